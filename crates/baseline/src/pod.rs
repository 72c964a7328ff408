//! A sensor set's standard units and principal components.

use koopfuse_linalg::{Cholesky, gram, product, symmetric_eigen, transposed_product};
use nalgebra::DMatrix;

use crate::spread;

/// Wider sets are cut to this many components, far more than a few joint rows can pin down.
const MODES: usize = 32;
/// The side of the largest eigenproblem: wide sets are thinned to this many rows.
const SNAPSHOTS: usize = 500;
/// The variance, in standard units, that gap filling allows for noise and for the modes left out.
const GAP_NOISE: f64 = 1e-3;
/// Variation below this fraction of a channel's size, or variance below this fraction of the largest, is rounding.
const ROUNDING: f64 = 1e-13;

#[derive(Clone, Debug)]
pub(crate) struct Pod {
    mean: Vec<f64>,
    /// Zero for a constant channel.
    spread: Vec<f64>,
    /// Orthonormal columns, a row for each channel.
    modes: DMatrix<f64>,
    variances: Vec<f64>,
}

impl Pod {
    /// A channel without one finite cell has a mean of NaN, and is otherwise treated as constant.
    pub(crate) fn new(samples: &DMatrix<f64>) -> Self {
        let (mean, deviation) = samples
            .column_iter()
            .map(|column| {
                let cells = || column.iter().filter(|cell| cell.is_finite());
                let count = cells().count() as f64;
                let mean = cells().sum::<f64>() / count;
                let deviation = (cells().map(|cell| (cell - mean).powi(2)).sum::<f64>() / count).sqrt();
                (mean, if deviation > ROUNDING * mean.abs() { deviation } else { 0.0 })
            })
            .unzip();
        let mut pod = Self { mean, spread: deviation, modes: DMatrix::zeros(0, 0), variances: Vec::new() };

        let limit = if samples.ncols() > SNAPSHOTS { SNAPSHOTS } else { usize::MAX };
        let rows = zero_gaps(&pod.standardise(&samples.select_rows(&spread(samples.nrows(), limit))));
        let wide = rows.ncols() > rows.nrows();
        let covariance = if wide { gram(&rows.transpose()) } else { gram(&rows) };
        let (values, vectors) = symmetric_eigen(&covariance).unwrap_or((Vec::new(), covariance));
        let rank = values.iter().take(MODES).take_while(|&&value| value > ROUNDING * values[0]).count();
        pod.modes = vectors.columns(0, rank).into_owned();
        if wide {
            pod.modes = transposed_product(&rows, &pod.modes);
            pod.modes.column_iter_mut().for_each(|mut mode| mode /= mode.norm());
        }
        pod.variances = values[..rank].iter().map(|value| value / rows.nrows() as f64).collect();
        pod
    }

    pub(crate) fn channels(&self) -> usize {
        self.mean.len()
    }

    /// Zero mean and unit variance; gaps stay NaN.
    pub(crate) fn standardise(&self, rows: &DMatrix<f64>) -> DMatrix<f64> {
        rows.map_with_location(|_, channel, cell| match self.spread[channel] {
            _ if !cell.is_finite() => f64::NAN,
            0.0 => 0.0,
            spread => (cell - self.mean[channel]) / spread,
        })
    }

    /// Undoes [`Self::standardise`].
    pub(crate) fn restore(&self, mut rows: DMatrix<f64>) -> DMatrix<f64> {
        for (channel, mut column) in rows.column_iter_mut().enumerate() {
            column.apply(|cell| *cell = self.mean[channel] + self.spread[channel] * *cell);
        }
        rows
    }

    /// The components of standardised rows. A row with gaps gets the most probable ones given its other cells.
    pub(crate) fn scores(&self, rows: &DMatrix<f64>) -> DMatrix<f64> {
        let mut scores = product(&zero_gaps(rows), &self.modes);
        let rank = self.variances.len();
        for (index, row) in rows.row_iter().enumerate() {
            let gaps: Vec<usize> = (0..row.len()).filter(|&channel| row[channel].is_nan()).collect();
            if gaps.is_empty() {
                continue;
            }
            let mut precision = DMatrix::identity(rank, rank) - gram(&self.modes.select_rows(&gaps));
            for (mode, variance) in self.variances.iter().enumerate() {
                precision[(mode, mode)] += GAP_NOISE / variance;
            }
            if let Some(factor) = Cholesky::new(&precision) {
                let mut filled = DMatrix::from_fn(rank, 1, |mode, _| scores[(index, mode)]);
                factor.solve(&mut filled);
                scores.row_mut(index).tr_copy_from(&filled);
            }
        }
        scores
    }

    /// The standardised rows with these components.
    pub(crate) fn expand(&self, scores: &DMatrix<f64>) -> DMatrix<f64> {
        product(scores, &self.modes.transpose())
    }
}

pub(crate) fn zero_gaps(rows: &DMatrix<f64>) -> DMatrix<f64> {
    rows.map(|cell| if cell.is_nan() { 0.0 } else { cell })
}

/// The rows with at least one finite cell.
pub(crate) fn filled_rows(rows: &DMatrix<f64>) -> Vec<bool> {
    rows.row_iter().map(|row| row.iter().any(|cell| cell.is_finite())).collect()
}
