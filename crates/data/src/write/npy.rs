//! NumPy's `.npy`. Its header states the number of rows, so they wait in a temporary file until the end.

use std::io::{self, BufWriter, Seek, Write};

use npyz::WriterBuilder;
use tempfile::SpooledTempFile;

use super::encoder::Encoder;

/// An array of 8-byte cells that grows a row at a time.
pub(super) struct Waiting {
    cells: BufWriter<SpooledTempFile>,
    /// The first axis counts the rows.
    shape: Vec<u64>,
    description: &'static str,
}

impl Waiting {
    pub fn new(description: &'static str, row: &[usize]) -> Waiting {
        let shape = [0].into_iter().chain(row.iter().map(|&length| length as u64)).collect();
        Waiting {
            cells: BufWriter::with_capacity(1 << 16, SpooledTempFile::new(16 << 20)),
            shape,
            description,
        }
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = [u8; 8]>) -> io::Result<()> {
        self.shape[0] += 1;
        cells.into_iter().try_for_each(|cell| self.cells.write_all(&cell))
    }

    pub fn write(self, output: &mut dyn Write) -> io::Result<()> {
        let kind = npyz::DType::new_scalar(self.description.parse().map_err(io::Error::other)?);
        npyz::WriteOptions::new_header_only()
            .dtype(kind)
            .shape(&self.shape)
            .writer(&mut *output)
            .write_header_only()?;
        let mut cells = self.cells.into_inner().map_err(io::IntoInnerError::into_error)?;
        cells.rewind()?;
        io::copy(&mut cells, output).map(drop)
    }
}

pub(super) struct Npy<'a> {
    output: &'a mut dyn Write,
    waiting: Waiting,
}

impl Npy<'_> {
    pub fn new(output: &mut dyn Write, columns: usize) -> Npy<'_> {
        Npy { output, waiting: Waiting::new("<f8", &[columns]) }
    }
}

impl Encoder for Npy<'_> {
    fn row(&mut self, row: &[f64], _: &[&str]) -> io::Result<()> {
        self.waiting.row(row.iter().map(|value| value.to_le_bytes()))
    }

    fn finish(self: Box<Self>) -> io::Result<()> {
        self.waiting.write(self.output)?;
        self.output.flush()
    }
}
