//! What a user can say about a file, where detection isn't enough.

use std::ops::RangeInclusive;

use super::error::{ReadError, Result};
use crate::clock::{Clock, Interval, Moment};

/// Overrides for what is otherwise detected. Messages call each by its command-line flag.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ReadOptions {
    /// `--dt`: the time between rows. It takes the place of any time column.
    pub dt: Option<Interval>,
    /// `--time`: which column is time.
    pub time: TimeColumn,
    /// `--time-unit`: the time column's unit, in seconds.
    pub seconds_per_time_unit: Option<f64>,
    /// `--columns`: the channels to keep, each a name, a column number from 1, or a range such as `2-5`.
    pub columns: Option<Vec<String>>,
    /// `--variable`: the arrays of a file that holds several, such as `xData{1:3,:}` or `run.x,run.y`, or the
    /// sheets of a workbook.
    pub variable: Option<String>,
    /// `--decimal`: the decimal mark in text.
    pub decimal: Option<Decimal>,
    /// `--dates`: how to read a date such as 01/02/2024.
    pub dates: Option<DateOrder>,
    /// `--dates ymd`: a date such as 24-01-03 starts with its year.
    pub is_year_first: bool,
    /// `--window`: the span of each run's time to keep.
    pub window: Option<Window>,
    /// `--missing`: a number that stands for an empty cell, such as -9999.
    pub missing: Option<f64>,
    /// `--missing`: a word that stands for an empty cell in text or a sheet, such as `MM`.
    pub missing_word: Option<String>,
    /// `--samples`: which way time runs in an array, or in text without names.
    pub samples: Option<Samples>,
    /// The channels that the caller is looking for. Other columns are skipped. With `columns`, those that
    /// it leaves out are empty cells.
    pub expected: Option<Expected>,
    /// Columns that belong to no set. Those that a table has come last, whatever `columns` and `expected` say.
    pub beside: Vec<String>,
    /// Whether the columns of numbers that `expected` doesn't name are kept too.
    pub keeps_the_rest: bool,
    /// The channels that [`Reader::agree`](crate::Reader::agree) chose for a set whose files are read apart.
    pub agreed: Option<Vec<String>>,
    /// Only the time between rows will be used, and no date shown.
    pub(crate) is_time_relative: bool,
}

/// A span of time, with both its ends. It is on the clock's own scale, or counts from a run's first row where the
/// stamps are dates or times of day.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Window {
    /// The earliest time, if there is one.
    pub from: Option<Moment>,
    /// The latest time, if there is one.
    pub to: Option<Moment>,
}

impl Window {
    /// Reads `FROM:TO`, such as `2:40`, `500ms:` or `:-1`.
    pub fn parse(text: &str) -> Option<Window> {
        let end =
            |text: &str| if text.trim().is_empty() { Some(None) } else { Moment::parse(text).map(Some) };
        let (from, to) = text.split_once(':')?;
        Some(Window { from: end(from)?, to: end(to)? })
    }

    /// The stamps within it, for a run whose first stamp is `first`.
    pub(crate) fn times(self, clock: Option<&Clock>, first: f64) -> Result<RangeInclusive<f64>> {
        let zero = clock.and_then(|clock| clock.calendar).map_or(0.0, |_| first);
        let bound = |end: Option<Moment>, open: f64| {
            let Some(end) = end else { return Ok(open) };
            let value = end.in_unit(clock.and_then(Clock::seconds_per_unit)).ok_or_else(|| {
                ReadError::missing(
                    "it doesn't state its unit of time",
                    "Give --time-unit, or --window without a unit",
                )
            })?;
            // A stamp that is computed may miss a typed one by its rounding.
            Ok::<_, ReadError>(zero + value + 4.0 * f64::EPSILON * (zero.abs() + value.abs()) * open.signum())
        };
        Ok(bound(self.from, f64::NEG_INFINITY)?..=bound(self.to, f64::INFINITY)?)
    }
}

/// Which column holds the time stamps.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum TimeColumn {
    /// The one with a usual name, or the first of an unnamed table if it rises steadily.
    #[default]
    Detect,
    /// None. A column with a usual name for time is skipped.
    Absent,
    /// The one with this name, or this number from 1.
    Named(String),
}

/// A decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decimal {
    /// `1234.5` or `1,234.5`.
    Point,
    /// `1234,5` or `1.234,5`.
    Comma,
}

/// The order of a date that ends with its year.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    /// 31/01/2024.
    DayFirst,
    /// 01/31/2024.
    MonthFirst,
}

/// Which way time runs in an array.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Samples {
    /// Each row is an instant: time is the first axis.
    Rows,
    /// Each column is an instant: time is the last axis.
    Columns,
}

/// The channels of some sensor sets, to be found in a table by name.
///
/// A column matches as `channel` or `set.channel`, in any letter case. The channels come out in the order
/// given here, as `set.channel` where two sets share a name. A table without names is matched by position.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Expected {
    pub(crate) sets: Vec<(String, Vec<String>)>,
    pub(crate) all: bool,
}

impl Expected {
    /// The table must have every channel of every set.
    pub fn all(sets: Vec<(String, Vec<String>)>) -> Expected {
        Expected { sets, all: true }
    }

    /// The table may lack whole sets.
    pub fn any(sets: Vec<(String, Vec<String>)>) -> Expected {
        Expected { sets, all: false }
    }

    pub(crate) fn width(&self) -> usize {
        self.sets.iter().map(|(_, channels)| channels.len()).sum()
    }
}
