//! Excel workbooks. A sheet is written out as text, so that titles, units and remarks follow the same rules.

use std::fmt::Write;
use std::io::{Cursor, Read, Seek};

use calamine::{DataRef, ExcelDateTime, Reader, Xlsx};

use crate::read::array::Store;
use crate::read::error::{ReadError, Result, listed, no_rows, quoted};
use crate::read::table::Table;
use crate::read::text::{self, Separator};
use crate::{ErrorKind, ReadOptions, limits};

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
        let text = Box::new(Cursor::new(as_text(&mut workbook, sheet)?));
        let part = (all.len() > 1).then(|| format!("sheet {}", quoted(sheet)));
        match text::read_separated(text, Some(Separator::Byte(b'\t')), options, store) {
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
fn as_text(workbook: &mut Xlsx<impl Read + Seek>, sheet: &str) -> Result<String> {
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
    let too_large = || ReadError::limit("bytes in a sheet", limits::IN_MEMORY_BYTES);
    // Each cell's row, column and end within `contents`.
    let (mut places, mut contents) = (Vec::new(), String::new());
    while let Some(cell) = cells.next_cell().map_err(damaged)? {
        let (row, column) = cell.get_position();
        let _ = match cell.get_value() {
            DataRef::Empty => continue,
            DataRef::Int(number) => write!(contents, "{number}"),
            DataRef::Float(number) => {
                write!(contents, "{}", crate::write::shortest(&mut zmij::Buffer::new(), *number))
            }
            DataRef::Bool(flag) => write!(contents, "{}", u8::from(*flag)),
            DataRef::Error(_) => write!(contents, "#N/A"),
            DataRef::DateTime(stamp) => write!(contents, "{}", stamp_text(stamp)),
            DataRef::SharedString(text) => write!(contents, "{}", field(text)),
            DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
                write!(contents, "{}", field(text))
            }
        };
        if places.last().is_some_and(|&(last_row, last_column, _)| (last_row, last_column) >= (row, column)) {
            return Err(damaged("cells out of order"));
        }
        places.push((row, column, contents.len()));
        if contents.len() as u64 > limits::IN_MEMORY_BYTES {
            return Err(too_large());
        }
    }
    let columns = places.iter().map(|&(_, column, _)| column);
    let (left, right) = (columns.clone().min().unwrap_or(0), columns.max().unwrap_or(0));
    let rows = places.last().map_or(0, |&(row, ..)| u64::from(row) + 1);
    if rows.saturating_mul(u64::from(right - left) + 1) > limits::IN_MEMORY_BYTES / 8 {
        return Err(too_large());
    }
    let (mut text, mut start, mut places) = (String::new(), 0, places.into_iter().peekable());
    for row in 0..rows {
        for column in left..=right {
            if let Some((.., end)) =
                places.next_if(|&(at_row, at_column, _)| (u64::from(at_row), at_column) == (row, column))
            {
                text.push_str(&contents[start..end]);
                start = end;
            }
            text.push(if column == right { '\n' } else { '\t' });
        }
    }
    Ok(text)
}

fn field(text: &str) -> String {
    let text: String = text.chars().take(1000).map(|c| if c.is_control() { ' ' } else { c }).collect();
    if text.contains('"') { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

fn stamp_text(stamp: &ExcelDateTime) -> String {
    if stamp.is_duration() || stamp.as_f64() < 1.0 {
        let millis = (stamp.as_f64() * 86_400_000.0).round() as u64;
        return format!(
            "{}:{:02}:{:02}.{:03}",
            millis / 3_600_000,
            millis / 60_000 % 60,
            millis / 1000 % 60,
            millis % 1000
        );
    }
    let (year, month, day, hour, minute, second, milli) = stamp.to_ymd_hms_milli();
    let date = format!("{year:04}-{month:02}-{day:02}");
    if stamp.as_f64().fract() == 0.0 {
        date
    } else {
        format!("{date}T{hour:02}:{minute:02}:{second:02}.{milli:03}")
    }
}
