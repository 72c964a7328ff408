//! `koopfuse convert`.

use std::fs;
use std::path::{self, Path, PathBuf};

use clap::Args;
use koopfuse_data::{Clock, RowSource, Run};

use crate::console::{self, with_progress};
use crate::failure::{Failure, Result, usage};
use crate::output::{Columns, Form, TableOutput, check_output, write_to};
use crate::reading::{Reading, read_tables};

/// Write a recording as koopfuse reads it, as a tidy table
///
/// Several runs go one after another, if the clock jumps back between them. With -o FOLDER/ each gets a file.
#[derive(Args)]
#[command(after_help = "\
Examples:
  koopfuse convert postProcessing/probes/0/U
  koopfuse convert rig.lvm -o rig.parquet
  koopfuse convert trials.mat --variable 'trials{1:3,:}' -o runs/")]
pub(crate) struct Convert {
    /// A file, a folder, a quoted glob, or - for standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    #[command(flatten)]
    output: TableOutput,
    #[command(flatten)]
    reading: Reading,
}

impl Convert {
    pub fn run(self) -> Result {
        let options = self.reading.for_file(&[], None)?;
        let read = || with_progress("Reading", || read_tables(&self.input, &options));
        let is_folder = |path: &&Path| path.is_dir() || path.to_string_lossy().ends_with(path::is_separator);
        let Some(folder) = self.output.output.as_deref().filter(is_folder) else {
            let form = self.output.prepare(&[&self.input])?;
            return self.write(&read()?, self.output.output.as_deref(), form, true);
        };

        let (mut tables, (form, extension)) = (Vec::new(), self.output.named());
        for table in read()? {
            tables.extend(table.split()?);
        }
        for table in &tables {
            for stray in table.stray_stamps() {
                console::say(format_args!(
                    "note: {}: left out row {}, whose time is far off its neighbours' clock",
                    table.label(),
                    stray.row
                ));
            }
        }
        create_folder(folder)?;
        let digits = tables.len().to_string().len().max(2);
        let paths: Vec<PathBuf> = (1..=tables.len())
            .map(|number| folder.join(format!("run{number:0digits$}.{extension}")))
            .collect();
        paths.iter().try_for_each(|path| check_output(path, [&self.input]))?;
        for (index, path) in paths.iter().enumerate() {
            self.write(&tables[index..=index], Some(path), form, index == 0)?;
        }
        console::say(format_args!(
            "Wrote a file for each run to {}: {} in all",
            folder.display(),
            paths.len()
        ));
        Ok(())
    }

    fn write(&self, tables: &[Run], path: Option<&Path>, form: Form<'_>, with_note: bool) -> Result {
        let Some(first) = tables.first() else { return Ok(()) };
        let unjoinable = || {
            let (input, count) = (self.input.display(), tables.len());
            usage(format!(
                "{input} holds {count} runs, which one table couldn't keep apart. Give -o FOLDER/ for a file each."
            ))
        };
        if tables[1..].iter().any(|table| table.clock().is_none() || table.clock() != first.clock()) {
            return unjoinable();
        }
        let clock = first.clock().cloned().map(Clock::with_unit_in_name);
        let columns = Columns { channels: first.channels(), ..Columns::default() };
        write_to(path, |output| {
            let mut writer = form.start(output, clock.as_ref(), &columns, with_note)?;
            let mut latest = f64::INFINITY;
            for table in tables {
                let mut before = Some(latest);
                table.try_for_each_row(|time, row| {
                    if let Some(time) = time.filter(|time| time.is_finite()) {
                        if before.take().is_some_and(|before| time >= before) {
                            return unjoinable();
                        }
                        latest = time;
                    }
                    Ok(writer.row(time, row)?)
                })?;
            }
            Ok(writer.finish()?)
        })
    }
}

pub(crate) fn create_folder(folder: &Path) -> Result {
    fs::create_dir_all(folder).map_err(|source| Failure::Write {
        path: folder.display().to_string(),
        source,
        is_kept: false,
    })
}
