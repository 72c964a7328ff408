//! Runs, cut into stretches over which the conditions hardly change.

use koopfuse_series::{Moments, Run, spread_over};

use crate::curve::{Basis, Sample};

/// A stretch covers at most this much of a condition's range, which is two wide, unless it would have too few rows.
const WIDEST: f64 = 0.15;
const ROWS: (usize, usize) = (200, 4000);
/// The stretches of a set that count, at most.
const MOST: usize = 32;

/// Rows at nearly one operating point.
#[derive(Clone, Debug)]
pub struct Stretch {
    /// The channels, and then the conditions.
    pub run: Run,
    /// The conditions' means.
    pub point: Vec<f64>,
}

impl Stretch {
    /// The whole of a run whose last columns are so many conditions.
    pub fn whole(run: Run, conditions: usize) -> Self {
        let means = Moments::of(std::slice::from_ref(&run)).split_off(run.width() - conditions);
        Self { point: means.iter().map(|own| own.mean).collect(), run }
    }

    /// Some stretches of such runs, over the whole range of the conditions.
    pub fn of(runs: &[Run], conditions: usize) -> Vec<Self> {
        let mut all: Vec<Self> = runs.iter().flat_map(|run| Self::cut(run, conditions)).collect();
        all.sort_by(|a, b| a.point[0].total_cmp(&b.point[0]));
        spread_over(all.len(), MOST).into_iter().map(|place| all[place].clone()).collect()
    }

    /// Halves a run for as long as its halves lie at different points.
    pub(crate) fn cut(run: &Run, conditions: usize) -> Vec<Self> {
        let halves: Vec<Self> = run.halves().map(|half| Self::whole(half, conditions)).collect();
        let moves = || distance(&halves[0].point, &halves[1].point) > WIDEST / 2.0;
        if run.rows() >= 2 * ROWS.0 && moves() {
            return halves.iter().flat_map(|half| Self::cut(&half.run, conditions)).collect();
        }
        Vec::from_iter(run.select(|row| row < ROWS.1).map(|run| Self::whole(run, conditions)))
    }

    pub(crate) fn width(&self) -> usize {
        self.run.width() - self.point.len()
    }

    /// Without the conditions.
    pub(crate) fn signal(&self) -> Run {
        self.run.channels(&(0..self.width()).collect::<Vec<_>>())
    }

    pub(crate) fn sample(&self, value: f64, variance: f64) -> Sample {
        Sample { basis: Basis::at(&self.point), value, variance }
    }
}

pub(crate) fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}
