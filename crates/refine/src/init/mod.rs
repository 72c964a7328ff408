//! Starting points for the trajectory fit, all from the data: spectral lines, then either the envelopes of the
//! oscillations or a sum of exponentials, and then the flow and the states that agree with those.

mod beats;
mod demodulate;
mod drift;
mod envelope;
mod lines;
mod modal;
mod nodes;
mod ridge;
mod sparse;
mod sweep;

pub(crate) use demodulate::Demodulation;
pub(crate) use drift::drifting;
pub(crate) use envelope::{Plan, envelope};
pub(crate) use lines::{Delays, Peak, strongest_peak};
pub(crate) use modal::modal;
pub(crate) use nodes::{FEW_PERIODS, Nodes};
pub(crate) use sweep::Sweep;

use koopfuse_linalg::{Cholesky, symmetric_eigen};
use nalgebra::DMatrix;
use num_complex::Complex64;

/// Solves normal equations, with a ridge of `ridge` times the diagonal.
pub(crate) fn solve_ridged(
    mut gram: DMatrix<f64>,
    mut right: DMatrix<f64>,
    ridge: impl Fn(usize) -> f64,
) -> Option<DMatrix<f64>> {
    (0..gram.nrows()).for_each(|term| gram[(term, term)] += ridge(term) * gram[(term, term)] + 1e-200);
    Cholesky::new(&gram)?.solve(&mut right);
    Some(right)
}

/// The unit vector over the channels along which complex `vectors` are largest, conjugated, ready to project on.
fn dominant_direction<'a>(
    vectors: impl Iterator<Item = &'a [Complex64]>,
    width: usize,
) -> Option<Vec<Complex64>> {
    let mut sum = DMatrix::<Complex64>::zeros(width, width);
    for vector in vectors {
        sum += DMatrix::from_fn(width, width, |a, b| vector[a] * vector[b].conj());
    }
    let real = DMatrix::from_fn(2 * width, 2 * width, |a, b| {
        match (a < width, b < width, sum[(a % width, b % width)]) {
            (true, false, entry) => -entry.im,
            (false, true, entry) => entry.im,
            (_, _, entry) => entry.re,
        }
    });
    let (_, directions) = symmetric_eigen(&real)?;
    let direction: Vec<_> = (0..width)
        .map(|channel| Complex64::new(directions[(channel, 0)], -directions[(channel + width, 0)]))
        .collect();
    // Any phase would do. With this one, real vectors have real projections.
    let largest = direction.iter().copied().max_by(|a, b| a.norm().total_cmp(&b.norm()))?;
    Some(direction.iter().map(|entry| entry * largest.conj() / largest.norm()).collect())
}

fn project(direction: &[Complex64], vector: &[Complex64]) -> Complex64 {
    direction.iter().zip(vector).map(|(a, b)| a * b).sum()
}
