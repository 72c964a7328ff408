//! One channel's linear prediction from the samples beside it.

use koopfuse_linalg::{Cholesky, add_outer_gram};
use nalgebra::{DMatrix, DVector};

/// The samples that a prediction uses: two for each of a dozen modes, and some for the noise.
pub(crate) const ORDER: usize = 32;
/// The windows from which a predictor is learnt, at most and at least.
const WINDOWS: (usize, usize) = (1500, 4 * ORDER);
/// The share of them that each round keeps. Those with the largest misses hold the faults.
const KEPT: [f64; 3] = [1.0, 0.9, 0.9];
/// The ridge, as the variance of a noise that every sample is taken to have.
const JITTER: f64 = 1e-6;

/// The weights of a window of `ORDER + 1` samples, whose sum is a miss.
pub(crate) struct Predictor(pub DVector<f64>);

impl Predictor {
    /// Predicts the sample at `place` in a window from the others. `None` if the series are too short.
    pub fn new(series: &[Vec<f64>], place: usize) -> Option<Self> {
        let count: usize = series.iter().map(|own| own.len().saturating_sub(ORDER)).sum();
        if count < WINDOWS.1 {
            return None;
        }
        let all = series.iter().flat_map(|own| own.windows(ORDER + 1)).step_by(count.div_ceil(WINDOWS.0));
        let cells: Vec<f64> = all.flatten().copied().collect();
        let windows = DMatrix::from_vec(ORDER + 1, cells.len() / (ORDER + 1), cells);
        let mut weights = DVector::zeros(ORDER + 1);
        for share in KEPT {
            let (misses, mut order): (_, Vec<usize>) =
                (windows.tr_mul(&weights).abs(), (0..windows.ncols()).collect());
            order.sort_by(|&a, &b| misses[a].total_cmp(&misses[b]));
            order.truncate((share * order.len() as f64) as usize);
            let mut gram = DMatrix::from_diagonal_element(ORDER + 1, ORDER + 1, JITTER * order.len() as f64);
            add_outer_gram(&mut gram, 1.0, &windows.select_columns(&order));
            let mut column = DMatrix::from_fn(ORDER + 1, 1, |row, _| f64::from(row == place));
            Cholesky::new(&gram)?.solve(&mut column);
            weights = column.column(0) / column[place];
        }
        Some(Self(weights))
    }

    /// The miss in each window of a series.
    pub fn misses(&self, series: &[f64]) -> Vec<f64> {
        let mut misses = vec![0.0; series.len().saturating_sub(ORDER)];
        for (weight, first) in self.0.iter().zip(0..series.len()) {
            misses.iter_mut().zip(&series[first..]).for_each(|(miss, value)| *miss += weight * value);
        }
        misses
    }
}

/// One channel of each piece.
pub(crate) fn channel(pieces: &[DMatrix<f64>], channel: usize) -> Vec<Vec<f64>> {
    pieces.iter().map(|piece| piece.row(channel).iter().copied().collect()).collect()
}
