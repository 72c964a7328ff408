//! Finding the header and the first row among titles, comments and units.

use super::cell;
use super::dialect::{Look, Outline, column_looks, too_wide, usual_width};
use super::fields::{self, Separator};
use crate::clock::{self, TimeName};
use crate::limits;
use crate::read::error::{ReadError, Result, counted, no_rows};
use crate::read::table::{Column, Heading, Kind};

/// What the rows of the table look like.
struct Shape {
    separator: Separator,
    /// The columns that hold values.
    solid: Vec<usize>,
    looks: Vec<Look>,
    /// Whether the first column counts the rows.
    is_counted: bool,
    /// One past the last of them.
    needed: usize,
    width: usize,
}

/// A line that is neither blank nor a comment, as it stands to the [`Shape`].
struct Line {
    index: usize,
    /// How many of the solid columns have a value in it, and how many text.
    values: usize,
    texts: usize,
    is_long_enough: bool,
    /// Its fields, unless it is plainly a row.
    names: Vec<String>,
}

impl Line {
    fn is_row(&self) -> bool {
        self.is_long_enough && self.values > 0 && self.texts == 0
    }

    fn names_time(&self) -> bool {
        self.names.iter().any(|name| clock::time_name(name) == TimeName::Yes)
    }
}

impl Shape {
    fn line(&self, index: usize, text: &[u8]) -> Line {
        let fields: Vec<&[u8]> = self.separator.split(text).take(self.needed).collect();
        // `10 mm` is a name, unless the rows below have their units too.
        let look = |&column: &usize| match Look::of(fields.get(column)?) {
            Look::Quantity if self.looks[column] != Look::Quantity => Some(Look::Text),
            look => Some(look),
        };
        let looks = self.solid.iter().map_while(look);
        let (values, texts) = looks.fold((0, 0), |(values, texts), look| {
            (values + usize::from(look.is_value()), texts + usize::from(look == Look::Text))
        });
        let mut line =
            Line { index, values, texts, is_long_enough: fields.len() == self.needed, names: Vec::new() };
        if !line.is_row() {
            line.names = self.names(text);
        }
        line
    }

    fn names(&self, text: &[u8]) -> Vec<String> {
        if let Some(names) = listed_names(text).filter(|_| self.separator == Separator::Spaces) {
            return names;
        }
        let mut names: Vec<String> =
            self.separator.split(text).take(limits::CHANNELS + 1).map(fields::name).collect();
        if self.separator == Separator::Spaces && names.len() > self.width {
            // Names with spaces in them: set wider apart, or followed by a unit in brackets.
            let text = fields::name(
                &text
                    .iter()
                    .flat_map(|&byte| if byte == b'\t' { vec![b' '; 2] } else { vec![byte] })
                    .collect::<Vec<u8>>(),
            );
            let apart: Vec<&str> = text.split("  ").map(str::trim).filter(|name| !name.is_empty()).collect();
            if apart.len() == self.width {
                return apart.into_iter().map(str::to_owned).collect();
            }
            names.dedup_by(|unit, name| {
                let is_unit = unit.starts_with(['(', '[']);
                if is_unit {
                    name.extend([" ", unit.as_str()]);
                }
                is_unit
            });
        }
        // R, and pandas when it prints, leave no place for the name of the row numbers.
        let is_header =
            || text.starts_with(b"\"") || names.iter().any(|name| clock::time_name(name) == TimeName::Yes);
        if self.separator == Separator::Spaces
            && self.is_counted
            && names.len() + 1 == self.width
            && is_header()
        {
            names.insert(0, String::new());
        }
        names
    }

