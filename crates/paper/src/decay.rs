//! Real eigenpairs, taken from the span of EDMD's slow eigenvectors.
//!
//! That span is well determined, but the eigenvectors within it are not: a true decay rate lies among spurious ones,
//! and often merges with one into a complex pair. So, as with refined Ritz vectors (Jia, 1997), each rate and its
//! function are the ones in the span with the least residual, here measured along whole runs.

use std::ops::Range;

use koopfuse_linalg::{gram, product, symmetric_eigen};
use nalgebra::{DMatrix, DVector};

/// The ratio between neighbouring rates in the search, and the golden-section steps that narrow it to 10⁻⁴.
const GRID_RATIO: f64 = 1.12;
const NARROWINGS: usize = 16;
/// Combinations this much smaller than the largest, squared, are rounding error.
const RANK_TOLERANCE: f64 = 1e-12;

/// The decays per step within `range` at which some combination of the columns of `values` follows its exponential
/// better than at neighbouring rates, each with that combination, scaled to mean square 1.
pub(crate) fn decays(
    values: &DMatrix<f64>,
    runs: &[Range<usize>],
    range: Range<f64>,
) -> Vec<(f64, DVector<f64>)> {
    let _span = tracing::debug_span!("decays", span = values.ncols()).entered();
    let Some((squares, axes)) = symmetric_eigen(&gram(values)) else { return Vec::new() };
    let rank = squares.iter().take_while(|&&square| square > RANK_TOLERANCE * squares[0]).count();
    let whitening = DMatrix::from_fn(axes.nrows(), rank, |row, k| axes[(row, k)] / squares[k].sqrt());
    let orthonormal = product(values, &whitening);
    let longest = runs.iter().map(Range::len).max().unwrap_or(0);

    // The share of a unit combination that lies along the runs' exponentials is a quadratic form.
    let best = |log_decay: f64| {
        let multiplier = (-log_decay.exp()).exp();
        let powers = std::iter::successors(Some(1.0), |power| Some(power * multiplier));
        let powers = DVector::from_vec(powers.take(longest).take_while(|&power| power > 1e-16).collect());
        let mut overlaps = DMatrix::zeros(runs.len(), rank);
        for (mut overlap, run) in overlaps.row_iter_mut().zip(runs) {
            let exponential = powers.rows(0, run.len().min(powers.len()));
            let rows = orthonormal.rows(run.start, exponential.len());
            overlap.copy_from(&(exponential.tr_mul(&rows) / exponential.norm()));
        }
        symmetric_eigen(&gram(&overlaps)).map(|(shares, vectors)| (shares[0], vectors.column(0).into_owned()))
    };
    let share = |log_decay: f64| best(log_decay).map_or(0.0, |found| found.0);
    let grid =
        (0..).map(|k| range.start.ln() + f64::from(k) * GRID_RATIO.ln()).take_while(|&x| x < range.end.ln());
    let grid: Vec<(f64, f64)> = grid.map(|x| (x, share(x))).collect();
    let peaks = grid.windows(3).filter(|three| three[1].1 > three[0].1 && three[1].1 >= three[2].1);
    let found = peaks.filter_map(|three| {
        let log_decay = maximise(share, three[0].0, three[2].0);
        Some((log_decay.exp(), &whitening * best(log_decay)?.1 * (values.nrows() as f64).sqrt()))
    });
    found.collect()
}

/// Golden-section search.
fn maximise(function: impl Fn(f64) -> f64, mut near: f64, mut far: f64) -> f64 {
    const GOLDEN: f64 = 0.381_966_011_250_105;
    let mut best = near + GOLDEN * (far - near);
    let mut most = function(best);
    for _ in 0..NARROWINGS {
        let trial = best + GOLDEN * (far - best);
        match function(trial) {
            value if value > most => (near, best, most) = (best, trial, value),
            _ => (near, far) = (trial, near),
        }
    }
    best
}
