//! A solution's numbers, as JSON and as arrays.

use std::sync::Arc;

use numpy::ndarray::Array2;
use numpy::{IntoPyArray, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArrayDyn};
use pide2d::{FieldValues, Mesh};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::json;
use crate::recipe::flattened;
use crate::worker::Worker;

/// The result of a run. A `time` is one of those in its summary, or `None` for the end.
#[pyclass(frozen, module = "pide2d._native")]
pub struct Solution {
    solution: Arc<pide2d::Solution>,
}

fn corner_count(mesh: &Mesh) -> usize {
    mesh.cells().next().map_or(0, <[u32]>::len)
}

/// A row for each vertex, with its x and, unless the cells are lines, its y.
pub fn coordinates(mesh: &Mesh) -> Array2<f64> {
    let vertices = mesh.vertices();
    let dimension = corner_count(mesh).saturating_sub(1);
    Array2::from_shape_fn((vertices.len(), dimension), |(vertex, axis)| vertices[vertex][axis])
}

/// There are none at a time that the run has not kept.
fn fields_at(solution: &pide2d::Solution, time: Option<f64>) -> Vec<FieldValues<'_>> {
    match time {
        Some(time) => solution.fields_at(time).unwrap_or_default(),
        None => solution.fields(),
    }
}

impl Solution {
    pub fn new(solution: pide2d::Solution) -> Self {
        Self { solution: Arc::new(solution) }
    }

    /// What `sample` gives for a field, without the GIL; nothing if there is no such field.
    fn sampled(
        &self,
        py: Python<'_>,
        name: String,
        time: Option<f64>,
        sample: impl FnOnce(FieldValues) -> Vec<f64> + Send + 'static,
    ) -> PyResult<Vec<f64>> {
        let solution = self.solution.clone();
        Worker::default().run(py, move || {
            let field = fields_at(&solution, time).into_iter().find(|field| field.name() == name);
            Ok(field.map(sample).unwrap_or_default())
        })
    }
}

#[pymethods]
impl Solution {
    /// The text of `summary.json`.
    fn summary(&self) -> PyResult<String> {
        json(self.solution.summary())
    }

    /// The summary as the command prints it.
    fn text(&self) -> String {
        self.solution.summary().to_string()
    }

    /// The columns of `history.csv`, by their headings.
    fn history<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let columns = PyDict::new(py);
        for (heading, numbers) in self.solution.history() {
            columns.set_item(heading, PyArray1::from_slice(py, numbers))?;
        }
        Ok(columns)
    }

    /// The coordinates of each vertex.
    fn points<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray2<f64>> {
        coordinates(self.solution.mesh()).into_pyarray(py)
    }

    /// The vertices of each cell.
    fn cells<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray2<i64>>> {
        let mesh = self.solution.mesh();
        let vertices: Vec<i64> = mesh.cells().flatten().map(|&vertex| i64::from(vertex)).collect();
        vertices.into_pyarray(py).reshape([mesh.cells().len(), corner_count(mesh)])
    }

    /// The values of each field at the vertices, by its name.
    #[pyo3(signature = (time))]
    fn fields<'py>(&self, py: Python<'py>, time: Option<f64>) -> PyResult<Bound<'py, PyDict>> {
        let fields = PyDict::new(py);
        for field in fields_at(&self.solution, time) {
            fields.set_item(field.name(), field.vertex_values().into_pyarray(py))?;
        }
        Ok(fields)
    }

    /// A field at each row of x and y, or NaN outside the mesh.
    #[pyo3(signature = (name, time, points))]
    fn at<'py>(
        &self,
        py: Python<'py>,
        name: String,
        time: Option<f64>,
        points: PyReadonlyArrayDyn<'py, f64>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let coordinates = flattened(&points);
        let values = self.sampled(py, name, time, move |field| {
            let found = field.values_at(coordinates.as_chunks().0);
            found.into_iter().map(|value| value.unwrap_or(f64::NAN)).collect()
        })?;
        Ok(values.into_pyarray(py))
    }

    /// For each row of reference coordinates, and then for each cell: x, y and the cell's own value of a field.
    #[pyo3(signature = (name, time, references))]
    fn in_each_cell<'py>(
        &self,
        py: Python<'py>,
        name: String,
        time: Option<f64>,
        references: PyReadonlyArrayDyn<'py, f64>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let references = flattened(&references);
        let samples = self.sampled(py, name, time, move |field| {
            let mut samples = Vec::new();
            for &reference in references.as_chunks().0 {
                for ([x, y], value) in field.in_each_cell(reference) {
                    samples.extend([x, y, value]);
                }
            }
            samples
        })?;
        Ok(samples.into_pyarray(py))
    }
}
