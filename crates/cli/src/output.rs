//! Everything that goes to standard output or to `-o`.

use std::fmt::Display;
use std::fs;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use koopfuse_data::{Clock, Format, TableWriter, write_atomically};
use same_file::Handle;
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
    let is_output = |input: &Path| {
        if is_dash(input) || input == Path::new("/dev/stdin") {
            return Handle::stdin()
                .is_ok_and(|stdin| Handle::from_path(output).is_ok_and(|output| output == stdin));
        }
        koopfuse_data::expand(input).unwrap_or_default().iter().any(|file| is_same_file(file, output))
    };
    if output.is_file() && inputs.into_iter().any(|input| is_output(input.as_ref())) {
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
    /// Write the channels as one field of this shape, such as 48x64, to an .npz file
    #[arg(
        long,
        value_name = "HEIGHTxWIDTH",
        value_delimiter = 'x',
        conflicts_with = "format",
        requires = "output"
    )]
    shape: Vec<usize>,
}

/// How a table is written.
#[derive(Clone, Copy)]
pub(crate) enum Form<'a> {
    Table(Format),
    Field(&'a [usize]),
}

/// The columns of a table besides its time.
#[derive(Default)]
pub(crate) struct Columns<'a> {
    pub channels: &'a [String],
    /// Whether the channels are followed by their standard deviations, by `trusted`, and by `why` and `fault`.
    pub sd: bool,
    pub trusted: bool,
    pub why: bool,
}

impl Form<'_> {
    /// Starts a table. An `.npy` file has no header, so with `is_noted` the user is told what its columns are.
    pub fn start<'a>(
        self,
        output: &'a mut dyn Write,
        clock: Option<&Clock>,
        columns: &Columns<'_>,
        is_noted: bool,
    ) -> Result<TableWriter<'a>> {
        let Columns { channels, sd, trusted, why } = *columns;
        match self {
            Form::Table(Format::Npy) | Form::Field(_) if why => {
                usage("NumPy's files hold no words. Give --why with .csv or .parquet.")
            }
            Form::Field(shape)
                if shape.iter().try_fold(1usize, |count, length| count.checked_mul(*length))
                    != Some(channels.len()) =>
            {
                usage(format!(
                    "--shape doesn't hold the {} channels. Give lengths whose product is that.",
                    channels.len()
                ))
            }
            Form::Field(shape) => {
                let arrays = [
                    Some(("field", shape)),
                    sd.then_some(("sd", shape)),
                    trusted.then_some(("trusted", &[][..])),
                ];
                Ok(TableWriter::shaped(output, clock, &arrays.into_iter().flatten().collect::<Vec<_>>()))
            }
            Form::Table(format) => {
                let mut names = channels.to_vec();
                names.extend(channels.iter().filter(|_| sd).map(|name| format!("{name}_sd")));
                names.extend(trusted.then(|| "trusted".to_owned()));
                if is_noted && format == Format::Npy {
                    note_columns(clock, &names);
                }
                Ok(TableWriter::with_words(
                    output,
                    format,
                    clock,
                    &names,
                    if why { &["why", "fault"] } else { &[] },
                )?)
            }
        }
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum FormatName {
    Csv,
    Npy,
    Parquet,
}

impl TableOutput {
    /// How to write, once it is clear that the output is none of `inputs`.
    pub fn prepare(&self, inputs: &[&Path]) -> Result<Form<'_>> {
        let Some(path) = &self.output else { return Ok(self.named().0) };
        check_output(path, inputs)?;
        let is_npz = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("npz"));
        match Format::of(path) {
            _ if !self.shape.is_empty() && !is_npz => {
                usage("--shape writes several arrays. End the name in .npz.")
            }
            _ if self.format.is_some() || !self.shape.is_empty() => Ok(self.named().0),
            Some(format) => Ok(Form::Table(format)),
            None => usage(format!(
                "{}: that format isn't written. End the name in .csv, .npy or .parquet, or give --format, or --shape for .npz.",
                path.display()
            )),
        }
    }

    /// The form that `--format` or `--shape` asks for, or CSV, with its extension.
    pub fn named(&self) -> (Form<'_>, &'static str) {
        match self.format {
            _ if !self.shape.is_empty() => (Form::Field(&self.shape), "npz"),
            None | Some(FormatName::Csv) => (Form::Table(Format::Csv), "csv"),
            Some(FormatName::Npy) => (Form::Table(Format::Npy), "npy"),
            Some(FormatName::Parquet) => (Form::Table(Format::Parquet), "parquet"),
        }
    }
}

fn note_columns(clock: Option<&Clock>, names: &[String]) {
    let mut names: Vec<&str> =
        clock.map(Clock::name).into_iter().chain(names.iter().map(String::as_str)).collect();
    if names.len() > 12 {
        names.splice(6..names.len() - 3, ["…"]);
    }
    crate::console::say(format_args!("note: .npy keeps no names; its columns are {}", names.join(", ")));
}
