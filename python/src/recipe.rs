//! What a problem is made from, as `_recipe.py` and `_arrays.py` hand it over.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::PathBuf;

use numpy::{Element, PyReadonlyArrayDyn};
use pide2d::{MeshBuilder, ProblemBuilder};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

/// The attributes of a Python `Recipe`.
#[derive(FromPyObject)]
pub struct Recipe<'py> {
    /// Of the problem file. Without one, `text` is the problem.
    path: Option<OsString>,
    text: String,
    overrides: Vec<(String, String)>,
    files: BTreeMap<OsString, PyBackedBytes>,
    mesh: Option<MeshArrays<'py>>,
}

#[derive(FromPyObject)]
struct MeshArrays<'py> {
    is_line: bool,
    /// These have a row for each vertex or cell.
    points: PyReadonlyArrayDyn<'py, f64>,
    cells: PyReadonlyArrayDyn<'py, u32>,
    regions: Vec<(String, PyReadonlyArrayDyn<'py, u32>)>,
    boundaries: Vec<(String, PyReadonlyArrayDyn<'py, u32>)>,
}

/// The same, free of Python.
pub struct Ingredients {
    problem: ProblemBuilder,
    mesh: Option<MeshBuilder>,
}

/// Row after row, whatever the array's layout in memory.
pub fn flattened<T: Element + Copy>(array: &PyReadonlyArrayDyn<'_, T>) -> Vec<T> {
    array.as_array().iter().copied().collect()
}

impl MeshArrays<'_> {
    fn builder(&self) -> MeshBuilder {
        let coordinates = flattened(&self.points);
        let cells = flattened(&self.cells);
        let mut mesh = if self.is_line {
            MeshBuilder::lines(&coordinates, cells.as_chunks().0)
        } else {
            MeshBuilder::triangles(coordinates.as_chunks().0.to_vec(), cells.as_chunks().0)
        };
        for (name, cells) in &self.regions {
            mesh = mesh.region(name, &flattened(cells));
        }
        for (name, vertices) in &self.boundaries {
            mesh = mesh.boundary(name, &flattened(vertices));
        }
        mesh
    }
}

impl Recipe<'_> {
    pub fn ingredients(self) -> Ingredients {
        let mut problem = match self.path {
            Some(path) => ProblemBuilder::from_file(path),
            None => ProblemBuilder::from_toml(self.text),
        };
        let files = self.files.into_iter().map(|(path, bytes)| (PathBuf::from(path), bytes.to_vec()));
        problem = problem.keep_files(files.collect());
        for (key, value) in self.overrides {
            problem = problem.set(key, value);
        }
        Ingredients { problem, mesh: self.mesh.as_ref().map(MeshArrays::builder) }
    }
}

impl Ingredients {
    /// It checks any mesh, and so belongs in a job.
    pub fn into_builder(self) -> pide2d::Result<ProblemBuilder> {
        match self.mesh {
            Some(mesh) => Ok(self.problem.mesh(mesh.build()?)),
            None => Ok(self.problem),
        }
    }
}
