//! `koopfuse compare`.

use std::path::PathBuf;

use clap::Args;
use koopfuse::Study;
use koopfuse_data::Expected;
use koopfuse_report::Origin;

use super::report::{check_page, write_page};
use crate::console::with_progress;
use crate::failure::Result;
use crate::output::print;
use crate::reading::{Reading, read_tables};

/// Show how much joint data a fit needs, from recordings in which both sets ran throughout
///
/// The rows are dealt into each set's own runs, the joint data and a test, and none serves twice. Every method is then fitted
/// at each length of joint data, which takes as long as some twenty fits.
#[derive(Args)]
#[command(
    after_help = "Example:\n  koopfuse compare both.csv --from accel=ax,ay,az --to probe=wave --report lengths.html"
)]
pub(crate) struct Compare {
    /// Recordings with both sets' channels: files, folders or quoted globs
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// The channels to estimate from, with commas between; NAME= may be left out
    #[arg(long, value_name = "NAME=CHANNELS")]
    from: String,
    /// The channels to estimate
    #[arg(long, value_name = "NAME=CHANNELS")]
    to: String,
    /// The lengths of joint data to try, in periods [default: 0.25,0.5,1,2,5,10,20]
    #[arg(long, value_name = "PERIODS", value_delimiter = ',')]
    lengths: Vec<f64>,
    /// The period, in the time column's unit [default: from the autocorrelation]
    #[arg(long, value_name = "T")]
    period: Option<f64>,
    /// How many ways to deal the rows
    #[arg(long, value_name = "COUNT", default_value_t = 3)]
    draws: usize,
    /// Also write a page with the picture here
    #[arg(long, value_name = "PAGE")]
    report: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: Reading,
}

fn set(text: &str, unnamed: &str) -> (String, Vec<String>) {
    let (name, channels) = text.split_once('=').unwrap_or((unnamed, text));
    (
        name.trim().into(),
        channels.split(',').map(str::trim).filter(|own| !own.is_empty()).map(Into::into).collect(),
    )
}

impl Compare {
    pub fn run(self, origin: Origin) -> Result {
        check_page(self.report.as_ref(), &self.files)?;
        let (from, to) = (set(&self.from, "source"), set(&self.to, "target"));
        let options =
            self.reading.for_file(&[&from.0, &to.0], Some(Expected::all(vec![from.clone(), to.clone()])))?;
        let mut study = Study::new(from, to).draws(self.draws);
        for file in &self.files {
            for table in read_tables(file, &options)? {
                study = study.recording(table.into_recording()?);
            }
        }
        study = self.period.into_iter().fold(study, Study::period);
        if !self.lengths.is_empty() {
            study = study.lengths(self.lengths);
        }
        let comparison = with_progress("Comparing", || study.compare())?;
        let origin = self.files.iter().fold(origin, |origin, file| origin.file("paired recordings", file));
        // Before the table, whose reader may close the pipe.
        let drawn =
            self.report.iter().try_for_each(|page| write_page(page, || origin.comparison_page(&comparison)));
        print(&comparison, self.json)?;
        drawn
    }
}
