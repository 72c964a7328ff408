//! The project's chores: `cargo xtask --help`.

mod bench;
mod compare;
mod experiment;
mod fitzhugh;
mod fmu;
mod gallery;
mod measure;
mod progress;
mod reproduce;
mod seeds;
mod table;

use std::process::ExitCode;

use clap::Parser;
use tracing_subscriber::EnvFilter;

#[derive(Parser)]
#[command(name = "cargo xtask", bin_name = "cargo xtask", about = "The project's chores")]
enum Task {
    /// Redraws the paper's figures, and prints its numbers beside ours
    Reproduce(reproduce::Options),
    /// Draws error against the number of joint rows, beside the usual methods
    Compare(compare::Options),
    /// Fits systems of every kind, and checks each fit against the error that it states
    Gallery(gallery::Options),
    /// Times koopfuse beside its peers, and on large inputs
    Bench(bench::Options),
    /// Packs one route of a model as an FMI 2.0 co-simulation unit
    Fmu(fmu::Options),
    #[command(hide = true)]
    BenchWorker(bench::Work),
}

fn main() -> ExitCode {
    tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::from_default_env())
        .with_writer(std::io::stderr)
        .init();
    let outcome = match Task::parse() {
        Task::Reproduce(options) => reproduce::run(&options),
        Task::Compare(options) => compare::run(&options),
        Task::Gallery(options) => gallery::run(&options),
        Task::Bench(options) => bench::run(&options),
        Task::Fmu(options) => fmu::run(&options),
        Task::BenchWorker(work) => work.run(),
    };
    outcome
        .inspect_err(|error| eprintln!("error: {error:#}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
