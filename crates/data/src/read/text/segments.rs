//! The segments of a LabVIEW file, each of which may have its own channels, order, units and step.
//!
//! They are rewritten as the text of one table for as long as they fit the first: with the columns in its order, and
//! without the header where the clock runs on. Every line stays a line, so that messages keep their numbers.

use std::collections::HashMap;
use std::io::{self, Read};

use super::fields::Separator;
use super::labview::{self, Header, TIME};
use super::records::{self, Source};
use super::stamp;
use crate::limits;
use crate::read::error::{ReadError, Result};
use crate::read::input::Input;

/// `Delta_X` is written with six decimals.
const ROUNDING: f64 = 5e-7;

/// What a segment's header says.
#[derive(Default)]
struct Segment {
    /// Each column's name and unit. A column of time takes its channel's name too, where each has its own.
    columns: Vec<(String, Option<String>)>,
    steps: Vec<f64>,
    /// Its start, as `X0` and as a date in seconds.
    starts: [Option<f64>; 2],
    rows: usize,
}

impl Segment {
    fn of(header: &Header<'_>, is_multi: bool) -> Segment {
        let mut columns: Vec<_> =
            header.columns().into_iter().map(|column| (column.name, column.unit)).collect();
        for at in (1..columns.len()).filter(|_| is_multi) {
            if columns[at - 1].0 == TIME {
                columns[at - 1].0 = format!("{TIME} {}", columns[at].0);
            }
        }
        let date = stamp::parse(&[header.first("Date"), b" ", header.first("Time")].concat(), None);
        let starts =
            [labview::number(header.first("X0")), date.map(|date| date.seconds as f64 + date.fraction)];
        let mut steps = header.steps();
        steps.dedup();
        Segment { columns, steps, starts, rows: 0 }
    }

    /// Whether `next` starts one step after this one's last row, by `X0` or by its date.
    fn runs_on(&self, next: &Segment) -> bool {
        let (Some(&step), rows) = (self.steps.first(), self.rows as f64) else { return false };
        let slack = 0.5 * step + rows * ROUNDING.min(0.005 * step);
        let [x, date] =
            [0, 1].map(|way| next.starts[way].zip(self.starts[way]).map_or(0.0, |(next, own)| next - own));
        [x, date, x + date].iter().any(|elapsed| *elapsed > 0.0 && (elapsed - rows * step).abs() <= slack)
    }

    /// Where each of this one's columns is in `next`, if they have the same ones.
    fn places(&self, next: &Segment) -> Option<Vec<usize>> {
        if next.columns == self.columns || next.columns.is_empty() {
            return Some(Vec::new());
        }
        let mut places: HashMap<_, usize> = next.columns.iter().zip(0..).collect();
        let found = self.columns.iter().map(|column| places.remove(column)).collect::<Option<Vec<_>>>()?;
        (found.len() == next.columns.len()).then_some(found)
    }
}

pub(crate) struct Segments<'a> {
    source: Source<'a>,
    /// A live input is one table, so a segment that doesn't fit is an error.
    is_live: bool,
    /// The file's own header, and what it says.
    top: Vec<Vec<u8>>,
    mark: u8,
    x_columns: Vec<u8>,
    has_commas: bool,
    /// The lines of a header whose first row hasn't come.
    held: Vec<Vec<u8>>,
    /// The first segment of this table, and the latest.
    first: Option<Segment>,
    latest: Segment,
    /// Where the table's columns are in the latest segment. Empty if they are in order.
    places: Vec<usize>,
    /// The latest row's own X value, and what is added to it where each segment counts from zero again.
    x: f64,
    shift: f64,
    lines: u64,
    is_paused: bool,
    out: Vec<u8>,
    given: usize,
}

