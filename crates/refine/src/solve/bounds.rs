//! Uses the rows in which a channel saturates: its other channels as values, and that one as a bound.

use koopfuse_linalg::Cholesky;
use koopfuse_mend::{UNLIMITED, is_within};

use super::Problem;
use super::regress::Rows;
use crate::Run;

/// A bound that the fit breaks counts as a value, and the decoder is solved so many times.
const ROUNDS: usize = 3;

impl Problem {
    /// Improves one set's decoder, along the paths as they are, by each of its runs' `saturated` rows.
    /// Returns the factor of each channel's new precision, if there were any such rows.
    pub fn use_saturated_rows(
        &mut self,
        set: usize,
        saturated: &[Option<Run>],
        limits: &[(f64, f64)],
    ) -> Option<Vec<Cholesky>> {
        let (member, mut rows, mut recorded) = (&self.members[set], Rows::default(), Vec::new());
        let width = member.width();
        for ((track, view), run) in self.runs(set).zip(saturated) {
            let Some(run) = run.as_ref().and_then(|run| run.select(|row| run.time()[row] > track.extent().0))
            else {
                continue;
            };
            rows.states.extend(track.states(&self.flow, run.time()));
            for (row, &time) in run.time().iter().enumerate() {
                let baseline = |channel: usize| {
                    view.recorded.interpolate(time, channel) - view.run.interpolate(time, channel)
                };
                rows.values.extend((0..width).map(|channel| run.row(row)[channel] - baseline(channel)));
                recorded.extend_from_slice(run.row(row));
            }
        }
        if rows.states.is_empty() {
            return None;
        }
        let (free, design) =
            (Rows::of(self, set).moments(&member.basis, width), member.basis.design(&rows.states));
        let (mut decoder, mut factors) = (member.decoder.clone(), Vec::new());
        for (channel, &(low, high)) in limits.iter().enumerate() {
            rows.weights = vec![0.0; rows.states.len()];
            for _ in 0..ROUNDS {
                for (row, fitted) in design.tr_mul(&decoder.column(channel)).iter().enumerate() {
                    let (reading, value) =
                        (recorded[row * width + channel], rows.values[row * width + channel]);
                    let is_kept = !is_within(
                        reading,
                        if *fitted > value { (UNLIMITED.0, high) } else { (low, UNLIMITED.1) },
                    );
                    rows.weights[row] = f64::from(!is_kept);
                }
                let mut solution = rows.moments(&member.basis, width).plus(1.0, &free).solve(member)?;
                decoder.set_column(channel, &solution.decoder.column(channel));
                factors.truncate(channel);
                factors.push(solution.factors.swap_remove(channel));
            }
        }
        self.members[set].decoder = decoder;
        Some(factors)
    }
}
