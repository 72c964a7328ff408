//! Real eigenpairs, taken from the span of EDMD's slow eigenvectors.
//!
//! That span is well determined, but the eigenvectors within it are not: a true decay rate lies among spurious ones,
//! and often merges with one into a complex pair. So, as with refined Ritz vectors (Jia, 1997), each rate and its
//! function are the ones in the span with the least residual, here measured along whole runs.

use std::ops::Range;

use koopfuse_edmd::Eigenpair;
use koopfuse_linalg::{gram, product, symmetric_eigen};
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

/// The ratio between neighbouring rates in the search, and the golden-section steps that narrow it to 10⁻⁴.
const GRID_RATIO: f64 = 1.12;
const NARROWINGS: usize = 16;
/// Combinations this much smaller than the largest, squared, are rounding error.
const RANK_TOLERANCE: f64 = 1e-12;

/// The span of some eigenfunctions' real and imaginary parts, in a basis that is orthonormal on the recordings.
pub(crate) struct Span {
    values: DMatrix<f64>,
    coefficients: DMatrix<f64>,
    runs: Vec<Range<usize>>,
}

impl Span {
    /// `values` holds the eigenfunctions of `pairs` on the runs.
    pub fn new(pairs: &[Eigenpair], values: &DMatrix<Complex64>, runs: &[Range<usize>]) -> Option<Self> {
        let part = |z: Complex64, column: usize| if column.is_multiple_of(2) { z.re } else { z.im };
        let values =
            DMatrix::from_fn(values.nrows(), 2 * pairs.len(), |row, k| part(values[(row, k / 2)], k));
        let nodes = pairs.first()?.coefficients.len();
        let coefficients =
            DMatrix::from_fn(nodes, values.ncols(), |node, k| part(pairs[k / 2].coefficients[node], k));
        let (squares, axes) = symmetric_eigen(&gram(&values))?;
        let rank = squares.iter().take_while(|&&square| square > RANK_TOLERANCE * squares[0]).count();
        let whitening = DMatrix::from_fn(axes.nrows(), rank, |row, k| axes[(row, k)] / squares[k].sqrt());
        let (values, coefficients) = (product(&values, &whitening), product(&coefficients, &whitening));
        Some(Self { values, coefficients, runs: runs.to_vec() })
    }

    /// The decays per step, within `range`, that the span follows better than neighbouring ones.
    pub fn decays(&self, range: Range<f64>) -> Vec<f64> {
        let _span = tracing::debug_span!("decays", span = self.values.ncols()).entered();
        let share = |log_decay: f64| self.best(log_decay.exp()).map_or(0.0, |found| found.0);
        let grid = (0..)
            .map(|k| range.start.ln() + f64::from(k) * GRID_RATIO.ln())
            .take_while(|&x| x < range.end.ln());
        let grid: Vec<(f64, f64)> = grid.map(|x| (x, share(x))).collect();
        let peaks = grid.windows(3).filter(|three| three[1].1 > three[0].1 && three[1].1 >= three[2].1);
        peaks.map(|three| maximise(share, three[0].0, three[2].0).exp()).collect()
    }

    /// The coefficients and values of the function that best follows a decay, scaled to mean square 1.
    pub fn function(&self, decay: f64) -> Option<(DVector<f64>, DVector<f64>)> {
        let weights = self.best(decay)?.1 * (self.values.nrows() as f64).sqrt();
        let values = &self.values * &weights;
        let sign = values[values.iamax()].signum();
        Some((&self.coefficients * weights * sign, values * sign))
    }

    /// The unit combination with the largest share along the runs' exponentials, and that share.
    fn best(&self, decay: f64) -> Option<(f64, DVector<f64>)> {
        let (multiplier, longest) = ((-decay).exp(), self.runs.iter().map(Range::len).max()?);
        let powers = std::iter::successors(Some(1.0), |power| Some(power * multiplier));
        let powers = DVector::from_vec(powers.take(longest).take_while(|&power| power > 1e-16).collect());
        let mut overlaps = DMatrix::zeros(self.runs.len(), self.values.ncols());
        for (mut overlap, run) in overlaps.row_iter_mut().zip(&self.runs) {
            let exponential = powers.rows(0, run.len().min(powers.len()));
            let rows = self.values.rows(run.start, exponential.len());
            overlap.copy_from(&(exponential.tr_mul(&rows) / exponential.norm()));
        }
        symmetric_eigen(&gram(&overlaps)).map(|(shares, vectors)| (shares[0], vectors.column(0).into_owned()))
    }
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
