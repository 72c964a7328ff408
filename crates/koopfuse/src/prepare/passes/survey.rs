//! The first pass: each channel's level, spread and roughness, how finely each run is sampled, and its faults.

use std::sync::atomic::AtomicBool;

use serde::{Deserialize, Serialize};

use super::window::{self, Window};
use crate::error::Result;
use crate::prepare::screen::copies::Fingerprint;
use crate::prepare::screen::padding::{Evidence, Zeros};
use crate::prepare::screen::stamps::Strays;
use crate::table::{scatter, typical_step};
use koopfuse_data::RowSource;

/// Statistics are of the median of this many consecutive rows, which spikes don't move.
const SMOOTHED: usize = 7;
/// Rows are all examined until they hold this many cells, and ever more sparsely from then on.
const DENSE_CELLS: usize = 1 << 19;
const DENSE_ROWS: usize = 1024;
/// How many channels stand for a wide set in judging its runs.
const PROBES: usize = 32;
/// Rows may be thinned until a straight line between two of them misses the row halfway by this fraction of the
/// spread, as it does for a sine with about 25 rows a period.
const MOST_BEND: f64 = 0.03;
/// A bend is not judged from fewer triples of rows than this.
const FEWEST_BENDS: f64 = 12.0;

/// One channel over one run or several.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Moments {
    low: f64,
    high: f64,
    weight: f64,
    mean: f64,
    squares: f64,
    /// The mean of a low quantile of the change from row to row.
    change: f64,
}

impl Moments {
    const NONE: Self = Self {
        low: f64::INFINITY,
        high: f64::NEG_INFINITY,
        weight: 0.0,
        mean: 0.0,
        squares: 0.0,
        change: 0.0,
    };

    /// Chan's update, which loses nothing to a large offset.
    pub fn merge(&mut self, other: &Moments) {
        (self.low, self.high) = (self.low.min(other.low), self.high.max(other.high));
        if other.weight > 0.0 {
            let (shift, share) = (other.mean - self.mean, other.weight / (self.weight + other.weight));
            self.squares += other.squares + self.weight * share * shift * shift;
            self.mean += share * shift;
            self.change += share * (other.change - self.change);
            self.weight += other.weight;
        }
    }

    /// NaN if there was no value.
    pub fn centre(&self) -> f64 {
        if self.weight > 0.0 && self.mean.is_finite() { self.mean } else { self.low / 2.0 + self.high / 2.0 }
    }

    /// Roughly the standard deviation without spikes; 0 for a channel that varies by rounding at most.
    pub fn spread(&self) -> f64 {
        let range = self.high / 4.0 - self.low / 4.0;
        // The medians smooth away most of what is white, and the changes restore it.
        let spread = (self.squares / self.weight).sqrt().hypot(1.5 * self.change);
        let rounding = |size: f64| (4.0 * f64::EPSILON * size.abs()).max(1e-300);
        [spread, range].into_iter().find(|&x| x.is_finite() && x > rounding(self.centre())).unwrap_or(0.0)
    }

    /// The change from row to row relative to the spread: near 0 if smooth, and over 0.5 if white.
    pub fn roughness(&self) -> f64 {
        self.change / self.spread()
    }
}

/// What one run contributes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Survey {
    pub label: String,
    pub channels: Vec<String>,
    pub seconds_per_time_unit: Option<f64>,
    pub rows: usize,
    /// The typical time between rows, if there are two.
    pub step: Option<f64>,
    /// The run keeps its shape if only one row in so many is kept.
    pub most_stride: usize,
    pub moments: Vec<Moments>,
    /// The first time stamp that was kept.
    pub start: f64,
    pub strays: Strays,
    /// `None` if no channel varies, since two runs at rest are alike without being copies.
    pub fingerprint: Option<u64>,
    /// The columns that may be padded.
    pub zeros: Vec<(usize, Evidence)>,
}

/// A few of the channels, chosen by their names so that their order doesn't matter.
pub(crate) fn probes(channels: &[String]) -> Vec<usize> {
    let mut places: Vec<usize> = (0..channels.len()).collect();
    places.sort_by_cached_key(|&place| (crc32fast::hash(channels[place].as_bytes()), &channels[place]));
    places.truncate(PROBES);
    places
}

/// Zeros are empty cells in the channels `padded`, whose names are in order.
pub(super) fn survey(source: &dyn RowSource, padded: &[String], cancel: &AtomicBool) -> Result<Survey> {
    let channels = source.channels();
    let dense = (DENSE_CELLS / channels.len().max(1)).clamp(8, DENSE_ROWS) as f64;
    let (mut moments, mut steps, mut rows) = (vec![Moments::NONE; channels.len()], Vec::new(), 0);
    let mut bends: Vec<_> = probes(channels).into_iter().map(|channel| (channel, Vec::new())).collect();
    let (mut fingerprint, mut zeros, mut start) =
        (Fingerprint::new(channels), Zeros::new(channels.len()), 0.0);
    let padded: Vec<usize> =
        (0..channels.len()).filter(|&column| padded.binary_search(&channels[column]).is_ok()).collect();
    let convert = |row: &[f64], slot: &mut [f64]| {
        slot.iter_mut().zip(row).for_each(|(slot, &x)| *slot = if x.is_finite() { x } else { f64::NAN });
        padded.iter().filter(|&&column| row[column] == 0.0).for_each(|&column| slot[column] = f64::NAN);
    };
    let mut strays = window::read(source, cancel, channels.len(), convert, |window| {
        let (index, row) = (window.index, window.row(window.index));
        rows += 1;
        if index == 0 {
            start = window.time(index);
        }
        fingerprint.push(row.iter().copied());
        zeros.push(row);
        for (moments, &value) in moments.iter_mut().zip(row) {
            (moments.low, moments.high) = (moments.low.min(value), moments.high.max(value));
        }
        bends.iter_mut().for_each(|(channel, octaves)| Octave::feed(octaves, index, row[*channel]));
        if index > 0 && scatter(index) * (index as f64) < DENSE_ROWS as f64 {
            steps.push(window.time(index) - window.time(index - 1));
        }
        let weight = (index as f64 / dense).max(1.0);
        if scatter(index) * weight < 1.0 {
            examine(window, weight, &mut moments);
        }
    })?;
    strays.extend(source.stray_stamps());
    let strides =
        bends.iter().filter_map(|(channel, octaves)| most_stride(octaves, moments[*channel].spread()));
    Ok(Survey {
        label: source.label().to_owned(),
        channels: channels.to_vec(),
        seconds_per_time_unit: source.seconds_per_time_unit(),
        rows,
        step: typical_step(steps.into_iter()),
        most_stride: strides.min().unwrap_or(1),
        fingerprint: moments.iter().any(|own| own.low < own.high).then(|| fingerprint.finish()),
        zeros: zeros.finish(),
        moments,
        start,
        strays,
    })
}

