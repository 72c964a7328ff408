//! `koopfuse inspect`.

use std::path::PathBuf;

use clap::Args;
use koopfuse::Model;

use crate::failure::Result;
use crate::output::print;

/// Describe a model
#[derive(Args)]
#[command(after_help = "Example:\n  koopfuse inspect model.kfuse --json")]
pub(crate) struct Inspect {
    /// A model that `fit` wrote
    model: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Inspect {
    pub fn run(self) -> Result {
        print(Model::load(&self.model)?.summary(), self.json)
    }
}
