//! What the formulas of a sweep read besides the place, and its values at the points of a batch.

use std::sync::Arc;

use super::batch::{BATCH, Batch};
use super::domain::{BatchCells, Patch};
use super::field::Field;
use super::form::Part;
use crate::expr::{Inputs, LinkInput, Var, Vars};

/// The time, and the dofs of u and of ∂u/∂t; those may be empty where no formula needs them.
#[derive(Clone, Copy)]
pub(crate) struct SweepInput<'a> {
    pub time: f64,
    pub u: &'a [f64],
    pub rate: &'a [f64],
    /// The values of `Var::Sampled`, laid out as `Sweep::sample` gives them.
    pub samples: &'a [f64],
    /// By their numbers. Their spaces have the same mesh and element. If it is empty, formulas take them all as 0.
    pub links: &'a [Arc<Field>],
}

impl<'a> SweepInput<'a> {
    pub fn at_time(time: f64) -> Self {
        Self::with_u(time, &[])
    }

    pub fn with_u(time: f64, u: &'a [f64]) -> Self {
        Self::with_rate(time, u, &[])
    }

    pub fn with_rate(time: f64, u: &'a [f64], rate: &'a [f64]) -> Self {
        Self { time, u, rate, samples: &[], links: &[] }
    }

    pub fn linked_to(self, links: &'a [Arc<Field>]) -> Self {
        Self { links, ..self }
    }
}

/// At the points of one batch. What no formula uses is empty.
#[derive(Default)]
pub(super) struct PointValues {
    /// In the order of `Part::ALL`.
    u: [Vec<f64>; Part::ALL.len()],
    rate: Vec<f64>,
    samples: Vec<f64>,
}

impl PointValues {
    /// With those that are among `vars`.
    #[inline]
    pub fn fill(&mut self, input: &SweepInput, vars: Vars, patch: &Patch, cells: &BatchCells, batch: &Batch) {
        let reset = |var: Var, column: &mut Vec<f64>| {
            column.clear();
            if vars.contains(var) {
                column.resize(batch.len(), 0.0);
            }
        };
        for (part, column) in Part::ALL.into_iter().zip(&mut self.u) {
            reset(part.of_u(), column);
        }
        reset(Var::Rate, &mut self.rate);
        let [own_parts @ .., other_side] = &mut self.u;
        interpolate(input.u, cells.dofs, patch, batch, own_parts);
        interpolate(input.u, cells.beyond, patch, batch, std::slice::from_mut(other_side));
        interpolate(input.rate, cells.dofs, patch, batch, std::slice::from_mut(&mut self.rate));

        self.samples.clear();
        if vars.contains(Var::Sampled) && !input.samples.is_empty() {
            let per_cell = patch.rule.len();
            for point in 0..per_cell {
                self.samples.extend(cells.cells.iter().map(|&cell| input.samples[cell as usize * per_cell + point]));
            }
        }
    }

    #[inline]
    pub fn give_to<'a>(&'a self, inputs: &mut Inputs<'a>) {
        for (part, column) in Part::ALL.into_iter().zip(&self.u) {
            inputs.set_column(part.of_u(), column);
        }
        inputs.set_column(Var::Rate, &self.rate);
        inputs.set_column(Var::Sampled, &self.samples);
    }
}

/// The values of these parts of links at the points of a batch, stored in `columns`. None if the input has no links.
#[inline]
pub(super) fn interpolate_links<'a>(
    input: &SweepInput,
    vars: &[Var],
    patch: &Patch,
    cells: &[u32],
    batch: &Batch,
    columns: &'a mut Vec<Vec<f64>>,
) -> Vec<LinkInput<'a>> {
    if input.links.is_empty() {
        return Vec::new();
    }
    columns.resize(columns.len().max(vars.len()), Vec::new());
    let mut links = Vec::new();
    for (&var, column) in vars.iter().zip(columns) {
        if let (Some(link), Some(part)) = (var.link(), Part::in_var(var)) {
            interpolate_link(&input.links[link], part, cells, patch, batch, column);
            links.push(LinkInput { var, values: column });
        }
    }
    links
}

/// Evaluates the function Σ vectorᵢ·φᵢ at all the points. `parts` is its value, and if there are more, its derivatives
/// in the order of `Part::ALL`. Each must be zeros, or else empty if it is not wanted.
fn interpolate(vector: &[f64], dofs: &[u32], patch: &Patch, batch: &Batch, parts: &mut [Vec<f64>]) {
    if vector.is_empty() || parts.iter().all(Vec::is_empty) {
        return;
    }
    let per_cell = dofs.len() / batch.cell_count;
    let coefficients = &mut [0.0; BATCH][..batch.cell_count];
    for local in 0..per_cell {
        for (coefficient, of_cell) in coefficients.iter_mut().zip(dofs.chunks_exact(per_cell)) {
            *coefficient = vector[of_cell[local] as usize];
        }
        for (part, column) in Part::ALL.into_iter().zip(parts.iter_mut()) {
            for (point, at_point) in column.chunks_exact_mut(batch.cell_count).enumerate() {
                patch.add_trial(batch, point, local, part, coefficients, at_point);
            }
        }
    }
}

/// Stores a part of a field at all the points of these cells; for a number, just once.
fn interpolate_link(field: &Field, part: Part, cells: &[u32], patch: &Patch, batch: &Batch, column: &mut Vec<f64>) {
    column.clear();
    if field.space.is_number() {
        column.push(if part == Part::Value { field.values[0] } else { 0.0 });
        return;
    }
    column.resize(batch.len(), 0.0);
    let coefficients = &mut [0.0; BATCH][..batch.cell_count];
    for local in 0..field.space.element.len() {
        for (coefficient, &cell) in coefficients.iter_mut().zip(cells) {
            *coefficient = field.values[field.space.dofs.of_cell(cell as usize)[local] as usize];
        }
        for (point, at_point) in column.chunks_exact_mut(batch.cell_count).enumerate() {
            patch.add_trial(batch, point, local, part, coefficients, at_point);
        }
    }
}
