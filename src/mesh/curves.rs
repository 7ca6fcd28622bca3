//! Curved edges, and the map from the reference triangle onto a cell that has them.
//!
//! With the barycentric coordinates λ, the edge from corner a to corner b adds λₐλ_b·ψ(λ_b − λₐ) to the straight cell's
//! map. That vanishes on the other two edges, and its k-th derivatives are of order hᵏ, so elements of every degree
//! keep their order. The domain is then the same for all degrees.

use serde::{Deserialize, Serialize};

use super::affine::{AffineMap, Jacobian};
use super::geometry::{COORDINATE_ROUNDING, Point, between, cross, difference, distance, length};
use super::reference::ReferenceCell;
use crate::linalg::DenseLu;

const TRIANGLE: ReferenceCell = ReferenceCell::Triangle;
/// An edge is straight if it leaves its chord by less than this share of its length.
const STRAIGHT: f64 = 1e-10;
/// The Jacobian is looked at on a lattice with this many divisions along each edge.
const INSPECTED_DIVISIONS: usize = 12;
/// Where the Jacobian falls below this share of its largest value, a straight cut through the cell might leave it.
const STRONGLY_CURVED: f64 = 0.6;
/// So might one through a cell whose sides bulge by more than this share of its height.
const BULGE_OF_THIN_CELLS: f64 = 0.25;
/// Newton's method starts from the straight cell's answer, which has a digit or two.
const NEWTON_STEPS: usize = 12;
/// It converges quadratically, so only rounding is left after a correction this small.
const LAST_CORRECTION: f64 = 1e-10;

/// How an edge leaves its chord: by (1 − s²)/4·ψ(s), as s goes from −1 to 1. The default is straight.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Bend {
    /// Those of the polynomial ψ, from the constant on.
    coefficients: Vec<Point>,
}

/// A vector that depends on one variable, and its derivative.
#[derive(Default)]
struct Profile {
    value: Point,
    slope: Point,
}

impl Bend {
    /// Of the polynomial curve through the ends and the `inner` nodes, which are evenly spaced in its parameter.
    pub(super) fn through([start, end]: [Point; 2], inner: &[Point]) -> Self {
        let chord = difference(end, start);
        let rounding = COORDINATE_ROUNDING * (length(start) + length(end));
        let height = |node: &Point| cross(chord, difference(*node, start)).abs() / length(chord);
        if inner.iter().all(|node| height(node) <= STRAIGHT * length(chord) + rounding) {
            return Self::default();
        }
        let count = inner.len();
        let mut powers = Vec::new();
        let mut offsets = [Vec::new(), Vec::new()];
        for (index, &node) in inner.iter().enumerate() {
            let share = (index + 1) as f64 / (count + 1) as f64;
            powers.extend((0..count).map(|power| (2.0 * share - 1.0).powi(power as i32)));
            let offset = difference(node, between(start, end, share));
            for axis in 0..2 {
                offsets[axis].push(offset[axis] / (share * (1.0 - share)));
            }
        }
        let Some(interpolation) = DenseLu::new(count, powers) else { return Self::default() };
        for along_axis in &mut offsets {
            interpolation.solve(along_axis);
        }
        Self { coefficients: (0..count).map(|power| [offsets[0][power], offsets[1][power]]).collect() }
    }

    /// Of the polynomial of this `order` that follows a `curve`, whose parameter goes from 0 to 1.
    pub(super) fn along(ends: [Point; 2], order: usize, curve: impl Fn(f64) -> Point) -> Self {
        let inner: Vec<Point> = (1..order).map(|node| curve(node as f64 / order as f64)).collect();
        Self::through(ends, &inner)
    }

    pub(super) fn is_straight(&self) -> bool {
        self.coefficients.is_empty()
    }

    /// The degree of the curve.
    fn order(&self) -> usize {
        self.coefficients.len() + 1
    }

