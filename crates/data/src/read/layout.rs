//! How a table's columns become a clock and channels.

use super::channels;
use super::error::{ReadError, Result};
use super::options::ReadOptions;
use super::table::Heading;
use super::timing::{self, Stamps, finite};
use crate::clock::Clock;

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub stamps: Stamps,
    pub clock: Option<Clock>,
    pub names: Vec<String>,
    /// The column of each channel, or [`channels::ABSENT`].
    pub columns: Vec<usize>,
    /// The column whose number changes from one run to the next.
    pub run_numbers: Option<usize>,
    /// The number that stands for an empty cell, or else NaN.
    missing: f64,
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
        if options.window.is_some() && timing.clock.is_none() {
            return Err(ReadError::missing("it has no time for --window to go by", "Give --dt or --time"));
        }
        let (names, columns): (_, Vec<usize>) =
            channels.into_iter().map(|channel| (channel.name, channel.column)).unzip();
        if let Some(code) =
            likely_code(sample, heading.columns.len(), &columns).filter(|_| options.missing.is_none())
        {
            notes.push(format!("read {code} as a number; if it marks a lost reading, give --missing {code}"));
        }
        Ok(Layout {
            stamps: timing.stamps,
            clock: timing.clock,
            run_numbers: channels::run_numbers(heading, sample).filter(|column| !columns.contains(column)),
            missing: options.missing.unwrap_or(f64::NAN),
            names,
            columns,
        })
    }

    /// The columns that the stamps and the channels come from.
    fn used(&self) -> impl Iterator<Item = usize> {
        let time = match self.stamps {
            Stamps::Column { index, date } => [index].into_iter().chain(date).collect(),
            Stamps::Count { index, .. } => vec![index],
            Stamps::Parts(parts) => parts.columns(),
            _ => Vec::new(),
        };
        time.into_iter().chain(self.columns.iter().copied())
    }

    pub fn uses(&self, column: usize) -> bool {
        self.used().any(|used| used == column)
    }

    /// Fails with the earliest unreadable cell in a column that is used.
    pub fn check(&self, heading: &Heading) -> Result<()> {
        let fault = self
            .used()
            .filter_map(|index| heading.columns.get(index)?.fault.as_deref())
            .min_by_key(|fault| fault.line());
        fault.cloned().map_or(Ok(()), Err)
    }

    /// Appends the channels of one of the table's rows to `out`.
    pub fn gather(&self, row: &[f64], out: &mut Vec<f64>) {
        out.extend(
            self.columns.iter().map(|&column| row.get(column).map_or(f64::NAN, |&cell| self.value(cell))),
        );
    }

    /// A cell as a number, or NaN if it stands for none.
    pub fn value(&self, cell: f64) -> f64 {
        if cell == self.missing { f64::NAN } else { finite(cell) }
    }

    /// Keeps the channels at `positions`, in that order.
    pub fn keep(&mut self, positions: &[usize]) {
        self.names = positions.iter().map(|&position| self.names[position].clone()).collect();
        self.columns = positions.iter().map(|&position| self.columns[position]).collect();
    }
}

/// A number that loggers write for a lost reading, in a channel whose other values are nowhere near it.
fn likely_code(sample: &[Vec<f64>], width: usize, columns: &[usize]) -> Option<f64> {
    const CODES: [f64; 6] = [-999.0, -9999.0, -99999.0, -32768.0, 9999.0, 99999.0];
    columns.iter().find_map(|&column| {
        let cells = || sample.iter().flat_map(|rows| rows.iter().skip(column).step_by(width));
        let code = *cells().find(|cell| CODES.contains(cell))?;
        (!cells().any(|&cell| cell != code && cell / code > 0.5)).then_some(code)
    })
}
