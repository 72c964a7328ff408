//! `koopfuse watch`.

use std::io::Write;
use std::path::PathBuf;

use clap::Args;
use koopfuse::Watch;

use crate::console;
use crate::failure::{Failure, Result};
use crate::output::{Columns, TableOutput, is_dash, print, write_to};
use crate::reading::Reading;
use crate::route::any_sets;
use crate::rows::Rows;

/// Say which channel has failed or drifted, and from when
///
/// FILE holds the channels of one set or more. Each is set against all the others, and the exit code is 4 if one is
/// at fault. With -o, or from standard input, a row of normalised residuals is written for each row read.
#[derive(Args)]
#[command(after_help = "\
Examples:
  koopfuse watch model.kfuse both.csv
  acquire | koopfuse watch model.kfuse - -o residuals.csv")]
pub(crate) struct WatchArgs {
    /// A model that `fit` wrote
    model: PathBuf,
    /// The recording, or - for standard input
    file: PathBuf,
    #[command(flatten)]
    output: TableOutput,
    /// Print the findings as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: Reading,
}

impl WatchArgs {
    pub fn run(self) -> Result {
        let (form, path) = (self.output.prepare(&[&self.model, &self.file])?, self.output.output.as_deref());
        let model = self.reading.model(&self.model)?;
        let options = any_sets(&model, &self.reading)?;
        let mut rows = Rows::open(&self.file, &options, path)?;
        let mut watcher = model.watcher(
            rows.label(),
            rows.channels(),
            rows.clock().and_then(|clock| clock.seconds_per_unit()),
        )?;

        let is_live = is_dash(&self.file);
        let is_table_printed = path.map_or(is_live && !self.json, is_dash);
        let mut watch = |output: &mut dyn Write| {
            let columns = Columns { channels: watcher.channels(), ..Columns::default() };
            let (mut table, mut said) = (form.start(output, rows.clock(), &columns, true)?, 0);
            rows.each(
                &mut table,
                |table| table.flush(),
                |table, time, row| {
                    // A garbled line shows nothing of any channel.
                    let Some(row) = row else { return Ok(()) };
                    table.row(time, watcher.push(time, row)?)?;
                    for fault in watcher.faults()[said..].iter().filter(|_| is_live || is_table_printed) {
                        console::say(format_args!("fault: {fault}"));
                    }
                    said = watcher.faults().len();
                    Ok(())
                },
            )?;
            Ok(table.finish()?)
        };
        if path.is_some() || is_table_printed {
            write_to(path, watch)?
        } else {
            watch(&mut std::io::sink())?
        }
        let found: Watch = watcher.summary();
        if !is_table_printed {
            print(&found, self.json)?;
        }
        if found.faults.is_empty() { rows.end() } else { Err(Failure::Fault) }
    }
}