    /// The same edge from its other end.
    pub(super) fn reversed(&self) -> Self {
        let mut reversed = self.clone();
        for odd in reversed.coefficients.iter_mut().skip(1).step_by(2) {
            *odd = [-odd[0], -odd[1]];
        }
        reversed
    }

    /// The point at this share of the way along the edge that has these ends.
    pub(super) fn point(&self, [start, end]: [Point; 2], share: f64) -> Point {
        let [x, y] = between(start, end, share);
        let offset = self.profile(2.0 * share - 1.0).value.map(|psi| share * (1.0 - share) * psi);
        [x + offset[0], y + offset[1]]
    }

    /// A bound on its distance from the chord.
    fn bulge(&self) -> f64 {
        self.coefficients.iter().map(|&coefficient| length(coefficient) / 4.0).sum()
    }

    /// ψ(s), by Horner's rule.
    fn profile(&self, s: f64) -> Profile {
        let mut profile = Profile::default();
        for coefficient in self.coefficients.iter().rev() {
            profile.slope = [0, 1].map(|axis| profile.slope[axis] * s + profile.value[axis]);
            profile.value = [0, 1].map(|axis| profile.value[axis] * s + coefficient[axis]);
        }
        profile
    }
}

/// The side of the reference triangle on which a point lies, if any.
pub(super) fn side_through(reference: Point) -> Option<usize> {
    let weights = TRIANGLE.barycentric(reference);
    (0..3).find(|&side| weights[TRIANGLE.opposite_corner(side)] <= 4.0 * f64::EPSILON)
}

/// The bends of a triangle's sides, each in the direction of `ReferenceCell::edges`.
pub(crate) type Sides = [Bend; 3];

/// The curved cells of a mesh.
#[derive(Clone, Debug, Default)]
pub(crate) struct Curves {
    /// For each cell up to the last curved one, its index in `sides`, or `STRAIGHT_CELL`.
    of_cell: Vec<u32>,
    sides: Vec<Sides>,
}

const STRAIGHT_CELL: u32 = u32::MAX;

impl Curves {
    pub fn is_empty(&self) -> bool {
        self.sides.is_empty()
    }

    /// `None` if the cell is straight.
    #[inline]
    pub fn of_cell(&self, cell: usize) -> Option<&Sides> {
        self.sides.get(*self.of_cell.get(cell)? as usize)
    }

    pub(super) fn set(&mut self, cell: usize, side: usize, bend: Bend) {
        if bend.is_straight() {
            return;
        }
        self.of_cell.resize(self.of_cell.len().max(cell + 1), STRAIGHT_CELL);
        if self.of_cell[cell] == STRAIGHT_CELL {
            self.of_cell[cell] = self.sides.len() as u32;
            self.sides.push(Sides::default());
        }
        self.sides[self.of_cell[cell] as usize][side] = bend;
    }

    /// The highest degree of any edge; 1 if all are straight.
    pub(super) fn order(&self) -> usize {
        self.sides.iter().flatten().map(Bend::order).max().unwrap_or(1)
    }
}

/// The map onto any cell, straight or curved.
#[derive(Clone, Copy)]
pub(crate) struct CellMap<'a> {
    pub(super) straight: AffineMap,
    pub(super) sides: Option<&'a Sides>,
}

