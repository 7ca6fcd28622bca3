//! A step, copied so that it can go to the thread that calls `on_step`.

use numpy::IntoPyArray;
use pide2d::{Step, TimeSummary};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::json;
use crate::solution::coordinates;

pub struct StepCopy {
    number: usize,
    last_number: usize,
    summary: TimeSummary,
    points: numpy::ndarray::Array2<f64>,
    /// The name of each, and its values at the points.
    fields: Vec<(String, Vec<f64>)>,
}

impl StepCopy {
    pub fn of(step: &Step) -> Self {
        Self {
            number: step.number(),
            last_number: step.last_number(),
            summary: step.summary(),
            points: coordinates(step.mesh()),
            fields: step.fields().iter().map(|field| (field.name().to_owned(), field.vertex_values())).collect(),
        }
    }

    pub fn into_arguments(self, py: Python<'_>) -> PyResult<Bound<'_, PyDict>> {
        let fields = PyDict::new(py);
        for (name, values) in self.fields {
            fields.set_item(name, values.into_pyarray(py))?;
        }
        let arguments = PyDict::new(py);
        arguments.set_item("number", self.number)?;
        arguments.set_item("last_number", self.last_number)?;
        arguments.set_item("summary", json(&self.summary)?)?;
        arguments.set_item("points", self.points.into_pyarray(py))?;
        arguments.set_item("fields", fields)?;
        Ok(arguments)
    }
}
