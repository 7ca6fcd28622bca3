//! A polygon with holes, and what can be wrong with one.

use super::cuts::Cuts;
use super::geometry::{Bounds, Point, between, cross, difference, distance, dot, length, offset_from_segment};
use crate::error::{Error, Result};
use crate::format::coordinates;

/// The groups of a rectangle's sides, in the order of its outline.
pub(super) const SIDES: [&str; 4] = ["bottom", "right", "top", "left"];
/// A corner touches an edge if it is nearer than this share of the edge's length; no mesh could resolve the gap.
const TOUCHING: f64 = 1e-10;

#[derive(Clone)]
pub(crate) struct Polygon {
    /// The outline, then the holes.
    pub rings: Vec<Vec<Point>>,
    /// The group of each edge of the outline.
    pub names: Vec<String>,
    /// The edge length that its mesh aims at.
    pub size: f64,
    pub cuts: Cuts,
    /// Whether its edges must keep their even nodes and get no more, even at the cost of thinner triangles.
    pub keeps_outline: bool,
}

/// Each edge of a closed ring.
pub(super) fn edges_of(ring: &[Point]) -> impl Iterator<Item = [Point; 2]> {
    (0..ring.len()).map(|corner| [ring[corner], ring[(corner + 1) % ring.len()]])
}

pub(super) fn distance_to(edge: [Point; 2], point: Point) -> f64 {
    length(offset_from_segment(edge, point))
}

/// The x at which the rings cross the height `y`, from left to right.
pub(super) fn crossings(rings: &[Vec<Point>], y: f64) -> Vec<f64> {
    let mut positions = Vec::new();
    for [a, b] in rings.iter().flat_map(|ring| edges_of(ring)) {
        if (a[1] <= y) != (b[1] <= y) {
            let [x, _] = between(a, b, (y - a[1]) / (b[1] - a[1]));
            positions.push(x);
        }
    }
    positions.sort_by(f64::total_cmp);
    positions
}

/// Whether the rings cross the way from the point to the left an odd number of times.
pub(super) fn is_enclosed(rings: &[Vec<Point>], [x, y]: Point) -> bool {
    let to_the_left = crossings(rings, y).into_iter().filter(|&crossing| crossing < x).count();
    to_the_left % 2 == 1
}

impl Polygon {
    pub fn rectangle([[left, bottom], [right, top]]: [Point; 2], size: f64) -> Self {
        let outline = vec![[left, bottom], [right, bottom], [right, top], [left, top]];
        Self { names: SIDES.map(String::from).to_vec(), ..Self::walled(outline, size) }
    }

    /// With all of its outline in the group `wall`.
    pub fn walled(outline: Vec<Point>, size: f64) -> Self {
        let names = vec!["wall".into(); outline.len()];
        Self { names, rings: vec![outline], size, cuts: Cuts::default(), keeps_outline: false }
    }

    pub fn lshape(size: f64) -> Self {
        Self::walled(vec![[-1.0, -1.0], [0.0, -1.0], [0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [-1.0, 1.0]], size)
    }

    /// Within the outline, holes included.
    pub(super) fn area(&self) -> f64 {
        let outline = &self.rings[0];
        let doubled: f64 =
            edges_of(outline).map(|[a, b]| cross(difference(a, outline[0]), difference(b, outline[0]))).sum();
        doubled.abs() / 2.0
    }

    pub(super) fn perimeter(&self) -> f64 {
        self.rings.iter().flat_map(|ring| edges_of(ring)).map(|[a, b]| distance(a, b)).sum()
    }

    /// In degrees, on either side of the rings.
    pub(super) fn sharpest_corner(&self) -> f64 {
        let mut sharpest = 180.0_f64;
        for ring in &self.rings {
            for (index, [before, corner]) in edges_of(ring).enumerate() {
                let back = difference(before, corner);
                let onward = difference(ring[(index + 2) % ring.len()], corner);
                sharpest = sharpest.min(cross(back, onward).abs().atan2(dot(back, onward)).to_degrees());
            }
        }
        sharpest
    }

    pub(super) fn check(&self) -> Result<()> {
        self.refuse_crossings()?;
        for hole in 1..self.rings.len() {
            let corner = self.rings[hole][0];
            let lies_within = |ring: usize| is_enclosed(&self.rings[ring..=ring], corner);
            if !lies_within(0) || (1..self.rings.len()).any(|other| other != hole && lies_within(other)) {
                return Err(Error::input(format!("hole {hole} lies outside the polygon, or within another hole"))
                    .cure("move it inside the outline, or remove it"));
            }
        }
        Ok(())
    }

    /// Sweeps from left to right, and compares each edge with those that begin before it ends.
    fn refuse_crossings(&self) -> Result<()> {
        let mut edges = Vec::new();
        for ring in &self.rings {
            let first = edges.len();
            for (index, ends) in edges_of(ring).enumerate() {
                let corners = [first + index, first + (index + 1) % ring.len()];
                edges.push(RingEdge { ends, corners, bounds: Bounds::of(ends) });
            }
        }
        edges.sort_by(|a, b| a.bounds.low[0].total_cmp(&b.bounds.low[0]));
        for (index, first) in edges.iter().enumerate() {
            for second in edges[index + 1..].iter().take_while(|other| other.bounds.low[0] <= first.bounds.high[0]) {
                let they_cross = first.separates_ends_of(second) && second.separates_ends_of(first);
                if they_cross || first.touches_start_of(second) || second.touches_start_of(first) {
                    let cause =
                        format!("the polygon crosses or touches itself: the edge {first} meets the edge {second}");
                    let cure =
                        "list the points in order around the outline, and keep each hole clear of it and of the others";
                    return Err(Error::input(cause).cure(cure));
                }
            }
        }
        Ok(())
    }
}

struct RingEdge {
    ends: [Point; 2],
    /// The numbers of its ends among the corners of all rings.
    corners: [usize; 2],
    bounds: Bounds,
}

impl RingEdge {
    /// Whether the other's ends lie on different sides of the line through this one.
    fn separates_ends_of(&self, other: &Self) -> bool {
        let [start, end] = self.ends;
        let [a, b] = other.ends.map(|point| cross(difference(end, start), difference(point, start)));
        a.min(b) < 0.0 && a.max(b) > 0.0
    }

    /// A corner that the two share does not count.
    fn touches_start_of(&self, other: &Self) -> bool {
        !self.corners.contains(&other.corners[0])
            && distance_to(self.ends, other.ends[0]) <= TOUCHING * distance(self.ends[0], self.ends[1])
    }
}

impl std::fmt::Display for RingEdge {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} to {}", coordinates(&self.ends[0]), coordinates(&self.ends[1]))
    }
}
