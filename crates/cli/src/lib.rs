#![doc = include_str!("../README.md")]

mod commands;
mod console;
mod failure;
mod interrupt;
mod joint;
mod output;
mod reading;
mod route;
mod rows;
mod shell;

use std::ffi::OsString;

use clap::{ArgAction, Parser};

use crate::commands::Command;

/// Estimate one instrument's readings from another's.
///
/// koopfuse learns a system's dynamics from each instrument's own recordings, and ties the instruments together
/// with a few rows that were recorded at the same instants.
#[derive(Parser)]
#[command(
    name = "koopfuse",
    bin_name = "koopfuse",
    version,
    after_help = "\
Examples:
  koopfuse demo
  koopfuse fit --sensor probe=probe_runs/ --sensor camera=camera_runs/ --joint both.csv -o model.kfuse
  koopfuse predict model.kfuse --from probe --to camera today.csv -o estimate.csv

Exit codes:
  0  Done
  2  Wrong usage, or an input that can't be read
  3  The inputs don't support a sound fusion
  4  `watch` found a channel at fault"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Log each stage and its time; twice for more (RUST_LOG also works)
    #[arg(short, long, global = true, action = ArgAction::Count, display_order = 900)]
    verbose: u8,
}

/// Runs the command line `args`, whose first word is the program's name, and returns its exit code.
///
/// Unless the process handles signals itself, an interrupt deletes any unfinished output and exits with 130. The rows
/// of a live stream that have been answered are kept.
pub fn run(args: impl IntoIterator<Item = impl Into<OsString>>) -> u8 {
    let args: Vec<OsString> = args.into_iter().map(Into::into).collect();
    let cli = match Cli::try_parse_from(&args) {
        Ok(cli) => cli,
        Err(error) => {
            let _ = error.print();
            return if error.use_stderr() { 2 } else { 0 };
        }
    };
    console::start_logging(cli.verbose);
    interrupt::listen();
    // Where the program is installed is no business of whoever gets a page.
    let typed = args.iter().skip(1).map(|word| word.to_string_lossy().into_owned());
    let words: Vec<String> = std::iter::once("koopfuse".into()).chain(typed).collect();
    cli.command.run(&words).map_or_else(|failure| failure.report(), |()| 0)
}
