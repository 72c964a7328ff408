//! `koopfuse choose`.

use std::path::PathBuf;

use clap::Args;
use koopfuse::Model;

use crate::console::with_progress;
use crate::failure::Result;
use crate::output::print;

/// Say which few of a sensor set's channels to keep
#[derive(Args)]
#[command(after_help = "Example:\n  koopfuse choose model.kfuse --from gauges --to laser --keep 2")]
pub(crate) struct Choose {
    /// A model that `fit` wrote, with all the candidate channels
    model: PathBuf,
    /// The sensor set to choose from
    #[arg(long, value_name = "A")]
    from: String,
    /// The sensor set to estimate
    #[arg(long, value_name = "B")]
    to: String,
    /// How many channels to keep
    #[arg(long, value_name = "K")]
    keep: usize,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Choose {
    pub fn run(self) -> Result {
        let route = Model::load(&self.model)?.route(&self.from, &self.to)?;
        print(&with_progress("Choosing", || route.choose(self.keep))?, self.json)
    }
}
