//! Reading the inputs and the conditions of the runs and the joint tables.

use std::sync::atomic::AtomicBool;

use koopfuse_data::Recording;
use koopfuse_schedule::MOST_CONDITIONS;
use koopfuse_series::Run;

use super::codec::Codec;
use super::passes::reader::Layout;
use super::passes::stage::{Stage, Yield};
use super::remote::misplaced;
use super::set::Prepared;
use crate::error::{Result, input};
use crate::table::Series;
use crate::text::listed;

const MOST_INPUTS: usize = 8;

/// The columns that belong to no set.
#[derive(Clone, Debug, Default)]
pub(crate) struct Wanted {
    pub inputs: Vec<String>,
    pub conditions: Vec<String>,
    /// A condition, the name of a recording or its folder, and the value there.
    pub noted: Vec<(String, String, f64)>,
}

/// One stretch's inputs and then its conditions, each as a run of one channel on that stretch's clock.
pub(crate) type Context = Vec<Run>;

impl Wanted {
    pub fn names(&self) -> impl Iterator<Item = &String> + Clone {
        self.inputs.iter().chain(&self.conditions)
    }

    /// Those that are read from the recordings.
    pub fn columns(&self) -> Vec<String> {
        self.names().filter(|&name| self.noted.iter().all(|own| own.0 != *name)).cloned().collect()
    }

    pub fn check(&self) -> Result<()> {
        if let Some((_, name)) =
            self.names().enumerate().find(|&(place, name)| self.names().take(place).any(|own| own == name))
        {
            input(format!("{name} is given twice as a condition or an input. Give it once."))
        } else if self.conditions.len() > MOST_CONDITIONS || self.inputs.len() > MOST_INPUTS {
            input(format!(
                "a fit takes at most {MOST_CONDITIONS} conditions and {MOST_INPUTS} inputs. Give those that matter most."
            ))
        } else if let Some((name, ..)) =
            self.noted.iter().find(|own| !(self.conditions.contains(&own.0) && own.2.is_finite()))
        {
            input(format!(
                "a value is given for {name}, which must be a number for one of the conditions: {}.",
                listed(&self.conditions)
            ))
        } else {
            Ok(())
        }
    }

    /// Fails unless a recording with these `channels` has every column.
    pub fn require(&self, label: &str, channels: &[String]) -> Result<()> {
        self.columns()
            .iter()
            .find(|name| !channels.contains(name))
            .map_or(Ok(()), |name| self.lacking(label, name, channels))
    }

    fn lacking<T>(&self, label: &str, name: &String, channels: &[String]) -> Result<T> {
        let remedy = if self.inputs.contains(name) {
            "Every file needs the drive, under one name"
        } else {
            "Every file needs the condition as a number. If it was not logged, give each file's value with --at"
        };
        input(format!(
            "{label} has no numbers in a column called {name}. Its columns of numbers are {}. {remedy}.",
            listed(channels)
        ))
    }

    /// `column` gives the stamps and the cells of a column that is read.
    fn context(
        &self,
        label: &str,
        channels: &[String],
        column: impl Fn(&str) -> Vec<(f64, f64)>,
    ) -> Result<Context> {
        let of = |name: &String| {
            let noted = self.noted.iter().filter(|own| own.0 == *name);
            if noted.clone().next().is_none() {
                let mut cells = column(name);
                let mut latest = f64::NEG_INFINITY;
                cells.retain(|&(time, value)| {
                    value.is_finite() && time > latest && std::mem::replace(&mut latest, time) < time
                });
                let (time, values) = cells.into_iter().unzip();
                return Run::new(time, values).map_or_else(|| self.lacking(label, name, channels), Ok);
            }
            let own = noted.filter(|own| is_named(label, &own.1)).max_by_key(|own| own.1.len());
            own.and_then(|own| Run::new(vec![0.0], vec![own.2])).map_or_else(
                || input(format!("{label} has no value of {name}, though other files have. Give one, as in --at '{label}:{name}=VALUE'.")),
                Ok,
            )
        };
        self.names().map(of).collect()
    }

    /// Of some `rows` of a joint table, on a clock that starts at the first of them.
    pub fn of_joint(
        &self,
        table: &Recording,
        rows: std::ops::Range<usize>,
        time_factor: f64,
    ) -> Result<Context> {
        let stamp = |row: usize| table.time().map_or(0.0, |time| time[row]);
        let origin = rows.clone().map(stamp).find(|own| own.is_finite()).unwrap_or(0.0);
        self.context(table.label(), table.channels(), |name| {
            let column = super::names::known_column(table.channels(), name);
            let cell = |row: usize| Some(((stamp(row) - origin) * time_factor, table.row(row)[column?]));
            rows.clone().filter_map(cell).collect()
        })
    }

    /// For each of a set's pieces. It takes a pass over the runs.
    pub fn of_set(&self, set: &Prepared, cancel: &AtomicBool) -> Result<Vec<Context>> {
        let (names, mut read) = (self.columns(), Vec::<(usize, f64, Series)>::new());
        if !names.is_empty() {
            // With no bound on the spread, no hit is taken for a spike.
            let codec = Codec {
                centre: vec![0.0; names.len()],
                spread: vec![f64::INFINITY; names.len()],
                live: (0..names.len()).collect(),
                weights: vec![1.0; names.len()],
                projection: None,
                padded: Vec::new(),
            };
            let (runs, thinnings): (Vec<usize>, _) = set.thinnings.iter().cloned().unzip();
            let stage = Stage::Digest { layout: Layout { channels: names.clone(), codec }, thinnings };
            set.store.pass(runs.clone(), stage, cancel, |place, content| {
                let Yield::Digest(digest) = content else { return misplaced() };
                read.extend(
                    digest.stretches.into_iter().map(|(origin, series)| (runs[place], origin, series)),
                );
                Ok(())
            })?;
        }
        let of = |piece: &super::set::Piece| {
            let series =
                read.iter().find(|own| own.0 == piece.run && own.1 == piece.origin).map(|own| &own.2);
            self.context(&set.statistics.runs[piece.run].label, &set.statistics.channels, |name| {
                let both = series.zip(names.iter().position(|own| own == name));
                both.map_or(Vec::new(), |(series, column)| {
                    series.time.iter().copied().zip(series.rows.column(column)).collect()
                })
            })
        };
        set.pieces.iter().map(of).collect()
    }
}

/// Whether `name` stands in a recording's label as a whole file or folder.
fn is_named(label: &str, name: &str) -> bool {
    let name = name.trim_end_matches(['/', '\\']);
    let is_edge = |letter: Option<char>| letter.is_none_or(|letter| "/\\ ,:".contains(letter));
    label.match_indices(name).any(|(at, _)| {
        is_edge(label[..at].chars().next_back()) && is_edge(label[at + name.len()..].chars().next())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_noted_value_is_for_a_whole_file_or_folder() {
        assert!(
            ["v18/run1.csv", "v18/", "run1.csv"]
                .iter()
                .all(|name| is_named("v18/run1.csv, rows 1 to 9", name))
        );
        assert!(!is_named("v180/run1.csv", "v18") && !is_named("run 12 of a", "run 1"));
    }
}
