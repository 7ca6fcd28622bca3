//! A kernel κ(x,ξ), and the quadrature points on which it is sampled.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use crate::error::{Error, Result, short};
use crate::expr::{Expr, Inputs, Program, Values, Var};
use crate::fem::{Domain, Nodes, Space};
use crate::linalg::{dot, spread_sample};
use crate::mesh::Point;

/// Of a low-rank form on triangles, relative to the kernel's largest value.
pub(crate) const TOLERANCE_IN_THE_PLANE: f64 = 1e-10;

#[derive(Debug)]
pub(crate) struct SpaceKernel {
    expr: Expr,
    program: Program,
}

impl SpaceKernel {
    pub fn new(expr: &Expr) -> Self {
        Self { expr: expr.clone(), program: Program::of(expr) }
    }

    /// κ(point, ξ) for each ξ; or κ(x, point) for each x, if `transposed`.
    pub fn line(&self, point: Point, others: [&[f64]; 2], transposed: bool, values: &mut [f64]) {
        let ([a, b], [c, d]) =
            if transposed { ([Var::Xi, Var::Eta], [Var::X, Var::Y]) } else { ([Var::X, Var::Y], [Var::Xi, Var::Eta]) };
        let inputs = Inputs::default().value(a, point[0]).value(b, point[1]).column(c, others[0]).column(d, others[1]);
        self.program.evaluate(&inputs, values);
    }

    /// κ between all these targets and sources, source after source.
    pub fn entries(&self, targets: &Nodes, sources: &Nodes) -> Vec<f64> {
        let mut entries = vec![0.0; targets.len() * sources.len()];
        let columns =
            entries.par_chunks_mut(targets.len().max(1)).enumerate().with_min_len(1 + 20_000 / targets.len().max(1));
        columns
            .for_each(|(at, column)| self.line([sources.x[at], sources.y[at]], [&targets.x, &targets.y], true, column));
        entries
    }

    pub(super) fn not_finite(&self, [x, y]: Point, [xi, eta]: Point) -> Error {
        let values = Values::of(&[(Var::X, x), (Var::Y, y), (Var::Xi, xi), (Var::Eta, eta)]);
        let shown = Var::NAMED.iter().filter(|named| self.expr.uses(named.1));
        let place: Vec<String> = shown.map(|(name, var)| format!("{name} = {}", short(values.get(*var)))).collect();
        let reason = self.expr.complaint(&values).map(|complaint| format!(": {complaint}")).unwrap_or_default();
        Error::input(format!("the kernel is not finite at {}{reason}", place.join(", ")))
    }

    pub(super) fn refuse_pole_on_diagonal(&self, nodes: &Nodes) -> Result<()> {
        let on_diagonal = self.expr.substitute(&[(Var::Xi, Var::X.into()), (Var::Eta, Var::Y.into())]);
        let Some(at) = nodes.values(&on_diagonal, 0.0).iter().position(|value| !value.is_finite()) else {
            return Ok(());
        };
        let point = [nodes.x[at], nodes.y[at]];
        Err(self
            .not_finite(point, point)
            .during(
                "a Fredholm kernel that is singular at xi = x cannot be \
                                                  integrated here",
            )
            .cure(
                "such kernels work on line meshes with load = \"gauss\"; otherwise bound the kernel, as in \
             1/sqrt(r^2 + 0.01^2)",
            ))
    }
}

/// The points of one rule on all the cells, cell after cell.
pub(super) struct Samples {
    pub space: Arc<Space>,
    pub nodes: Nodes,
    pub per_cell: usize,
    pub weights: Vec<f64>,
    /// For each point of the rule, each test function's value.
    pub tests: Vec<f64>,
}

impl Samples {
    /// `domain` has one rule.
    pub fn new(domain: &Domain) -> Self {
        let (space, patch) = (&domain.space, &domain.patches[0]);
        let (mut nodes, mut weights) = (Nodes::default(), Vec::new());
        for cell in 0..space.mesh.cell_count() {
            for (reference, weight) in patch.rule.nodes() {
                let point = space.mesh.point_in(cell, reference);
                nodes.push(point, 0);
                weights.push(
                    weight * space.mesh.cell_measure(cell) * if space.axisymmetric { TAU * point[0] } else { 1.0 },
                );
            }
        }
        let tests = patch.test.iter().map(|shape| shape[0]).collect();
        Self { space: space.clone(), nodes, per_cell: patch.rule.len(), weights, tests }
    }

    pub fn points_of(&self, cells: &Range<usize>) -> Range<usize> {
        cells.start * self.per_cell..cells.end * self.per_cell
    }

    pub fn point(&self, at: usize) -> Point {
        [self.nodes.x[at], self.nodes.y[at]]
    }

    pub fn coordinates(&self, points: Range<usize>) -> [&[f64]; 2] {
        [&self.nodes.x[points.clone()], &self.nodes.y[points]]
    }

    /// Compares ∫κ(x,ξ)dξ with a finer rule's at some x, over the pairs of cells that `counts(target, source)`.
    pub fn warn_if_unresolved(&self, kernel: &SpaceKernel, counts: impl Fn(usize, usize) -> bool) -> Option<String> {
        let (cells, finer) = (self.space.mesh.cell_count(), self.space.rule(3));
        let finer = Self::new(&Domain::with_rule(&self.space, finer));
        let (mut gap, mut size) = (0.0_f64, 0.0_f64);
        for target in spread_sample(cells, 6, 0).into_iter().rev().step_by(2) {
            let [coarse, fine] = [self, &finer].map(|samples| {
                let mut values = vec![0.0; samples.weights.len()];
                let all = samples.coordinates(0..values.len());
                kernel.line(self.point(target * self.per_cell), all, false, &mut values);
                let by_cell = values.chunks_exact(samples.per_cell).zip(samples.weights.chunks_exact(samples.per_cell));
                let counted = by_cell
                    .enumerate()
                    .filter(|cell| counts(target, cell.0))
                    .map(|(_, (values, weights))| dot(values, weights));
                counted.fold([0.0; 2], |[sum, absolute], integral| [sum + integral, absolute + integral.abs()])
            });
            (gap, size) = (gap.max((coarse[0] - fine[0]).abs()), size.max(fine[1]));
        }
        (gap > 5e-3 * size && size > 0.0).then(|| {
            format!(
                "the mesh does not resolve the kernel of an integral term: its integral is off by {:.1}%; \
                     refine the mesh",
                100.0 * gap / size
            )
        })
    }
}
