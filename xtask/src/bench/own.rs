//! The jobs that set one of koopfuse's tasks beside another.

use anyhow::{Result, ensure};

use super::Results;
use super::scale::MOST_ERROR;
use super::trial::{Bench, Outcome, digits, memory_cell, time_cell};

/// Records how many times as long one task takes as another. Each comes as its name and its seconds.
fn slowdown(results: &mut Results, job: &str, usual: (&str, f64), slow: (&str, f64), most: f64) {
    let ratio = slow.1 / usual.1;
    let what = format!("{job}: {} over {}", slow.0, usual.0);
    results.target(&what, format!("{}×", digits(ratio)), &format!("{most}× at most"), ratio <= most);
}

fn trial(bench: &Bench, results: &mut Results, job: &str, words: &[&str]) -> Result<Outcome> {
    let outcome = bench.ours(words)?;
    let (time, memory) = (time_cell(outcome.median()), memory_cell(outcome.bytes()));
    results.trials.row([job, "koopfuse", &format!("{} {}", words.join(" "), outcome.note), &time, &memory]);
    Ok(outcome)
}

pub fn gallery(bench: &Bench, results: &mut Results) -> Result<()> {
    super::paper::prepare(&bench.store)?;
    let usual = trial(bench, results, "gallery", &["fit", "default"])?;
    let slowest = trial(bench, results, "gallery", &["gallery"])?;
    slowdown(results, "gallery", ("the paper's", usual.median()), ("slowest fit", slowest.median()), 5.0);
    Ok(())
}

pub fn sets(bench: &Bench, results: &mut Results) -> Result<()> {
    let two = trial(bench, results, "sets", &["sets", "2"])?;
    let eight = trial(bench, results, "sets", &["sets", "8"])?;
    let error = eight.numbers()[0];
    ensure!(error <= MOST_ERROR, "sets: the error of the fit of eight is {error:.2}");
    slowdown(results, "sets", ("two", two.median()), ("eight", eight.median()), 5.0);
    Ok(())
}

pub fn slowest_row(bench: &Bench, results: &mut Results) -> Result<()> {
    super::paper::prepare(&bench.store)?;
    let rows = trial(bench, results, "slowest-row", &["slowest-row"])?;
    let slowest = rows.seconds.iter().copied().fold(0.0, f64::max);
    slowdown(results, "slowest-row", ("the median", rows.median()), ("the slowest", slowest), 20.0);
    Ok(())
}

pub fn replay(bench: &Bench, results: &mut Results) -> Result<()> {
    super::regression::prepare(&bench.store)?;
    let usual = trial(bench, results, "replay", &["replay", "predict"])?;
    for task in ["smooth", "score"] {
        let slow = trial(bench, results, "replay", &["replay", task])?;
        slowdown(results, "replay", ("predict", usual.median()), (task, slow.median()), 3.0);
    }
    Ok(())
}
