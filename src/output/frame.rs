//! What a frame shows: u, the exact solution and the error at its points, and the flux on its cells.

use std::sync::Arc;

use super::grid::Grid;
use crate::expr::{Expr, Program, Var};
use crate::fem::{Domain, Field, Reuse, Space, Sweep, SweepInput};
use crate::problem::Problem;

/// VTK's vectors have this many components.
pub(super) const COMPONENTS: usize = 3;

pub(super) struct FrameContents {
    exact: Option<Program>,
    /// −A∇u at the centroids.
    flux: Sweep,
}

impl FrameContents {
    pub fn new(problem: &Problem, space: &Arc<Space>) -> Self {
        let gradient = [Var::Ux, Var::Uy].map(Expr::from);
        let flux = problem.equation.terms.diffusion_times(&gradient).map(|component| -component);
        Self {
            exact: problem.equation.exact.as_ref().map(|exact| Program::of(exact.expr())),
            flux: Sweep::new(&Domain::centroids(space), &flux, Reuse::Often),
        }
    }

    pub fn point_names(&self) -> &'static [&'static str] {
        if self.exact.is_some() { &["u", "exact", "error"] } else { &["u"] }
    }

    /// The arrays of `point_names`.
    pub fn at_points(&self, grid: &Grid, field: &Field, time: f64) -> Vec<Vec<f64>> {
        let u = grid.values(field);
        let Some(exact) = &self.exact else { return vec![u] };
        let exact = exact.values(&grid.points.inputs(time), u.len());
        let error = u.iter().zip(&exact).map(|(u, exact)| u - exact).collect();
        vec![u, exact, error]
    }

    /// −A∇u at the middle of each drawn cell; NaN if A has no value at this time. In double precision it would be two
    /// fifths of a frame.
    pub fn flux(&self, grid: &Grid, field: &Field, time: f64) -> Vec<f32> {
        let mut flux = vec![0.0; COMPONENTS * grid.cell_count()];
        if let Some(own_flux) = &field.flux {
            for (drawn, vector) in flux.chunks_exact_mut(COMPONENTS).enumerate() {
                let middle = grid.reference((drawn % grid.pieces) as f64 + 0.5);
                vector[0] = own_flux.in_cell(drawn / grid.pieces, middle) as f32;
            }
            return flux;
        }
        let store = |cell: usize, axis: usize, value: f64| {
            for drawn in cell * grid.pieces..(cell + 1) * grid.pieces {
                flux[COMPONENTS * drawn + axis] = value as f32;
            }
        };
        if self.flux.for_each_mean(&SweepInput::with_u(time, &field.values), store).is_err() {
            flux.fill(f32::NAN);
        }
        flux
    }
}
