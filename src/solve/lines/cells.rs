//! What the methods on lines need of a single cell.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::expr::Var;
use crate::fem::{BilinearForm, Domain, MatrixAssembly, Reuse, Sites, Space, SweepInput};
use crate::format::short;
use crate::mesh::Facet;
use crate::problem::{Coefficient, Subproblem};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum End {
    Left,
    Right,
}

impl End {
    pub fn opposite(self) -> Self {
        if self == Self::Left { Self::Right } else { Self::Left }
    }

    /// The value there of the Legendre polynomial of this degree.
    pub fn shape_value(self, degree: usize) -> f64 {
        if self == Self::Left && degree % 2 == 1 { -1.0 } else { 1.0 }
    }

    /// The value there of the polynomial with these coefficients.
    pub fn value(self, coefficients: &[f64]) -> f64 {
        coefficients.iter().enumerate().map(|(degree, coefficient)| self.shape_value(degree) * coefficient).sum()
    }
}

/// The matrix of a form on each cell.
pub(super) struct CellMatrices {
    size: usize,
    /// Each by rows, cell after cell.
    entries: Vec<f64>,
}

impl CellMatrices {
    pub fn new(problem: &Subproblem, space: &Arc<Space>, form: &BilinearForm) -> Result<Self> {
        let size = space.element.len();
        let mut entries = vec![0.0; space.len() * size];
        let assembly = MatrixAssembly::new(&Domain::cells(space, 0), form, Reuse::Seldom);
        let outcome = assembly.for_each_cell(&SweepInput::at_time(0.0), |cell, matrix| {
            for i in 0..size {
                for j in 0..size {
                    entries[(cell * size + i) * size + j] = matrix.entry(i, j);
                }
            }
        });
        outcome.map_err(|failure| Coefficient::blame(problem.equation.terms.all(), &failure.at))?;
        Ok(Self { size, entries })
    }

    /// By rows.
    pub fn of(&self, cell: usize) -> &[f64] {
        &self.entries[cell * self.size * self.size..][..self.size * self.size]
    }
}

pub(super) fn vertex_of(problem: &Subproblem, facet: Facet) -> usize {
    problem.mesh.facet_vertices(facet)[0] as usize
}

/// The value of a boundary datum at an end of a cell.
pub(super) fn datum_at(space: &Space, datum: &Coefficient, facet: Facet) -> Result<f64> {
    let [point, _] = space.mesh.facet_points(facet);
    let [normal, _] = space.mesh.facet_normal(facet);
    let mut site = Sites::default();
    site.push(point, space.zones[facet.cell as usize]);
    let values = site.values(&datum.expr().substitute(&[(Var::NormalX, normal.into())]), 0.0);
    site.require_finite(&values, 0.0).map_err(|failure| Coefficient::blame([datum], &failure.at))?;
    Ok(values[0])
}

pub(super) fn singular_cell(problem: &Subproblem, cell: usize) -> Error {
    let [left, _] = problem.mesh.line_ends(cell);
    Error::computation(format!("the system of the cell at x = {} is singular", short(left)))
        .cure("refine the mesh, or use method = \"galerkin\"")
}
