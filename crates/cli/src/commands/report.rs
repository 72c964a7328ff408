//! `koopfuse report`.

use std::path::{Path, PathBuf};

use clap::Args;
use koopfuse::Model;

use crate::console::{self, with_progress};
use crate::failure::{Result, usage};
use crate::output::{check_output, is_dash, write_to};
use crate::reading::{Reading, read_table};
use crate::route::open_route;

/// Write one self-contained page of pictures that explain a model
#[derive(Args)]
#[command(after_help = "\
Examples:
  koopfuse report model.kfuse -o report.html
  koopfuse report model.kfuse --from probe --to camera held_out.csv -o report.html")]
pub(crate) struct Report {
    /// A model that `fit` wrote
    model: PathBuf,
    /// Held-out joint data, to show the estimate against the truth and the usual methods
    #[arg(requires_all = ["from", "to"])]
    file: Option<PathBuf>,
    /// The sensor set in FILE to estimate from, or several with commas between
    #[arg(long, value_name = "A", value_delimiter = ',', requires = "file")]
    from: Vec<String>,
    /// The sensor set in FILE to estimate
    #[arg(long, value_name = "B", requires = "file")]
    to: Option<String>,
    /// Use each row's later rows too, in the estimate of FILE
    #[arg(long, requires = "file")]
    smooth: bool,
    /// Write the page here, or - for standard output
    #[arg(short, long, value_name = "PAGE")]
    output: PathBuf,
    #[command(flatten)]
    reading: Reading,
}

impl Report {
    pub fn run(self) -> Result {
        check_output(&self.output, self.file.iter().chain([&self.model]))?;
        let model = Model::load(&self.model)?;
        let mut score = None;
        if let Some((file, to)) = self.file.as_ref().zip(self.to.as_ref()) {
            let (route, options) = open_route(&model, &self.from, to, &self.reading, true)?;
            let held_out = read_table(file, &options)?.into_recording()?;
            score = Some(with_progress("Scoring", || route.smooth(self.smooth).score(&held_out))?);
        }
        write_page(&self.output, || koopfuse_report::model_page(&model, score.as_ref()))
    }
}

pub(crate) fn write_page(path: &Path, draw: impl FnOnce() -> String) -> Result {
    let page = with_progress("Drawing", draw);
    write_to(Some(path), |output| Ok(output.write_all(page.as_bytes())?))?;
    if !is_dash(path) {
        console::say(format_args!("Wrote {}", path.display()));
    }
    Ok(())
}

/// Checks where to put the page of a command whose table goes to standard output.
pub(super) fn check_page<'a>(
    page: Option<&PathBuf>,
    inputs: impl IntoIterator<Item = &'a PathBuf>,
) -> Result {
    match page {
        Some(page) if is_dash(page) => {
            usage("the table goes to standard output, so the page can't. Give the name of a file.")
        }
        Some(page) => check_output(page, inputs),
        None => Ok(()),
    }
}
