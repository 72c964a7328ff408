//! Finds the instants at which an oscillation is struck, switched or disturbed.
//!
//! A linear predictor, learnt from the set's own runs, looks back in time. At an event it misses by far more than in the
//! periods on either side, which a sharp feature of every period doesn't.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

use koopfuse_series::{quantile, typical_step};
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use super::ALWAYS;
use crate::Run;
use crate::init::{solve_ridged, strongest_peak};

/// Rows are averaged in blocks, of which a period has about this many, and each is predicted from so many after it.
const BLOCKS_A_PERIOD: f64 = 16.0;
const ORDER: usize = 6;
/// An event's squared miss is this many times any other nearby, and at least this share of the variance.
const STANDS_OUT: f64 = 12.0;
const SMALLEST: f64 = 0.02;
/// A stretch is quiet if it has less than this share of the variance of the motion beside it.
const QUIET: f64 = 0.01;

/// A run leaps from rest if it passes from the first of these distances to the second far sooner than it took to reach the first.
const LEAP: (f64, f64) = (0.15, 0.6);
/// A period is still if its oscillation has less than this share of the power of the liveliest.
const STILL: f64 = 1e-4;

pub(super) struct Detector {
    step: f64,
    frequency: f64,
    /// The rows in a block, and in a period.
    block: usize,
    period: usize,
    /// Each channel's weights.
    predictors: Vec<DVector<f64>>,
    /// The largest squared miss in a typical period.
    usual: f64,
}

impl Detector {
    /// `None` unless the runs oscillate.
    pub fn new(runs: &[Arc<Run>], period: Option<f64>) -> Option<Self> {
        let peak = strongest_peak(runs, period).filter(|peak| peak.sharp)?;
        let step = typical_step(runs.iter().map(|run| &**run));
        let rows = TAU / (peak.fundamental.unwrap_or(peak.frequency) * step);
        let (block, period) = (((rows / BLOCKS_A_PERIOD) as usize).max(1), (rows as usize).max(ORDER));
        let mut detector =
            Self { step, frequency: TAU / (rows * step), block, period, predictors: Vec::new(), usual: 0.0 };
        for channel in 0..runs[0].width() {
            let windows: Vec<DVector<f64>> =
                runs.iter().flat_map(|run| detector.windows(run, channel)).flatten().collect();
            let mut weights = DVector::zeros(ORDER + 1);
            // The second round leaves out the largest misses of the first, among which are the events.
            for share in [1.0, 0.95] {
                let most = quantile(windows.iter().map(|window| miss(window, &weights).abs()), share);
                let mut sums = DMatrix::zeros(ORDER + 2, ORDER + 2);
                windows
                    .iter()
                    .filter(|window| miss(window, &weights).abs() <= most)
                    .for_each(|window| sums.ger(1.0, window, window, 1.0));
                let (gram, right) =
                    (sums.view((1, 1), (ORDER + 1, ORDER + 1)), sums.view((1, 0), (ORDER + 1, 1)));
                weights =
                    solve_ridged(gram.into_owned(), right.into_owned(), |_| 1e-4)?.column(0).into_owned();
            }
            detector.predictors.push(weights);
        }
        let misses: Vec<Vec<f64>> = runs.iter().map(|run| detector.misses(run)).collect();
        let peaks = misses
            .iter()
            .flat_map(|run| run.chunks(period / block))
            .map(|squares| quantile(squares.iter().copied(), 1.0));
        detector.usual = quantile(peaks, 0.7);
        Some(detector)
    }

    /// Each block's mean, those of the blocks after it, and a one; none where a row is missing.
    fn windows(&self, run: &Run, channel: usize) -> impl Iterator<Item = Option<DVector<f64>>> {
        let mean = |block: usize| {
            (0..self.block).map(|row| run.row(block * self.block + row)[channel]).sum::<f64>()
                / self.block as f64
        };
        let means: Vec<f64> = (0..run.rows() / self.block).map(mean).collect();
        let rows = (ORDER + 1) * self.block - 1;
        (0..means.len().saturating_sub(ORDER)).map(move |first| {
            let span = run.time()[first * self.block + rows] - run.time()[first * self.block];
            let window = means[first..=first + ORDER].iter().copied().chain([1.0]);
            ((span / self.step - rows as f64).abs() < 0.5).then(|| DVector::from_iterator(ORDER + 2, window))
        })
    }

