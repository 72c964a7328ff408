//! `koopfuse spectrum`.

use std::path::PathBuf;

use clap::Args;
use koopfuse_report::Origin;

use super::fit::{Sets, print_refusal};
use super::report::{check_page, write_page};
use crate::console::with_progress;
use crate::failure::Result;
use crate::output::{print_json, print_text};
use crate::reading::Reading;

/// Show a sensor set's frequencies, damping and mode shapes, before any joint data exist
#[derive(Args)]
#[command(after_help = "Example:\n  koopfuse spectrum --sensor probe=probe_runs/")]
pub(crate) struct Spectrum {
    #[command(flatten)]
    sets: Sets,
    /// Also write a page of pictures here
    #[arg(long, value_name = "PAGE")]
    report: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: Reading,
}

impl Spectrum {
    pub fn run(self, origin: Origin) -> Result {
        let origin = self.sets.named_in(origin);
        check_page(self.report.as_ref(), self.sets.sensor.iter().map(|sensor| &sensor.path))?;
        let fusion = self.sets.fusion(&self.reading, &[])?;
        let spectra = with_progress("Finding eigenvalues", || fusion.spectra());
        let spectra = spectra.map_err(|error| print_refusal(error, self.json))?;
        self.report.iter().try_for_each(|page| write_page(page, || origin.spectrum_page(&spectra)))?;
        if self.json {
            return print_json(&serde_json::json!({ "spectra": spectra }));
        }
        let tables: Vec<String> =
            spectra.iter().map(|spectrum| spectrum.to_string().trim_end().to_owned()).collect();
        print_text(tables.join("\n\n"))
    }
}
