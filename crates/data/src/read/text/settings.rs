//! Settings that instruments write above or beside their numbers.

use std::collections::HashSet;

use super::cell::Readings;
use super::fields::{self, Separator};
use super::look::Look;
use super::records::decode;
use crate::clock::{self, letters};
use crate::read::error::quoted;
use crate::read::table::{Column, Grid};

/// A wider table is no instrument's screen, and isn't searched for settings.
const WIDEST: usize = 256;

/// The columns that hold a list of settings: one of labels that all differ, the values beside them, and any units or
/// padding after those. The list starts with a number, which no header names, and it ends before the table does.
pub(crate) fn beside(lines: &[&[u8]], separator: Separator, width: usize) -> Vec<usize> {
    if width > WIDEST || !matches!(separator, Separator::Byte(_)) {
        return Vec::new();
    }
    let split =
        |line| separator.split(line).take(width).map(|field| (Look::of(field), field)).collect::<Vec<_>>();
    let rows: Vec<_> =
        lines.iter().filter(|line| fields::comment(line).is_none()).map(|line| split(line)).collect();
    let look =
        |row: &[(Look, &[u8])], column: usize| row.get(column).map_or(Look::Missing, |(look, _)| *look);
    let has_values = |column: usize| rows.iter().any(|row| look(row, column).is_value());
    let is_list = |&labels: &usize| {
        let (mut seen, mut filled) =
            (HashSet::new(), rows.iter().filter(|row| look(row, labels + 1) != Look::Missing));
        let is_outside = |row: &Vec<_>| {
            row.len() == width
                && (labels..labels + 2).all(|column| look(row, column) == Look::Missing)
                && row.iter().any(|(look, _)| look.is_value())
        };
        let beside_numbers = |row: &Vec<(Look, &[u8])>| {
            row.iter().enumerate().any(|(at, (look, _))| at != labels + 1 && look.is_value())
        };
        filled.clone().next().is_some_and(|row| look(row, labels + 1).is_value())
            && filled.clone().any(beside_numbers)
            && filled.all(|row| look(row, labels) == Look::Text && seen.insert(row[labels].1))
            && seen.len() > 1
            && rows.iter().any(is_outside)
    };
    let mut asides = Vec::new();
    for labels in (0..width.saturating_sub(1)).filter(is_list) {
        let is_empty = |column: &usize| rows.iter().all(|row| look(row, *column) == Look::Missing);
        asides.extend(labels.checked_sub(1).filter(is_empty).into_iter().chain([labels, labels + 1]));
        asides.extend(Some(labels + 2).filter(|&column| column < width && !has_values(column)));
    }
    asides
}

/// Whether a column is filled only in the first of many rows.
pub(crate) fn is_lone(rows: &[&[u8]], separator: Separator, column: usize) -> bool {
    rows.len() > 8
        && rows[1..].iter().all(|row| separator.split(row).nth(column).is_none_or(<[u8]>::is_empty))
}

/// A number that can be read in one way only.
fn number(text: &str) -> Option<f64> {
    Some(Readings::of(text.trim().as_bytes())).filter(|readings| !readings.differ())?.any()
}

/// The times that the lines above a table state, and the setting that states them, if they leave no doubt.
pub(crate) fn step(above: &[&[u8]], separator: Separator, columns: &[Column]) -> Option<(Grid, String)> {
    let split =
        |line: &[u8]| -> Vec<String> { separator.split(line).take(WIDEST).map(fields::name).collect() };
    let (mut steps, mut start) = (Vec::new(), 0.0);
    let lines = above
        .iter()
        .map(|line| fields::comment(line).unwrap_or(line))
        .filter(|line| line.len() < 16 * WIDEST);
    let mut upper: Vec<String> = Vec::new();
    for line in lines {
        // `Sample rate: 2 kHz`.
        let text = decode(line);
        let (key, rest) =
            text.split_at(text.find(|c: char| c.is_ascii_digit() || c == '.').unwrap_or(text.len()));
        let key = key.trim_matches(|c: char| c.is_whitespace() || ",;|:=\"".contains(c));
        if let [value, others @ ..] = &split(rest.replace('"', "").as_bytes())[..] {
            let digits = value.trim_end_matches(|c: char| c.is_alphabetic() || c == '/');
            let unit = Some(&value[digits.len()..])
                .filter(|unit| !unit.is_empty())
                .or(others.first().map(String::as_str));
            let step =
                number(digits).and_then(|value| clock::stated_step(key, value, unit.unwrap_or_default()));
            steps.extend(step.map(|step| (step, quoted(key))));
        }
        // A line of values below a line of keys.
        let cells = split(line);
        for (key, value) in upper.iter().zip(&cells).filter_map(|(key, cell)| Some((key, number(cell)?))) {
            steps.extend(clock::stated_step(key, value, "").map(|step| (step, quoted(key))));
            start = if letters(key) == "start" && value.is_finite() { value } else { start };
        }
        // Motion capture puts its rate by itself, between a title and a table of frames.
        let is_alone = |cells: &[String]| cells.iter().skip(1).all(String::is_empty) && !cells.is_empty();
        if is_alone(&cells)
            && is_alone(&upper)
            && columns.iter().take(2).map(|column| letters(&column.name)).eq(["frame", "subframe"])
        {
            let step = number(&cells[0]).and_then(|rate| clock::stated_step("fs", rate, ""));
            steps.extend(step.map(|step| (step, format!("the rate below {}", quoted(&upper[0])))));
        }
        upper = cells;
    }
    let (step, source) = steps.first()?.clone();
    steps.iter().all(|(other, _)| clock::steps_agree(step, *other)).then_some((Grid { start, step }, source))
}
