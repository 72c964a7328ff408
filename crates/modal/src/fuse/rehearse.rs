//! The error to expect on each route from one source: the filter's own covariance over a run like the source's, and what
//! the link adds to it.

use std::f64::consts::TAU;

use super::register::errors;
use crate::algebra::{Matrix, congruent};
use crate::dynamics::Dynamics;
use crate::link::{Errors, Link};
use crate::track::{Filter, System};

/// The filter's covariance changes little after this many rows.
const ROWS: usize = 1000;
/// Smaller errors come from truncation and rounding that no residual shows, so none is stated.
const FINEST: f64 = 1e-4;

/// Fills in the accuracy of the links from a set whose runs last about `length` steps.
pub(crate) fn rehearse(from: &Dynamics, length: usize, links: &mut [Link]) {
    let (system, size) = (System::alone(from), from.size());
    let mut filter = Filter::new(&system);
    filter.reset(&system, false);
    filter.step(&system, None, &system.zero);
    let alone = filter.gain.covariance.view((0, 0), (size, size)).into_owned();

    // The covariance doesn't depend on the readings. It counts from one slowest period on.
    let (span, rows) =
        (from.step / from.thinning as f64, (length * from.thinning).clamp(2, ROWS * from.thinning.min(8)));
    let slowest = from.rates.iter().map(|rate| rate.norm()).fold(f64::INFINITY, f64::min);
    let first = ((TAU / (slowest * span)) as usize).clamp(rows / 20, rows / 4);
    let mut mean = Matrix::zeros(size, size);
    filter.reset(&system, true);
    for row in 0..rows {
        filter.step(&system, (row > 0).then_some(span), &system.zero);
        if row >= first {
            // The last row stands for the rest of a long run.
            let (whole, last) = (rows.max(length * from.thinning), row + 1 == rows);
            let weight = if last { whole - row } else { 1 } as f64 / (whole - first) as f64;
            mean += filter.gain.covariance.view((0, 0), (size, size)) * weight;
        }
    }
    for link in links {
        let signal = link.signal(from);
        let stated = |covariance: &Matrix, least: Errors| {
            let missed = congruent(&link.outputs[0].states, covariance) + &link.doubt + &link.unseen;
            let own = errors(&missed.diagonal(), &signal.diagonal());
            Errors {
                worst: own.worst.max(least.worst).max(FINEST),
                pooled: own.pooled.max(least.pooled).max(FINEST),
            }
        };
        let with_history = stated(&mean, link.accuracy.measured.unwrap_or_default());
        (link.accuracy.with_history, link.accuracy.pointwise) = (with_history, stated(&alone, with_history));
        link.accuracy.hidden = link.unseen.trace() > signal.trace() / 2.0;
    }
}
