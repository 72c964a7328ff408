//! Runs that stand side by side in one table, under names such as `Angle Run #2` or `Trial 1: Time (s)`.

use std::collections::{HashMap, HashSet};

use super::array::Store;
use super::error::{Result, counted};
use super::options::{ReadOptions, TimeColumn};
use super::table::{Column, Heading, Table};
use crate::clock::TimeName;
use crate::limits;

/// The run that a name speaks of, and the name without that.
fn untagged(name: &str) -> Option<(String, String)> {
    const WORDS: [&str; 5] = ["run", "trial", "data set", "dataset", "latest"];
    const GLUE: [char; 6] = [' ', '_', ':', '-', ',', '.'];
    let lower = name.to_ascii_lowercase();
    WORDS.iter().flat_map(|word| lower.match_indices(word)).find_map(|(start, word)| {
        let number = lower[start + word.len()..].trim_start_matches([' ', '_', '#']);
        let after = number.trim_start_matches(|c: char| c.is_ascii_digit());
        let is_numbered = after.len() < number.len() || (word == "latest" && after.starts_with(':'));
        let (before, end) = (&name[..start], name.len() - after.len());
        if !is_numbered || before.ends_with(char::is_alphanumeric) || after.starts_with(char::is_alphanumeric)
        {
            return None;
        }
        let (before, after) = match (before.strip_suffix('('), name[end..].strip_prefix(')')) {
            (Some(before), Some(after)) => (before, after),
            _ => (before, &name[end..]),
        };
        let rest = format!("{} {}", before.trim_end_matches(GLUE), after.trim_start_matches(GLUE));
        Some((name[start..end].to_owned(), rest.trim().to_owned()))
    })
}

/// A column's run, and the column as that run has it.
fn tagged(column: &Column) -> Option<(String, Column)> {
    match column.group.as_deref().and_then(untagged) {
        Some((tag, _)) => Some((tag, Column { group: None, ..column.clone() })),
        None => untagged(&column.name).map(|(tag, name)| (tag, Column { name, ..column.clone() })),
    }
}

/// One table for each run in `table`. Columns that name no run, such as a shared clock, go with each.
pub(crate) fn part(table: Table, options: &ReadOptions, store: &mut Store) -> Result<Vec<Table>> {
    let columns = &table.heading.columns;
    let (mut runs, mut numbers, mut shared) =
        (Vec::<(String, Vec<(usize, Column)>)>::new(), HashMap::new(), Vec::new());
    for (index, column) in columns.iter().enumerate() {
        if let Some((tag, column)) = tagged(column) {
            let number = *numbers.entry(tag.to_lowercase()).or_insert(runs.len());
            runs.extend((number == runs.len()).then(|| (tag, Vec::new())));
            runs[number].1.push((index, column));
        } else {
            shared.push(index);
        }
    }
    let names =
        |own: &[(usize, Column)]| own.iter().map(|(_, column)| column.name.clone()).collect::<Vec<_>>();
    let is_timed =
        |own: &[(usize, Column)]| own.iter().any(|(_, column)| column.time_name() == TimeName::Yes);
    let are_runs = !runs.is_empty()
        && shared.len() * runs.len() <= limits::CHANNELS
        && (runs.iter().all(|(_, own)| is_timed(own))
            || (runs.len() > 1 && runs.iter().all(|(_, own)| names(own) == names(&runs[0].1))));
    if !are_runs {
        return Ok(vec![table]);
    }
    // Whoever names or numbers the columns as they stand wants the table as it stands.
    let tags: HashSet<&str> =
        columns.iter().map(|column| &*column.name).filter(|name| untagged(name).is_some()).collect();
    let stands = |name: &String| tags.contains(&**name) || name.starts_with(|c: char| c.is_ascii_digit());
    let expected = options.expected.iter().flat_map(|expected| &expected.sets).flat_map(|(_, names)| names);
    if options.columns.iter().flatten().any(stands)
        || expected.into_iter().any(|name| tags.contains(&**name))
        || matches!(&options.time, TimeColumn::Named(name) if stands(name))
    {
        return Ok(vec![table]);
    }

    let mut notes = table.heading.notes.clone();
    notes.push(format!("read the columns as {} side by side (see --columns)", counted(runs.len(), "run")));
    let mut tables = Vec::new();
    for (tag, own) in runs {
        let all = shared.iter().map(|&index| (index, columns[index].clone())).chain(own);
        let (places, columns): (Vec<usize>, Vec<Column>) = all.unzip();
        let (mut sink, mut blocks, mut cells, mut rows) =
            (store.sink(), table.blocks(0..table.rows()), Vec::new(), 0);
        while let Some((first, block)) = blocks.next()? {
            cells.clear();
            for (number, row) in (first..).zip(block.chunks_exact(table.width())) {
                cells.extend(places.iter().map(|&place| row[place]));
                if places[shared.len()..].iter().any(|&place| !row[place].is_nan()) {
                    rows = number + 1;
                }
            }
            sink.push(&cells)?;
        }
        let mut array = sink.into_rows(places.len());
        array.rows = rows;
        let Heading { step, bars_guess, .. } = table.heading;
        let time = shared.iter().position(|&index| Some(index) == table.heading.time);
        let heading = Heading {
            columns,
            time,
            step,
            bars_guess,
            hint: table.heading.hint.clone(),
            ..Heading::default()
        };
        let part = Some(table.part.as_ref().map_or(tag.clone(), |part| format!("{part}, {tag}")));
        tables.extend((rows > 0).then(|| Table { part, ..Table::new(heading, array) }));
    }
    match tables.first_mut() {
        Some(first) => first.heading.notes = notes,
        None => tables.push(table),
    }
    Ok(tables)
}
