//! Prediction, one row at a time.

use koopfuse_mls::Shape;
use koopfuse_scatter::MOST_DIMENSIONS;
use nalgebra::{DMatrix, DVectorView};
use num_complex::Complex64;

use crate::chart::{Chart, dimension, place};
use crate::{Coordinate, Error, Sensor};

/// A row is within the support if it is this many half-widths from the nearest leaf's centre, which is half the reach
/// of that leaf's weight. Farther out few weights overlap, and the shape functions extrapolate wildly.
const SUPPORT: f64 = 6.0;

/// Whether a row could be answered from the recordings. If not, its estimate is that of the nearest row that could.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Validity {
    /// The row lies near the source's recordings, and came with the history that its delays need.
    pub in_support: bool,
    /// Its coordinates lie among those of the target's recordings.
    pub in_hull: bool,
}

impl Validity {
    /// Whether both hold.
    pub fn is_inside(self) -> bool {
        self.in_support && self.in_hull
    }
}

/// Estimates for many rows.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Prediction {
    /// The target's channels on each row.
    pub values: DMatrix<f64>,
    /// How each row stood to the recordings.
    pub validity: Vec<Validity>,
}

/// The working memory and delay history of one stream of rows along one route.
#[derive(Clone, Debug)]
pub struct Scratch {
    /// The latest row, then earlier ones.
    history: Vec<f64>,
    /// Rows since the last reset, up to as many as the history holds.
    seen: usize,
    whitened: Vec<f64>,
    shape: Shape,
    /// Each eigenfunction's coefficients, as their real parts and their imaginary parts.
    parts: Vec<[Vec<f64>; 2]>,
    values: Vec<Complex64>,
    scores: Vec<f64>,
}

impl Scratch {
    fn new(source: &Sensor, scores: usize) -> Self {
        let (inputs, outputs) = source.whitening.shape();
        let parts = |column: DVectorView<Complex64>| {
            [column.map(|z| z.re).data.into(), column.map(|z| z.im).data.into()]
        };
        Self {
            history: vec![0.0; inputs],
            seen: 0,
            whitened: vec![0.0; outputs],
            shape: source.basis.shape(),
            parts: source.coefficients.column_iter().map(parts).collect(),
            values: vec![Complex64::ZERO; source.coefficients.ncols()],
            scores: vec![0.0; scores],
        }
    }

    /// Forgets the history, as at the start of a run or after a gap.
    pub fn reset(&mut self) {
        self.seen = 0;
    }
}

impl Sensor {
    pub(crate) fn check_channels(&self, found: usize) -> Result<(), Error> {
        let expected = self.channels();
        let complaint = || Error::Input(format!("expected {expected} channels, found {found}"));
        (found == expected).then_some(()).ok_or_else(complaint)
    }

    /// Puts the eigenfunctions of the next row in `scratch.values`, and returns whether it is within the support.
    fn encode(&self, row: &[f64], scratch: &mut Scratch) -> bool {
        let Scratch { history, seen, whitened, shape, parts, values, .. } = scratch;
        let older = history.len() - row.len();
        history.copy_within(..older, row.len());
        let fresh = if *seen == 0 { self.delays + 1 } else { 1 };
        history.chunks_exact_mut(row.len()).take(fresh).for_each(|slot| slot.copy_from_slice(row));
        *seen = (*seen + 1).min(self.delays + 1);
        self.whitening.apply_to_row(history, whitened);

        let Some(node) = self.basis.nearest(whitened) else {
            values.fill(Complex64::new(f64::NAN, f64::NAN));
            *seen = 0;
            return false;
        };
        let (centre, limit) = (self.basis.nodes().row(node), SUPPORT * self.basis.half_widths()[node]);
        let distance = whitened.iter().zip(&centre).map(|(x, c)| (x - c).powi(2)).sum::<f64>().sqrt();
        if distance > limit {
            whitened.iter_mut().zip(&centre).for_each(|(x, c)| *x = c + (*x - c) * (limit / distance));
        }
        let covered = self.basis.evaluate_near(node, whitened, shape);
        for (value, [re, im]) in values.iter_mut().zip(parts) {
            *value = Complex64::new(shape.interpolate(re), shape.interpolate(im));
        }
        covered && distance <= limit && *seen > self.delays
    }

    /// The eigenfunctions at consecutive rows, and whether each is within the support.
    pub(crate) fn encode_all(&self, rows: &DMatrix<f64>) -> (DMatrix<Complex64>, Vec<bool>) {
        let (mut scratch, mut values, mut inside) = (Scratch::new(self, 0), Vec::new(), Vec::new());
        for row in rows.transpose().as_slice().chunks_exact(self.channels()) {
            inside.push(self.encode(row, &mut scratch));
            values.extend(&scratch.values);
        }
        (DMatrix::from_row_slice(rows.nrows(), self.coefficients.ncols(), &values), inside)
    }
}

/// The estimator of one set from another. It is cheap to make and to copy.
#[derive(Clone, Copy, Debug)]
pub struct Route<'a> {
    pub(crate) source: &'a Sensor,
    pub(crate) target: &'a Sensor,
    pub(crate) from: usize,
    pub(crate) coordinates: &'a [Coordinate],
    pub(crate) chart: &'a Chart,
    pub(crate) error: f64,
}

impl Route<'_> {
    /// The error to expect in the worst channel, relative to its standard deviation, on rows like the recorded ones that
    /// are [inside](Validity::is_inside). A run at the fringe of the recordings can be several times worse.
    pub fn expected_error(&self) -> f64 {
        self.error
    }

    /// Memory for [`predict_row`](Self::predict_row).
    pub fn scratch(&self) -> Scratch {
        Scratch::new(self.source, self.target.scores.ncols())
    }

    /// Estimates the target's channels from the next row of the source's, without allocating. A row that is not finite
    /// gives NaN, and resets the history.
    ///
    /// # Panics
    /// If a slice has the wrong length, or `scratch` was made for another route.
    pub fn predict_row(&self, row: &[f64], scratch: &mut Scratch, estimate: &mut [f64]) -> Validity {
        assert_eq!((row.len(), estimate.len()), (self.source.channels(), self.target.channels()), "channels");
        let in_support = self.source.encode(row, scratch);
        let (kinds, mut point) = (self.chart.kinds(), [0.0; MOST_DIMENSIONS]);
        let alphas = self.coordinates.iter().map(|coordinate| coordinate.estimates[self.from].alpha);
        place(kinds, alphas.zip(&scratch.values).map(|(alpha, value)| alpha * value), &mut point);
        let in_hull = self.chart.interpolant().evaluate(&point[..dimension(kinds)], &mut scratch.scores);
        self.target.restoring.apply_to_row(&scratch.scores, estimate);
        Validity { in_support, in_hull }
    }

    /// Estimates each of `rows`, which are one run if the source has delays.
    pub fn predict(&self, rows: &DMatrix<f64>) -> Result<Prediction, Error> {
        self.source.check_channels(rows.ncols())?;
        let (mut scratch, rows) = (self.scratch(), rows.transpose());
        let mut values = DMatrix::zeros(self.target.channels(), rows.ncols());
        let estimates = values.as_mut_slice().chunks_exact_mut(self.target.channels());
        let pairs = rows.as_slice().chunks_exact(rows.nrows()).zip(estimates);
        let validity = pairs.map(|(row, estimate)| self.predict_row(row, &mut scratch, estimate)).collect();
        Ok(Prediction { values: values.transpose(), validity })
    }
}
