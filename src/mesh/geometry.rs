//! Points, vectors and boxes.

/// x and y. On a line y is 0.
pub(crate) type Point = [f64; 2];

/// What CAD programs and single precision leave in a coordinate, as a share of the mesh's size, at most.
pub(super) const NOISE: f64 = 2e-5;
/// What a few operations in double precision leave in a coordinate, as a share of that coordinate.
pub(super) const COORDINATE_ROUNDING: f64 = 8.0 * f64::EPSILON;
/// A file's coordinates must be below this, so that the products of three stay finite.
pub(super) const LARGEST_COORDINATE: f64 = 1e100;

#[inline]
pub(crate) fn difference(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1]]
}

#[inline]
pub(crate) fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}

/// Positive if `b` points to the left of `a`.
#[inline]
pub(super) fn cross(a: Point, b: Point) -> f64 {
    a[0] * b[1] - a[1] * b[0]
}

#[inline]
pub(crate) fn length(a: Point) -> f64 {
    dot(a, a).sqrt()
}

#[inline]
pub(crate) fn distance(a: Point, b: Point) -> f64 {
    length(difference(a, b))
}

/// The point `share` of the way from `a` to `b`.
pub(crate) fn between(a: Point, b: Point, share: f64) -> Point {
    [a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])]
}

/// The vector to `point` from the nearest point of a segment.
pub(super) fn offset_from_segment([start, end]: [Point; 2], point: Point) -> Point {
    let along = difference(end, start);
    let offset = difference(point, start);
    let share = (dot(along, offset) / dot(along, along)).clamp(0.0, 1.0);
    [offset[0] - share * along[0], offset[1] - share * along[1]]
}

/// The least and the greatest value of each coordinate.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bounds<const N: usize = 2> {
    pub low: [f64; N],
    pub high: [f64; N],
}

impl<const N: usize> Bounds<N> {
    /// NaN is passed over. Without points, `low` is +∞ and `high` is −∞.
    #[inline]
    pub fn of(points: impl IntoIterator<Item = [f64; N]>) -> Self {
        let mut bounds = Self { low: [f64::INFINITY; N], high: [f64::NEG_INFINITY; N] };
        for point in points {
            for (axis, coordinate) in point.into_iter().enumerate() {
                bounds.low[axis] = bounds.low[axis].min(coordinate);
                bounds.high[axis] = bounds.high[axis].max(coordinate);
            }
        }
        bounds
    }

    pub fn width(&self, axis: usize) -> f64 {
        self.high[axis] - self.low[axis]
    }

    pub fn diagonal(&self) -> f64 {
        (0..N).map(|axis| self.width(axis).powi(2)).sum::<f64>().sqrt()
    }
}
