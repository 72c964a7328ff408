//! Runs, whether they come from Python's arrays or from files.

use std::path::PathBuf;
use std::sync::Arc;

use koopfuse::remote::Pass;
use koopfuse::{Block, Error, Recording, RowSource};
use koopfuse_data::{Clock, Expected, Interval, ReadOptions, Reader, TimeColumn};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::bridge::{Failure, Iterated, floats, input_error, interruptible, raise};

/// Rows that can be read any number of times.
#[pyclass(frozen, module = "koopfuse._native")]
#[derive(Clone)]
pub(crate) struct Run(Arc<dyn RowSource>);

/// Rows that a Python function yields in blocks.
struct Blocks {
    label: String,
    channels: Vec<String>,
    seconds_per_time_unit: Option<f64>,
    blocks: Py<PyAny>,
}

#[pymethods]
impl Run {
    #[new]
    fn new(
        label: String,
        channels: Vec<String>,
        seconds_per_time_unit: Option<f64>,
        blocks: Py<PyAny>,
    ) -> Self {
        Run(Arc::new(Blocks { label, channels, seconds_per_time_unit, blocks }))
    }

    #[getter(channels)]
    fn names(&self) -> Vec<String> {
        self.0.channels().to_vec()
    }

    /// This run's contribution to a pass, in which it has the number `run`. It stays on the caller's thread.
    fn summarise(&self, py: Python<'_>, message: &[u8], run: usize) -> PyResult<Vec<u8>> {
        py.detach(|| Ok(Pass::from_bytes(message)?.summarise(run, self)?.to_bytes())).map_err(raise)
    }
}

impl Run {
    pub fn load(&self) -> Result<Recording, Error> {
        Recording::collect(self).map_err(Error::Read)
    }
}

impl RowSource for Run {
    fn label(&self) -> &str {
        self.0.label()
    }

    fn channels(&self) -> &[String] {
        self.0.channels()
    }

    fn seconds_per_time_unit(&self) -> Option<f64> {
        self.0.seconds_per_time_unit()
    }

    fn read_blocks(&self, visit: &mut dyn FnMut(Block<'_>)) -> Result<(), Failure> {
        self.0.read_blocks(visit)
    }
}

impl RowSource for Blocks {
    fn label(&self) -> &str {
        &self.label
    }

    fn channels(&self) -> &[String] {
        &self.channels
    }

    fn seconds_per_time_unit(&self) -> Option<f64> {
        self.seconds_per_time_unit
    }

    fn read_blocks(&self, visit: &mut dyn FnMut(Block<'_>)) -> Result<(), Failure> {
        let blocks = Iterated::new(|py| self.blocks.bind(py).call0())?;
        let numbers = |block: Bound<'_, PyAny>| {
            let (time, values): (Option<PyBackedBytes>, PyBackedBytes) = block.extract()?;
            Ok((time.map(|time| floats(&time).collect::<Vec<_>>()), floats(&values).collect::<Vec<_>>()))
        };
        while let Some((time, values)) = blocks.next(numbers)? {
            visit(Block { time: time.as_deref(), values: &values });
        }
        Ok(())
    }
}

/// The command line's `--dt`, `--time`, `--columns` and `--variable`.
type Overrides = (Option<String>, Option<String>, Option<Vec<String>>, Option<String>);

/// The runs in some files, and the reader's notes. `role` is `runs`, `joint` or `table`.
#[pyfunction]
pub(crate) fn read(
    py: Python<'_>,
    paths: Vec<PathBuf>,
    role: String,
    overrides: Overrides,
    sets: Vec<(String, Vec<String>)>,
) -> PyResult<(Vec<Run>, Vec<String>)> {
    let ((dt, time, columns, variable), mut options) = (overrides, ReadOptions::default());
    options.dt = dt.map(|text| text.parse::<Interval>()).transpose().map_err(input_error)?;
    options.time = time.map_or(TimeColumn::Detect, TimeColumn::Named);
    (options.columns, options.variable) = (columns, variable);
    interruptible(py, move || {
        let mut reader = Reader::default();
        let runs = match (role.as_str(), &paths[..]) {
            ("joint", [path]) => {
                options.expected = Some(Expected::any(sets));
                reader.stretches(path, &options)
            }
            ("table", [path]) => {
                options.expected = Some(Expected::all(sets));
                reader.tables(path, &options)
            }
            _ => reader.runs(&paths, &options),
        };
        let runs = runs.map_err(|error| Error::Read(error.into()))?.into_iter().map(|run| Run(Arc::new(run)));
        Ok((runs.collect(), reader.take_notes().iter().map(ToString::to_string).collect()))
    })
}

/// The files that a folder or a glob stands for.
#[pyfunction]
pub(crate) fn expand(path: PathBuf) -> PyResult<Vec<PathBuf>> {
    koopfuse_data::expand(path).map_err(input_error)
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
