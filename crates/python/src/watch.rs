//! Which channel is at fault.

use pyo3::prelude::*;

use crate::bridge::{Buffer, buffer, floats, json, raise};
use crate::threads::here;

#[pyclass(frozen, module = "koopfuse._native")]
pub(crate) struct Watch(pub koopfuse::Watch);

#[pyclass(module = "koopfuse._native")]
pub(crate) struct Watcher(pub koopfuse::Watcher);

#[pymethods]
impl Watch {
    /// As text and as JSON, and then its stamps and its residuals.
    fn describe<'py>(&self, py: Python<'py>) -> PyResult<(String, String, Buffer<'py>, Buffer<'py>)> {
        Ok((self.0.to_string(), json(&self.0), buffer(py, &self.0.time)?, buffer(py, &self.0.residuals)?))
    }
}

#[pymethods]
impl Watcher {
    fn push<'py>(&mut self, py: Python<'py>, time: Option<f64>, row: &[u8]) -> PyResult<Buffer<'py>> {
        buffer(py, here(|| self.0.push(time, &floats(row).collect::<Vec<_>>())).map_err(raise)?)
    }

    /// As JSON.
    fn faults(&self) -> String {
        json(&self.0.faults())
    }
}
