//! Meshes a polygon by constrained Delaunay refinement (spade), from a lattice of equilateral triangles.

use std::collections::HashMap;

use spade::{AngleLimit, ConstrainedDelaunayTriangulation, Point2, RefinementParameters, Triangulation};

use super::cuts::Cuts;
use super::draft::Draft;
use super::geometry::{Bounds, Point, between, difference, distance};
use super::groups::{Facet, Group};
use super::polygon::{Polygon, crossings, distance_to, edges_of, is_enclosed};
use super::reference::ReferenceCell;
use super::simplices::Mesh;
use crate::error::{Error, Result};

/// In degrees. No triangle has a smaller angle, unless the polygon itself has.
const PROMISED_ANGLE: f64 = 25.0;
/// A little more, so that rounding cannot break the promise.
const REQUESTED_ANGLE: f64 = 25.5;
/// Where the promise is still broken, the size shrinks by this factor, at most this many times: to under a half.
const SHRINKING: f64 = 0.98;
const MOST_ATTEMPTS: i32 = 40;
/// Lattice points keep this many sizes from the boundary's nodes, or they would make thin triangles with them.
const MARGIN: f64 = 0.8;
/// In squares of the size. An equilateral triangle has 0.43, so only the gaps beside the boundary are refined.
const LARGEST_AREA: f64 = 0.7;
/// On a polygon of extent 1, smaller triangles are lost in rounding.
const SMALLEST_AREA: f64 = 1e-24;
/// What spade may add beyond doubling the vertices, for features that are far smaller than the size.
const MOST_EXTRA_VERTICES: usize = 1_000_000;
/// On a polygon of extent 1, a point this near to a cut or to the outline lies on it.
const ON_LINE: f64 = 1e-11;
/// An edge that is a whole number of sizes, but for this share of one, gets no further piece.
const ROUNDING_OF_PIECES: f64 = 1e-9;

/// Checks the polygon, and meshes it.
pub(super) fn mesh(polygon: &Polygon) -> Result<Mesh> {
    polygon.check()?;
    let keeps_promise = |mesh: &Mesh| mesh.summary().smallest_angle >= Some(PROMISED_ANGLE);
    let first = triangulate(polygon)?;
    let is_free = polygon.cuts.is_empty() && !polygon.keeps_outline;
    if !is_free || polygon.sharpest_corner() < PROMISED_ANGLE || keeps_promise(&first) {
        return Ok(first);
    }
    // Beside a corner between about 25° and 60°, spade may leave a thinner triangle. Other boundary nodes mend that.
    let size = polygon.size.min(first.summary().h);
    for attempt in 1..=MOST_ATTEMPTS {
        let finer = Polygon { size: size * SHRINKING.powi(attempt), ..polygon.clone() };
        if let Ok(mesh) = triangulate(&finer)
            && keeps_promise(&mesh)
        {
            return Ok(mesh);
        }
    }
    Ok(first)
}

/// Meshes a polygon that is known to be sound.
pub(super) fn triangulate(polygon: &Polygon) -> Result<Mesh> {
    // spade needs coordinates near 1. A power of two scales them without rounding.
    let bounds = Bounds::of(polygon.rings[0].iter().copied());
    let scale = bounds.diagonal().log2().ceil().exp2();
    let normalised = |point: Point| difference(point, bounds.low).map(|coordinate| coordinate / scale);
    let mut cuts = Cuts::default();
    for (axis, place) in polygon.cuts.lines() {
        cuts.along[axis].push((place - bounds.low[axis]) / scale);
    }
    let on_ring = |&point: &Point| cuts.snapped(normalised(point), ON_LINE);
    let rings: Vec<Vec<Point>> = polygon.rings.iter().map(|ring| ring.iter().map(on_ring).collect()).collect();
    let size = (polygon.size / scale).min(1.0);

    let mut outline = Outline::new(&rings, &cuts, size);
    outline.add_cuts(&rings, &cuts, size);
    let Outline { mut points, segments, corners } = outline;
    let [_, height] = normalised(bounds.high);
    points.extend(lattice(&rings, &points, height, size));
    let mut draft = refine(&points, segments, size, polygon, &rings)?.with_one_region();

    for point in &mut draft.points {
        let restored = [bounds.low[0] + scale * point[0], bounds.low[1] + scale * point[1]];
        *point = polygon.cuts.snapped(restored, ON_LINE * scale);
    }
    // The shift rounds, and the corners are to be just as they were given.
    for (&node, &corner) in corners.iter().zip(polygon.rings.iter().flatten()) {
        draft.points[node] = corner;
    }
    let mut mesh = draft.finish()?;
    mesh.boundaries = boundary_groups(&mesh, polygon);
    Ok(mesh)
}

