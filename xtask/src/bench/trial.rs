//! One program on one job: how it is started, and what it reports. `peers/trial.py` is the Python side.

use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::store::Store;
use crate::measure::median;

const MOST_REPEATS: usize = 15;

/// What all trials share.
pub struct Bench {
    pub store: Store,
    pub scripts: PathBuf,
    pub threads: usize,
    pub seconds: f64,
    pub alone: bool,
    pub every_peer: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Outcome {
    /// The time of each repeat.
    pub seconds: Vec<f64>,
    pub peak_bytes: Option<u64>,
    /// Numbers on which programs must agree. One that is missing is `None`.
    pub answer: Vec<Option<f64>>,
    pub note: String,
}

impl Bench {
    /// Runs one of our own [`Work`](super::Work)s.
    pub fn ours(&self, words: &[&str]) -> Result<Outcome> {
        let mut command = Command::new(std::env::current_exe()?);
        command.arg("bench-worker").arg(self.store.folder()).arg(self.seconds.to_string()).args(words);
        command.env("RAYON_NUM_THREADS", self.threads.to_string());
        Outcome::of(command, &words.join(" "))
    }
}

impl Outcome {
    /// The outcome of the work that this process has done.
    pub fn new(seconds: Vec<f64>, answer: impl IntoIterator<Item = f64>, note: impl Into<String>) -> Self {
        let answer = answer.into_iter().map(Some).collect();
        Self { seconds, peak_bytes: peak_bytes("self"), answer, note: note.into() }
    }

    /// Runs a command that prints its outcome.
    pub fn of(mut command: Command, name: &str) -> Result<Self> {
        eprintln!("running {name}");
        let done =
            command.stderr(Stdio::inherit()).output().with_context(|| format!("cannot start {name}"))?;
        ensure!(done.status.success(), "{name} failed ({})", done.status);
        serde_json::from_slice(&done.stdout).with_context(|| format!("{name} printed no outcome"))
    }

    pub fn median(&self) -> f64 {
        median(self.seconds.iter().copied())
    }

    pub fn percentile_99(&self) -> f64 {
        let mut seconds = self.seconds.clone();
        seconds.sort_by(f64::total_cmp);
        seconds[seconds.len() * 99 / 100]
    }

    /// Peak memory, or NaN where the system doesn't tell.
    pub fn bytes(&self) -> f64 {
        self.peak_bytes.map_or(f64::NAN, |bytes| bytes as f64)
    }

    /// The relative L² difference from `reference`; NaN if a number is missing.
    pub fn difference(&self, reference: &[f64]) -> f64 {
        if self.answer.len() != reference.len() {
            return f64::NAN;
        }
        let missed: f64 = self.numbers().iter().zip(reference).map(|(a, b)| (a - b).powi(2)).sum();
        (missed / reference.iter().map(|b| b * b).sum::<f64>()).sqrt()
    }

    pub fn numbers(&self) -> Vec<f64> {
        self.answer.iter().map(|value| value.unwrap_or(f64::NAN)).collect()
    }
}

/// Repeats the work until `budget` seconds are spent, and returns each time and the last result.
pub fn timed<T>(budget: f64, mut work: impl FnMut() -> Result<T>) -> Result<(Vec<f64>, T)> {
    let mut seconds = Vec::new();
    loop {
        let start = Instant::now();
        let result = work()?;
        seconds.push(start.elapsed().as_secs_f64());
        if seconds.iter().sum::<f64>() >= budget || seconds.len() == MOST_REPEATS {
            return Ok((seconds, result));
        }
    }
}

/// The most memory that a running process has held. Only Linux tells.
pub fn peak_bytes(process: &str) -> Option<u64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    line.split_whitespace().next()?.parse().ok().map(|kibibytes: u64| 1024 * kibibytes)
}

pub fn time_cell(seconds: f64) -> String {
    let (value, unit) = match seconds {
        ..1e-3 => (1e6 * seconds, "µs"),
        ..1.0 => (1e3 * seconds, "ms"),
        _ => (seconds, "s"),
    };
    format!("{} {unit}", digits(value))
}

pub fn memory_cell(bytes: f64) -> String {
    crate::table::cell(bytes, |bytes| format!("{:.0} MB", bytes / 1e6))
}

/// A number with two or three significant digits.
pub fn digits(value: f64) -> String {
    crate::table::cell(value, |value| {
        format!("{value:.*}", usize::from(value < 20.0) + usize::from(value < 2.0))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missing_number_never_agrees() {
        let sent = serde_json::to_string(&Outcome::new(vec![1.0], [3.0, f64::NAN], "")).unwrap();
        assert!(serde_json::from_str::<Outcome>(&sent).unwrap().difference(&[3.0, 4.0]).is_nan());
        assert!(Outcome::new(vec![1.0], [3.0], "").difference(&[3.0, 4.0]).is_nan());
        assert_eq!(Outcome::new(vec![1.0], [3.0, 5.0], "").difference(&[3.0, 4.0]), 0.2);
    }
}
