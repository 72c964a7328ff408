//! Turns a finished fit into a model, with draws from its posterior.

use std::sync::Arc;

use koopfuse_linalg::product;
use nalgebra::DMatrix;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};

use super::predicted;
use crate::dynamics::{Drift, Flow, MAX_AXES};
use crate::model::{DRAWS, Model, Parts, Sensor};
use crate::screen::Screened;
use crate::solve::{Problem, Unknowns};
use crate::spectrum::eigenvalues;

/// `groups` says, for each set and axis, which sets it is registered with.
pub(crate) fn finish(
    problem: &mut Problem,
    groups: &[[usize; MAX_AXES]],
    sets: &[Screened],
) -> Option<Model> {
    let _span = tracing::info_span!("uncertainty").entered();
    let posterior = problem.posterior()?;
    let sharper: Vec<_> = sets
        .iter()
        .enumerate()
        .map(|(set, own)| problem.use_saturated_rows(set, &own.saturated, &own.limits))
        .collect();
    let problem = &*problem;
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let mut white = |rows: usize| {
        let mut draws = DMatrix::<f64>::from_fn(rows, DRAWS, |_, _| StandardNormal.sample(&mut random));
        draws.row_iter_mut().for_each(|mut row| row *= (DRAWS as f64).sqrt() / row.norm());
        draws
    };
    let (unknowns, mut moves) = (Unknowns::of(problem), posterior.factor.draw(&mut white));
    // The ridge prefers some slides to others, but for no reason that both sets share. So what the data leave open
    // is added in full.
    for pin in &problem.pins {
        let mut gradient = DMatrix::zeros(moves.nrows(), 1);
        unknowns.of_pin(pin).for_each(|(unknown, weight)| gradient[unknown] = weight);
        let valley = posterior.factor.solve(&gradient);
        moves +=
            &valley * white(1) * (problem.open_slide(pin) / gradient.dot(&valley).max(f64::MIN_POSITIVE));
    }
    remove_gauge(problem, &mut moves);

    let (mut sensors, answers, mut first) = (Vec::new(), product(&posterior.normal.coupling, &moves), 0);
    for (set, solution) in posterior.solutions.iter().enumerate() {
        let mut sensor =
            Sensor { groups: groups[set], limits: sets[set].limits.clone(), ..Sensor::of(problem, set) };
        sensor.hold_out(problem, set)?;
        let mut channels = Vec::new();
        for (factor, sharper) in
            solution.factors.iter().zip(sharper[set].as_ref().unwrap_or(&solution.factors))
        {
            let (mut modes, mut answer) =
                (white(factor.size()), answers.rows(first, factor.size()).into_owned());
            first += factor.size();
            sharper.solve_upper(&mut modes);
            factor.solve_upper(&mut answer);
            channels.push(modes - answer);
        }
        if let Some((leaning, amounts)) = problem.leaning_decoder(set).map(|leaning| (leaning, white(1))) {
            channels
                .iter_mut()
                .zip(leaning.column_iter())
                .for_each(|(modes, leaning)| *modes += leaning * &amounts);
        }
        for (draw, modes) in (0..DRAWS).flat_map(|draw| channels.iter().map(move |modes| (draw, modes))) {
            sensor.deviations.extend(modes.column(draw).iter().map(|&mode| mode as f32));
        }
        sensors.push(sensor);
    }
    let mut parts = Parts {
        flow: Flow { tolerance: 0.0, ..problem.flow.clone() },
        another_day: problem.another_day(),
        sensors,
        deviations: moves.rows_range(unknowns.rates).iter().copied().collect(),
        coordinates: eigenvalues(&problem.flow, &problem.eigenvalue_sds(&posterior)),
        accuracy: Vec::new(),
    };
    let sets = sets.len();
    for (from, to) in (0..sets * sets).map(|route| (route / sets, route % sets)) {
        let excess = if from == to { 0.0 } else { lag_variance(&parts, to) };
        let target = &mut parts.sensors[to];
        target.excess.push(vec![excess; target.noise.len()]);
    }
    parts.accuracy = predicted::accuracy(&Model(Arc::new(parts.clone())), problem);
    for (set, sensor) in parts.sensors.iter_mut().enumerate() {
        let routes = (0..sets)
            .filter(|&from| from != set)
            .map(|from| parts.accuracy[from * sets + set].with_history.worst);
        sensor.disown_guesses(routes.fold(0.0, f64::max));
    }
    Model::checked(parts)
}

/// What drives an oscillation's size may reach one instrument a period sooner than another. This is the variance, as a
/// share of a target's own, by which the oscillation changes in that time.
fn lag_variance(parts: &Parts, target: usize) -> f64 {
    let wander = parts.sensors[target].wander;
    f64::from(parts.flow.drift() == Some(Drift::Size)) * (wander[0] + wander[1]) * parts.flow.time_scale()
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
            .filter(|&(_, power)| !is_angle && !flow.is_friction(power))
        {
            let index = flow.index(rate, axis, power);
            direction[unknowns.rates.start + index] = -(power as f64) * flow.rates[index];
        }
        moves.ger(-1.0, &direction, &amounts, 1.0);
    }
}
