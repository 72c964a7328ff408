//! Fitting.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use koopfuse::remote::{Contribution, Pass, Runs};
use koopfuse::{Error, Method};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::bridge::{Iterated, input_error, interruptible, json};
use crate::model::Model;
use crate::run::Run;

/// Sets and joint tables, gathered one by one.
#[pyclass(module = "koopfuse._native")]
pub(crate) struct Fusion(koopfuse::Fusion);

/// Runs that a Python function takes through each pass.
struct Remote {
    count: usize,
    summarise: Py<PyAny>,
}

impl Runs for Remote {
    fn count(&self) -> usize {
        self.count
    }

    fn summarise(&self, pass: &Pass, merge: &mut dyn FnMut(Contribution)) -> Result<(), Error> {
        let call = (pass.name(), pass.to_bytes(), pass.runs().to_vec());
        let answers = Iterated::new(|py| self.summarise.bind(py).call1(call)).map_err(Error::Read)?;
        while let Some(bytes) =
            answers.next(|answer| Ok(answer.extract::<PyBackedBytes>()?)).map_err(Error::Read)?
        {
            merge(Contribution::from_bytes(&bytes)?);
        }
        Ok(())
    }
}

#[pymethods]
impl Fusion {
    #[new]
    fn new(method: &str) -> PyResult<Self> {
        let method = match method {
            "auto" => Method::Auto,
            "paper" => Method::Paper,
            "refined" => Method::Refined,
            other => {
                return Err(input_error(format!(
                    "there is no method {other:?}. Choose auto, paper, refined or paired."
                )));
            }
        };
        Ok(Self(koopfuse::Fusion::new().method(method)))
    }

    fn sensor(&mut self, name: String, runs: Vec<Py<Run>>) {
        self.change(|fusion| fusion.sensor(name, runs.iter().map(|run| run.get().clone())));
    }

    fn remote(&mut self, name: String, count: usize, summarise: Py<PyAny>) {
        self.change(|fusion| fusion.sensor_remote(name, Arc::new(Remote { count, summarise })));
    }

    fn joint(&mut self, py: Python<'_>, table: &Run) -> PyResult<()> {
        let table = table.clone();
        let table = interruptible(py, move || table.load())?;
        self.change(|fusion| fusion.joint(table));
        Ok(())
    }

    fn delays(&mut self, name: String, count: usize) {
        self.change(|fusion| fusion.delays(name, count));
    }

    fn fit(&self, py: Python<'_>) -> PyResult<Model> {
        self.cancellable(py, koopfuse::Fusion::fit).map(Model)
    }

    /// Each set's spectrum, as text and as JSON.
    fn spectra(&self, py: Python<'_>) -> PyResult<Vec<(String, String)>> {
        let spectra = self.cancellable(py, koopfuse::Fusion::spectra)?;
        Ok(spectra.iter().map(|spectrum| (spectrum.to_string(), json(spectrum))).collect())
    }
}

impl Fusion {
    fn change(&mut self, change: impl FnOnce(koopfuse::Fusion) -> koopfuse::Fusion) {
        self.0 = change(std::mem::take(&mut self.0));
    }

    fn cancellable<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: fn(&koopfuse::Fusion) -> Result<T, Error>,
    ) -> PyResult<T> {
        let flag = Arc::new(AtomicBool::new(false));
        let fusion = self.0.clone().cancel_on(flag.clone());
        interruptible(py, move || work(&fusion)).inspect_err(|_| flag.store(true, Ordering::Relaxed))
    }
}
