//! The project's chores: `cargo xtask --help`.

mod experiment;
mod gallery;
mod measure;
mod progress;
mod seeds;
mod table;

use clap::Parser;
use tracing_subscriber::EnvFilter;

#[derive(Parser)]
#[command(name = "cargo xtask", bin_name = "cargo xtask", about = "The project's chores")]
enum Task {
    /// Fits systems of every kind, and checks each fit against the error that it states
    Gallery(gallery::Options),
}

fn main() -> anyhow::Result<()> {
    tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::from_default_env())
        .with_writer(std::io::stderr)
        .init();
    match Task::parse() {
        Task::Gallery(options) => gallery::run(&options),
    }
}
