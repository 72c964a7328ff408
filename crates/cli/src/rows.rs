//! The rows of a file, or of standard input as they arrive.

use std::io;
use std::path::Path;

use koopfuse_data::{Clock, ReadOptions, RowReader, RowSource, Run};

use crate::console;
use crate::failure::{Failure, Result};
use crate::interrupt::{self, Stoppable};
use crate::output::is_dash;
use crate::reading::{STANDARD_INPUT, read_table};

pub(crate) enum Rows<'a> {
    File(Box<Run>),
    Live(Box<RowReader<'a>>),
}

impl<'a> Rows<'a> {
    /// If live rows are answered into an `output` file, an interrupt ends them, so that the file can be finished.
    pub fn open(file: &Path, options: &'a ReadOptions, output: Option<&Path>) -> Result<Self> {
        if !is_dash(file) {
            return Ok(Rows::File(Box::new(read_table(file, options)?)));
        }
        let reader = match output.filter(|path| !is_dash(path)) {
            Some(_) => RowReader::new(STANDARD_INPUT, Stoppable::standard_input(), options),
            None => RowReader::new(STANDARD_INPUT, io::stdin(), options),
        };
        let mut reader = reader
            .map_err(|error| if interrupt::has_come() { Failure::Interrupted } else { error.into() })?
            .forgiving();
        console::show_notes(reader.take_notes());
        Ok(Rows::Live(Box::new(reader)))
    }

    pub fn label(&self) -> &str {
        match self {
            Rows::File(table) => table.label(),
            Rows::Live(_) => STANDARD_INPUT,
        }
    }

    pub fn channels(&self) -> &[String] {
        match self {
            Rows::File(table) => table.channels(),
            Rows::Live(reader) => reader.channels(),
        }
    }

    pub fn clock(&self) -> Option<&Clock> {
        match self {
            Rows::File(table) => table.clock(),
            Rows::Live(reader) => reader.clock(),
        }
    }

    /// Has `visit` answer each row, which is `None` for a garbled line. `flush` is called before waiting for a live one.
    pub fn each<Answers>(
        &mut self,
        answers: &mut Answers,
        flush: impl Fn(&mut Answers) -> io::Result<()>,
        mut visit: impl FnMut(&mut Answers, Option<f64>, Option<&[f64]>) -> Result,
    ) -> Result {
        let reader = match self {
            Rows::File(table) => return table.try_for_each_row(|time, row| visit(answers, time, Some(row))),
            Rows::Live(reader) => reader,
        };
        loop {
            let mut flushed = Ok(());
            let next = reader.next_row(|| flushed = flush(answers));
            flushed?;
            let Some(row) =
                next.or_else(|error| if interrupt::has_come() { Ok(None) } else { Err(error) })?
            else {
                break;
            };
            let is_garbled = row.is_garbled;
            visit(answers, row.time, (!is_garbled).then_some(row.values))?;
            if is_garbled {
                console::show_notes(reader.take_notes());
            }
        }
        console::show_notes(reader.take_notes());
        Ok(())
    }

    /// How the command ends, once its output is whole.
    pub fn end(self) -> Result {
        if interrupt::has_come() { Err(Failure::Interrupted) } else { Ok(()) }
    }
}
