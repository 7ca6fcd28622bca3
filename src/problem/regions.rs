//! `regions` in `[mesh]`: regions of the cells whose centroids satisfy a condition.

use std::ops::Range;

use super::coefficient::Coefficient;
use super::names::Names;
use super::node::Node;
use crate::error::Result;
use crate::expr::{Expr, Var, Vars};
use crate::fem::Sites;
use crate::mesh::{Bounds, Cuts, Mesh, Point, between};
use crate::warning::Warning;

/// A cell is looked at from this share of the way from its rim to its centroid, so that a cut along its rim does not
/// count, nor the rounding of a file's vertices.
pub(super) const INSET: f64 = 1e-5;
/// From the middle of an edge it is this share, which allows for the chords of a curve that the vertices follow.
const INSET_FROM_CHORDS: f64 = 0.5;
/// Two cuts are one within this share of the extent.
const COINCIDENT: f64 = 1e-10;
/// A mesh of triangles follows at most this many cuts along each axis.
const MOST_CUTS: usize = 256;

pub(super) struct RegionRule<'a> {
    name: &'a str,
    node: &'a Node,
    pub condition: Expr,
}

pub(super) fn read<'a>(root: &'a Node, names: &Names) -> Result<Vec<RegionRule<'a>>> {
    let Some(table) = root.get("mesh").and_then(|section| section.get("regions")) else { return Ok(Vec::new()) };
    let wanted = "a table of conditions, as in { gel = \"x < 1\", skin = \"x > 1\" }";
    let mut rules = Vec::new();
    for (name, node) in table.table().map_err(|_| table.expected(wanted))? {
        rules.push(RegionRule { name, node, condition: names.formula(node, &[Var::X, Var::Y])? });
    }
    Ok(rules)
}

/// The lines at a constant x or y, within these bounds, on which a condition may change.
pub(super) fn cuts(rules: &[RegionRule], bounds: Bounds) -> Cuts {
    let mut switches = Vec::new();
    for switch in rules.iter().flat_map(|rule| rule.condition.jump_switches()) {
        if switch.uses(Var::X) && switch.uses(Var::Y) {
            switches.extend(switch.levels().iter().map(|level| level.less(0.0)));
        } else {
            switches.push(switch);
        }
    }
    let is_line = bounds.width(1) == 0.0;
    let mut cuts = Cuts::default();
    for (axis, var) in [Var::X, Var::Y].into_iter().enumerate() {
        let places = changes_along(&switches, var, bounds.low[axis]..bounds.high[axis]);
        if is_line || places.len() <= MOST_CUTS {
            cuts.along[axis] = places;
        }
    }
    cuts
}

/// Where the switches in `var` alone change, rising, and clear of each other and of the ends of the range.
fn changes_along(switches: &[Expr], var: Var, range: Range<f64>) -> Vec<f64> {
    let rounding = COINCIDENT * (range.end - range.start);
    let mut places = Vec::new();
    for switch in switches.iter().filter(|switch| switch.vars() == Vars::of(&[var])) {
        for change in switch.changes(var, range.clone()) {
            let place = as_written(change);
            let is_zero = place.abs() < f64::EPSILON * rounding;
            places.push(if is_zero { 0.0 } else { place });
        }
    }
    places.sort_by(f64::total_cmp);
    places.retain(|&place| range.start + rounding < place && place < range.end - rounding);
    places.dedup_by(|later, earlier| *later - *earlier <= rounding);
    places
}

/// Of the last number before a change and the first after it, the one with fewer digits.
fn as_written(before: f64) -> f64 {
    let after = before.next_up();
    if format!("{after:e}").len() < format!("{before:e}").len() { after } else { before }
}

/// The corners and the middles of the edges, inset by these shares.
pub(super) fn rim_points(mesh: &Mesh, inset_of_middles: f64) -> Vec<Point> {
    let reference = mesh.reference;
    let inset = |point: Point, share: f64| between(point, reference.centroid(), share);
    let mut points: Vec<Point> = reference.corners().iter().map(|&corner| inset(corner, INSET)).collect();
    for side in 0..reference.facets().len() {
        points.push(inset(reference.on_facet(side, 0.5), inset_of_middles));
    }
    points
}

/// For each rule, whether it holds at this reference point of each cell.
fn holds_at(mesh: &Mesh, rules: &[RegionRule], reference: Point) -> Result<Vec<Vec<bool>>> {
    let mut sites = Sites::default();
    for cell in 0..mesh.cell_count() {
        sites.push(mesh.cell_map(cell).point(reference), 0);
    }
    let mut of_rules = Vec::new();
    for rule in rules {
        let values = sites.values(&rule.condition, 0.0);
        if let Some(cell) = values.iter().position(|value| value.is_nan()) {
            let condition = Coefficient::of(rule.node, vec![rule.condition.clone()]);
            return Err(Coefficient::blame([&condition], &sites.inputs(0.0).point(cell)));
        }
        of_rules.push(values.into_iter().map(|value| value != 0.0).collect());
    }
    Ok(of_rules)
}

/// For each rule, the cells in which it is otherwise at one of these reference `points` than at the centroid.
pub(super) fn cut_cells(mesh: &Mesh, rules: &[RegionRule], points: &[Point]) -> Result<Vec<Vec<usize>>> {
    let at_centroids = holds_at(mesh, rules, mesh.reference.centroid())?;
    let mut cut = vec![Vec::new(); rules.len()];
    for &point in points {
        let at_points = holds_at(mesh, rules, point)?;
        for (rule, cells) in cut.iter_mut().enumerate() {
            cells.extend((0..mesh.cell_count()).filter(|&cell| at_points[rule][cell] != at_centroids[rule][cell]));
        }
    }
    for cells in &mut cut {
        cells.sort_unstable();
        cells.dedup();
    }
    Ok(cut)
}

/// For each rule, the cells that it cuts by more than the chord of a curve does.
pub(super) fn visibly_cut_cells(mesh: &Mesh, rules: &[RegionRule]) -> Result<Vec<Vec<usize>>> {
    cut_cells(mesh, rules, &rim_points(mesh, INSET_FROM_CHORDS))
}

/// Adds the regions to the mesh, with a warning for each that cuts through cells.
pub(super) fn apply(mesh: &mut Mesh, rules: &[RegionRule]) -> Result<()> {
    if rules.is_empty() {
        return Ok(());
    }
    let centroid = mesh.reference.centroid();
    let cut_by_rules = visibly_cut_cells(mesh, rules)?;
    let at_centroids = holds_at(mesh, rules, centroid)?;
    for (index, rule) in rules.iter().enumerate() {
        let holds = &at_centroids[index];
        let cut = &cut_by_rules[index];
        let members: Vec<u32> = (0..mesh.cell_count() as u32).filter(|&cell| holds[cell as usize]).collect();
        if members.is_empty() {
            let cause = format!("`{}` holds at the centroid of no cell, so that region is empty", rule.node.key);
            return Err(rule.node.fail(cause).cure("check it against the mesh's extent and units, or refine the mesh"));
        }
        mesh.set_region(rule.name, members);
        if let Some(&first) = cut.first() {
            let near = mesh.cell_map(first).point(centroid)[..mesh.reference.dimension()].to_vec();
            mesh.warnings.push(Warning::RegionCutsCells { name: rule.name.to_owned(), count: cut.len(), near });
        }
    }
    Ok(())
}
