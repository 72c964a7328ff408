//! Channels that are read less often than their file has rows, with a zero written in between.
//!
//! Their readings come at a steady pace, as those of a channel that rests at zero don't, and they trace a signal, as the
//! heights of a train of pulses don't.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// Zeros are at least this share of a padded channel's cells, as when it has two readings to three rows.
const FEWEST_ZEROS: f64 = 0.3;
/// This share of them lie in gaps about as long as the one before. Zeros that fall at random reach the second share.
const STEADY: (f64, f64) = (0.8, 0.6);
/// Pulses have at most so many heights, and this share of a signal's readings have others.
const HEIGHTS: usize = 3;
const VARIED: f64 = 0.25;
/// A signal's readings have this correlation with the last or the last but one. Any sine's have a half.
const CORRELATED: f64 = 0.3;
/// Pulses of both signs are of one size, to within this share.
const ONE_SIZE: f64 = 0.2;

/// A channel whose zeros are empty cells.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Padded {
    /// The first, by its label, of the recordings that show it, and how many do.
    pub label: String,
    pub recordings: usize,
    pub channel: String,
}

/// Sums over one channel, in one recording or several.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Evidence {
    readings: f64,
    negative: f64,
    varied: f64,
    gaps: f64,
    zeros: f64,
    steady: f64,
    /// Of the squared departures of the readings from their mean, and of their sizes from theirs.
    squares: [f64; 2],
    sizes: f64,
    /// Of the squared changes from the last reading and from the last but one.
    changes: [f64; 2],
}

impl Evidence {
    fn merge(&mut self, other: &Evidence) {
        self.readings += other.readings;
        self.negative += other.negative;
        self.varied += other.varied;
        self.gaps += other.gaps;
        self.zeros += other.zeros;
        self.steady += other.steady;
        self.sizes += other.sizes;
        for k in 0..2 {
            self.squares[k] += other.squares[k];
            self.changes[k] += other.changes[k];
        }
    }

    pub fn is_padding(&self) -> bool {
        let is_steady = self.steady >= self.zeros * STEADY.0.max(STEADY.1 + self.gaps.sqrt().recip());
        let is_signal = if self.negative.min(self.readings - self.negative) > 0.1 * self.readings {
            (self.squares[1] * self.readings).sqrt() > ONE_SIZE * self.sizes
        } else {
            let least = CORRELATED.max(3.0 / self.readings.sqrt());
            self.changes.iter().any(|change| (1.0 - 0.5 * change / self.squares[0]).abs() > least)
        };
        is_steady && is_signal && self.varied >= VARIED * self.readings
    }
}

/// One channel, from its first zero on.
#[derive(Clone, Default)]
struct Follower {
    evidence: Evidence,
    /// The zeros since the last reading, and those before that reading.
    gap: f64,
    gap_before: Option<f64>,
    last: [Option<f64>; 2],
    means: [f64; 2],
    heights: [Option<f64>; HEIGHTS],
}

impl Follower {
    fn push(&mut self, value: f64) {
        if value == 0.0 {
            self.gap += 1.0;
            return;
        } else if !value.is_finite() {
            return;
        }
        let (sums, gap) = (&mut self.evidence, std::mem::take(&mut self.gap));
        if self.last[0].is_some()
            && let Some(before) = self.gap_before.replace(gap)
            && gap > 0.0
        {
            sums.gaps += 1.0;
            sums.zeros += gap;
            sums.steady += if (gap - before).abs() <= 1.5 + 0.5 * gap.min(before) { gap } else { 0.0 };
        }
        sums.readings += 1.0;
        sums.negative += f64::from(value < 0.0);
        sums.varied += f64::from(self.heights.iter_mut().all(|height| *height.get_or_insert(value) != value));
        sums.sizes += value.abs();
        for (k, own) in [value, value.abs()].into_iter().enumerate() {
            let shift = own - self.means[k];
            self.means[k] += shift / sums.readings;
            sums.squares[k] += shift * (own - self.means[k]);
            sums.changes[k] += self.last[k].map_or(0.0, |last| (value - last).powi(2));
        }
        self.last = [Some(value), self.last[0]];
    }
}

