//! The checks across a sensor set's files: that they have the same channels, in the same units.

use std::collections::HashMap;

use super::channels::Lookup;
use super::error::{Note, ReadError, Result, listed, quoted};
use super::run::Surveyed;

/// What one table holds, as far as the checks across files need to know.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Contents {
    /// What to call the table in a message.
    pub label: String,
    /// Its channels' names.
    pub channels: Vec<String>,
    /// The position and the unit of each channel that states one.
    pub units: Vec<(usize, String)>,
    /// The positions of the channels that have no value at all, in rising order.
    pub empty: Vec<usize>,
}

impl Contents {
    pub(crate) fn of(table: &Surveyed) -> Contents {
        let columns = || table.layout.columns.iter().copied().enumerate();
        let unit = |(position, column): (usize, usize)| {
            let unit = table.table.heading.columns.get(column)?.unit.as_deref()?;
            let unit = unit.trim_matches(['(', ')', '[', ']', '-', ' ']);
            (!unit.is_empty()).then(|| (position, unit.to_owned()))
        };
        Contents {
            label: table.label.clone(),
            channels: table.layout.names.clone(),
            units: columns().filter_map(unit).collect(),
            empty: columns()
                .filter(|(_, column)| table.filled.get(*column) != Some(&true))
                .map(|(at, _)| at)
                .collect(),
        }
    }

    fn find(&self, names: &[String]) -> Vec<Option<usize>> {
        if self.channels == names {
            return (0..names.len()).map(Some).collect();
        }
        Lookup::new(&self.channels).assign(&names.iter().map(|name| vec![name.as_str()]).collect::<Vec<_>>())
    }

    fn is_filled(&self, position: usize) -> bool {
        self.empty.binary_search(&position).is_err()
    }

    /// Where each of `names` is among its channels. `example` is a table that has them all.
    pub(crate) fn positions(&self, names: &[String], example: &str) -> Result<Vec<usize>> {
        let found = self.find(names);
        found.iter().copied().collect::<Option<_>>().ok_or_else(|| {
            let lacking =
                listed(names.iter().zip(found).filter(|(_, found)| found.is_none()).map(|(name, _)| name));
            let remedy =
                "Runs of one sensor set need the same channels: move it away, or choose with --columns";
            ReadError::missing(format!("it has no column for {lacking}, which {example} has"), remedy)
                .in_file(&self.label)
        })
    }
}

/// The channels that most of the tables have, less those that are empty in all.
pub(crate) fn channels(tables: &[Contents], notes: &mut Vec<Note>) -> Result<Vec<String>> {
    let mut votes = HashMap::<&[String], usize>::new();
    for table in tables {
        *votes.entry(&table.channels).or_default() += 1;
    }
    let Some(usual) = tables.iter().rev().max_by_key(|table| votes[&table.channels[..]]) else {
        return Ok(Vec::new());
    };
    let mut is_filled = vec![false; usual.channels.len()];
    for table in tables {
        for (is_filled, found) in is_filled.iter_mut().zip(table.find(&usual.channels)) {
            *is_filled |= found.is_some_and(|position| table.is_filled(position));
        }
    }
    let names: Vec<String> =
        usual.channels.iter().zip(is_filled).filter(|(_, is)| *is).map(|(name, _)| name.clone()).collect();
    if names.is_empty() {
        return Err(ReadError::missing("every channel is empty", "Check the export").in_file(&usual.label));
    }

    let mut stated = HashMap::<usize, (&str, &str)>::new();
    for table in tables {
        let mut channel_at = vec![None; table.channels.len()];
        for (channel, position) in table.positions(&names, &usual.label)?.into_iter().enumerate() {
            channel_at[position] = Some(channel);
        }
        for (filled, what) in [(false, "what is empty"), (true, "what the other runs lack")] {
            let skipped =
                (0..channel_at.len()).filter(|&at| channel_at[at].is_none() && table.is_filled(at) == filled);
            let skipped = listed(skipped.map(|position| &table.channels[position]));
            if !skipped.is_empty() {
                notes.push(Note { file: table.label.clone(), text: format!("skipped {what}: {skipped}") });
            }
        }
        for (position, unit) in &table.units {
            let Some(&Some(channel)) = channel_at.get(*position) else { continue };
            let (usual, example) = *stated.entry(channel).or_insert((unit, &table.label));
            if unit != usual {
                let [name, unit, usual] = [&names[channel], unit, usual].map(quoted);
                let cause = format!("{name} is in {unit}, but in {usual} in {example}");
                let remedy = "Runs of one sensor set need the same units: convert it, or move it away";
                return Err(ReadError::malformed(cause).remedy(remedy).in_file(&table.label));
            }
        }
    }
    Ok(names)
}
