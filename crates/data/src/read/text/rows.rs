//! Parsing rows, once the dialect is known.

use std::collections::BTreeMap;

use super::cell::{self, Readings};
use super::dialect::{Dialect, Spelling};
use super::fields::{self, Separator};
use super::records::{decode, first_line, line_end};
use super::{encoding, labview, plain, stamp};
use crate::clock::{Calendar, Style};
use crate::read::error::{ReadError, counted, quoted};
use crate::read::table::Kind;

/// What some consecutive lines held. Lines are numbered from 1, within the piece.
#[derive(Debug, Default)]
pub(crate) struct Piece {
    pub values: Vec<f64>,
    pub lines: u64,
    pub blank_lines: usize,
    /// How many of the last rows were bare separators.
    pub bare_rows: usize,
    pub spreadsheet_errors: usize,
    /// The rows before which the header was repeated.
    pub restarts: Vec<usize>,
    /// The first unreadable cell of each column, and its line.
    pub faults: BTreeMap<usize, (u64, Fault)>,
    /// The first line that is no row. It is a footer, or the end of an unfinished file, if no row follows.
    pub stray: Option<(u64, ReadError)>,
    /// The line that stopped the parse.
    pub error: Option<(u64, ReadError)>,
}

/// A cell that can't be read.
#[derive(Debug)]
pub(crate) struct Fault {
    text: String,
    why: Why,
}

#[derive(Clone, Copy, Debug)]
enum Why {
    Word,
    Nul,
    NoNumber,
    OtherUnit,
    OtherMark,
    DoubtfulMark,
    NoStamp,
    DoubtfulDate,
    DoubtfulYear,
}

impl Fault {
    /// Whether it is the file's way of writing that is in doubt, and not this one cell.
    pub fn needs_option(&self) -> bool {
        matches!(self.why, Why::DoubtfulMark | Why::DoubtfulDate | Why::DoubtfulYear)
    }

    /// Whether the cell reads as a remark, and not as a number in a form that isn't understood.
    pub fn is_remark(&self) -> bool {
        matches!(self.why, Why::Word)
    }

    pub fn explain(&self, column: &str) -> ReadError {
        let cell = format!("{} in {column}", self.text);
        match self.why {
            Why::Nul => encoding::nul_byte(),
            Why::Word => ReadError::malformed(format!("{cell} isn't a number")).remedy(
                "Write it like -1234.5, give it with --missing if it marks a lost reading, or leave the column out with --columns",
            ),
            Why::NoNumber => ReadError::malformed(format!("{cell} isn't a number"))
                .remedy("Write it like -1234.5, empty the cell, or leave the column out with --columns"),
            Why::OtherUnit => ReadError::malformed(format!("{cell} isn't in the unit of the other numbers"))
                .remedy("Use one unit throughout, or leave the column out with --columns"),
            Why::OtherMark => {
                ReadError::malformed(format!("{cell} has another decimal mark than the other numbers"))
                    .remedy("Use one mark throughout, and name it with --decimal")
            }
            Why::DoubtfulMark => ReadError::ambiguous(
                format!("the comma in {cell} could be a decimal mark, or could group thousands"),
                "Give --decimal comma or --decimal point",
            ),
            Why::NoStamp => ReadError::malformed(format!("{cell} isn't a date or time like the others"))
                .remedy("Correct it, or give the order of day and month with --dates"),
            Why::DoubtfulDate => ReadError::ambiguous(
                format!("{cell} could have its day or its month first"),
                "Give --dates dmy or --dates mdy",
            ),
            Why::DoubtfulYear => ReadError::ambiguous(
                format!("{cell} could have its year first or last"),
                "Give --dates ymd, --dates dmy or --dates mdy",
            ),
        }
    }
}

/// The label of a row that a spreadsheet's user adds below the data.
fn is_summary(label: &[u8]) -> bool {
    const LABELS: [&str; 11] =
        ["total", "totals", "sum", "mean", "average", "avg", "median", "min", "max", "std", "stdev"];
    LABELS.iter().any(|word| label.strip_suffix(b":").unwrap_or(label).eq_ignore_ascii_case(word.as_bytes()))
}

