//! A comparison's verdict, and its table.

use std::fmt;

use super::score::USELESS;
use crate::comparison::Comparison;
use crate::text::{columns, counted, duration, listed, number, percent};

/// Errors within this factor of each other are much the same.
const ALIKE: f64 = 1.2;

impl Comparison {
    fn in_words(&self, length: usize) -> String {
        let (periods, rows) = (self.lengths[length].periods, counted(self.lengths[length].rows, "row"));
        format!("{} period{} ({rows})", number(periods, 3), if periods == 1.0 { "" } else { "s" })
    }

    /// Those lengths at which something holds, if there are any.
    fn wherever(&self, holds: impl Fn(usize) -> bool) -> Option<String> {
        let lengths: Vec<usize> = (0..self.lengths.len()).filter(|&length| holds(length)).collect();
        match lengths[..] {
            [] => None,
            [length] => Some(format!("with {}", self.in_words(length))),
            _ if lengths.len() == self.lengths.len() => Some("at every length".into()),
            _ => {
                let periods = lengths.iter().map(|&length| number(self.lengths[length].periods, 3));
                Some(format!("with {} periods", listed(periods)))
            }
        }
    }

    pub(crate) fn judge(&mut self) {
        let own = &self.methods[0].errors;
        let mut sentences = vec![self.how_much()];
        let beats = |error: Option<f64>, length: usize| {
            error.is_some_and(|error| error < USELESS && own[length].is_none_or(|own| own > ALIKE * error))
        };
        for other in self.methods.iter().skip(1).filter(|method| !method.is_baseline) {
            let lengths = self.wherever(|length| beats(other.errors[length], length));
            sentences
                .extend(lengths.map(|own| format!("--method {} does clearly better {own}.", other.name)));
        }
        let rival = |length: usize| self.best_baseline(length).map(|(_, error)| error);
        let lost = self.wherever(|length| beats(rival(length), length));
        sentences.extend(lost.map(|lengths| format!("A baseline does clearly better {lengths}.")));
        let is_matched = |length: usize| {
            let errors = rival(length).zip(own[length]);
            !beats(rival(length), length)
                && errors.is_some_and(|(rival, own)| rival < USELESS && rival <= ALIKE * own)
        };
        sentences.extend(
            self.wherever(is_matched).map(|lengths| format!("A baseline does about as well {lengths}.")),
        );
        self.verdict = sentences.join(" ");
    }

    /// What the default method's row says.
    fn how_much(&self) -> String {
        let own = &self.methods[0].errors;
        let least = own.iter().flatten().copied().fold(f64::INFINITY, f64::min);
        let is_good = |length: usize| own[length].is_some_and(|error| error <= ALIKE * least);
        let Some(first) = (0..own.len()).find(|&length| is_good(length)) else {
            return "The default method, auto, gives no estimate at any length.".into();
        };
        if least > USELESS {
            return "At no length does the default method, auto, do much better than guessing the mean."
                .into();
        }
        let error = own[first].unwrap_or(least);
        let is_worse = |length: usize| length > first && own[length].is_none_or(|own| own > ALIKE * error);
        let outlook = match self.wherever(is_worse) {
            Some(lengths) => format!(", but it is higher or missing {lengths}, so don't count on it"),
            None if own.len() == 1 => String::new(),
            None if first + 1 == own.len() => ", and more may lower it further".into(),
            None => ", and more gains little".into(),
        };
        format!(
            "With {} of joint data, koopfuse's error (auto) is {}{outlook}.",
            self.in_words(first),
            percent(error)
        )
    }

    /// A sentence for each reason why a method was refused in a draw, with the lengths at which it was.
    pub fn refusals(&self) -> Vec<String> {
        let mut sentences = Vec::new();
        for (place, method) in self.methods.iter().enumerate() {
            // What the default method has been refused for is not said again.
            let reason = |length: usize| {
                let why = method
                    .refusals
                    .get(length)
                    .filter(|&why| place == 0 || self.methods[0].refusals.get(length) != Some(why));
                why?.as_ref()
            };
            for length in 0..self.lengths.len() {
                let Some(why) = reason(length).filter(|_| (0..length).all(|at| reason(at) != reason(length)))
                else {
                    continue;
                };
                let lengths = self.wherever(|at| reason(at) == Some(why)).unwrap_or_default();
                sentences.push(format!("{} was refused in one draw or more {lengths}: {why}", method.name));
            }
        }
        sentences
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let measure = if self.is_pooled { "over all channels" } else { "in the worst channel" };
        let (draws, period) =
            (counted(self.draws, "draw"), duration(self.period, self.seconds_per_time_unit));
        writeln!(
            f,
            "{} → {}: the median error {measure}, of {draws}. A period is {period}.\n",
            self.from, self.to
        )?;
        let row = |title: &str, cells: Vec<String>| [vec![title.to_owned()], cells].concat();
        let mut rows = vec![
            row("joint periods", self.lengths.iter().map(|own| number(own.periods, 3)).collect()),
            row("joint rows", self.lengths.iter().map(|own| own.rows.to_string()).collect()),
        ];
        let cells =
            |errors: &[Option<f64>]| errors.iter().map(|error| percent(error.unwrap_or(f64::NAN))).collect();
        rows.extend(self.methods.iter().map(|method| row(&method.name, cells(&method.errors))));
        columns(f, &rows)?;
        writeln!(f, "\n{}", self.verdict)?;
        self.refusals().iter().try_for_each(|sentence| writeln!(f, "  {sentence}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::comparison::{JointLength, MethodErrors};

    /// The verdict on the rows of auto, paired and a baseline.
    fn verdict(rows: [[f64; 3]; 3]) -> String {
        let method = |(name, errors): (&str, [f64; 3])| MethodErrors {
            name: name.into(),
            is_baseline: name == "linear",
            errors: errors.map(|error| error.is_finite().then_some(error)).to_vec(),
            refusals: Vec::new(),
        };
        let mut comparison = Comparison {
            from: "a".into(),
            to: "b".into(),
            period: 1.0,
            seconds_per_time_unit: None,
            draws: 3,
            is_pooled: false,
            lengths: [1, 2, 5].map(|count| JointLength { periods: count as f64, rows: 10 * count }).to_vec(),
            methods: ["auto", "paired", "linear"].into_iter().zip(rows).map(method).collect(),
            verdict: String::new(),
        };
        comparison.judge();
        comparison.verdict
    }

    #[test]
    fn the_verdict_agrees_with_every_row() {
        let (poor, none) = ([0.9; 3], [f64::NAN; 3]);
        for (rows, says) in [
            ([[0.3, 0.1, 0.09], poor, poor], "is 10%, and more gains little."),
            (
                [[0.1, 0.5, f64::NAN], poor, poor],
                "higher or missing with 2 and 5 periods, so don't count on it.",
            ),
            ([poor, [0.9, 0.9, 0.1], poor], "--method paired does clearly better with 5 periods (50 rows)."),
            ([none, none, [0.1; 3]], "A baseline does clearly better at every length."),
            ([[0.1; 3], poor, [0.09; 3]], "A baseline does about as well at every length."),
        ] {
            assert!(verdict(rows).ends_with(says), "{}", verdict(rows));
        }
    }
}
