//! Everything that goes to standard output or to `-o`.

use std::fmt::Display;
use std::fs;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use koopfuse_data::{Format, write_atomically};
use serde::Serialize;

use crate::failure::{Failure, Result, usage};

/// Whether `path` stands for standard input or output.
pub(crate) fn is_dash(path: &Path) -> bool {
    path == Path::new("-")
}

/// Runs `write` on the file, which is replaced only if it succeeds, or on standard output.
pub(crate) fn write_to(path: Option<&Path>, write: impl FnOnce(&mut dyn Write) -> Result) -> Result {
    let Some(path) = path.filter(|path| !is_dash(path)) else {
        let mut output = BufWriter::with_capacity(1 << 16, io::stdout().lock());
        return write(&mut output).and_then(|()| Ok(output.flush()?)).map_err(|failure| match failure {
            Failure::Output(source) => {
                Failure::Write { path: "standard output".into(), source, is_kept: false }
            }
            other => other,
        });
    };
    let mut stopped = None;
    let written = write_atomically(path, |output| match write(output) {
        Ok(()) => Ok(()),
        Err(Failure::Output(error)) => Err(error),
        Err(other) => {
            stopped = Some(other);
            Err(io::ErrorKind::Other.into())
        }
    });
    written.map_err(|source| {
        stopped.unwrap_or(Failure::Write {
            path: path.display().to_string(),
            source,
            is_kept: path.is_file(),
        })
    })
}

/// Whether two paths lead to one file, which need not exist yet.
pub(crate) fn is_same_file(a: &Path, b: &Path) -> bool {
    let place = |path| fs::canonicalize(path).or_else(|_| std::path::absolute(path)).ok();
    place(a).is_some_and(|a| place(b) == Some(a))
}

/// Fails before any work is done if `output` can't be written, or is one of the inputs.
pub(crate) fn check_output(output: &Path, inputs: impl IntoIterator<Item = impl AsRef<Path>>) -> Result {
    let shown = output.display();
    if output.is_dir() {
        return usage(format!("{shown} is a folder. Give the name of a file to write."));
    }
    if output.parent().is_some_and(|folder| !folder.as_os_str().is_empty() && !folder.is_dir()) {
        return usage(format!("can't write {shown}: its folder doesn't exist. Create it first."));
    }
    let mut files = inputs.into_iter().flat_map(|input| koopfuse_data::expand(input).unwrap_or_default());
    if output.is_file() && files.any(|file| is_same_file(&file, output)) {
        return usage(format!("{shown} is also an input, and would be lost. Write to another file."));
    }
    Ok(())
}

/// Prints `report` for a person, or for a script.
pub(crate) fn print(report: &(impl Display + Serialize), json: bool) -> Result {
    if json { print_json(report) } else { print_text(report) }
}

pub(crate) fn print_text(text: impl Display) -> Result {
    write_to(None, |output| Ok(writeln!(output, "{}", text.to_string().trim_end())?))
}

pub(crate) fn print_json(report: &impl Serialize) -> Result {
    write_to(None, |output| {
        serde_json::to_writer_pretty(&mut *output, report).map_err(io::Error::from)?;
        Ok(writeln!(output)?)
    })
}

/// Where a table goes.
#[derive(Args)]
pub(crate) struct TableOutput {
    /// Write here, as .csv, .csv.gz, .npy or .parquet [default: CSV on standard output]
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Write this format, whatever the extension
    #[arg(long)]
    format: Option<FormatName>,
}

#[derive(Clone, Copy, ValueEnum)]
enum FormatName {
    Csv,
    Npy,
    Parquet,
}

impl TableOutput {
    /// The format to write, once it is clear that the output is none of `inputs`.
    pub fn prepare(&self, inputs: &[&Path]) -> Result<Format> {
        let Some(path) = &self.output else { return Ok(self.named().0) };
        check_output(path, inputs)?;
        match (self.format, Format::of(path)) {
            (Some(_), _) => Ok(self.named().0),
            (None, Some(format)) => Ok(format),
            (None, None) => usage(format!(
                "{}: that format isn't written. End the name in .csv, .npy or .parquet, or give --format.",
                path.display()
            )),
        }
    }

    /// The format that `--format` asks for, or CSV, with its extension.
    pub fn named(&self) -> (Format, &'static str) {
        match self.format {
            None | Some(FormatName::Csv) => (Format::Csv, "csv"),
            Some(FormatName::Npy) => (Format::Npy, "npy"),
            Some(FormatName::Parquet) => (Format::Parquet, "parquet"),
        }
    }
}

/// An `.npy` file has no header, so the user is told what its columns are.
pub(crate) fn note_columns(format: Format, clock: Option<&koopfuse_data::Clock>, names: &[String]) {
    if format == Format::Npy {
        let mut names: Vec<&str> =
            clock.map(|clock| clock.name()).into_iter().chain(names.iter().map(String::as_str)).collect();
        if names.len() > 12 {
            names.splice(6..names.len() - 3, ["…"]);
        }
        crate::console::say(format_args!("note: .npy keeps no names; its columns are {}", names.join(", ")));
    }
}
