//! What a frame shows: u, the exact solution and the error at its points, and the fluxes on its cells.

use std::sync::Arc;

use super::grid::Grid;
use crate::expr::Program;
use crate::fem::{Domain, Field, Reuse, Space, Sweep, SweepInput};
use crate::problem::{MemoryTerm, Problem};
use crate::solve::Moment;

/// VTK's vectors have this many components.
pub(super) const COMPONENTS: usize = 3;

pub(super) struct FrameContents {
    exact: Option<Program>,
    /// −A∇u at the centroids.
    flux: Sweep,
    has_memory_flux: bool,
}

impl FrameContents {
    pub fn new(problem: &Problem, space: &Arc<Space>) -> Self {
        Self {
            exact: problem.equation.exact.as_ref().map(|exact| Program::of(exact.expr())),
            flux: Sweep::new(&Domain::centroids(space), &problem.equation.terms.flux(), Reuse::Often),
            has_memory_flux: problem.equation.memory.iter().any(MemoryTerm::has_flux),
        }
    }

    pub fn point_names(&self) -> &'static [&'static str] {
        if self.exact.is_some() { &["u", "exact", "error"] } else { &["u"] }
    }

    /// The arrays of `point_names`.
    pub fn at_points(&self, grid: &Grid, field: &Field, time: f64) -> Vec<Vec<f64>> {
        let u = grid.values(field);
        let Some(exact) = &self.exact else { return vec![u] };
        let exact = exact.values(&grid.sites().inputs(time), u.len());
        let error = u.iter().zip(&exact).map(|(u, exact)| u - exact).collect();
        vec![u, exact, error]
    }

    pub fn cell_names(&self) -> &'static [&'static str] {
        if self.has_memory_flux { &["flux", "total_flux"] } else { &["flux"] }
    }

    /// The arrays of `cell_names`.
    pub fn on_cells(&self, grid: &Grid, moment: &Moment) -> Vec<Vec<f32>> {
        let flux = self.flux(grid, &moment.field, moment.time);
        if !self.has_memory_flux {
            return vec![flux];
        }
        let mut total = flux.clone();
        if moment.step > 0 && moment.memory_flux.is_empty() {
            total.fill(f32::NAN);
        }
        // With time, a drawn cell is a cell of the mesh.
        for (vector, of_memory) in total.chunks_exact_mut(COMPONENTS).zip(moment.memory_flux.chunks_exact(2)) {
            vector[0] += of_memory[0] as f32;
            vector[1] += of_memory[1] as f32;
        }
        vec![flux, total]
    }

    /// −A∇u at the middle of each drawn cell; NaN if A has no value at this time. In double precision it would be two
    /// fifths of a frame.
    fn flux(&self, grid: &Grid, field: &Field, time: f64) -> Vec<f32> {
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
