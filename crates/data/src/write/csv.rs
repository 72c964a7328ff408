//! Tidy CSV.

use std::io::{self, Write};

use chrono::{DateTime, Datelike};

use super::encoder::Encoder;
use crate::clock::{Calendar, Style};

pub(super) struct Csv<W> {
    output: W,
    end: fn(W) -> io::Result<()>,
    calendar: Option<Calendar>,
    line: Vec<u8>,
}

/// Whether a spreadsheet would evaluate the name, or would once apostrophes were taken off its front.
fn is_formula(name: &str) -> bool {
    name.trim_start_matches('\'').starts_with(['=', '+', '-', '@', '\t', '\r'])
}

/// Takes off the apostrophe that keeps a name from being a formula.
pub(crate) fn unescape_formula(name: &str) -> &str {
    name.strip_prefix('\'').filter(|name| is_formula(name)).unwrap_or(name)
}

fn field(name: &str) -> String {
    let name = if is_formula(name) { format!("'{name}") } else { name.to_owned() };
    let is_marked =
        name.contains([',', ';', '\t', '|', '"', '\n', '\r']) || name.starts_with(['#', '%', '/', '!', '`']);
    if is_marked { format!("\"{}\"", name.replace('"', "\"\"")) } else { name }
}

/// The shortest text that reads back as `value`, or none for what isn't finite.
pub(crate) fn shortest(buffer: &mut zmij::Buffer, value: f64) -> &str {
    let text = if value.is_finite() { buffer.format_finite(value) } else { "" };
    text.strip_suffix(".0").unwrap_or(text)
}

/// ISO 8601, to the microsecond, or to the nanosecond where that is needed.
fn write_stamp(line: &mut Vec<u8>, calendar: Calendar, after: f64) -> io::Result<()> {
    const SECOND: i128 = 1_000_000_000;
    let mut nanos = calendar.nanos(after);
    if calendar.style != Style::TimeOfDay {
        let seconds = i64::try_from(nanos.div_euclid(SECOND)).ok();
        let Some(date) = seconds.and_then(|seconds| DateTime::from_timestamp(seconds, 0)) else {
            return Ok(());
        };
        write!(line, "{:04}-{:02}-{:02}", date.year(), date.month(), date.day())?;
        nanos = nanos.rem_euclid(86400 * SECOND);
        if calendar.style == Style::Date && nanos == 0 {
            return Ok(());
        }
        line.push(b'T');
    }
    line.extend((nanos < 0).then_some(b'-'));
    let (seconds, fraction) = (nanos.abs() / SECOND, nanos.abs() % SECOND);
    write!(line, "{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)?;
    // Never without a fraction, since pandas takes the first row's form for all.
    if fraction % 1000 == 0 {
        write!(line, ".{:06}", fraction / 1000)
    } else {
        write!(line, ".{fraction:09}")
    }?;
    line.extend((calendar.style == Style::Utc).then_some(b'Z'));
    Ok(())
}

impl<W: Write> Csv<W> {
    pub fn new(
        mut output: W,
        names: &[&str],
        calendar: Option<Calendar>,
        end: fn(W) -> io::Result<()>,
    ) -> io::Result<Csv<W>> {
        writeln!(output, "{}", names.iter().map(|name| field(name)).collect::<Vec<_>>().join(","))?;
        Ok(Csv { output, end, calendar, line: Vec::new() })
    }
}

impl<W: Write> Encoder for Csv<W> {
    fn row(&mut self, row: &[f64], words: &[&str]) -> io::Result<()> {
        let mut buffer = zmij::Buffer::new();
        self.line.clear();
        for (column, &value) in row.iter().enumerate() {
            self.line.extend((column > 0).then_some(b','));
            match self.calendar {
                Some(calendar) if column == 0 && value.is_finite() => {
                    write_stamp(&mut self.line, calendar, value)?
                }
                _ => self.line.extend_from_slice(shortest(&mut buffer, value).as_bytes()),
            }
        }
        // A row with nothing in it would pass for a blank line, or for padding at the end.
        if row.iter().all(|value| !value.is_finite()) {
            self.line.splice(..0, *b"NaN");
        }
        for word in words {
            write!(self.line, ",{}", field(word))?;
        }
        self.line.push(b'\n');
        self.output.write_all(&self.line)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }

    fn finish(self: Box<Self>) -> io::Result<()> {
        (self.end)(self.output)
    }
}
