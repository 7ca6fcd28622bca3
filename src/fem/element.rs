//! Shape functions on the reference cell, and where their nodes lie.
//!
//! A higher degree, or another basis with the same nodes, is added here. Dofs that are not values at nodes, as
//! Hermite's, would need `dofs` and `constraints` too.

use smallvec::SmallVec;

use crate::mesh::{Point, ReferenceCell};

/// A function at one point: its value, and its gradient in the reference coordinates.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Jet {
    pub value: f64,
    pub slope: Point,
}

/// The second derivatives of a function by the reference coordinates.
pub(super) type Curvature = [[f64; 2]; 2];

impl Jet {
    const ONE: Self = Self { value: 1.0, slope: [0.0; 2] };

    fn times(self, other: Self) -> Self {
        let slope = [0, 1].map(|axis| self.slope[axis] * other.value + self.value * other.slope[axis]);
        Self { value: self.value * other.value, slope }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Element {
    /// Continuous, with equally spaced nodes: one at each corner, then those along each edge, then those inside.
    Lagrange { cell: ReferenceCell, degree: usize },
    /// Discontinuous on lines: the Legendre polynomials, each 1 at the right end.
    Legendre { degree: usize },
}

/// A Lagrange node's barycentric coordinates times the degree; 0 for a corner that the cell lacks.
type LatticePoint = [usize; 3];

impl Element {
    /// The highest degree of Lagrange elements that a problem may ask for. The shape functions serve any.
    pub const MOST_LAGRANGE_DEGREE: usize = 4;

    pub fn cell(self) -> ReferenceCell {
        match self {
            Self::Lagrange { cell, .. } => cell,
            Self::Legendre { .. } => ReferenceCell::Line,
        }
    }

    pub fn degree(self) -> usize {
        let (Self::Lagrange { degree, .. } | Self::Legendre { degree }) = self;
        degree
    }

    pub fn is_continuous(self) -> bool {
        matches!(self, Self::Lagrange { .. })
    }

    /// The number of shape functions: that of the polynomials of its degree.
    #[inline]
    pub fn len(self) -> usize {
        let degree = self.degree();
        match self.cell() {
            ReferenceCell::Line => degree + 1,
            ReferenceCell::Triangle => (degree + 1) * (degree + 2) / 2,
        }
    }

    /// How many nodes of a continuous element lie between the ends of each edge. A line is its own one edge.
    pub(super) fn nodes_per_edge(self) -> usize {
        self.degree() - 1
    }

    /// How many nodes of a continuous element lie on no edge.
    pub(super) fn inner_nodes(self) -> usize {
        self.len() - self.cell().corner_count() - self.cell().edges().len() * self.nodes_per_edge()
    }

    /// The nodes of a continuous element.
    pub fn nodes(self) -> Vec<Point> {
        let degree = self.degree() as f64;
        self.lattice().iter().map(|&[_, a, b]| [a as f64 / degree, b as f64 / degree]).collect()
    }

    /// For each side of the cell, the indices of the nodes on that facet, from its start to its end.
    pub(super) fn nodes_on_facets(self) -> Vec<Vec<usize>> {
        let on_facet = |side: usize| match self.cell() {
            ReferenceCell::Line => vec![side],
            ReferenceCell::Triangle => self.nodes_along_edge(side),
        };
        (0..self.cell().facets().len()).map(on_facet).collect()
    }

    /// The indices of the nodes on the edge of this number, from its start to its end.
    pub fn nodes_along_edge(self, edge: usize) -> Vec<usize> {
        let [start, end] = self.cell().edges()[edge];
        let first_inner = self.cell().corner_count() + edge * self.nodes_per_edge();
        let mut nodes = vec![start];
        nodes.extend(first_inner..first_inner + self.nodes_per_edge());
        nodes.push(end);
        nodes
    }

    /// The straight cells between neighbouring nodes that fill the cell, as the corners of one after another.
    pub fn linear_pieces(self) -> Vec<usize> {
        let lattice = self.lattice();
        let node_at = |a: usize, b: usize| lattice.iter().position(|node| node[1] == a && node[2] == b);
        let mut corners = Vec::new();
        for &[_, a, b] in &lattice {
            let pieces = match self.cell() {
                ReferenceCell::Line => vec![vec![node_at(a, 0), node_at(a + 1, 0)]],
                ReferenceCell::Triangle => vec![
                    vec![node_at(a, b), node_at(a + 1, b), node_at(a, b + 1)],
                    vec![node_at(a + 1, b), node_at(a + 1, b + 1), node_at(a, b + 1)],
                ],
            };
            for piece in pieces.into_iter().filter(|piece| !piece.contains(&None)) {
                corners.extend(piece.into_iter().flatten());
            }
        }
        corners
    }

    fn lattice(self) -> SmallVec<[LatticePoint; 16]> {
        let degree = self.degree();
        let mut lattice = SmallVec::new();
        for corner in 0..self.cell().corner_count() {
            let mut node = [0; 3];
            node[corner] = degree;
            lattice.push(node);
        }
        for &[start, end] in self.cell().edges() {
            for along in 1..degree {
                let mut node = [0; 3];
                node[start] = degree - along;
                node[end] = along;
                lattice.push(node);
            }
        }
        if self.cell() == ReferenceCell::Triangle {
            for b in 1..degree {
                for a in 1..degree - b {
                    lattice.push([degree - a - b, a, b]);
                }
            }
        }
        lattice
    }

    /// Every shape function at this point.
    pub fn shapes(self, point: Point) -> SmallVec<[Jet; 8]> {
        match self {
            Self::Legendre { .. } => legendre(point[0]).take(self.len()).collect(),
            Self::Lagrange { cell, degree } => {
                let weights = cell.barycentric(point);
                let corners = weights.iter().zip(cell.barycentric_gradients());
                let barycentric = corners.map(|(&value, &slope)| Jet { value, slope });
                // The same as below, but faster.
                if degree == 1 {
                    return barycentric.collect();
                }
                let barycentric: SmallVec<[Jet; 3]> = barycentric.collect();
                self.lattice().iter().map(|node| lagrange(degree, node, &barycentric)).collect()
            }
        }
    }

    /// The second derivatives of every shape function of a continuous element, at each of these points in turn. A slope
    /// is a polynomial of the element, and so is the sum of its values at the nodes times their shape functions.
    pub(super) fn curvatures(self, points: &[Point]) -> Vec<Curvature> {
        let at_nodes: Vec<_> = self.nodes().into_iter().map(|node| self.shapes(node)).collect();
        let mut curvatures = vec![[[0.0; 2]; 2]; points.len() * self.len()];
        for (&point, of_point) in points.iter().zip(curvatures.chunks_exact_mut(self.len())) {
            for (at_node, of_node) in at_nodes.iter().zip(self.shapes(point)) {
                for (curvature, shape) in of_point.iter_mut().zip(at_node) {
                    for (row, slope) in curvature.iter_mut().zip(shape.slope) {
                        *row = [0, 1].map(|axis| row[axis] + slope * of_node.slope[axis]);
                    }
                }
            }
        }
        curvatures
    }
}

/// Silvester's form: with λₖ the barycentric coordinates and p the degree, Πₖ Π_{m < node[k]} (p·λₖ − m)/(m + 1).
fn lagrange(degree: usize, node: &LatticePoint, barycentric: &[Jet]) -> Jet {
    let p = degree as f64;
    let mut product = Jet::ONE;
    for (lambda, &count) in barycentric.iter().zip(node) {
        for m in 0..count {
            let m = m as f64;
            let factor = Jet {
                value: (p * lambda.value - m) / (m + 1.0),
                slope: lambda.slope.map(|slope| p * slope / (m + 1.0)),
            };
            product = product.times(factor);
        }
    }
    product
}

/// The Legendre polynomials on [0, 1], from degree 0 on, by Bonnet's recurrence.
pub(super) fn legendre(x: f64) -> impl Iterator<Item = Jet> {
    let z = 2.0 * x - 1.0;
    let mut n = 0.0;
    let mut previous_value = 0.0;
    let mut next = Jet::ONE;
    std::iter::repeat_with(move || {
        let current = next;
        next.value = ((2.0 * n + 1.0) * z * current.value - n * previous_value) / (n + 1.0);
        // P′ₙ₊₁ = z·P′ₙ + (n + 1)·Pₙ, and dz/dx = 2.
        next.slope[0] = z * current.slope[0] + 2.0 * (n + 1.0) * current.value;
        previous_value = current.value;
        n += 1.0;
        current
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lagrange_elements(most_degree: usize) -> Vec<Element> {
        let of_degree = |degree: usize| {
            [ReferenceCell::Line, ReferenceCell::Triangle].map(|cell| Element::Lagrange { cell, degree })
        };
        (1..=most_degree).flat_map(of_degree).collect()
    }

    #[test]
    fn each_lagrange_function_is_one_at_its_own_node_only() {
        for element in lagrange_elements(4) {
            // Only thirds are rounded.
            let rounding = if element.degree() == 3 { 1e-14 } else { 0.0 };
            assert_eq!(element.nodes().len(), element.len());
            for (own, &node) in element.nodes().iter().enumerate() {
                for (k, shape) in element.shapes(node).iter().enumerate() {
                    let expected = if k == own { 1.0 } else { 0.0 };
                    assert!((shape.value - expected).abs() <= rounding, "{element:?}");
                }
            }
        }
    }

    #[test]
    fn slopes_match_differences() {
        for element in lagrange_elements(4).into_iter().chain([Element::Legendre { degree: 6 }]) {
            let axes = element.cell().dimension();
            let moved = |axis: usize, by: f64| {
                let mut point = [0.3, 0.2 * (axes - 1) as f64];
                point[axis] += by;
                element.shapes(point)
            };
            for axis in 0..axes {
                for k in 0..element.len() {
                    let difference = (moved(axis, 1e-6)[k].value - moved(axis, -1e-6)[k].value) / 2e-6;
                    assert!((difference - moved(axis, 0.0)[k].slope[axis]).abs() < 1e-7);
                }
            }
        }
    }
}