/// The rings and the cuts, as segments no longer than the size.
struct Outline {
    points: Vec<Point>,
    segments: Vec<[usize; 2]>,
    /// Which of the points each corner is.
    corners: Vec<usize>,
}

/// The points that cut an edge into equal pieces no longer than the size, with its start but without its end.
fn spaced_points([start, end]: [Point; 2], size: f64) -> impl Iterator<Item = Point> {
    let pieces = (distance(end, start) / size - ROUNDING_OF_PIECES).ceil().max(1.0);
    (0..pieces as usize).map(move |piece| between(start, end, piece as f64 / pieces))
}

/// Whether a point lies within the rings, and not on one.
fn is_well_inside(rings: &[Vec<Point>], point: Point) -> bool {
    let mut edges = rings.iter().flat_map(|ring| edges_of(ring));
    is_enclosed(rings, point) && edges.all(|edge| distance_to(edge, point) > ON_LINE)
}

impl Outline {
    fn new(rings: &[Vec<Point>], cuts: &Cuts, size: f64) -> Self {
        let mut outline = Self { points: Vec::new(), segments: Vec::new(), corners: Vec::new() };
        for ring in rings {
            let first = outline.points.len();
            for edge in edges_of(ring) {
                outline.corners.push(outline.points.len());
                for &stretch in cuts.stations(edge, ON_LINE).array_windows() {
                    outline.points.extend(spaced_points(stretch, size));
                }
            }
            let last = outline.points.len() - 1;
            outline.segments.extend((first..last).map(|node| [node, node + 1]));
            outline.segments.push([last, first]);
        }
        outline
    }

    /// Adds the parts of the cuts that lie within the rings.
    fn add_cuts(&mut self, rings: &[Vec<Point>], cuts: &Cuts, size: f64) {
        for &x in &cuts.along[0] {
            let crossings = cuts.along[1].iter().map(|&y| [x, y]);
            self.points.extend(crossings.filter(|&point| is_well_inside(rings, point)));
        }
        let station_count = self.points.len();
        for (axis, place) in cuts.lines() {
            let mut stations: Vec<usize> = (0..station_count).filter(|&at| self.points[at][axis] == place).collect();
            stations.sort_by(|&a, &b| self.points[a][1 - axis].total_cmp(&self.points[b][1 - axis]));
            for &[start, end] in stations.array_windows() {
                let stretch = [self.points[start], self.points[end]];
                if !is_well_inside(rings, between(stretch[0], stretch[1], 0.5)) {
                    continue;
                }
                let mut previous = start;
                // With a node inside each cut, no triangle needs three on a round outline, which would make it flat.
                for point in spaced_points(stretch, size.min(distance(stretch[0], stretch[1]) / 2.0)).skip(1) {
                    self.segments.push([previous, self.points.len()]);
                    previous = self.points.len();
                    self.points.push(point);
                }
                self.segments.push([previous, end]);
            }
        }
    }
}

/// The points of a lattice that lie within the rings and clear of the `boundary` nodes. Coordinates start at 0.
fn lattice(rings: &[Vec<Point>], boundary: &[Point], height: f64, size: f64) -> Vec<Point> {
    // For each square of a grid, the boundary's nodes in it and in the eight around it.
    let square_of = |point: Point| point.map(|coordinate| (coordinate / size).floor() as i64);
    let mut nearby: HashMap<[i64; 2], Vec<Point>> = HashMap::new();
    for &node in boundary {
        let [column, row] = square_of(node);
        for i in column - 1..=column + 1 {
            for j in row - 1..=row + 1 {
                nearby.entry([i, j]).or_default().push(node);
            }
        }
    }
    let is_clear = |point: Point| match nearby.get(&square_of(point)) {
        Some(nodes) => nodes.iter().all(|&node| distance(node, point) > MARGIN * size),
        None => true,
    };

    let row_spacing = size * 0.75_f64.sqrt();
    let mut points = Vec::new();
    for row in 1..(height / row_spacing).ceil() as usize {
        let y = row as f64 * row_spacing;
        let shift = 0.5 * (row % 2) as f64;
        for inside in crossings(rings, y).chunks_exact(2) {
            let first = (inside[0] / size - shift).ceil() as i64;
            let last = (inside[1] / size - shift).floor() as i64;
            for column in first..=last {
                let point = [(column as f64 + shift) * size, y];
                if is_clear(point) {
                    points.push(point);
                }
            }
        }
    }
    points
}