impl<'a> Segments<'a> {
    pub fn new(input: Input<'a>, is_live: bool) -> Segments<'a> {
        Segments {
            source: Source::new(input),
            is_live,
            top: Vec::new(),
            mark: b'\t',
            x_columns: Vec::new(),
            has_commas: false,
            held: Vec::new(),
            first: None,
            latest: Segment::default(),
            places: Vec::new(),
            x: f64::NAN,
            shift: 0.0,
            lines: 0,
            is_paused: false,
            out: Vec::new(),
            given: 0,
        }
    }

    /// Goes on to the next table, if there is one. Returns how many of the file's lines before it its text lacks.
    pub fn resume(&mut self) -> Option<u64> {
        std::mem::take(&mut self.is_paused).then_some(())?;
        self.first = None;
        self.held.splice(..0, self.top.iter().cloned());
        Some(self.lines.saturating_sub(self.held.len() as u64))
    }

    /// Rewrites the next line, or waits for it. False at the end of the table.
    fn advance(&mut self) -> Result<bool> {
        let Some((line, length)) = records::first_line(self.source.pending(), self.source.ended) else {
            if self.source.ended {
                // A header that no row follows.
                self.held
                    .drain(..)
                    .filter(|_| self.first.is_none())
                    .for_each(|line| self.out.extend([&line[..], b"\n"].concat()));
                return Ok(!self.out.is_empty());
            }
            return self.source.fill_some().map(|()| true);
        };
        let line = line.to_vec();
        let keyed = self.held.iter().rfind(|line| labview::is_header(line));
        if labview::is_row(&line, keyed.map(Vec::as_slice)) {
            if keyed.is_some() && !self.begin(&line)? {
                return Ok(false);
            }
            self.row(&line);
        } else if self.held.is_empty() && labview::is_blank(&line) {
            self.out.push(b'\n');
        } else if self.held.len() < limits::PREAMBLE_LINES {
            self.held.push(line);
        } else {
            return Err(ReadError::limit("lines above the table", limits::PREAMBLE_LINES as u64));
        }
        self.source.consume(length);
        self.lines += 1;
        Ok(true)
    }

    /// Passes on the held header, whose first row is `row`, unless it starts another table.
    fn begin(&mut self, row: &[u8]) -> Result<bool> {
        let lines: Vec<&[u8]> = self.held.iter().map(Vec::as_slice).collect();
        if self.top.is_empty() {
            let end = lines.iter().position(|line| line.starts_with(labview::END)).map_or(1, |end| end + 1);
            let header = Header::new(&lines);
            self.mark = if header.separator == Separator::Byte(b',') { b',' } else { b'\t' };
            self.x_columns = header.first("X_Columns").to_vec();
            self.has_commas = header.first("Decimal_Separator") == b",";
            self.top = self.held[..end].to_vec();
        }
        let header = Header { lines: &lines, separator: Separator::Byte(self.mark) };
        let next = Segment::of(&header, self.x_columns == b"Multi");
        let (is_first, mut is_hidden) = (self.first.is_none(), false);
        if let Some(first) = &self.first {
            let is_stepped = self.x_columns == b"No";
            let has_its_step = !is_stepped || next.steps.is_empty() || next.steps == first.steps;
            let Some(places) = first.places(&next).filter(|_| has_its_step) else {
                if self.is_live {
                    let cause = "the next segment has other channels, units or another step";
                    return Err(ReadError::malformed(cause)
                        .remedy("Give each part by itself")
                        .at_line(self.lines));
                }
                self.is_paused = true;
                return Ok(false);
            };
            self.places = places;
            is_hidden = self.latest.runs_on(&next);
            if let Some(x) = self.x_of(row).filter(|x| *x <= self.x) {
                self.shift = if is_hidden { self.shift + self.x + self.latest.steps[0] - x } else { 0.0 };
            }
        } else {
            self.first = Some(Segment::of(&header, self.x_columns == b"Multi"));
            (self.places, self.shift) = (Vec::new(), 0.0);
        }
        self.latest = next;
        for line in self.held.drain(..) {
            self.out.extend_from_slice(if is_first || (!is_hidden && labview::is_header(&line)) {
                &line
            } else {
                b"#"
            });
            self.out.push(b'\n');
        }
        Ok(true)
    }

    fn x_of(&self, row: &[u8]) -> Option<f64> {
        labview::number(row.split(|byte| *byte == self.mark).next()?).filter(|_| self.x_columns != b"No")
    }

    fn row(&mut self, line: &[u8]) {
        self.latest.rows += 1;
        self.x = self.x_of(line).unwrap_or(self.x);
        if self.places.is_empty() && self.shift == 0.0 {
            self.out.extend_from_slice(line);
        } else {
            let fields: Vec<&[u8]> = line.split(|byte| *byte == self.mark).collect();
            for (column, (name, _)) in self.first.iter().flat_map(|first| &first.columns).enumerate() {
                let Some(field) = fields.get(self.places.get(column).copied().unwrap_or(column)) else {
                    break;
                };
                self.out.extend((column > 0).then_some(self.mark));
                match labview::number(field).filter(|_| self.shift != 0.0 && name.starts_with(TIME)) {
                    Some(x) => {
                        let text = format!("{:.15e}", x + self.shift);
                        self.out.extend(text.replace('.', if self.has_commas { "," } else { "." }).bytes());
                    }
                    None => self.out.extend_from_slice(field),
                }
            }
        }
        self.out.push(b'\n');
    }
}

impl Read for Segments<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.given == self.out.len() {
            self.out.clear();
            self.given = 0;
            while self.out.is_empty() && !self.is_paused && self.advance().map_err(io::Error::other)? {}
        }
        let count = (&self.out[self.given..]).read(buffer)?;
        self.given += count;
        Ok(count)
    }
}
