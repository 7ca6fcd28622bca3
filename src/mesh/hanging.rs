//! Finds vertices that lie on an edge of a cell which does not have them. Both sides of such an edge count as outline.

use std::collections::{BTreeSet, HashMap};

use rstar::primitives::GeomWithData;
use rstar::{AABB, RTree};

use super::geometry::{Bounds, Point, cross, difference, distance, dot};
use super::groups::Facet;
use super::simplices::Mesh;

// Shares of an edge's length.

/// A vertex this near an edge lies on it. A slot that was drawn on purpose is wider.
const ON_EDGE: f64 = 1e-3;
/// A vertex this near an end of the edge is a second copy of that end, and does not hang.
const AT_END: f64 = 1e-7;
/// How far a finer side may bow away from the edge whose two ends it shares. A quarter circle does so by 0.21.
const MOST_BOW: f64 = 0.22;

/// Two edges face each other if the cosine between their directions is below this.
const FACING: f64 = -0.7;
/// The most vertices that are looked at beside one edge, which bounds the work on any mesh.
const MOST_NEIGHBOURS: usize = 256;

/// The outer facets, by where they start.
struct OuterEdges<'a> {
    mesh: &'a Mesh,
    starts: RTree<GeomWithData<Point, Facet>>,
    ends_after: HashMap<u32, Vec<u32>>,
}

/// A point as an outer edge sees it, in shares of the edge's length.
#[derive(Clone, Copy)]
struct Bearing {
    /// 0 at its start, and 1 at its end.
    along: f64,
    /// Positive away from its cell.
    outward: f64,
}

fn bearing([start, end]: [Point; 2], point: Point) -> Bearing {
    let edge = difference(end, start);
    let offset = difference(point, start);
    let length_squared = dot(edge, edge);
    Bearing { along: dot(edge, offset) / length_squared, outward: cross(offset, edge) / length_squared }
}

/// Those of a mesh of triangles, in the order of their numbers.
pub(super) fn hanging_vertices(mesh: &Mesh) -> BTreeSet<u32> {
    let outline = OuterEdges::new(mesh);
    let mut hanging = BTreeSet::new();
    for &facet in &mesh.outer {
        hanging.extend(outline.vertices_on(facet));
        hanging.extend(outline.vertices_bowing_from(facet));
    }
    hanging
}

impl<'a> OuterEdges<'a> {
    fn new(mesh: &'a Mesh) -> Self {
        let mut starts = Vec::new();
        let mut ends_after: HashMap<u32, Vec<u32>> = HashMap::new();
        for &facet in &mesh.outer {
            let [start, end] = mesh.facet_vertices(facet);
            starts.push(GeomWithData::new(mesh.point(start), facet));
            ends_after.entry(start).or_default().push(end);
        }
        Self { mesh, starts: RTree::bulk_load(starts), ends_after }
    }

    /// The starts of facing edges that lie on this one, or that reach across it into its cell, as they do on a curve.
    fn vertices_on(&self, facet: Facet) -> Vec<u32> {
        let mesh = self.mesh;
        let edge = mesh.facet_points(facet);
        let length = distance(edge[0], edge[1]);
        let cell = facet.cell as usize;
        let Bounds { low, high } = Bounds::of(edge);
        let reach = MOST_BOW * length;
        let surroundings = AABB::from_corners(low.map(|least| least - reach), high.map(|most| most + reach));

        let mut found = Vec::new();
        for other in self.starts.locate_in_envelope(surroundings).take(MOST_NEIGHBOURS) {
            let [vertex, _] = mesh.facet_vertices(other.data);
            let point = mesh.point(vertex);
            let is_an_end = edge.iter().any(|&end| distance(end, point) <= AT_END * length);
            let is_facing = dot(mesh.facet_normal(facet), mesh.facet_normal(other.data)) < FACING;
            if is_an_end || !is_facing || mesh.cell(cell).contains(&vertex) {
                continue;
            }
            let Bearing { along, outward } = bearing(edge, point);
            let is_on_edge = (-AT_END..=1.0 + AT_END).contains(&along) && (-AT_END..ON_EDGE).contains(&outward);
            let weights = mesh.reference.barycentric(mesh.straight_map(cell).reference(point));
            if is_on_edge || weights.iter().all(|&weight| weight > 0.0) {
                found.push(vertex);
            }
        }
        found
    }

    /// The vertices of outer edges that lead from this one's end back to its start, close beside it. They leave a thin
    /// lens, where a curve has more nodes on its outer side than on its inner one.
    fn vertices_bowing_from(&self, facet: Facet) -> Vec<u32> {
        let [start, end] = self.mesh.facet_vertices(facet);
        let edge = self.mesh.facet_points(facet);
        let mut path = Vec::new();
        let mut vertex = end;
        let mut reached = 1.0;
        while let Some(successors) = self.ends_after.get(&vertex) {
            if successors.contains(&start) {
                return path;
            }
            let leads_back = |&&next: &&u32| {
                let Bearing { along, outward } = bearing(edge, self.mesh.point(next));
                0.0 < along && along < reached && (0.0..MOST_BOW).contains(&outward)
            };
            let Some(&next) = successors.iter().find(leads_back) else { break };
            vertex = next;
            reached = bearing(edge, self.mesh.point(next)).along;
            path.push(next);
        }
        Vec::new()
    }
}
