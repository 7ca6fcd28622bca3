//! HDG on lines for −(d u′)′ + b u′ + r u = f, with q = −d u′ and the flux q̂ n = q n + τ (u − û).
//!
//! On each cell, for all polynomials v and w:
//!
//! ```text
//! ∫ q v/d − ∫ u v′ + Σ û v n = 0
//! ∫ q′ w − ∫ (b/d) q w + ∫ r u w + Σ τ (u − û) w = ∫ f w
//! ```
//!
//! where Σ is over the cell's two ends. Each cell is condensed onto its two traces û, and the balance of the fluxes at
//! the vertices leaves a tridiagonal system. Cell i lies between the vertices i and i + 1.

use std::sync::Arc;

use super::cells::{CellMatrices, End, datum_at, singular_cell, vertex_of};
use super::direct::{BoundaryData, DirectPart, LineSolution};
use crate::error::Result;
use crate::expr::Expr;
use crate::fem::{BilinearForm, Field, Space};
use crate::linalg::{DenseLu, Factor, Matrix, Pattern, SINGULAR, add_scaled, singular};
use crate::problem::{Condition, Subproblem};

/// One solve for the traces, and two that refine it. The condition number is the square of the number of cells, so that
/// reaches rounding on the finest mesh.
const TRACE_SOLVES: usize = 3;

pub(super) struct Hdg {
    space: Arc<Space>,
    /// τ.
    stabilization: f64,
    cells: Vec<CondensedCell>,
    vertices: Vec<VertexCondition>,
    /// Of the system for the traces.
    factor: Factor,
}

struct CondensedCell {
    /// For the coefficients of q, then of u.
    matrix: DenseLu,
    /// The flux out of the left and the right end for the traces (1, 1), and for (0, 1). The level's is of the size r·h
    /// and the rise's of d/h, so keeping them apart keeps fine meshes from losing the level's to rounding.
    level_response: [f64; 2],
    rise_response: [f64; 2],
}

/// Either the trace is `fixed`, or the flux out of the cells is transfer·û − inflow.
#[derive(Clone, Copy, Default)]
struct VertexCondition {
    fixed: Option<f64>,
    transfer: f64,
    inflow: f64,
}

/// One cell's solution.
struct CellSolution<'a> {
    q: &'a [f64],
    u: &'a [f64],
    /// Out of its left and its right end.
    outflows: [f64; 2],
}

/// ∫ φᵢ′ φⱼ over a cell, for Legendre polynomials.
fn slope_moment(i: usize, j: usize) -> f64 {
    if i > j && (i - j) % 2 == 1 { 2.0 } else { 0.0 }
}

/// Solves one cell for these traces, in place: the second half of `entries` brings the moments of f, and on return
/// they are the coefficients of q and then of u. Every shape function is 1 at the right end.
fn solve_cell<'a>(
    matrix: &DenseLu,
    stabilization: f64,
    [left, right]: [f64; 2],
    entries: &'a mut [f64],
) -> CellSolution<'a> {
    let size = entries.len() / 2;
    for i in 0..size {
        entries[i] = End::Left.shape_value(i) * left - right;
        entries[size + i] += stabilization * (right + End::Left.shape_value(i) * left);
    }
    matrix.solve(entries);
    let (q, u) = entries.split_at(size);
    let out_of_left = -End::Left.value(q) + stabilization * (End::Left.value(u) - left);
    let out_of_right = End::Right.value(q) + stabilization * (End::Right.value(u) - right);
    CellSolution { q, u, outflows: [out_of_left, out_of_right] }
}