impl CellMap<'_> {
    /// Each side's two corners, with its bend.
    fn bends(&self) -> impl Iterator<Item = (&[usize; 2], &Bend)> {
        TRIANGLE.edges().iter().zip(self.sides.into_iter().flatten())
    }

    /// What the curves add to the straight cell's image of a point.
    pub fn offset(&self, reference: Point) -> Point {
        let mut offset = [0.0; 2];
        for (&[a, b], bend) in self.bends() {
            let lambda = TRIANGLE.barycentric(reference);
            let psi = bend.profile(lambda[b] - lambda[a]).value;
            for axis in 0..2 {
                offset[axis] += lambda[a] * lambda[b] * psi[axis];
            }
        }
        offset
    }

    pub fn point(&self, reference: Point) -> Point {
        let [x, y] = self.straight.point(reference);
        let offset = self.offset(reference);
        [x + offset[0], y + offset[1]]
    }

    pub fn jacobian(&self, reference: Point) -> Jacobian {
        let mut columns = [self.straight.jacobian.first, self.straight.jacobian.second];
        for (&[a, b], bend) in self.bends() {
            let lambda = TRIANGLE.barycentric(reference);
            let gradients = TRIANGLE.barycentric_gradients();
            let psi = bend.profile(lambda[b] - lambda[a]);
            for (along, column) in columns.iter_mut().enumerate() {
                let of_product = gradients[a][along] * lambda[b] + lambda[a] * gradients[b][along];
                let of_argument = lambda[a] * lambda[b] * (gradients[b][along] - gradients[a][along]);
                *column =
                    [0, 1].map(|axis| column[axis] + of_product * psi.value[axis] + of_argument * psi.slope[axis]);
            }
        }
        Jacobian { first: columns[0], second: columns[1] }
    }

    /// The inverse of `point`. Far outside a curved cell, where there may be none, it is that of the straight cell.
    pub fn reference(&self, point: Point) -> Point {
        let start = self.straight.reference(point);
        if self.sides.is_none() {
            return start;
        }
        let mut reference = start;
        for _ in 0..NEWTON_STEPS {
            let correction = self.jacobian(reference).solve(difference(point, self.point(reference)));
            reference = [reference[0] + correction[0], reference[1] + correction[1]];
            if length(correction) < LAST_CORRECTION {
                break;
            }
        }
        let has_converged = distance(self.point(reference), point) <= distance(self.point(start), point);
        if has_converged { reference } else { start }
    }

    /// A bound on how far the cell reaches beyond the straight one.
    pub fn bulge(&self) -> f64 {
        self.bends().map(|(_, bend)| bend.bulge()).sum()
    }

    /// The least determinant of the Jacobian, as a share of the largest. The cell is inside out unless it is positive.
    pub(super) fn regularity(&self) -> f64 {
        let mut least = f64::INFINITY;
        let mut most = 0.0_f64;
        for a in 0..=INSPECTED_DIVISIONS {
            for b in 0..=INSPECTED_DIVISIONS - a {
                let reference = [a, b].map(|index| index as f64 / INSPECTED_DIVISIONS as f64);
                let determinant = self.jacobian(reference).determinant();
                least = least.min(determinant);
                most = most.max(determinant);
            }
        }
        least / most
    }

    /// Two sides that bend alike leave the Jacobian even, however far the cell is from its straight one.
    fn is_thin_and_bent(&self) -> bool {
        let Jacobian { first, second } = self.straight.jacobian;
        let height = self.straight.jacobian.determinant() / length(first).max(length(second));
        self.bends().filter(|(_, bend)| !bend.is_straight()).count() > 1 && self.bulge() > BULGE_OF_THIN_CELLS * height
    }

    /// The sides of the part that has these reference `corners`. Cuts through the cell are straight where they can be,
    /// so that refinement leaves few curved cells.
    pub(super) fn sides_of_part(&self, corners: [Point; 3]) -> Sides {
        let order = self.bends().map(|(_, bend)| bend.order()).max().unwrap_or(1);
        let has_curved_cuts = self.sides.is_some() && (self.is_thin_and_bent() || self.regularity() < STRONGLY_CURVED);
        std::array::from_fn(|side| {
            let [start, end] = TRIANGLE.edges()[side].map(|corner| corners[corner]);
            if side_through(between(start, end, 0.5)).is_none() && !has_curved_cuts {
                return Bend::default();
            }
            Bend::along([self.point(start), self.point(end)], order, |share| self.point(between(start, end, share)))
        })
    }
}
