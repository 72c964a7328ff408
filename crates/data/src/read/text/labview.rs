//! LabVIEW measurement files (`.lvm`), whose header states the dialect and the time step.

use super::fields::{self, Separator};
use super::look::{Outline, usual_width};
use super::records::decode;
use crate::clock::Interval;
use crate::limits;
use crate::read::error::{ReadError, Result, no_rows};
use crate::read::options::{Decimal, ReadOptions};
use crate::read::table::{Column, Heading, Kind};

pub(crate) const SIGNATURE: &[u8] = b"LabVIEW Measurement";
/// What every column of time is called, and so how the line of names starts.
pub(crate) const TIME: &str = "X_Value";
/// How the last line of a header, or of a special block, starts.
pub(crate) const END: &[u8] = b"***End_";

pub(crate) fn is_labview(lines: &[&[u8]]) -> bool {
    lines.first().is_some_and(|line| line.starts_with(SIGNATURE))
}

/// Each segment of a file may have a header of its own, whose lines start with a key.
pub(crate) fn is_header(line: &[u8]) -> bool {
    line.first().is_some_and(|byte| byte.is_ascii_alphabetic() || *byte == b'*')
}

pub(crate) fn is_blank(line: &[u8]) -> bool {
    line.iter().all(|byte| b" \t,".contains(byte))
}

/// A number with either decimal mark. LabVIEW groups no thousands.
pub(crate) fn number(field: &[u8]) -> Option<f64> {
    decode(field).replace(',', ".").parse().ok()
}

/// The lines of a header.
pub(crate) struct Header<'a> {
    pub lines: &'a [&'a [u8]],
    pub separator: Separator,
}

impl<'a> Header<'a> {
    pub fn new(lines: &'a [&'a [u8]]) -> Header<'a> {
        let commas = lines.iter().any(|line| line.starts_with(b"Separator,"));
        Header { lines, separator: Separator::Byte(if commas { b',' } else { b'\t' }) }
    }

    /// The last line with this key, whose fields stand above their columns. The key is the first.
    pub fn fields(&self, key: &str) -> Vec<&'a [u8]> {
        let line = self.lines.iter().rfind(|line| self.separator.split(line).next() == Some(key.as_bytes()));
        line.map(|line| self.separator.split(line).take(limits::CHANNELS + 1).collect()).unwrap_or_default()
    }

    pub fn first(&self, key: &str) -> &'a [u8] {
        self.fields(key).get(1).copied().unwrap_or_default()
    }

    /// The columns. The comment that may end a row is passed over like any field beyond the last.
    pub fn columns(&self) -> Vec<Column> {
        let (units, is_timed) = (self.fields("Y_Unit_Label"), self.is_timed());
        let column = |(at, name): (usize, &[u8])| {
            let unit = if name == TIME.as_bytes() {
                is_timed.then(|| "s".to_owned())
            } else {
                units.get(at).map(|unit| fields::name(unit))
            };
            Column { unit, ..Column::new(fields::name(name), Kind::Number) }
        };
        let mut columns: Vec<Column> = self.fields(TIME).into_iter().enumerate().map(column).collect();
        while columns.pop_if(|column| ["", "Comment"].contains(&column.name.as_str())).is_some() {}
        columns
    }

    /// The steps of the channels that have samples.
    pub fn steps(&self) -> Vec<f64> {
        let sampled = self
            .fields("Delta_X")
            .into_iter()
            .zip(self.fields("Samples"))
            .filter(|(_, samples)| *samples != b"0");
        sampled.filter_map(|(step, _)| number(step)).collect()
    }

    fn is_timed(&self) -> bool {
        matches!(self.first("X_Dimension"), b"Time" | b"")
    }
}

/// Whether `line` is a row, given the last line of a header before it, if no row has come since.
pub(crate) fn is_row(line: &[u8], keyed: Option<&[u8]>) -> bool {
    !is_header(line)
        && !is_blank(line)
        && keyed.is_none_or(|keyed| keyed.starts_with(TIME.as_bytes()) || keyed.starts_with(END))
}

pub(crate) fn outline(lines: &[&[u8]], options: &ReadOptions) -> Result<Outline> {
    let mut keyed = None;
    let start = lines.iter().position(|line| {
        keyed = Some(*line).filter(|line| is_header(line)).or(keyed);
        is_row(line, keyed)
    });
    let start = start.ok_or_else(no_rows)?;
    let header = Header::new(&lines[..start]);
    let (separator, x_columns) = (header.separator, header.first("X_Columns"));
    let decimal = match header.first("Decimal_Separator") {
        b"," => Some(Decimal::Comma),
        b"." => Some(Decimal::Point),
        _ => None,
    };
    let mut heading = Heading { columns: header.columns(), ..Heading::default() };
    if heading.columns.is_empty() {
        let rows: Vec<&[u8]> = lines[start..]
            .iter()
            .copied()
            .filter(|line| is_row(line, None))
            .map(<[u8]>::trim_ascii_end)
            .collect();
        let column = |at: usize| {
            let is_time = at == 0 || (x_columns == b"Multi" && at.is_multiple_of(2));
            Column {
                unit: is_time.then(|| "s".to_owned()),
                ..Column::new(if is_time { TIME } else { "" }, Kind::Number)
            }
        };
        heading.columns = (0..usual_width(&rows, separator)?).map(column).collect();
    }
    if !header.is_timed() {
        heading
            .notes
            .push(format!("its X values are {}, not time", fields::name(header.first("X_Dimension"))));
    }

    let steps = header.steps();
    let chosen = options.columns.is_some() && options.dt.is_some();
    if x_columns != b"Multi" && !chosen && steps.iter().any(|&step| step != steps[0]) {
        let remedy = "Pick the channels of one rate with --columns, and give their step with --dt";
        return Err(ReadError::ambiguous("its channels were sampled at different rates", remedy));
    }
    if x_columns == b"No" {
        let step = steps.first().filter(|step| **step > 0.0 && step.is_finite());
        heading.step =
            step.map(|&value| Interval { value, seconds_per_unit: header.is_timed().then_some(1.0) }.into());
        if heading.step.is_none() && options.dt.is_none() {
            return Err(ReadError::missing("it has neither a column of time nor a Delta_X", "Give --dt"));
        }
    }
    Ok(Outline { separator, decimal, heading, start })
}
