//! Reading a run row by row, each with its neighbours, and telling spikes from signal.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::error::{Error, Result, input};
use crate::prepare::screen::stamps::{OnClock, Strays};
use koopfuse_data::RowSource;

/// Rows in a window: enough that two more spikes in it still leave the signal's range plain to see.
const LENGTH: usize = 15;
/// A spike leaves its neighbours' range by this many times that range. A sine sampled at any rate stays well inside.
const SPIKE_RANGES: f64 = 2.5;
/// It also leaves it by this fraction of the channel's spread, which a converter's last bit does not.
const SPIKE_SPREADS: f64 = 0.5;
/// A random signal, most of whose steps are over this share of that, has narrow windows by chance. A spike in it must be
/// this many times as large.
const ROUGH: (f64, f64) = (0.3, 12.0);

/// One row, and the rows nearest to it.
pub(crate) struct Window {
    /// The row's number, among those with a usable time stamp.
    pub index: usize,
    width: usize,
    read: usize,
    time: [f64; LENGTH],
    ring: Vec<f64>,
}

impl Window {
    /// The numbers of the rows at hand.
    pub fn held(&self) -> std::ops::Range<usize> {
        self.read.saturating_sub(LENGTH)..self.read
    }

    pub fn row(&self, index: usize) -> &[f64] {
        &self.ring[index % LENGTH * self.width..][..self.width]
    }

    pub fn time(&self, index: usize) -> f64 {
        self.time[index % LENGTH]
    }

    /// Copies the row with NaN for its spikes, and counts those.
    pub fn despiked(&self, spreads: &[f64], row: &mut [f64]) -> usize {
        row.copy_from_slice(self.row(self.index));
        let before = self.row(self.index.saturating_sub(1));
        let after = self.row((self.index + 1).min(self.read - 1));
        let mut spikes = 0;
        for (channel, (value, spread)) in row.iter_mut().zip(spreads).enumerate() {
            let least = SPIKE_SPREADS * spread;
            let is_calm =
                (*value - before[channel]).abs() <= least && (*value - after[channel]).abs() <= least;
            if !is_calm && self.is_spike(channel, least) {
                *value = f64::NAN;
                spikes += 1;
            }
        }
        spikes
    }

    fn is_spike(&self, channel: usize, least: f64) -> bool {
        let (mut others, mut count, value) = ([0.0; LENGTH], 0, self.row(self.index)[channel]);
        let (mut not_below, mut not_above) = (0, 0);
        for other in self.held().filter(|&row| row != self.index).map(|row| self.row(row)[channel]) {
            others[count] = other;
            count += usize::from(other.is_finite());
            not_below += usize::from(other >= value - least);
            not_above += usize::from(other <= value + least);
            // Most cells of a fast signal are cleared here, without sorting.
            if not_below > 2 && not_above > 2 {
                return false;
            }
        }
        if count < 9 || value.is_nan() {
            return false;
        }
        others[..count].sort_unstable_by(f64::total_cmp);
        let (low, high) = (others[2], others[count - 3]);
        let beyond = |x: f64| if value > high { x - high } else { low - x };
        // A peak with shoulders is a sharp part of the signal.
        let is_raised = |row: &usize| beyond(self.row(*row)[channel]) > 0.1 * beyond(value);
        let shoulders = (self.held().start..self.index).rev().take_while(is_raised).count()
            + (self.index + 1..self.read).take_while(is_raised).count();
        let steps =
            self.held().skip(1).map(|row| (self.row(row)[channel] - self.row(row - 1)[channel]).abs());
        let is_rough = 2 * steps.filter(|&step| step > ROUGH.0 * least).count() > LENGTH;
        beyond(value) > (least * if is_rough { ROUGH.1 } else { 1.0 }).max(SPIKE_RANGES * (high - low))
            && shoulders < 2
    }
}

