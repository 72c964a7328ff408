//! Reading a table of text one row at a time, as it arrives.

use std::io::Read;

use super::error::{ErrorKind, Note, ReadError, Result, no_rows};
use super::format::{self, Magic};
use super::layout::Layout;
use super::options::ReadOptions;
use super::table::{Heading, Kind};
use super::text::dialect::{self, Dialect, Head, Sniffed};
use super::text::records::{self, Source};
use super::text::rows::Piece;
use super::timing::describe;
use crate::Clock;

/// Lines of numbers to wait for before deciding that they aren't a title's.
const PATIENCE: usize = 16;

/// Reads text from a pipe. It never waits for more than the row that it returns, and its memory doesn't grow.
///
/// The dialect is sniffed from what has arrived by the end of the first row.
pub struct RowReader<'a> {
    label: String,
    source: Source<'a>,
    dialect: Dialect,
    heading: Heading,
    layout: Layout,
    piece: Piece,
    rows: usize,
    values: Vec<f64>,
}

/// One row from a [`RowReader`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Row<'a> {
    /// Its time stamp, if the table has a clock. NaN if the cell is empty.
    pub time: Option<f64>,
    /// One value for each channel.
    pub values: &'a [f64],
}

impl<'a> RowReader<'a> {
    /// Reads up to the end of the first row. `label` stands for the input in messages.
    pub fn new(
        label: &str,
        input: impl Read + Send + 'a,
        options: &ReadOptions,
    ) -> Result<RowReader<'a>, ReadError> {
        RowReader::open(label, Box::new(input), options).map_err(|error| error.in_file(label))
    }

    fn open(label: &str, input: format::Input<'a>, options: &ReadOptions) -> Result<RowReader<'a>> {
        let (Magic::Text, input) = format::identify(input)? else {
            return Err(ReadError::unsupported(
                "only text is read row by row",
                "Give the file's name instead",
            ));
        };
        let mut source = Source::new(input)?;
        let (Sniffed { dialect, heading, start }, layout, offset) = loop {
            source.fill_some()?;
            let head = Head::of(source.pending(), source.ended)?;
            match begin(&head, options) {
                Ok((sniffed, layout)) => {
                    let offset = head.offsets[sniffed.start];
                    break (sniffed, layout, offset);
                }
                Err((error, is_sure)) if is_sure || head.is_enough || head.numeric > PATIENCE => {
                    return Err(error);
                }
                Err(_) => {}
            }
        };
        source.consume(offset);
        let piece = Piece { lines: start as u64, ..Piece::default() };
        Ok(RowReader {
            label: label.to_owned(),
            source,
            dialect,
            heading,
            layout,
            piece,
            rows: 0,
            values: Vec::new(),
        })
    }

    /// The channels' names, in the order of a row's values.
    pub fn channels(&self) -> &[String] {
        &self.layout.names
    }

    /// What the time stamps mean, if there are any.
    pub fn clock(&self) -> Option<&Clock> {
        self.layout.clock.as_ref()
    }

    /// The notes made since the last call.
    pub fn take_notes(&mut self) -> Vec<Note> {
        self.heading.notes.drain(..).map(|text| Note { file: self.label.clone(), text }).collect()
    }

    /// The next row, or `None` at the end. `before_waiting` is called before each read that may have to
    /// wait, which is the time to flush any answers.
    pub fn next_row(&mut self, mut before_waiting: impl FnMut()) -> Result<Option<Row<'_>>, ReadError> {
        if !self.advance(&mut before_waiting).map_err(|error| error.in_file(&self.label))? {
            return Ok(None);
        }
        let time = self.clock().map(|_| self.layout.stamps.of(self.rows, &self.piece.values));
        self.rows += 1;
        self.values.clear();
        self.layout.gather(&self.piece.values, &mut self.values);
        Ok(Some(Row { time, values: &self.values }))
    }

    fn advance(&mut self, before_waiting: &mut dyn FnMut()) -> Result<bool> {
        let piece = &mut self.piece;
        piece.values.clear();
        while piece.values.is_empty() {
            if let Some((_, length)) = records::first_line(self.source.pending(), self.source.ended) {
                self.dialect.parse(&self.source.pending()[..length], piece);
                self.source.consume(length);
                piece.restarts.clear();
            } else if self.source.ended {
                let stray = piece.stray.take();
                self.heading.notes.extend(stray.map(|(line, _)| super::text::unfinished(line)));
                return Ok(false);
            } else {
                before_waiting();
                self.source.fill_some()?;
            }
            if let Some((line, error)) = piece.error.take() {
                return Err(error.at_line(line));
            }
        }
        if !piece.faults.is_empty() {
            for (column, (line, fault)) in std::mem::take(&mut piece.faults) {
                let error = fault.explain(&describe(&self.heading, column)).at_line(line);
                self.heading.columns[column].fault = Some(Box::new(error));
            }
            self.layout.check(&self.heading)?;
        }
        Ok(true)
    }
}

/// Sniffs the lines so far. An error comes with whether more lines couldn't mend it.
fn begin(head: &Head<'_>, options: &ReadOptions) -> Result<(Sniffed, Layout), (ReadError, bool)> {
    let mut sniffed = dialect::sniff(&head.lines, None, options).map_err(|error| {
        let is_sure = error.kind() == ErrorKind::Limit;
        (error, is_sure)
    })?;
    let mut piece = Piece::default();
    for line in &head.lines[sniffed.start..] {
        sniffed.dialect.parse(line, &mut piece);
    }
    if piece.values.is_empty() && piece.error.is_none() {
        return Err((no_rows(), false));
    }
    let is_named = sniffed.heading.columns.iter().all(|column| !column.name.is_empty());
    let has_words = sniffed.heading.columns.iter().any(|column| column.kind == Kind::Text);
    if !is_named && has_words && !head.is_enough && head.numeric <= PATIENCE {
        // It may be a setting above the header, such as `Rate,1000`.
        return Err((no_rows(), false));
    }
    let is_sure = is_named && piece.values.iter().all(|value| value.is_finite());
    let mut notes = std::mem::take(&mut sniffed.heading.notes);
    let layout = Layout::new(&sniffed.heading, &[piece.values], options, &mut notes)
        .map_err(|error| (error, is_sure))?;
    sniffed.heading.notes = notes;
    Ok((sniffed, layout))
}
