//! First-order equations b u′ + r u + Volterra term = f, cell by cell from the end whose value is given.
//!
//! A continuous cell (cPG) starts from the value that reaches it, and is tested one degree lower. A discontinuous one
//! (upwind DG) is tested in full, with the term b (U⁺ − U⁻) v at the end where the march enters it.

use std::sync::Arc;

use super::lines::{DirectPart, Integrals, at_end, cell_matrices, end_value, singular_cell};
use crate::error::Result;
use crate::fem::integral::LineIntegral;
use crate::fem::{BilinearForm, Field, Nodes, Space};
use crate::linalg::{DenseLu, add_scaled};
use crate::problem::Problem;

pub(super) struct Marching {
    space: Arc<Space>,
    /// The end at which the march enters each cell: 0 for the left.
    entry: usize,
    start: f64,
    cells: Vec<Cell>,
    volterra: Option<LineIntegral>,
}

struct Cell {
    matrix: DenseLu,
    /// The weight of the jump at the entry; `None` if the cell is continuous.
    jump_weight: Option<f64>,
}

impl Marching {
    /// A march from the left takes the Volterra term out of `integrals`, since it can carry that along.
    pub fn new(
        problem: &Problem,
        space: &Arc<Space>,
        from_left: bool,
        start: f64,
        integrals: &mut Integrals,
    ) -> Result<Self> {
        let (terms, size, entry) = (&problem.equation.terms, space.element.len(), usize::from(!from_left));
        let volterra =
            integrals.iter().position(|integral| integral.0 && from_left).map(|index| integrals.remove(index).1);
        let mut form = BilinearForm::default();
        (form[0][0], form[0][1]) = (terms.reaction.expr().clone(), terms.velocity.expr().clone());
        // Just inside each cell, in case the velocity jumps at a vertex.
        let mut entries = Nodes::default();
        space.zones.iter().enumerate().for_each(|(cell, &zone)| {
            entries.push(problem.mesh.point_in(cell, [(entry as f64 - 1e-12).abs(), 0.0]), zone)
        });
        let velocities = entries.values(terms.velocity.expr(), 0.0);
        let continuous = problem.continuous_cells();
        let cell = |(cell, matrix): (usize, &[f64])| {
            let mut matrix = matrix.to_vec();
            volterra.iter().for_each(|volterra| add_scaled(&mut matrix, 1.0, volterra.diagonal(cell)));
            let jump_weight = (!continuous[cell]).then(|| if from_left { velocities[cell] } else { -velocities[cell] });
            for (at, value) in matrix.iter_mut().enumerate() {
                match (jump_weight, end_value(entry, at % size)) {
                    (Some(weight), trial) => *value += weight * end_value(entry, at / size) * trial,
                    (None, trial) if at / size == size - 1 => *value = trial,
                    _ => {}
                }
            }
            Ok(Cell { matrix: DenseLu::new(size, matrix).ok_or_else(|| singular_cell(problem, cell))?, jump_weight })
        };
        let cells = cell_matrices(problem, space, &form)?
            .chunks_exact(size * size)
            .enumerate()
            .map(cell)
            .collect::<Result<_>>()?;
        Ok(Self { space: space.clone(), entry, start, cells, volterra })
    }
}

impl DirectPart for Marching {
    fn solve(&mut self, entries: &mut [f64], with_data: bool) {
        let (size, mut reached) = (self.space.element.len(), if with_data { self.start } else { 0.0 });
        let mut solve_cell = |cell: usize, own: &mut [f64]| {
            match self.cells[cell].jump_weight {
                Some(weight) => own
                    .iter_mut()
                    .enumerate()
                    .for_each(|(test, entry)| *entry += weight * end_value(self.entry, test) * reached),
                None => own[size - 1] = reached,
            }
            self.cells[cell].matrix.solve(own);
            reached = at_end(1 - self.entry, own);
        };
        match (&self.volterra, self.entry) {
            (Some(volterra), _) => volterra.march(entries, &mut solve_cell),
            (None, 0) => entries.chunks_exact_mut(size).enumerate().for_each(|(cell, own)| solve_cell(cell, own)),
            (None, _) => entries.chunks_exact_mut(size).enumerate().rev().for_each(|(cell, own)| solve_cell(cell, own)),
        }
    }

    fn finish(&mut self, mut moments: Vec<f64>) -> (Field, Vec<f64>) {
        self.solve(&mut moments, true);
        let mut traces: Vec<f64> =
            moments.chunks_exact(self.space.element.len()).map(|own| at_end(1 - self.entry, own)).collect();
        traces.insert(self.entry * traces.len(), self.start);
        let no_diffusive_flux = vec![0.0; traces.len()];
        (Field { traces: Some(traces), ..Field::new(&self.space, moments) }, no_diffusive_flux)
    }
}
