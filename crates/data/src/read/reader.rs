//! From paths to runs.

use std::io::Read;
use std::path::{Path, PathBuf};

use super::agree::{self, Contents};
use super::array::Store;
use super::error::{Note, ReadError, Result, listed, no_rows};
use super::layout::Layout;
use super::options::ReadOptions;
use super::run::{Run, Surveyed};
use super::table::Table;
use super::{abreast, format, order, paths};
use crate::recording::RowSource;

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
    /// A reader whose runs together keep at most `bytes` of numbers in memory.
    pub fn with_memory(bytes: usize) -> Reader {
        Reader { store: Store::new(bytes), notes: Vec::new() }
    }

    /// The runs of one sensor set, from files, folders and globs.
    ///
    /// Every run has a rising clock, and the same channels in the same order.
    pub fn runs(&mut self, paths: &[impl AsRef<Path>], options: &ReadOptions) -> Result<Vec<Run>, ReadError> {
        let mut tables = self.timed(paths, options)?;
        self.align(&mut tables, options)?;
        self.split(tables, options)
    }

    /// What each table in some of a set's files holds, and how many runs they make.
    ///
    /// This serves a set whose files are read on several machines: [`Reader::agree`] takes the contents of them all,
    /// and its answer goes in [`ReadOptions::agreed`].
    pub fn contents(
        &mut self,
        paths: &[impl AsRef<Path>],
        options: &ReadOptions,
    ) -> Result<(Vec<Contents>, usize), ReadError> {
        let tables = self.timed(paths, options)?;
        let contents = tables.iter().map(Contents::of).collect();
        let apart = ReadOptions { agreed: Some(Vec::new()), ..options.clone() };
        Ok((contents, self.split(tables, &apart)?.len()))
    }

    /// The channels that [`Reader::runs`] would give these tables: those that most of them have, less those that are
    /// empty in all. It fails if a table lacks one, or has it in another unit.
    pub fn agree(&mut self, tables: &[Contents]) -> Result<Vec<String>, ReadError> {
        agree::channels(tables, &mut self.notes)
    }

    fn timed(&mut self, paths: &[impl AsRef<Path>], options: &ReadOptions) -> Result<Vec<Surveyed>> {
        let tables = self.survey_paths(paths, &ReadOptions { is_time_relative: true, ..options.clone() })?;
        if let Some(untimed) = tables.iter().find(|table| table.layout.clock.is_none()) {
            let cause = format!("no time column was found among {}", listed(&untimed.layout.names));
            let mut remedy =
                "Give the time between rows with --dt, or name the column with --time".to_owned();
            let table = &untimed.table;
            if table.rows() < table.width() && options.samples.is_none() && !table.heading.bars_guess {
                remedy += ". If each row is a channel, give --samples columns";
            }
            return Err(ReadError::missing(cause, remedy).in_file(&untimed.label));
        }
        Ok(tables)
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
            self.survey_paths(&[path], &ReadOptions { is_time_relative: true, ..options.clone() })?;
        self.split(tables, options)
    }

    /// The tables in a file, folder or glob, with every row as it stands. A missing time is NaN.
    pub fn tables(&mut self, path: impl AsRef<Path>, options: &ReadOptions) -> Result<Vec<Run>, ReadError> {
        let tables = self.survey_paths(&[path], options)?;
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

    fn survey_paths(&mut self, paths: &[impl AsRef<Path>], options: &ReadOptions) -> Result<Vec<Surveyed>> {
        let (mut files, mut surveyed) = (Vec::new(), Vec::new());
        for path in paths.iter().map(AsRef::as_ref) {
            let (own, skipped) = paths::expand_and_skip(path)?;
            self.note(
                &path.display().to_string(),
                (!skipped.is_empty()).then(|| format!("passed over {}", listed(skipped))),
            );
            files.extend(own);
        }
        for group in apart(files) {
            let (label, tables) = match &group[..] {
                [file] => (&**file, format::read_file(file, options, &mut self.store)),
                frames => {
                    let folder = frames[0].parent().filter(|folder| *folder != Path::new(""));
                    (folder.unwrap_or(Path::new(".")), format::read_frames(frames, &mut self.store))
                }
            };
            surveyed.extend(self.survey(&label.display().to_string(), tables, options)?);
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
        let parted = |tables: Vec<Table>| {
            tables
                .into_iter()
                .map(|table| {
                    let parts = abreast::part(table, options, &mut self.store)?.into_iter();
                    parts
                        .map(|part| order::oldest_first(part, options, &mut self.store))
                        .collect::<Result<Vec<_>>>()
                })
                .collect::<Result<Vec<_>>>()
        };
        for mut table in tables.and_then(parted).map_err(|error| error.in_file(file))?.into_iter().flatten() {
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
            self.align(&mut tables, options)?;
        }
        self.windowed(tables.into_iter().map(Surveyed::whole).collect::<Result<_>>()?, options)
    }

    fn split(&mut self, tables: Vec<Surveyed>, options: &ReadOptions) -> Result<Vec<Run>> {
        let mut runs = Vec::new();
        for table in tables {
            let (label, mut notes) = (table.label.clone(), Vec::new());
            runs.extend(table.split(&mut notes).map_err(|error| error.in_file(&label))?);
            self.note(&label, notes);
        }
        self.windowed(runs, options)
    }

    /// Keeps the rows of each run that lie within the window.
    fn windowed(&mut self, runs: Vec<Run>, options: &ReadOptions) -> Result<Vec<Run>> {
        let Some(window) = options.window else { return Ok(runs) };
        let (mut kept, mut missed) = (Vec::new(), None);
        for run in runs {
            let label = run.label().to_owned();
            match run.within(window).map_err(|error| error.in_file(&label))? {
                (Some(run), _) => kept.push(run),
                (None, [first, last]) => {
                    let cause = format!("no row is within --window; its time goes from {first} to {last}");
                    self.note(&label, [cause.clone()]);
                    missed
                        .get_or_insert(ReadError::missing(cause, "Give a span within that").in_file(&label));
                }
            }
        }
        // Of a set whose files are read apart, another file may have the rows.
        missed.filter(|_| kept.is_empty() && options.agreed.is_none()).map_or(Ok(kept), Err)
    }

    /// Gives every table the same channels, in the same order.
    fn align(&mut self, tables: &mut [Surveyed], options: &ReadOptions) -> Result<()> {
        let contents: Vec<Contents> = tables.iter().map(Contents::of).collect();
        let names = options.agreed.clone().map_or_else(|| self.agree(&contents), Ok)?;
        for (table, contents) in tables.iter_mut().zip(&contents) {
            table.layout.keep(&contents.positions(&names, "another run")?);
            table.layout.names.clone_from(&names);
        }
        Ok(())
    }
}

/// The files that `paths` stand for, in groups that can be read apart: each by itself, except that the frames in
/// one folder stay together.
pub fn expand_apart(paths: &[impl AsRef<Path>]) -> Result<Vec<Vec<PathBuf>>, ReadError> {
    Ok(apart(paths.iter().map(paths::expand).collect::<Result<Vec<_>>>()?.concat()))
}

fn apart(files: Vec<PathBuf>) -> Vec<Vec<PathBuf>> {
    let files: Vec<_> = files.into_iter().map(|file| (format::is_frame(&file), file)).collect();
    let groups = files.chunk_by(|a, b| a.0 && b.0 && a.1.parent() == b.1.parent());
    groups.map(|group| group.iter().map(|(_, file)| file.clone()).collect()).collect()
}