    fn could_be_header(&self, line: &Line) -> bool {
        let names = &line.names;
        let spaced = self.separator == Separator::Spaces;
        if names.len() < self.needed
            || (spaced && (names.len() > self.width || ["ZONE", "TITLE"].contains(&&*names[0])))
        {
            return false;
        }
        // pandas leaves its index without a name.
        let unnamed = self.solid.iter().filter(|&&column| column > 0 && names[column].is_empty()).count();
        let is_numbered = || {
            let numbers: Vec<i64> = names.iter().filter_map(|name| name.parse().ok()).collect();
            numbers.len() == line.values
                && numbers.len() > 1
                && numbers.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1]))
        };
        let has_stamp = || names.iter().any(|name| Look::of(name.as_bytes()) == Look::Stamp);
        line.texts > 0
            && 2 * unnamed < self.solid.len()
            && (line.values == 0 || (line.names_time() && !has_stamp()) || is_numbered())
    }
}

/// `tail` holds some lines that are surely rows.
pub(crate) fn outline(texts: &[&[u8]], tail: &[&[u8]], separator: Separator) -> Result<Outline> {
    let width = usual_width(tail, separator)?;
    let looks = column_looks(tail, separator, width);
    let solid: Vec<usize> = (0..width).filter(|&column| looks[column].is_value()).collect();
    let counts =
        tail.iter().map(|row| str::from_utf8(separator.split(row).next()?).ok()?.parse::<u32>().ok());
    let counts: Option<Vec<u32>> = counts.collect();
    let is_counted =
        counts.is_some_and(|counts| counts.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1])));
    let shape =
        Shape { separator, needed: solid.last().ok_or_else(no_rows)? + 1, solid, looks, is_counted, width };
    let filled = texts
        .iter()
        .enumerate()
        .filter(|(_, text)| !text.trim_ascii().is_empty() && fields::comment(text).is_none());

    // A few lines of numbers may come before a header that is sure to be one.
    let (mut lines, mut rows) = (Vec::new(), 0);
    for (index, text) in filled {
        lines.push(shape.line(index, text));
        rows += usize::from(lines[lines.len() - 1].is_row());
        if rows > 8 {
            break;
        }
    }
    let sure =
        lines.iter().position(|line| line.values == 0 && line.names_time() && shape.could_be_header(line));
    let row_from = |from: usize| (from..lines.len()).find(|&at| lines[at].is_row());
    let mut first = sure.and_then(row_from).or_else(|| row_from(0)).unwrap_or(lines.len());

    let mut heading = Heading::default();
    let mut names = Vec::new();
    let header = choose(&shape, &lines[..first]);
    if let Some(header) = header {
        names.clone_from(&lines[header].names);
        let is_data = |line: &Line| {
            line.values > 0 || (line.texts == 0 && !line.names.iter().any(|name| name.starts_with('-')))
        };
        first = (header + 1..first).find(|&at| is_data(&lines[at])).unwrap_or(first);
        let between = (header + 1..first).find(|&at| !is_units(&lines[at], &lines[header]));
        let above = lines[..header].iter().position(Line::is_row);
        heading.notes.extend(
            above.or(between).map(|at| format!("skipped line {}, beside the header", lines[at].index + 1)),
        );
    } else {
        while first > 0
            && lines[first - 1].is_long_enough
            && lines[first - 1].values >= lines[first - 1].texts
        {
            first -= 1;
        }
        let row = lines.get(first).ok_or_else(no_rows)?;
        if let Some(above) = lines[..first].last() {
            let count = above.names.iter().filter(|name| !name.is_empty()).count();
            if separator != Separator::Spaces && above.values == 0 && count > 1 {
                let cause =
                    format!("it has {count} names, but the rows below have {}", counted(width, "field"));
                let remedy =
                    "Give each column a name, and put decimal commas in quotes; or start a title with #";
                return Err(ReadError::malformed(cause).remedy(remedy).at_line(above.index as u64 + 1));
            }
            heading
                .notes
                .push(format!("skipped line {}, which doesn't have a name for each column", above.index + 1));
        }
        if is_column_numbers(&shape, texts[row.index], tail) {
            names = shape.names(texts[row.index]);
            heading.notes.push(format!("took the numbers on line {} as the columns' names", row.index + 1));
            first += 1;
        } else {
            names = commented(&shape, &texts[..row.index]).unwrap_or_default();
        }
    }
    if names.len() > limits::CHANNELS {
        return Err(too_wide());
    }

    let named = names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
    let filled = tail.iter().flat_map(|row| separator.split(row).take(width).enumerate());
    let used = filled.filter(|(_, field)| !field.is_empty()).map(|(at, _)| at + 1).max().unwrap_or(0);
    let width =
        if separator == Separator::Spaces && named > 0 { named.max(shape.needed) } else { named.max(used) };
    names.resize(width, String::new());
    heading.columns = names.into_iter().map(|name| Column::new(name, Kind::Number)).collect();
    if let Some(header) = header.filter(|&header| header + 1 < first) {
        heading
            .columns
            .iter_mut()
            .zip(&lines[header + 1].names)
            .filter(|_| is_units(&lines[header + 1], &lines[header]))
            .for_each(|(column, unit)| column.unit = Some(unit.clone()));
    }
    Ok(Outline { separator, decimal: None, heading, start: lines.get(first).ok_or_else(no_rows)?.index })
}

