//! HDG on lines for −(d u′)′ + b u′ + r u = f, with q = −d u′ and the flux q̂ n = q n + τ (u − û).
//!
//! Each cell is condensed onto its two traces, which leaves a tridiagonal system.

use std::sync::Arc;

use super::lines::{DirectPart, at_end, at_facet, cell_matrices, end_value, singular_cell};
use crate::error::Result;
use crate::expr::Expr;
use crate::fem::{Field, MatrixAssembly, Space};
use crate::linalg::{DenseLu, Factor, Matrix, Pattern, SINGULAR, singular};
use crate::problem::Problem;

pub(super) struct Hdg {
    space: Arc<Space>,
    stabilization: f64,
    cells: Vec<Cell>,
    vertices: Vec<Vertex>,
    factor: Factor,
}

struct Cell {
    /// For the coefficients of q, then of u.
    matrix: DenseLu,
    /// The outward flux at both ends for the traces (1, 1), and for (0, 1). The first is far smaller than the second,
    /// and keeping it apart keeps fine meshes from losing it to rounding.
    level_response: [f64; 2],
    rise_response: [f64; 2],
}

/// Either the trace is `fixed`, or the flux out of the cells is transfer·û − inflow.
#[derive(Clone, Copy, Default)]
struct Vertex {
    fixed: Option<f64>,
    transfer: f64,
    inflow: f64,
}

/// ∫ φⱼ φᵢ′ over a cell.
fn slope_moment(i: usize, j: usize) -> f64 {
    if i > j && (i - j) % 2 == 1 { 2.0 } else { 0.0 }
}

/// Solves one cell in place, from the moments in the second half of `own`, and returns its outward fluxes.
fn solve_cell(matrix: &DenseLu, stabilization: f64, [left, right]: [f64; 2], own: &mut [f64]) -> [f64; 2] {
    let size = own.len() / 2;
    for i in 0..size {
        own[i] = end_value(0, i) * left - right;
        own[size + i] += stabilization * (right + end_value(0, i) * left);
    }
    matrix.solve(own);
    let (q, u) = own.split_at(size);
    [-at_end(0, q) + stabilization * (at_end(0, u) - left), at_end(1, q) + stabilization * (at_end(1, u) - right)]
}

impl Hdg {
    pub fn new(problem: &Problem, space: &Arc<Space>) -> Result<Self> {
        let (terms, size, stabilization) = (&problem.equation.terms, space.element.len(), problem.space.stabilization);
        let masses = |coefficient: Expr| cell_matrices(problem, space, &MatrixAssembly::mass_form(coefficient));
        let resistance = masses(Expr::from(1.0) / terms.diffusion.expr())?;
        let (drift, reaction) =
            (masses(-(terms.velocity.expr() / terms.diffusion.expr()))?, masses(terms.reaction.expr().clone())?);
        let cell = |cell: usize| {
            let at = |i: usize, j: usize| (cell * size + i) * size + j;
            let entry = |index: usize| match (index / (2 * size), index % (2 * size)) {
                (i, j) if i < size && j < size => resistance[at(i, j)],
                (i, j) if i < size => -slope_moment(i, j - size),
                (i, j) if j < size => slope_moment(j, i - size) + drift[at(i - size, j)],
                (i, j) => {
                    reaction[at(i - size, j - size)]
                        + stabilization * (1.0 + end_value(0, i - size) * end_value(0, j - size))
                }
            };
            let matrix = DenseLu::new(2 * size, (0..4 * size * size).map(entry).collect())
                .ok_or_else(|| singular_cell(problem, cell))?;
            // With traces (1, 1), u − 1 solves the cell's problem for zero traces and the source −r.
            let mut own: Vec<f64> =
                (0..2 * size).map(|k| if k < size { 0.0 } else { -reaction[at(k - size, 0)] }).collect();
            let level_response = solve_cell(&matrix, stabilization, [0.0; 2], &mut own);
            own.fill(0.0);
            Ok(Cell { level_response, rise_response: solve_cell(&matrix, stabilization, [0.0, 1.0], &mut own), matrix })
        };
        let cells: Vec<Cell> = (0..problem.mesh.cell_count()).map(cell).collect::<Result<_>>()?;
        let vertices = vertices(problem, space)?;
        let factor = factor_traces(problem, &cells, &vertices)?;
        Ok(Self { space: space.clone(), stabilization, cells, vertices, factor })
    }

    /// Solves each cell for these traces, and calls `visit(cell, q, u, outward fluxes)`.
    fn for_each_cell(&self, moments: &[f64], traces: &[f64], mut visit: impl FnMut(usize, &[f64], &[f64], [f64; 2])) {
        let size = self.space.element.len();
        let mut own = vec![0.0; 2 * size];
        for (index, (cell, moments)) in self.cells.iter().zip(moments.chunks_exact(size)).enumerate() {
            own[size..].copy_from_slice(moments);
            let fluxes = solve_cell(&cell.matrix, self.stabilization, [traces[index], traces[index + 1]], &mut own);
            visit(index, &own[..size], &own[size..], fluxes);
        }
    }

