//! Estimates that use later rows too, in overlapping blocks of bounded size.

use std::f64::consts::TAU;
use std::fmt;

use super::estimator::{Estimator, Row};
use super::guard::Clearance;
use super::route::Route;
use crate::error::Result;
use crate::table::Table;

/// A block's margins span this many of the slowest oscillation's periods, by when even a lightly damped mode has been pinned
/// down, but no fewer and no more rows than these.
const MARGIN_PERIODS: f64 = 20.0;
const MARGIN_ROWS: (usize, usize) = (1 << 10, 1 << 15);
/// The rows that a block answers, in margins.
const KEPT_MARGINS: usize = 4;

/// Answers each row from the rows before and after it. It holds some thousands of rows, however long the recording.
#[derive(Clone)]
pub struct Smoother {
    estimator: Estimator,
    margin: usize,
    times: Vec<f64>,
    scores: Table,
    clearances: Vec<Clearance>,
    /// How many of the rows that are held have been answered.
    answered: usize,
}

impl Route {
    /// An estimator that takes one row at a time, and answers it once it has later rows.
    pub fn smoother(&self) -> Smoother {
        let summary = &self.contents().summary;
        let periods =
            summary.coordinates.iter().map(|own| TAU / own.eigenvalue.im).filter(|period| period.is_finite());
        let rows = MARGIN_PERIODS * periods.fold(0.0, f64::max) / summary.sets[self.from[0]].dt;
        let estimator = self.estimator();
        Smoother {
            margin: (rows as usize).clamp(MARGIN_ROWS.0, MARGIN_ROWS.1),
            times: Vec::new(),
            scores: Table::new(estimator.scores().len()),
            estimator,
            clearances: Vec::new(),
            answered: 0,
        }
    }
}

impl Smoother {
    /// Takes what [`Estimator::push`] does. `visit` gets the estimates of earlier rows as they become ready: one for each
    /// row, in order.
    pub fn push(&mut self, time: Option<f64>, row: &[f64], mut visit: impl FnMut(Row<'_>)) -> Result<()> {
        let (time, clearance) = self.estimator.take(time, row)?;
        // The clock reads zero again when a new history begins.
        if time.is_none_or(|time| self.times.last().is_some_and(|&last| time < last)) {
            self.answer(self.times.len(), &mut visit);
            self.forget(self.times.len());
        }
        let Some(time) = time else {
            visit(self.estimator.answer(None, clearance));
            return Ok(());
        };
        self.times.push(time);
        self.scores.push(self.estimator.scores());
        self.clearances.push(clearance);
        if self.times.len() == self.answered + (KEPT_MARGINS + 1) * self.margin {
            self.answer(self.times.len() - self.margin, visit);
            self.forget(self.answered - self.margin);
        }
        Ok(())
    }

    /// Answers the rows that are left, and forgets the history.
    pub fn finish(&mut self, visit: impl FnMut(Row<'_>)) {
        self.answer(self.times.len(), visit);
        self.forget(self.times.len());
        self.estimator.reset();
    }

    fn answer(&mut self, end: usize, visit: impl FnMut(Row<'_>)) {
        if self.answered < end {
            self.estimator.smooth(
                &self.times,
                self.scores.values(),
                &self.clearances,
                self.answered..end,
                visit,
            );
            self.answered = end;
        }
    }

    fn forget(&mut self, rows: usize) {
        self.times.drain(..rows);
        self.clearances.drain(..rows);
        self.scores.drop_first(rows);
        self.answered -= rows;
    }
}

impl fmt::Debug for Smoother {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Smoother").field("estimator", &self.estimator).finish_non_exhaustive()
    }
}
