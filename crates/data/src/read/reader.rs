//! From paths to runs.

use std::collections::HashMap;
use std::io::Read;
use std::path::Path;

use super::array::Store;
use super::channels::Lookup;
use super::error::{Note, ReadError, Result, listed, no_rows, quoted};
use super::layout::Layout;
use super::options::ReadOptions;
use super::run::{Run, Surveyed};
use super::table::Table;
use super::{format, paths};

/// Reads recordings in any of the formats, and collects notes on what it skipped or decided.
///
/// Each file is decoded and checked once. Its numbers stay in memory while the reader's budget lasts, and
/// then go to a temporary file. An `.npy` file is read where it lies.
#[derive(Debug)]
pub struct Reader {
    store: Store,
    notes: Vec<Note>,
}

impl Default for Reader {
    /// A reader with a budget of 256 MiB.
    fn default() -> Reader {
        Reader::with_memory(256 << 20)
    }
}

impl Reader {
    /// A reader whose runs together keep at most `bytes` of numbers in memory, apart from `.mat` files.
    pub fn with_memory(bytes: usize) -> Reader {
        Reader { store: Store::new(bytes), notes: Vec::new() }
    }

    /// The runs of one sensor set, from files, folders and globs.
    ///
    /// Every run has a rising clock, and the same channels in the same order.
    pub fn runs(&mut self, paths: &[impl AsRef<Path>], options: &ReadOptions) -> Result<Vec<Run>, ReadError> {
        let (options, mut tables) = (&ReadOptions { is_time_relative: true, ..options.clone() }, Vec::new());
        for path in paths {
            tables.extend(self.survey_path(path.as_ref(), options)?);
        }
        if let Some(untimed) = tables.iter().find(|table| table.layout.clock.is_none()) {
            let cause = format!("no time column was found among {}", listed(&untimed.layout.names));
            let mut remedy =
                "Give the time between rows with --dt, or name the column with --time".to_owned();
            if untimed.table.rows() < untimed.table.width() && options.samples.is_none() {
                remedy += ". If each row is a channel, give --samples columns";
            }
            return Err(ReadError::missing(cause, remedy).in_file(&untimed.label));
        }
        self.align(&mut tables)?;
        self.split(tables)
    }

    /// The stretches of one trajectory in a file, folder or glob, or its separate instants if it has no clock.
    ///
    /// A clock that jumps back starts a new stretch, and rows that have no time are left out.
    pub fn stretches(
        &mut self,
        path: impl AsRef<Path>,
        options: &ReadOptions,
    ) -> Result<Vec<Run>, ReadError> {
        let tables =
            self.survey_path(path.as_ref(), &ReadOptions { is_time_relative: true, ..options.clone() })?;
        self.split(tables)
    }

    /// The tables in a file, folder or glob, with every row as it stands. A missing time is NaN.
    pub fn tables(&mut self, path: impl AsRef<Path>, options: &ReadOptions) -> Result<Vec<Run>, ReadError> {
        let tables = self.survey_path(path.as_ref(), options)?;
        self.whole(tables, options)
    }

    /// As [`Reader::tables`], for a file's contents. `label` stands for the file in messages.
    pub fn tables_from(
        &mut self,
        label: &str,
        input: impl Read + Send,
        options: &ReadOptions,
    ) -> Result<Vec<Run>, ReadError> {
        let tables = format::read_stream(input, options, &mut self.store);
        let tables = self.survey(label, tables, options)?;
        self.whole(tables, options)
    }

    /// The notes made since the last call.
    pub fn take_notes(&mut self) -> Vec<Note> {
        std::mem::take(&mut self.notes)
    }

    fn note(&mut self, file: &str, texts: impl IntoIterator<Item = String>) {
        self.notes.extend(texts.into_iter().map(|text| Note { file: file.to_owned(), text }));
    }

    fn survey_path(&mut self, path: &Path, options: &ReadOptions) -> Result<Vec<Surveyed>> {
        let (files, skipped) = paths::expand_and_skip(path)?;
        if !skipped.is_empty() {
            self.note(&path.display().to_string(), [format!("passed over {}", listed(skipped))]);
        }
        let mut surveyed = Vec::new();
        for file in files {
            let tables = format::read_file(&file, options, &mut self.store);
            surveyed.extend(self.survey(&file.display().to_string(), tables, options)?);
        }
        Ok(surveyed)
    }

