//! Runs, whether they come from Python's arrays or from files.

use std::sync::Arc;

use koopfuse::remote::Pass;
use koopfuse::{Alignment, Block, Error, Recording, RowSource};
use koopfuse_data::Moment;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::bridge::{Buffer, Failure, Iterated, buffer, floats, input_error, interruptible, json, raise};
use crate::threads::here;

/// Rows that can be read any number of times.
#[pyclass(frozen, module = "koopfuse._native")]
#[derive(Clone)]
pub(crate) struct Run {
    rows: Arc<dyn RowSource>,
    /// The same rows with their calendar, if they are a file's.
    file: Option<Arc<koopfuse_data::Run>>,
    /// The same rows with what was found of their clocks, if they are several loggers'.
    pub alignment: Option<Arc<Alignment>>,
}

impl From<koopfuse_data::Run> for Run {
    fn from(run: koopfuse_data::Run) -> Run {
        let file = Arc::new(run);
        Run { rows: file.clone(), file: Some(file), alignment: None }
    }
}

impl From<Recording> for Run {
    fn from(recording: Recording) -> Run {
        Run { rows: Arc::new(recording), file: None, alignment: None }
    }
}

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
        Run {
            rows: Arc::new(Blocks { label, channels, seconds_per_time_unit, blocks }),
            file: None,
            alignment: None,
        }
    }

    #[getter(channels)]
    fn names(&self) -> Vec<String> {
        self.rows.channels().to_vec()
    }

    #[getter]
    fn unit(&self) -> Option<f64> {
        self.rows.seconds_per_time_unit()
    }

    /// What was found of the clocks as text and as JSON, and the table's time and values.
    fn alignment<'py>(&self, py: Python<'py>) -> PyResult<(String, String, Buffer<'py>, Buffer<'py>)> {
        let found = self.alignment.as_deref().ok_or_else(|| input_error("these rows were not aligned."))?;
        Ok((
            found.to_string(),
            json(found),
            buffer(py, found.table.time().unwrap_or_default())?,
            buffer(py, found.table.values())?,
        ))
    }

    /// The table with one set's readings moved earlier by `lag`.
    fn without_lag(&self, py: Python<'_>, set: String, channels: Vec<String>, lag: String) -> PyResult<Run> {
        let run = self.clone();
        interruptible(py, move || on_time(run.load()?, &set, &channels, &lag).map(Run::from))
    }

    /// This run's contribution to a pass, in which it has the number `run`. It stays on the caller's thread.
    fn summarise(&self, py: Python<'_>, message: &[u8], run: usize) -> PyResult<Vec<u8>> {
        py.detach(|| here(|| Ok(Pass::from_bytes(message)?.summarise(run, self)?.to_bytes()))).map_err(raise)
    }
}

impl Run {
    pub fn load(&self) -> Result<Recording, Error> {
        Recording::collect(self).map_err(Error::Read)
    }
}

impl RowSource for Run {
    fn label(&self) -> &str {
        self.rows.label()
    }

    fn channels(&self) -> &[String] {
        self.rows.channels()
    }

    fn seconds_per_time_unit(&self) -> Option<f64> {
        self.rows.seconds_per_time_unit()
    }

    fn stray_stamps(&self) -> &[koopfuse_data::StrayStamp] {
        self.rows.stray_stamps()
    }

    fn read_blocks(&self, visit: &mut dyn FnMut(Block<'_>)) -> Result<(), Failure> {
        self.rows.read_blocks(visit)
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

/// A set's name, its run, and how late its stamps are.
type Part = (String, Py<Run>, Option<String>);

/// One joint table from each set's own run. Their clocks are aligned, unless a lag says how they differ.
#[pyfunction]
pub(crate) fn merge(py: Python<'_>, parts: Vec<Part>, own: Vec<String>) -> PyResult<Run> {
    let parts: Vec<_> = parts.into_iter().map(|(set, run, lag)| (set, run.get().clone(), lag)).collect();
    interruptible(py, move || {
        let unit = parts.iter().find_map(|(_, run, _)| run.seconds_per_time_unit());
        let mut tables = Vec::new();
        for (set, run, lag) in &parts {
            let table = match run.file.as_ref().zip(parts[0].1.file.as_ref()) {
                Some((own, first)) => own.load_beside(first).map_err(|error| Error::Read(error.into()))?,
                None => run.load()?,
            };
            let table = table.with_seconds_per_time_unit(run.seconds_per_time_unit().or(unit));
            tables.push(on_time(table, set, run.channels(), lag.as_deref().unwrap_or("0"))?);
        }
        let sets: Vec<_> = parts.iter().map(|(set, ..)| &**set).zip(&tables).collect();
        if parts.iter().all(|part| part.2.is_none()) {
            let found = koopfuse::align(&sets, &own)?;
            return Ok(Run {
                rows: Arc::new(found.table.clone()),
                file: None,
                alignment: Some(Arc::new(found)),
            });
        }
        Recording::merge(&sets).map(Run::from).map_err(|error| Error::Input(error.to_string()))
    })
}

fn on_time(table: Recording, set: &str, channels: &[String], lag: &str) -> Result<Recording, Error> {
    let Some(lag) = Moment::parse(lag).and_then(|lag| lag.in_unit(table.seconds_per_time_unit())) else {
        let label = table.label();
        return Err(Error::Input(format!(
            "the lag {lag:?} must be a number, and may have a unit only if {label} states one."
        )));
    };
    table.without_lag(set, channels, lag).map_err(|error| Error::Input(error.to_string()))
}
