//! Puts a vertex where the condition of a `where` ends within an edge.
//!
//! An entry takes whole facets. With `[accuracy]` its extent would otherwise stay that of the first mesh.

use std::collections::{HashMap, HashSet};

use super::field_sections::all_parts;
use super::names::Names;
use super::node::Node;
use crate::error::Result;
use crate::expr::{Expr, Values, Var};
use crate::mesh::{Facet, LocalMesh, Mesh};

/// Each edge is looked at in this many pieces, and gets one vertex in each of this many passes.
const PIECES: usize = 32;
const PASSES: usize = 4;
/// So many bisections of a piece reach rounding.
const HALVINGS: usize = 50;
/// A condition that ends within this share of an edge from a vertex only leaves room for rounding.
const AT_VERTEX: f64 = 1e-3;
/// So does one within this share from a corner, as x > 3.99 does for the wall x = 4.
const AT_CORNER: f64 = 0.25;
/// The outline has a corner where the cosine of its turn is below this.
const CORNER: f64 = 0.9;

pub(super) fn with_vertices_at_conditions(mut mesh: Mesh, root: &Node, names: &Names) -> Result<Mesh> {
    let mut conditions = Vec::new();
    for parts in all_parts(root) {
        for (_, entry) in parts.named_entries("boundary")? {
            if let Some(node) = entry.get("where") {
                conditions.push(names.formula(node, &[Var::X, Var::Y])?);
            }
        }
    }
    if conditions.is_empty() || mesh.is_line() {
        return Ok(mesh);
    }
    for _ in 0..PASSES {
        let corners = corner_flags(&mesh);
        let mut cuts = Vec::new();
        let periodic: HashSet<Facet> = mesh.periodic.iter().flat_map(|pair| pair.sides()).collect();
        for &facet in mesh.outer.iter().filter(|facet| !periodic.contains(facet)) {
            let margins =
                mesh.facet_vertices(facet).map(|end| if corners[end as usize] { AT_CORNER } else { AT_VERTEX });
            if let Some(share) = conditions.iter().find_map(|condition| end_within(&mesh, facet, margins, condition)) {
                cuts.push((facet, share));
            }
        }
        if cuts.is_empty() {
            break;
        }
        mesh = LocalMesh::with_outer_facets_cut(&mesh, &cuts).to_mesh(&mesh);
    }
    Ok(mesh)
}

/// For each vertex, whether the outline has a corner there.
fn corner_flags(mesh: &Mesh) -> Vec<bool> {
    let mut is_corner = vec![false; mesh.points.len()];
    let leaving: HashMap<u32, Facet> = mesh.outer.iter().map(|&facet| (mesh.facet_vertices(facet)[0], facet)).collect();
    for &arriving in &mesh.outer {
        let [_, vertex] = mesh.facet_vertices(arriving);
        let Some(&next) = leaving.get(&vertex) else { continue };
        let [before, after] = [arriving, next].map(|facet| mesh.facet_normal(facet));
        is_corner[vertex as usize] = before[0] * after[0] + before[1] * after[1] < CORNER;
    }
    is_corner
}

/// The share of the facet at which the condition first changes, if it does so between the margins at its two ends.
fn end_within(mesh: &Mesh, facet: Facet, margins: [f64; 2], condition: &Expr) -> Option<f64> {
    let holds = |share: f64| {
        let [x, y] = mesh.point_on_facet(facet, share);
        condition.evaluate(&Values::of(&[(Var::X, x), (Var::Y, y)])) != 0.0
    };
    let [at_first_end, at_second_end] = margins;
    let share_at = |piece: usize| at_first_end + (1.0 - at_first_end - at_second_end) * piece as f64 / PIECES as f64;
    let holds_at_start = holds(at_first_end);
    let piece = (1..=PIECES).find(|&piece| holds(share_at(piece)) != holds_at_start)?;

    let mut before = share_at(piece - 1);
    let mut after = share_at(piece);
    for _ in 0..HALVINGS {
        let middle = before.midpoint(after);
        if holds(middle) == holds_at_start {
            before = middle;
        } else {
            after = middle;
        }
    }
    Some(after)
}