/// The names in Tecplot's `VARIABLES = "t", "u"` or Fluent's `("t" "u")`.
fn listed_names(text: &[u8]) -> Option<Vec<String>> {
    let text = text.trim_ascii();
    let (key, list) = text.split_at(text.iter().position(|byte| b"=(".contains(byte))? + 1);
    let list = match key[..key.len() - 1].trim_ascii() {
        b"" if list.starts_with(b"\"") => list.strip_suffix(b")")?,
        key => key.eq_ignore_ascii_case(b"variables").then_some(list)?,
    };
    let list: Vec<u8> = list.iter().map(|&byte| if byte == b',' { b' ' } else { byte }).collect();
    Some(Separator::Spaces.split(&list).take(limits::CHANNELS + 1).map(fields::name).collect())
}

/// The last line of names that isn't units, or else one just above it that names the time.
fn choose(shape: &Shape, above: &[Line]) -> Option<usize> {
    let mut candidates: Vec<usize> =
        (0..above.len()).filter(|&at| shape.could_be_header(&above[at])).collect();
    while let [.., upper, lower] = candidates[..]
        && is_units(&above[lower], &above[upper])
    {
        candidates.pop();
    }
    let last = *candidates.last()?;
    let mut adjacent =
        candidates.iter().rev().zip((0..=last).rev()).take(4).take_while(|(at, next)| **at == *next);
    let names_time = |at: usize| above[at].names_time() && (at == last || above[at].values == 0);
    Some(adjacent.find(|(_, at)| names_time(*at)).map_or(last, |(_, at)| at))
}

fn is_units(line: &Line, header: &Line) -> bool {
    let is_time_unit = |name: &str| clock::seconds_per_unit(name).is_some();
    let is_unit = |name: &&String| {
        name.chars().all(|c| "-=_".contains(c)) || name.starts_with(['(', '[']) || cell::is_unit(name)
    };
    let mut pairs = line.names.iter().zip(&header.names);
    4 * line.names.iter().filter(is_unit).count() >= 3 * line.names.len()
        || pairs.any(|(unit, name)| is_time_unit(unit) && clock::time_name(name) != TimeName::No)
}

/// `0,1,2` above rows that aren't whole numbers, as pandas heads an array.
fn is_column_numbers(shape: &Shape, text: &[u8], tail: &[&[u8]]) -> bool {
    let names = shape.names(text);
    let numbers = names.strip_prefix(&[String::new()]).unwrap_or(&names);
    names.len() > 2
        && numbers.iter().enumerate().all(|(number, name)| *name == number.to_string())
        && tail.iter().all(|row| row.contains(&b'.'))
}

/// The names in the last comment, as NumPy and gnuplot write them.
fn commented(shape: &Shape, above: &[&[u8]]) -> Option<Vec<String>> {
    let comments = above.iter().rev().filter_map(|text| fields::comment(text));
    let mut lines = comments.take(3).map(|text| shape.line(0, text)).filter(|line| {
        shape.could_be_header(line)
            && !line.names.iter().any(|name| name.ends_with(':') || name.contains('='))
    });
    let last = lines.next()?;
    Some(lines.next().filter(|upper| is_units(&last, upper)).unwrap_or(last).names)
}
