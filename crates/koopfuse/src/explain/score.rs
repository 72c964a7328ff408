//! A score's verdict, and its table.

use std::fmt;

use crate::prepare::codec::MOST_SCORES;
use crate::score::{MethodScore, Score};
use crate::text::{columns, counted, heading, number, percent};

/// The channels of a field that are printed.
const SHOWN_CHANNELS: usize = 4;

impl Score {
    pub(crate) fn judge(&mut self, warm_up: usize) {
        let is_field = self.channels.len() > MOST_SCORES;
        let error = |method: &MethodScore| if is_field { method.pooled } else { method.worst };
        let measure = if is_field { "over all channels" } else { "in the worst channel" };
        let (own, mut sentences) = (&self.methods[0], Vec::new());
        if let Some(best) = self.methods[1..].iter().min_by(|a, b| error(a).total_cmp(&error(b))) {
            self.baseline_wins = error(best) < error(own);
            let (ours, theirs, name) = (percent(error(own)), percent(error(best)), &best.name);
            sentences.push(match self.baseline_wins {
                true => format!("A baseline wins: {name} has an error of {theirs} {measure}, and koopfuse has {ours}."),
                false => format!("koopfuse wins: its error is {ours} {measure}, and the best baseline ({name}) has {theirs}."),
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