impl CondensedCell {
    /// From the cell's mass matrices with the weights 1/d, −b/d and r. `None` if it is singular.
    fn new(size: usize, [resistance, advection, reaction]: [&[f64]; 3], stabilization: f64) -> Option<Self> {
        let width = 2 * size;
        let mut rows = vec![0.0; width * width];
        for i in 0..size {
            for j in 0..size {
                let at = i * size + j;
                let at_both_ends = 1.0 + End::Left.shape_value(i) * End::Left.shape_value(j);
                rows[i * width + j] = resistance[at];
                rows[i * width + size + j] = -slope_moment(i, j);
                rows[(size + i) * width + j] = slope_moment(j, i) + advection[at];
                rows[(size + i) * width + size + j] = reaction[at] + stabilization * at_both_ends;
            }
        }
        let matrix = DenseLu::new(width, rows)?;

        // With traces (1, 1), u − 1 solves the cell's problem for zero traces and the source −r. As φ₀ = 1, the moments
        // of r are the first column of its mass matrix.
        let mut entries = vec![0.0; width];
        for i in 0..size {
            entries[size + i] = -reaction[i * size];
        }
        let level_response = solve_cell(&matrix, stabilization, [0.0, 0.0], &mut entries).outflows;
        entries.fill(0.0);
        let rise_response = solve_cell(&matrix, stabilization, [0.0, 1.0], &mut entries).outflows;
        Some(Self { matrix, level_response, rise_response })
    }
}

impl Hdg {
    pub fn new(problem: &Subproblem, space: &Arc<Space>) -> Result<Self> {
        let terms = &problem.equation.terms;
        let stabilization = problem.space.stabilization;
        let masses = |weight: Expr| CellMatrices::new(problem, space, &BilinearForm::mass(weight));
        let resistance = masses(Expr::from(1.0) / terms.diffusion.expr())?;
        let advection = masses(-(terms.velocity.expr() / terms.diffusion.expr()))?;
        let reaction = masses(terms.reaction.expr().clone())?;

        let mut cells = Vec::with_capacity(problem.mesh.cell_count());
        for cell in 0..problem.mesh.cell_count() {
            let matrices = [resistance.of(cell), advection.of(cell), reaction.of(cell)];
            let condensed = CondensedCell::new(space.element.len(), matrices, stabilization);
            cells.push(condensed.ok_or_else(|| singular_cell(problem, cell))?);
        }
        let vertices = vertex_conditions(problem, space)?;
        let factor = factor_traces(problem, &cells, &vertices)?;
        Ok(Self { space: space.clone(), stabilization, cells, vertices, factor })
    }

    /// Solves each cell for these traces, and calls `visit(cell, solution)`.
    fn for_each_cell(&self, moments: &[f64], traces: &[f64], mut visit: impl FnMut(usize, CellSolution)) {
        let size = self.space.element.len();
        let mut entries = vec![0.0; 2 * size];
        for (index, cell) in self.cells.iter().enumerate() {
            entries[size..].copy_from_slice(&moments[index * size..][..size]);
            let own_traces = [traces[index], traces[index + 1]];
            visit(index, solve_cell(&cell.matrix, self.stabilization, own_traces, &mut entries));
        }
    }

    /// The traces, refined against a residual that is formed from their differences.
    fn traces(&mut self, moments: &[f64], data: BoundaryData) -> Vec<f64> {
        let mut traces = vec![0.0; self.vertices.len()];
        // What flows into each vertex while the traces are zero.
        let mut from_sources: Vec<f64> = self.vertices.iter().map(|vertex| data.of(vertex.inflow)).collect();
        self.for_each_cell(moments, &traces, |cell, solution| {
            from_sources[cell] += solution.outflows[0];
            from_sources[cell + 1] += solution.outflows[1];
        });
        for _ in 0..TRACE_SOLVES {
            let mut residual = from_sources.clone();
            for (index, cell) in self.cells.iter().enumerate() {
                let level = traces[index];
                let rise = traces[index + 1] - traces[index];
                for end in 0..2 {
                    residual[index + end] += level * cell.level_response[end] + rise * cell.rise_response[end];
                }
            }
            for (index, vertex) in self.vertices.iter().enumerate() {
                match vertex.fixed {
                    Some(value) => residual[index] = data.of(value) - traces[index],
                    None => residual[index] -= vertex.transfer * traces[index],
                }
            }
            self.factor.solve(&mut residual);
            add_scaled(&mut traces, 1.0, &residual);
        }
        traces
    }
}

