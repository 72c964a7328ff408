//! `koopfuse report`.

use std::path::{Path, PathBuf};

use clap::Args;
use koopfuse_report::{HeldOut, Origin};

use crate::console::{self, with_progress};
use crate::failure::{Result, usage};
use crate::output::{check_output, is_dash, write_to};
use crate::reading::{Reading, read_table};
use crate::route::{any_sets, open_route};

/// Write one self-contained page of pictures that explain a model
#[derive(Args)]
#[command(after_help = "\
Examples:
  koopfuse report model.kfuse -o report.html
  koopfuse report model.kfuse --from probe --to camera held_out.csv -o report.html")]
pub(crate) struct Report {
    /// A model that `fit` wrote
    model: PathBuf,
    /// A recording, to show which channel is at fault, and with --from and --to the estimate against the truth
    file: Option<PathBuf>,
    /// The sensor set in FILE to estimate from, or several with commas between
    #[arg(long, value_name = "A", value_delimiter = ',', requires_all = ["file", "to"])]
    from: Vec<String>,
    /// The sensor set in FILE to estimate
    #[arg(long, value_name = "B", requires_all = ["file", "from"])]
    to: Option<String>,
    /// Use each row's later rows too, in the estimate of FILE
    #[arg(long, requires = "to")]
    smooth: bool,
    /// Write the page here, or - for standard output
    #[arg(short, long, value_name = "PAGE")]
    output: PathBuf,
    #[command(flatten)]
    reading: Reading,
}

impl Report {
    pub fn run(self, origin: Origin) -> Result {
        check_output(&self.output, self.file.iter().chain([&self.model]))?;
        let model = self.reading.model(&self.model)?;
        let (mut score, mut watch) = (None, None);
        if let Some(file) = &self.file {
            let route = self
                .to
                .as_ref()
                .map(|to| open_route(&model, &self.from, to, &self.reading, true))
                .transpose()?;
            let (route, options) = route.unzip();
            let options = options.map_or_else(|| any_sets(&model, &self.reading), Ok)?;
            let held_out = read_table(file, &options)?.into_recording()?;
            score =
                with_progress("Scoring", || route.map(|route| route.smooth(self.smooth).score(&held_out)))
                    .transpose()?;
            watch = Some(with_progress("Watching", || model.watch(&held_out))?);
        }
        let origin = origin.file("model", &self.model);
        let origin = self.file.iter().fold(origin, |origin, file| origin.file("held-out data", file));
        write_page(&self.output, || {
            origin.model_page(&model, HeldOut { score: score.as_ref(), watch: watch.as_ref() })
        })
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
