//! One simulated experiment: what a user would record, and the truth to score against.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use koopfuse::{Estimate, Fusion, Method, Model, Recording, Route};
use koopfuse_data::{Clock, Format, TableWriter, write_atomically};
use nalgebra::DMatrix;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::measure::{error, worst};

/// Samples of one sensor set, as rows, with their time stamps.
#[derive(Clone, Debug, PartialEq)]
pub struct Series {
    pub time: Vec<f64>,
    pub values: DMatrix<f64>,
}

impl Series {
    /// The first `rows` samples.
    fn head(&self, rows: usize) -> Self {
        Self { time: self.time[..rows].to_vec(), values: self.values.rows(0, rows).into_owned() }
    }

    pub fn channel(&self, channel: usize) -> Vec<f64> {
        self.values.column(channel).iter().copied().collect()
    }

    fn recording(&self, label: String, channels: &[&str]) -> Recording {
        let channels = channels.iter().map(|&name| name.to_owned()).collect();
        let time = (self.time.len() > 1).then(|| self.time.clone());
        Recording::new(label, channels, time, self.values.transpose().as_slice().to_vec())
            .expect("a series has a stamp for each row and a name for each column")
    }
}

/// What the last channel of both instruments holds, where they share one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Known {
    Condition,
    Input,
}

/// One sensor set's view of an experiment.
#[derive(Clone, Debug, PartialEq)]
pub struct Instrument {
    pub name: &'static str,
    pub channels: &'static [&'static str],
    /// A known channel has no noise, and is no part of the truth.
    pub known: Option<Known>,
    /// Runs that no other instrument saw.
    pub runs: Vec<Series>,
    /// Its half of the joint data.
    pub joint: Series,
    /// Its view of the runs that are held out.
    pub tests: Vec<Series>,
}

impl Instrument {
    /// The number of channels that it measures itself.
    pub fn width(&self) -> usize {
        self.channels.len() - usize::from(self.known.is_some())
    }

    pub fn recording(&self, series: &Series) -> Recording {
        series.recording(self.name.into(), &self.channels[..series.values.ncols()])
    }

    /// All its runs, one below the other.
    pub fn rows(&self) -> DMatrix<f64> {
        stack(self.runs.iter().map(|run| &run.values))
    }

    fn recordings(&self) -> Vec<Recording> {
        let label = |number: usize| format!("{}/run{number:02}.csv", self.name);
        (1..).zip(&self.runs).map(|(number, run)| run.recording(label(number), self.channels)).collect()
    }

    pub fn spread(&self) -> Vec<f64> {
        self.rows().column_iter().map(|channel| channel.variance().sqrt()).collect()
    }
}

/// Two instruments on one system. The target's tests are the truth, and never get noise.
#[derive(Clone, Debug, PartialEq)]
pub struct Experiment {
    pub source: Instrument,
    pub target: Instrument,
}

impl Experiment {
    /// Adds white noise of `fraction` of each channel's spread.
    pub fn noisy(mut self, fraction: f64, random: &mut impl Rng) -> Self {
        for (instrument, tests_too) in [(&mut self.source, true), (&mut self.target, false)] {
            let spread = instrument.spread()[..instrument.width()].to_vec();
            let tests = instrument.tests.iter_mut().filter(|_| tests_too);
            for series in instrument.runs.iter_mut().chain(tests).chain([&mut instrument.joint]) {
                for (mut channel, spread) in series.values.column_iter_mut().zip(&spread) {
                    channel
                        .apply(|value| *value += fraction * spread * random.sample::<f64, _>(StandardNormal));
                }
            }
        }
        self
    }

    /// Keeps only the first `rows` joint rows.
    pub fn with_joint_rows(mut self, rows: usize) -> Self {
        self.source.joint = self.source.joint.head(rows);
        self.target.joint = self.target.joint.head(rows);
        self
    }

    /// The fit that `koopfuse fit` makes of the files of [`Experiment::write`].
    fn fusion(&self) -> Fusion {
        let fusion = Fusion::new()
            .sensor(self.source.name, self.source.recordings())
            .sensor(self.target.name, self.target.recordings())
            .joint(self.both(&self.source.joint, &self.target.joint, "joint1.csv"));
        match self.source.known {
            Some(Known::Condition) => fusion.condition(self.source.channels[self.source.width()]),
            Some(Known::Input) => fusion.input(self.source.channels[self.source.width()]),
            None => fusion,
        }
    }

    /// The model, and its way from the source to the target. Either can be refused.
    pub fn fit(&self, method: Method) -> Result<(Model, Route), koopfuse::Error> {
        let model = self.fusion().method(method).fit()?;
        let route = model.route(self.source.name, self.target.name)?;
        Ok((model, route))
    }

    /// The error of the worst channel in the worst held-out run.
    pub fn error(&self, route: &Route) -> Result<f64> {
        let tests = self.source.tests.iter().zip(&self.target.tests);
        let errors = tests
            .map(|(given, truth)| Ok(error(&predict(route, &self.source, given)?.values, &truth.values)));
        Ok(worst(errors.collect::<Result<Vec<_>>>()?))
    }

    /// One table of both instruments' channels at the same instants.
    fn both(&self, source: &Series, target: &Series, label: &str) -> Recording {
        let width = self.source.width();
        let columns: Vec<_> =
            source.values.column_iter().take(width).chain(target.values.column_iter()).collect();
        let series = Series { time: source.time.clone(), values: DMatrix::from_columns(&columns) };
        series.recording(label.into(), &[&self.source.channels[..width], self.target.channels].concat())
    }

