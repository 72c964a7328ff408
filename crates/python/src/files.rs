//! Reading files, and the words for time that the readers know.

use std::path::PathBuf;

use koopfuse::Error;
use koopfuse_data::{
    Clock, Contents, Expected, Interval, Moment, ReadError, ReadOptions, Reader, TimeColumn, Window,
};
use pyo3::prelude::*;

use crate::bridge::{input_error, interruptible};
use crate::run::Run;

/// The command line's `--dt`, `--time`, `--columns`, `--variable` and `--window`.
type Overrides = (Option<String>, Option<String>, Option<Vec<String>>, Option<String>, Option<String>);
/// The fields of [`Contents`].
type Described = (String, Vec<String>, Vec<(usize, String)>, Vec<usize>);

fn options((dt, time, columns, variable, window): Overrides) -> PyResult<ReadOptions> {
    let mut options = ReadOptions::default();
    options.dt = dt.map(|text| text.parse::<Interval>()).transpose().map_err(input_error)?;
    options.time = time.map_or(TimeColumn::Detect, TimeColumn::Named);
    (options.columns, options.variable) = (columns, variable);
    let parse = |text: String| {
        Window::parse(&text).ok_or_else(|| input_error(format!("{text:?} is no window of time.")))
    };
    options.window = window.map(parse).transpose()?;
    Ok(options)
}

/// What `read` gives, with its reader's notes.
fn noted<T: Send + 'static>(
    py: Python<'_>,
    read: impl FnOnce(&mut Reader) -> Result<T, ReadError> + Send + 'static,
) -> PyResult<(T, Vec<String>)> {
    interruptible(py, move || {
        let mut reader = Reader::default();
        let found = read(&mut reader).map_err(|error| Error::Read(error.into()))?;
        Ok((found, reader.take_notes().iter().map(ToString::to_string).collect()))
    })
}

/// The runs in some files. `role` is `runs`, `joint`, `part` for one set's file of a joint pair, or `table`.
#[pyfunction]
pub(crate) fn read(
    py: Python<'_>,
    paths: Vec<PathBuf>,
    role: String,
    overrides: Overrides,
    sets: Vec<(String, Vec<String>)>,
    agreed: Option<Vec<String>>,
) -> PyResult<(Vec<Run>, Vec<String>)> {
    let mut options = options(overrides)?;
    // The set with no name holds the conditions and the inputs.
    let (beside, sets): (Vec<_>, Vec<_>) = sets.into_iter().partition(|set| set.0.is_empty());
    (options.agreed, options.beside) = (agreed, beside.into_iter().flat_map(|set| set.1).collect());
    options.keeps_the_rest = role == "part";
    noted(py, move |reader| {
        options.expected = (role != "runs" && !sets.is_empty())
            .then(|| if role == "joint" { Expected::any(sets) } else { Expected::all(sets) });
        let runs = match (role.as_str(), &paths[..]) {
            ("joint" | "part", [path]) => reader.stretches(path, &options),
            ("table", [path]) => reader.tables(path, &options),
            _ => reader.runs(&paths, &options),
        };
        Ok(runs?.into_iter().map(Run::from).collect())
    })
}

/// What the tables in some of a set's files hold, and how many runs they make.
#[pyfunction]
#[allow(clippy::type_complexity)]
pub(crate) fn contents(
    py: Python<'_>,
    paths: Vec<PathBuf>,
    overrides: Overrides,
) -> PyResult<((Vec<Described>, usize), Vec<String>)> {
    let options = options(overrides)?;
    noted(py, move |reader| {
        let (tables, runs) = reader.contents(&paths, &options)?;
        Ok((
            tables.into_iter().map(|table| (table.label, table.channels, table.units, table.empty)).collect(),
            runs,
        ))
    })
}

/// The channels of a set with these tables.
#[pyfunction]
pub(crate) fn agree(py: Python<'_>, tables: Vec<Described>) -> PyResult<(Vec<String>, Vec<String>)> {
    let contents = |described: Described| {
        let mut table = Contents::default();
        (table.label, table.channels, table.units, table.empty) = described;
        table
    };
    noted(py, move |reader| reader.agree(&tables.into_iter().map(contents).collect::<Vec<_>>()))
}

/// The files that a folder or a glob stands for, in groups that can be read apart.
#[pyfunction]
pub(crate) fn expand(paths: Vec<PathBuf>) -> PyResult<Vec<Vec<PathBuf>>> {
    koopfuse_data::expand_apart(&paths).map_err(input_error)
}

/// A time such as `-2` or `40ms` in a clock's unit.
#[pyfunction]
pub(crate) fn in_unit(time: &str, seconds_per_unit: Option<f64>) -> Option<f64> {
    Moment::parse(time)?.in_unit(seconds_per_unit)
}

/// The length of a unit such as `ms`.
#[pyfunction]
pub(crate) fn seconds_per_unit(unit: &str) -> Option<f64> {
    koopfuse_data::seconds_per_unit(unit)
}

/// The length of the unit that a name such as `Time (ms)` states.
#[pyfunction]
pub(crate) fn unit_in_name(name: &str) -> Option<f64> {
    Clock::named(name).seconds_per_unit()
}

/// Whether the readers take a column of this name for a clock.
#[pyfunction]
pub(crate) fn is_time_name(name: &str) -> bool {
    koopfuse_data::is_time_name(name)
}
