//! Numbers, errors and interrupts across the border.

use std::fmt::Display;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use koopfuse::Error;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyIterator, PyTuple};
use serde::Serialize;

use crate::threads::pooled;

/// How often a long call looks for Ctrl-C.
const POLL: Duration = Duration::from_millis(50);

pub(crate) type Failure = Box<dyn std::error::Error + Send + Sync>;
pub(crate) type Buffer<'py> = Bound<'py, PyByteArray>;

pub(crate) fn floats(bytes: &[u8]) -> impl Iterator<Item = f64> {
    bytes.as_chunks().0.iter().map(|&bytes| f64::from_ne_bytes(bytes))
}

/// Memory that NumPy can take over as a writable array.
pub(crate) fn buffer<'py>(py: Python<'py>, values: &[f64]) -> PyResult<Buffer<'py>> {
    PyByteArray::new_with(py, size_of_val(values), |bytes| {
        bytes
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(values)
            .for_each(|(bytes, value)| *bytes = value.to_ne_bytes());
        Ok(())
    })
}

pub(crate) fn json(report: &impl Serialize) -> String {
    serde_json::to_string(report).expect("a report is plain data")
}

fn exception(class: &str, args: Vec<String>) -> PyErr {
    Python::attach(|py| {
        let made = || py.import("koopfuse._errors")?.getattr(class)?.call1(PyTuple::new(py, args)?);
        made().map_or_else(|failure| failure, PyErr::from_value)
    })
}

pub(crate) fn input_error(error: impl Display) -> PyErr {
    exception("InputError", vec![error.to_string()])
}

/// The package's own exception, or the one that a Python callback raised.
pub(crate) fn raise(error: Error) -> PyErr {
    match error {
        Error::Read(cause) => cause.downcast::<PyErr>().map_or_else(input_error, |own| *own),
        Error::ModelFile(message) => exception("ModelFileError", vec![message]),
        Error::Write { ref source, .. } => std::io::Error::new(source.kind(), error.to_string()).into(),
        Error::Refused(refusal) => exception(
            "RefusedError",
            vec![refusal.to_string(), json(&refusal), koopfuse_report::refusal_page(&refusal)],
        ),
        other => input_error(other),
    }
}

/// Calls Python from any thread, unless the interpreter is shutting down.
fn call_back<T>(call: impl FnOnce(Python<'_>) -> PyResult<T>) -> Result<T, Failure> {
    Ok(Python::try_attach(call).ok_or("Python is shutting down")??)
}

/// A Python iterator that holds the GIL only while it makes each item.
pub(crate) struct Iterated(Py<PyIterator>);

impl Iterated {
    pub fn new(
        make: impl for<'py> FnOnce(Python<'py>) -> PyResult<Bound<'py, PyAny>>,
    ) -> Result<Self, Failure> {
        call_back(|py| Ok(Self(make(py)?.try_iter()?.unbind())))
    }

    pub fn next<T>(
        &self,
        convert: impl FnOnce(Bound<'_, PyAny>) -> PyResult<T>,
    ) -> Result<Option<T>, Failure> {
        call_back(|py| self.0.bind(py).clone().next().map(|item| convert(item?)).transpose())
    }
}

/// Does `work` on a thread of its own, without the GIL. Ctrl-C returns at once, and leaves that thread to wind down.
pub(crate) fn interruptible<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> PyResult<T> {
    let (sender, receiver) = mpsc::channel();
    let worker =
        std::thread::Builder::new().stack_size(8 << 20).spawn(move || drop(sender.send(pooled(work))))?;
    let outcome = py.detach(move || {
        loop {
            match receiver.recv_timeout(POLL) {
                Ok(outcome) => return Ok(outcome),
                Err(RecvTimeoutError::Timeout) => Python::attach(|py| py.check_signals())?,
                Err(RecvTimeoutError::Disconnected) => std::panic::resume_unwind(
                    worker.join().expect_err("only a panic drops the sender unused"),
                ),
            }
        }
    });
    outcome.and_then(|outcome| outcome.map_err(raise))
}
