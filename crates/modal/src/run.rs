//! The data that a fit is given.

use koopfuse_mend::is_within;
use serde::{Deserialize, Serialize};

/// One uninterrupted recording, with its channels scaled to a spread of about one.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "(Vec<f64>, Vec<f64>)", into = "(Vec<f64>, Vec<f64>)")]
pub struct Run {
    time: Vec<f64>,
    values: Vec<f64>,
}

/// Sets that were recorded together: each one's number, with its rows on a common clock. An instant with no time is
/// a joint of one row.
pub type Joint = Vec<(usize, Run)>;

impl Run {
    /// `values` holds one row for each time stamp, row after row. `None` unless there is a row, the rows are
    /// equally wide, everything is finite and time increases.
    pub fn new(time: Vec<f64>, values: Vec<f64>) -> Option<Self> {
        Self::try_from((time, values)).ok()
    }

    /// The time stamps.
    pub fn time(&self) -> &[f64] {
        &self.time
    }

    /// The number of channels.
    pub fn width(&self) -> usize {
        self.values.len() / self.time.len()
    }

    /// The channels at one instant.
    pub fn row(&self, index: usize) -> &[f64] {
        self.rows(index..index + 1)
    }

    pub(crate) fn column(&self, channel: usize) -> Vec<f64> {
        self.values[channel..].iter().step_by(self.width()).copied().collect()
    }

    /// The rows in which no channel is at its limits, if there are any.
    pub(crate) fn within(&self, limits: &[(f64, f64)]) -> Option<Self> {
        let is_free =
            |row: &usize| self.row(*row).iter().zip(limits).all(|(&value, &own)| is_within(value, own));
        let rows = (0..self.time.len()).filter(is_free);
        Self::new(
            rows.clone().map(|row| self.time[row]).collect(),
            rows.flat_map(|row| self.row(row)).copied().collect(),
        )
    }

    pub(crate) fn rows(&self, range: std::ops::Range<usize>) -> &[f64] {
        &self.values[range.start * self.width()..range.end * self.width()]
    }
}

impl TryFrom<(Vec<f64>, Vec<f64>)> for Run {
    type Error = &'static str;

    fn try_from((time, values): (Vec<f64>, Vec<f64>)) -> Result<Self, Self::Error> {
        if time.is_empty() || values.is_empty() || !values.len().is_multiple_of(time.len()) {
            Err("a run needs one row of equal width for each time stamp")
        } else if time.iter().chain(&values).any(|x| !x.is_finite()) || !time.is_sorted_by(|a, b| a < b) {
            Err("a run needs finite values and increasing time stamps")
        } else {
            Ok(Self { time, values })
        }
    }
}

impl From<Run> for (Vec<f64>, Vec<f64>) {
    fn from(run: Run) -> Self {
        (run.time, run.values)
    }
}
