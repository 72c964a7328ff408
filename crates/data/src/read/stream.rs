//! Reading a table of text one row at a time, as it arrives.

use std::io::Read;

use super::error::{ErrorKind, Note, ReadError, Result, counted, no_rows};
use super::input::Input;
use super::layout::Layout;
use super::options::{ReadOptions, Window};
use super::table::{Heading, Kind};
use super::text::dialect::{self, Dialect, Head, Sniffed};
use super::text::records::{self, Source};
use super::text::rows::Piece;
use super::timing::describe;
use super::{format, text};
use crate::clock::Clock;

/// The garbled lines that get a note each. The others are only counted.
const NOTED: usize = 10;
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
    window: Option<Window>,
    /// The first stamp, and the latest.
    stamps: [f64; 2],
    /// How many lines were garbled, if such lines are rows.
    garbled: Option<usize>,
}

/// One row from a [`RowReader`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Row<'a> {
    /// Its time stamp, if the table has a clock. NaN if the cell is empty.
    pub time: Option<f64>,
    /// One value for each channel.
    pub values: &'a [f64],
    /// Whether it stands for a line that couldn't be read, so that its values are all NaN.
    pub is_garbled: bool,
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

    fn open(label: &str, input: Input<'a>, options: &ReadOptions) -> Result<RowReader<'a>> {
        let mut source = text::live(format::live_text(input)?)?;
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
        options.window.map(|window| window.times(layout.clock.as_ref(), 0.0)).transpose()?;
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
            window: options.window,
            stamps: [f64::NAN; 2],
            garbled: None,
        })
    }

    /// Makes a garbled or partial line a row without values, and a note, where it would be an error.
    #[must_use]
    pub fn forgiving(self) -> RowReader<'a> {
        RowReader { garbled: Some(0), ..self }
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
        loop {
            let advanced = self.advance(&mut before_waiting).map_err(|error| error.in_file(&self.label))?;
            let Some(is_garbled) = advanced else { return Ok(None) };
            let mut stamp = self.layout.stamps.of(self.rows, &self.piece.values);
            self.rows += 1;
            let [first, latest] = &mut self.stamps;
            if is_garbled {
                // What is left of a stamp may be any number, and an earlier one would start a new run.
                stamp = if stamp > *latest { stamp } else { f64::NAN };
            } else if !stamp.is_nan() {
                (*first, *latest) = (if first.is_nan() { stamp } else { *first }, stamp);
            }
            if let Some(window) = self.window {
                let at = if stamp.is_nan() { *latest } else { stamp };
                if !window.times(self.layout.clock.as_ref(), *first)?.contains(&at) {
                    continue;
                }
            }
            self.values.clear();
            self.layout.gather(&self.piece.values, &mut self.values);
            if is_garbled {
                self.values.fill(f64::NAN);
            }
            return Ok(Some(Row { time: self.clock().map(|_| stamp), values: &self.values, is_garbled }));
        }
    }

    /// Parses the next row into `piece`, and says whether it is garbled. `None` at the end.
    fn advance(&mut self, before_waiting: &mut dyn FnMut()) -> Result<Option<bool>> {
        self.piece.values.clear();
        while self.piece.values.is_empty() {
            let (piece, pending) = (&mut self.piece, self.source.pending());
            // A stray quote mustn't hold back the lines after it, where no column has any use for one.
            let is_bare =
                self.garbled.is_some() && self.dialect.columns.iter().all(|column| column.kind != Kind::Text);
            let next = if is_bare { records::first_bare_line } else { records::first_line };
            let Some((line, length)) = next(pending, self.source.ended) else {
                if self.source.ended {
                    self.heading.notes.extend(piece.stray.take().map(|(line, _)| text::unfinished(line)));
                    let more = self.garbled.replace(0).filter(|count| *count > NOTED);
                    self.heading.notes.extend(
                        more.map(|count| format!("{} in all couldn't be read", counted(count, "line"))),
                    );
                    return Ok(None);
                }
                before_waiting();
                self.source.fill_some()?;
                continue;
            };
            self.dialect.parse(&pending[..length], piece);
            piece.restarts.clear();
            let stray = piece.stray.take_if(|_| self.garbled.is_some());
            let mut failure = piece.error.take().or(stray).map(|(line, error)| error.at_line(line));
            for (column, (line, fault)) in std::mem::take(&mut piece.faults) {
                if self.layout.uses(column) {
                    let error = fault.explain(&describe(&self.heading, column)).at_line(line);
                    if fault.needs_option() {
                        return Err(error);
                    }
                    failure.get_or_insert(error);
                }
            }
            if let Some(error) = failure {
                let Some(count) = &mut self.garbled else { return Err(error) };
                *count += 1;
                self.heading.notes.extend((*count <= NOTED).then(|| error.passed_over()));
                piece.values = self.dialect.salvage(line);
                self.source.consume(length);
                return Ok(Some(true));
            }
            self.source.consume(length);
        }
        Ok(Some(false))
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
