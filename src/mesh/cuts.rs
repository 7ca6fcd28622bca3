//! Lines at a constant x or y, which the edges of a mesh that we make are to follow.

use super::geometry::{Point, between};

/// The x of the upright lines, and the y of the level ones. Each list rises.
#[derive(Clone, Debug, Default)]
pub(crate) struct Cuts {
    pub along: [Vec<f64>; 2],
}

impl Cuts {
    pub fn is_empty(&self) -> bool {
        self.along.iter().all(Vec::is_empty)
    }

    /// Each line, as its axis and its place on that.
    pub(super) fn lines(&self) -> impl Iterator<Item = (usize, f64)> {
        (0..2).flat_map(|axis| self.along[axis].iter().map(move |&place| (axis, place)))
    }

    /// The point on every line that it misses by no more than `rounding`.
    pub(super) fn snapped(&self, mut point: Point, rounding: f64) -> Point {
        for (axis, place) in self.lines() {
            if (point[axis] - place).abs() <= rounding {
                point[axis] = place;
            }
        }
        point
    }

    /// The start of an edge, the points at which lines cross it, and its end.
    pub(super) fn stations(&self, [start, end]: [Point; 2], rounding: f64) -> Vec<Point> {
        let mut shares = Vec::new();
        for (axis, place) in self.lines() {
            if start[axis].min(end[axis]) < place && place < start[axis].max(end[axis]) {
                shares.push((place - start[axis]) / (end[axis] - start[axis]));
            }
        }
        shares.sort_by(f64::total_cmp);
        let mut stations = vec![start];
        stations.extend(shares.into_iter().map(|share| self.snapped(between(start, end, share), rounding)));
        stations.push(end);
        stations.dedup();
        stations
    }
}
