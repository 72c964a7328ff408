//! A fitted model, and what it estimates.

use std::collections::BTreeMap;
use std::path::PathBuf;

use koopfuse::{Doubt, Error, Estimate, Fault, Recording};
use koopfuse_report::HeldOut;
use pyo3::prelude::*;

use crate::bridge::{Buffer, buffer, floats, interruptible, json, raise};
use crate::run::Run;
use crate::threads::here;
use crate::watch::{Watch, Watcher};

#[pyclass(frozen, module = "koopfuse._native")]
pub(crate) struct Model(pub koopfuse::Model);

#[pyclass(frozen, module = "koopfuse._native")]
pub(crate) struct Route(koopfuse::Route);

#[pyclass(module = "koopfuse._native")]
pub(crate) struct Estimator(koopfuse::Estimator);

#[pyclass(frozen, module = "koopfuse._native")]
pub(crate) struct Score(koopfuse::Score);

/// Channels, time, values, standard deviations, a byte a row for `trusted`, and the reasons.
type Table<'py> = (Vec<String>, Option<Buffer<'py>>, Buffer<'py>, Option<Buffer<'py>>, Vec<u8>, Reasons);
/// The word and the remedy of each reason for doubt that occurs, and a byte a row that says which. The first is for no doubt.
/// Last comes each fault of the source, with its number of rows.
type Reasons = (Vec<(&'static str, &'static str)>, Vec<u8>, Vec<(String, usize)>);

fn reasons(why: &[Option<Doubt>], faults: &[Option<Fault>]) -> Reasons {
    let mut named = BTreeMap::new();
    faults.iter().flatten().for_each(|fault| *named.entry(fault.to_string()).or_default() += 1);
    let mut seen = vec![None];
    let mut place = |why: &Option<Doubt>| {
        seen.iter().position(|own| own == why).unwrap_or_else(|| {
            seen.push(*why);
            seen.len() - 1
        })
    };
    let places = why.iter().map(|why| place(why) as u8).collect();
    (
        seen.into_iter().map(|why| why.map_or(("", ""), |why| (why.word(), why.remedy()))).collect(),
        places,
        named.into_iter().collect(),
    )
}

fn table<'py>(
    py: Python<'py>,
    run: &Run,
    estimate: impl FnOnce(&Recording) -> Result<Estimate, Error> + Send + 'static,
) -> PyResult<Table<'py>> {
    let run = run.clone();
    let Estimate { channels, time, values, sd, trusted, why, faults, .. } =
        interruptible(py, move || estimate(&run.load()?))?;
    let optional = |values: Option<Vec<f64>>| values.map(|values| buffer(py, &values)).transpose();
    Ok((
        channels,
        optional(time)?,
        buffer(py, &values)?,
        optional(sd)?,
        trusted.into_iter().map(u8::from).collect(),
        reasons(&why, &faults),
    ))
}

#[pymethods]
impl Model {
    #[new]
    fn new(py: Python<'_>, bytes: &[u8]) -> PyResult<Self> {
        py.detach(|| here(|| koopfuse::Model::from_bytes(bytes))).map(Self).map_err(raise)
    }

    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        py.detach(|| here(|| koopfuse::Model::load(path))).map(Self).map_err(raise)
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        py.detach(|| self.0.save(path)).map_err(raise)
    }

    fn to_bytes(&self, py: Python<'_>) -> Vec<u8> {
        py.detach(|| self.0.to_bytes())
    }

    fn __getnewargs__(&self, py: Python<'_>) -> (Vec<u8>,) {
        (self.to_bytes(py),)
    }

    /// As text and as JSON.
    fn summary(&self) -> (String, String) {
        (self.0.summary().to_string(), json(self.0.summary()))
    }

    fn at(&self, condition: &str, value: f64) -> PyResult<Self> {
        self.0.at(condition, value).map(Self).map_err(raise)
    }

    fn pictures(&self) -> String {
        json(&here(|| self.0.pictures()))
    }

    fn report(&self, py: Python<'_>, score: Option<&Score>, watch: Option<&Watch>) -> String {
        let held_out = HeldOut { score: score.map(|score| &score.0), watch: watch.map(|watch| &watch.0) };
        py.detach(|| here(|| koopfuse_report::model_page(&self.0, held_out)))
    }

    fn route(
        &self,
        sources: Vec<String>,
        target: &str,
        pointwise: bool,
        sd: bool,
        smooth: bool,
    ) -> PyResult<Route> {
        let sources: Vec<&str> = sources.iter().map(String::as_str).collect();
        Ok(Route(
            here(|| self.0.route_from(&sources, target))
                .map_err(raise)?
                .pointwise(pointwise)
                .with_sd(sd)
                .smooth(smooth),
        ))
    }

    fn watch(&self, py: Python<'_>, run: &Run) -> PyResult<Watch> {
        let (model, run) = (self.0.clone(), run.clone());
        interruptible(py, move || model.watch(&run.load()?)).map(Watch)
    }

    fn watcher(&self, channels: Vec<String>, seconds_per_time_unit: Option<f64>) -> PyResult<Watcher> {
        here(|| self.0.watcher("the row", &channels, seconds_per_time_unit)).map(Watcher).map_err(raise)
    }

    fn coordinates<'py>(&self, py: Python<'py>, set: String, run: &Run) -> PyResult<Table<'py>> {
        let model = self.0.clone();
        table(py, run, move |recording| model.coordinates(&set, recording))
    }
}