    /// Each block's mean squared miss.
    fn misses(&self, run: &Run) -> Vec<f64> {
        let mut squares = vec![0.0; (run.rows() / self.block).saturating_sub(ORDER)];
        for (channel, weights) in self.predictors.iter().enumerate() {
            for (sum, window) in squares.iter_mut().zip(self.windows(run, channel)) {
                *sum += window.map_or(0.0, |window| miss(&window, weights).powi(2)) / run.width() as f64;
            }
        }
        squares
    }

    /// The row at which an oscillation grows out of the stillness that a run began with, if it began so.
    fn awakening(&self, run: &Run) -> Option<usize> {
        let power = |turn: usize| {
            let rows = turn * self.period..(turn + 1) * self.period;
            let line = |channel: usize| {
                let mean = rows.clone().map(|row| run.row(row)[channel]).sum::<f64>() / self.period as f64;
                let parts = rows.clone().map(|row| {
                    Complex64::from_polar(run.row(row)[channel] - mean, self.frequency * run.time()[row])
                });
                parts.sum::<Complex64>().norm_sqr()
            };
            (0..run.width()).map(line).sum::<f64>()
        };
        let powers: Vec<f64> = (0..run.rows() / self.period).map(power).collect();
        let still = STILL * quantile(powers.iter().copied(), 1.0);
        let first = powers.iter().position(|&power| power > 9.0 * still)?;
        (powers[..first].iter().filter(|&&power| power < still).count() > 2)
            .then(|| (first - 1) * self.period)
    }

    /// The row at which a run leaps from the rest that it began with, if it began so. The predictor misses that where the
    /// waveform is far from a sine.
    fn departure(&self, run: &Run) -> Option<usize> {
        let level = moments(run, 0..run.rows().min(3)).0;
        let distance =
            |row: usize| run.row(row).iter().zip(&level).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt();
        let leaves = |by: f64| (0..run.rows()).find(|&row| distance(row) > by);
        let (still, gone) = (leaves(LEAP.0)?, leaves(LEAP.1)?);
        let after = gone..run.rows().min(gone + 2 * self.period);
        // A signal that dwells there in every period was not at rest.
        let dwelling = after.clone().filter(|&row| distance(row) <= LEAP.0).count();
        let is_sudden = still >= 3
            && 4 * (gone - still) <= still.min(self.period)
            && 4 * dwelling < still.min(self.period);
        (is_sudden && after.len() > self.period && moments(run, 0..still).1 < QUIET * moments(run, after).1)
            .then_some(gone + 1)
    }

    /// The spans of time in which a run moves, between its events.
    pub fn spans(&self, run: &Run) -> Vec<(f64, f64)> {
        let run = &bridged(run, self.step);
        let mut spans = self.between_events(run);
        if let Some((first, row)) = spans
            .first_mut()
            .zip(self.awakening(run).or_else(|| self.departure(run)))
            .filter(|(first, row)| run.time()[*row] < first.1)
        {
            first.0 = first.0.max(run.time()[row]);
        }
        spans
    }

    fn between_events(&self, run: &Run) -> Vec<(f64, f64)> {
        let (misses, reach) = (self.misses(run), 2 * self.period / self.block);
        let largest = |from: usize, to: usize| {
            misses[from.min(misses.len())..to.min(misses.len())].iter().copied().fold(self.usual, f64::max)
        };
        let (mut spans, mut end, mut block) = (Vec::new(), run.rows(), misses.len());
        while block > 0 {
            block -= 1;
            // The predictor has the event in its sights for its whole order, and an artefact lasts a little longer.
            let calm = block.saturating_sub(2 * ORDER);
            let beside = largest(block + 2, block + 2 + reach).max(largest(calm.saturating_sub(reach), calm));
            let after = ((block + 2) * self.block).min(end);
            if misses[block] < SMALLEST.max(STANDS_OUT * beside) {
                continue;
            }
            // A run may well start with a quick transient, so what comes before an early event must be at rest.
            let before = (calm * self.block).max((block * self.block).min(2));
            if before < 2 * self.period
                && !is_rest(run, 0..before.max(2), after..(after + self.period).min(end))
            {
                continue;
            }
            spans.push(after..end);
            (end, block) = (calm * self.block, calm);
        }
        if spans.is_empty() {
            return vec![ALWAYS];
        }
        spans.push(0..end);
        spans.retain(|rows| rows.len() >= self.period);
        let liveliest = spans.iter().map(|rows| moments(run, rows.clone()).1).fold(0.0, f64::max);
        let moving = spans.into_iter().rev().filter(|rows| moments(run, rows.clone()).1 > QUIET * liveliest);
        moving
            .map(|rows| (run.time()[rows.start], run.time().get(rows.end).copied().unwrap_or(ALWAYS.1)))
            .collect()
    }
}

