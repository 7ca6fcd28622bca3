//! Shape functions on the reference simplex.

use smallvec::SmallVec;

use crate::mesh::Point;

/// A shape function at one point: its value, then its derivatives along the two reference axes.
pub(crate) type Shape = [f64; 3];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Element {
    /// Continuous, of degree 1 or 2: a node at each vertex, then one in the middle of each edge.
    Lagrange { dimension: usize, degree: usize },
    /// Discontinuous on lines: the Legendre polynomials, each 1 at the right end.
    Legendre { degree: usize },
}

/// The value and slope of each Legendre polynomial on [0, 1].
pub(super) fn legendre(x: f64) -> impl Iterator<Item = (f64, f64)> {
    let z = 2.0 * x - 1.0;
    let next = move |&(n, earlier, value, slope): &(f64, f64, f64, f64)| {
        Some((
            n + 1.0,
            value,
            ((2.0 * n + 1.0) * z * value - n * earlier) / (n + 1.0),
            z * slope + 2.0 * (n + 1.0) * value,
        ))
    };
    std::iter::successors(Some((0.0, 0.0, 1.0, 0.0)), next).map(|(_, _, value, slope)| (value, slope))
}

impl Element {
    pub fn degree(self) -> usize {
        let (Self::Lagrange { degree, .. } | Self::Legendre { degree }) = self;
        degree
    }

    pub fn len(self) -> usize {
        match self {
            Self::Lagrange { dimension: 2, degree } => 3 * degree,
            _ => self.degree() + 1,
        }
    }

    /// The nodes of a Lagrange element.
    pub fn nodes(self) -> Vec<Point> {
        let all: &[Point] = match self {
            Self::Lagrange { dimension: 2, .. } => {
                &[[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [0.5, 0.0], [0.5, 0.5], [0.0, 0.5]]
            }
            _ => &[[0.0, 0.0], [1.0, 0.0], [0.5, 0.0]],
        };
        all.iter().copied().take(self.len()).collect()
    }

    pub fn shapes(self, [a, b]: Point) -> SmallVec<[Shape; 8]> {
        let Self::Lagrange { dimension, degree } = self else {
            return legendre(a).take(self.len()).map(|(value, slope)| [value, slope, 0.0]).collect();
        };
        let barycentric = [[1.0 - a - b, -1.0, 1.0 - dimension as f64], [a, 1.0, 0.0], [b, 0.0, 1.0]];
        let corners = &barycentric[..=dimension];
        if degree == 1 {
            return corners.into();
        }
        let product = |p: Shape, q: Shape| [p[0] * q[0], p[1] * q[0] + p[0] * q[1], p[2] * q[0] + p[0] * q[2]];
        let at_vertex = |&p: &Shape| product(p, [2.0 * p[0] - 1.0, 2.0 * p[1], 2.0 * p[2]]);
        let at_edge = |side: usize| product(corners[side], corners[(side + 1) % corners.len()]).map(|part| 4.0 * part);
        corners.iter().map(at_vertex).chain((0..2 * dimension - 1).map(at_edge)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lagrange() -> impl Iterator<Item = Element> {
        [(1, 1), (1, 2), (2, 1), (2, 2)].into_iter().map(|(dimension, degree)| Element::Lagrange { dimension, degree })
    }

    #[test]
    fn each_lagrange_function_is_one_at_its_own_node_only() {
        for element in lagrange() {
            for (own, &node) in element.nodes().iter().enumerate() {
                let expected: Vec<f64> = (0..element.len()).map(|k| f64::from(u8::from(k == own))).collect();
                assert_eq!(element.shapes(node).iter().map(|shape| shape[0]).collect::<Vec<_>>(), expected);
            }
        }
    }

    #[test]
    fn slopes_match_differences() {
        for element in lagrange().chain([Element::Legendre { degree: 6 }]) {
            let axes = if matches!(element, Element::Lagrange { dimension: 2, .. }) { 2 } else { 1 };
            let moved = |axis: usize, by: f64| {
                let mut point = [0.3, 0.2 * (axes - 1) as f64];
                point[axis] += by;
                element.shapes(point)
            };
            for (axis, k) in (0..axes).flat_map(|axis| (0..element.len()).map(move |k| (axis, k))) {
                let difference = (moved(axis, 1e-6)[k][0] - moved(axis, -1e-6)[k][0]) / 2e-6;
                assert!((difference - moved(axis, 0.0)[k][axis + 1]).abs() < 1e-7);
            }
        }
    }
}
