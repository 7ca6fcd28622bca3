//! `pide2d._native`: the library's public API, and the command, for the Python code in `../pide2d`.
//!
//! That code owns all that is Python's: the forms of input, the defaults, the warnings and the documentation.

#[path = "../../src/cli/mod.rs"]
mod cli;
mod errors;
mod model;
mod recipe;
mod solution;
mod step;
mod study;
mod worker;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs the command with these words, of which the first names the program, and returns its exit status.
#[pyfunction]
fn run_command(py: Python<'_>, words: Vec<OsString>) -> u8 {
    py.detach(|| cli::main(words))
}

/// The solver behind the package. It is not for direct use.
#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<model::Model>()?;
    module.add_class::<solution::Solution>()?;
    module.add_function(wrap_pyfunction!(run_command, module)?)?;
    module.add_function(wrap_pyfunction!(study::run_study, module)?)
}
