//! The map from the reference cell onto a cell with straight sides.

use super::geometry::{Point, cross, difference};

/// The derivative of a cell's map: the images of the two reference axes. A line's second is the unit vector along y,
/// so that the same formulas serve lines and triangles.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Jacobian {
    pub first: Point,
    pub second: Point,
}

impl Jacobian {
    #[inline]
    pub fn determinant(&self) -> f64 {
        cross(self.first, self.second)
    }

    /// The image of a reference vector.
    #[inline]
    pub fn times(&self, [a, b]: Point) -> Point {
        [a * self.first[0] + b * self.second[0], a * self.first[1] + b * self.second[1]]
    }

    /// The reference vector whose image this is.
    #[inline]
    pub fn solve(&self, vector: Point) -> Point {
        let determinant = self.determinant();
        [cross(vector, self.second) / determinant, cross(self.first, vector) / determinant]
    }

    /// For x and for y, the derivatives of the two reference coordinates by it.
    #[inline]
    pub fn inverse(&self) -> [Point; 2] {
        let determinant = self.determinant();
        let by_x = [self.second[1] / determinant, -self.first[1] / determinant];
        let by_y = [-self.second[0] / determinant, self.first[0] / determinant];
        [by_x, by_y]
    }

    /// The gradient of a function that has these derivatives along the reference axes.
    pub fn gradient(&self, [along_first, along_second]: Point) -> Point {
        self.inverse().map(|[of_first, of_second]| along_first * of_first + along_second * of_second)
    }
}

/// reference ↦ origin + jacobian·reference.
#[derive(Clone, Copy, Debug)]
pub(crate) struct AffineMap {
    /// The cell's first vertex.
    pub origin: Point,
    pub jacobian: Jacobian,
}

impl AffineMap {
    #[inline]
    pub fn point(&self, reference: Point) -> Point {
        let offset = self.jacobian.times(reference);
        [self.origin[0] + offset[0], self.origin[1] + offset[1]]
    }

    /// The inverse of `point`.
    #[inline]
    pub fn reference(&self, point: Point) -> Point {
        self.jacobian.solve(difference(point, self.origin))
    }
}
