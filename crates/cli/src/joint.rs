//! What `--joint` names: a table of several sensor sets, or a file for each on one clock.

use std::path::{Path, PathBuf};

use koopfuse_data::{MergeError, Moment, Recording, RowSource, Run};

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

    /// One table from each set's one run.
    pub fn merged(&self, runs: &[(&str, Run)]) -> Result<Recording> {
        let mut tables = Vec::new();
        for (set, run) in runs {
            let own = [((*set).to_owned(), run.channels().to_vec())];
            let unit = run
                .seconds_per_time_unit()
                .or_else(|| runs.iter().find_map(|(_, run)| run.seconds_per_time_unit()));
            tables.push(self.on_time(run.load_beside(&runs[0].1)?.with_seconds_per_time_unit(unit), &own)?);
        }
        Recording::merge(&runs.iter().map(|(set, _)| *set).zip(&tables).collect::<Vec<_>>())
            .map_err(unmergeable)
    }
}
