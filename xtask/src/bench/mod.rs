//! `cargo xtask bench`: koopfuse beside its peers, and at scale.
//!
//! Every trial is a process of its own, so that its peak memory is its own and both sides get the same threads.

mod compare;
mod driven;
mod grown;
mod inputs;
mod own;
mod paper;
mod peers;
mod regression;
mod scale;
mod store;
mod structure;
mod trial;
mod worker;

use std::num::NonZero;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::ValueEnum;
pub use worker::Work;

use self::store::Store;
use self::trial::Bench;
use crate::table::Table;

#[derive(clap::Args)]
pub struct Options {
    /// The jobs to run [default: all]
    jobs: Vec<Job>,
    /// Threads for every trial [default: all cores]
    #[arg(long)]
    threads: Option<NonZero<usize>>,
    /// Each trial repeats until it has run for this many seconds, and its median counts
    #[arg(long, default_value_t = 4.0)]
    seconds: f64,
    /// Where to keep the inputs (10 GB for all jobs), the peers and the results [default: target/bench]
    #[arg(long)]
    folder: Option<PathBuf>,
    /// Leave out the peers, and so the ratios
    #[arg(long)]
    alone: bool,
    /// Also run the peers that are slower than another on the same job
    #[arg(long, conflicts_with = "alone")]
    every_peer: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Job {
    /// EDMD on narrow Gaussians
    Edmd,
    /// EDMD on Gaussians of which none is negligible
    EdmdWide,
    /// The wide job's Gram sums, against the machine's peak
    Gram,
    /// The paper's fit, by the published method and by the default one
    Fit,
    /// The gallery's slowest fit or refusal, against the default fit of the paper's experiment
    Gallery,
    /// A fit of eight sets, against one of two
    Sets,
    /// Smoothing and scoring a million rows with a paired model, against predicting them
    Replay,
    /// Triangulation and interpolation
    Interpolate,
    /// Leading principal components
    Pca,
    /// The time to predict one row
    Row,
    /// The slowest row of a million, against the median one
    SlowestRow,
    /// Reading a large CSV file
    Csv,
    /// Fourteen driven modes, with their standard deviations
    Modes,
    /// The filter and smoother on a million rows
    Smooth,
    /// Paired regression, tuned, on 100,000 joint rows
    Paired,
    /// Fit time against the samples in a run
    Samples,
    /// Fit time against the number of runs
    Runs,
    /// Fit time against the number of channels
    Channels,
    /// Fit time against rows, runs and channels of a driven structure
    Driven,
    /// Memory to fit a 4 GB field from NumPy files
    Field,
    /// The same from one HDF5 file
    FieldHdf5,
    /// Memory to predict two million rows from a pipe
    Stream,
}

/// The tables that jobs add to.
struct Results {
    trials: Table,
    targets: Table,
}

impl Results {
    /// Records a figure beside its target. A figure that could not be measured is NaN.
    fn target(&mut self, what: &str, figure: String, target: &str, met: bool) {
        self.targets.row([what, &figure, target, if met { "met" } else { "missed" }]);
    }
}

/// Fails if a trial fails or answers disagree, but not for a missed target, since times depend on the machine.
pub fn run(options: &Options) -> Result<()> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let folder = options.folder.clone().unwrap_or_else(|| root.with_file_name("target").join("bench"));
    let bench = Bench {
        store: Store::open(&std::path::absolute(folder)?)?,
        scripts: root.join("peers"),
        threads: options.threads.map_or_else(std::thread::available_parallelism, Ok)?.get(),
        seconds: options.seconds,
        alone: options.alone,
        every_peer: options.every_peer,
    };
    let mut results = Results {
        trials: Table::new(3, ["Job", "Program", "Notes", "Time", "Memory", "Difference"]),
        targets: Table::new(1, ["Measure", "Result", "Target", ""]),
    };
    let mut failures = Vec::new();
    for job in if options.jobs.is_empty() { Job::value_variants() } else { &options.jobs } {
        let done = match job {
            Job::Edmd => compare::narrow_edmd(&bench, &mut results),
            Job::EdmdWide => compare::wide_edmd(&bench, &mut results),
            Job::Gram => compare::gram(&bench, &mut results),
            Job::Fit => compare::fit(&bench, &mut results),
            Job::Gallery => own::gallery(&bench, &mut results),
            Job::Sets => own::sets(&bench, &mut results),
            Job::Replay => own::replay(&bench, &mut results),
            Job::Interpolate => compare::interpolate(&bench, &mut results),
            Job::Pca => compare::pca(&bench, &mut results),
            Job::Row => compare::row(&bench, &mut results),
            Job::SlowestRow => own::slowest_row(&bench, &mut results),
            Job::Csv => compare::csv(&bench, &mut results),
            Job::Modes => compare::modes(&bench, &mut results),
            Job::Smooth => compare::smooth(&bench, &mut results),
            Job::Paired => compare::paired(&bench, &mut results),
            Job::Driven => scale::driven(&bench, &mut results),
            Job::Samples => scale::growth(&bench, &mut results, grown::Along::Samples),
            Job::Runs => scale::growth(&bench, &mut results, grown::Along::Runs),
            Job::Channels => scale::growth(&bench, &mut results, grown::Along::Channels),
            Job::Field => scale::field(&bench, &mut results),
            Job::FieldHdf5 => scale::field_in_hdf5(&bench, &mut results),
            Job::Stream => scale::stream(&bench, &mut results),
        };
        failures.extend(done.err().map(|error| format!("{error:#}")));
    }
    println!("{}\n{}", results.trials.text(), results.targets.text());
    let page = bench.store.path("results.md");
    std::fs::write(&page, format!("{}\n{}", results.targets.markdown(), results.trials.markdown()))?;
    eprintln!("{} threads; wrote {}", bench.threads, page.display());
    ensure!(failures.is_empty(), "{}", failures.join("\n"));
    Ok(())
}