    /// Writes a folder of runs for each set, `joint1.csv`, and `givenN.csv` and `truthN.csv` for each test.
    pub fn write(&self, folder: &Path) -> Result<()> {
        for recording in [self.source.recordings(), self.target.recordings()].concat() {
            write_csv(&folder.join(recording.label()), &recording)?;
        }
        write_csv(&folder.join("joint1.csv"), &self.both(&self.source.joint, &self.target.joint, "joint"))?;
        for (instrument, stem) in [(&self.source, "given"), (&self.target, "truth")] {
            for (number, test) in (1..).zip(&instrument.tests) {
                write_csv(&folder.join(format!("{stem}{number}.csv")), &instrument.recording(test))?;
            }
        }
        Ok(())
    }
}

fn write_csv(path: &Path, recording: &Recording) -> Result<()> {
    let mut text = Vec::new();
    let clock = recording.time().map(|_| Clock::named("t"));
    let mut table = TableWriter::new(&mut text, Format::Csv, clock.as_ref(), recording.channels())?;
    for row in 0..recording.rows() {
        table.row(recording.time().map(|time| time[row]), recording.row(row))?;
    }
    table.finish()?;
    save(path, &text)
}

/// Writes a whole file, and the folders that lead to it.
pub fn save(path: &Path, bytes: &[u8]) -> Result<()> {
    let folder = path.parent().map_or(Ok(()), fs::create_dir_all);
    folder
        .and_then(|()| write_atomically(path, |file| file.write_all(bytes)))
        .with_context(|| format!("cannot write {}", path.display()))
}

/// A generator for one `purpose`, unrelated to those of other purposes and seeds.
pub fn generator(seed: u64, purpose: &str) -> ChaCha8Rng {
    let mut key = [0; 32];
    key.iter_mut()
        .zip(seed.to_le_bytes().into_iter().chain(purpose.bytes()))
        .for_each(|(at, byte)| *at = byte);
    ChaCha8Rng::from_seed(key)
}

/// Tables of equal width, one below the other.
fn stack<'a>(tables: impl IntoIterator<Item = &'a DMatrix<f64>>) -> DMatrix<f64> {
    let rows: Vec<_> = tables.into_iter().flat_map(DMatrix::row_iter).collect();
    DMatrix::from_rows(&rows)
}

/// The result, or `None` if a fit or a route was refused.
pub fn unless_refused<T>(result: Result<T, koopfuse::Error>) -> Result<Option<T>> {
    match result {
        Err(error) if error.refusal().is_some() => Ok(None),
        result => Ok(Some(result?)),
    }
}

/// The estimate from one of `source`'s series.
pub fn predict(route: &Route, source: &Instrument, given: &Series) -> Result<Series> {
    Ok(Series { time: given.time.clone(), values: values(&route.predict(&source.recording(given))?) })
}

/// An estimate's values, a row for each sample.
pub fn values(estimate: &Estimate) -> DMatrix<f64> {
    DMatrix::from_row_slice(estimate.trusted.len(), estimate.channels.len(), &estimate.values)
}

#[cfg(test)]
mod tests {
    use koopfuse_data::{ReadOptions, Reader};

    use super::*;

    fn experiment() -> Experiment {
        let time: Vec<f64> = (0..5000).map(f64::from).collect();
        let wave = |size: f64| Series {
            time: time.clone(),
            values: DMatrix::from_fn(time.len(), 1, |row, _| size * time[row].sin()),
        };
        let instrument = |name, channels, size| Instrument {
            name,
            channels,
            known: None,
            runs: vec![wave(size)],
            joint: wave(size),
            tests: vec![wave(size)],
        };
        Experiment { source: instrument("near", &["a"], 1.0), target: instrument("far", &["b"], 50.0) }
    }

    #[test]
    fn noise_is_a_fraction_of_the_spread_and_spares_the_truth() {
        let clean = experiment();
        let noisy = clean.clone().noisy(0.01, &mut generator(1, "noise"));
        let share =
            |noisy: &Series, clean: &Series| (&noisy.values - &clean.values).norm() / clean.values.norm();
        for found in [
            share(&noisy.source.tests[0], &clean.source.tests[0]),
            share(&noisy.target.runs[0], &clean.target.runs[0]),
            share(&noisy.target.joint, &clean.target.joint),
        ] {
            assert!((found - 0.01).abs() < 5e-4, "{found}");
        }
        assert_eq!(noisy.target.tests, clean.target.tests);
    }

    #[test]
    fn the_files_read_back_exactly() -> Result<()> {
        let (folder, experiment) = (tempfile::tempdir()?, experiment());
        experiment.write(folder.path())?;
        for (name, series) in
            [("far/run01.csv", &experiment.target.runs), ("given1.csv", &experiment.source.tests)]
        {
            let text = fs::File::open(folder.path().join(name))?;
            let read = Reader::default().tables_from(name, text, &ReadOptions::default())?[0].load()?;
            assert_eq!(
                (read.values(), read.time()),
                (series[0].values.as_slice(), Some(&series[0].time[..]))
            );
        }
        assert!(fs::read_to_string(folder.path().join("joint1.csv"))?.starts_with("t,a,b"));
        Ok(())
    }
}