/// Gathers the evidence of one recording. A channel without a zero costs next to nothing.
pub(crate) struct Zeros(Vec<Option<Box<Follower>>>);

impl Zeros {
    pub fn new(channels: usize) -> Self {
        Self(vec![None; channels])
    }

    pub fn push(&mut self, row: &[f64]) {
        for (follower, &value) in self.0.iter_mut().zip(row) {
            if value == 0.0 || follower.is_some() {
                follower.get_or_insert_default().push(value);
            }
        }
    }

    /// The columns that have zeros enough to be padded.
    pub fn finish(self) -> Vec<(usize, Evidence)> {
        let all = self.0.into_iter().enumerate().filter_map(|(column, own)| Some((column, own?.evidence)));
        all.filter(|(_, own)| own.zeros >= FEWEST_ZEROS * (own.zeros + own.readings - 2.0).max(1.0)).collect()
    }
}

/// The evidence of all of a set's runs, by channel.
#[derive(Default)]
pub(crate) struct Pool(BTreeMap<String, (Evidence, Padded)>);

impl Pool {
    pub fn add(&mut self, label: &str, channel: &str, evidence: &Evidence) {
        let (sum, padded) = self.0.entry(channel.into()).or_insert_with(|| {
            (Evidence::default(), Padded { label: label.into(), recordings: 0, channel: channel.into() })
        });
        sum.merge(evidence);
        padded.recordings += 1;
        if label < padded.label.as_str() {
            padded.label = label.into();
        }
    }

    /// In the order of their names.
    pub fn padded(self) -> Vec<Padded> {
        self.0.into_values().filter(|(sum, _)| sum.is_padding()).map(|(_, padded)| padded).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::table::scatter;

    fn is_padded(rows: usize, signal: impl Fn(usize, f64) -> f64) -> bool {
        let mut zeros = Zeros::new(1);
        (0..rows).for_each(|row| zeros.push(&[signal(row, row as f64)]));
        zeros.finish().iter().any(|(_, evidence)| evidence.is_padding())
    }

    #[test]
    fn padding_is_found_at_any_ratio_of_rates_and_any_level() {
        let signals: [fn(usize, f64) -> f64; 3] =
            [|_, t| (0.21 * t).sin(), |_, t| 293.0 + (0.013 * t).sin(), |row, _| scatter(row) - 0.5];
        for ratio in [1.5, 2.0, 2.5, 5.0, 7.3, 20.0] {
            for (number, signal) in signals.into_iter().enumerate() {
                let padded = |row, t: f64| if t % ratio < 1.0 { signal(row, t) } else { 0.0 };
                assert!(is_padded(2000, padded), "signal {number} at {ratio}");
            }
        }
        assert!(is_padded(60, |row, t| if row % 5 == 2 { (0.21 * t).sin() } else { 0.0 }));
    }

    #[test]
    fn pulses_rests_counts_and_coarse_converters_are_no_padding() {
        fn pulse(row: usize, height: f64) -> f64 {
            if row.is_multiple_of(10) { height } else { 0.0 }
        }
        let signals: [fn(usize, f64) -> f64; 11] = [
            |row, _| pulse(row, 5.0),
            |row, _| pulse(row, 5.0 + 0.1 * scatter(row)),
            |row, _| pulse(row, scatter(row)),
            |row, _| pulse(row, if row % 20 == 0 { 5.0 } else { -5.0 } + 0.1 * scatter(row)),
            |row, _| pulse(row, if row % 30 == 0 { 2.0 } else { 1.0 }),
            |row, t| if row % 10 < 2 { 2.0 + (0.02 * t).sin() } else { 0.0 },
            |_, t| (0.21 * t).sin().max(0.0),
            |_, t| (1.1 * t).sin().max(0.0),
            |_, t| (40.0 * (-0.02 * t).exp() * (0.9 * t).sin()).round(),
            |row, _| (-1.5 * (1.0 - scatter(row)).ln()).floor(),
            |row, _| (3.0 * (scatter(row) - scatter(row + 9999))).round(),
        ];
        for (number, signal) in signals.into_iter().enumerate() {
            assert!([60, 300, 5000].iter().all(|&rows| !is_padded(rows, signal)), "signal {number}");
        }
    }
}