#[pymethods]
impl Route {
    #[getter]
    fn inputs(&self) -> Vec<String> {
        self.0.inputs().to_vec()
    }

    #[getter]
    fn outputs(&self) -> Vec<String> {
        self.0.outputs().to_vec()
    }

    fn time_factor(&self, seconds_per_time_unit: Option<f64>) -> f64 {
        self.0.time_factor(seconds_per_time_unit)
    }

    fn predict<'py>(&self, py: Python<'py>, run: &Run) -> PyResult<Table<'py>> {
        let route = self.0.clone();
        table(py, run, move |recording| route.predict(recording))
    }

    fn forecast<'py>(&self, py: Python<'py>, run: &Run, horizon: f64) -> PyResult<Table<'py>> {
        let route = self.0.clone();
        table(py, run, move |recording| route.forecast(recording, horizon))
    }

    fn score(&self, py: Python<'_>, run: &Run) -> PyResult<Score> {
        let (route, run) = (self.0.clone(), run.clone());
        interruptible(py, move || route.score(&run.load()?)).map(Score)
    }

    /// The choices as JSON.
    fn choose(&self, py: Python<'_>, keep: usize) -> PyResult<String> {
        let route = self.0.clone();
        interruptible(py, move || route.choose(keep)).map(|found| json(&found.choices))
    }

    fn estimator(&self) -> Estimator {
        Estimator(here(|| self.0.estimator()))
    }
}

#[pymethods]
impl Estimator {
    fn push<'py>(
        &mut self,
        py: Python<'py>,
        time: Option<f64>,
        row: &[u8],
    ) -> PyResult<(Buffer<'py>, Buffer<'py>, bool, &'static str, String)> {
        let row = here(|| self.0.push(time, &floats(row).collect::<Vec<_>>())).map_err(raise)?;
        Ok((
            buffer(py, row.values)?,
            buffer(py, row.sd)?,
            row.trusted,
            row.why.map_or("", Doubt::word),
            row.fault.map_or(String::new(), Fault::to_string),
        ))
    }

    fn reset(&mut self) {
        self.0.reset();
    }
}

#[pymethods]
impl Score {
    #[new]
    fn new(bytes: &[u8]) -> PyResult<Self> {
        koopfuse::Score::from_bytes(bytes).map(Self).map_err(raise)
    }

    fn __getnewargs__(&self) -> (Vec<u8>,) {
        (self.0.to_bytes(),)
    }

    /// As text and as JSON, which here has the traces too.
    fn describe(&self) -> (String, String) {
        let trace = |koopfuse::ScoreTrace { channel, time, truth, sd, estimates, .. }: &_| serde_json::json!({ "channel": channel, "time": time, "truth": truth, "sd": sd, "estimates": estimates });
        let mut fields = serde_json::json!(self.0);
        fields["traces"] = self.0.traces.iter().map(trace).collect();
        (self.0.to_string(), fields.to_string())
    }
}
