//! The module `dplm._native`. The package beside it gives users the interface and its docs.

mod replica;
mod visits;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs the `dplm` command, and returns its exit code. It takes over the process's signals.
#[pyfunction]
fn command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| dplm::cli::execute(&arguments))
}

#[pyfunction]
fn flag_keys() -> Vec<&'static str> {
    dplm::bindings::flag_keys()
}

#[pyfunction]
fn free_memory() -> Option<u64> {
    dplm::settings::free_memory()
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(command, module)?)?;
    module.add_function(wrap_pyfunction!(flag_keys, module)?)?;
    module.add_function(wrap_pyfunction!(free_memory, module)?)?;
    module.add_class::<replica::TimeStep>()?;
    module.add_class::<replica::Replica>()
}
