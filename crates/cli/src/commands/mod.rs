//! One module for each command.

mod align;
mod choose;
mod compare;
mod convert;
mod demo;
mod fit;
mod forecast;
mod inspect;
mod predict;
mod report;
mod score;
mod spectrum;
mod watch;

use clap::{CommandFactory, Subcommand};

use crate::failure::Result;
use crate::output::write_to;

#[derive(Subcommand)]
pub(crate) enum Command {
    Fit(fit::Fit),
    Predict(predict::Predict),
    Forecast(forecast::Forecast),
    Score(score::Score),
    Watch(watch::WatchArgs),
    Choose(choose::Choose),
    Align(align::Align),
    Compare(compare::Compare),
    Inspect(inspect::Inspect),
    Spectrum(spectrum::Spectrum),
    Report(report::Report),
    Convert(convert::Convert),
    Demo(demo::Demo),
    /// Print a shell's completion script
    #[command(
        after_help = "Example:\n  koopfuse completions bash > ~/.local/share/bash-completion/completions/koopfuse"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Command {
    /// `words` are the command line, which a page quotes.
    pub fn run(self, words: &[String]) -> Result {
        let origin = koopfuse_report::Origin::default().command(crate::shell::line(words));
        match self {
            Command::Fit(command) => command.run(origin),
            Command::Predict(command) => command.run(),
            Command::Forecast(command) => command.run(),
            Command::Score(command) => command.run(),
            Command::Watch(command) => command.run(),
            Command::Choose(command) => command.run(),
            Command::Align(command) => command.run(),
            Command::Compare(command) => command.run(origin),
            Command::Inspect(command) => command.run(),
            Command::Spectrum(command) => command.run(origin),
            Command::Report(command) => command.run(origin),
            Command::Convert(command) => command.run(),
            Command::Demo(command) => command.run(),
            Command::Completions { shell } => {
                // The generator panics if its output fails, so it gets one that can't.
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut crate::Cli::command(), "koopfuse", &mut script);
                write_to(None, |output| Ok(output.write_all(&script)?))
            }
        }
    }
}
