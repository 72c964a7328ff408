//! Matrices of numbers in memory or on disk, read a range of rows at a time.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use super::error::{ReadError, Result};
use super::scalar::Scalar;
use crate::limits;

type Spool = Arc<Mutex<File>>;

/// Where a sequence of numbers is kept.
#[derive(Clone, Debug)]
pub(crate) enum Cells {
    Memory(Arc<Vec<f64>>),
    /// In the user's own file, which is opened for each read so that thousands of runs hold no handles.
    File {
        path: PathBuf,
        offset: u64,
        scalar: Scalar,
    },
    Spool {
        file: Spool,
        offset: u64,
    },
}

impl Cells {
    /// Hands `visit` the numbers in each of `ranges`.
    fn read(
        &self,
        ranges: impl Iterator<Item = Range<usize>>,
        mut visit: impl FnMut(&[f64]),
    ) -> io::Result<()> {
        let (mut opened, mut locked);
        let (file, offset, scalar) = match self {
            Cells::Memory(values) => {
                ranges.for_each(|range| visit(&values[range]));
                return Ok(());
            }
            Cells::File { path, offset, scalar } => {
                opened = File::open(path)?;
                (&mut opened, offset, *scalar)
            }
            Cells::Spool { file, offset } => {
                locked = file.lock().unwrap_or_else(PoisonError::into_inner);
                (&mut *locked, offset, Scalar::DOUBLE)
            }
        };
        let (mut bytes, mut values) = (Vec::new(), Vec::new());
        for range in ranges {
            bytes.resize(range.len() * scalar.bytes, 0);
            file.seek(SeekFrom::Start(offset + range.start as u64 * scalar.bytes as u64))?;
            file.read_exact(&mut bytes)?;
            values.clear();
            scalar.decode(&bytes, &mut values);
            visit(&values);
        }
        Ok(())
    }
}

/// A matrix whose rows are samples.
#[derive(Clone, Debug)]
pub(crate) struct Array {
    pub cells: Cells,
    pub rows: usize,
    pub columns: usize,
    pub column_major: bool,
    /// Where each column is stored, if they are stored in another order.
    pub places: Option<Arc<[usize]>>,
}

impl Array {
    /// All of the matrix, if it lies in memory row after row.
    pub fn as_slice(&self) -> Option<&[f64]> {
        match &self.cells {
            Cells::Memory(values) if !self.column_major && self.places.is_none() => Some(values),
            _ => None,
        }
    }

    /// Whether reading a row takes a seek for every column.
    pub fn is_scattered(&self) -> bool {
        self.column_major && !matches!(self.cells, Cells::Memory(_))
    }

    /// Copies `rows` to `out`, where they start `stride` apart.
    pub fn read(&self, rows: Range<usize>, out: &mut [f64], stride: usize) -> io::Result<()> {
        self.read_as_stored(rows, out, stride)?;
        if let Some(places) = &self.places {
            let mut stored = vec![0.0; self.columns];
            for row in out.chunks_mut(stride) {
                stored.copy_from_slice(&row[..self.columns]);
                row.iter_mut().zip(places.iter()).for_each(|(cell, &place)| *cell = stored[place]);
            }
        }
        Ok(())
    }

    fn read_as_stored(&self, rows: Range<usize>, out: &mut [f64], stride: usize) -> io::Result<()> {
        if self.column_major {
            let ranges = (0..self.columns)
                .map(|column| column * self.rows + rows.start..column * self.rows + rows.end);
            let mut column = 0;
            return self.cells.read(ranges, |values| {
                out.iter_mut()
                    .skip(column)
                    .step_by(stride)
                    .zip(values)
                    .for_each(|(cell, value)| *cell = *value);
                column += 1;
            });
        }
        // Pieces that stay in the cache between the read, the conversion and the copy.
        let step = ((1 << 15) / self.columns).max(1);
        let ranges =
            rows.clone().step_by(step).map(|row| row * self.columns..rows.end.min(row + step) * self.columns);
        let mut targets = out.chunks_mut(stride);
        self.cells.read(ranges, |values| {
            for (row, target) in values.chunks_exact(self.columns).zip(&mut targets) {
                target[..self.columns].copy_from_slice(row);
            }
        })
    }
}

/// Keeps decoded numbers in memory up to a budget, and the rest in one nameless temporary file.
#[derive(Debug)]
pub(crate) struct Store {
    /// How many more values may stay in memory.
    room: usize,
    spool: Option<Spool>,
}

impl Store {
    pub fn new(bytes: usize) -> Store {
        Store { room: bytes / 8, spool: None }
    }

    pub fn sink(&mut self) -> Sink<'_> {
        Sink { store: self, values: Vec::new(), spooled: None, count: 0 }
    }
}

/// Receives one sequence of numbers for a [`Store`].
pub(crate) struct Sink<'a> {
    store: &'a mut Store,
    values: Vec<f64>,
    spooled: Option<(Spool, u64)>,
    count: u64,
}

impl Sink<'_> {
    pub fn push(&mut self, values: &[f64]) -> Result<()> {
        self.count += values.len() as u64;
        if self.count > limits::VALUES {
            return Err(ReadError::limit("values", limits::VALUES));
        }
        if self.spooled.is_none() && self.count <= self.store.room as u64 {
            self.values.extend_from_slice(values);
            return Ok(());
        }
        self.spool(values).map_err(|error| {
            ReadError::from(error)
                .remedy("A large recording needs a temporary file: set TMPDIR to a folder with room")
        })
    }

    fn spool(&mut self, values: &[f64]) -> io::Result<()> {
        let spool = match &self.store.spool {
            Some(spool) => spool.clone(),
            None => self.store.spool.insert(Arc::new(Mutex::new(tempfile::tempfile()?))).clone(),
        };
        let mut file = spool.lock().unwrap_or_else(PoisonError::into_inner);
        let end = file.seek(SeekFrom::End(0))?;
        self.spooled.get_or_insert((spool.clone(), end));
        let (held, mut bytes) = (std::mem::take(&mut self.values), Vec::new());
        for piece in held.chunks(1 << 15).chain(values.chunks(1 << 15)) {
            bytes.clear();
            bytes.extend(piece.iter().flat_map(|value| value.to_le_bytes()));
            file.write_all(&bytes)?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Cells {
        if let Some((file, offset)) = self.spooled {
            return Cells::Spool { file, offset };
        }
        self.store.room -= self.values.len();
        self.values.shrink_to_fit();
        Cells::Memory(Arc::new(self.values))
    }

    /// The numbers as rows of `columns`.
    pub fn into_rows(self, columns: usize) -> Array {
        let rows = (self.count / columns.max(1) as u64) as usize;
        Array { cells: self.finish(), rows, columns, column_major: false, places: None }
    }
}
