//! A scored channel close up, and against frequency.

use koopfuse_series::{Run, power};

use super::miss::Channel;
use crate::score::{CloseUp, MissPower};
use crate::table::{steps, typical_step};

/// A close-up shows this many periods of the truth's strongest tone, within these numbers of rows.
const PERIODS: f64 = 4.0;
const CLOSE_ROWS: (usize, usize) = (40, 400);
/// The fewest and the most rows in a segment of a spectrum.
const SEGMENT: (usize, usize) = (16, 2048);
/// A step this many times the usual one is a gap.
const GAP: f64 = 1.75;

impl Channel<'_> {
    /// Empty without time stamps, or without a long enough stretch of scored rows.
    pub fn power(&self) -> MissPower {
        let rows = self.scored();
        let stamps: Vec<f64> = rows.iter().map(|&row| self.stamp(row)).collect();
        let Some(step) = self.time.and_then(|_| typical_step(steps(&stamps))) else {
            return MissPower::default();
        };
        let follows = |&a: &usize, &b: &usize| {
            self.stamp(a) < self.stamp(b) && self.stamp(b) - self.stamp(a) < GAP * step
        };
        let longest = rows.chunk_by(follows).map(<[usize]>::len).max().unwrap_or(0);
        let segment = 2 * (longest / 4).clamp(SEGMENT.0 / 2, SEGMENT.1 / 2);
        let run = |rows: &[usize]| {
            let values = rows.iter().flat_map(|&row| [self.truth[row], self.miss(row)]).collect();
            Run::new(rows.iter().map(|&row| self.stamp(row)).collect(), values)
        };
        let runs: Vec<Run> =
            rows.chunk_by(follows).filter(|rows| rows.len() >= segment).filter_map(run).collect();
        if runs.is_empty() {
            return MissPower::default();
        }
        let both = power(&runs, segment, segment);
        let [truth, miss] = [0, 1].map(|which| both[which][1..].iter().map(|own| 2.0 * step * own).collect());
        let frequency = (1..=segment / 2).map(|bin| bin as f64 / (segment as f64 * step)).collect();
        MissPower { frequency, truth, miss }
    }

    /// The rows around the peak miss.
    pub fn close_up(&self, sd: &[f64], power: &MissPower) -> CloseUp {
        let rows = self.scored();
        let strongest = (0..power.truth.len()).max_by(|&a, &b| power.truth[a].total_cmp(&power.truth[b]));
        let period = strongest.map_or(0.0, |bin| 2.0 * power.truth.len() as f64 / (bin + 1) as f64);
        let count = ((PERIODS * period) as usize).clamp(CLOSE_ROWS.0, CLOSE_ROWS.1).min(rows.len());
        let peak = self.peak(&rows).map_or(0, |peak| rows.partition_point(|&row| row < peak));
        let shown = &rows[peak.saturating_sub(count / 2).min(rows.len() - count)..][..count];
        let pick = |values: &[f64]| shown.iter().map(|&row| values[row]).collect();
        CloseUp {
            time: shown.iter().map(|&row| self.stamp(row)).collect(),
            truth: pick(self.truth),
            estimate: pick(self.estimate),
            sd: pick(sd),
        }
    }
}
