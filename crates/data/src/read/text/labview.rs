//! LabVIEW measurement files (`.lvm`), whose header states the dialect and the time step.

use super::cell::Readings;
use super::dialect::Outline;
use super::fields::{self, Separator};
use crate::read::error::{ReadError, Result, no_rows};
use crate::read::table::{Column, Heading, Kind};
use crate::{Decimal, Interval, ReadOptions, limits};

const SIGNATURE: &[u8] = b"LabVIEW Measurement";

pub(crate) fn is_labview(lines: &[&[u8]]) -> bool {
    lines.first().is_some_and(|line| line.starts_with(SIGNATURE))
}

/// Each segment of a file may have a header of its own, whose lines start with a key.
pub(crate) fn is_header(line: &[u8]) -> bool {
    line.first().is_some_and(|byte| byte.is_ascii_alphabetic() || *byte == b'*')
}

pub(crate) fn outline(lines: &[&[u8]], options: &ReadOptions) -> Result<Outline> {
    let commas = lines.iter().any(|line| line.starts_with(b"Separator,"));
    let separator = Separator::Byte(if commas { b',' } else { b'\t' });
    let names = lines.iter().position(|line| line.starts_with(b"X_Value")).ok_or_else(no_rows)?;
    let values = |key: &str| -> Vec<&[u8]> {
        let line = lines[..names].iter().find(|line| separator.split(line).next() == Some(key.as_bytes()));
        line.map(|line| separator.split(line).skip(1).take(limits::CHANNELS).collect()).unwrap_or_default()
    };
    let first = |key: &str| values(key).first().copied().unwrap_or_default();
    let decimal = match first("Decimal_Separator") {
        b"," => Some(Decimal::Comma),
        b"." => Some(Decimal::Point),
        _ => None,
    };

    let fields = separator.split(lines[names]).take(limits::CHANNELS + 1);
    let mut columns: Vec<Column> = fields.map(|name| Column::new(fields::name(name), Kind::Number)).collect();
    // The comment that may end a row is passed over like any field beyond the last column.
    while columns.pop_if(|column| ["", "Comment"].contains(&column.name.as_str())).is_some() {}
    let x_columns = first("X_Columns");
    let mut heading = Heading { columns, ..Heading::default() };
    let in_seconds = matches!(first("X_Dimension"), b"Time" | b"");
    if !in_seconds {
        heading.notes.push(format!("its X values are {}, not time", fields::name(first("X_Dimension"))));
    }

    let sampled =
        values("Delta_X").into_iter().zip(values("Samples")).filter(|(_, samples)| *samples != b"0");
    let steps: Vec<f64> =
        sampled.filter_map(|(step, _)| Readings::of(step).comma.or(Readings::of(step).point)).collect();
    let chosen = options.columns.is_some() && options.dt.is_some();
    if x_columns != b"Multi" && !chosen && steps.iter().any(|&step| step != steps[0]) {
        let remedy = "Pick the channels of one rate with --columns, and give their step with --dt";
        return Err(ReadError::ambiguous("its channels were sampled at different rates", remedy));
    }
    let seconds_per_unit = in_seconds.then_some(1.0);
    for column in heading.columns.iter_mut().filter(|column| column.name == "X_Value") {
        column.unit = in_seconds.then(|| "s".to_owned());
    }
    if x_columns == b"No" {
        heading.step = steps
            .first()
            .filter(|step| **step > 0.0 && step.is_finite())
            .map(|&value| Interval { value, seconds_per_unit });
    }
    Ok(Outline { separator, decimal, heading, start: names + 1 })
}
