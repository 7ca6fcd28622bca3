//! How many unknowns a problem has, and about how much memory it needs. The constants are fitted to measured runs.

use super::{Method, Problem, SpaceSettings};
use crate::fem::Space;

/// Vectors that one compressed history usually holds.
const COMPRESSED_VECTORS: f64 = 50.0;

fn unknowns_per_cell(dimension: usize, space: &SpaceSettings) -> f64 {
    let degree = space.degree as f64;
    match (dimension, space.method) {
        (2, _) => degree * degree / 2.0,
        (_, Method::Galerkin) => degree,
        _ => degree + 1.0,
    }
}

/// For the plainest equation.
pub(super) fn least_bytes_per_cell(dimension: usize, space: &SpaceSettings) -> f64 {
    let per_unknown = if dimension == 2 {
        1250.0 + 350.0 / space.degree.pow(2).max(1) as f64
    } else {
        500.0 + 60.0 * space.degree as f64
    };
    per_unknown * unknowns_per_cell(dimension, space)
}

impl Problem {
    pub(crate) fn expected_bytes(&self) -> f64 {
        self.expected_bytes_at(self.mesh.cell_count() as f64, self.steps() as f64)
    }

    /// For the same equation on another mesh and time grid.
    pub(crate) fn expected_bytes_at(&self, cells: f64, steps: f64) -> f64 {
        let (dimension, equation) = (self.mesh.dimension, &self.equation);
        let histories = equation.memory.len() + usize::from(equation.fractional_order.is_some());
        let vectors = if self.time.as_ref().is_some_and(|time| time.tolerance.is_none()) {
            steps
        } else {
            steps.min(COMPRESSED_VECTORS)
        };
        let needs_lu =
            equation.coefficients().any(|coefficient| coefficient.is_nonlinear()) || !equation.terms.velocity.is_zero();
        let per_unknown = histories as f64 * (100.0 + 8.0 * vectors)
            + if needs_lu && dimension == 2 { 700.0 } else { 0.0 }
            + equation.integrals.len() as f64 * if dimension == 2 { 4000.0 } else { 600.0 };
        let per_cell =
            least_bytes_per_cell(dimension, &self.space) + per_unknown * unknowns_per_cell(dimension, &self.space);
        cells * per_cell + 16.0 * steps * histories as f64 + 8e6
    }

    /// The space in which the method's result lies.
    pub(crate) fn make_space(&self) -> Space {
        match self.space.method {
            Method::Galerkin => Space::lagrange(&self.mesh, self.space.degree, self.axisymmetric, &self.fixed_facets()),
            _ => Space::legendre(&self.mesh, self.space.degree),
        }
    }

    /// The values that the method solves for in `space`: without the Dirichlet values, and for HDG only its traces.
    pub(crate) fn unknowns(&self, space: &Space) -> usize {
        let cells = self.mesh.cell_count();
        match self.space.method {
            Method::Galerkin | Method::Dg => space.free,
            Method::Hdg => (cells + 1).saturating_sub(self.fixed_facets().len()),
            Method::Cpg | Method::LdgCfem => {
                space.free - self.continuous_cells().iter().filter(|&&continuous| continuous).count()
            }
        }
    }

    /// For the first-order methods: on which cells u is continuous with the cell before.
    pub(crate) fn continuous_cells(&self) -> Vec<bool> {
        let cells = self.mesh.cell_count();
        let mut continuous = vec![self.space.method == Method::Cpg; cells];
        if self.space.method == Method::LdgCfem {
            self.layer_cells().into_iter().for_each(|cell| continuous[cell] = true);
        }
        continuous
    }

    /// The region `layer`, or else the half of the cells next to the given end value.
    pub(crate) fn layer_cells(&self) -> Vec<usize> {
        let cells = self.mesh.cell_count();
        match self.mesh.regions.iter().find(|region| region.name == "layer") {
            Some(layer) => layer.members.iter().map(|&cell| cell as usize).collect(),
            None if self.starts_at_left() => (0..cells / 2).collect(),
            None => (cells - cells / 2..cells).collect(),
        }
    }

    pub(crate) fn starts_at_left(&self) -> bool {
        self.fixed_facets().iter().any(|&facet| self.mesh.facet_vertices(facet)[0] == 0)
    }
}
