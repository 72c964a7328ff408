//! Turns a finished fit into a model, with draws from its posterior.

use std::sync::Arc;

use koopfuse_linalg::add_product;
use nalgebra::DMatrix;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};

use super::rehearse::rehearse;
use super::{DRAWS, Model, Parts, Sensor};
use crate::fit::{Problem, Unknowns};
use crate::layout::MAX_AXES;
use crate::spectrum::eigenvalues;

impl Model {
    /// One set's own fit, which is enough to track it.
    pub(crate) fn alone(problem: &Problem) -> Self {
        let (flow, drift, sensors) =
            (problem.flow.clone(), problem.drift.clone(), vec![Sensor::of(problem, 0)]);
        Self(Arc::new(Parts {
            flow,
            drift,
            sensors,
            deviations: Vec::new(),
            coordinates: Vec::new(),
            accuracy: Vec::new(),
        }))
    }
}

/// `groups` says, for each set and axis, which sets it is registered with.
pub(crate) fn finish(problem: &Problem, groups: &[[usize; MAX_AXES]]) -> Option<Model> {
    let _span = tracing::info_span!("uncertainty").entered();
    let posterior = problem.posterior()?;
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let mut white = |rows: usize| {
        let mut draws = DMatrix::<f64>::from_fn(rows, DRAWS, |_, _| StandardNormal.sample(&mut random));
        draws.row_iter_mut().for_each(|mut row| row *= (DRAWS as f64).sqrt() / row.norm());
        draws
    };
    let mut moves = white(posterior.normal.gradient.len());
    posterior.factor.solve_upper(&mut moves);
    // The ridge prefers some slides to others, but for no reason that both sets share. So what the data leave open
    // is added in full.
    for pin in &problem.pins {
        let mut gradient = DMatrix::zeros(moves.nrows(), 1);
        Unknowns::of(problem).of_pin(pin).for_each(|(unknown, weight)| gradient[unknown] = weight);
        let mut valley = gradient.clone();
        posterior.factor.solve(&mut valley);
        moves +=
            &valley * white(1) * (problem.open_slide(pin) / gradient.dot(&valley).max(f64::MIN_POSITIVE));
    }
    remove_gauge(problem, &mut moves);

    let mut sensors = Vec::new();
    for (set, solution) in posterior.solutions.iter().enumerate() {
        let mut sensor = Sensor { groups: groups[set], ..Sensor::of(problem, set) };
        sensor.hold_out(problem, set)?;
        let mut channels = Vec::new();
        for (factor, coupling) in solution.factors.iter().zip(&posterior.normal.couplings[set]) {
            let mut modes = white(sensor.basis.size());
            add_product(&mut modes, -1.0, coupling, &moves);
            factor.solve_upper(&mut modes);
            channels.push(modes);
        }
        for (draw, modes) in (0..DRAWS).flat_map(|draw| channels.iter().map(move |modes| (draw, modes))) {
            sensor.deviations.extend(modes.column(draw).iter().map(|&mode| mode as f32));
        }
        sensors.push(sensor);
    }
    let mut parts = Parts {
        flow: problem.flow.clone(),
        drift: problem.drift.clone(),
        sensors,
        deviations: moves.rows(0, problem.flow.rates.len()).iter().copied().collect(),
        coordinates: eigenvalues(&problem.flow, &problem.eigenvalue_sds(&posterior)),
        accuracy: Vec::new(),
    };
    if !problem.drifts() {
        parts.drift.diffusion = [0.0; MAX_AXES];
    }
    parts.accuracy = rehearse(&Model(Arc::new(parts.clone())), problem);
    Model::try_from(parts).ok()
}

/// Takes out of each draw the turn of all angles and the stretch of all amplitudes, which change no estimate.
fn remove_gauge(problem: &Problem, moves: &mut DMatrix<f64>) {
    let (unknowns, flow) = (Unknowns::of(problem), &problem.flow);
    for axis in 0..flow.layout.axes() {
        let is_angle = flow.layout.angles().contains(&axis);
        let mut direction = unknowns.along(problem, axis, |state| if is_angle { 1.0 } else { state[axis] });
        let amounts = moves.tr_mul(&direction) / direction.norm_squared().max(f64::MIN_POSITIVE);
        for (rate, power) in (0..flow.layout.axes())
            .flat_map(|rate| (1..=flow.degree).map(move |power| (rate, power)))
            .filter(|_| !is_angle)
        {
            let index = flow.index(rate, axis, power);
            direction[index] = -(power as f64) * flow.rates[index];
        }
        moves.ger(-1.0, &direction, &amounts, 1.0);
    }
}
