//! Arrays of any number of dimensions, and which way time runs in them.

use crate::limits;
use crate::read::array::{Array, Cells};
use crate::read::error::{ReadError, Result, no_rows};
use crate::read::options::{Expected, ReadOptions, Samples};
use crate::read::table::{Column, Grid, Heading, Kind, Role, Steps, Table};

/// An array of real numbers, in any number of dimensions.
#[derive(Clone, Debug)]
pub(crate) struct Tensor {
    pub cells: Cells,
    pub shape: Vec<usize>,
    pub order: Order,
    /// What its numbers are. It has no name.
    pub column: Column,
    /// The columns of an array of records, which is held as a row for each.
    pub fields: Vec<Column>,
    /// Which way time runs, where the format says.
    pub samples: Option<Samples>,
    /// Its samples' times, where the format says.
    pub grid: Option<Grid>,
    /// The file says that it is a camera's frames.
    pub is_film: bool,
    /// The file says that it is time.
    pub is_stated_time: bool,
    /// The dimension of time that it lies along, where the format has such.
    pub axis: Option<String>,
}

/// How an array is stored, and so how the pixels of its frames are numbered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Order {
    /// The last index varies fastest.
    C,
    /// The first does, but the pixels are numbered as if the last did, since NumPy hides the difference.
    Fortran,
    /// The first does.
    Matlab,
}

impl Tensor {
    pub fn new(cells: Cells, shape: Vec<usize>, order: Order) -> Tensor {
        let column = Column::new("", Kind::Number);
        Tensor {
            cells,
            shape,
            order,
            column,
            fields: Vec::new(),
            samples: None,
            grid: None,
            is_film: false,
            is_stated_time: false,
            axis: None,
        }
    }

    /// Whether only its shape is known, and its numbers weren't read.
    pub fn is_hollow(&self) -> bool {
        matches!(&self.cells, Cells::Memory(values) if values.is_empty())
    }

    /// Whether its type is one of dates or of lengths of time.
    pub fn is_time(&self) -> bool {
        matches!(self.column.kind, Kind::Stamp(_)) || self.column.role == Role::Duration
    }

    /// The lengths of the axes besides time's that are longer than one.
    pub fn frame(&self, samples: Samples) -> Vec<usize> {
        let time = if samples == Samples::Rows { 0 } else { self.shape.len().saturating_sub(1) };
        self.shape
            .iter()
            .enumerate()
            .filter(|(axis, length)| *axis != time && **length > 1)
            .map(|(_, length)| *length)
            .collect()
    }

    pub fn count(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn is_vector(&self) -> bool {
        self.fields.is_empty() && self.shape.contains(&self.count())
    }

    pub fn length(&self, samples: Samples) -> usize {
        let axis = if samples == Samples::Rows { self.shape.first() } else { self.shape.last() };
        axis.copied().unwrap_or(1)
    }

    pub fn size(&self) -> String {
        self.shape.iter().map(usize::to_string).collect::<Vec<_>>().join("×")
    }

    /// As a matrix, with every axis but time flattened.
    pub fn oriented(&self, samples: Samples) -> Result<Array> {
        let rows = self.length(samples);
        let columns = self.count() / rows.max(1);
        if columns > limits::CHANNELS {
            return Err(ReadError::limit("channels", limits::CHANNELS as u64)
                .remedy("If time runs the other way, give --samples"));
        }
        let column_major = (self.order != Order::C) == (samples == Samples::Rows) && rows > 1 && columns > 1;
        let frame = self.frame(samples);
        let place = |mut pixel: usize| {
            frame.iter().rev().fold(0, |place, length| {
                let index = pixel % length;
                pixel /= length;
                place * length + index
            })
        };
        let places =
            (self.order == Order::Fortran && frame.len() > 1).then(|| (0..columns).map(place).collect());
        Ok(Array { cells: self.cells.clone(), rows, columns, column_major, places })
    }

    pub fn along(&self) -> Samples {
        if self.length(Samples::Rows) == self.count() { Samples::Rows } else { Samples::Columns }
    }

    /// Which way time runs, where there is no clock to tell.
    pub fn guess(&self, options: &ReadOptions, notes: &mut Vec<String>) -> Result<Samples> {
        let (first, last) = (self.length(Samples::Rows), self.length(Samples::Columns));
        let expected = options.expected.as_ref().map(Expected::width);
        let fits = |length: usize| {
            expected.is_some_and(|width| [width, width + 1].contains(&(self.count() / length)))
        };
        match self.samples.or(options.samples) {
            Some(samples) => Ok(samples),
            None if fits(first) => Ok(Samples::Rows),
            None if self.is_vector() => Ok(self.along()),
            None if fits(last) => Ok(Samples::Columns),
            // A camera that states its rate writes frame after frame.
            None if self.is_film && self.order == Order::C && self.shape.len() > 2 => Ok(Samples::Rows),
            None if first >= last => Ok(Samples::Rows),
            None if first > 64 && self.shape.len() == 2 => {
                notes.push(format!(
                    "read {} as {first} instants of {last} channels (see --samples)",
                    self.size()
                ));
                Ok(Samples::Rows)
            }
            None => Err(ReadError::ambiguous(
                format!("the array is {}, so it may hold {first} instants or {last}", self.size()),
                format!("Give --samples rows for {first}, or --samples columns for {last}"),
            )),
        }
    }

    pub fn table(&self, samples: Samples) -> Result<Table> {
        let array = self.oriented(samples)?;
        let columns = if self.fields.is_empty() {
            vec![self.column.clone(); array.columns]
        } else {
            self.fields.clone()
        };
        Ok(Table::new(
            Heading { columns, bars_guess: self.frame(samples).len() > 1, ..Heading::default() },
            array,
        ))
    }

    /// The table that it makes by itself.
    pub fn alone(&self, options: &ReadOptions) -> Result<Table> {
        if self.count() == 0 {
            return Err(no_rows());
        }
        let mut notes = Vec::new();
        let mut table = self.table(self.guess(options, &mut notes)?)?;
        table.heading.notes = notes;
        Ok(table)
    }

    pub fn is_clock(&self) -> bool {
        self.count() > 1 && self.is_vector() && self.steps().is_some_and(|steps| steps.are_steady())
    }

    pub fn steps(&self) -> Option<Steps> {
        if self.is_hollow() {
            return None;
        }
        Some(Steps::of(&self.table(self.along()).ok()?.sample().ok()?, 1, 0))
    }
}
