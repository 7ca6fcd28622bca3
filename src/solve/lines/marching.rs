//! First-order equations b u′ + r u + Volterra term = f, cell by cell from the end whose value is given.
//!
//! A continuous cell (cPG) starts from the value that reaches it, and is tested one degree lower. A discontinuous one
//! (upwind DG) is tested in full, with the term b (U⁺ − U⁻) v at the end where the march enters it.

use std::sync::Arc;

use super::cells::{CellMatrices, End, singular_cell};
use super::direct::{BoundaryData, DirectPart, LineSolution};
use crate::error::Result;
use crate::fem::integral::LineIntegral;
use crate::fem::{Field, Sites, Space};
use crate::linalg::{DenseLu, add_scaled};
use crate::problem::Subproblem;

/// The velocity is taken this share of a cell within its end, in case it jumps at the vertex.
const INSET: f64 = 1e-12;

pub(super) struct Marching {
    space: Arc<Space>,
    /// The end at which the march enters each cell.
    entry: End,
    /// The given value.
    start: f64,
    cells: Vec<MarchedCell>,
    volterra: Option<LineIntegral>,
}

struct MarchedCell {
    matrix: DenseLu,
    link: CellLink,
}

/// How a cell takes up the value that reaches it.
#[derive(Clone, Copy)]
enum CellLink {
    /// Its last equation says that it starts from that value.
    Continuous,
    /// Each equation has the jump from that value, with this weight: the velocity along the march.
    Jump { weight: f64 },
}

impl Marching {
    /// Only a march from the left can have a Volterra term.
    pub fn new(
        problem: &Subproblem,
        space: &Arc<Space>,
        entry: End,
        start: f64,
        volterra: Option<LineIntegral>,
    ) -> Result<Self> {
        let terms = &problem.equation.terms;
        let size = space.element.len();
        let inside = if entry == End::Left { INSET } else { 1.0 - INSET };
        let direction = if entry == End::Left { 1.0 } else { -1.0 };
        let mut entrances = Sites::default();
        for (cell, &zone) in space.zones.iter().enumerate() {
            entrances.push(space.mapping.point(cell, [inside, 0.0]), zone);
        }
        let velocities = entrances.values(terms.velocity.expr(), 0.0);
        let matrices = CellMatrices::new(problem, space, &terms.form())?;

        let mut cells = Vec::with_capacity(velocities.len());
        for (cell, is_continuous) in problem.continuous_cells().into_iter().enumerate() {
            let mut matrix = matrices.of(cell).to_vec();
            if let Some(volterra) = &volterra {
                add_scaled(&mut matrix, 1.0, volterra.diagonal(cell));
            }
            let link = if is_continuous {
                CellLink::Continuous
            } else {
                CellLink::Jump { weight: direction * velocities[cell] }
            };
            for j in 0..size {
                match link {
                    CellLink::Continuous => matrix[(size - 1) * size + j] = entry.shape_value(j),
                    CellLink::Jump { weight } => {
                        for i in 0..size {
                            matrix[i * size + j] += weight * entry.shape_value(i) * entry.shape_value(j);
                        }
                    }
                }
            }
            let matrix = DenseLu::new(size, matrix).ok_or_else(|| singular_cell(problem, cell))?;
            cells.push(MarchedCell { matrix, link });
        }
        Ok(Self { space: space.clone(), entry, start, cells, volterra })
    }

    /// Turns a cell's moments into its coefficients, given the value that has `reached` it. Returns the value that
    /// leaves it.
    fn solve_cell(&self, cell: usize, reached: f64, entries: &mut [f64]) -> f64 {
        let MarchedCell { matrix, link } = &self.cells[cell];
        match link {
            CellLink::Continuous => entries[entries.len() - 1] = reached,
            CellLink::Jump { weight } => {
                for (i, entry) in entries.iter_mut().enumerate() {
                    *entry += weight * self.entry.shape_value(i) * reached;
                }
            }
        }
        matrix.solve(entries);
        self.entry.opposite().value(entries)
    }
}

impl DirectPart for Marching {
    fn solve(&mut self, entries: &mut [f64], data: BoundaryData) {
        let mut reached = data.of(self.start);
        let mut solve_next = |cell: usize, own: &mut [f64]| reached = self.solve_cell(cell, reached, own);
        if let Some(volterra) = &self.volterra {
            volterra.march(entries, &mut solve_next);
            return;
        }
        let size = self.space.element.len();
        let count = self.cells.len();
        for index in 0..count {
            let cell = if self.entry == End::Left { index } else { count - 1 - index };
            solve_next(cell, &mut entries[cell * size..][..size]);
        }
    }

    fn finish(&mut self, mut entries: Vec<f64>) -> LineSolution {
        self.solve(&mut entries, BoundaryData::Given);
        let exit = self.entry.opposite();
        let mut traces: Vec<f64> = entries.chunks_exact(self.space.element.len()).map(|own| exit.value(own)).collect();
        match self.entry {
            End::Left => traces.insert(0, self.start),
            End::Right => traces.push(self.start),
        }
        // There is no diffusion.
        let into_vertices = vec![0.0; traces.len()];
        LineSolution { field: Field { traces: Some(traces), ..Field::new(&self.space, entries) }, into_vertices }
    }
}
