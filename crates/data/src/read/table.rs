//! A file's contents as its format gives them, before time and channels are told apart.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::array::{Array, Cells};
use super::error::ReadError;
use crate::clock::{self, Calendar, Interval, TimeName};

/// Values in one block of rows: 4 MiB.
const BLOCK_VALUES: usize = 1 << 19;

#[derive(Clone, Debug)]
pub(crate) struct Column {
    /// Empty if the file gives none.
    pub name: String,
    /// From a row of units.
    pub unit: Option<String>,
    /// What an upper line of the header calls it and its neighbours, such as a marker.
    pub group: Option<String>,
    pub kind: Kind,
    pub role: Role,
    /// The first cell that can't be read. It is an error only if the column is used.
    pub fault: Option<Box<ReadError>>,
}

impl Column {
    pub fn new(name: impl Into<String>, kind: Kind) -> Column {
        Column { name: name.into(), unit: None, group: None, kind, role: Role::Plain, fault: None }
    }

    /// How surely its name and its unit are a time column's.
    pub fn time_name(&self) -> TimeName {
        if self.role == Role::Channel {
            return TimeName::No;
        }
        let is_timed = self.unit.as_deref().and_then(clock::seconds_per_unit).is_some();
        clock::time_name(&self.name).max(if is_timed { TimeName::Perhaps } else { TimeName::No })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Number,
    Stamp(Calendar),
    Text,
}

/// What the format says that a column is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Plain,
    /// It labels the rows of a data frame.
    #[cfg_attr(not(feature = "parquet"), allow(dead_code))]
    Index,
    /// It holds lengths of time, which have been made seconds.
    Duration,
    /// It is measured, though its name is like the time's.
    Channel,
    /// It holds settings or a remark beside the table.
    Aside,
}

/// Evenly spaced time stamps.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Grid {
    pub start: f64,
    pub step: Interval,
}

impl From<Interval> for Grid {
    fn from(step: Interval) -> Grid {
        Grid { start: 0.0, step }
    }
}

/// What is known of a table besides its rows.
#[derive(Clone, Debug, Default)]
pub(crate) struct Heading {
    pub columns: Vec<Column>,
    /// Unnamed channels are called this, or `c`, and a number.
    pub stem: Option<String>,
    /// The column that the format says is time.
    pub time: Option<usize>,
    /// The rows' times, where the format states them.
    pub step: Option<Grid>,
    /// The times that a setting above the table gives, and where it is. A time column goes before them.
    pub hint: Option<(Grid, String)>,
    /// A steady rise is no sign of a clock here: the columns are pixels, or the real clock can't be read.
    pub bars_guess: bool,
    pub notes: Vec<String>,
}

#[derive(Clone, Debug)]
pub(crate) struct Table {
    /// Which part of its file this is, if the file holds several.
    pub part: Option<String>,
    pub heading: Heading,
    /// Side by side, with equal numbers of rows.
    pub arrays: Vec<Array>,
    /// The rows before which the header was repeated.
    pub restarts: Vec<usize>,
}

impl Table {
    pub fn new(heading: Heading, array: Array) -> Table {
        Table { part: None, heading, arrays: vec![array], restarts: Vec::new() }
    }

    pub fn rows(&self) -> usize {
        self.arrays[0].rows
    }

    pub fn width(&self) -> usize {
        self.heading.columns.len()
    }

    /// The values of `rows`, copied to `buffer` unless they can be borrowed.
    pub fn read<'a>(&'a self, rows: Range<usize>, buffer: &'a mut Vec<f64>) -> io::Result<&'a [f64]> {
        let width = self.width();
        if let [array] = &self.arrays[..]
            && let Some(values) = array.as_slice()
        {
            return Ok(&values[rows.start * width..rows.end * width]);
        }
        buffer.resize(rows.len() * width, 0.0);
        let mut first = 0;
        for array in self.arrays.iter().filter(|_| !rows.is_empty()) {
            array.read(rows.clone(), &mut buffer[first..], width)?;
            first += array.columns;
        }
        Ok(buffer)
    }

