//! The map from the reference cell onto each cell: points, Jacobians, normals, and the weight of the measure.
//!
//! Integrals over cells and facets take their geometry from here; only the methods for lines also read a cell's ends.
//! The mesh has oriented each cell so that its Jacobian is positive.

use std::f64::consts::TAU;
use std::sync::Arc;

use super::batch::{BATCH, Batch, Needs};
use super::quadrature::Quadrature;
use super::sites::Sites;
use crate::expr::{Expr, Var};
use crate::mesh::{Facet, Jacobian, Mesh, Point, difference, length};

/// The step of a central difference in the reference cell, about the cube root of the rounding.
const DIFFERENCE_STEP: f64 = 1e-5;

/// What body a mesh stands for, which gives its integrals a weight w(x).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Symmetry {
    /// The mesh itself: w = 1.
    Planar,
    /// The mesh turned about the axis x = 0: w = 2πx.
    Axial,
    /// A line mesh as the radius of a ball: w = 4πx².
    Spherical,
}

impl Symmetry {
    /// c and k in w = c·xᵏ.
    #[inline]
    fn factor_and_power(self) -> (f64, i32) {
        match self {
            Self::Planar => (1.0, 0),
            Self::Axial => (TAU, 1),
            Self::Spherical => (2.0 * TAU, 2),
        }
    }

    /// By how much the weight raises the degree of an integrand.
    pub(super) fn degree(self) -> usize {
        let (_, power) = self.factor_and_power();
        power as usize
    }

    #[inline]
    pub fn weight(self, x: f64) -> f64 {
        let (mut weight, power) = self.factor_and_power();
        for _ in 0..power {
            weight *= x;
        }
        weight
    }

    /// The weight as a formula, in which `x` names the radius: a kernel has two points, and so two radii.
    pub fn weight_formula(self, x: Var) -> Expr {
        let (factor, power) = self.factor_and_power();
        Expr::from(x).pow(f64::from(power)) * factor
    }

