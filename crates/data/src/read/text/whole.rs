//! Reading a whole text, in pieces that are parsed side by side.

use std::io::Read;

use rayon::prelude::*;

use super::dialect::{self, Dialect, Head, Sniffed};
use super::encoding;
use super::fields::Separator;
use super::labview::SIGNATURE;
use super::log::{self, Log};
use super::records::{self, Source};
use super::rows::Piece;
use super::segments::Segments;
use crate::limits;
use crate::read::array::{Array, Sink, Store};
use crate::read::error::{ReadError, Result, counted, too_wide};
use crate::read::input::{Input, peek};
use crate::read::options::{ReadOptions, Samples};
use crate::read::table::{Column, Heading, Kind, Table};
use crate::read::timing::describe;

/// What one thread parses at a time.
const PIECE_BYTES: usize = 1 << 17;
/// What is read while the batch before it is parsed.
const BATCH_BYTES: usize = 32 * PIECE_BYTES;

const UNFINISHED: &str = "skipped the end";

/// The decoded text, and whether LabVIEW wrote it.
fn open(input: Input<'_>, is_live: bool) -> Result<(bool, Input<'_>)> {
    let could_be = |head: &[u8]| head.len() < SIGNATURE.len() && SIGNATURE.starts_with(head);
    let (head, input) = peek(encoding::decoded(input, is_live), could_be)?;
    Ok((head == SIGNATURE, input))
}

/// The text of the one table in a live input.
pub(crate) fn live(input: Input<'_>) -> Result<Source<'_>> {
    let (is_labview, input) = open(input, true)?;
    Ok(Source::new(if is_labview { Box::new(Segments::new(input, true)) } else { input }))
}

pub(crate) fn read(input: Input<'_>, options: &ReadOptions, store: &mut Store) -> Result<Vec<Table>> {
    let (is_labview, input) = open(input, false)?;
    if !is_labview {
        return Ok(vec![read_one(input, options, store)?]);
    }
    let (mut segments, mut tables, mut next) = (Segments::new(input, false), Vec::new(), Some(0));
    while let Some(skipped) = next {
        let table = read_separated(Box::new(&mut segments), None, skipped, options, store)?;
        next = segments.resume();
        let part = (next.is_some() || !tables.is_empty()).then(|| format!("part {}", tables.len() + 1));
        tables.push(Table { part, ..table });
    }
    Ok(tables)
}

/// The table that a text is, or else the one that it holds among other things.
fn read_one(mut input: Input<'_>, options: &ReadOptions, store: &mut Store) -> Result<Table> {
    let mut text = Vec::new();
    input.by_ref().take(log::BYTES as u64).read_to_end(&mut text)?;
    if text.len() == log::BYTES {
        return read_separated(Box::new(text.as_slice().chain(input)), None, 0, options, store);
    }
    let mut read = |text: &[u8]| read_separated(Box::new(text), None, 0, options, store);
    let Some(log) = Log::of(&text) else { return read(&text) };
    let plain = (!log.is_declared && log.asked(options).is_none()).then(|| read(&text));
    let is_sound = |table: &Table| {
        table.rows() >= log.most_rows()
            && table.heading.columns.iter().all(|column| column.fault.is_none())
            && !table.heading.notes.iter().any(|note| note.starts_with(UNFINISHED))
    };
    let plain = match plain {
        Some(Ok(table)) if is_sound(&table) => return Ok(table),
        other => other,
    };
    let Some((own, note)) = log.table(options)? else { return plain.unwrap_or_else(|| read(&text)) };
    let mut table = read(&own)?;
    table.heading.notes.push(note);
    Ok(table)
}

/// `skipped` is the number of the file's lines before the rows that `input` lacks.
pub(crate) fn read_separated(
    input: Input<'_>,
    separator: Option<Separator>,
    skipped: u64,
    options: &ReadOptions,
    store: &mut Store,
) -> Result<Table> {
    let mut source = Source::new(input);
    let (Sniffed { dialect, heading, start }, offset) = loop {
        source.fill(source.pending().len().clamp(PIECE_BYTES, 4 * BATCH_BYTES))?;
        let head = Head::of(source.pending(), source.ended)?;
        if head.is_enough {
            let sniffed = dialect::sniff(&head.lines, separator, options)?;
            let offset = head.offsets[sniffed.start];
            break (sniffed, offset);
        }
    };
    source.consume(offset);

    let mut merged = Merged {
        heading,
        sink: store.sink(),
        rows: 0,
        wordy: Vec::new(),
        total: Piece { lines: skipped + start as u64, ..Piece::default() },
    };
    let (mut text, mut spare) = (source.take_lines(Vec::new()), Vec::new());
    let (mut parsed, mut parsing) = (Vec::new(), Vec::new());
    while !(source.ended && text.is_empty()) {
        let mut store_and_read = || {
            parsed.iter_mut().try_for_each(|piece| merged.add(piece))?;
            source.fill(BATCH_BYTES)?;
            Ok::<_, ReadError>(source.take_lines(std::mem::take(&mut spare)))
        };
        let next = if text.len() <= PIECE_BYTES {
            parse(&dialect, &text, &mut parsing);
            store_and_read()
        } else {
            rayon::join(store_and_read, || parse(&dialect, &text, &mut parsing)).0
        };
        spare = std::mem::replace(&mut text, next?);
        std::mem::swap(&mut parsed, &mut parsing);
    }
    parsed.iter_mut().try_for_each(|piece| merged.add(piece))?;
    let table = merged.finish(&dialect)?;
    let is_bare = table.heading.columns.iter().all(|column| column.name.is_empty());
    if options.samples == Some(Samples::Columns) && is_bare { turned(table) } else { Ok(table) }
}

/// The table whose channels are the lines of `table`.
fn turned(mut table: Table) -> Result<Table> {
    for column in &table.heading.columns {
        if column.kind != Kind::Number {
            let remedy = "Delete the labels, or give each channel a column";
            return Err(ReadError::unsupported(
                "with --samples columns, every cell must be a number",
                remedy,
            ));
        }
        column.fault.as_deref().cloned().map_or(Ok(()), Err)?;
    }
    let Array { cells, rows, columns, .. } = table.arrays.remove(0);
    if rows > limits::CHANNELS {
        return Err(too_wide());
    }
    let heading = Heading { columns: vec![Column::new("", Kind::Number); rows], ..table.heading };
    Ok(Table::new(
        heading,
        Array {
            cells,
            rows: if rows == 0 { 0 } else { columns },
            columns: rows,
            column_major: true,
            places: None,
        },
    ))
}

pub(crate) fn unfinished(line: u64) -> String {
    format!("{UNFINISHED}, from line {line}, which is no complete row of samples")
}

/// Parses `text` into `pieces`, whose buffers are used again.
fn parse(dialect: &Dialect, text: &[u8], pieces: &mut Vec<Piece>) {
    let texts = records::pieces(text, PIECE_BYTES);
    pieces.resize_with(texts.len(), Piece::default);
    pieces.par_iter_mut().zip(texts).with_max_len(1).for_each(|(piece, text)| {
        piece.values.clear();
        *piece = Piece { values: std::mem::take(&mut piece.values), ..Piece::default() };
        dialect.parse(text, piece);
    });
}

/// The pieces so far, in order.
struct Merged<'a> {
    heading: Heading,
    sink: Sink<'a>,
    rows: usize,
    /// The columns whose first unreadable cell is a word.
    wordy: Vec<usize>,
    /// The sums of the pieces' counts.
    total: Piece,
}

