//! The reference cells, and how their corners, edges, facets and children are numbered.

use smallvec::{SmallVec, smallvec};

use super::geometry::{Point, between};

/// The simplex of which every cell of a mesh is an image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ReferenceCell {
    /// [0, 1].
    Line,
    /// With the corners (0, 0), (1, 0) and (0, 1).
    Triangle,
}

/// One number for each corner.
pub(crate) type Barycentric<T = f64> = SmallVec<[T; 3]>;

impl ReferenceCell {
    #[inline]
    pub fn dimension(self) -> usize {
        match self {
            Self::Line => 1,
            Self::Triangle => 2,
        }
    }

    #[inline]
    pub fn corners(self) -> &'static [Point] {
        match self {
            Self::Line => &[[0.0, 0.0], [1.0, 0.0]],
            Self::Triangle => &[[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]],
        }
    }

    #[inline]
    pub fn corner_count(self) -> usize {
        self.dimension() + 1
    }

    /// The two corners of each edge. A line is its own edge.
    pub fn edges(self) -> &'static [[usize; 2]] {
        match self {
            Self::Line => &[[0, 1]],
            Self::Triangle => &[[0, 1], [1, 2], [2, 0]],
        }
    }

    /// The first and the last corner of each facet, by its side. Those of a line's end are the same.
    #[inline]
    pub fn facets(self) -> &'static [[usize; 2]] {
        match self {
            Self::Line => &[[0, 0], [1, 1]],
            Self::Triangle => self.edges(),
        }
    }

    /// The point at this share of the way along the facet of this side.
    pub fn on_facet(self, side: usize, share: f64) -> Point {
        let [start, end] = self.facets()[side].map(|corner| self.corners()[corner]);
        between(start, end, share)
    }

    /// The corner that is not on the facet of this side.
    pub fn opposite_corner(self, side: usize) -> usize {
        (side + self.dimension()) % self.corner_count()
    }

    /// The cells into which uniform refinement cuts it. The corners keep their numbers, and the middles of the edges
    /// follow them.
    pub fn children(self) -> &'static [&'static [usize]] {
        match self {
            Self::Line => &[&[0, 2], &[2, 1]],
            Self::Triangle => &[&[0, 3, 5], &[3, 1, 4], &[5, 4, 2], &[3, 4, 5]],
        }
    }

    /// By how much this many uniform refinements multiply the cells.
    pub fn growth(self, refinements: usize) -> f64 {
        ((self.dimension() * refinements) as f64).exp2()
    }

    #[inline]
    pub fn measure(self) -> f64 {
        match self {
            Self::Line => 1.0,
            Self::Triangle => 0.5,
        }
    }

    pub fn centroid(self) -> Point {
        match self {
            Self::Line => [0.5, 0.0],
            Self::Triangle => [1.0 / 3.0, 1.0 / 3.0],
        }
    }

    /// The centroid, and then a point close to each corner: where data are looked at before they are used.
    pub fn inspection_points(self) -> &'static [Point] {
        match self {
            Self::Line => &[[0.5, 0.0], [0.02, 0.0], [0.98, 0.0]],
            Self::Triangle => &[[1.0 / 3.0, 1.0 / 3.0], [0.1, 0.1], [0.8, 0.1], [0.1, 0.8]],
        }
    }

    /// Maps the unit square onto the cell, so that evenly spread points stay so.
    pub fn fold_square(self, [a, b]: Point) -> Point {
        match self {
            Self::Line => [a, 0.0],
            Self::Triangle if a + b > 1.0 => [1.0 - a, 1.0 - b],
            Self::Triangle => [a, b],
        }
    }

    /// The weight of each corner in this point.
    #[inline]
    pub fn barycentric(self, [a, b]: Point) -> Barycentric {
        match self {
            Self::Line => smallvec![1.0 - a, a],
            Self::Triangle => smallvec![1.0 - a - b, a, b],
        }
    }

    /// The gradient of each of those weights.
    #[inline]
    pub fn barycentric_gradients(self) -> &'static [Point] {
        match self {
            Self::Line => &[[-1.0, 0.0], [1.0, 0.0]],
            Self::Triangle => &[[-1.0, -1.0], [1.0, 0.0], [0.0, 1.0]],
        }
    }

    /// The word for such cells.
    pub fn plural(self) -> &'static str {
        match self {
            Self::Line => "lines",
            Self::Triangle => "triangles",
        }
    }

    /// The word for their measure.
    pub fn measure_name(self) -> &'static str {
        match self {
            Self::Line => "length",
            Self::Triangle => "area",
        }
    }

    /// The word for their facets' measure.
    pub fn facet_measure_name(self) -> &'static str {
        match self {
            Self::Line => "points",
            Self::Triangle => "length",
        }
    }
}
