//! Telling a few time stamps that are off their neighbours' clock from a gap, and from a clock that starts again.

use std::collections::VecDeque;

/// At most this many stamps in a row are strays. More are a clock of their own.
const FEW: usize = 5;
/// A stamp that is in doubt is judged among this many, from it on.
const AHEAD: usize = 24;
/// A step of this many times the usual one is a jump.
const JUMP: f64 = 1.5;
/// A run has one side only at its ends. There it takes this many times its longest step to part strays from it.
const FAR: f64 = 30.0;
/// Fewer stamps than this show no clock.
const FEWEST: usize = 8;

/// A row that was left out because its time stamp is far off its neighbours' clock.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StrayStamp {
    /// The row's number, counted from 1.
    pub row: usize,
    /// Its stamp.
    pub stamp: f64,
}

/// Judges a run's stamps in their order, holding a bounded number of them.
#[derive(Clone, Debug, Default)]
pub struct StampScreen {
    held: VecDeque<StrayStamp>,
    /// The last stamp that was kept, and the last two steps that led up to it.
    latest: Option<f64>,
    steps: [Option<f64>; 2],
    longest: f64,
    kept: usize,
    strays: usize,
}

impl StampScreen {
    /// The strays among `stamps`. Those that aren't finite are passed over.
    pub fn strays(stamps: &[f64]) -> Vec<StrayStamp> {
        let (mut screen, mut strays) = (Self::default(), Vec::new());
        for (row, &stamp) in (1..).zip(stamps).filter(|(_, stamp)| stamp.is_finite()) {
            screen.push(row, stamp);
            screen.drain(false, &mut strays);
        }
        screen.drain(true, &mut strays);
        strays
    }

    /// Takes the next finite stamp.
    #[inline]
    pub fn push(&mut self, row: usize, stamp: f64) {
        self.held.push_back(StrayStamp { row, stamp });
    }

    /// The row and the stamp that have waited longest, and whether that is a stray. `None` if it takes more stamps to
    /// tell; `is_over` says that none will come.
    #[inline]
    pub fn judge(&mut self, is_over: bool) -> Option<(usize, f64, bool)> {
        let StrayStamp { row, stamp } = *self.held.front()?;
        let is_due = self.latest.is_some_and(|latest| (0.0..=self.jump()).contains(&(stamp - latest)));
        if !is_due && !is_over && self.held.len() < AHEAD {
            return None;
        }
        let is_stray = !is_due && self.is_stray(stamp);
        self.held.pop_front();
        if is_stray {
            self.strays += 1;
        } else {
            if let Some(step) = self.latest.map(|latest| stamp - latest).filter(|&step| step > 0.0) {
                (self.steps, self.longest) = ([self.steps[1], Some(step)], self.longest.max(step));
            }
            (self.latest, self.kept) = (Some(stamp), self.kept + 1);
        }
        Some((row, stamp, is_stray))
    }

    /// Judges all the stamps that can be, and adds the strays among them to `strays`.
    #[inline]
    pub(crate) fn drain(&mut self, is_over: bool, strays: &mut Vec<StrayStamp>) {
        while let Some((row, stamp, is_stray)) = self.judge(is_over) {
            if is_stray {
                strays.push(StrayStamp { row, stamp });
            }
        }
    }

    /// The longest step that is no jump; 0 before there has been one.
    #[inline]
    fn jump(&self) -> f64 {
        JUMP * self.steps.into_iter().flatten().reduce(f64::min).unwrap_or(0.0)
    }

    fn is_stray(&self, stamp: f64) -> bool {
        let seen = self.kept + self.strays + self.held.len();
        // Where many stamps are out of order, there is no clock to be off.
        if seen < FEWEST || 4 * (self.strays + 1) > seen || self.strays >= 2 * FEW + self.kept / 20 {
            return false;
        }
        let ahead: Vec<f64> = self.held.iter().map(|held| held.stamp).collect();
        let Some(latest) = self.latest else { return starts_astray(&ahead) };
        let is_last = ahead.len() <= FEW && 4 * ahead.len() <= seen;
        let mut later = 1..ahead.len().min(FEW + 1);
        if stamp < latest {
            // A clock that was set back passes its old time at its usual pace, and doesn't jump there.
            let resumed = later.find(|&at| ahead[at] > latest);
            resumed.map_or(is_last, |at| ahead[at] - ahead[at - 1] > self.jump())
        } else {
            let returns = |at: usize| ahead[at..].iter().take(2).all(|own| (latest..stamp).contains(own));
            later.any(returns) || (is_last && self.longest > 0.0 && stamp - latest > FAR * self.longest)
        }
    }
}

