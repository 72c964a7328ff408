//! `koopfuse align`.

use clap::Args;
use koopfuse_data::Clock;

use crate::console::{self, with_progress};
use crate::failure::{Result, usage};
use crate::joint::{beside_each_other, only_run};
use crate::output::{Columns, TableOutput, is_dash, print, write_to};
use crate::reading::{self, Reading, Sensor};

/// Put loggers' files on one clock, and write them as one table
///
/// The offset and the drift come from a channel that the files share by name, from a tap, or from irregular
/// motion. The table is on the first file's clock, and its columns are called NAME.channel.
#[derive(Args)]
#[command(after_help = "Example:\n  koopfuse align gauge=daq.csv laser=scope.csv -o both.csv")]
pub(crate) struct Align {
    /// Each sensor set's name and file
    #[arg(value_name = "NAME=FILE", required = true, num_args = 2.., value_parser = reading::sensor)]
    files: Vec<Sensor>,
    #[command(flatten)]
    output: TableOutput,
    /// Print what was found as JSON; it needs -o
    #[arg(long, requires = "output")]
    json: bool,
    #[command(flatten)]
    reading: Reading,
}

impl Align {
    pub fn run(self) -> Result {
        let names = reading::set_names(&self.files);
        if names.len() < self.files.len() {
            return usage("each file needs a name of its own, as in A=a.csv B=b.csv.");
        }
        let form = self.output.prepare(&self.files.iter().map(|own| &*own.path).collect::<Vec<_>>())?;
        let read = |own: &Sensor| only_run(&own.name, &own.path, &self.reading.for_set(&own.name, &names)?);
        let runs = with_progress("Reading", || self.files.iter().map(read).collect::<Result<Vec<_>>>())?;
        let tables = beside_each_other(&runs)?;
        let found = koopfuse::align(&names.into_iter().zip(&tables).collect::<Vec<_>>(), &[])?;

        let (table, path) = (&found.table, self.output.output.as_deref());
        let clock = runs[0].clock().cloned().map(Clock::with_unit_in_name);
        write_to(path, |output| {
            let columns = Columns { channels: table.channels(), ..Columns::default() };
            let mut writer = form.start(output, clock.as_ref(), &columns, true)?;
            (0..table.rows())
                .try_for_each(|row| writer.row(table.time().map(|time| time[row]), table.row(row)))?;
            Ok(writer.finish()?)
        })?;
        if path.is_some_and(|path| !is_dash(path)) {
            return print(&found, self.json);
        }
        found.clocks.iter().for_each(|clock| console::say(format_args!("{clock}")));
        Ok(())
    }
}
