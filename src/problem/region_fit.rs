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
    let mut levels: Vec<Expr> = Vec::new();
    for level in rules.iter().flat_map(|rule| rule.condition.jump_switches()).flat_map(|switch| switch.levels()) {
        if level.constant().is_none() && !levels.contains(&level) {
            levels.push(level);
        }
    }
    let functions: Vec<_> = levels.iter().map(Expr::in_plane).collect();
    let mut unfitted = LocalMesh::new(&mesh);
    let mut best = mesh.clone();
    for _ in (0..MOST_FITS).take_while(|_| !levels.is_empty()) {
        let before = unfitted.to_mesh(&mesh);
        let fitted = unfitted.fitted_to(&functions, &before.pinned_vertices()).to_mesh(&mesh);
        let mut missed = fitted.distorted_cells();
        if missed.is_empty() {
            best = fitted.clone();
        }
        missed.extend(regions::cut_cells(&fitted, rules, &regions::rim_points(&fitted, INSET))?.concat());
        if missed.is_empty() || missed.len() > MOST_MISSED_CELLS {
            break;
        }
        unfitted = unfitted.refined_under(&Locator::new(&before), &fitted, &missed);
    }
    Ok(best)
}

fn fitted_line(mesh: Mesh, rules: &[RegionRule]) -> Mesh {
    let [mut places, _] = regions::cuts(rules, mesh.bounds()).along;
    let locator = Locator::new(&mesh);
    places.retain(|&x| (INSET..1.0 - INSET).contains(&locator.nearest([x, 0.0]).reference[0]));
    if places.is_empty() {
        return mesh;
    }
    LocalMesh::new(&mesh).with_vertices_at(&places).to_mesh(&mesh)
}
