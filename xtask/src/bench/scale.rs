//! The jobs that measure time and memory as the data grow.

use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;

use super::Results;
use super::grown::Along;
use super::paper::{self, prepare_field};
use super::peers::Peer;
use super::trial::{Bench, Outcome, memory_cell, peak_bytes, time_cell};
use crate::table::error_cell;

const FACTORS: [usize; 3] = [1, 10, 100];
const MOST_EXPONENT: f64 = 1.1;
/// A fit that is wrong by more than this has not done the job, however fast it was.
pub const MOST_ERROR: f64 = 0.05;
const STREAMED_ROWS: usize = 2_000_000;
/// By this row a stream has all the memory that it needs.
const SETTLED_ROWS: usize = 100_000;

fn record(results: &mut Results, job: &str, size: &str, outcome: &Outcome) -> Result<()> {
    let (time, memory, error) =
        (time_cell(outcome.median()), memory_cell(outcome.bytes()), outcome.numbers()[0]);
    results.trials.row([job, "koopfuse", size, &time, &memory, &error_cell(error)]);
    ensure!(error <= MOST_ERROR, "{job}, {size}: the fit's error is {error:.2}");
    Ok(())
}

pub fn growth(bench: &Bench, results: &mut Results, along: Along) -> Result<()> {
    grow(bench, results, "grow", along, "")
}

/// Every row of a driven recording is news, so thinning it would cost accuracy.
pub fn driven(bench: &Bench, results: &mut Results) -> Result<()> {
    Along::value_variants().iter().try_for_each(|&along| grow(bench, results, "drive", along, "driven "))
}

/// Times a task at each size, and records the steeper of the two tenfold steps.
fn grow(bench: &Bench, results: &mut Results, task: &str, along: Along, prefix: &str) -> Result<()> {
    let way = along.to_possible_value().context("every way to grow has a name")?;
    let (job, mut seconds) = (format!("{prefix}{}", way.get_name()), Vec::new());
    for factor in FACTORS {
        let outcome = bench.ours(&[task, way.get_name(), &factor.to_string()])?;
        record(results, &job, &format!("{factor}×"), &outcome)?;
        seconds.push(outcome.median());
    }
    let exponent = seconds.windows(2).map(|pair| (pair[1] / pair[0]).log10()).fold(f64::MIN, f64::max);
    let what = format!("{job}: exponent of the fit time");
    results.target(&what, format!("{exponent:.2}"), &MOST_EXPONENT.to_string(), exponent <= MOST_EXPONENT);
    Ok(())
}

pub fn field(bench: &Bench, results: &mut Results) -> Result<()> {
    prepare_field(&bench.store)?;
    fit_field(bench, results, "field", "field*.npy")
}

/// h5py writes the file, so the job is left out with the peers.
pub fn field_in_hdf5(bench: &Bench, results: &mut Results) -> Result<()> {
    if !bench.store.path("field.h5").exists() {
        if bench.alone {
            return Ok(());
        }
        prepare_field(&bench.store)?;
        Peer::new("h5py", &["write_field.py"]).run(bench)?;
    }
    fit_field(bench, results, "field-hdf5", "field.h5")
}

fn fit_field(bench: &Bench, results: &mut Results, job: &str, files: &str) -> Result<()> {
    let outcome = bench.ours(&["field", files])?;
    record(results, job, "4 GB, 50,000 channels", &outcome)?;
    let (what, bytes) = (format!("{job}: peak memory"), outcome.bytes());
    results.target(&what, memory_cell(bytes), "1000 MB", bytes < 1e9);
    Ok(())
}

/// Builds `koopfuse`, which lands beside this program.
fn built_binary() -> Result<PathBuf> {
    let mut build = Command::new(env!("CARGO"));
    build.args(["build", "--quiet", "--release", "-p", "xtask", "-p", "koopfuse-cli", "--bin", "koopfuse"]);
    ensure!(build.current_dir(env!("CARGO_MANIFEST_DIR")).status()?.success(), "cannot build koopfuse");
    Ok(std::env::current_exe()?.with_file_name("koopfuse"))
}

/// Pipes the test run through `koopfuse predict -` over and over, on one clock that keeps rising.
pub fn stream(bench: &Bench, results: &mut Results) -> Result<()> {
    paper::prepare(&bench.store)?;
    let problem = paper::load(&bench.store)?;
    problem.fusion.fit()?.save(bench.store.path("paper.kfuse"))?;
    let given = problem.given;
    let cells: Vec<_> = given.values().chunks(2).map(|row| format!("{:.8},{:.8}", row[0], row[1])).collect();
    eprintln!("running stream");
    let mut predict = Command::new(built_binary()?);
    predict
        .arg("predict")
        .arg(bench.store.path("paper.kfuse"))
        .args(["--from", "probe", "--to", "target", "-"]);
    let mut child = predict.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    let (input, output) = child.stdin.take().zip(child.stdout.take()).context("the pipes are missing")?;
    let (start, process) = (Instant::now(), child.id().to_string());
    // The writer hands its pipe back open, so that the process is still there to be measured after the last row.
    let writer = std::thread::spawn(move || {
        let mut input = BufWriter::new(input);
        writeln!(input, "t,{}", given.channels().join(","))?;
        (0..STREAMED_ROWS).try_for_each(|row| writeln!(input, "{},{}", 2 * row, cells[row % cells.len()]))?;
        input.flush().map(|()| input)
    });
    let (mut answers, mut peaks) = (BufReader::new(output).split(b'\n').skip(1), Vec::new());
    for rows in [SETTLED_ROWS, STREAMED_ROWS - SETTLED_ROWS] {
        ensure!(
            answers.by_ref().take(rows).map_while(Result::ok).count() == rows,
            "stream: some rows got no answer"
        );
        peaks.push(peak_bytes(&process).map_or(f64::NAN, |bytes| bytes as f64));
    }
    let time = time_cell(start.elapsed().as_secs_f64());
    drop(writer.join().ok().context("the writer panicked")??);
    ensure!(child.wait()?.success(), "stream: predict failed");
    results.trials.row(["stream", "koopfuse", "2,000,000 rows", &time, &memory_cell(peaks[1])]);
    let growth = peaks[1] - peaks[0];
    results.target("stream: growth after 100,000 rows", memory_cell(growth), "0 MB", growth < 5e5);
    Ok(())
}
