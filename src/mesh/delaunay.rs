//! Meshes a polygon by constrained Delaunay refinement (spade), from a lattice of equilateral triangles.

use std::collections::HashMap;

use spade::{AngleLimit, ConstrainedDelaunayTriangulation, Point2, RefinementParameters, Triangulation};

use super::draft::Draft;
use super::shapes::{edges_of, group};
use super::{Facet, Mesh, Point, Polygon, between, cross, difference, extent, length, shown};
use crate::error::{Error, Result};

/// A little above the promised 25°, so that rounding cannot break the promise.
const SMALLEST_ANGLE: f64 = 25.5;
/// Lattice points keep this many sizes from the boundary's nodes.
const MARGIN: f64 = 0.8;

/// Checks the polygon, and meshes it.
pub(super) fn mesh(polygon: &Polygon) -> Result<Mesh> {
    refuse_crossings(&polygon.rings)?;
    for (index, hole) in polygon.rings.iter().enumerate().skip(1) {
        let holds_it = |other: usize| {
            crossings(&polygon.rings[other..=other], hole[0][1]).iter().filter(|&&x| x < hole[0][0]).count() % 2 == 1
        };
        if (0..polygon.rings.len()).any(|other| other != index && holds_it(other) != (other == 0)) {
            return Err(Error::input(format!("hole {index} lies outside the polygon, or within another hole"))
                .cure("move it inside the outline, or remove it"));
        }
    }
    // Beside a corner between about 25° and 60°, spade may leave a thinner triangle. Other boundary nodes mend that.
    let is_good = |mesh: &Mesh| mesh.summary().smallest_angle >= Some(25.0);
    let first = triangulate(polygon)?;
    if sharpest_corner(&polygon.rings) < 25.0 || is_good(&first) {
        return Ok(first);
    }
    let size = polygon.size.min(first.summary().h);
    let attempt = |count: i32| triangulate(&Polygon { size: size * 0.98_f64.powi(count), ..polygon.clone() }).ok();
    Ok((1..=40).filter_map(attempt).find(is_good).unwrap_or(first))
}

/// In degrees, on either side of the rings.
fn sharpest_corner(rings: &[Vec<Point>]) -> f64 {
    let angle = |([a, b], &c): ([Point; 2], &Point)| {
        let (back, on) = (difference(a, b), difference(c, b));
        cross(back, on).abs().atan2(back[0] * on[0] + back[1] * on[1]).to_degrees()
    };
    rings.iter().flat_map(|ring| edges_of(ring).zip(ring.iter().cycle().skip(2))).map(angle).fold(180.0, f64::min)
}

fn refuse_crossings(rings: &[Vec<Point>]) -> Result<()> {
    let side = |[a, b]: [Point; 2], point: Point| cross(difference(b, a), difference(point, a));
    let straddles = |edge: [Point; 2], other: [Point; 2]| {
        let [a, b] = other.map(|end| side(edge, end));
        a.min(b) < 0.0 && a.max(b) > 0.0
    };
    let touches =
        |edge: [Point; 2], point: Point| distance_to(edge, point) <= 1e-10 * length(difference(edge[0], edge[1]));
    let mut edges = Vec::new();
    for (number, ring) in rings.iter().enumerate() {
        edges.extend(
            edges_of(ring)
                .enumerate()
                .map(|(at, edge)| (extent(&edge), edge, (number, at), (number, (at + 1) % ring.len()))),
        );
    }
    edges.sort_by(|a, b| a.0[0][0].total_cmp(&b.0[0][0]));
    for (index, &(bounds, first, start, end)) in edges.iter().enumerate() {
        for &(_, second, other_start, other_end) in
            edges[index + 1..].iter().take_while(|other| other.0[0][0] <= bounds[1][0])
        {
            let meets = |edge, own: [(usize, usize); 2], point, corner| !own.contains(&corner) && touches(edge, point);
            if straddles(first, second) && straddles(second, first)
                || meets(first, [start, end], second[0], other_start)
                || meets(second, [other_start, other_end], first[0], start)
            {
                let [first, second] = [first, second].map(|[a, b]| format!("{} to {}", shown(a), shown(b)));
                return Err(Error::input(format!(
                    "the polygon crosses or touches itself: the edge {first} meets the edge {second}"
                ))
                .cure(
                    "list the points in order around the outline, and keep each hole clear of it and of the others",
                ));
            }
        }
    }
    Ok(())
}

fn distance_to([start, end]: [Point; 2], point: Point) -> f64 {
    let (edge, offset) = (difference(end, start), difference(point, start));
    let share = ((edge[0] * offset[0] + edge[1] * offset[1]) / (edge[0] * edge[0] + edge[1] * edge[1])).clamp(0.0, 1.0);
    length([offset[0] - share * edge[0], offset[1] - share * edge[1]])
}

/// Where the rings cross the height `y`, from left to right.
fn crossings(rings: &[Vec<Point>], y: f64) -> Vec<f64> {
    let crossing = rings.iter().flat_map(|ring| edges_of(ring)).filter(|[a, b]| (a[1] <= y) != (b[1] <= y));
    let mut positions: Vec<f64> = crossing.map(|[a, b]| between(a, b, (y - a[1]) / (b[1] - a[1]))[0]).collect();
    positions.sort_by(f64::total_cmp);
    positions
}

