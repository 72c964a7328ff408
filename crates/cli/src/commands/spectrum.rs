//! `koopfuse spectrum`.

use clap::Args;

use super::fit::{Sets, print_refusal};
use crate::console::with_progress;
use crate::failure::Result;
use crate::output::{print_json, print_text};
use crate::reading::Reading;

/// Show a sensor set's eigenvalues, before any joint data exist
#[derive(Args)]
#[command(after_help = "Example:\n  koopfuse spectrum --sensor probe=probe_runs/")]
pub(crate) struct Spectrum {
    #[command(flatten)]
    sets: Sets,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: Reading,
}

impl Spectrum {
    pub fn run(self) -> Result {
        let fusion = self.sets.fusion(&self.reading, &[])?;
        let spectra = with_progress("Finding eigenvalues", || fusion.spectra());
        let spectra = spectra.map_err(|error| print_refusal(error, self.json))?;
        if self.json {
            return print_json(&serde_json::json!({ "spectra": spectra }));
        }
        let tables: Vec<String> =
            spectra.iter().map(|spectrum| spectrum.to_string().trim_end().to_owned()).collect();
        print_text(tables.join("\n\n"))
    }
}
