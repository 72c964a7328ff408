//! The rows of a run that keep to its clock, and a bounded record of those that don't.

use std::collections::VecDeque;

use koopfuse_data::{StampScreen, StrayStamp};
use serde::{Deserialize, Serialize};

use crate::error::Result;

/// The strays of one run whose place is remembered.
const REMEMBERED: usize = 3;

/// The stray time stamps of one run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Strays {
    pub count: usize,
    /// The first few, each as its row, counted from 1, and its stamp.
    pub first: Vec<(usize, f64)>,
}

impl Strays {
    pub fn extend(&mut self, strays: &[StrayStamp]) {
        self.count += strays.len();
        let room = REMEMBERED.saturating_sub(self.first.len());
        self.first.extend(strays.iter().take(room).map(|stray| (stray.row, stray.stamp)));
    }
}

/// Passes rows on in their order, less the strays. A row waits only while its stamp, or an earlier one, is in doubt.
#[derive(Default)]
pub(crate) struct OnClock {
    screen: StampScreen,
    waiting: VecDeque<Vec<f64>>,
    strays: Strays,
}

impl OnClock {
    /// Takes a row with a finite stamp. `keep` gets the number, the stamp and the values of each row that is cleared.
    pub fn push(
        &mut self,
        number: usize,
        stamp: f64,
        row: &[f64],
        mut keep: impl FnMut(usize, f64, &[f64]) -> Result<()>,
    ) -> Result<()> {
        self.screen.push(number, stamp);
        if self.waiting.is_empty()
            && let Some(verdict) = self.screen.judge(false)
        {
            return self.settle(verdict, row, &mut keep);
        }
        self.waiting.push_back(row.to_vec());
        self.release(false, keep)
    }

    /// Ends the run.
    pub fn finish(mut self, keep: impl FnMut(usize, f64, &[f64]) -> Result<()>) -> Result<Strays> {
        self.release(true, keep)?;
        Ok(self.strays)
    }

    fn release(
        &mut self,
        is_over: bool,
        mut keep: impl FnMut(usize, f64, &[f64]) -> Result<()>,
    ) -> Result<()> {
        while let Some(verdict) = self.screen.judge(is_over)
            && let Some(row) = self.waiting.pop_front()
        {
            self.settle(verdict, &row, &mut keep)?;
        }
        Ok(())
    }

    fn settle(
        &mut self,
        (row, stamp, is_stray): (usize, f64, bool),
        values: &[f64],
        keep: &mut impl FnMut(usize, f64, &[f64]) -> Result<()>,
    ) -> Result<()> {
        if is_stray {
            self.strays.extend(&[StrayStamp { row, stamp }]);
            return Ok(());
        }
        keep(row, stamp, values)
    }
}
