//! Fitting.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use koopfuse::remote::{Contribution, Pass, Runs};
use koopfuse::{Dynamics, Error, Method, Spectrum, Study};
use koopfuse_data::Interval;
use koopfuse_report::{comparison_page, spectrum_page};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::bridge::{Iterated, input_error, interruptible, json};
use crate::model::Model;
use crate::run::Run;

/// A result as text, as JSON and as a page.
type Described = (String, String, String);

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

fn dynamics_called(word: &str) -> PyResult<Dynamics> {
    match word {
        "steady" => Ok(Dynamics::Steady),
        "cycle" => Ok(Dynamics::Cycle),
        "ringdown" => Ok(Dynamics::RingDown),
        "relaxation" => Ok(Dynamics::Relaxation),
        "driven" => Ok(Dynamics::Driven),
        other => Err(input_error(format!(
            "there is no kind of dynamics {other:?}. Choose steady, cycle, ringdown, relaxation or driven."
        ))),
    }
}

#[pymethods]
impl Fusion {
    #[new]
    fn new(method: &str, period: Option<&str>, dynamics: Option<&str>) -> PyResult<Self> {
        let method = match method {
            "auto" => Method::Auto,
            "paper" => Method::Paper,
            "refined" => Method::Refined,
            "paired" => Method::Paired,
            other => {
                return Err(input_error(format!(
                    "there is no method {other:?}. Choose auto, paper, refined or paired."
                )));
            }
        };
        let mut fusion = koopfuse::Fusion::new().method(method);
        if let Some(text) = period {
            let fault = |_| {
                input_error(format!(
                    "the period must be a positive time, such as 0.3 or \"20ms\", not {text}."
                ))
            };
            let Interval { value, seconds_per_unit, .. } = text.parse().map_err(fault)?;
            fusion = match seconds_per_unit {
                Some(unit) => fusion.period_in_seconds(value * unit),
                None => fusion.period(value),
            };
        }
        Ok(Self(
            dynamics.map(dynamics_called).transpose()?.into_iter().fold(fusion, koopfuse::Fusion::dynamics),
        ))
    }

    fn sensor(&mut self, name: String, runs: Vec<Py<Run>>) {
        self.change(|fusion| fusion.sensor(name, runs.iter().map(|run| run.get().clone())));
    }

    fn remote(&mut self, name: String, count: usize, summarise: Py<PyAny>) {
        self.change(|fusion| fusion.sensor_remote(name, Arc::new(Remote { count, summarise })));
    }

    fn joint(&mut self, py: Python<'_>, table: &Run) -> PyResult<()> {
        if let Some(found) = table.alignment.as_deref() {
            self.change(|fusion| fusion.aligned(found.clone()));
            return Ok(());
        }
        let table = table.clone();
        let table = interruptible(py, move || table.load())?;
        self.change(|fusion| fusion.joint(table));
        Ok(())
    }

    fn known(&mut self, conditions: Vec<String>, inputs: Vec<String>) {
        self.change(|fusion| {
            inputs.into_iter().fold(
                conditions.into_iter().fold(fusion, koopfuse::Fusion::condition),
                koopfuse::Fusion::input,
            )
        });
    }

    fn condition_at(&mut self, name: String, label: String, value: f64) {
        self.change(|fusion| fusion.condition_at(name, label, value));
    }

    fn delays(&mut self, name: String, count: usize) {
        self.change(|fusion| fusion.delays(name, count));
    }

    fn fit(&self, py: Python<'_>) -> PyResult<Model> {
        let fusion = self.0.clone();
        cancellable(py, move |flag| fusion.cancel_on(flag).fit()).map(Model)
    }

    fn spectra(&self, py: Python<'_>) -> PyResult<Vec<Described>> {
        let fusion = self.0.clone();
        cancellable(py, move |flag| {
            let describe =
                |own: &Spectrum| (own.to_string(), json(own), spectrum_page(std::slice::from_ref(own)));
            Ok(fusion.cancel_on(flag).spectra()?.iter().map(describe).collect())
        })
    }
}

impl Fusion {
    fn change(&mut self, change: impl FnOnce(koopfuse::Fusion) -> koopfuse::Fusion) {
        self.0 = change(std::mem::take(&mut self.0));
    }
}

/// Each method's error against the length of the joint data.
#[pyfunction]
pub(crate) fn compare(
    py: Python<'_>,
    source: (String, Vec<String>),
    target: (String, Vec<String>),
    tables: Vec<Py<Run>>,
    period: Option<f64>,
    lengths: Option<Vec<f64>>,
    draws: usize,
) -> PyResult<Described> {
    let tables: Vec<Run> = tables.iter().map(|table| table.get().clone()).collect();
    cancellable(py, move |flag| {
        let mut study = Study::new(source, target).draws(draws).cancel_on(flag);
        study = period.into_iter().fold(study, Study::period);
        study = lengths.into_iter().fold(study, Study::lengths);
        for table in tables {
            study = study.recording(table.load()?);
        }
        let found = study.compare()?;
        Ok((found.to_string(), json(&found), comparison_page(&found)))
    })
}

/// Does `work`, whose flag is raised on Ctrl-C.
fn cancellable<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce(Arc<AtomicBool>) -> Result<T, Error> + Send + 'static,
) -> PyResult<T> {
    let flag = Arc::new(AtomicBool::new(false));
    let shared = flag.clone();
    interruptible(py, move || work(shared)).inspect_err(|_| flag.store(true, Ordering::Relaxed))
}
