//! OpenFOAM's `postProcessing` files, whose vectors are in brackets and whose header is a comment.

use super::fields::{self, Separator};
use super::look::{Look, Outline, usual_width};
use super::records::decode;
use crate::limits;
use crate::read::error::{Result, no_rows};
use crate::read::options::Decimal;
use crate::read::table::{Column, Heading, Kind};

pub(crate) fn is_foam(lines: &[&[u8]], tail: &[&[u8]]) -> bool {
    let has_vector = |row: &&[u8]| {
        let inside = row
            .split(|byte| *byte == b')')
            .next()
            .and_then(|first| first.rsplit(|byte| *byte == b'(').next());
        row.contains(&b'(') && inside.is_some_and(|inside| inside.trim_ascii().contains(&b' '))
    };
    let is_numbers = |row: &&[u8]| Separator::Brackets.split(row).all(|field| Look::of(field) != Look::Text);
    // Version 2.2 has commas between vectors.
    let has_other_commas = |row: &[u8]| row.windows(2).any(|pair| pair[1] == b',' && pair[0] != b')');
    tail.iter()
        .take(1)
        .all(|row| (lists_probes(lines) || has_vector(row)) && is_numbers(row) && !has_other_commas(row))
}

fn lists_probes(lines: &[&[u8]]) -> bool {
    lines.first().is_some_and(|line| line.starts_with(b"# Probe ") && line.contains(&b'('))
}

/// The numbers of the `count` probes that have a column. Those outside the mesh may be listed and have none.
fn probe_numbers(header: &[&[u8]], count: usize) -> Vec<u64> {
    let texts: Vec<_> = header.iter().filter_map(|line| fields::comment(line)).map(decode).collect();
    let heads_columns = |text: &str| {
        let mut words = text.split_whitespace();
        ["Time", "Probe"].contains(&words.next()?).then_some(())?;
        words.map(|word| word.parse().ok()).collect::<Option<Vec<u64>>>()
    };
    let found = texts.iter().filter(|text| text.contains('(') && !text.contains("Not Found"));
    let found =
        found.filter_map(|text| text.trim().strip_prefix("Probe")?.split_whitespace().next()?.parse().ok());
    let mut lists = texts.iter().rev().filter_map(|text| heads_columns(text)).chain([found.collect()]);
    lists.find(|numbers| numbers.len() == count).unwrap_or_else(|| (0..count as u64).collect())
}

/// A word, with the items in the brackets that follow it without a space.
#[derive(Default)]
struct Item {
    word: String,
    items: Vec<Item>,
}

fn items(line: &[u8]) -> Option<Vec<Item>> {
    let mut open = vec![Item::default()];
    for piece in decode(line).split_inclusive([' ', '\t', ',', '(', ')']).take(16 * limits::CHANNELS) {
        let word = piece.trim_end_matches([' ', '\t', ',', '(', ')']);
        let item = Item { word: fields::name(word.as_bytes()).chars().take(64).collect(), items: Vec::new() };
        if piece.ends_with('(') {
            (open.len() < limits::NESTING).then(|| open.push(item))?;
            continue;
        }
        if !word.is_empty() {
            open.last_mut()?.items.push(item);
        }
        if piece.ends_with(')') {
            let closed = open.pop()?;
            open.last_mut()?.items.push(closed);
        }
    }
    Some(open.pop()?.items).filter(|_| open.is_empty())
}

/// Names each number in `row` after its place in `header`: `forces(pressure viscous)` gives `forces_pressure_x`.
fn name(prefix: &str, header: &[Item], row: &[Item], names: &mut Vec<String>) -> Option<()> {
    let components: &[&str] = match row.len() {
        3 => &["x", "y", "z"],
        6 => &["xx", "xy", "xz", "yy", "yz", "zz"],
        9 => &["xx", "xy", "xz", "yx", "yy", "yz", "zx", "zy", "zz"],
        _ => &[],
    };
    (header.is_empty() || header.len() == row.len()).then_some(())?;
    for (index, item) in row.iter().enumerate() {
        let word = match (header.get(index), components.get(index)) {
            (Some(named), _) => named.word.clone(),
            (None, Some(component)) => (*component).to_owned(),
            (None, None) => (index + 1).to_string(),
        };
        let joined = format!("{prefix}{}{word}", if prefix.is_empty() || word.is_empty() { "" } else { "_" });
        if item.items.is_empty() {
            names.push(joined);
        } else {
            name(&joined, header.get(index).map_or(&[], |named| &named.items), &item.items, names)?;
        }
    }
    Some(())
}

pub(crate) fn outline(lines: &[&[u8]], tail: &[&[u8]]) -> Result<Outline> {
    let is_row = |line: &&[u8]| fields::comment(line).is_none() && !line.trim_ascii().is_empty();
    let start = lines.iter().position(is_row).ok_or_else(no_rows)?;
    let width = usual_width(tail, Separator::Brackets)?;
    let named = || {
        let row = items(tail[0])?;
        let header = if lists_probes(lines) {
            let numbers = probe_numbers(&lines[..start], row.len().checked_sub(1)?);
            let words =
                ["Time".to_owned()].into_iter().chain(numbers.iter().map(|number| format!("probe{number}")));
            words.map(|word| Item { word, items: Vec::new() }).collect()
        } else {
            lines[..start]
                .iter()
                .rev()
                .find_map(|line| items(fields::comment(line)?).filter(|items| !items.is_empty()))?
        };
        let (mut nested, flat) = (Vec::new(), header.iter().map(|item| item.word.clone()));
        let names = if name("", &header, &row, &mut nested).is_some() { nested } else { flat.collect() };
        (names.len() == width).then_some(names)
    };
    let names = named().unwrap_or_else(|| vec![String::new(); width]);
    let columns = names.into_iter().map(|name| Column::new(name, Kind::Number)).collect();
    let heading = Heading { columns, time: Some(0), ..Heading::default() };
    Ok(Outline { separator: Separator::Brackets, decimal: Some(Decimal::Point), heading, start })
}
