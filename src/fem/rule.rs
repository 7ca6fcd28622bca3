//! Quadrature rules on the reference line [0, 1] and the reference triangle. Weights sum to 1.

use std::f64::consts::PI;

use super::element::legendre;
use crate::mesh::Point;

#[derive(Clone, Debug, Default)]
pub(crate) struct Rule {
    pub points: Vec<Point>,
    pub weights: Vec<f64>,
}

impl FromIterator<(Point, f64)> for Rule {
    fn from_iter<Nodes: IntoIterator<Item = (Point, f64)>>(nodes: Nodes) -> Self {
        let (points, weights) = nodes.into_iter().unzip();
        Self { points, weights }
    }
}

impl Rule {
    pub fn len(&self) -> usize {
        self.weights.len()
    }

    pub fn nodes(&self) -> impl Iterator<Item = (Point, f64)> + Clone {
        self.points.iter().copied().zip(self.weights.iter().copied())
    }

    /// Gauss–Legendre, by Newton's method on the polynomial's roots.
    pub fn gauss(count: usize) -> Self {
        let highest = |x: f64| legendre(x).nth(count).unwrap_or_default();
        let node = |k: usize| {
            let guess = (1.0 - (PI * (k as f64 + 0.75) / (count as f64 + 0.5)).cos()) / 2.0;
            let x = (0..8).fold(guess, |x, _| x - highest(x).0 / highest(x).1);
            ([x, 0.0], 1.0 / (x * (1.0 - x) * highest(x).1.powi(2)))
        };
        (0..count).map(node).collect()
    }

    /// This line rule on each piece between rising `cuts`.
    pub fn repeated(&self, cuts: &[f64]) -> Self {
        let piece = |cut: &[f64]| {
            let (start, width) = (cut[0], cut[1] - cut[0]);
            self.nodes().map(move |(point, weight)| ([start + width * point[0], 0.0], width * weight))
        };
        cuts.windows(2).flat_map(piece).collect()
    }

    pub fn centroid(dimension: usize) -> Self {
        Self { points: vec![if dimension == 1 { [0.5, 0.0] } else { [1.0 / 3.0; 2] }], weights: vec![1.0] }
    }

    /// A rule that is exact for polynomials of this degree on a triangle.
    pub fn triangle(degree: usize) -> Self {
        let orbit =
            |(a, weight): (f64, f64)| [[a, a], [1.0 - 2.0 * a, a], [a, 1.0 - 2.0 * a]].map(|point| (point, weight));
        match degree {
            0..=2 => orbit((1.0 / 6.0, 1.0 / 3.0)).into_iter().collect(),
            3..=4 => {
                let (root, spread) = (10_f64.sqrt(), (38.0 - 44.0 * 0.4_f64.sqrt()).sqrt());
                let excess = (213_125.0 - 53_320.0 * root).sqrt();
                let pair = |sign: f64| ((8.0 - root + sign * spread) / 18.0, (620.0 + sign * excess) / 3720.0);
                [1.0, -1.0].map(pair).into_iter().flat_map(orbit).collect()
            }
            5 => {
                let pair = |root: f64| ((6.0 + root) / 21.0, (155.0 + root) / 1200.0);
                let orbits = [15_f64.sqrt(), -15_f64.sqrt()].map(pair).into_iter().flat_map(orbit);
                orbits.chain([([1.0 / 3.0; 2], 0.225)]).collect()
            }
            // A square's Gauss rule, with one side collapsed to a vertex.
            _ => {
                let line = Self::gauss(degree.div_ceil(2) + 1);
                let across = |([a, _], outer): (Point, f64)| {
                    line.nodes().map(move |([b, _], inner)| ([a, b * (1.0 - a)], 2.0 * (1.0 - a) * outer * inner))
                };
                line.nodes().flat_map(across).collect()
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rules_are_exact_to_their_degree() {
        let factorial = |n: i32| f64::from((1..=n).product::<i32>());
        let integral = |rule: &Rule, a, b| rule.nodes().map(|([x, y], w)| w * x.powi(a) * y.powi(b)).sum::<f64>();
        for degree in 1..=9 {
            for (a, b) in (0..=degree).flat_map(|a| (0..=degree - a).map(move |b| (a, b))) {
                let exact = 2.0 * factorial(a) * factorial(b) / factorial(a + b + 2);
                assert!((integral(&Rule::triangle(degree as usize), a, b) / exact - 1.0).abs() < 1e-13);
            }
        }
        for count in 1..=20 {
            assert!(
                (integral(&Rule::gauss(count as usize), 2 * count - 1, 0) * f64::from(2 * count) - 1.0).abs() < 1e-13
            );
        }
    }
}