    /// The traces, refined against a residual that is formed from their differences.
    fn traces(&mut self, moments: &[f64], with_data: bool) -> Vec<f64> {
        let data = f64::from(u8::from(with_data));
        let mut traces = vec![0.0; self.vertices.len()];
        let mut from_load: Vec<f64> = self.vertices.iter().map(|vertex| data * vertex.inflow).collect();
        self.for_each_cell(moments, &traces, |cell, _, _, fluxes| {
            (0..2).for_each(|end| from_load[cell + end] += fluxes[end])
        });
        for _ in 0..3 {
            let mut residual = from_load.clone();
            for (index, cell) in self.cells.iter().enumerate() {
                let (level, rise) = (traces[index], traces[index + 1] - traces[index]);
                (0..2).for_each(|end| {
                    residual[index + end] += level * cell.level_response[end] + rise * cell.rise_response[end]
                });
            }
            for ((residual, vertex), trace) in residual.iter_mut().zip(&self.vertices).zip(&traces) {
                *residual = vertex.fixed.map_or(*residual - vertex.transfer * trace, |value| data * value - trace);
            }
            self.factor.solve(&mut residual);
            crate::linalg::add_scaled(&mut traces, 1.0, &residual);
        }
        traces
    }
}

fn vertices(problem: &Problem, space: &Space) -> Result<Vec<Vertex>> {
    let mut vertices = vec![Vertex::default(); problem.mesh.points.len()];
    let index = |facet| problem.mesh.facet_vertices(facet)[0] as usize;
    for (entry, &facet) in
        problem.boundaries.iter().flat_map(|entry| entry.facets.iter().map(move |facet| (entry, facet)))
    {
        let (vertex, value) = (&mut vertices[index(facet)], |datum| at_facet(problem, space, datum, facet));
        vertex.fixed = entry.dirichlet.as_ref().map(value).transpose()?.or(vertex.fixed);
        vertex.transfer += value(&entry.transfer)?;
        vertex.inflow += value(&entry.neumann)? + value(&entry.transfer)? * value(&entry.ambient)?;
    }
    if let Some((facets, flux)) = &problem.interfaces {
        facets.iter().try_for_each(|&facet| {
            at_facet(problem, space, flux, facet).map(|inflow| vertices[index(facet)].inflow += inflow)
        })?;
    }
    Ok(vertices)
}

fn factor_traces(problem: &Problem, cells: &[Cell], vertices: &[Vertex]) -> Result<Factor> {
    let pattern = Pattern::of_cliques(vertices.len(), &problem.mesh.cells, 2);
    let (mut matrix, mut factor) = (Matrix::zeros(&pattern), Factor::new(&pattern, vertices.len()));
    let mut add = |row: usize, column: usize, value: f64| {
        matrix.values_mut()[pattern.position(row as u32, column as u32)] += value
    };
    for (index, vertex) in vertices.iter().enumerate() {
        add(index, index, if vertex.fixed.is_some() { 1.0 } else { vertex.transfer });
    }
    for (index, cell) in cells.iter().enumerate() {
        for end in (0..2).filter(|end| vertices[index + end].fixed.is_none()) {
            add(index + end, index, cell.rise_response[end] - cell.level_response[end]);
            add(index + end, index + 1, -cell.rise_response[end]);
        }
    }
    matrix.symmetric = false;
    match if factor.factor(&matrix)? { factor.condition(&matrix) } else { f64::INFINITY } {
        condition if condition > SINGULAR => Err(singular(condition).cure(
            "hdg needs a Dirichlet or Robin end, or a reaction; where only an integral term fixes u, use \
                   method = \"galerkin\"",
        )),
        _ => Ok(factor),
    }
}

impl DirectPart for Hdg {
    fn solve(&mut self, entries: &mut [f64], with_data: bool) {
        let (traces, moments) = (self.traces(entries, with_data), entries.to_vec());
        self.for_each_cell(&moments, &traces, |cell, _, u, _| entries[cell * u.len()..][..u.len()].copy_from_slice(u));
    }

    fn finish(&mut self, moments: Vec<f64>) -> (Field, Vec<f64>) {
        let traces = self.traces(&moments, true);
        let (mut flux, mut values, mut flux_traces, mut into_vertices) =
            (Vec::new(), Vec::new(), Vec::new(), vec![0.0; traces.len()]);
        self.for_each_cell(&moments, &traces, |cell, q, u, fluxes| {
            flux.extend(q);
            values.extend(u);
            flux_traces.extend((cell == 0).then_some(-fluxes[0]).into_iter().chain([fluxes[1]]));
            (0..2).for_each(|end| into_vertices[cell + end] += fluxes[end]);
        });
        let flux = Field { traces: Some(flux_traces), ..Field::new(&self.space, flux) };
        (Field { space: self.space.clone(), values, traces: Some(traces), flux: Some(Box::new(flux)) }, into_vertices)
    }
}
