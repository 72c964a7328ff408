//! What `predict`, `forecast` and `score` share: a model, the way through it, and a file.

use std::io;
use std::path::PathBuf;

use clap::Args;
use koopfuse::{Doubt, Doubts, Fault, Model, Route};
use koopfuse_data::{Clock, Expected, ReadOptions, TableWriter};

use crate::failure::Result;
use crate::output::{Columns, Form};
use crate::reading::Reading;

#[derive(Args)]
pub(crate) struct RouteArgs {
    /// A model that `fit` wrote
    pub model: PathBuf,
    /// The sensor set that was measured, or several with commas between
    #[arg(long, value_name = "A", required = true, value_delimiter = ',')]
    from: Vec<String>,
    /// The sensor set to estimate
    #[arg(long, value_name = "B")]
    to: String,
    /// The recording, or - for standard input
    pub file: PathBuf,
}

impl RouteArgs {
    /// Loads the model for [`open_route`].
    pub fn open(&self, reading: &Reading, with_target: bool) -> Result<(Route, ReadOptions)> {
        open_route(&reading.model(&self.model)?, &self.from, &self.to, reading, with_target)
    }
}

/// The route, and how to read a file for it, which holds the target's channels too if `with_target`.
pub(crate) fn open_route(
    model: &Model,
    from: &[String],
    to: &str,
    reading: &Reading,
    with_target: bool,
) -> Result<(Route, ReadOptions)> {
    let mut names: Vec<&str> = from.iter().map(String::as_str).collect();
    let route = model.route_from(&names, to)?;
    names.extend(Some(to).filter(|to| with_target && !names.contains(to)));
    let sets = names.iter().filter_map(|name| model.summary().sets.iter().find(|set| set.name == *name));
    let expected = Expected::all(sets.map(|set| (set.name.clone(), set.channels.clone())).collect());
    let mut options = reading.for_file(&names, Some(expected))?;
    options.beside = model.summary().known_columns();
    Ok((route, options))
}

/// How to read a file that holds any of the model's sets.
pub(crate) fn any_sets(model: &Model, reading: &Reading) -> Result<ReadOptions> {
    let sets = &model.summary().sets;
    let expected = Expected::any(sets.iter().map(|set| (set.name.clone(), set.channels.clone())).collect());
    let mut options =
        reading.for_file(&sets.iter().map(|set| &*set.name).collect::<Vec<_>>(), Some(expected))?;
    options.beside = model.summary().known_columns();
    Ok(options)
}

/// The columns that an estimate may have besides.
#[derive(Args, Clone, Copy)]
pub(crate) struct Extras {
    /// Add a <channel>_sd column for each channel: its standard deviation
    #[arg(long)]
    pub sd: bool,
    /// Add a column `why`, with one word for the reason wherever `trusted` is 0, and `fault`, which names a channel
    /// that is at fault
    #[arg(long)]
    pub why: bool,
}

/// Writes the target's channels, their standard deviations if wanted, `trusted`, and `why` if wanted.
pub(crate) struct EstimateWriter<'a> {
    pub table: TableWriter<'a>,
    row: Vec<f64>,
    /// The cells of a row before `trusted`.
    width: usize,
    doubts: Doubts,
    has_told: bool,
}

impl<'a> EstimateWriter<'a> {
    pub fn new(
        output: &'a mut dyn io::Write,
        form: Form<'_>,
        clock: Option<&Clock>,
        route: &Route,
        Extras { sd, why }: Extras,
    ) -> Result<Self> {
        let columns = Columns { channels: route.outputs(), sd, trusted: true, why };
        Ok(EstimateWriter {
            table: form.start(output, clock, &columns, true)?,
            row: Vec::new(),
            width: route.outputs().len() * (1 + usize::from(sd)),
            doubts: Doubts::default(),
            has_told: false,
        })
    }

    pub fn row(
        &mut self,
        time: Option<f64>,
        values: &[f64],
        sd: &[f64],
        why: Option<Doubt>,
        fault: Option<&Fault>,
    ) -> io::Result<()> {
        self.row.clear();
        self.row.extend(values.iter().chain(sd));
        self.row.push(u8::from(why.is_none()).into());
        self.doubts.count(why);
        // A wrong unit spoils the whole file, so it is told at once.
        if let Some(fault) =
            fault.filter(|fault| self.doubts.count_fault(fault) && fault.factor.is_some() && !self.has_told)
        {
            crate::console::say(format_args!("warning: {fault}. Check the file's units."));
            self.has_told = true;
        }
        self.table.row_with_words(
            time,
            &self.row,
            &[why.map_or("", Doubt::word), &fault.map_or(String::new(), Fault::to_string)],
        )
    }

    /// The row for a line that couldn't be read.
    pub fn garbled_row(&mut self, time: Option<f64>) -> io::Result<()> {
        self.row(time, &vec![f64::NAN; self.width], &[], Some(Doubt::Garbled), None)
    }

    /// Ends the table, and warns if much of it is doubtful.
    pub fn finish(self) -> io::Result<()> {
        self.table.finish()?;
        if let Some(warning) = self.doubts.warning() {
            crate::console::say(format_args!("warning: {warning}"));
        }
        Ok(())
    }
}
