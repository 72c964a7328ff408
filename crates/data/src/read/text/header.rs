//! Finding the header and the first row among titles, comments and units.

use std::collections::HashSet;

use super::fields::{self, Separator};
use super::look::{Look, Outline, column_looks, usual_width};
use super::{cell, settings};
use crate::clock::{self, TimeName};
use crate::limits;
use crate::read::error::{ReadError, Result, counted, no_rows, too_wide};
use crate::read::table::{Column, Heading, Kind, Role};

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

    /// Whether each column of values has a name of its own. pandas leaves the first without one.
    fn tells_apart(&self, names: &[String]) -> bool {
        let mut seen = HashSet::new();
        let is_own = |&at: &usize| {
            names.get(at).is_some_and(|name| (at == 0 || !name.is_empty()) && seen.insert(name))
        };
        self.solid.iter().all(is_own)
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
    let mut looks = column_looks(tail, separator, width);
    let mut asides = settings::beside(texts, separator, width);
    asides.iter().for_each(|&column| looks[column] = Look::Text);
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
    let is_header = |line: &Line| line.values == 0 && shape.could_be_header(line);
    let sure = lines.iter().position(|line| line.names_time() && is_header(line)).or_else(|| {
        // A lone number, such as a rate, is no row where the rows have several.
        let is_lone = |line: &Line| line.values == 1 && shape.solid.len() > 2;
        let lone = lines.iter().position(Line::is_row).filter(|&at| is_lone(&lines[at]))?;
        (lone..lines.len())
            .take_while(|&at| !lines[at].is_row() || is_lone(&lines[at]))
            .find(|&at| is_header(&lines[at]))
    });
    let row_from = |from: usize| (from..lines.len()).find(|&at| lines[at].is_row());
    let mut first = sure.and_then(row_from).or_else(|| row_from(0)).unwrap_or(lines.len());

    let mut heading = Heading::default();
    let mut names = Vec::new();
    let mut groups = Vec::new();
    let mut units = Vec::new();
    let header = choose(&shape, &lines[..first]).map(|header| lowest(&shape, &lines[..first], header));
    // The comments that stand between the first row and every other line.
    let nearest = lines.get(first).and_then(|row| {
        commented(&shape, &texts[lines[..first].last().map_or(0, |line| line.index + 1)..row.index])
    });
    let nearest = nearest.map(|(line, _)| line).filter(|line| shape.tells_apart(&line.names));
    let is_outdone = |header: &Line| {
        nearest.as_ref().is_some_and(|comment| {
            !header.names_time()
                && !is_units(comment, header)
                && (comment.names_time()
                    || (separator != Separator::Spaces && !shape.tells_apart(&header.names)))
        })
    };
    let header = header.filter(|&header| !is_outdone(&lines[header]));
    if let Some(header) = header {
        names.clone_from(&lines[header].names);
        if let Some(upper) = lines[..header].last().filter(|upper| upper.values == 0) {
            groups = stack(&shape, &upper.names, &mut names);
        }
        if groups.is_empty() && !shape.tells_apart(&names) {
            groups = tiers(&shape, &lines[..=header]);
        }
        let is_data = |line: &Line| {
            line.values > 0 || (line.texts == 0 && !line.names.iter().any(|name| name.starts_with('-')))
        };
        first = (header + 1..first).find(|&at| is_data(&lines[at])).unwrap_or(first);
        // A name that has a value right below it, and no other, is a setting's.
        if let Some(below) = lines[..first].get(header + 1) {
            let is_setting =
                |at: &usize| Look::of(below.names[*at].as_bytes()).is_value() && *at >= shape.needed;
            asides.extend((0..below.names.len().min(names.len())).filter(is_setting));
        }
        let between = (header + 1..first).find(|&at| !is_units(&lines[at], &lines[header]));
        let above = lines[..header].iter().position(Line::is_row);
        heading.notes.extend(
            above.or(between).map(|at| format!("skipped line {}, beside the header", lines[at].index + 1)),
        );
    } else {
        while first > 0
            && lines[first - 1].is_long_enough
            && lines[first - 1].values >= lines[first - 1].texts.max(usize::from(!asides.is_empty()))
        {
            first -= 1;
        }
        let row = lines.get(first).ok_or_else(no_rows)?;
        if let Some(above) = lines[..first].last().filter(|_| nearest.is_none()) {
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
            (names, units) = commented(&shape, &texts[..row.index])
                .map(|(line, units)| (line.names, units))
                .unwrap_or_default();
        }
    }
    if names.len() > limits::CHANNELS {
        return Err(too_wide());
    }

    let named = names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
    let filled = tail.iter().flat_map(|row| separator.split(row).take(width).enumerate());
    let used = filled.filter(|(_, field)| !field.is_empty()).map(|(at, _)| at + 1).max().unwrap_or(0);
    let start = lines.get(first).ok_or_else(no_rows)?.index;
    // A remark on the first row alone, as LabVIEW writes one.
    let opening =
        separator.split(texts[start]).take(width).enumerate().filter(|(_, field)| !field.is_empty());
    let opening = opening.last().map_or(0, |(at, _)| at + 1);
    let is_lone = named == 0 && opening == used + 1 && settings::is_lone(&texts[start..], separator, used);
    asides.extend(is_lone.then_some(used));
    heading
        .notes
        .extend(is_lone.then(|| format!("skipped column {opening}, which is filled only in the first row")));
    let used = used + usize::from(is_lone);
    let used = asides.iter().fold(used, |used, aside| used.max(aside + 1));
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
    heading.columns.iter_mut().zip(units).for_each(|(column, unit)| column.unit = Some(unit));
    heading.columns.iter_mut().zip(groups).for_each(|(column, group)| column.group = group);
    for aside in asides {
        heading.columns.get_mut(aside).into_iter().for_each(|column| column.role = Role::Aside);
    }
    heading.hint = settings::step(&texts[..start], separator, &heading.columns);
    Ok(Outline { separator, decimal: None, heading, start })
}

