//! Quadrature rules on the reference cells and on their facets.

use std::f64::consts::PI;

use super::element::legendre;
use crate::mesh::{Point, ReferenceCell, between};

/// Newton's method doubles the digits of a root in each step, and its start has two.
const NEWTON_STEPS: usize = 8;
/// On lines, a cell has this many Gauss points beyond its degree, and this many at least. Points are cheap there, and
/// the methods that converge at twice their degree need data integrated that well.
const SPARE_GAUSS_POINTS: usize = 4;
const FEWEST_GAUSS_POINTS: usize = 8;

/// Points and weights. The weights sum to 1, so a rule gives the mean over a cell.
#[derive(Clone, Debug, Default)]
pub(crate) struct Quadrature {
    pub points: Vec<Point>,
    pub weights: Vec<f64>,
}

impl Quadrature {
    pub fn len(&self) -> usize {
        self.weights.len()
    }

    /// Each point with its weight.
    pub fn iter(&self) -> impl Iterator<Item = (Point, f64)> {
        self.points.iter().copied().zip(self.weights.iter().copied())
    }

    pub(super) fn push(&mut self, point: Point, weight: f64) {
        self.points.push(point);
        self.weights.push(weight);
    }

    pub(super) fn at(point: Point) -> Self {
        Self { points: vec![point], weights: vec![1.0] }
    }

    /// For the integrals of elements of this degree, made `extra` degrees or points finer.
    pub fn for_degree(cell: ReferenceCell, degree: usize, extra: usize) -> Self {
        match cell {
            ReferenceCell::Line => Self::gauss((degree + SPARE_GAUSS_POINTS).max(FEWEST_GAUSS_POINTS) + extra),
            ReferenceCell::Triangle => Self::triangle(2 * degree + extra),
        }
    }

    /// Gauss–Legendre on [0, 1], by Newton's method on the polynomial's roots.
    pub fn gauss(count: usize) -> Self {
        let polynomial = |x: f64| legendre(x).nth(count).unwrap_or_default();
        let mut rule = Self::default();
        for k in 0..count {
            let mut x = (1.0 - (PI * (k as f64 + 0.75) / (count as f64 + 0.5)).cos()) / 2.0;
            for _ in 0..NEWTON_STEPS {
                let at_x = polynomial(x);
                x -= at_x.value / at_x.slope[0];
            }
            rule.push([x, 0.0], 1.0 / (x * (1.0 - x) * polynomial(x).slope[0].powi(2)));
        }
        rule
    }

    /// Fibonacci's lattice of 987 points with equal weights, for a function that jumps within the cell.
    pub fn lattice(cell: ReferenceCell) -> Self {
        const COUNT: usize = 987;
        const STRIDE: usize = 610;
        let mut rule = Self::default();
        for k in 0..COUNT {
            let in_square = [k, k * STRIDE % COUNT].map(|index| (index as f64 + 0.5) / COUNT as f64);
            rule.push(cell.fold_square(in_square), 1.0 / COUNT as f64);
        }
        rule
    }

    /// This line rule on each piece between rising `cuts`. The weights sum to the pieces' length.
    pub(super) fn on_pieces(&self, cuts: &[f64]) -> Self {
        let mut rule = Self::default();
        for &[start, end] in cuts.array_windows() {
            for ([x, _], weight) in self.iter() {
                rule.push([start + (end - start) * x, 0.0], (end - start) * weight);
            }
        }
        rule
    }

    /// On the facet of this side: `count` Gauss points along an edge, or the end of a line.
    pub(super) fn on_facet(cell: ReferenceCell, side: usize, count: usize) -> Self {
        let [start, end] = cell.facets()[side].map(|corner| cell.corners()[corner]);
        if start == end {
            return Self::at(start);
        }
        let mut rule = Self::gauss(count);
        for point in &mut rule.points {
            *point = between(start, end, point[0]);
        }
        rule
    }

    /// A rule that is exact for polynomials of this degree on a triangle. Up to degree 5 it is the symmetric one with
    /// the fewest points, in closed form.
    pub fn triangle(degree: usize) -> Self {
        let mut rule = Self::default();
        match degree {
            0..=2 => rule.push_orbit(1.0 / 6.0, 1.0 / 3.0),
            3..=4 => {
                let root = 10_f64.sqrt();
                let spread = (38.0 - 44.0 * 0.4_f64.sqrt()).sqrt();
                let excess = (213_125.0 - 53_320.0 * root).sqrt();
                for sign in [1.0, -1.0] {
                    rule.push_orbit((8.0 - root + sign * spread) / 18.0, (620.0 + sign * excess) / 3720.0);
                }
            }
            5 => {
                for root in [15_f64.sqrt(), -15_f64.sqrt()] {
                    rule.push_orbit((6.0 + root) / 21.0, (155.0 + root) / 1200.0);
                }
                rule.push(ReferenceCell::Triangle.centroid(), 0.225);
            }
            // A square's Gauss rule, with one side collapsed to a vertex.
            _ => {
                let line = Self::gauss(degree.div_ceil(2) + 1);
                for ([a, _], outer) in line.iter() {
                    for ([b, _], inner) in line.iter() {
                        rule.push([a, b * (1.0 - a)], 2.0 * (1.0 - a) * outer * inner);
                    }
                }
            }
        }
        rule
    }

    /// Adds the three points of a triangle that have the barycentric coordinates a, a and 1 − 2a.
    fn push_orbit(&mut self, a: f64, weight: f64) {
        for point in [[a, a], [1.0 - 2.0 * a, a], [a, 1.0 - 2.0 * a]] {
            self.push(point, weight);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rules_are_exact_to_their_degree() {
        let factorial = |n: i32| f64::from((1..=n).product::<i32>());
        let integral = |rule: &Quadrature, a, b| rule.iter().map(|([x, y], w)| w * x.powi(a) * y.powi(b)).sum::<f64>();
        for degree in 1..=9 {
            for (a, b) in (0..=degree).flat_map(|a| (0..=degree - a).map(move |b| (a, b))) {
                let exact = 2.0 * factorial(a) * factorial(b) / factorial(a + b + 2);
                assert!((integral(&Quadrature::triangle(degree as usize), a, b) / exact - 1.0).abs() < 1e-13);
            }
        }
        for count in 1..=20 {
            assert!(
                (integral(&Quadrature::gauss(count as usize), 2 * count - 1, 0) * f64::from(2 * count) - 1.0).abs()
                    < 1e-13
            );
        }
    }
}