/// The run with each lone missing row filled in by a cubic. The row of a hit may have been taken for a spike.
fn bridged(run: &Run, step: f64) -> Run {
    let (mut time, mut values) = (Vec::new(), Vec::new());
    let steps = |row: usize| ((run.time()[row] - run.time()[row - 1]) / step).round();
    for row in 0..run.rows() {
        if (2..run.rows() - 1).contains(&row) && [row - 1, row, row + 1].map(steps) == [1.0, 2.0, 1.0] {
            time.push(run.time()[row - 1].midpoint(run.time()[row]));
            values.extend((0..run.width()).map(|channel| {
                let [a, b, c, d] = [row - 2, row - 1, row, row + 1].map(|row| run.row(row)[channel]);
                (4.0 * (b + c) - a - d) / 6.0
            }));
        }
        time.push(run.time()[row]);
        values.extend(run.row(row));
    }
    Run::new(time, values).unwrap_or_else(|| run.clone())
}

fn miss(window: &DVector<f64>, weights: &DVector<f64>) -> f64 {
    window[0] - window.rows(1, ORDER + 1).dot(weights)
}

/// Each channel's mean over some rows, and the sum of their variances.
fn moments(run: &Run, rows: Range<usize>) -> (DVector<f64>, f64) {
    let values = DMatrix::from_fn(run.width(), rows.len(), |channel, row| run.row(rows.start + row)[channel]);
    (values.column_mean(), values.column_variance().sum())
}

/// Whether the rows `still` are quiet, and near the middle of the motion in the rows `moving`.
fn is_rest(run: &Run, still: Range<usize>, moving: Range<usize>) -> bool {
    let ((level, noise), (middle, swing)) = (moments(run, still), moments(run, moving));
    noise < QUIET * swing && (level - middle).norm_squared() < 0.2 * swing
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spans(read: impl Fn(f64) -> f64) -> Vec<(f64, f64)> {
        let time: Vec<f64> = (0..1500).map(|row| 0.1 * f64::from(row)).collect();
        let values = time.iter().map(|&t| read(t) + 0.01 * (1e4 * t * t).sin()).collect();
        let runs = [Arc::new(Run::new(time, values).unwrap())];
        Detector::new(&runs, None).unwrap().spans(&runs[0])
    }

    #[test]
    fn hits_cut_a_run_and_the_quiet_before_them_goes() {
        let hit = |since: f64| if since > 0.0 { 3.0 * (-0.03 * since).exp() * since.sin() } else { 0.0 };
        for first in [1.0, 4.0, 30.0] {
            let found = spans(|t| hit(t - first) + hit(t - 90.0));
            assert_eq!(found.len(), 2, "{first}: {found:?}");
            assert!((first - 0.2..first + 1.0).contains(&found[0].0) && found[0].1 < 90.0, "{found:?}");
            assert!((89.8..91.0).contains(&found[1].0), "{found:?}");
        }
    }

    #[test]
    fn a_hit_is_found_though_its_row_is_missing() {
        let time: Vec<f64> = (0..1500).filter(|&row| row != 900).map(|row| 0.1 * f64::from(row)).collect();
        let values = time.iter().map(|&t| 3.0 * (-0.03 * (t % 89.99)).exp() * (t % 89.99).cos()).collect();
        let runs = [Arc::new(Run::new(time, values).unwrap())];
        assert_eq!(Detector::new(&runs, None).unwrap().spans(&runs[0]).len(), 2);
    }

    #[test]
    fn a_quiet_start_goes_though_the_waveform_is_nearly_square() {
        let found =
            spans(|t| if t < 5.0 { 0.0 } else { (6.0 * (-0.005 * t).exp() * (t - 4.0).sin()).tanh() });
        assert!(found.len() == 1 && (5.0..5.5).contains(&found[0].0), "{found:?}");
    }

    #[test]
    fn an_impact_in_every_period_is_no_event() {
        assert_eq!(spans(|t| t.sin() + 3.0 * (40.0 * (t.cos() - 1.0)).exp()), [ALWAYS]);
    }
}
