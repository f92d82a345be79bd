//! The module `dplm._native`. The package beside it gives users the interface and its docs.

mod replica;
mod visits;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::PathBuf;

use pyo3::prelude::*;

type Shapes = BTreeMap<String, Vec<usize>>;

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

#[pyfunction]
fn stored_functions(
    py: Python<'_>,
    directory: PathBuf,
) -> Option<([Shapes; 2], BTreeMap<String, String>)> {
    py.detach(|| dplm::bindings::stored_functions(&directory))
}

#[pyfunction]
fn ancestors(py: Python<'_>, directory: PathBuf) -> PyResult<u32> {
    py.detach(|| dplm::bindings::ancestors(&directory))
        .map_err(replica::exception)
}

#[pyfunction]
fn write_left_out(
    py: Python<'_>,
    directory: PathBuf,
    names: Vec<String>,
    path: PathBuf,
) -> PyResult<()> {
    replica::cancellable(py, |cancel| {
        dplm::bindings::write_left_out(&directory, &names, &path, cancel)
            .map_err(replica::exception)
    })
}

#[pyfunction]
fn student_factor(blocks: usize) -> f64 {
    dplm::bindings::student_factor(blocks)
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(ancestors, module)?)?;
    module.add_function(wrap_pyfunction!(command, module)?)?;
    module.add_function(wrap_pyfunction!(flag_keys, module)?)?;
    module.add_function(wrap_pyfunction!(free_memory, module)?)?;
    module.add_function(wrap_pyfunction!(stored_functions, module)?)?;
    module.add_function(wrap_pyfunction!(write_left_out, module)?)?;
    module.add_function(wrap_pyfunction!(student_factor, module)?)?;
    module.add_class::<replica::TimeStep>()?;
    module.add_class::<replica::Replica>()
}
