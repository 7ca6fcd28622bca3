//! The quadrature points of some cells, with what depends on neither t nor u there.
//!
//! An array over the points runs over the cells fastest and then over the rule's points, so that loops over the cells
//! become vector instructions.

use multiversion::multiversion;

use super::element::{Curvature, Jet};
use super::form::Part;
use crate::expr::{Inputs, Var};
use crate::linalg::add_scaled;
use crate::mesh::{Point, dot};

/// The most cells of a batch. Its arrays then fit in the L1 cache.
pub(super) const BATCH: usize = 128;

/// What a batch holds beyond its points and weights.
#[derive(Clone, Copy)]
pub(super) struct Needs {
    pub gradients: bool,
    pub curvatures: bool,
    pub normals: bool,
    pub metrics: bool,
    pub zones: bool,
}

#[derive(Default)]
pub(super) struct Batch {
    pub cell_count: usize,
    /// The rule's weights, with the measures and the weight of the symmetry.
    pub weights: Vec<f64>,
    /// x and y; empty in a batch that is kept for formulas that do not read them.
    pub coordinates: [Vec<f64>; 2],
    pub normals: [Vec<f64>; 2],
    /// The cell's zone, which tells its regions, as formulas read it.
    pub zones: Vec<f64>,
    /// The entries of `Var::METRIC`.
    pub metrics: [Vec<f64>; 3],
    /// [i][j] is ∂(reference coordinate j)/∂xᵢ. There is one for each point if any cell is curved, and else one for
    /// each cell.
    pub inverse_jacobians: [[Vec<f64>; 2]; 2],
    /// For each point, if any cell is curved: see `Mapping::inverse_curvatures`.
    pub inverse_curvatures: Vec<[Point; 3]>,
    pub is_curved: bool,
    /// Subexpressions that depend on the place alone and were evaluated ahead: one `Var::Hoisted` after another.
    pub hoisted: Vec<f64>,
}

impl Batch {
    /// Empties what the mapping fills, for this many cells, and keeps the memory.
    pub fn reset(&mut self, cell_count: usize) {
        self.cell_count = cell_count;
        self.is_curved = false;
        self.weights.clear();
        self.zones.clear();
        self.inverse_curvatures.clear();
        for column in &mut self.metrics {
            column.clear();
        }
        for axis in 0..2 {
            self.coordinates[axis].clear();
            self.normals[axis].clear();
            self.inverse_jacobians[axis][0].clear();
            self.inverse_jacobians[axis][1].clear();
        }
    }

    /// The points of all its cells.
    pub fn len(&self) -> usize {
        self.weights.len()
    }

    pub fn inputs(&self, time: f64) -> Inputs<'_> {
        let mut inputs = Inputs::at_time(time);
        inputs.set_column(Var::X, &self.coordinates[0]);
        inputs.set_column(Var::Y, &self.coordinates[1]);
        inputs.set_column(Var::Zone, &self.zones);
        inputs.set_column(Var::NormalX, &self.normals[0]);
        inputs.set_column(Var::NormalY, &self.normals[1]);
        for (var, column) in Var::METRIC.into_iter().zip(&self.metrics) {
            inputs.set_column(var, column);
        }
        for (slot, column) in self.hoisted.chunks_exact(self.len()).enumerate() {
            inputs.set_column(Var::Hoisted(slot as u8), column);
        }
        inputs
    }

    /// On each cell, target += factor × (φ, ∂φ/∂x or ∂φ/∂y, as `part` says), where φ is `shape` on the reference cell
    /// at this `point` of the rule. Second derivatives are for `add_second_derivative`.
    #[inline]
    pub fn add_shape(&self, point: usize, shape: Jet, part: Part, factors: &[f64], target: &mut [f64]) {
        let first = if self.is_curved { point * self.cell_count } else { 0 };
        let derivatives = |axis: usize| self.inverse_jacobians[axis].each_ref().map(|all| &all[first..]);
        match part {
            Part::Value | Part::Beyond => add_scaled(target, shape.value, factors),
            Part::ByXX | Part::ByXY | Part::ByYY => debug_assert!(false, "a jet has no second derivatives"),
            Part::ByX => add_slopes(target, shape, derivatives(0), factors),
            Part::ByY => add_slopes(target, shape, derivatives(1), factors),
        }
    }

    /// The same with the derivative by these two `axes`.
    pub fn add_second_derivative(
        &self,
        point: usize,
        shape: Jet,
        curvature: Curvature,
        axes: [usize; 2],
        factors: &[f64],
        target: &mut [f64],
    ) {
        let first = if self.is_curved { point * self.cell_count } else { 0 };
        for (at, (entry, factor)) in (first..).zip(target.iter_mut().zip(factors)) {
            let [one, other] = axes.map(|axis| self.inverse_jacobians[axis].each_ref().map(|all| all[at]));
            let mut derivative = dot(one, curvature.map(|row| dot(row, other)));
            if self.is_curved {
                derivative += dot(shape.slope, self.inverse_curvatures[at][axes[0] + axes[1]]);
            }
            *entry += factor * derivative;
        }
    }
}

/// The chain rule, with the derivatives of the first and the second reference coordinate on each cell.
#[multiversion(targets("x86_64+avx2+fma"))]
fn add_slopes(target: &mut [f64], shape: Jet, derivatives: [&[f64]; 2], factors: &[f64]) {
    let count = target.len();
    let factors = &factors[..count];
    let first = &derivatives[0][..count];
    let second = &derivatives[1][..count];
    for k in 0..count {
        target[k] += factors[k] * (shape.slope[0] * first[k] + shape.slope[1] * second[k]);
    }
}
