//! Splitting a channel's miss into an offset, a gain, a delay, outliers and the rest.

use crate::score::{Miss, MissShares};
use crate::table::{mean, quantile};

/// An outlier misses by this many robust standard deviations.
const OUTLIER: f64 = 5.0;
/// The standard deviation of a normal law, over its median absolute deviation.
const SD_PER_MAD: f64 = 1.4826;
/// An outlier must stand out from blocks of this many rows around it too, or a loud stretch would count as outliers.
const NEIGHBOURS: usize = 25;
/// A slope with less than this share of its own is the estimate again, as in a plain decay, where a delay is a gain.
const DISTINCT: f64 = 0.01;

/// One channel over every row of the held-out table. The truth is empty in the rows that are not scored.
#[derive(Clone, Copy)]
pub(super) struct Channel<'a> {
    pub time: Option<&'a [f64]>,
    pub estimate: &'a [f64],
    pub truth: &'a [f64],
}

impl Channel<'_> {
    pub fn scored(&self) -> Vec<usize> {
        (0..self.truth.len()).filter(|&row| self.truth[row].is_finite()).collect()
    }

    pub fn miss(&self, row: usize) -> f64 {
        self.estimate[row] - self.truth[row]
    }

    pub fn stamp(&self, row: usize) -> f64 {
        self.time.map_or(row as f64, |time| time[row])
    }

    /// The row with the largest miss.
    pub fn peak(&self, rows: &[usize]) -> Option<usize> {
        rows.iter().copied().max_by(|&a, &b| self.miss(a).abs().total_cmp(&self.miss(b).abs()))
    }

    /// `None` if no row is scored.
    pub fn split(&self) -> Option<Miss> {
        let rows = self.scored();
        let (peak, is_outlier) = (self.peak(&rows)?, self.outliers(&rows));
        let (wild, tame): (Vec<usize>, Vec<usize>) = rows.iter().partition(|&&row| is_outlier[row]);
        let centred = |of: &dyn Fn(usize) -> f64| {
            let values: Vec<f64> = tame.iter().map(|&row| of(row)).collect();
            let centre = mean(values.iter().copied());
            (centre, values.iter().map(|value| value - centre).collect::<Vec<_>>())
        };
        let (offset, miss) = centred(&|row| self.miss(row));
        let (swing, slope) =
            (centred(&|row| self.estimate[row]), centred(&|row| self.slope(row, &is_outlier)));
        let Shift { gain, delay, energies: [of_gain, of_delay] } = Shift::fit(&miss, &swing.1, &slope.1);

        let energy = |rows: &[usize]| rows.iter().fold(0.0, |sum, &row| sum + self.miss(row).powi(2));
        let (of_outliers, of_offset) = (energy(&wild), tame.len() as f64 * offset * offset);
        let total = (of_outliers + energy(&tame)).max(f64::MIN_POSITIVE);
        let shares = MissShares {
            offset: of_offset / total,
            gain: of_gain / total,
            delay: of_delay / total,
            outliers: of_outliers / total,
            rest: (1.0 - (of_offset + of_gain + of_delay + of_outliers) / total).max(0.0),
        };
        let (peak, peak_time) = (self.miss(peak), self.stamp(peak));
        Some(Miss { offset, gain, delay, outliers: wild.len(), shares, peak, peak_time })
    }

    /// For each row of the table, whether it is an outlier.
    fn outliers(&self, rows: &[usize]) -> Vec<bool> {
        let centre = quantile(rows.iter().map(|&row| self.miss(row)), 0.5).unwrap_or(0.0);
        let off = |row: usize| (self.miss(row) - centre).abs();
        let spread = |rows: &[usize]| quantile(rows.iter().map(|&row| off(row)), 0.5).unwrap_or(0.0);
        let (overall, local) = (spread(rows), rows.chunks(NEIGHBOURS).map(spread).collect::<Vec<_>>());
        let mut is_outlier = vec![false; self.truth.len()];
        for (block, rows) in rows.chunks(NEIGHBOURS).enumerate() {
            let near = &local[block.saturating_sub(1)..local.len().min(block + 2)];
            let limit = OUTLIER * SD_PER_MAD * near.iter().copied().fold(overall, f64::max);
            rows.iter().for_each(|&row| is_outlier[row] = off(row) > limit);
        }
        is_outlier
    }

    /// The estimate's slope, or zero where it can't be had. An outlier may be the estimate's own, so none is used.
    fn slope(&self, row: usize, is_outlier: &[bool]) -> f64 {
        let Some(time) = self.time else { return 0.0 };
        let usable = |other: Option<usize>| {
            other.filter(|&other| is_outlier.get(other) == Some(&false) && self.estimate[other].is_finite())
        };
        let [before, after] = [row.checked_sub(1), Some(row + 1)].map(|other| usable(other).unwrap_or(row));
        let slope = (self.estimate[after] - self.estimate[before]) / (time[after] - time[before]);
        if slope.is_finite() { slope } else { 0.0 }
    }
}

/// The truth as the estimate, scaled and moved in time.
struct Shift {
    gain: f64,
    delay: Option<f64>,
    /// The squared miss that the gain and the delay explain.
    energies: [f64; 2],
}

impl Shift {
    /// Regresses the miss on the estimate and its slope. The truth would not do, since its noise is in the miss too.
    fn fit(miss: &[f64], swing: &[f64], slope: &[f64]) -> Self {
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let (size, speed, overlap) = (dot(swing, swing), dot(slope, slope), dot(swing, slope));
        if !size.is_normal() {
            return Self { gain: 1.0, delay: None, energies: [0.0; 2] };
        }
        let (alone, distinct) = (dot(miss, swing) / size, speed - overlap * overlap / size);
        if !distinct.is_normal() || distinct <= DISTINCT * speed {
            return Self { gain: 1.0 - alone, delay: None, energies: [alone * alone * size, 0.0] };
        }
        let by_slope = (dot(miss, slope) - alone * overlap) / distinct;
        let explained = alone * alone * size + by_slope * by_slope * distinct;
        // Read as the turn of a tone, so that a long delay is not taken for a loss of gain.
        let pace = (speed / size).sqrt();
        let (along, across) = (1.0 - alone + by_slope * overlap / size, -by_slope * pace);
        let (gain, turn) =
            (along.hypot(across).copysign(along), (along.signum() * across).atan2(along.abs()));
        let weights = [(1.0 - gain).powi(2), 2.0 * gain.abs() * (1.0 - turn.cos())];
        let sum = (weights[0] + weights[1]).max(f64::MIN_POSITIVE);
        Self { gain, delay: Some(turn / pace), energies: weights.map(|weight| explained * (weight / sum)) }
    }
}
