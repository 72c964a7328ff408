#![doc = include_str!("../README.md")]

mod decays;
mod envelope;
mod periodic;
mod projection;
mod random;
mod wander;

use koopfuse_series::{Run, power, spread_over, typical_step};
use num_complex::Complex64;

pub use envelope::{Course, Envelope};
pub use random::random;
pub use wander::Wander;

/// The runs that a plain form is fitted to, and the rows and the channels of each, at most.
const RUNS: usize = 3;
const ROWS: usize = 2400;
const CHANNELS: usize = 8;

/// An eigenvalue in continuous time. One that turns has a positive imaginary part.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Eigenvalue {
    /// λ.
    pub rate: Complex64,
    /// The standard deviations of its two parts.
    pub sd: Complex64,
}

/// A form that leaves only noise.
#[derive(Clone, Debug, PartialEq)]
pub struct Description {
    /// Without those that are multiples of another.
    pub eigenvalues: Vec<Eigenvalue>,
    /// What a new row is missed by beyond white noise, relative to the signal.
    pub unexplained: f64,
}

/// A few decays, or one periodic wave, if either leaves nothing that could be forecast.
pub fn plain(runs: &[Run]) -> Option<Description> {
    let channels: Vec<usize> = (0..runs.first()?.width().min(CHANNELS)).collect();
    let runs: Vec<Run> =
        spread_over(runs.len(), RUNS).into_iter().map(|place| runs[place].channels(&channels)).collect();
    let thinned = |run: &Run| run.select(|row| row % run.rows().div_ceil(ROWS) == 0);
    let first = |run: &Run| run.select(|row| row < ROWS);
    decays::find(&runs.iter().filter_map(thinned).collect::<Vec<_>>())
        .or_else(|| periodic::find(&runs.iter().filter_map(first).collect::<Vec<_>>()))
}

/// The angular frequency of the strongest line, among those of which the longest run has `turns`.
fn strongest_line(runs: &[Run], turns: f64) -> Option<f64> {
    let step = typical_step(runs);
    let even: Vec<Run> = runs.iter().filter_map(|run| run.on_grid(step, 4 * ROWS)).collect();
    let rows = even.iter().map(Run::rows).max()?;
    let size = (8 * rows).next_power_of_two();
    let spectra = power(&even, rows, size);
    let total = |bin: usize| spectra.iter().map(|own| own[bin]).sum::<f64>();
    let bin = ((turns * size as f64 / rows as f64) as usize..size / 2)
        .max_by(|&a, &b| total(a).total_cmp(&total(b)))?;
    Some(std::f64::consts::TAU * bin as f64 / size as f64 / step).filter(|own| own.is_normal())
}
