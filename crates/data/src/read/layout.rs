//! How a table's columns become a clock and channels.

use super::channels;
use super::error::{ReadError, Result};
use super::options::ReadOptions;
use super::table::Heading;
use super::timing::{self, Stamps, finite};
use crate::Clock;

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub stamps: Stamps,
    pub clock: Option<Clock>,
    pub names: Vec<String>,
    /// The column of each channel.
    pub columns: Vec<usize>,
}

impl Layout {
    /// `sample` holds stretches of the table's rows.
    pub fn new(
        heading: &Heading,
        sample: &[Vec<f64>],
        options: &ReadOptions,
        notes: &mut Vec<String>,
    ) -> Result<Layout> {
        let timing = timing::find(heading, sample, options, notes)?;
        let channels = channels::find(heading, sample, &timing.columns, options, notes)?;
        if channels.is_empty() {
            return Err(ReadError::missing(
                "it has no column of numbers besides time",
                "Check that it is a recording, and that its numbers carry no units or other text",
            ));
        }
        let (names, columns) = channels.into_iter().map(|channel| (channel.name, channel.column)).unzip();
        Ok(Layout { stamps: timing.stamps, clock: timing.clock, names, columns })
    }

    /// Fails with the earliest unreadable cell in a column that is used.
    pub fn check(&self, heading: &Heading) -> Result<()> {
        let time = match self.stamps {
            Stamps::Column { index, date } => [Some(index), date],
            _ => [None, None],
        };
        let used = time.iter().flatten().chain(&self.columns);
        let fault = used
            .filter_map(|&index| heading.columns[index].fault.as_deref())
            .min_by_key(|fault| fault.line());
        fault.cloned().map_or(Ok(()), Err)
    }

    /// Appends the channels of one of the table's rows to `out`.
    pub fn gather(&self, row: &[f64], out: &mut Vec<f64>) {
        out.extend(self.columns.iter().map(|&column| finite(row[column])));
    }

    /// Keeps the channels at `positions`, in that order.
    pub fn keep(&mut self, positions: &[usize]) {
        self.names = positions.iter().map(|&position| self.names[position].clone()).collect();
        self.columns = positions.iter().map(|&position| self.columns[position]).collect();
    }
}
