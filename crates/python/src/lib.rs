//! The native half of the Python package. It knows no array library: numbers cross as bytes of row-major `f64`, and
//! reports as JSON. `python/koopfuse/_native.pyi` describes it.
#![cfg(feature = "extension")]

mod alone;
mod bridge;
mod files;
mod fusion;
mod model;
mod run;
mod threads;
mod watch;

use pyo3::prelude::*;

/// Runs the command line, and returns its exit code.
#[pyfunction]
fn command_line(py: Python<'_>, args: Vec<std::ffi::OsString>) -> u8 {
    py.detach(|| threads::pooled(|| koopfuse_cli::run(args)))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    threads::is_forked();
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<fusion::Fusion>()?;
    module.add_class::<model::Estimator>()?;
    module.add_class::<model::Model>()?;
    module.add_class::<model::Route>()?;
    module.add_class::<model::Score>()?;
    module.add_class::<run::Run>()?;
    module.add_class::<watch::Watch>()?;
    module.add_class::<watch::Watcher>()?;
    module.add_function(wrap_pyfunction!(alone::edmd, module)?)?;
    module.add_function(wrap_pyfunction!(alone::eigenfunctions, module)?)?;
    module.add_function(wrap_pyfunction!(alone::pca, module)?)?;
    module.add_function(wrap_pyfunction!(command_line, module)?)?;
    module.add_function(wrap_pyfunction!(files::agree, module)?)?;
    module.add_function(wrap_pyfunction!(files::contents, module)?)?;
    module.add_function(wrap_pyfunction!(files::expand, module)?)?;
    module.add_function(wrap_pyfunction!(files::in_unit, module)?)?;
    module.add_function(wrap_pyfunction!(files::is_time_name, module)?)?;
    module.add_function(wrap_pyfunction!(files::read, module)?)?;
    module.add_function(wrap_pyfunction!(files::seconds_per_unit, module)?)?;
    module.add_function(wrap_pyfunction!(files::unit_in_name, module)?)?;
    module.add_function(wrap_pyfunction!(fusion::compare, module)?)?;
    module.add_function(wrap_pyfunction!(run::merge, module)?)
}
