//! Excel workbooks. A sheet is written out as text, so that titles, units and remarks follow the same rules.

use std::collections::HashMap;
use std::fmt::Write;
use std::io::{Cursor, Read, Seek};

use calamine::{DataRef, ExcelDateTime, Reader, Xlsx};
use chrono::{Datelike, NaiveDate};

use crate::limits;
use crate::read::array::Store;
use crate::read::error::{ErrorKind, ReadError, Result, listed, no_rows, quoted};
use crate::read::options::{Decimal, ReadOptions};
use crate::read::table::Table;
use crate::read::text::{self, Separator};

fn damaged(error: impl std::fmt::Display) -> ReadError {
    ReadError::damaged("Excel", error)
}

pub(crate) fn read(input: impl Read + Seek, options: &ReadOptions, store: &mut Store) -> Result<Vec<Table>> {
    let mut workbook = Xlsx::new(input).map_err(damaged)?;
    let is_grid = |sheet: &&calamine::Sheet| sheet.typ == calamine::SheetType::WorkSheet;
    let all: Vec<String> =
        workbook.sheets_metadata().iter().filter(is_grid).map(|sheet| sheet.name.clone()).collect();
    let (sheets, named): (Vec<&str>, bool) = match options.variable.as_deref() {
        None | Some("*") => (all.iter().map(String::as_str).collect(), false),
        Some(name) if all.iter().any(|sheet| sheet == name) => (vec![name], true),
        Some(names) => (names.split(',').map(str::trim).collect(), true),
    };
    let mut tables = Vec::new();
    for sheet in sheets {
        if !all.iter().any(|name| name == sheet) {
            let cause = format!("it has no sheet {}; its sheets are {}", quoted(sheet), listed(&all));
            return Err(ReadError::missing(cause, "Name one of them with --variable"));
        }
        let text = Box::new(Cursor::new(as_text(&mut workbook, sheet, options)?));
        let part = (all.len() > 1).then(|| format!("sheet {}", quoted(sheet)));
        match text::read_separated(text, Some(Separator::Byte(b'\t')), 0, options, store) {
            Err(error) if error.kind() == ErrorKind::Missing && !named => {}
            table => tables.push((sheet, part, table)),
        }
    }
    if tables.len() > 1 && options.variable.is_none() {
        let cause = format!("the sheets {} all hold numbers", listed(tables.iter().map(|(sheet, ..)| sheet)));
        return Err(ReadError::ambiguous(
            cause,
            "Name the ones to read with --variable, or give --variable '*' for a run from each",
        ));
    }
    if tables.is_empty() {
        return Err(no_rows());
    }
    tables.into_iter().map(|(_, part, table)| Ok(Table { part, ..table? })).collect()
}

/// One line for each row of the sheet, with tabs between the cells, from the first column that is used.
fn as_text(workbook: &mut Xlsx<impl Read + Seek>, sheet: &str, options: &ReadOptions) -> Result<String> {
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
    let too_large = || ReadError::limit("bytes in a sheet", limits::IN_MEMORY_BYTES);
    // Each cell's row and column, its end within `contents`, and whether it is stored as a number.
    let (mut places, mut contents) = (Vec::<(u32, u32, usize, bool)>::new(), String::new());
    // Whether each column of times started as lengths of time, which may then grow past a day.
    let mut are_lengths = HashMap::new();
    let mut has_commas = options.decimal == Some(Decimal::Comma);
    while let Some(cell) = cells.next_cell().map_err(damaged)? {
        let (row, column) = cell.get_position();
        let (start, is_number) = (contents.len(), matches!(cell.get_value(), DataRef::Float(_)));
        let _ = match cell.get_value() {
            DataRef::Empty => continue,
            DataRef::Int(number) => write!(contents, "{number}"),
            DataRef::Float(number) => {
                write!(contents, "{}", crate::write::shortest(&mut zmij::Buffer::new(), *number))
            }
            DataRef::Bool(flag) => write!(contents, "{}", u8::from(*flag)),
            DataRef::Error(_) => write!(contents, "#N/A"),
            DataRef::DateTime(stamp) => {
                let is_length = *are_lengths.entry(column).or_insert(stamp.as_f64() < YEAR);
                write!(contents, "{}", stamp_text(stamp, is_length && stamp.as_f64() < 2.0 * YEAR))
            }
            DataRef::SharedString(text) => write!(contents, "{}", field(text)),
            DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
                write!(contents, "{}", field(text))
            }
        };
        let written = contents[start..].trim_start_matches([' ', '+', '-', '−']);
        has_commas |= written.starts_with(|c: char| c.is_ascii_digit()) && written.contains(',');
        if places.last().is_some_and(|&(last_row, last_column, ..)| (last_row, last_column) >= (row, column))
        {
            return Err(damaged("cells out of order"));
        }
        places.push((row, column, contents.len(), is_number));
        if contents.len() as u64 > limits::IN_MEMORY_BYTES {
            return Err(too_large());
        }
    }
    let columns = places.iter().map(|&(_, column, ..)| column);
    let (left, right) = (columns.clone().min().unwrap_or(0), columns.max().unwrap_or(0));
    let rows = places.last().map_or(0, |&(row, ..)| u64::from(row) + 1);
    if rows.saturating_mul(u64::from(right - left) + 1) > limits::IN_MEMORY_BYTES / 8 {
        return Err(too_large());
    }
    let (mut text, mut start, mut places) = (String::new(), 0, places.into_iter().peekable());
    for row in 0..rows {
        for column in left..=right {
            if let Some((.., end, is_number)) =
                places.next_if(|&(at_row, at_column, ..)| (u64::from(at_row), at_column) == (row, column))
            {
                let cell = &contents[start..end];
                text.push_str(
                    (has_commas && is_number)
                        .then(|| without_point(cell))
                        .flatten()
                        .as_deref()
                        .unwrap_or(cell),
                );
                start = end;
            }
            text.push(if column == right { '\n' } else { '\t' });
        }
    }
    Ok(text)
}