/// Visits each row of a run, as `convert` makes it `width` wide. Rows whose time stamp is missing, repeated or
/// stray are skipped, and the strays are returned. How the source cuts its blocks makes no difference.
pub(crate) fn read(
    source: &dyn RowSource,
    cancel: &AtomicBool,
    width: usize,
    convert: impl Fn(&[f64], &mut [f64]),
    mut visit: impl FnMut(&Window),
) -> Result<Strays> {
    let (label, channels) = (source.label(), source.channels().len());
    let mut window =
        Window { index: 0, width, read: 0, time: [0.0; LENGTH], ring: vec![0.0; LENGTH * width] };
    let (mut seen, mut latest, mut fault) = (0, f64::NEG_INFINITY, None);
    let mut clock = OnClock::default();
    let mut keep = |number: usize, stamp: f64, row: &[f64]| {
        if stamp == latest {
            return Ok(());
        } else if stamp < latest {
            return input(format!(
                "{label}: time goes back from {latest} to {stamp} in row {number}. Split the run there, or sort its rows."
            ));
        }
        let slot = window.read % LENGTH;
        (latest, window.time[slot]) = (stamp, stamp);
        convert(row, &mut window.ring[slot * width..][..width]);
        window.read += 1;
        while window.read >= LENGTH && window.index + LENGTH / 2 < window.read {
            visit(&window);
            window.index += 1;
        }
        Ok(())
    };
    let mut take = |block: koopfuse_data::Block<'_>| {
        let Some(time) = block.time else {
            return input(format!(
                "{label} has no time column. Add one, or give the time between rows as dt."
            ));
        };
        if channels == 0 || block.values.len() != time.len() * channels {
            return input(format!("{label} doesn't have one time stamp and {channels} values in every row."));
        }
        for (&stamp, row) in time.iter().zip(block.values.chunks_exact(channels)) {
            seen += 1;
            if cancel.load(Ordering::Relaxed) {
                return Err(Error::Cancelled);
            } else if stamp.is_finite() {
                clock.push(seen, stamp, row, &mut keep)?;
            }
        }
        Ok(())
    };
    let outcome = source.read_blocks(&mut |block| {
        if fault.is_none() {
            fault = take(block).err();
        }
    });
    fault.map_or(outcome.map_err(Error::Read), Err)?;
    let strays = clock.finish(keep)?;
    while window.index < window.read {
        visit(&window);
        window.index += 1;
    }
    Ok(strays)
}

#[cfg(test)]
mod tests {
    use super::*;
    use koopfuse_data::Recording;

    fn spikes(values: Vec<f64>) -> Vec<usize> {
        let time = (0..values.len()).map(|row| row as f64).collect();
        let (run, mut found) =
            (Recording::new("run", vec!["x".into()], Some(time), values).unwrap(), Vec::new());
        let note =
            |window: &Window| found.extend((window.despiked(&[0.7], &mut [0.0]) > 0).then_some(window.index));
        read(&run, &AtomicBool::new(false), 1, |row, slot| slot.copy_from_slice(row), note).unwrap();
        found
    }

    #[test]
    fn spikes_are_found_at_any_rate_alone_or_in_pairs_or_at_the_ends() {
        for step in [0.01, 0.3, 1.1, 2.3, 7.7] {
            let mut values: Vec<f64> = (0..300).map(|row| (step * f64::from(row)).sin()).collect();
            assert_eq!(spikes(values.clone()), [0; 0]);
            let places = [0, 40, 41, 100, 103, 106, 299];
            places.iter().for_each(|&row| values[row] += if row % 3 == 0 { 8.0 } else { -8.0 });
            assert_eq!(spikes(values), places, "step {step}");
        }
    }

    #[test]
    fn sharp_pulses_steps_and_fast_starts_are_signal() {
        let rows = || (0..2000).map(f64::from);
        assert_eq!(spikes(rows().map(|t| 9.0 * (-0.5 * (t % 61.37 - 30.0).powi(2)).exp()).collect()), [0; 0]);
        assert_eq!(spikes(rows().map(|t| (t / 17.0).sin().signum()).collect()), [0; 0]);
        assert_eq!(spikes(rows().map(|t| 20.0 * (-0.5 * t).exp()).collect()), [0; 0]);
    }
}
