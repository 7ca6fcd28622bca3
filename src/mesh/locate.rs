//! Finds the cell that holds a point.

use rstar::{AABB, PointDistance, RTree, RTreeObject};

use super::geometry::{Bounds, COORDINATE_ROUNDING, Point, difference, dot, offset_from_segment};
use super::simplices::Mesh;

/// A point counts as inside if it is no farther from a cell than this share of the cell's size, or than the rounding
/// of its own coordinates. Mesh files round their vertices, and users their probes.
const SLACK: f64 = 1e-9;
/// A file's curve is only near the true one, on which a probe may lie. This share of its bulge allows for that.
const CURVE_SLACK: f64 = 0.05;

pub(crate) struct Locator<'a> {
    mesh: &'a Mesh,
    tree: RTree<BoxedCell<'a>>,
}

/// A cell, and the reference coordinates of a point in it or near it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Location {
    pub cell: usize,
    pub reference: Point,
}

struct BoxedCell<'a> {
    mesh: &'a Mesh,
    cell: usize,
    bounds: AABB<Point>,
}

impl RTreeObject for BoxedCell<'_> {
    type Envelope = AABB<Point>;

    fn envelope(&self) -> Self::Envelope {
        self.bounds
    }
}

impl PointDistance for BoxedCell<'_> {
    /// To the nearest point of the cell.
    fn distance_2(&self, point: &Point) -> f64 {
        let reference = self.mesh.reference;
        let map = self.mesh.cell_map(self.cell);
        let weights = reference.barycentric(map.reference(*point));
        if !self.mesh.is_line() && weights.iter().all(|&weight| weight >= 0.0) {
            return 0.0;
        }
        if self.mesh.is_curved(self.cell) {
            // A point of the edge that is about the nearest.
            let sum: f64 = weights.iter().map(|weight| weight.max(0.0)).sum();
            let offset = difference(map.point([1, 2].map(|corner| weights[corner].max(0.0) / sum)), *point);
            return dot(offset, offset);
        }
        let vertices = self.mesh.cell(self.cell);
        let mut nearest = f64::INFINITY;
        for edge in reference.edges() {
            let offset = offset_from_segment(edge.map(|end| self.mesh.point(vertices[end])), *point);
            nearest = nearest.min(dot(offset, offset));
        }
        nearest
    }
}

impl<'a> Locator<'a> {
    pub fn new(mesh: &'a Mesh) -> Self {
        let boxed = |cell: usize| {
            let Bounds { low, high } = mesh.cell_bounds(cell);
            BoxedCell { mesh, cell, bounds: AABB::from_corners(low, high) }
        };
        Self { mesh, tree: RTree::bulk_load((0..mesh.cell_count()).map(boxed).collect()) }
    }

    fn location_in(&self, cell: usize, point: Point) -> Location {
        Location { cell, reference: self.mesh.cell_map(cell).reference(point) }
    }

    /// The cell that holds a finite point, or else the nearest one.
    pub fn nearest(&self, point: Point) -> Location {
        let found = self.tree.locate_at_point_int(point).or_else(|| self.tree.nearest_neighbor(point));
        self.location_in(found.map_or(0, |found| found.cell), point)
    }

    /// The cell that holds the point, to within rounding.
    pub fn find(&self, point: Point) -> Option<Location> {
        // This also turns away what is infinite or NaN, and so keeps the distances finite.
        let root = self.tree.root().envelope();
        let reach = root.upper()[0] - root.lower()[0] + root.upper()[1] - root.lower()[1];
        let is_near = |axis: usize| (root.lower()[axis] - reach..=root.upper()[axis] + reach).contains(&point[axis]);
        if !(is_near(0) && is_near(1)) {
            return None;
        }
        let (found, distance_squared) = self.tree.nearest_neighbor_with_distance_2(point)?;
        let rounding = COORDINATE_ROUNDING * (point[0].abs() + point[1].abs());
        let slack = SLACK * self.mesh.longest_edge(found.cell) + CURVE_SLACK * self.mesh.cell_map(found.cell).bulge();
        // A point between a hole's chord and its curve is inside at degree 1, and so stays inside at the others.
        let in_straight_cell = self.mesh.reference.barycentric(self.mesh.straight_map(found.cell).reference(point));
        let is_within_chords = self.mesh.is_curved(found.cell) && in_straight_cell.iter().all(|&share| share >= -SLACK);
        if distance_squared.sqrt() > slack + rounding && !is_within_chords {
            return None;
        }
        Some(self.location_in(found.cell, point))
    }
}
