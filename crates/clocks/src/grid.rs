//! Recordings on an even grid, and without what their own past predicts.

use koopfuse_series::{Moments, Run, spread_over, typical_step};
use nalgebra::{SMatrix, SVector};

/// The rows of a grid and its channels, at most, and its rows at least.
pub(crate) const MOST_ROWS: usize = 1 << 19;
const MOST_CHANNELS: usize = 3;
const FEWEST_ROWS: usize = 64;
/// The rows that predict the next.
pub(crate) const ORDER: usize = 16;
/// Whitening lifts nothing that has less than this share of the power.
const FLOOR: f64 = 1e-4;

/// One channel at `time` by the cubic through the four rows around it. A run that is much finer than `step` is averaged over it.
fn sample(run: &Run, channel: usize, time: f64, step: f64) -> f64 {
    let [first, last] = [-0.5, 0.5].map(|share| run.time().partition_point(|&own| own < time + share * step));
    if last - first > 3 {
        return (first..last).map(|row| run.row(row)[channel]).sum::<f64>() / (last - first) as f64;
    }
    let first = run.time().partition_point(|&own| own <= time).saturating_sub(2).min(run.rows() - 4);
    let term = |node: usize| {
        let others = (first..first + 4).filter(|&other| other != node).map(|other| run.time()[other]);
        run.row(node)[channel]
            * others.map(|other| (time - other) / (run.time()[node] - other)).product::<f64>()
    };
    // A cubic across a gap may swing wildly.
    let is_even = run.time()[first + 3] - run.time()[first] < 4.5 * step;
    if is_even { (first..first + 4).map(term).sum() } else { run.interpolate(time, channel) }
}

/// A few of a run's channels about their means at unit spread, read at `stamp` of each of `times`.
fn resampled(run: &Run, times: Vec<f64>, step: f64, stamp: impl Fn(f64) -> f64) -> Option<Run> {
    let moments = Moments::of(std::slice::from_ref(run));
    let live: Vec<usize> = (0..run.width())
        .filter(|&channel| moments[channel].variance > 1e-24 * moments[channel].mean.powi(2))
        .collect();
    let channels: Vec<usize> =
        spread_over(live.len(), MOST_CHANNELS).into_iter().map(|place| live[place]).collect();
    if times.len().min(run.rows()) < FEWEST_ROWS {
        return None;
    }
    let cell = |time: f64, channel: usize| {
        (sample(run, channel, stamp(time), step) - moments[channel].mean) / moments[channel].variance.sqrt()
    };
    let values = times.iter().flat_map(|&time| channels.iter().map(move |&channel| (time, channel)));
    Run::new(times.clone(), values.map(|(time, channel)| cell(time, channel)).collect())
}

/// `None` if it is too short, or constant.
pub(crate) fn standardised(run: &Run, step: f64) -> Option<Run> {
    let rows = if step.is_normal() { (run.span() / step) as usize + 1 } else { 0 };
    resampled(run, (0..rows).map(|row| run.time()[0] + row as f64 * step).collect(), step, |time| time)
}

/// The rows of the grid `first` within `reach` of the tie's instant that `second` covers, and `second` at those.
pub(crate) fn overlap(first: &Run, second: &Run, tie: crate::Tie, reach: f64) -> Option<[Run; 2]> {
    let covered = second.time()[0]..=second.time()[second.rows() - 1];
    let part = first.select(|row| {
        covered.contains(&tie.second(first.time()[row])) && (first.time()[row] - tie.at).abs() <= reach
    })?;
    let other = resampled(second, part.time().to_vec(), typical_step([&part]), |time| tie.second(time))?;
    Some([part, other])
}

/// One linear prediction for every channel of both recordings, so that it delays them alike.
pub(crate) struct Whitener(SVector<f64, ORDER>);

impl Whitener {
    pub fn new(runs: [&Run; 2]) -> Self {
        let (mut gram, mut right) = (SMatrix::<f64, ORDER, ORDER>::zeros(), SVector::<f64, ORDER>::zeros());
        for run in runs {
            let rows = spread_over(run.rows() - ORDER, 20_000);
            for (row, channel) in
                rows.into_iter().flat_map(|row| (0..run.width()).map(move |own| (row + ORDER, own)))
            {
                let past = past(run, row, channel);
                gram += past * past.transpose();
                right += past * run.row(row)[channel];
            }
        }
        gram += SMatrix::identity() * (FLOOR * gram[(0, 0)]);
        Self(gram.cholesky().map_or(SVector::zeros(), |factor| factor.solve(&right)))
    }

    /// The first rows have no past, and become zeros.
    pub fn apply(&self, run: &Run) -> Run {
        let cell = |cell: usize| {
            let (row, channel) = (cell / run.width(), cell % run.width());
            if row < ORDER { 0.0 } else { run.values()[cell] - self.0.dot(&past(run, row, channel)) }
        };
        run.with_values((0..run.values().len()).map(cell).collect())
    }
}

fn past(run: &Run, row: usize, channel: usize) -> SVector<f64, ORDER> {
    SVector::from_fn(|lag, _| run.row(row - 1 - lag)[channel])
}
