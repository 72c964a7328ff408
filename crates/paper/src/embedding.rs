//! From a set's channels to a few whitened coordinates, and from stored scores back to channels.

use koopfuse_pca::Pca;
use nalgebra::{DMatrix, DVector};

use crate::Error;

/// The tree's dimension at most. Beyond it, leaves are too few along each axis to resolve anything.
const MOST_COMPONENTS: usize = 4;
/// Whitening a component with less than this share of the variance would mostly magnify its errors.
const NEGLIGIBLE_ENERGY: f64 = 1e-5;
/// A target keeps this many principal components, whose remainder is far below the method's error.
const MOST_SCORES: usize = 32;

/// An affine map `(x − origin) · matrix + shift` of rows.
#[derive(Clone, Debug)]
pub(crate) struct Affine {
    pub origin: DVector<f64>,
    pub matrix: DMatrix<f64>,
    pub shift: DVector<f64>,
}

impl Affine {
    /// The numbers of inputs and of outputs.
    pub fn shape(&self) -> (usize, usize) {
        self.matrix.shape()
    }

    pub fn is_sound(&self) -> bool {
        self.shape() == (self.origin.len(), self.shift.len())
            && !self.matrix.is_empty()
            && self.origin.iter().chain(&self.matrix).chain(&self.shift).all(|x| x.is_finite())
    }

    pub fn apply_to_row(&self, row: &[f64], image: &mut [f64]) {
        let columns = self.matrix.as_slice().chunks_exact(self.origin.len());
        for ((value, column), shift) in image.iter_mut().zip(columns).zip(self.shift.as_slice()) {
            let terms = row.iter().zip(self.origin.as_slice()).zip(column);
            *value = shift + terms.map(|((x, origin), weight)| (x - origin) * weight).sum::<f64>();
        }
    }

    pub fn apply(&self, rows: &DMatrix<f64>) -> DMatrix<f64> {
        let mut image = rows.map_with_location(|_, input, x| x - self.origin[input]) * &self.matrix;
        image
            .column_iter_mut()
            .zip(&self.shift)
            .for_each(|(mut column, &shift)| column.add_scalar_mut(shift));
        image
    }

    /// The mean square of each output's change, over rows of changes in the inputs.
    pub fn mean_squares(&self, changes: &DMatrix<f64>) -> DMatrix<f64> {
        let moments = changes.tr_mul(changes) / changes.nrows() as f64;
        let squares = (moments * &self.matrix).component_mul(&self.matrix);
        DMatrix::from_iterator(1, squares.ncols(), squares.column_iter().map(|column| column.sum()))
    }
}

/// Each row that has `delays` rows before it, followed by those rows, latest first.
pub(crate) fn with_delays(run: &DMatrix<f64>, delays: usize) -> DMatrix<f64> {
    let channels = run.ncols();
    DMatrix::from_fn(run.nrows().saturating_sub(delays), channels * (delays + 1), |row, column| {
        run[(row + delays - column / channels, column % channels)]
    })
}

/// The map to whitened principal components; `None` if nothing varies.
pub(crate) fn whitening(runs: &[DMatrix<f64>]) -> Result<Option<Affine>, Error> {
    let (scaled, spread) = standardised(runs);
    let found = Pca::energy(1.0 - NEGLIGIBLE_ENERGY).at_most(MOST_COMPONENTS).fit_runs(&scaled)?;
    let matrix =
        found.axes().map_with_location(|channel, k, x| x / spread[channel] / found.variances()[k].sqrt());
    let origin = found.mean().component_mul(&spread);
    Ok((!found.is_empty()).then(|| Affine { origin, matrix, shift: DVector::zeros(found.len()) }))
}

/// Rows as scores, in units of the channels' spreads, with the map that restores them.
pub(crate) fn compressed(rows: DMatrix<f64>) -> Result<(DMatrix<f64>, Affine), Error> {
    let (scaled, spread) = standardised(&[rows]);
    let found = Pca::leading(MOST_SCORES).fit_runs(&scaled)?;
    let matrix = found.axes().transpose().map_with_location(|_, channel, x| x * spread[channel]);
    let shift = found.mean().component_mul(&spread);
    Ok((found.project(&scaled[0])?, Affine { origin: DVector::zeros(found.len()), matrix, shift }))
}

/// The runs with each channel divided by its standard deviation, and those divisors.
fn standardised(runs: &[DMatrix<f64>]) -> (Vec<DMatrix<f64>>, DVector<f64>) {
    let rows = runs.iter().map(DMatrix::nrows).sum::<usize>() as f64;
    let spread = DVector::from_fn(runs[0].ncols(), |channel, _| {
        let values = || runs.iter().flat_map(|run| &run.as_slice()[channel * run.nrows()..][..run.nrows()]);
        let mean = values().sum::<f64>() / rows;
        let deviation = (values().map(|x| (x - mean).powi(2)).sum::<f64>() / rows).sqrt();
        // What varies only by rounding must not be magnified into a signal.
        deviation.max(1e-9 * mean.abs()).max(1e-150)
    });
    (runs.iter().map(|run| run.map_with_location(|_, channel, x| x / spread[channel])).collect(), spread)
}

/// The runs, one under another.
pub(crate) fn stacked(runs: &[DMatrix<f64>]) -> DMatrix<f64> {
    let (rows, columns) = (runs.iter().map(DMatrix::nrows).sum(), runs[0].ncols());
    let column =
        |k: usize| runs.iter().flat_map(move |run| &run.as_slice()[k * run.nrows()..][..run.nrows()]);
    DMatrix::from_iterator(rows, columns, (0..columns).flat_map(column).copied())
}

/// At most `most` of `0..count`, in order, spread evenly but with no period that could lock onto the data's.
pub(crate) fn sample(count: usize, most: usize) -> Vec<usize> {
    if count <= most {
        return (0..count).collect();
    }
    let jitter = |k: usize| (k as f64 * 0.618_033_988_749_895).fract();
    let edge = |k: usize| k * count / most;
    (0..most).map(|k| edge(k) + (jitter(k) * (edge(k + 1) - edge(k)) as f64) as usize).collect()
}