/// Whether the first of a run's `stamps` is off the clock that the run keeps from one of the next few on.
fn starts_astray(stamps: &[f64]) -> bool {
    let first = FEW.min(stamps.len() / 4);
    let Some(&[a, b, c]) = stamps[first..].first_chunk() else { return false };
    let anchor = a.max(b).min(a.min(b).max(c));
    // The steps to and from a later stray are out of order with those beside them.
    let orderly = stamps.windows(4).filter(|four| four.is_sorted());
    let mut steps: Vec<f64> = orderly.map(|four| four[2] - four[1]).filter(|&step| step > 0.0).collect();
    steps.sort_by(|a, b| b.total_cmp(a));
    // The longest of all may be the one from the strays to the clock.
    let Some(step) = steps.get(1) else { return false };
    let is_on = |stamp: &f64| (0.0..=(FAR + FEW as f64) * step).contains(&(anchor - stamp));
    !is_on(&stamps[0]) && stamps[1..=first].iter().any(is_on)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rows(stamps: impl IntoIterator<Item = f64>) -> Vec<usize> {
        let stamps: Vec<f64> = stamps.into_iter().collect();
        StampScreen::strays(&stamps).iter().map(|stray| stray.row - 1).collect()
    }

    #[test]
    fn a_few_strays_are_found_anywhere_and_either_way() {
        for jitter in [0.0, 0.4] {
            let clock = |row: usize| 5000.0 + row as f64 + jitter * (2.4 * row as f64).sin();
            for (count, shift) in (1..=FEW).flat_map(|count| [1.7e9, 200.0, -200.0].map(|by| (count, by))) {
                for first in [0, 50, 100 - count]
                    .into_iter()
                    .chain((count == 1).then_some(1..99).into_iter().flatten())
                {
                    let off = first..first + count;
                    let stamps =
                        (0..100).map(|row| clock(row) + if off.contains(&row) { shift } else { 0.0 });
                    assert_eq!(rows(stamps), Vec::from_iter(off), "{jitter} {shift}");
                }
            }
        }
    }

    #[test]
    fn strays_of_both_kinds_may_share_a_short_run() {
        let stamp = |row: u32| match row {
            0 | 9 => 0.0,
            8 | 19 => 9e9,
            _ => 1e9 + f64::from(row),
        };
        assert_eq!(rows((0..20).map(stamp)), [0, 8, 9, 19]);
    }

    #[test]
    fn gaps_bursts_and_changes_of_pace_are_no_strays() {
        let clocks: [fn(f64) -> f64; 7] = [
            |row| row + if row >= 6.0 { 1e9 } else { 0.0 },
            |row| row + if row >= 94.0 { 1e9 } else { 0.0 },
            |row| row + if row >= 99.0 { 12.0 } else { 0.0 },
            |row| row + 1e4 * (row / 4.0).floor(),
            |row| 1.3f64.powf(row),
            |row| (row + 0.01).ln(),
            |row| (row / 3.0).floor(),
        ];
        for (number, clock) in clocks.into_iter().enumerate() {
            assert_eq!(rows((0..100).map(f64::from).map(clock)), [0; 0], "clock {number}");
        }
    }

    #[test]
    fn a_clock_that_goes_back_for_good_is_no_stray() {
        for (from, by) in [(50, 50.0), (50, 3.0), (6, 1e3), (94, 1e3)] {
            let stamps = (0..100).map(|row| f64::from(row) - if row >= from { by } else { 0.0 });
            assert_eq!(rows(stamps), [0; 0], "{from} {by}");
        }
    }
}