/// The line below `header` if that names the columns which `header` only groups, or else `header`.
fn lowest(shape: &Shape, above: &[Line], header: usize) -> usize {
    let is_blank = |line: &Line, column: usize| line.names.get(column).is_none_or(String::is_empty);
    let mut blanks =
        shape.solid.iter().filter(|&&column| column > 0 && is_blank(&above[header], column)).peekable();
    let completes = above.get(header + 1).is_some_and(|below| {
        below.values == 0
            && !is_units(below, &above[header])
            && blanks.peek().is_some()
            && blanks.all(|&column| !is_blank(below, column))
    });
    header + usize::from(completes)
}

/// Fills the blanks at the start of a header from the line above it. Returns what that line calls each of the other
/// columns, if they need it to be told apart: a name there reaches to the next one, as in merged cells.
fn stack(shape: &Shape, upper: &[String], names: &mut [String]) -> Vec<Option<String>> {
    if shape.separator == Separator::Spaces || upper.iter().filter(|name| !name.is_empty()).count() < 2 {
        return Vec::new();
    }
    let blanks = names.iter().take_while(|name| name.is_empty()).count();
    let is_filled = upper.iter().take(blanks).any(|name| clock::time_name(name) == TimeName::Yes);
    if is_filled {
        names.iter_mut().zip(upper).take(blanks).for_each(|(name, upper)| name.clone_from(upper));
    }
    let mut group = None;
    let groups: Vec<Option<String>> = (0..names.len())
        .map(|column| {
            group = upper.get(column).filter(|name| column >= blanks && !name.is_empty()).or(group);
            group.map(|name| name.chars().take(64).collect())
        })
        .collect();
    let solid = || shape.solid.iter().filter_map(|&column| Some((groups.get(column)?, &names[column])));
    let (alone, together) =
        (solid().map(|(_, name)| name).collect::<HashSet<_>>(), solid().collect::<HashSet<_>>());
    let is_needed = (is_filled || alone.len() < together.len()) && together.len() == solid().count();
    if is_needed { groups } else { Vec::new() }
}

