//! NumPy's `.npy`. Its header states the number of rows, so they wait in a temporary file until the end.

use std::io::{self, BufWriter, Seek, Write};

use tempfile::SpooledTempFile;

use super::Encoder;

pub(super) struct Npy<'a> {
    output: &'a mut dyn Write,
    waiting: BufWriter<SpooledTempFile>,
    rows: u64,
    columns: usize,
}

impl Npy<'_> {
    pub fn new(output: &mut dyn Write, columns: usize) -> Npy<'_> {
        Npy {
            output,
            waiting: BufWriter::with_capacity(1 << 16, SpooledTempFile::new(16 << 20)),
            rows: 0,
            columns,
        }
    }
}

impl Encoder for Npy<'_> {
    fn row(&mut self, row: &[f64]) -> io::Result<()> {
        self.rows += 1;
        row.iter().try_for_each(|value| self.waiting.write_all(&value.to_le_bytes()))
    }

    fn finish(self: Box<Self>) -> io::Result<()> {
        let header = format!(
            "{{'descr': '<f8', 'fortran_order': False, 'shape': ({}, {}), }}",
            self.rows, self.columns
        );
        // Version 1.0, with a header of 118 bytes that brings the numbers to byte 128.
        self.output.write_all(b"\x93NUMPY\x01\x00\x76\x00")?;
        writeln!(self.output, "{header:<117}")?;
        let mut waiting = self.waiting.into_inner().map_err(io::IntoInnerError::into_error)?;
        waiting.rewind()?;
        io::copy(&mut waiting, self.output)?;
        self.output.flush()
    }
}
