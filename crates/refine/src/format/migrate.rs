//! From each stored form to the next.

use super::{v1, v2};

/// Format 1 allowed any day's frequency this standard deviation at least, and its damping none.
const LEAST_DETUNING: f64 = 2e-3;

/// Format 1 has one process noise for all sets, and perfect instruments. It doesn't say what range the runs had.
pub(super) fn migrate(old: v1::Model) -> Option<v2::Model> {
    let sets = old.sensors.len();
    let [a, b, c, d] = old.drift.diffusion;
    let sensor = |old: v1::Sensor| {
        let (products, harmonics) = old.basis.terms()?;
        let v1::Shape { orders, winding, domain, .. } = old.basis;
        let unbounded = vec![(f64::MIN, f64::MAX); old.noise.len()];
        (old.decoder.2 == old.noise.len()).then_some(v2::Sensor {
            terms: v2::Terms { products, harmonics, orders, winding, domain },
            decoder: old.decoder.0,
            deviations: old.deviations,
            noise: old.noise,
            step: old.step,
            coverage: old.coverage,
            ridge: old.ridge,
            groups: old.groups,
            wander: [a, b, c, d, 0.0, 0.0],
            disturbances: None,
            range: unbounded.clone(),
            limits: unbounded,
            excess: Vec::new(),
            dials: Vec::new(),
        })
    };
    (old.accuracy.len() == sets * sets).then_some(v2::Model {
        flow: old.flow,
        another_day: [old.drift.detuning.unwrap_or(0.0).max(LEAST_DETUNING.powi(2)), 0.0],
        sensors: old.sensors.into_iter().map(sensor).collect::<Option<_>>()?,
        deviations: old.deviations,
        coordinates: old.coordinates,
        accuracy: old.accuracy,
    })
}