fn vertex_conditions(problem: &Subproblem, space: &Space) -> Result<Vec<VertexCondition>> {
    let mut vertices = vec![VertexCondition::default(); problem.mesh.points.len()];
    for entry in problem.boundaries {
        for &facet in &entry.facets {
            let vertex = &mut vertices[vertex_of(problem, facet)];
            match &entry.condition {
                Condition::Dirichlet(value) => vertex.fixed = Some(datum_at(space, value, facet)?),
                // The problem's checks have refused it.
                Condition::Joint(_) => {}
                Condition::Flux(data) => {
                    let transfer = datum_at(space, &data.transfer, facet)?;
                    vertex.transfer += transfer;
                    vertex.inflow +=
                        datum_at(space, &data.neumann, facet)? + transfer * datum_at(space, &data.ambient, facet)?;
                }
            }
        }
    }
    if let Some(source) = &problem.unknown.facet_source {
        for &facet in &source.facets {
            vertices[vertex_of(problem, facet)].inflow += datum_at(space, &source.inflow, facet)?;
        }
    }
    Ok(vertices)
}

/// The matrix is minus the derivative of the residual in `Hdg::traces`.
fn factor_traces(problem: &Subproblem, cells: &[CondensedCell], vertices: &[VertexCondition]) -> Result<Factor> {
    let pattern = Pattern::of_cliques(vertices.len(), &problem.mesh.cells, 2);
    let mut matrix = Matrix::zeros(&pattern);
    matrix.symmetric = false;
    for (index, vertex) in vertices.iter().enumerate() {
        matrix.add(index, index, if vertex.fixed.is_some() { 1.0 } else { vertex.transfer });
    }
    for (index, cell) in cells.iter().enumerate() {
        for end in 0..2 {
            if vertices[index + end].fixed.is_none() {
                matrix.add(index + end, index, cell.rise_response[end] - cell.level_response[end]);
                matrix.add(index + end, index + 1, -cell.rise_response[end]);
            }
        }
    }
    let mut factor = Factor::new(&pattern, vertices.len());
    let condition = factor.factor_with_condition(&matrix)?;
    if condition > SINGULAR {
        let cure = "hdg needs a Dirichlet or Robin end, or a reaction; where only an integral term fixes u, use \
                    method = \"galerkin\"";
        return Err(singular(condition).cure(cure));
    }
    Ok(factor)
}

impl DirectPart for Hdg {
    fn solve(&mut self, entries: &mut [f64], data: BoundaryData) {
        let moments = entries.to_vec();
        let traces = self.traces(&moments, data);
        let size = self.space.element.len();
        self.for_each_cell(&moments, &traces, |cell, solution| {
            entries[cell * size..][..size].copy_from_slice(solution.u)
        });
    }

    fn finish(&mut self, moments: Vec<f64>) -> LineSolution {
        let traces = self.traces(&moments, BoundaryData::Given);
        let mut u = Vec::new();
        let mut q = Vec::new();
        // q̂ along x, at each vertex; on its left side, where a source makes it jump.
        let mut flux_traces = Vec::new();
        let mut into_vertices = vec![0.0; traces.len()];
        self.for_each_cell(&moments, &traces, |cell, solution| {
            let [out_of_left, out_of_right] = solution.outflows;
            u.extend(solution.u);
            q.extend(solution.q);
            if cell == 0 {
                flux_traces.push(-out_of_left);
            }
            flux_traces.push(out_of_right);
            into_vertices[cell] += out_of_left;
            into_vertices[cell + 1] += out_of_right;
        });
        let flux = Field { traces: Some(flux_traces), ..Field::new(&self.space, q) };
        let field = Field { traces: Some(traces), flux: Some(Box::new(flux)), ..Field::new(&self.space, u) };
        LineSolution { field, into_vertices }
    }
}
