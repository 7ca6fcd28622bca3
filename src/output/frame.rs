//! What a frame shows: at its points each field, its exact solution and its error, and the integrals that are
//! fields; and on its cells the fluxes.

use super::grid::Grid;
use crate::expr::Program;
use crate::fem::{Domain, Reuse, Sweep};
use crate::problem::{MemoryTerm, Problem};
use crate::solve::{Moment, Spaces};

/// VTK's vectors have this many components.
pub(super) const COMPONENTS: usize = 3;

pub(super) struct FrameContents<'a> {
    problem: &'a Problem,
    fields: Vec<FieldContents>,
    /// Of the arrays that `at_points` and `on_cells` give.
    pub point_names: Vec<String>,
    pub cell_names: Vec<String>,
}

struct FieldContents {
    exact: Option<Program>,
    /// −A∇u at the centroids.
    flux: Sweep,
    has_memory_flux: bool,
}

impl<'a> FrameContents<'a> {
    pub fn new(problem: &'a Problem, spaces: &Spaces) -> Self {
        let mut contents = Self { problem, fields: Vec::new(), point_names: Vec::new(), cell_names: Vec::new() };
        for field in problem.fields() {
            let own = FieldContents {
                exact: field.equation.exact.as_ref().map(|exact| Program::of(exact.expr())),
                flux: Sweep::new(&Domain::centroids(spaces.of(field.index)), &field.equation.flux(), Reuse::Often),
                has_memory_flux: field.equation.memory.iter().any(MemoryTerm::has_flux),
            };
            contents.point_names.push(field.unknown.name.clone());
            if own.exact.is_some() {
                contents.point_names.extend([field.label("exact"), field.label("error")]);
            }
            contents.cell_names.push(field.label("flux"));
            if own.has_memory_flux {
                contents.cell_names.push(field.label("total_flux"));
            }
            contents.fields.push(own);
        }
        contents.point_names.extend(problem.integral_fields().map(|integral| integral.name.clone()));
        contents
    }

    /// From the moment of each field.
    pub fn at_points(&self, grid: &Grid, moments: &[&Moment]) -> Vec<Vec<f64>> {
        let mut arrays = Vec::new();
        for (index, (_, field)) in Moment::named_fields(self.problem, moments).into_iter().enumerate() {
            let u = grid.values(field);
            match self.fields.get(index).and_then(|own| own.exact.as_ref()) {
                Some(exact) => {
                    let exact = exact.values(&grid.sites().inputs(moments[0].time), u.len());
                    let error = u.iter().zip(&exact).map(|(u, exact)| u - exact).collect();
                    arrays.extend([u, exact, error]);
                }
                None => arrays.push(u),
            }
        }
        arrays
    }

    pub fn on_cells(&self, grid: &Grid, moments: &[&Moment]) -> Vec<Vec<f32>> {
        self.fields.iter().zip(moments).flat_map(|(own, moment)| own.on_cells(grid, moment)).collect()
    }
}

impl FieldContents {
    fn on_cells(&self, grid: &Grid, moment: &Moment) -> Vec<Vec<f32>> {
        let flux = self.flux(grid, moment);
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
    fn flux(&self, grid: &Grid, moment: &Moment) -> Vec<f32> {
        let mut flux = vec![0.0; COMPONENTS * grid.cell_count()];
        if let Some(own_flux) = &moment.field.flux {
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
        if self.flux.for_each_mean(&moment.input(), store).is_err() {
            flux.fill(f32::NAN);
        }
        flux
    }
}
