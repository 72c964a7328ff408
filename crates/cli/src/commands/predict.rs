//! `koopfuse predict`.

use std::io::{self, Write};

use clap::Args;
use koopfuse::{Estimator, Route};
use koopfuse_data::{Clock, RowReader, RowSource};

use crate::console;
use crate::failure::Result;
use crate::output::{Form, TableOutput, is_dash, write_to};
use crate::reading::{Reading, STANDARD_INPUT, read_table};
use crate::route::{EstimateWriter, RouteArgs};

/// Estimate one sensor set from another
///
/// Writes a row for each row read: its time, the estimated channels, and `trusted`, which is 0 where the
/// estimate is doubtful. From standard input, each row is answered as it arrives.
#[derive(Args)]
#[command(after_help = "\
Examples:
  koopfuse predict model.kfuse --from probe --to camera today.csv -o estimate.csv
  acquire | koopfuse predict model.kfuse --from probe,gauge --to camera --sd - | control")]
pub(crate) struct Predict {
    #[command(flatten)]
    route: RouteArgs,
    #[command(flatten)]
    output: TableOutput,
    /// Add a <channel>_sd column for each channel: its standard deviation
    #[arg(long)]
    sd: bool,
    /// Treat every row on its own, without its history
    #[arg(long)]
    pointwise: bool,
    #[command(flatten)]
    reading: Reading,
}

/// Turns rows of a table into rows of the output.
struct Answers<'a> {
    estimator: Estimator,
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
        let estimate = self.estimator.push(stamp, &self.inputs)?;
        Ok(self.writer.row(time, estimate.values, estimate.sd, estimate.trusted)?)
    }

    /// Answers a line that couldn't be read. It leaves the history as it was.
    fn pass_over(&mut self, time: Option<f64>) -> Result {
        Ok(self.writer.empty_row(time)?)
    }
}

impl Predict {
    pub fn run(self) -> Result {
        let form = self.output.prepare(&[&self.route.model, &self.route.file])?;
        let (route, options) = self.route.open(&self.reading, false)?;
        let route = route.pointwise(self.pointwise).with_sd(self.sd);
        if is_dash(&self.route.file) {
            let mut reader = RowReader::new(STANDARD_INPUT, io::stdin(), &options)?.forgiving();
            console::show_notes(reader.take_notes());
            return write_to(self.output.output.as_deref(), |output| {
                let mut answers =
                    self.answers(&route, STANDARD_INPUT, reader.channels(), reader.clock(), output, form)?;
                let mut flushed = Ok(());
                while let Some(row) = reader.next_row(|| flushed = answers.writer.table.flush())? {
                    std::mem::replace(&mut flushed, Ok(()))?;
                    if row.is_garbled {
                        answers.pass_over(row.time)?;
                        console::show_notes(reader.take_notes());
                    } else {
                        answers.answer(row.time, row.values)?;
                    }
                }
                console::show_notes(reader.take_notes());
                Ok(answers.writer.finish()?)
            });
        }

        let table = read_table(&self.route.file, &options)?;
        let _span = tracing::info_span!("predict", rows = table.rows()).entered();
        write_to(self.output.output.as_deref(), |output| {
            let mut answers =
                self.answers(&route, table.label(), table.channels(), table.clock(), output, form)?;
            table.try_for_each_row(|time, row| answers.answer(time, row))?;
            Ok(answers.writer.finish()?)
        })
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
            estimator: route.estimator(),
            columns: route.columns(label, channels)?,
            inputs: Vec::new(),
            time_factor: route.time_factor(clock.and_then(Clock::seconds_per_unit)),
            writer: EstimateWriter::new(output, form, clock, route, self.sd)?,
        })
    }
}