/// What tells the columns apart, in a header of many lines such as kind, name, ID and axis. The last of `lines` has
/// the names that repeat.
fn tiers(shape: &Shape, lines: &[Line]) -> Vec<Option<String>> {
    const MOST: usize = 8;
    let Some((header, above)) = lines.split_last().filter(|_| shape.separator != Separator::Spaces) else {
        return Vec::new();
    };
    let is_tier = |(gap, line): &(usize, &Line)| {
        line.index + gap + 1 == header.index
            && (line.is_row() || line.names.iter().filter(|name| !name.is_empty()).count() > 1)
            && !shape.tells_apart(&line.names)
    };
    let block = above.iter().rev().take(MOST).enumerate().take_while(is_tier);
    let block: Vec<&Line> =
        block.map(|(_, line)| line).filter(|line| line.names.len() >= shape.needed).collect();
    let cells = |chosen: &[usize], column: usize| -> Vec<&str> {
        chosen.iter().map(|&tier| &*block[tier].names[column]).filter(|name| !name.is_empty()).collect()
    };
    let count = |chosen: &[usize]| {
        shape.solid.iter().map(|&at| (cells(chosen, at), header.names.get(at))).collect::<HashSet<_>>().len()
    };
    let mut chosen = Vec::new();
    while count(&chosen) < shape.solid.len() {
        // Of lines that do equally well and have no label, the upper one has the name and the lower one the ID.
        let is_names = |tier: &usize| block[*tier].names.iter().take(2).any(|label| label == "Name");
        let with = |tier: usize| [&chosen[..], &[tier]].concat();
        match (0..block.len()).map(with).max_by_key(|more| (count(more), more.iter().any(is_names))) {
            Some(more) if count(&more) > count(&chosen) => chosen = more,
            _ => return Vec::new(),
        }
    }
    chosen.sort_by(|a, b| b.cmp(a));
    let group = |column| cells(&chosen, column).join("_").chars().take(64).collect::<String>();
    (0..shape.needed).map(|column| Some(group(column)).filter(|group| !group.is_empty())).collect()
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
    let is_time_unit = |name: &str| {
        clock::seconds_per_unit(name).is_some() || clock::is_uneven_unit(name) || name.contains(" since ")
    };
    let is_unit = |name: &&String| {
        name.chars().all(|c| "-=_".contains(c))
            || name.starts_with(['(', '['])
            || cell::is_unit(name)
            || name.eq_ignore_ascii_case("sequence")
    };
    // Settings may have their values among the units.
    let count =
        line.names.iter().filter(|name| line.values > 0 || !Look::of(name.as_bytes()).is_value()).count();
    let mut pairs = line.names.iter().zip(&header.names);
    4 * line.names.iter().filter(is_unit).count() >= 3 * count
        || pairs.any(|(unit, name)| {
            is_time_unit(unit)
                && (clock::time_name(name) != TimeName::No || ["YY", "YYYY"].contains(&&**name))
        })
}

/// `0,1,2` above rows that aren't whole numbers, as pandas heads an array.
fn is_column_numbers(shape: &Shape, text: &[u8], tail: &[&[u8]]) -> bool {
    let names = shape.names(text);
    let numbers = names.strip_prefix(&[String::new()]).unwrap_or(&names);
    names.len() > 2
        && numbers.iter().enumerate().all(|(number, name)| *name == number.to_string())
        && tail.iter().all(|row| row.contains(&b'.'))
}

/// The names in the last comment, as NumPy and gnuplot write them, and any units below them.
fn commented(shape: &Shape, above: &[&[u8]]) -> Option<(Line, Vec<String>)> {
    let comments = above.iter().rev().filter_map(|text| fields::comment(text));
    let mut lines = comments.take(3).map(|text| shape.line(0, text)).filter(|line| {
        shape.could_be_header(line)
            && !line.names.iter().any(|name| name.ends_with(':') || name.contains('='))
    });
    let last = lines.next()?;
    Some(match lines.next().filter(|upper| is_units(&last, upper)) {
        Some(upper) => (upper, last.names),
        None => (last, Vec::new()),
    })
}
