//! NumPy's `.npz`, with an array for the time and one for each field.

use std::io::{self, Write};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::encoder::Encoder;
use super::npy::Waiting;
use crate::clock::{Calendar, Clock, Style};

pub(super) struct Npz<'a> {
    output: &'a mut dyn Write,
    calendar: Option<Calendar>,
    /// Each array's name, and how many of a row's values it takes.
    arrays: Vec<(String, usize, Waiting)>,
}

impl<'a> Npz<'a> {
    pub fn new(output: &'a mut dyn Write, clock: Option<&Clock>, arrays: &[(&str, &[usize])]) -> Npz<'a> {
        let calendar = clock.and_then(|clock| clock.calendar);
        let stamps = match calendar.map(|calendar| calendar.style) {
            None => "<f8",
            Some(Style::TimeOfDay) => "<m8[ns]",
            Some(_) => "<M8[ns]",
        };
        let time = clock.map(|_| ("t".to_owned(), 1, Waiting::new(stamps, &[])));
        let fields = arrays
            .iter()
            .map(|(name, shape)| ((*name).to_owned(), shape.iter().product(), Waiting::new("<f8", shape)));
        Npz { output, calendar, arrays: time.into_iter().chain(fields).collect() }
    }
}

impl Encoder for Npz<'_> {
    fn row(&mut self, mut row: &[f64], _: &[&str]) -> io::Result<()> {
        let mut calendar = self.calendar;
        for (_, width, waiting) in &mut self.arrays {
            let cells;
            (cells, row) = row.split_at(*width);
            match calendar.take() {
                Some(calendar) => {
                    // The least integer is NumPy's "not a time".
                    let nanos = i64::try_from(calendar.nanos(cells[0])).ok().filter(|_| cells[0].is_finite());
                    waiting.row([nanos.unwrap_or(i64::MIN).to_le_bytes()])?;
                }
                None => waiting.row(cells.iter().map(|value| value.to_le_bytes()))?,
            }
        }
        Ok(())
    }

    fn finish(self: Box<Self>) -> io::Result<()> {
        let mut archive = ZipWriter::new_stream(&mut *self.output);
        let stored =
            SimpleFileOptions::default().compression_method(CompressionMethod::Stored).large_file(true);
        for (name, _, waiting) in self.arrays {
            archive.start_file(format!("{name}.npy"), stored)?;
            waiting.write(&mut archive)?;
        }
        archive.finish()?;
        self.output.flush()
    }
}