/// The triangles inside the polygon, whose `rings` are scaled as the points are. The given points keep their numbers.
fn refine(
    points: &[Point],
    segments: Vec<[usize; 2]>,
    size: f64,
    polygon: &Polygon,
    rings: &[Vec<Point>],
) -> Result<Draft> {
    let failed = || {
        Error::input("the polygon cannot be meshed: some of its features are too small beside its extent")
            .cure("merge points that nearly coincide, and widen very narrow gaps; or mesh it with Gmsh")
    };
    let vertices = points.iter().map(|&[x, y]| spade::mitigate_underflow(Point2::new(x, y))).collect();
    let mut crossed = false;
    let mut triangulation =
        ConstrainedDelaunayTriangulation::<Point2<f64>>::try_bulk_load_cdt(vertices, segments, |_| crossed = true)
            .map_err(|_| failed())?;
    if crossed || triangulation.num_vertices() != points.len() {
        return Err(failed());
    }
    let mut parameters = RefinementParameters::new()
        .exclude_outer_faces(true)
        .with_angle_limit(AngleLimit::from_deg(REQUESTED_ANGLE))
        .with_max_allowed_area(LARGEST_AREA * size * size)
        .with_min_required_area(SMALLEST_AREA)
        .with_max_additional_vertices(points.len() + MOST_EXTRA_VERTICES);
    if polygon.keeps_outline {
        parameters = parameters.keep_constraint_edges();
    }
    let outcome = triangulation.refine(parameters);
    if !outcome.refinement_complete {
        return Err(failed());
    }
    let mut is_outside = vec![false; triangulation.num_all_faces()];
    for face in &outcome.excluded_faces {
        is_outside[face.index()] = true;
    }
    let mut cells = Vec::new();
    for face in triangulation.inner_faces() {
        let mut is_inside = !is_outside[face.fix().index()];
        // spade counts the segments between a face and the outside, and so takes a cut for the rim of a hole.
        if !polygon.cuts.is_empty() && (!is_inside || rings.len() > 1) {
            is_inside = is_well_inside(rings, [face.center().x, face.center().y]);
        }
        if is_inside {
            cells.extend(face.vertices().map(|vertex| vertex.fix().index() as u32));
        }
    }
    let points = triangulation.vertices().map(|vertex| [vertex.position().x, vertex.position().y]).collect();
    Ok(Draft::new(ReferenceCell::Triangle, points, cells))
}

/// Gives each outer facet the group of the polygon's nearest edge, since spade drops the labels of edges that it
/// splits.
fn boundary_groups(mesh: &Mesh, polygon: &Polygon) -> Vec<Group<Facet>> {
    let mut groups: Vec<Group<Facet>> = Vec::new();
    let mut edges = Vec::new();
    let mut group_of_edge = Vec::new();
    for (number, ring) in polygon.rings.iter().enumerate() {
        for (index, edge) in edges_of(ring).enumerate() {
            let name = if number == 0 { polygon.names[index].clone() } else { format!("hole{number}") };
            let group = groups.iter().position(|group| group.name == name).unwrap_or(groups.len());
            if group == groups.len() {
                groups.push(Group::new(&name, group + 1, []));
            }
            edges.push(edge);
            group_of_edge.push(group);
        }
    }
    // A disk has thousands of edges, and nothing to choose.
    if groups.len() == 1 {
        edges.truncate(1);
    }
    for &facet in &mesh.outer {
        let [start, end] = mesh.facet_points(facet);
        let middle = between(start, end, 0.5);
        let distances = edges.iter().map(|&edge| distance_to(edge, middle)).enumerate();
        if let Some((nearest, _)) = distances.min_by(|(_, a), (_, b)| a.total_cmp(b)) {
            groups[group_of_edge[nearest]].members.push(facet);
        }
    }
    for group in &mut groups {
        group.members.sort_unstable();
    }
    groups
}
