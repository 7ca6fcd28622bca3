//! Finds parts of a mesh that meet without being joined, which is usually a mistake.

use std::collections::HashMap;

use super::{Facet, Locator, Mesh, between, cross, difference, length, shown};

const CURE: &str = "join the parts (in Gmsh: Coherence, or BooleanFragments)";

pub(super) fn warning(mesh: &Mesh) -> Option<String> {
    coincident_nodes(mesh).or_else(|| touching_parts(mesh))
}

fn coincident_nodes(mesh: &Mesh) -> Option<String> {
    // Sorted along a slanted direction, so that no straight side puts all its nodes at one position.
    let position = |vertex: u32| {
        let [x, y] = difference(mesh.points[vertex as usize], mesh.points[0]);
        0.8187 * x + 0.5742 * y
    };
    let describe = |&facet: &Facet| {
        let cell = facet.cell as usize;
        let tolerance = 1e-7 * mesh.cell_measure(cell) / mesh.longest_edge(cell).powi(mesh.dimension as i32 - 1);
        mesh.facet_vertices(facet).map(|vertex| (position(vertex), vertex, tolerance))
    };
    let mut nodes: Vec<(f64, u32, f64)> = mesh.outer.iter().flat_map(describe).collect();
    nodes.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    nodes.dedup_by_key(|node| node.1);
    let mut doubled = (0..nodes.len()).filter_map(|index| {
        let (position, vertex, tolerance) = nodes[index];
        let point = mesh.points[vertex as usize];
        let mut near = nodes[index + 1..].iter().take(16).take_while(|other| other.0 - position <= tolerance);
        near.any(|other| length(difference(mesh.points[other.1 as usize], point)) <= tolerance.min(other.2))
            .then_some(point)
    });
    let first = shown(doubled.next()?);
    Some(format!(
        "{} pairs of nodes coincide, one at {first}, so nothing flows between the cells on their two sides; unless that \
         is a crack, {CURE}",
        1 + doubled.count()
    ))
}

/// Each part has one anticlockwise loop of outer edges; the loops around holes run the other way.
fn part_count(mesh: &Mesh) -> usize {
    let mut next: HashMap<u32, u32> = mesh.outer.iter().map(|&facet| mesh.facet_vertices(facet).into()).collect();
    let is_part = |&&facet: &&Facet| {
        let (mut vertex, mut area) = (mesh.facet_vertices(facet)[0], 0.0);
        let offset = |vertex: u32| difference(mesh.points[vertex as usize], mesh.facet_points(facet)[0]);
        while let Some(following) = next.remove(&vertex) {
            area += cross(offset(vertex), offset(following));
            vertex = following;
        }
        area > 0.0
    };
    mesh.outer.iter().filter(is_part).count()
}

/// Looks for a cell just beyond the middle of each outer edge.
fn touching_parts(mesh: &Mesh) -> Option<String> {
    let locator = (mesh.dimension == 2 && part_count(mesh) > 1).then(|| Locator::new(mesh))?;
    let beyond = |&facet: &Facet| {
        let ([start, end], (size, normal)) = (mesh.facet_points(facet), mesh.facet_measure_and_normal(facet));
        [0, 1].map(|axis| between(start, end, 0.5)[axis] + 0.01 * size * normal[axis])
    };
    let place = shown(mesh.outer.iter().map(beyond).find(|&point| locator.find(point).is_some())?);
    Some(format!(
        "parts of the mesh touch or overlap near {place} without sharing nodes, so nothing flows between them; {CURE}"
    ))
}
