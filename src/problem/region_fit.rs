//! Makes a mesh follow the conditions of its regions.
//!
//! A region takes whole cells. With `[accuracy]` its outline would otherwise stay the staircase of the first mesh.

use super::regions::{self, INSET, RegionRule};
use crate::error::Result;
use crate::expr::Expr;
use crate::mesh::{LocalMesh, Locator, Mesh};

/// A mesh is fitted at most this often, and not again once this many cells miss the curves.
const MOST_FITS: usize = 8;
const MOST_MISSED_CELLS: usize = 2000;

pub(super) fn fitted(mesh: Mesh, rules: &[RegionRule]) -> Result<Mesh> {
    if rules.is_empty() {
        return Ok(mesh);
    }
    if mesh.is_line() {
        return Ok(fitted_line(mesh, rules));
    }
    if regions::visibly_cut_cells(&mesh, rules)?.concat().is_empty() {
        return Ok(mesh);
    }
    let levels = levels_of(rules);
    if levels.is_empty() {
        return Ok(mesh);
    }
    let functions: Vec<_> = levels.iter().map(Expr::in_plane).collect();
    let mut unfitted = LocalMesh::new(&mesh);
    let mut best = mesh.clone();
    for _ in 0..MOST_FITS {
        let before = unfitted.to_mesh(&mesh);
        let fitted = unfitted.fitted_to(&functions, &before.pinned_vertices()).to_mesh(&mesh);
        let mut missed = fitted.distorted_cells();
        if missed.is_empty() {
            best = fitted.clone();
        }
        let rim = regions::rim_points(&fitted, INSET);
        missed.extend(regions::cut_cells(&fitted, rules, &rim)?.concat());
        if missed.is_empty() || missed.len() > MOST_MISSED_CELLS {
            break;
        }
        unfitted = unfitted.refined_under(&Locator::new(&before), &fitted, &missed);
    }
    Ok(best)
}

/// The smooth formulas along whose zeros the conditions may change, each once.
fn levels_of(rules: &[RegionRule]) -> Vec<Expr> {
    let mut levels = Vec::new();
    for rule in rules {
        for switch in rule.condition.jump_switches() {
            for level in switch.levels() {
                if level.constant().is_none() && !levels.contains(&level) {
                    levels.push(level);
                }
            }
        }
    }
    levels
}

fn fitted_line(mesh: Mesh, rules: &[RegionRule]) -> Mesh {
    let [mut places, _] = regions::cuts(rules, mesh.bounds()).along;
    let locator = Locator::new(&mesh);
    places.retain(|&x| {
        let share_of_cell = locator.nearest([x, 0.0]).reference[0];
        (INSET..1.0 - INSET).contains(&share_of_cell)
    });
    if places.is_empty() {
        return mesh;
    }
    LocalMesh::new(&mesh).with_vertices_at(&places).to_mesh(&mesh)
}