impl Spelling {
    fn number(&self, field: &[u8]) -> Result<f64, Why> {
        if let Some(size) = self.has_brackets.then(|| cell::bracketed(field)).flatten() {
            return self.number(size).map(|size| -size);
        }
        let bare = if self.unit.is_empty() { None } else { field.strip_suffix(&self.unit[..]) };
        let bare = bare.map_or(field, <[u8]>::trim_ascii_end);
        if let Some(value) = self.decimal.and_then(|decimal| cell::number(bare, decimal)) {
            return Ok(value);
        }
        let readings = Readings::of(bare);
        match readings.any() {
            None if !self.unit.is_empty() && cell::quantity(field).is_some() => Err(Why::OtherUnit),
            None if decode(field).contains(char::is_alphabetic) || !field.iter().any(u8::is_ascii_digit) => {
                Err(Why::Word)
            }
            None => Err(Why::NoNumber),
            Some(_) if self.decimal.is_some() => Err(Why::OtherMark),
            Some(_) if readings.differ() && field.contains(&b',') => Err(Why::DoubtfulMark),
            Some(value) => Ok(value),
        }
    }
}

impl Dialect {
    /// Parses complete lines onto `piece`.
    pub fn parse(&self, mut text: &[u8], piece: &mut Piece) {
        while !text.is_empty() && piece.error.is_none() {
            piece.lines += 1;
            let held = piece.values.len();
            if let Some(length) = self.is_plain.then(|| self.plain_row(text, &mut piece.values)).flatten() {
                text = &text[length..];
                piece.bare_rows = 0;
                piece.error = piece.stray.take();
                continue;
            }
            piece.values.truncate(held);
            let (line, next) = first_line(text, true).unwrap_or((text, text.len()));
            self.any_line(line, piece);
            text = &text[next..];
        }
    }

    /// The fast path, for a row of nothing but plain numbers. Returns its length with its line end.
    #[inline]
    fn plain_row(&self, text: &[u8], values: &mut Vec<f64>) -> Option<usize> {
        let mut at = 0;
        let skip_padding = |at: &mut usize| {
            while text.get(*at).is_some_and(|&byte| self.separator.pads(byte)) {
                *at += 1;
            }
        };
        let mark = if let Separator::Byte(separator) = self.separator { separator } else { b' ' };
        for column in 0..self.columns.len() {
            if column > 0 {
                let byte = *text.get(at)?;
                (byte == mark || (mark == b' ' && self.separator.pads(byte))).then_some(())?;
                at += 1;
            }
            // All padding comes before the signs and digits in ASCII.
            if *text.get(at)? < b'+' {
                skip_padding(&mut at);
            }
            let (value, length) = plain::leading_number(&text[at..])?;
            values.push(value);
            at += length;
        }
        skip_padding(&mut at);
        at += usize::from(text.get(at).is_some_and(|&byte| self.separator == Separator::Byte(byte)));
        matches!(text.get(at)?, b'\n' | b'\r').then(|| at + line_end(&text[at..]))
    }

