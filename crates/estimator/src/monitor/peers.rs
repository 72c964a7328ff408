//! Predicting each channel from the others, through a Gaussian over all their recent rows.

use koopfuse_series::{Run, spread_over};
use nalgebra::{DMatrix, DVector};

/// The numbers in the Gaussian, and each channel's taps, at most.
const MOST_CELLS: usize = 48;
const MOST_TAPS: usize = 5;
/// The rows that it is learnt from at most, and for each of its numbers at least.
const ROWS: (usize, usize) = (4000, 8);
/// Every channel is taken to have this share of white noise, so that a miss below its root counts for nothing.
const JITTER: f64 = 1e-4;
/// The periods over which a channel's zero is learnt, in blocks.
const ZERO_BLOCKS: f64 = 18.0;
/// Before so many blocks, the zero is too rough to score a row by.
const FIRST_BLOCKS: usize = 8;

/// How a set's channels move together. Each is taken about its recent mean, so that a zero may move.
#[derive(Clone, Debug, PartialEq)]
pub struct Relations {
    /// Each channel's number of taps, which lie a block apart.
    pub taps: usize,
    /// The inverse of the covariance of every channel's taps, channel after channel.
    pub precision: Vec<f64>,
}

/// Rows of a grid as the Gaussian sees them.
#[derive(Clone, Debug)]
struct History {
    block: usize,
    /// Row after row, going round.
    ring: Vec<f64>,
    zeros: Vec<f64>,
    /// The rows since the last gap, and since the start.
    whole: usize,
    rows: usize,
    vector: DVector<f64>,
}

impl History {
    fn new(width: usize, taps: usize, block: usize) -> Self {
        let ring = vec![0.0; width * (1 + (taps - 1) * block)];
        Self { block, ring, zeros: vec![0.0; width], whole: 0, rows: 0, vector: DVector::zeros(width * taps) }
    }

    /// Whether `vector` is then complete.
    fn push(&mut self, row: &[f64], is_after_gap: bool) -> bool {
        let (width, length) = (row.len(), self.ring.len() / row.len());
        if row.iter().any(|cell| cell.is_nan()) {
            self.whole = 0;
            return false;
        }
        (self.whole, self.rows) = (if is_after_gap { 1 } else { self.whole + 1 }, self.rows + 1);
        let memory = (self.rows as f64).min(ZERO_BLOCKS * self.block as f64);
        self.zeros.iter_mut().zip(row).for_each(|(zero, cell)| *zero += (cell - *zero) / memory);
        self.ring[self.rows % length * width..][..width].copy_from_slice(row);
        if self.whole < length {
            return false;
        }
        let taps = self.vector.len() / width;
        for (place, slot) in self.vector.iter_mut().enumerate() {
            let (channel, tap) = (place / taps, place % taps);
            *slot =
                self.ring[(self.rows - tap * self.block) % length * width + channel] - self.zeros[channel];
        }
        true
    }
}

impl Relations {
    /// From runs on an even grid, with `block` rows to a block. `None` for one channel, or too few rows.
    pub(super) fn learn(runs: &[Run], block: usize) -> Option<Self> {
        let width = runs.first().map(Run::width).filter(|&width| width > 1)?;
        let rows: usize = runs.iter().map(Run::rows).sum();
        let taps = (MOST_CELLS.min(rows / (4 * ROWS.1)) / width).clamp(1, MOST_TAPS);
        let (mut covariance, mut count) = (DMatrix::zeros(width * taps, width * taps), 0);
        for run in runs {
            let (mut history, chosen) =
                (History::new(width, taps, block), spread_over(run.rows(), ROWS.0 / runs.len() + 1));
            for row in 0..run.rows() {
                if history.push(run.row(row), false) && chosen.binary_search(&row).is_ok() {
                    covariance.syger(1.0, &history.vector, &history.vector, 1.0);
                    count += 1;
                }
            }
        }
        covariance /= count as f64;
        covariance.set_diagonal(&(covariance.diagonal() * (1.0 + JITTER)));
        let precision = covariance.cholesky().filter(|_| count >= ROWS.1 * width * taps)?.inverse();
        Some(Self { taps, precision: precision.data.into() })
    }

    pub(super) fn is_sound(&self, width: usize) -> bool {
        (1..=MOST_TAPS).contains(&self.taps) && self.precision.len() == (width * self.taps).pow(2)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Peers {
    history: History,
    precision: DMatrix<f64>,
    /// For each channel, the covariance of its taps given all the others.
    conditionals: Vec<DMatrix<f64>>,
    pull: DVector<f64>,
    shift: DVector<f64>,
    /// For each channel, by how much leaving it out would lower the squared Mahalanobis distance, for each tap.
    pub scores: Vec<f64>,
}

impl Peers {
    pub fn new(relations: &Relations, width: usize, block: usize) -> Option<Self> {
        let (taps, size) = (relations.taps, width * relations.taps);
        let precision = DMatrix::from_column_slice(size, size, &relations.precision);
        let conditional = |channel: usize| {
            Some(
                precision
                    .view((channel * taps, channel * taps), (taps, taps))
                    .into_owned()
                    .cholesky()?
                    .inverse(),
            )
        };
        Some(Self {
            history: History::new(width, taps, block),
            conditionals: (0..width).map(conditional).collect::<Option<_>>()?,
            precision,
            pull: DVector::zeros(size),
            shift: DVector::zeros(taps),
            scores: vec![f64::NAN; width],
        })
    }

    pub fn reset(&mut self) {
        (self.history.whole, self.history.rows) = (0, 0);
    }

    /// Scores a row of the grid. The others are scored without a `dropped` channel. The scores are NaN if the history has a hole.
    pub fn push(&mut self, row: &[f64], is_after_gap: bool, dropped: Option<usize>) {
        if !self.history.push(row, is_after_gap) || self.history.rows < FIRST_BLOCKS * self.history.block {
            return self.scores.fill(f64::NAN);
        }
        let taps = self.shift.len();
        self.pull.gemv(1.0, &self.precision, &self.history.vector, 0.0);
        let others = (0..row.len()).filter(|&channel| Some(channel) != dropped);
        for channel in dropped.into_iter().chain(others) {
            let own = self.pull.rows(channel * taps, taps);
            self.shift.gemv(1.0, &self.conditionals[channel], &own, 0.0);
            self.scores[channel] = own.dot(&self.shift) / taps as f64;
            if Some(channel) == dropped {
                self.pull.gemv(-1.0, &self.precision.columns(channel * taps, taps), &self.shift, 1.0);
            }
        }
    }
}
