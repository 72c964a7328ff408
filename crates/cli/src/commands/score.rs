//! `koopfuse score`.

use clap::Args;

use crate::console::with_progress;
use crate::failure::Result;
use crate::output::print;
use crate::reading::{Reading, read_table};
use crate::route::RouteArgs;

/// Measure the error on held-out joint data, beside the usual methods
///
/// FILE holds the channels of both sets, and should be data that the fit never saw.
#[derive(Args)]
#[command(after_help = "Example:\n  koopfuse score model.kfuse --from probe --to camera held_out.csv")]
pub(crate) struct Score {
    #[command(flatten)]
    route: RouteArgs,
    /// Treat every row on its own, without its history
    #[arg(long)]
    pointwise: bool,
    /// Use each row's later rows too
    #[arg(long, conflicts_with = "pointwise")]
    smooth: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: Reading,
}

impl Score {
    pub fn run(self) -> Result {
        let (route, options) = self.route.open(&self.reading, true)?;
        let held_out = read_table(&self.route.file, &options)?.into_recording()?;
        print(
            &with_progress("Scoring", || {
                route.pointwise(self.pointwise).smooth(self.smooth).score(&held_out)
            })?,
            self.json,
        )
    }
}