impl Merged<'_> {
    fn add(&mut self, piece: &mut Piece) -> Result<()> {
        let (total, rows) = (&mut self.total, piece.values.len() / self.heading.columns.len());
        let placed = |(line, error): (u64, ReadError)| (total.lines + line, error);
        let (stray, error) = (piece.stray.take().map(placed), piece.error.take().map(placed));
        if let Some((line, error)) = total.stray.take_if(|_| rows > piece.bare_rows).or(error) {
            return Err(error.at_line(line));
        }
        total.stray = total.stray.take().or(stray);
        for (column, (line, fault)) in std::mem::take(&mut piece.faults) {
            let error = fault.explain(&describe(&self.heading, column)).at_line(total.lines + line);
            let first = &mut self.heading.columns[column].fault;
            self.wordy.extend((first.is_none() && fault.is_remark()).then_some(column));
            first.get_or_insert(Box::new(error));
        }
        total.restarts.extend(piece.restarts.iter().map(|row| self.rows + row));
        total.bare_rows = piece.bare_rows + if rows == piece.bare_rows { total.bare_rows } else { 0 };
        total.lines += piece.lines;
        total.blank_lines += piece.blank_lines;
        total.spreadsheet_errors += piece.spreadsheet_errors;
        self.rows += rows;
        self.sink.push(&piece.values)
    }

    fn finish(self, dialect: &Dialect) -> Result<Table> {
        let Merged { mut heading, sink, total, mut wordy, .. } = self;
        if let Some((line, _)) = total.stray {
            heading.notes.push(unfinished(line));
        }
        if total.spreadsheet_errors > 0 {
            heading
                .notes
                .push(format!("read {} as empty", counted(total.spreadsheet_errors, "spreadsheet error")));
        }
        if total.blank_lines > 0 && heading.columns.len() == 1 && !dialect.timed {
            heading.notes.push(format!(
                "skipped {}; write NaN for a lost sample",
                counted(total.blank_lines, "blank line")
            ));
        }
        let mut array = sink.into_rows(heading.columns.len());
        array.rows -= total.bare_rows;
        let mut table = Table { restarts: total.restarts, ..Table::new(heading, array) };

        // A column that was empty in the first lines, and has only words later, is one of remarks.
        let columns = &table.heading.columns;
        let mut blocks = table.blocks(0..table.rows());
        while !wordy.is_empty()
            && let Some((_, rows)) = blocks.next()?
        {
            wordy.retain(|&at| rows[at..].iter().step_by(columns.len()).all(|value| value.is_nan()));
        }
        wordy.into_iter().for_each(|at| table.heading.columns[at].kind = Kind::Text);
        Ok(table)
    }
}
