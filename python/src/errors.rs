//! The library's errors as Python's exceptions.

use std::any::Any;

use pide2d::ErrorKind;
use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;

pyo3::import_exception!(pide2d._errors, InputError);
pyo3::import_exception!(pide2d._errors, ComputationError);

/// It has the command's message. Its attribute `warnings` lists those that arose before it.
pub fn exception(py: Python<'_>, error: &pide2d::Error) -> PyErr {
    let message = error.to_string();
    let exception = match error.kind() {
        ErrorKind::Input => InputError::new_err(message),
        ErrorKind::Write => PyOSError::new_err(message),
        _ => ComputationError::new_err(message),
    };
    match exception.value(py).setattr("warnings", error.warnings()) {
        Ok(()) => exception,
        Err(failure) => failure,
    }
}

/// No input should cause a panic, but none may end the interpreter.
pub fn from_panic(payload: &(dyn Any + Send)) -> PyErr {
    let text = payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref::<&str>().copied());
    ComputationError::new_err(format!("a fault in pide2d itself: {}", text.unwrap_or("it gave no message")))
}

/// As the command's `--json` prints it.
pub fn json(value: &impl serde::Serialize) -> PyResult<String> {
    serde_json::to_string(value).map_err(|error| ComputationError::new_err(error.to_string()))
}
