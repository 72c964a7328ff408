//! Which of the source's rows an estimate uses, and reading them off a record with gaps or another rate.

/// A tap averages the rows since the one before it, or this many of them, which halves their noise.
const MOST_AVERAGED: usize = 4;
/// A stamp this close to a wanted time, in steps, has only been rounded.
const ON_GRID: f64 = 0.1;
/// No fit makes a longer history than this many steps, and a tracker's memory is bounded by it.
const LONGEST: usize = 1 << 14;
/// The taps and the delays, at most. With later rows too, each side has half.
const MOST_TAPS: usize = 64;
const MOST_DELAYS: usize = 192;
/// The near taps come about this often in the shorter of the two sets' parting times, and the far ones reach back this many of
/// the longer: six periods of a sine.
const TAPS_TO_PART: f64 = 8.0;
const PARTINGS: f64 = 36.0;
/// The history in strides, at most.
const MOST_STRIDES: usize = 512;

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

/// The taps of a history: the present, then the earlier ones, then any later ones. A vector of delays holds every channel of
/// the first tap, then of the second, and so on.
#[derive(Clone, Debug)]
pub(crate) struct Delays {
    pub channels: usize,
    /// The time between the rows that were learnt from.
    pub step: f64,
    /// For each tap, the steps from the present to its far end, negative in the past. It begins where the one before it on that
    /// side ends.
    pub ends: Vec<isize>,
    /// The source is smooth enough to be interpolated across this much time.
    pub longest_gap: f64,
}

impl Delays {
    /// Half the taps are evenly spaced, and the rest ever wider. `partings` are those of the source and of the target, and
    /// `room` is the longest history that the runs can show.
    pub fn new(channels: usize, step: f64, reach: Reach, partings: [f64; 2], room: f64) -> Self {
        let sides: &[isize] = match reach {
            Reach::Present => &[],
            Reach::Past => &[-1],
            Reach::Both => &[-1, 1],
        };
        let (quick, slow) = (partings[0].min(partings[1]) / step, partings[0].max(partings[1]) / step);
        let stride = ((quick / TAPS_TO_PART).round() as usize).clamp(1, LONGEST / (2 * MOST_STRIDES));
        let strides = ((PARTINGS * slow).min(room / step) as usize / stride).min(MOST_STRIDES);
        let taps = ((MOST_DELAYS / channels).min(MOST_TAPS) / sides.len().max(1)).saturating_sub(1);
        let next = |&(tap, end): &(usize, usize)| {
            let growth = (strides as f64 / end.max(1) as f64).powf(((taps - tap).max(1) as f64).recip());
            let wider = if 2 * tap < taps { 0 } else { (end as f64 * growth).round() as usize };
            (tap < taps && end < strides).then_some((tap + 1, wider.max(end + 1)))
        };
        let side = std::iter::successors(Some((0, 0)), next).skip(1).map(|(_, end)| (end * stride) as isize);
        let ends = sides.iter().flat_map(|sign| side.clone().map(move |end| sign * end));
        Self {
            channels,
            step,
            ends: std::iter::once(0).chain(ends).collect(),
            longest_gap: (partings[0] / 2.0).max(1.5 * step),
        }
    }

    pub fn taps(&self) -> usize {
        self.ends.len()
    }

    pub fn size(&self) -> usize {
        self.taps() * self.channels
    }

    /// The steps that the narrowest tap beside the present spans.
    pub fn stride(&self) -> usize {
        self.ends.get(1).map_or(1, |end| end.unsigned_abs())
    }

    /// The steps that a tap spans. The present counts as a stride.
    pub fn width(&self, tap: usize) -> usize {
        let Some(before) = tap.checked_sub(1).map(|before| self.ends[before]) else { return self.stride() };
        self.ends[tap].abs_diff(if before.signum() == self.ends[tap].signum() { before } else { 0 })
    }

    /// The steps that the taps reach into the past, and into the future.
    pub fn extent(&self) -> [usize; 2] {
        [-1, 1].map(|sign| self.ends.iter().map(|end| sign * end).max().unwrap_or(0).unsigned_abs())
    }

    pub fn is_sound(&self) -> bool {
        (1..=LONGEST).contains(&self.channels)
            && self.ends.first() == Some(&0)
            && self.taps() <= LONGEST
            && self.ends.iter().all(|end| end.unsigned_abs() <= LONGEST)
            && (0..self.taps()).all(|tap| self.width(tap) > 0)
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
        delays[channel] = at(0);
        for (tap, &end) in self.ends.iter().enumerate().skip(1) {
            let (width, averaged) = (self.width(tap), self.width(tap).min(MOST_AVERAGED));
            let rows = (0..averaged).map(|k| at(end - end.signum() * (k * width / averaged) as isize));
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
        let delays =
            Delays { channels: 1, step: 1.0, ends: (-9..=0).rev().chain([1]).collect(), longest_gap: 2.0 };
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
