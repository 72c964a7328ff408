//! What `--joint` names: a table of several sensor sets, or a file from each logger.

use std::path::{Path, PathBuf};

use koopfuse::Fusion;
use koopfuse_data::{MergeError, Moment, ReadOptions, Reader, Recording, RowSource, Run};

use crate::console;
use crate::failure::{Failure, Result, usage};

/// One `--joint`.
pub(crate) struct Joint {
    pub files: Files,
    /// The sets whose stamps are late, and by how much.
    pub lags: Vec<(String, Moment)>,
}

pub(crate) enum Files {
    Table(PathBuf),
    /// Each set's name and file.
    Apart(Vec<(String, PathBuf)>),
}

/// A shell leaves the tilde alone after `=`.
pub(crate) fn at_home(path: &str) -> PathBuf {
    let at_home = path.strip_prefix("~/").and_then(|rest| Some(std::env::home_dir()?.join(rest)));
    at_home.unwrap_or_else(|| path.into())
}

impl Files {
    /// `A=FILE,B=FILE`, unless a file has that very name.
    pub fn parse(given: &Path, sets: &[&str]) -> Result<Files> {
        let Some(text) =
            given.to_str().filter(|text| text.contains('=') && koopfuse_data::expand(text).is_err())
        else {
            return Ok(Files::Table(given.to_owned()));
        };
        let mut files = Vec::<(&str, String)>::new();
        for piece in text.split(',') {
            match (piece.split_once('='), files.last_mut()) {
                (Some((set, path)), _) if sets.contains(&set) => files.push((set, path.to_owned())),
                (Some((set, _)), _) if text.matches('=').count() > 1 && !set.contains('/') => {
                    return usage(format!("--joint names \"{set}\", which is none of: {}.", sets.join(", ")));
                }
                (_, Some((_, path))) => path.extend([",", piece]),
                (_, None) => return Ok(Files::Table(given.to_owned())),
            }
        }
        if files.len() < 2
            || (1..files.len()).any(|at| files[..at].iter().any(|(set, _)| *set == files[at].0))
        {
            return usage(
                "--joint takes one table, or a file for each of two sets or more, as in A=a.csv,B=b.csv.",
            );
        }
        Ok(Files::Apart(files.into_iter().map(|(set, path)| (set.to_owned(), at_home(&path))).collect()))
    }

    pub fn paths(&self) -> Vec<&Path> {
        match self {
            Files::Table(path) => vec![path],
            Files::Apart(files) => files.iter().map(|(_, path)| &**path).collect(),
        }
    }
}

fn unmergeable(error: MergeError) -> Failure {
    Failure::Usage(error.to_string())
}

impl Joint {
    /// A table with the lags of those of `sets` that it holds taken off.
    pub fn on_time(&self, mut table: Recording, sets: &[(String, Vec<String>)]) -> Result<Recording> {
        for (set, channels) in sets {
            let Some((_, lag)) = self.lags.iter().find(|(late, _)| late == set) else { continue };
            let Some(lag) = lag.in_unit(table.seconds_per_time_unit()) else {
                let label = table.label();
                return usage(format!(
                    "{label} doesn't state its unit of time. Give --time-unit, or --lag without a unit."
                ));
            };
            table = table.without_lag(set, channels, lag).map_err(unmergeable)?;
        }
        Ok(table)
    }

    /// Adds one table from each set's one run. Their clocks are aligned, unless a lag says how they differ. `own` names the
    /// channels that can't tie them by name.
    pub fn add(&self, fusion: Fusion, names: &[&str], runs: &[Run], own: &[String]) -> Result<Fusion> {
        let tables = beside_each_other(runs)?;
        if self.lags.iter().all(|(late, _)| !names.contains(&&**late)) {
            return Ok(fusion
                .aligned(koopfuse::align(&names.iter().copied().zip(&tables).collect::<Vec<_>>(), own)?));
        }
        let on_time = |(set, table): (&&str, Recording)| {
            let own = [((*set).to_owned(), table.channels().to_vec())];
            self.on_time(table, &own)
        };
        let tables = names.iter().zip(tables).map(on_time).collect::<Result<Vec<_>>>()?;
        Ok(fusion.joint(
            Recording::merge(&names.iter().copied().zip(&tables).collect::<Vec<_>>()).map_err(unmergeable)?,
        ))
    }
}

/// The one run in a logger's file.
pub(crate) fn only_run(set: &str, path: &Path, options: &ReadOptions) -> Result<Run> {
    let mut reader = Reader::default();
    let stretches = reader.stretches(path, options);
    console::show_notes(reader.take_notes());
    let stretches = stretches.map_err(|error| Failure::ReadSet { set: set.to_owned(), error })?;
    <[Run; 1]>::try_from(stretches).map(|[run]| run).map_err(|all| {
        Failure::Usage(format!(
            "{} holds {} runs, where one is needed on a clock that rises. Give each pair of runs on its own.",
            path.display(),
            all.len()
        ))
    })
}

/// The runs in memory, with their dates counted from one origin. One that states no unit of time takes the others'.
pub(crate) fn beside_each_other(runs: &[Run]) -> Result<Vec<Recording>> {
    let unit = runs.iter().find_map(RowSource::seconds_per_time_unit);
    runs.iter()
        .map(|run| {
            Ok(run.load_beside(&runs[0])?.with_seconds_per_time_unit(run.seconds_per_time_unit().or(unit)))
        })
        .collect()
}
