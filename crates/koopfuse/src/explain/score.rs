//! A score's verdict, and its table.

use std::fmt;

use crate::prepare::codec::MOST_SCORES;
use crate::score::{MethodScore, Score};
use crate::text::{columns, counted, heading, number, percent};

/// An estimate that misses by more than this explains a third of the variance at best.
pub(super) const USELESS: f64 = 0.8;
/// Errors that differ by less than this share would change places on another recording.
const MARGIN: f64 = 0.05;
/// The channels of a field that are printed.
const SHOWN_CHANNELS: usize = 4;

impl Score {
    /// `is_beyond_chance` says whether the rows bear out the model's lead over one of the methods, or its lag.
    pub(crate) fn judge(&mut self, warm_up: usize, is_beyond_chance: impl Fn(usize) -> bool) {
        let is_field = self.channels.len() > MOST_SCORES;
        let error = |method: &MethodScore| if is_field { method.pooled } else { method.worst };
        let measure = if is_field { "over all channels" } else { "in the worst channel" };
        let (own, mut sentences) = (&self.methods[0], Vec::new());
        let rivals = self.methods.iter().enumerate().skip(1).filter(|(_, rival)| error(rival).is_finite());
        if let Some((place, best)) = rivals.min_by(|a, b| error(a.1).total_cmp(&error(b.1))) {
            let is_clear = (error(best) / error(own)).ln().abs() > MARGIN && is_beyond_chance(place);
            self.baseline_wins = is_clear && error(best) < error(own);
            let (ours, theirs, name) = (percent(error(own)), percent(error(best)), &best.name);
            let figures = format!("error is {ours} {measure}, and the best baseline ({name}) has {theirs}.");
            sentences.push(if self.baseline_wins {
                format!(
                    "A baseline wins: {name} has an error of {theirs} {measure}, and koopfuse has {ours}."
                )
            } else if error(own) > USELESS && error(best) > USELESS {
                format!("No method does much better than guessing the mean: koopfuse's {figures}")
            } else if is_clear {
                format!("koopfuse wins: its {figures}")
            } else {
                format!("There is no clear winner on these rows: koopfuse's {figures}")
            });
        }
        if self.joint_rows == 0 {
            sentences
                .push("No joint table holds all these sets, so the other baselines can't be used.".into());
        }
        if own.worst > 3.0 * self.expected_error && self.coverage < 0.8 {
            let (stated, times) = (percent(self.expected_error), number(own.worst / self.expected_error, 2));
            sentences.push(format!(
                "The worst error is {times} times the stated {stated}: these data may be noisier than the runs, or unlike them."
            ));
        }
        if warm_up > 1 {
            sentences
                .push(format!("No method is scored on the first {warm_up} rows, while history builds up."));
        }
        self.verdict = sentences.join(" ");
    }
}

impl fmt::Display for Score {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (rows, joint) = (counted(self.rows, "held-out row"), counted(self.joint_rows, "joint row"));
        writeln!(f, "{} → {} on {rows}, from {joint}:\n", self.from.join(", "), self.to)?;
        // Of a field, only the channels that the model does worst on.
        let mut shown: Vec<usize> = (0..self.channels.len()).collect();
        if shown.len() > MOST_SCORES {
            shown.retain(|&channel| self.methods[0].errors[channel].is_finite());
            shown.sort_by(|&a, &b| self.methods[0].errors[b].total_cmp(&self.methods[0].errors[a]));
            shown.truncate(SHOWN_CHANNELS);
        }
        let mut table = heading(&["error", "worst", "pooled"]);
        table[0].extend(shown.iter().map(|&channel| self.channels[channel].clone()));
        table.extend(self.methods.iter().map(|method| {
            let errors = [method.worst, method.pooled]
                .into_iter()
                .chain(shown.iter().map(|&channel| method.errors[channel]));
            std::iter::once(method.name.clone()).chain(errors.map(percent)).collect()
        }));
        columns(f, &table)?;
        let [stated, trusted, coverage] = [self.expected_error, self.trusted, self.coverage].map(percent);
        writeln!(f, "\nStated error {stated}; {trusted} of rows trusted; {coverage} of values within 2 sd.")?;
        writeln!(f, "{}", self.verdict)
    }
}