/// The inner points of a lattice, in coordinates that start at 0.
fn lattice(rings: &[Vec<Point>], boundary: &[Point], height: f64, size: f64) -> Vec<Point> {
    let square = |point: Point| point.map(|coordinate| (coordinate / size).floor() as i64);
    let mut near: HashMap<[i64; 2], Vec<Point>> = HashMap::new();
    for &node in boundary {
        let [i, j] = square(node);
        (0..9).for_each(|k| near.entry([i + k % 3 - 1, j + k / 3 - 1]).or_default().push(node));
    }
    let is_clear = |point: &Point| {
        near.get(&square(*point))
            .is_none_or(|nodes| nodes.iter().all(|&node| length(difference(node, *point)) > MARGIN * size))
    };
    let (mut points, spacing) = (Vec::new(), size * 0.75_f64.sqrt());
    for row in 1..(height / spacing).ceil() as usize {
        let (y, shift) = (row as f64 * spacing, 0.5 * (row % 2) as f64);
        for span in crossings(rings, y).chunks_exact(2) {
            let columns = (span[0] / size - shift).ceil() as i64..=(span[1] / size - shift).floor() as i64;
            points.extend(columns.map(|column| [(column as f64 + shift) * size, y]).filter(is_clear));
        }
    }
    points
}

pub(super) fn triangulate(polygon: &Polygon) -> Result<Mesh> {
    // spade needs coordinates near 1. A power of two scales them without rounding.
    let [low, high] = extent(&polygon.rings[0]);
    let scale = length(difference(high, low)).log2().ceil().exp2();
    let normalise = |point: &Point| difference(*point, low).map(|coordinate| coordinate / scale);
    let rings: Vec<Vec<Point>> = polygon.rings.iter().map(|ring| ring.iter().map(normalise).collect()).collect();
    let size = (polygon.size / scale).min(1.0);

    let (mut points, mut constraints, mut corners) = (Vec::new(), Vec::new(), Vec::new());
    for (ring, given) in rings.iter().zip(&polygon.rings) {
        let first = points.len();
        for ([start, end], &corner) in edges_of(ring).zip(given) {
            corners.push((points.len(), corner));
            let pieces = (length(difference(end, start)) / size - 1e-9).ceil().max(1.0);
            points.extend((0..pieces as usize).map(|piece| between(start, end, piece as f64 / pieces)));
        }
        constraints
            .extend((first..points.len()).map(|node| [node, if node + 1 == points.len() { first } else { node + 1 }]));
    }
    points.extend(lattice(&rings, &points, normalise(&high)[1], size));
    let (points, cells) = refine(&points, constraints, size)?;

    let mut points: Vec<Point> =
        points.iter().map(|point| [0, 1].map(|axis| low[axis] + scale * point[axis])).collect();
    corners.iter().for_each(|&(node, corner)| points[node] = corner);
    let regions = vec![group("domain", 1, 0..cells.len() as u32 / 3)];
    let mut mesh = Draft { dimension: 2, points, cells, regions, ..Draft::default() }.finish()?;
    label_outline(&mut mesh, polygon);
    Ok(mesh)
}

/// The points, the given ones first, and the triangles inside the constraints.
fn refine(points: &[Point], constraints: Vec<[usize; 2]>, size: f64) -> Result<(Vec<Point>, Vec<u32>)> {
    let failed = || {
        Error::input("the polygon cannot be meshed: some of its features are too small beside its extent")
            .cure("merge points that nearly coincide, and widen very narrow gaps; or mesh it with Gmsh")
    };
    let vertices = points.iter().map(|&[x, y]| spade::mitigate_underflow(Point2::new(x, y))).collect();
    let mut crossed = false;
    let mut triangulation =
        ConstrainedDelaunayTriangulation::<Point2<f64>>::try_bulk_load_cdt(vertices, constraints, |_| crossed = true)
            .map_err(|_| failed())?;
    if crossed || triangulation.num_vertices() != points.len() {
        return Err(failed());
    }
    let parameters = RefinementParameters::new()
        .exclude_outer_faces(true)
        .with_angle_limit(AngleLimit::from_deg(SMALLEST_ANGLE))
        .with_max_allowed_area(0.7 * size * size)
        .with_min_required_area(1e-24)
        .with_max_additional_vertices(points.len() + 1_000_000);
    let outcome = triangulation.refine(parameters);
    if !outcome.refinement_complete {
        return Err(failed());
    }
    let mut outside = vec![false; triangulation.num_all_faces()];
    outcome.excluded_faces.iter().for_each(|face| outside[face.index()] = true);
    let inside = triangulation.inner_faces().filter(|face| !outside[face.fix().index()]);
    let cells = inside.flat_map(|face| face.vertices().map(|vertex| vertex.fix().index() as u32)).collect();
    Ok((triangulation.vertices().map(|vertex| [vertex.position().x, vertex.position().y]).collect(), cells))
}

/// Gives each outer facet the group of the polygon's nearest edge, since spade drops the labels of edges that it
/// splits.
fn label_outline(mesh: &mut Mesh, polygon: &Polygon) {
    let mut groups: Vec<super::Group<Facet>> = Vec::new();
    let mut edges = Vec::new();
    for (number, ring) in polygon.rings.iter().enumerate() {
        for (at, edge) in edges_of(ring).enumerate() {
            let name = if number == 0 { polygon.names[at].clone() } else { format!("hole{number}") };
            let index = groups.iter().position(|group| group.name == name).unwrap_or_else(|| {
                groups.push(group(&name, groups.len() + 1, []));
                groups.len() - 1
            });
            edges.push((edge, index));
        }
    }
    edges.truncate(if groups.len() == 1 { 1 } else { edges.len() });
    for &facet in &mesh.outer {
        let [start, end] = mesh.facet_points(facet);
        let distances = edges.iter().map(|&(edge, index)| (distance_to(edge, between(start, end, 0.5)), index));
        groups[distances.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |nearest| nearest.1)].members.push(facet);
    }
    groups.iter_mut().for_each(|group| group.members.sort_unstable());
    mesh.boundaries = groups;
}
