//! About how much memory a problem needs. The constants are fitted to measured runs, and are bytes for each unknown
//! unless they say otherwise.

use super::coefficient::Coefficient;
use super::definition::Problem;
use super::space_settings::{Method, SpaceSettings};
use crate::mesh::ReferenceCell;

/// The program itself, in all.
const BASE_BYTES: f64 = 8e6;
/// Vectors that one compressed history usually holds.
const COMPRESSED_VECTORS: f64 = 50.0;
/// A memory term's matrix.
const BYTES_PER_HISTORY: f64 = 100.0;
/// The moments that a history's weights keep, for each step.
const BYTES_PER_STEP: f64 = 16.0;

struct Costs {
    unknowns_per_cell: f64,
    /// The mesh, the matrices, their factor and the vectors of the plainest equation.
    plain: f64,
    /// The second triangle of an unsymmetric factor.
    unsymmetric: f64,
    /// The low-rank form of an integral term.
    integral: f64,
}

impl Costs {
    fn of(cell: ReferenceCell, space: &SpaceSettings) -> Self {
        let degree = space.degree as f64;
        match cell {
            ReferenceCell::Line => Self {
                unknowns_per_cell: if space.method == Method::Galerkin { degree } else { degree + 1.0 },
                plain: 500.0 + 60.0 * degree,
                unsymmetric: 0.0,
                integral: 600.0,
            },
            ReferenceCell::Triangle => Self {
                unknowns_per_cell: degree * degree / 2.0,
                plain: 1250.0 + 350.0 / (degree * degree).max(1.0),
                unsymmetric: 700.0,
                integral: 4000.0,
            },
        }
    }
}

/// For the plainest equation.
pub(super) fn least_bytes_per_cell(cell: ReferenceCell, space: &SpaceSettings) -> f64 {
    let costs = Costs::of(cell, space);
    costs.plain * costs.unknowns_per_cell
}

impl Problem {
    pub(crate) fn expected_bytes(&self) -> f64 {
        self.expected_bytes_at(self.mesh.cell_count() as f64, self.steps() as f64)
    }

    /// For keeping this many solutions.
    pub(crate) fn expected_bytes_of_fields(&self, count: usize) -> f64 {
        let unknowns = self.mesh.cell_count() as f64 * Costs::of(self.mesh.reference, &self.space).unknowns_per_cell;
        unknowns * (count * size_of::<f64>()) as f64
    }

    /// For the same equation on another mesh and time grid.
    pub(crate) fn expected_bytes_at(&self, cells: f64, steps: f64) -> f64 {
        let equation = &self.equation;
        let costs = Costs::of(self.mesh.reference, &self.space);
        let histories = (equation.memory.len() + equation.fractional_order.iter().len()) as f64;
        let keeps_every_step = self.time.as_ref().is_some_and(|time| time.tolerance.is_none());
        let vectors = if keeps_every_step { steps } else { steps.min(COMPRESSED_VECTORS) };

        let mut per_unknown = costs.plain;
        per_unknown += histories * (BYTES_PER_HISTORY + size_of::<f64>() as f64 * vectors);
        per_unknown += equation.integrals.len() as f64 * costs.integral;
        if equation.coefficients().any(Coefficient::is_nonlinear) || !equation.terms.velocity.is_zero() {
            per_unknown += costs.unsymmetric;
        }
        cells * costs.unknowns_per_cell * per_unknown + BYTES_PER_STEP * steps * histories + BASE_BYTES
    }
}
