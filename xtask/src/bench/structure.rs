//! The jobs on a structure in the wind: finding its modes, and smoothing a long recording of it.

use std::f64::consts::{PI, TAU};

use anyhow::{Context, Result, ensure};
use koopfuse_modal::{Run, spectrum};
use koopfuse_statespace::Steady;
use nalgebra::{DMatrix, DVector};
use rand::Rng;
use rand_distr::StandardNormal;

use super::store::Store;
use super::trial::{Outcome, timed};
use crate::experiment::generator;

const MODES: usize = 14;
const CHANNELS: usize = 16;
const STEP: f64 = 0.02;
const DAMPING: f64 = 0.01;
const NOISE: f64 = 0.03;
const ROWS: usize = 30_000;
const SMOOTHED_ROWS: usize = 1_000_000;
/// One smoothed state in this many is compared, from the middle of each such stretch.
const COMPARED: usize = 10_000;

/// The modes' frequencies, in hertz.
pub fn frequencies() -> Vec<f64> {
    (0..MODES).map(|mode| 1.2 + 1.37 * mode as f64 + 0.3 * (mode as f64).sin()).collect()
}

/// The transition, the observation, and the covariances of the forcing and the noise. Each state has unit variance.
fn system() -> [DMatrix<f64>; 4] {
    let (mut transition, mut forcing) =
        (DMatrix::zeros(2 * MODES, 2 * MODES), DMatrix::zeros(2 * MODES, 2 * MODES));
    for (mode, hertz) in frequencies().into_iter().enumerate() {
        let (turn, corner) = (TAU * hertz * STEP, (2 * mode, 2 * mode));
        let keep = (-DAMPING * turn).exp();
        transition.view_mut(corner, (2, 2)).copy_from(&(nalgebra::Rotation2::new(turn).matrix() * keep));
        forcing.view_mut(corner, (2, 2)).fill_diagonal(1.0 - keep * keep);
    }
    let shape = |channel: usize, state: usize| {
        let place = 0.06 + 0.86 * channel as f64 / (CHANNELS - 1) as f64;
        let size = if state.is_multiple_of(2) { (2.0 / MODES as f64).sqrt() } else { 0.0 };
        size * (PI * place * (state / 2 + 1) as f64).sin()
    };
    let noise = DMatrix::from_diagonal_element(CHANNELS, CHANNELS, NOISE * NOISE);
    [transition, DMatrix::from_fn(CHANNELS, 2 * MODES, shape), forcing, noise]
}

/// A recording, with a column for each sample.
fn simulate(rows: usize) -> DMatrix<f64> {
    let ([transition, observation, forcing, _], mut random) = (system(), generator(1, "structure"));
    let mut normal = |count| DVector::<f64>::from_fn(count, |_, _| random.sample(StandardNormal));
    let (mut state, push) = (normal(2 * MODES), forcing.diagonal().map(f64::sqrt));
    let mut samples = DMatrix::zeros(CHANNELS, rows);
    for mut sample in samples.column_iter_mut() {
        sample.copy_from(&(&observation * &state + normal(CHANNELS) * NOISE));
        state = &transition * state + normal(2 * MODES).component_mul(&push);
    }
    samples
}

pub fn prepare_modes(store: &Store) -> Result<()> {
    store.keep("ambient", || Ok(vec![simulate(ROWS)]))
}

pub fn prepare_smoothing(store: &Store) -> Result<()> {
    for (name, matrix) in ["transition", "observation", "forcing", "noise"].into_iter().zip(system()) {
        store.keep(name, || Ok(vec![matrix]))?;
    }
    store.keep("ambient-long", || Ok(vec![simulate(SMOOTHED_ROWS)]))
}

/// The answer is the frequencies.
pub fn modes(store: &Store, budget: f64) -> Result<Outcome> {
    let samples = store.matrix("ambient")?;
    let time = (0..samples.ncols()).map(|row| STEP * row as f64).collect();
    let runs = [Run::new(time, samples.data.into()).context("the recording is no run")?];
    let (seconds, found) = timed(budget, || Ok(spectrum(&runs, &|| false)))?;
    ensure!(found.modes.len() == MODES, "{} modes were found", found.modes.len());
    Ok(Outcome::new(
        seconds,
        found.modes.iter().map(|mode| mode.eigenvalue.frequency().0),
        "order from the data",
    ))
}

pub fn smooth(store: &Store, budget: f64) -> Result<Outcome> {
    let ([transition, observation, forcing, noise], samples) = (system(), store.matrix("ambient-long")?);
    let (seconds, pass) = timed(budget, || {
        let steady = Steady::new(&transition, &observation, &forcing, &noise).context("no steady state")?;
        steady.smooth(&samples, &DVector::repeat(2 * MODES, 1.0)).context("the smoother failed")
    })?;
    let compared = pass.states.column_iter().skip(COMPARED / 2).step_by(COMPARED);
    Ok(Outcome::new(seconds, compared.flat_map(|state| state.into_iter().copied()), "one thread"))
}