    fn survey(
        &mut self,
        file: &str,
        tables: Result<Vec<Table>>,
        options: &ReadOptions,
    ) -> Result<Vec<Surveyed>> {
        let mut surveyed = Vec::new();
        for mut table in tables.map_err(|error| error.in_file(file))? {
            let label = table.part.as_ref().map_or(file.to_owned(), |part| format!("{file} ({part})"));
            let mut notes = std::mem::take(&mut table.heading.notes);
            let survey = || {
                if table.rows() == 0 {
                    return Err(no_rows());
                }
                let layout = Layout::new(&table.heading, &table.sample()?, options, &mut notes)?;
                layout.check(&table.heading)?;
                Surveyed::new(label.clone(), table, layout, &mut notes)
            };
            surveyed.push(survey().map_err(|error| error.in_file(&label))?);
            self.note(&label, notes);
        }
        Ok(surveyed)
    }

    fn whole(&mut self, mut tables: Vec<Surveyed>, options: &ReadOptions) -> Result<Vec<Run>> {
        if options.expected.is_none() && !tables.is_empty() {
            self.align(&mut tables)?;
        }
        Ok(tables.into_iter().map(Surveyed::whole).collect())
    }

    fn split(&mut self, tables: Vec<Surveyed>) -> Result<Vec<Run>> {
        let mut runs = Vec::new();
        for table in tables {
            let (label, mut notes) = (table.label.clone(), Vec::new());
            runs.extend(table.split(&mut notes).map_err(|error| error.in_file(&label))?);
            self.note(&label, notes);
        }
        Ok(runs)
    }

    /// Gives every table the channels that most of them have, less those that are empty in all.
    fn align(&mut self, tables: &mut [Surveyed]) -> Result<()> {
        let mut votes = HashMap::<&[String], usize>::new();
        for table in tables.iter() {
            *votes.entry(&table.layout.names).or_default() += 1;
        }
        let Some(usual) = tables.iter().rev().max_by_key(|table| votes[&table.layout.names[..]]) else {
            return Ok(());
        };
        let (names, example) = (usual.layout.names.clone(), usual.label.clone());
        let wanted: Vec<Vec<&str>> = names.iter().map(|name| vec![name.as_str()]).collect();
        let found: Vec<_> =
            tables.iter().map(|table| Lookup::new(&table.layout.names).assign(&wanted)).collect();
        let has_values = |table: &Surveyed, position: usize| table.filled[table.layout.columns[position]];
        let kept: Vec<usize> = (0..names.len())
            .filter(|&name| {
                tables
                    .iter()
                    .zip(&found)
                    .any(|(table, found)| found[name].is_some_and(|at| has_values(table, at)))
            })
            .collect();
        if kept.is_empty() {
            return Err(ReadError::missing("every channel is empty", "Check the export").in_file(&example));
        }
        for (table, found) in tables.iter_mut().zip(found) {
            let Some(positions) = kept.iter().map(|&name| found[name]).collect::<Option<Vec<usize>>>() else {
                let lacking =
                    listed(kept.iter().filter(|&&name| found[name].is_none()).map(|&name| &names[name]));
                let cause = format!("it has no column for {lacking}, which {example} has");
                let remedy =
                    "Runs of one sensor set need the same channels: move it away, or choose with --columns";
                return Err(ReadError::missing(cause, remedy).in_file(&table.label));
            };
            let mut unused = vec![true; table.layout.names.len()];
            positions.iter().for_each(|&position| unused[position] = false);
            for (filled, what) in [(false, "what is empty"), (true, "what the other runs lack")] {
                let skipped = (0..unused.len()).filter(|&at| unused[at] && has_values(table, at) == filled);
                let skipped = listed(skipped.map(|position| &table.layout.names[position]));
                self.note(&table.label, (!skipped.is_empty()).then(|| format!("skipped {what}: {skipped}")));
            }
            table.layout.keep(&positions);
            table.layout.names = kept.iter().map(|&name| names[name].clone()).collect();
        }
        check_units(tables)
    }
}

/// Fails if two aligned tables state different units for a channel.
fn check_units(tables: &[Surveyed]) -> Result<()> {
    let mut stated = HashMap::<usize, (&str, &str)>::new();
    for table in tables {
        for (channel, &column) in table.layout.columns.iter().enumerate() {
            let unit = table.table.heading.columns[column].unit.as_deref().unwrap_or_default();
            let unit = unit.trim_matches(['(', ')', '[', ']', '-', ' ']);
            if unit.is_empty() {
                continue;
            }
            let (usual, example) = *stated.entry(channel).or_insert((unit, &table.label));
            if unit != usual {
                let [name, unit, usual] = [&table.layout.names[channel], unit, usual].map(quoted);
                let cause = format!("{name} is in {unit}, but in {usual} in {example}");
                let remedy = "Runs of one sensor set need the same units: convert it, or move it away";
                return Err(ReadError::malformed(cause).remedy(remedy).in_file(&table.label));
            }
        }
    }
    Ok(())
}
