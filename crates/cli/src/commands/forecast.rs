//! `koopfuse forecast`.

use clap::Args;
use koopfuse_data::{Interval, RowSource};

use crate::failure::{Result, usage};
use crate::output::{TableOutput, write_to};
use crate::reading::{self, Reading, read_table};
use crate::route::{EstimateWriter, Extras, RouteArgs};

/// Continue past a recording's last row
///
/// Writes the future rows only, at the recording's own step. A and B may be the same set.
#[derive(Args)]
#[command(
    after_help = "Example:\n  koopfuse forecast model.kfuse --from probe --to camera today.csv --horizon 500 --sd"
)]
pub(crate) struct Forecast {
    #[command(flatten)]
    route: RouteArgs,
    /// How far to go, in the time column's unit, or with a unit such as 30s
    #[arg(long, value_name = "T", value_parser = reading::interval)]
    horizon: Interval,
    #[command(flatten)]
    output: TableOutput,
    #[command(flatten)]
    extras: Extras,
    #[command(flatten)]
    reading: Reading,
}

impl Forecast {
    pub fn run(self) -> Result {
        let form = self.output.prepare(&[&self.route.model, &self.route.file])?;
        let (route, options) = self.route.open(&self.reading, false)?;
        let table = read_table(&self.route.file, &options)?;
        let horizon = match (self.horizon.seconds_per_unit, table.seconds_per_time_unit()) {
            (None, _) => self.horizon.value,
            (Some(given), Some(own)) => self.horizon.value * given / own,
            (Some(_), None) => {
                return usage(format!(
                    "{} doesn't state its unit of time. Give --time-unit, or --horizon without a unit.",
                    table.label()
                ));
            }
        };
        let route = route.with_sd(self.extras.sd);
        let estimate = route.forecast(&table.load()?, horizon)?;
        let width = estimate.channels.len();
        write_to(self.output.output.as_deref(), |output| {
            let implied = koopfuse_data::Clock::named("t");
            let clock = estimate.time.as_ref().map(|_| table.clock().unwrap_or(&implied));
            let mut writer = EstimateWriter::new(output, form, clock, &route, self.extras)?;
            for (row, values) in estimate.values.chunks(width).enumerate() {
                let sd = estimate.sd.as_ref().map_or(&[][..], |sd| &sd[row * width..][..width]);
                let time = estimate.time.as_ref().map(|time| time[row]);
                writer.row(time, values, sd, estimate.why[row], estimate.faults[row].as_ref())?;
            }
            Ok(writer.finish()?)
        })
    }
}
