//! Finds parts of a mesh that meet without being joined, which is usually a mistake.

use std::collections::HashMap;

use super::geometry::{Point, between, cross, difference, distance, dot};
use super::hanging::hanging_vertices;
use super::locate::Locator;
use super::simplices::Mesh;
use crate::warning::Warning;

/// Vertices are sorted along this slanted direction, so that no straight side puts all of its own at one position.
const SLANT: Point = [0.8187, 0.5742];
/// Vertices coincide within this share of their cells' heights, which allows for files with eight digits.
const COINCIDENT: f64 = 1e-7;
/// A vertex is compared with at most this many that follow it, which bounds the work on any mesh.
const MOST_COMPARED: usize = 16;
/// How far beyond an outer edge another part is looked for, as a share of the edge's length.
const BEYOND: f64 = 0.01;

pub(super) fn check(mesh: &Mesh) -> Vec<Warning> {
    let mut found = Vec::new();
    found.extend(coincident_nodes(mesh));
    found.extend(hanging_nodes(mesh));
    if found.is_empty() {
        found.extend(touching_parts(mesh));
    }
    found
}

fn hanging_nodes(mesh: &Mesh) -> Option<Warning> {
    if mesh.is_line() {
        return None;
    }
    let points: Vec<Point> = hanging_vertices(mesh).into_iter().map(|vertex| mesh.point(vertex)).collect();
    let first = *points.first()?;
    let farthest = *points.iter().max_by(|&&a, &&b| distance(a, first).total_cmp(&distance(b, first)))?;
    Some(Warning::NodesHang { count: points.len(), first, farthest })
}

struct OuterVertex {
    vertex: u32,
    /// Along `SLANT`.
    position: f64,
    /// Within which another coincides with it.
    tolerance: f64,
}

fn coincident_nodes(mesh: &Mesh) -> Option<Warning> {
    let mut outline = Vec::new();
    for &facet in &mesh.outer {
        let cell = facet.cell as usize;
        let height = mesh.cell_measure(cell) / mesh.longest_edge(cell).powi(mesh.reference.dimension() as i32 - 1);
        for vertex in mesh.facet_vertices(facet) {
            let position = dot(SLANT, difference(mesh.point(vertex), mesh.points[0]));
            outline.push(OuterVertex { vertex, position, tolerance: COINCIDENT * height });
        }
    }
    outline.sort_unstable_by(|a, b| a.position.total_cmp(&b.position).then(a.vertex.cmp(&b.vertex)));
    outline.dedup_by_key(|outer| outer.vertex);

    let mut doubled = Vec::new();
    for (index, own) in outline.iter().enumerate() {
        let point = mesh.point(own.vertex);
        let following = outline[index + 1..].iter().take(MOST_COMPARED);
        let mut near = following.take_while(|other| other.position - own.position <= own.tolerance);
        if near.any(|other| distance(mesh.point(other.vertex), point) <= own.tolerance.min(other.tolerance)) {
            doubled.push(point);
        }
    }
    Some(Warning::NodesCoincide { pairs: doubled.len(), first: *doubled.first()? })
}

/// Each part has one anticlockwise loop of outer edges; the loops around holes run the other way.
fn part_count(mesh: &Mesh) -> usize {
    let mut successors = HashMap::new();
    for &facet in &mesh.outer {
        let [start, end] = mesh.facet_vertices(facet);
        successors.insert(start, end);
    }
    let mut parts = 0;
    for &facet in &mesh.outer {
        let [start, _] = mesh.facet_vertices(facet);
        let offset = |vertex: u32| difference(mesh.point(vertex), mesh.point(start));
        // Walking a loop removes it, so that it counts only once.
        let mut vertex = start;
        let mut area = 0.0;
        while let Some(next) = successors.remove(&vertex) {
            area += cross(offset(vertex), offset(next));
            vertex = next;
        }
        if area > 0.0 {
            parts += 1;
        }
    }
    parts
}

/// Looks for a cell just beyond the middle of each outer edge.
fn touching_parts(mesh: &Mesh) -> Option<Warning> {
    if mesh.is_line() || part_count(mesh) <= 1 {
        return None;
    }
    let locator = Locator::new(mesh);
    for &facet in &mesh.outer {
        let [start, end] = mesh.facet_points(facet);
        let middle = between(start, end, 0.5);
        let normal = mesh.facet_normal(facet);
        let reach = BEYOND * mesh.facet_measure(facet);
        let near = [middle[0] + reach * normal[0], middle[1] + reach * normal[1]];
        if locator.find(near).is_some() {
            return Some(Warning::PartsNotJoined { near });
        }
    }
    None
}
