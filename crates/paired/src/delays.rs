//! Which of the source's rows an estimate uses, and reading them off a record with gaps or another rate.

use serde::{Deserialize, Serialize};

/// A tap averages the rows since the one before it, or this many of them, which halves their noise.
const MOST_AVERAGED: usize = 4;
/// A stamp this close to a wanted time, in steps, has only been rounded.
const ON_GRID: f64 = 0.1;
/// No fit makes a longer history than this many steps, and a tracker's memory is bounded by it.
pub(crate) const LONGEST: usize = 1 << 14;

/// Which of the source's rows an estimate may use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    /// Its own row alone.
    Present,
    /// Its own and earlier ones.
    Past,
    /// Later ones too.
    Both,
}

/// The taps of a history: the present, then `behind` earlier ones, then `ahead` later ones. A vector of delays holds
/// every channel of the first tap, then of the second, and so on.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Delays {
    pub channels: usize,
    /// The time between the rows that were learnt from.
    pub step: f64,
    /// The steps between taps.
    pub stride: usize,
    pub behind: usize,
    pub ahead: usize,
    /// The source is smooth enough to be interpolated across this much time.
    pub longest_gap: f64,
}

impl Delays {
    pub fn taps(&self) -> usize {
        1 + self.behind + self.ahead
    }

    pub fn size(&self) -> usize {
        self.taps() * self.channels
    }

    /// How many taps lie between one and the present.
    pub fn remoteness(&self, tap: usize) -> usize {
        if tap <= self.behind { tap } else { tap - self.behind }
    }

    /// The time that so many taps span.
    pub fn duration(&self, taps: usize) -> f64 {
        (taps * self.stride) as f64 * self.step
    }

    pub fn is_sound(&self) -> bool {
        [self.channels, self.stride, self.behind, self.ahead].iter().all(|&count| count <= LONGEST)
            && self.channels * self.stride > 0
            && (self.behind + self.ahead) * self.stride <= LONGEST
            && self.step.is_normal()
            && self.step > 0.0
    }

    /// Writes one channel's delays about the time `now`, with NaN for those that its record doesn't give.
    pub fn read(
        &self,
        channel: usize,
        time: &[f64],
        value: impl Fn(usize) -> f64,
        now: f64,
        delays: &mut [f64],
    ) {
        let present = time.partition_point(|&stamp| stamp < now - ON_GRID * self.step);
        let at = |steps: isize| {
            let wanted = now + steps as f64 * self.step;
            let is_there = |row: &usize| {
                time.get(*row).is_some_and(|stamp| (stamp - wanted).abs() <= ON_GRID * self.step)
            };
            match present.checked_add_signed(steps).filter(is_there) {
                Some(row) => value(row),
                None => self.interpolate(time, &value, wanted),
            }
        };
        let averaged = self.stride.min(MOST_AVERAGED);
        delays[channel] = at(0);
        for tap in 1..self.taps() {
            let (farthest, sign) =
                (self.remoteness(tap) * self.stride, if tap <= self.behind { -1 } else { 1 });
            let rows = (0..averaged).map(|k| at(sign * (farthest - k * self.stride / averaged) as isize));
            delays[tap * self.channels + channel] = rows.sum::<f64>() / averaged as f64;
        }
    }

    /// By a cubic where the four nearest rows are about evenly spaced, and otherwise by a line.
    fn interpolate(&self, time: &[f64], value: impl Fn(usize) -> f64, wanted: f64) -> f64 {
        let after = time.partition_point(|&stamp| stamp < wanted - ON_GRID * self.step);
        let Some(&next) = time.get(after) else { return f64::NAN };
        if next <= wanted + ON_GRID * self.step {
            return value(after);
        }
        let gap = after.checked_sub(1).map_or(f64::INFINITY, |before| next - time[before]);
        if gap > self.longest_gap {
            return f64::NAN;
        }
        let first = after.saturating_sub(2).min(time.len().saturating_sub(4));
        let four = first..time.len().min(first + 4);
        let is_even =
            time[four.clone()].windows(2).all(|pair| (0.25 * gap..4.0 * gap).contains(&(pair[1] - pair[0])));
        let nodes = if is_even { four } else { after - 1..after + 1 };
        let weight = |node: usize| -> f64 {
            let others = nodes.clone().filter(|&other| other != node);
            others.map(|other| (wanted - time[other]) / (time[node] - time[other])).product()
        };
        nodes.clone().map(|node| weight(node) * value(node)).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cubic_is_read_exactly_at_another_rate_but_not_across_a_gap() {
        let delays = Delays { channels: 1, step: 1.0, stride: 1, behind: 9, ahead: 1, longest_gap: 2.0 };
        let time: Vec<f64> = (0..20).filter(|row| *row != 5).map(|row| 1.5 * f64::from(row)).collect();
        let (cubic, mut found) = (|t: f64| t.powi(3) - 9.0 * t, [0.0; 11]);
        delays.read(0, &time, |row| cubic(time[row]), 15.0, &mut found);
        for (found, t) in
            found.into_iter().zip([15.0, 14.0, 13.0, 12.0, 11.0, 10.0, 9.0, 8.0, 7.0, 6.0, 16.0])
        {
            assert!(
                if t == 8.0 || t == 7.0 { found.is_nan() } else { (found - cubic(t)).abs() < 1e-9 },
                "{t}"
            );
        }
    }
}
