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

    pub(crate) fn judge(&mut self) {
        let (own, last) = (&self.methods[0].errors, self.lengths.len() - 1);
        let least = own.iter().flatten().copied().fold(f64::INFINITY, f64::min);
        let mut sentences =
            vec![match own.iter().position(|error| error.is_some_and(|error| error <= ALIKE * least)) {
                None => "koopfuse refuses these recordings at every length. `koopfuse fit` says why.".into(),
                Some(_) if least > USELESS => {
                    "At no length does koopfuse do much better than guessing the mean.".into()
                }
                Some(length) => format!(
                    "With {} of joint data, koopfuse's error is {}{}.",
                    self.in_words(length),
                    percent(own[length].unwrap_or(least)),
                    match length {
                        _ if last == 0 => "",
                        _ if length == last => ", and more may lower it further",
                        _ => ", and more gains little",
                    }
                ),
            }];
        let is_lost = |&length: &usize| {
            let rival = self.best_baseline(length).filter(|&(_, error)| error < USELESS);
            rival.is_some_and(|(_, error)| own[length].is_none_or(|own| own > ALIKE * error))
        };
        let lost: Vec<String> = (0..=last).filter(is_lost).map(|length| self.in_words(length)).collect();
        if !lost.is_empty() {
            sentences.push(format!("A baseline does clearly better with {}.", listed(lost)));
        }
        self.verdict = sentences.join(" ");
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
        writeln!(f, "\n{}", self.verdict)
    }
}