    fn any_line(&self, line: &[u8], piece: &mut Piece) {
        let (held, width) = (piece.values.len(), self.columns.len());
        if line.iter().all(|byte| byte.is_ascii_whitespace() && self.separator != Separator::Byte(*byte))
            || line == b"\x1a"
        {
            piece.blank_lines += 1;
            return;
        }
        if fields::comment(line).is_some() {
            return;
        }
        let is_bare = self.separator.split(line).all(<[u8]>::is_empty);
        if !is_bare && (self.preamble.contains(line) || (self.labview && labview::is_header(line))) {
            piece.restarts.push(held / width);
            return;
        }

        let line = fields::without_comment(line);
        // Where spaces part the fields, a word of several would count as several cells.
        let is_phrase = self.separator == Separator::Spaces && self.missing.contains(&b' ');
        let line = &*fields::without_word(line, if is_phrase { &self.missing } else { &[] });
        let (mut faults, mut fields) = (Vec::new(), self.separator.split(line));
        for (column, (spelling, field)) in self.columns.iter().zip(&mut fields).enumerate() {
            let kind = spelling.kind;
            let value = match kind {
                Kind::Text => Ok(f64::NAN),
                Kind::Number => spelling.number(field),
                Kind::Stamp(calendar) => self.stamp(field, calendar),
            };
            if let (Err(why), false) = (value, cell::is_missing(field) || field == self.missing) {
                faults.push((column, field, if field.contains(&0) { Why::Nul } else { why }));
            }
            piece.spreadsheet_errors += usize::from(kind != Kind::Text && cell::is_spreadsheet_error(field));
            piece.values.push(value.unwrap_or(f64::NAN));
        }
        let count = piece.values.len() - held;
        let is_words = !faults.is_empty()
            && faults.iter().all(|(_, field, why)| {
                matches!(why, Why::Word | Why::NoStamp) && !field.iter().any(u8::is_ascii_digit)
            })
            && piece.values[held..].iter().all(|value| value.is_nan());
        let is_words =
            is_words || faults.first().is_some_and(|&(column, field, _)| column == 0 && is_summary(field));
        let ends_in_remark = self.labview
            || (self.separator == Separator::Spaces && self.columns[width - 1].kind == Kind::Text);
        let extra = fields.enumerate().filter(|(_, field)| !field.is_empty() && !ends_in_remark).last();
        let miscounted = |count: usize| {
            let cause = format!(
                "it has {}, where the table has {}",
                counted(count, "field"),
                counted(width, "column")
            );
            let error = ReadError::malformed(cause).remedy("Mend or delete the line");
            (piece.lines, if line.contains(&0) { encoding::nul_byte() } else { error })
        };

        if is_bare && (self.timed || count < self.needed) {
            piece.values.truncate(held);
        } else if is_words || count < self.needed {
            let words = ReadError::malformed(format!("{} is no row of numbers", quoted(&decode(line))));
            let stray = if is_words {
                (piece.lines, words.remedy("Delete the line, or start it with #"))
            } else {
                miscounted(count)
            };
            piece.stray.get_or_insert(stray);
            piece.values.truncate(held);
        } else if let Some((beyond, _)) = extra {
            piece.error = piece.stray.take().or(Some(miscounted(width + beyond + 1)));
        } else {
            piece.values.resize(held + width, f64::NAN);
            piece.bare_rows = if is_bare { piece.bare_rows + 1 } else { 0 };
            if !is_bare {
                piece.error = piece.stray.take();
            }
            for (column, field, why) in faults {
                piece
                    .faults
                    .entry(column)
                    .or_insert_with(|| (piece.lines, Fault { text: quoted(&decode(field)), why }));
            }
        }
    }

    /// The cells of a line that is no row, as far as they were ended by a separator and can be read.
    pub fn salvage(&self, line: &[u8]) -> Vec<f64> {
        let ended = self.separator.split(line).count().saturating_sub(1);
        let cell = |(spelling, field): (&Spelling, &[u8])| match spelling.kind {
            Kind::Text => f64::NAN,
            Kind::Number => spelling.number(field).unwrap_or(f64::NAN),
            Kind::Stamp(calendar) => self.stamp(field, calendar).unwrap_or(f64::NAN),
        };
        let mut cells: Vec<f64> =
            self.columns.iter().zip(self.separator.split(line).take(ended)).map(cell).collect();
        cells.resize(self.columns.len(), f64::NAN);
        cells
    }

    fn stamp(&self, field: &[u8], calendar: Calendar) -> Result<f64, Why> {
        let stamp = stamp::parse(field, self.dates).ok_or(Why::NoStamp)?;
        if self.unsettled.zip(stamp.short).is_some_and(|(first, own)| first.leaps_to(own)) {
            return Err(Why::DoubtfulYear);
        }
        let day = |seconds: i64| seconds.div_euclid(86400);
        let is_dated = stamp.style != Style::TimeOfDay;
        let is_another_day = is_dated && day(stamp.seconds) != day(calendar.origin);
        let is_doubtful = if self.is_one_day { is_another_day } else { stamp.is_ambiguous };
        if is_doubtful {
            return Err(Why::DoubtfulDate);
        }
        if (stamp.style == Style::TimeOfDay) != (calendar.style == Style::TimeOfDay) {
            return Err(Why::NoStamp);
        }
        Ok((stamp.seconds - calendar.origin) as f64 + stamp.fraction)
    }
}