    /// What the weight adds to the divergence of a flux with this component along x: flux·w′/w.
    pub fn divergence_term(self, flux: &Expr) -> Expr {
        let (_, power) = self.factor_and_power();
        flux * f64::from(power) / Var::X
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Mapping {
    mesh: Arc<Mesh>,
    pub symmetry: Symmetry,
}

/// The points of one rule on every cell, cell after cell.
pub(crate) struct MappedRule {
    pub sites: Sites,
    /// The rule's weights times the cell's measure and w(x).
    pub weights: Vec<f64>,
}

impl Mapping {
    pub fn new(mesh: &Arc<Mesh>, symmetry: Symmetry) -> Self {
        Self { mesh: mesh.clone(), symmetry }
    }

    /// The image of a reference point.
    pub fn point(&self, cell: usize, reference: Point) -> Point {
        self.mesh.cell_map(cell).point(reference)
    }

    /// The image of a node, as a weighted mean of the vertices. That is slower than `point`, but it gives a vertex or
    /// the middle of an edge the same bits from each of its cells.
    pub fn node(&self, cell: usize, reference: Point) -> Point {
        let mut node = self.mesh.cell_map(cell).offset(reference);
        for (weight, &vertex) in self.mesh.reference.barycentric(reference).iter().zip(self.mesh.cell(cell)) {
            let [x, y] = self.mesh.point(vertex);
            node = [node[0] + weight * x, node[1] + weight * y];
        }
        node
    }

    pub fn jacobian(&self, cell: usize, reference: Point) -> Jacobian {
        self.mesh.cell_map(cell).jacobian(reference)
    }

    /// A rule's `weight`, of a sum of 1, times the cell's measure and w(x) at the point.
    pub fn weight(&self, cell: usize, reference: Point, weight: f64) -> f64 {
        let [x, _] = self.point(cell, reference);
        let measure = self.jacobian(cell, reference).determinant() * self.mesh.reference.measure();
        weight * measure * self.symmetry.weight(x)
    }

    /// G = 2 Σ ∇λ∇λᵀ over the barycentric coordinates of the straight cell, as `Var::METRIC` has it.
    pub(super) fn metric(&self, cell: usize) -> [f64; 3] {
        let jacobian = self.mesh.straight_map(cell).jacobian;
        let mut metric = [0.0; 3];
        for &slope in self.mesh.reference.barycentric_gradients() {
            let [x, y] = jacobian.gradient(slope);
            for (entry, product) in metric.iter_mut().zip([x * x, x * y, y * y]) {
                *entry += 2.0 * product;
            }
        }
        metric
    }

    /// The second derivatives of the two reference coordinates: by x twice, by x and y, and by y twice.
    fn inverse_curvatures(&self, cell: usize, reference: Point) -> [Point; 3] {
        let inverse_at = |along: usize, by: f64| {
            let mut moved = reference;
            moved[along] += by;
            self.jacobian(cell, moved).inverse()
        };
        let inverse = inverse_at(0, 0.0);
        let mut curvatures = [[0.0; 2]; 3];
        for along in [0, 1] {
            let [ahead, behind] = [DIFFERENCE_STEP, -DIFFERENCE_STEP].map(|by| inverse_at(along, by));
            for (curvature, [first, second]) in curvatures.iter_mut().zip([[0, 0], [0, 1], [1, 1]]) {
                let factor = inverse[second][along] / (2.0 * DIFFERENCE_STEP);
                let change = difference(ahead[first], behind[first]);
                *curvature = [0, 1].map(|coordinate| curvature[coordinate] + factor * change[coordinate]);
            }
        }
        curvatures
    }

    /// `zones` has the zone of each cell.
    pub fn map_rule(&self, rule: &Quadrature, zones: &[u32]) -> MappedRule {
        let mut mapped = MappedRule { sites: Sites::default(), weights: Vec::new() };
        for (cell, &zone) in zones.iter().enumerate() {
            for (reference, weight) in rule.iter() {
                mapped.sites.push(self.point(cell, reference), zone);
                mapped.weights.push(self.weight(cell, reference, weight));
            }
        }
        mapped
    }

    /// Maps a rule onto at most `BATCH` cells, or onto their facets of this `side`. A facet's rule is in the cell's
    /// reference coordinates too.
    pub(super) fn map_batch(
        &self,
        cells: &[u32],
        side: Option<u8>,
        rule: &Quadrature,
        needs: Needs,
        batch: &mut Batch,
    ) {
        if !self.mesh.curves.is_empty() && cells.iter().any(|&cell| self.mesh.is_curved(cell as usize)) {
            self.map_curved_batch(cells, side, rule, needs, batch);
        } else {
            self.map_straight_batch(cells, side, rule, needs, batch);
        }
    }

    fn map_curved_batch(&self, cells: &[u32], side: Option<u8>, rule: &Quadrature, needs: Needs, batch: &mut Batch) {
        let reference_cell = self.mesh.reference;
        let along_facet = side.map(|side| {
            let [start, end] =
                reference_cell.facets()[usize::from(side)].map(|corner| reference_cell.corners()[corner]);
            difference(end, start)
        });
        batch.reset(cells.len());
        batch.is_curved = true;
        for (reference, weight) in rule.iter() {
            for &cell in cells {
                let map = self.mesh.cell_map(cell as usize);
                let point = map.point(reference);
                let jacobian = map.jacobian(reference);
                let mut measure = jacobian.determinant() * reference_cell.measure();
                if let Some(along) = along_facet {
                    let tangent = jacobian.times(along);
                    measure = length(tangent);
                    batch.normals[0].push(tangent[1] / measure);
                    batch.normals[1].push(-tangent[0] / measure);
                }
                batch.weights.push(weight * measure * self.symmetry.weight(point[0]));
                for (axis, [of_first, of_second]) in jacobian.inverse().into_iter().enumerate() {
                    batch.coordinates[axis].push(point[axis]);
                    batch.inverse_jacobians[axis][0].push(of_first);
                    batch.inverse_jacobians[axis][1].push(of_second);
                }
                if needs.curvatures {
                    batch.inverse_curvatures.push(self.inverse_curvatures(cell as usize, reference));
                }
            }
        }
    }

    fn map_straight_batch(&self, cells: &[u32], side: Option<u8>, rule: &Quadrature, needs: Needs, batch: &mut Batch) {
        let count = cells.len();
        // Each part of the cells' maps in an array of its own, so that the loops below become vector instructions.
        let mut origins = [[0.0; BATCH]; 2];
        let mut first_columns = [[0.0; BATCH]; 2];
        let mut second_columns = [[0.0; BATCH]; 2];
        let mut measures = [0.0; BATCH];
        let mut normals = [[0.0; BATCH]; 2];
        for (k, &cell) in cells.iter().enumerate() {
            let map = self.mesh.straight_map(cell as usize);
            for axis in 0..2 {
                origins[axis][k] = map.origin[axis];
                first_columns[axis][k] = map.jacobian.first[axis];
                second_columns[axis][k] = map.jacobian.second[axis];
            }
            if let Some(side) = side {
                measures[k] = self.mesh.facet_measure(Facet { cell, side });
                [normals[0][k], normals[1][k]] = self.mesh.facet_normal(Facet { cell, side });
            } else {
                measures[k] = map.jacobian.determinant() * self.mesh.reference.measure();
            }
        }

        batch.reset(count);
        for ([a, b], weight) in rule.iter() {
            let start = batch.weights.len();
            for axis in 0..2 {
                let coordinate =
                    |k: usize| origins[axis][k] + (a * first_columns[axis][k] + b * second_columns[axis][k]);
                batch.coordinates[axis].extend((0..count).map(coordinate));
                if needs.normals {
                    batch.normals[axis].extend(&normals[axis][..count]);
                }
            }
            batch.weights.extend(measures[..count].iter().map(|measure| weight * measure));
            if self.symmetry != Symmetry::Planar {
                for (weight, &x) in batch.weights[start..].iter_mut().zip(&batch.coordinates[0][start..]) {
                    *weight *= self.symmetry.weight(x);
                }
            }
        }

        if needs.gradients {
            let jacobian = |k: usize| Jacobian {
                first: [first_columns[0][k], first_columns[1][k]],
                second: [second_columns[0][k], second_columns[1][k]],
            };
            for axis in 0..2 {
                for reference_axis in 0..2 {
                    batch.inverse_jacobians[axis][reference_axis]
                        .extend((0..count).map(|k| jacobian(k).inverse()[axis][reference_axis]));
                }
            }
        }
    }
}