    /// Gives up its rows, if they lie in memory one after another and nothing else shares them.
    pub fn take_values(&mut self) -> Option<Vec<f64>> {
        match &mut self.arrays[..] {
            [Array { cells: Cells::Memory(values), column_major: false, places: None, .. }] => {
                Arc::get_mut(values).map(std::mem::take)
            }
            _ => None,
        }
    }

    pub fn blocks(&self, rows: Range<usize>) -> Blocks<'_> {
        Blocks { table: self, rows, buffer: Vec::new(), buffered: 0..0 }
    }

    /// Up to four stretches of rows, spread from the start to the end.
    pub fn sample(&self) -> io::Result<Vec<Vec<f64>>> {
        let length = (BLOCK_VALUES / self.width()).clamp(4, 256).min(self.rows().div_ceil(2).max(8));
        let last = self.rows().saturating_sub(length);
        let mut starts = vec![0, last / 3, 2 * last / 3, last];
        starts.dedup();
        let read =
            |start: usize| Ok(self.read(start..self.rows().min(start + length), &mut Vec::new())?.to_vec());
        starts.into_iter().map(read).collect()
    }
}

/// Reads a range of a table's rows in blocks, whose size depends only on its width.
pub(crate) struct Blocks<'a> {
    table: &'a Table,
    rows: Range<usize>,
    buffer: Vec<f64>,
    buffered: Range<usize>,
}

impl Blocks<'_> {
    /// The number of the next block's first row, and its values.
    pub fn next(&mut self) -> io::Result<Option<(usize, &[f64])>> {
        let (first, width) = (self.rows.start, self.table.width());
        let block = (BLOCK_VALUES / width).max(1);
        let end = self.rows.end.min(first + block);
        self.rows.start = end;
        if first == end {
            return Ok(None);
        }
        if !self.table.arrays.iter().any(Array::is_scattered) {
            return Ok(Some((first, self.table.read(first..end, &mut self.buffer)?)));
        }
        // One seek for each column serves many blocks.
        if !self.buffered.contains(&first) {
            self.buffered = first..self.rows.end.min(first + 16 * block);
            self.table.read(self.buffered.clone(), &mut self.buffer)?;
        }
        Ok(Some((first, &self.buffer[(first - self.buffered.start) * width..][..(end - first) * width])))
    }
}

fn median(mut values: Vec<f64>) -> f64 {
    let middle = values.len() / 2;
    if values.is_empty() { f64::NAN } else { *values.select_nth_unstable_by(middle, f64::total_cmp).1 }
}

/// The steps of one column of a [`Table::sample`], by stretch.
pub(crate) struct Steps(Vec<Vec<f64>>);

impl Steps {
    pub fn of(sample: &[Vec<f64>], width: usize, column: usize) -> Steps {
        let steps = |rows: &Vec<f64>| {
            let values: Vec<f64> =
                rows.iter().skip(column).step_by(width).copied().filter(|v| v.is_finite()).collect();
            values.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<f64>>()
        };
        Steps(sample.iter().map(steps).filter(|steps| !steps.is_empty()).collect())
    }

    pub fn count(&self) -> usize {
        self.0.iter().map(Vec::len).sum()
    }

    /// The median step, or NaN if there is none.
    pub fn typical(&self) -> f64 {
        median(self.0.concat())
    }

    /// Nine steps in ten go up, which leaves room for a clock that restarts.
    pub fn rise(&self) -> bool {
        10 * self.0.iter().flatten().filter(|&&step| step > 0.0).count() >= 9 * self.count()
    }

    /// The column rises at the same pace throughout, as a clock does and a relaxing signal doesn't.
    pub fn are_steady(&self) -> bool {
        let medians = self.0.iter().cloned().map(median);
        let (least, most) =
            medians.fold((f64::INFINITY, 0.0), |(least, most), step| (step.min(least), step.max(most)));
        let near = self.0.iter().flatten().filter(|&&step| (step / most - 1.0).abs() < 0.3).count();
        self.count() >= 2 && self.rise() && most <= 1.05 * least && 3 * near > 2 * self.count()
    }

    pub fn count_by_one(&self) -> bool {
        self.rise() && self.0.iter().flatten().all(|&step| step == 1.0 || (step < 0.0 && step.fract() == 0.0))
    }
}
