//! Small problems for the unit tests.

use std::sync::Arc;

use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;

use super::Problem;
use crate::dynamics::Layout;
use crate::init::{Demodulation, Plan, envelope};
use crate::{Coordinate, Run};

/// Forty periods of a unit frequency in two channels with 1% noise. The phase walks by `walk` in unit time.
pub fn tone(seed: u64, walk: f64, amplitude: impl Fn(f64) -> f64) -> Run {
    let (mut random, mut phase) = (rand_chacha::ChaCha8Rng::seed_from_u64(seed), 0.0);
    let time: Vec<f64> = (0..1000).map(|row| 0.25 * f64::from(row)).collect();
    let mut normal = || random.sample::<f64, _>(StandardNormal);
    let values = time.iter().flat_map(|&time| {
        phase += 0.25 + 0.5 * walk * normal();
        [phase.cos(), phase.sin()].map(|part| 1.4 * amplitude(time) * part + 0.01 * normal())
    });
    Run::new(time.clone(), values.collect()).unwrap()
}

pub fn started(run: &Run, kinds: &[Coordinate], stochastic: bool) -> Option<Problem> {
    let runs = [Arc::new(run.clone())];
    envelope(
        &runs,
        &Demodulation::new(&runs, &[1.0])?,
        &Plan { stochastic, ..Plan::own(Layout(kinds.to_vec()), &[1.0]) },
    )
}