fn examine(window: &Window, weight: f64, moments: &mut [Moments]) {
    let held = window.held();
    let first = window.index.saturating_sub(SMOOTHED / 2).min(held.end.saturating_sub(SMOOTHED));
    let rows: Vec<&[f64]> = (first..held.end).take(SMOOTHED).map(|row| window.row(row)).collect();
    for (channel, moments) in moments.iter_mut().enumerate() {
        let (mut values, mut count) = ([0.0; SMOOTHED], 0);
        for row in &rows {
            values[count] = row[channel];
            count += usize::from(row[channel].is_finite());
        }
        if count == 0 {
            continue;
        }
        let mut least = [f64::INFINITY; 2];
        for change in values[..count].windows(2).map(|pair| (pair[1] - pair[0]).abs()) {
            least = [least[0].min(change), least[1].min(least[0].max(change))];
        }
        let change = least.into_iter().rfind(|change| change.is_finite()).unwrap_or(0.0);
        values[..count].sort_unstable_by(f64::total_cmp);
        let mean = values[count / 2].midpoint(values[(count - 1) / 2]);
        moments.merge(&Moments { weight, mean, change, ..Moments::NONE });
    }
}

/// One channel's second differences at a lag of 2ᵏ rows.
#[derive(Clone, Copy)]
struct Octave {
    previous: [f64; 2],
    /// The sum of their square roots, in which spikes count for little.
    roots: f64,
    count: f64,
}

impl Octave {
    fn feed(octaves: &mut Vec<Octave>, index: usize, value: f64) {
        let reached = (index + 1).trailing_zeros() as usize + 1;
        if octaves.len() < reached {
            octaves.push(Octave { previous: [f64::NAN; 2], roots: 0.0, count: 0.0 });
        }
        for octave in &mut octaves[..reached] {
            let bend = octave.previous[0].midpoint(value) - octave.previous[1];
            octave.previous = [octave.previous[1], value];
            if bend.is_finite() {
                octave.roots += bend.abs().sqrt();
                octave.count += 1.0;
            }
        }
    }

    fn bend(&self) -> Option<f64> {
        (self.count >= FEWEST_BENDS).then(|| (self.roots / self.count).powi(2))
    }
}

/// `None` if the channel can't tell, being constant or white.
fn most_stride(octaves: &[Octave], spread: f64) -> Option<usize> {
    let bends: Vec<f64> = octaves.iter().skip_while(|o| o.count == 0.0).map_while(Octave::bend).collect();
    let noise = bends.first().map(|bend| bend / spread).filter(|&noise| noise < 0.4)?;
    let is_straight = |bend: &&f64| (*bend / spread).powi(2) < 1.3 * noise * noise + MOST_BEND * MOST_BEND;
    Some(1 << (bends.iter().take_while(is_straight).count().max(1) - 1))
}

#[cfg(test)]
mod tests {
    use super::*;
    use koopfuse_data::Recording;

    fn of(signal: impl Fn(usize) -> f64) -> Survey {
        let (time, values) = (0..50_000).map(|row| (0.5 * row as f64, signal(row))).unzip();
        let run = Recording::new("run", vec!["x".into()], Some(time), values).unwrap();
        survey(&run, &[], &AtomicBool::new(false)).unwrap()
    }

    #[test]
    fn moments_ignore_spikes_and_offsets() {
        let found =
            of(|row| if scatter(3 * row + 1) < 0.005 { -1e30 } else { 1e9 + (0.05 * row as f64).sin() });
        assert!((found.moments[0].centre() - 1e9).abs() < 0.1);
        assert!((found.moments[0].spread() / 0.5f64.sqrt() - 1.0).abs() < 0.1);
        assert_eq!((found.rows, found.step), (50_000, Some(0.5)));
        assert_eq!(of(|_| 0.1).moments[0].spread(), 0.0);
    }

    #[test]
    fn thinning_keeps_enough_rows_a_period_with_or_without_noise() {
        for period in [3.0, 16.0, 70.0, 512.0, 2000.0] {
            for noise in [0.0, 0.2] {
                let sine = |row| (std::f64::consts::TAU * row as f64 / period).sin() + noise * scatter(row);
                let stride = of(sine).most_stride as f64;
                assert!(stride == 1.0 || period / stride > 16.0, "{period} {noise} {stride}");
                assert!(period / stride < 60.0, "{period} {noise} {stride}");
            }
        }
    }
}
