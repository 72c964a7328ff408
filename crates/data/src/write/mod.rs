//! Writing tables, one row at a time.

mod csv;
mod encoder;
mod npy;
#[cfg(feature = "npz")]
mod npz;
#[cfg(feature = "parquet")]
mod parquet;

use std::io::{self, Write};
use std::path::Path;

#[cfg(feature = "xlsx")]
pub(crate) use self::csv::shortest;
pub(crate) use self::csv::unescape_formula;
use self::encoder::Encoder;
use crate::clock::Clock;

/// A format that tables are written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Comma-separated UTF-8 with a header. Numbers read back exactly, and NaN is an empty cell.
    Csv,
    /// The same, compressed with gzip.
    CsvGz,
    /// A two-dimensional NumPy array of 64-bit floats, without the names.
    Npy,
    /// Parquet with one column of doubles for each channel. NaN is null.
    #[cfg(feature = "parquet")]
    Parquet,
}

impl Format {
    /// The format that a file's extension asks for. A name without one, or with `.txt` or `.dat`, gets CSV.
    pub fn of(path: impl AsRef<Path>) -> Option<Format> {
        match path.as_ref().extension().unwrap_or_default().to_ascii_lowercase().to_str()? {
            "" | "csv" | "txt" | "dat" | "out" | "tmp" => Some(Format::Csv),
            "gz" => Some(Format::CsvGz),
            "npy" => Some(Format::Npy),
            #[cfg(feature = "parquet")]
            "parquet" | "pq" => Some(Format::Parquet),
            _ => None,
        }
    }
}

/// Writes a table in flat memory. It is complete only after [`TableWriter::finish`].
pub struct TableWriter<'a> {
    encoder: Box<dyn Encoder + 'a>,
    timed: bool,
    words: usize,
    channels: usize,
    row: Vec<f64>,
}

impl<'a> TableWriter<'a> {
    /// Starts a table with a column for the clock, if there is one, and then one for each channel.
    pub fn new(
        output: &'a mut dyn Write,
        format: Format,
        clock: Option<&Clock>,
        channels: &[String],
    ) -> io::Result<TableWriter<'a>> {
        TableWriter::with_words(output, format, clock, channels, &[])
    }

    /// As [`TableWriter::new`], with last columns of text that `words` names. An `.npy` file can't have them.
    pub fn with_words(
        output: &'a mut dyn Write,
        format: Format,
        clock: Option<&Clock>,
        channels: &[String],
        words: &[&str],
    ) -> io::Result<TableWriter<'a>> {
        let names: Vec<&str> = clock
            .map(Clock::name)
            .into_iter()
            .chain(channels.iter().map(String::as_str))
            .chain(words.iter().copied())
            .collect();
        let width = names.len() - words.len();
        let calendar = clock.and_then(|clock| clock.calendar);
        let encoder: Box<dyn Encoder> = match format {
            Format::Csv => Box::new(csv::Csv::new(output, &names, calendar, |output| output.flush())?),
            Format::CsvGz => {
                let output = flate2::write::GzEncoder::new(output, flate2::Compression::fast());
                Box::new(csv::Csv::new(output, &names, calendar, |output| output.finish()?.flush())?)
            }
            Format::Npy if !words.is_empty() => {
                return Err(io::Error::new(io::ErrorKind::InvalidInput, "an .npy file holds no words"));
            }
            Format::Npy => Box::new(npy::Npy::new(output, width)),
            #[cfg(feature = "parquet")]
            Format::Parquet => Box::new(parquet::Parquet::new(output, &names, width, calendar)),
        };
        Ok(TableWriter {
            encoder,
            timed: clock.is_some(),
            words: words.len(),
            channels: channels.len(),
            row: Vec::new(),
        })
    }

    /// Starts an `.npz` file in which each row's values fill `arrays` in turn, so that a field keeps its shape.
    ///
    /// Each array has a name and the shape of one row, whose last axis changes fastest. The time is the array `t`.
    #[cfg(feature = "npz")]
    pub fn shaped(
        output: &'a mut dyn Write,
        clock: Option<&Clock>,
        arrays: &[(&str, &[usize])],
    ) -> TableWriter<'a> {
        let channels = arrays.iter().map(|(_, shape)| shape.iter().product::<usize>()).sum();
        let encoder = Box::new(npz::Npz::new(output, clock, arrays));
        TableWriter { encoder, timed: clock.is_some(), words: 0, channels, row: Vec::new() }
    }

    /// Adds a row. `time` is used only if the table has a clock.
    pub fn row(&mut self, time: Option<f64>, values: &[f64]) -> io::Result<()> {
        self.row_with_words(time, values, &[])
    }

    /// As [`TableWriter::row`]. The table's columns of words take as many of `words` as they need.
    pub fn row_with_words(&mut self, time: Option<f64>, values: &[f64], words: &[&str]) -> io::Result<()> {
        if values.len() != self.channels || words.len() < self.words {
            let message =
                format!("a row of {} values in a table of {} channels", values.len(), self.channels);
            return Err(io::Error::new(io::ErrorKind::InvalidInput, message));
        }
        self.row.clear();
        self.row.extend(self.timed.then(|| time.unwrap_or(f64::NAN)));
        self.row.extend_from_slice(values);
        self.encoder.row(&self.row, &words[..self.words])
    }

    /// Passes on the rows so far, in a format that can be read before it is finished.
    pub fn flush(&mut self) -> io::Result<()> {
        self.encoder.flush()
    }

    /// Ends the table.
    pub fn finish(self) -> io::Result<()> {
        self.encoder.finish()
    }
}
