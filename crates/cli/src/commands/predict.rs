//! `koopfuse predict`.

use std::collections::VecDeque;
use std::io::{self, Write};

use clap::Args;
use koopfuse::{Estimator, Route, Row, Smoother};
use koopfuse_data::Clock;

use crate::failure::{Result, usage};
use crate::output::{Form, TableOutput, is_dash, write_to};
use crate::reading::Reading;
use crate::route::{EstimateWriter, Extras, RouteArgs};
use crate::rows::Rows;

/// Estimate one sensor set from another
///
/// Writes a row for each row read: its time, the estimated channels, and `trusted`, which is 0 where the
/// estimate is doubtful. From standard input, each row is answered as it arrives.
#[derive(Args)]
#[command(after_help = "\
Examples:
  koopfuse predict model.kfuse --from probe --to camera today.csv -o estimate.csv
  koopfuse predict model.kfuse --from probe --to camera today.csv --smooth --sd --why
  acquire | koopfuse predict model.kfuse --from probe,gauge --to camera --sd - | control")]
pub(crate) struct Predict {
    #[command(flatten)]
    route: RouteArgs,
    #[command(flatten)]
    output: TableOutput,
    #[command(flatten)]
    extras: Extras,
    /// Treat every row on its own, without its history
    #[arg(long)]
    pointwise: bool,
    /// Use each row's later rows too; not for standard input
    #[arg(long, conflicts_with = "pointwise")]
    smooth: bool,
    #[command(flatten)]
    reading: Reading,
}

enum Timing {
    AtOnce(Box<Estimator>),
    /// With the time stamps of the rows that await their answers.
    InHindsight(Box<Smoother>, VecDeque<Option<f64>>),
}

/// Turns rows of a table into rows of the output.
struct Answers<'a> {
    timing: Timing,
    /// Where each of the route's inputs stands in a row.
    columns: Vec<usize>,
    inputs: Vec<f64>,
    time_factor: f64,
    writer: EstimateWriter<'a>,
}

impl Answers<'_> {
    fn answer(&mut self, time: Option<f64>, row: &[f64]) -> Result {
        self.inputs.clear();
        self.inputs.extend(self.columns.iter().map(|&column| row[column]));
        let stamp = time.filter(|time| time.is_finite()).map(|time| time * self.time_factor);
        match &mut self.timing {
            Timing::AtOnce(estimator) => {
                let row = estimator.push(stamp, &self.inputs)?;
                Ok(self.writer.row(time, row.values, row.sd, row.why, row.fault)?)
            }
            Timing::InHindsight(smoother, waiting) => {
                let mut written = Ok(());
                waiting.push_back(time);
                smoother.push(stamp, &self.inputs, belated(&mut self.writer, waiting, &mut written))?;
                Ok(written?)
            }
        }
    }

    fn finish(mut self) -> Result {
        if let Timing::InHindsight(smoother, waiting) = &mut self.timing {
            let mut written = Ok(());
            smoother.finish(belated(&mut self.writer, waiting, &mut written));
            written?;
        }
        Ok(self.writer.finish()?)
    }
}

/// Writes each answer with the oldest stamp that waits, up to the first failure.
fn belated(
    writer: &mut EstimateWriter,
    waiting: &mut VecDeque<Option<f64>>,
    written: &mut io::Result<()>,
) -> impl FnMut(Row) {
    move |row| {
        if written.is_ok() {
            *written = writer.row(waiting.pop_front().flatten(), row.values, row.sd, row.why, row.fault);
        }
    }
}

impl Predict {
    pub fn run(self) -> Result {
        if self.smooth && is_dash(&self.route.file) {
            return usage(
                "--smooth needs later rows, and standard input is answered as it arrives. Save the rows to a file, or leave --smooth out.",
            );
        }
        let form = self.output.prepare(&[&self.route.model, &self.route.file])?;
        let (route, options) = self.route.open(&self.reading, false)?;
        let route = route.pointwise(self.pointwise).with_sd(self.extras.sd);
        let path = self.output.output.as_deref();
        let mut rows = Rows::open(&self.route.file, &options, path)?;
        let _span = tracing::info_span!("predict").entered();
        write_to(path, |output| {
            let mut answers =
                self.answers(&route, rows.label(), rows.channels(), rows.clock(), output, form)?;
            rows.each(
                &mut answers,
                |answers| answers.writer.table.flush(),
                |answers, time, row| match row {
                    Some(row) => answers.answer(time, row),
                    // The history stays as it was.
                    None => Ok(answers.writer.garbled_row(time)?),
                },
            )?;
            answers.finish()
        })?;
        rows.end()
    }

    fn answers<'a>(
        &self,
        route: &Route,
        label: &str,
        channels: &[String],
        clock: Option<&Clock>,
        output: &'a mut dyn Write,
        form: Form<'_>,
    ) -> Result<Answers<'a>> {
        Ok(Answers {
            timing: match self.smooth {
                true => Timing::InHindsight(Box::new(route.smoother()), VecDeque::new()),
                false => Timing::AtOnce(Box::new(route.estimator())),
            },
            columns: route.columns(label, channels)?,
            inputs: Vec::new(),
            time_factor: route.time_factor(clock.and_then(Clock::seconds_per_unit)),
            writer: EstimateWriter::new(output, form, clock, route, self.extras)?,
        })
    }
}
