//! Hashes of all that a problem's results depend on. Stored checkpoints and studies are matched by them, so what goes
//! into them must not change.

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use super::keys::TOP;
use super::names::Names;
use super::node::{Node, Value};
use crate::error::{Advice, Error, Result};
use crate::fem::Symmetry;
use crate::mesh::{Mesh, Point};
use crate::time::TimeGrid;

/// Each in hexadecimal.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Fingerprint {
    /// Of the keys and the tables.
    pub problem: String,
    pub mesh: String,
}

impl Fingerprint {
    pub(super) fn new(root: &Node, names: &Names, mesh: &Mesh, symmetry: Symmetry, steps: usize) -> Self {
        Self { problem: hash_problem(root, names, symmetry, steps), mesh: hash_mesh(mesh) }
    }

    /// The mesh's hash leaves out its Physical Points, so those that a problem uses count here.
    pub(super) fn add_points(&mut self, points: &[Point]) {
        if points.is_empty() {
            return;
        }
        let mut hasher = Xxh3::new();
        hasher.update(self.problem.as_bytes());
        add_numbers(&mut hasher, points.as_flattened());
        self.problem = format!("{:016x}", hasher.digest());
    }

    /// Refuses a stored one that is not the `expected`.
    pub fn require_same(&self, expected: &Self) -> Result<()> {
        if self == expected {
            return Ok(());
        }
        let what = if self.mesh == expected.mesh { "problem, with its options and tables," } else { "mesh" };
        Err(Error::input(format!("the {what} has changed since it was written")).cure(Advice::RepeatOrStartAgain))
    }
}

fn hash_problem(root: &Node, names: &Names, symmetry: Symmetry, steps: usize) -> String {
    let mut hasher = Xxh3::new();
    for name in TOP {
        // The mesh and the tables count by their contents, wherever their files lie.
        if !["title", "mesh", "tables"].contains(name)
            && let Some(node) = root.get(name)
        {
            hasher.update(format!("{name}={}", canonical(node)).as_bytes());
        }
    }
    for (name, table) in &names.tables {
        hasher.update(name.as_bytes());
        add_numbers(&mut hasher, &table.rows.knots);
        add_numbers(&mut hasher, &table.rows.values);
        hasher.update(table.options().as_bytes());
    }
    let symmetry = match symmetry {
        Symmetry::Planar => 0.0,
        Symmetry::Axial => 1.0,
        Symmetry::Spherical => 2.0,
    };
    add_numbers(&mut hasher, &[symmetry, steps as f64]);
    format!("{:016x}", hasher.digest())
}

/// For a problem whose steps were chosen, and so are in none of its keys.
pub(super) fn hash_steps(of_problem: &str, grid: &TimeGrid) -> String {
    let mut hasher = Xxh3::new();
    hasher.update(of_problem.as_bytes());
    for n in 1..=grid.steps() {
        add_numbers(&mut hasher, &[grid.time(n)]);
    }
    format!("{:016x}", hasher.digest())
}

pub(super) fn hash_mesh(mesh: &Mesh) -> String {
    let mut hasher = Xxh3::new();
    add_numbers(&mut hasher, mesh.points.as_flattened());
    add_indices(&mut hasher, mesh.cells.iter().copied());
    for cell in (0..mesh.cell_count()).filter(|&cell| mesh.is_curved(cell)) {
        add_numbers(&mut hasher, &mesh.cell_map(cell).point(mesh.reference.centroid()));
    }
    for region in &mesh.regions {
        hasher.update(format!("region {} {}", region.number, region.name).as_bytes());
        add_indices(&mut hasher, region.members.iter().copied());
    }
    for boundary in &mesh.boundaries {
        hasher.update(format!("boundary {} {}", boundary.number, boundary.name).as_bytes());
        add_indices(&mut hasher, boundary.members.iter().flat_map(|&facet| mesh.facet_vertices(facet)));
    }
    add_indices(&mut hasher, mesh.periodic.iter().flat_map(|&pair| mesh.pair_vertices(pair)).flatten());
    format!("{:016x}", hasher.digest())
}

fn add_numbers(hasher: &mut Xxh3, numbers: &[f64]) {
    for number in numbers {
        hasher.update(&number.to_le_bytes());
    }
}

fn add_indices(hasher: &mut Xxh3, indices: impl Iterator<Item = u32>) {
    hasher.update(&indices.flat_map(u32::to_le_bytes).collect::<Vec<u8>>());
}

/// The tree as text that ignores layout, comments and the order of keys, but for that of the fields, the
/// integrals, the boundaries and the interfaces.
fn canonical(node: &Node) -> String {
    match &node.value {
        Value::List(items) => format!("[{}]", items.iter().map(canonical).collect::<Vec<_>>().join(",")),
        Value::Table(entries) => {
            let mut entries: Vec<String> =
                entries.iter().map(|(name, entry)| format!("{name:?}={}", canonical(entry))).collect();
            if !keeps_its_order(&node.key) {
                entries.sort();
            }
            format!("{{{}}}", entries.join(","))
        }
        _ => format!("{:?}", node.to_string()),
    }
}

fn keeps_its_order(key: &str) -> bool {
    let path: Vec<&str> = key.split('.').collect();
    matches!(path[..], ["field" | "integrals"] | ["boundary" | "interface"] | ["field", _, "boundary" | "interface"])
}