/// `3.005` as `3005e-3`, which is the same number whatever decimal mark the sheet's text has.
fn without_point(number: &str) -> Option<String> {
    let (digits, exponent) = number.split_once('e').unwrap_or((number, "0"));
    let (whole, fraction) = digits.split_once('.')?;
    Some(format!("{whole}{fraction}e{}", exponent.parse::<i32>().ok()? - fraction.len() as i32))
}

fn field(text: &str) -> String {
    let text: String = text.chars().take(1000).map(|c| if c.is_control() { ' ' } else { c }).collect();
    if text.contains('"') { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

/// Nobody measured in a spreadsheet's first year, so a smaller number of days is a length of time.
const YEAR: f64 = 366.0;

fn stamp_text(stamp: &ExcelDateTime, is_length: bool) -> String {
    const DAY: u64 = 86_400_000_000_000;
    let days = stamp.as_f64();
    // The roundest time that the 15 digits of a cell allow.
    let (nanos, slack) =
        (days.abs().fract() * DAY as f64, 0.6 * DAY as f64 * 10f64.powf(days.abs().log10().floor() - 14.0));
    let rounded = |unit: f64| (nanos / unit).round() * unit;
    let nanos = [1e6, 1e5, 1e4, 1e3, 1e2, 1e1]
        .map(rounded)
        .into_iter()
        .find(|round| (round - nanos).abs() <= slack)
        .unwrap_or(nanos.round()) as u64;
    let (whole, nanos) = ((days.abs() as u64).min(1 << 32) + nanos / DAY, nanos % DAY);
    let (seconds, fraction) = (nanos / 1_000_000_000, nanos % 1_000_000_000);
    let clock = |days: u64| {
        format!(
            "{:02}:{:02}:{:02}.{fraction:09}",
            24 * days + seconds / 3600,
            seconds / 60 % 60,
            seconds % 60
        )
    };
    if is_length || stamp.is_duration() || days < 1.0 {
        return format!("{}{}", if days < 0.0 { "-" } else { "" }, clock(whole));
    }
    // The library knows whether the workbook counts from 1900 or 1904, but rounds to a millisecond.
    let (year, month, day, hour, ..) = stamp.to_ymd_hms_milli();
    let date = NaiveDate::from_ymd_opt(year.into(), month.into(), day.into());
    let date = match (hour, seconds / 3600) {
        (0, 23) => date.and_then(|date| date.pred_opt()),
        (23, 0) => date.and_then(|date| date.succ_opt()),
        _ => date,
    };
    let date = date
        .map_or_else(String::new, |date| format!("{:04}-{:02}-{:02}", date.year(), date.month(), date.day()));
    if nanos == 0 { date } else { format!("{date}T{}", clock(0)) }
}
