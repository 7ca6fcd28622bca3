//! Places at which a higher degree does not help, as the formulas and the boundary entries tell them.

use std::collections::{BTreeMap, BTreeSet};

use super::demand::{CellDemand, Focus};
use crate::expr::{Enclosure, Expr, Hull, Values, Var, Vars};
use crate::fem::{Element, Sites};
use crate::linalg::spread_sample;
use crate::mesh::{Bounds, Facet, Mesh, Point, between, distance};
use crate::problem::{Boundary, Problem, Support};
use crate::warning::Warning;

/// A cell or a facet is looked at from this share of the way to its middle, so that a jump along its rim does not
/// count.
const INSET: f64 = 1e-6;
/// A cell is searched for a jump at the nodes of this degree.
const SEARCHED_DEGREE: usize = 4;
/// Dirichlet values disagree if they differ by more than this share of the range of all of them, and more than
/// rounding.
const LEAST_DISAGREEMENT: f64 = 1e-4;
const ROUNDING: f64 = 1e-12;
const COMPARED_TIMES: usize = 8;
/// Halvings that place a jump on a facet.
const HALVINGS: usize = 40;

fn is_in_space(switch: &Expr) -> bool {
    switch.vars().is_subset(Vars::PLACE) && switch.vars().intersects(Vars::of(&[Var::X, Var::Y]))
}

/// Where the data of a line mesh jump or bend, rising.
pub(super) fn switches_on_line(problem: &Problem) -> Vec<f64> {
    let bounds = problem.mesh.bounds();
    let mut switches: Vec<Expr> = Vec::new();
    for datum in problem.data().iter().filter(|datum| matches!(datum.support, Support::Cells)) {
        for switch in datum.formula.switches() {
            if switch.vars() == Vars::of(&[Var::X]) && !switches.contains(&switch) {
                switches.push(switch);
            }
        }
    }
    let mut places: Vec<f64> =
        switches.iter().flat_map(|switch| switch.changes(Var::X, bounds.low[0]..bounds.high[0])).collect();
    places.sort_by(f64::total_cmp);
    // The rounding of a mesh's own vertices must not leave a sliver beside each.
    let is_at_a_vertex = |place: f64| {
        let points = &problem.mesh.points;
        let right = points.partition_point(|point| point[0] < place).clamp(1, points.len() - 1);
        let [from_left, to_right] = [place - points[right - 1][0], points[right][0] - place];
        from_left.min(to_right) <= ROUNDING * (from_left + to_right)
    };
    places.retain(|&place| !is_at_a_vertex(place));
    places
}

/// The switches at which the data of one support jump at a fixed place.
fn jumps_on<'a>(problem: &'a Problem, wanted: impl Fn(Support) -> bool) -> Vec<(Expr, Support<'a>)> {
    let mut jumps: Vec<(Expr, Support)> = Vec::new();
    for datum in problem.data().into_iter().filter(|datum| wanted(datum.support)) {
        for switch in datum.formula.jump_switches().into_iter().filter(is_in_space) {
            let is_known = matches!(datum.support, Support::Cells) && jumps.iter().any(|(known, _)| *known == switch);
            if !is_known {
                jumps.push((switch, datum.support));
            }
        }
    }
    jumps
}

/// Formulas in x and y that change their sign where the data in the cells jump.
pub(super) fn jump_levels(problem: &Problem) -> Vec<Expr> {
    const MOST_LEVELS: usize = 64;
    let mut levels = Vec::new();
    for (switch, _) in jumps_on(problem, |support| matches!(support, Support::Cells)) {
        for level in switch.levels() {
            if level.constant().is_none() && !level.uses(Var::Zone) && !levels.contains(&level) {
                levels.push(level);
            }
        }
    }
    levels.truncate(MOST_LEVELS);
    levels
}

/// The triangles in which one of the `levels` may change its sign along a curve that is far from straight. A small
/// circle is one, although it may cross no edge and hold no sample.
pub(super) fn winding_cells(mesh: &Mesh, levels: &[Expr]) -> Vec<usize> {
    let gradients: Vec<[Expr; 2]> =
        levels.iter().map(|level| [Var::X, Var::Y].map(|var| level.derivative(var))).collect();
    let mut winding = Vec::new();
    for cell in 0..mesh.cell_count() {
        let Bounds { low, high } = Bounds::of(mesh.cell(cell).iter().map(|&vertex| mesh.point(vertex)));
        let mut hull = Hull::default();
        hull.set(Var::X, low[0], high[0]);
        hull.set(Var::Y, low[1], high[1]);
        let winds = |(level, gradient): (&Expr, &[Expr; 2])| {
            let range = level.enclosure(&hull);
            range.low < 0.0 && 0.0 < range.high && may_turn(gradient.each_ref().map(|slope| slope.enclosure(&hull)))
        };
        if levels.iter().zip(&gradients).any(winds) {
            winding.push(cell);
        }
    }
    winding
}

/// Whether the vectors within these bounds differ by more than the shortest of them.
fn may_turn(components: [Enclosure; 2]) -> bool {
    let [spread_x, spread_y] = components.map(Enclosure::width);
    let [least_x, least_y] = components.map(|range| range.low.max(-range.high).max(0.0));
    spread_x.hypot(spread_y) > least_x.hypot(least_y)
}

fn varies(values: &[f64]) -> bool {
    Enclosure::of(values.iter().copied()).width() > 0.0
}

/// The triangles through which some datum jumps, rising.
pub(super) fn cut_cells(problem: &Problem) -> Vec<usize> {
    let mesh = &problem.mesh;
    let jumps = jumps_on(problem, |support| matches!(support, Support::Cells));
    if jumps.is_empty() || mesh.is_line() {
        return Vec::new();
    }
    let nodes = Element::Lagrange { cell: mesh.reference, degree: SEARCHED_DEGREE }.nodes();
    let mut sites = Sites::default();
    for (cell, &zone) in mesh.zones().of_item.iter().enumerate() {
        let map = mesh.cell_map(cell);
        for &node in &nodes {
            sites.push(map.point(between(node, mesh.reference.centroid(), INSET)), zone);
        }
    }
    let mut cut = BTreeSet::new();
    for (switch, _) in &jumps {
        let sides = sites.values(switch, 0.0);
        cut.extend(
            sides.chunks_exact(nodes.len()).enumerate().filter(|(_, sides)| varies(sides)).map(|(cell, _)| cell),
        );
    }
    cut.into_iter().collect()
}

/// What a formula has at this share of the way along a facet.
struct FacetGauge<'a> {
    mesh: &'a Mesh,
    zones: Vec<u32>,
}

impl<'a> FacetGauge<'a> {
    fn new(mesh: &'a Mesh) -> Self {
        Self { mesh, zones: mesh.zones().of_item }
    }

    fn value(&self, formula: &Expr, facet: Facet, share: f64, time: f64) -> f64 {
        let [x, y] = self.mesh.point_on_facet(facet, share);
        let zone = f64::from(self.zones[facet.cell as usize]);
        formula.evaluate(&Values::of(&[(Var::X, x), (Var::Y, y), (Var::Zone, zone), (Var::T, time)]))
    }

    /// The shares just before and after a change of the switch, if its ends differ.
    fn around_change(&self, switch: &Expr, facet: Facet) -> Option<[f64; 2]> {
        let side = |share: f64| self.value(switch, facet, share, 0.0);
        let mut shares = [INSET, 1.0 - INSET];
        if !varies(&shares.map(side)) {
            return None;
        }
        for _ in 0..HALVINGS {
            let middle = shares[0].midpoint(shares[1]);
            shares[usize::from(side(middle) != side(INSET))] = middle;
        }
        Some(shares)
    }
}

/// The edges within which some boundary datum jumps.
pub(super) fn cut_facets(problem: &Problem) -> Vec<Facet> {
    let jumps = jumps_on(problem, |support| matches!(support, Support::Facets(_)));
    if jumps.is_empty() {
        return Vec::new();
    }
    let gauge = FacetGauge::new(&problem.mesh);
    let mut cut = Vec::new();
    for (switch, support) in &jumps {
        let Support::Facets(facets) = support else { continue };
        cut.extend(facets.iter().filter(|&&facet| gauge.around_change(switch, facet).is_some()));
    }
    cut
}

/// Each facet that has a Dirichlet value, with the entry whose value holds there.
fn dirichlet_owners(problem: &Problem) -> BTreeMap<Facet, usize> {
    let mut owners = BTreeMap::new();
    for (index, entry) in problem.boundaries.iter().enumerate().filter(|(_, entry)| entry.dirichlet().is_some()) {
        owners.extend(entry.facets.iter().map(|&facet| (facet, index)));
    }
    owners
}

/// Where two Dirichlet entries meet, the flux of the shared vertex counts for one of them. That error is in proportion
/// to the edges there. So this asks for `levels(length of such an edge, length of the shorter entry)` at each.
pub(super) fn focus_on_junctions(problem: &Problem, demands: &mut [CellDemand], levels: impl Fn(f64, f64) -> f64) {
    let mesh = &problem.mesh;
    let mut lengths = vec![0.0; problem.boundaries.len()];
    let mut meeting: BTreeMap<u32, BTreeSet<usize>> = BTreeMap::new();
    for (facet, entry) in dirichlet_owners(problem) {
        lengths[entry] += mesh.facet_measure(facet);
        for vertex in mesh.facet_vertices(facet) {
            meeting.entry(vertex).or_default().insert(entry);
        }
    }
    meeting.retain(|_, entries| entries.len() > 1 && !mesh.is_line());
    for (cell, demand) in demands.iter_mut().enumerate() {
        for vertex in mesh.cell(cell) {
            let Some(entries) = meeting.get(vertex) else { continue };
            let shorter = entries.iter().map(|&entry| lengths[entry]).fold(f64::INFINITY, f64::min);
            demand.add_focus(Focus::sharp(*vertex, levels(mesh.longest_edge(cell), shorter)));
        }
    }
}

/// Points at which the Dirichlet values jump. The flux near one grows like 1/r, so it has no integral.
#[derive(Default)]
pub(super) struct DirichletJumps {
    points: Vec<Point>,
    /// Those whose fluxes have no finite limit, rising.
    pub entries: Vec<usize>,
}

/// The Dirichlet value on one side of a point, at some times.
struct Approach {
    entry: usize,
    values: Vec<f64>,
}

impl DirichletJumps {
    pub fn new(problem: &Problem) -> Self {
        if problem.mesh.is_line() {
            return Self::default();
        }
        let mut times = vec![0.0];
        if let Some(time) = &problem.time {
            let steps = spread_sample(time.grid.steps(), COMPARED_TIMES, 0).into_iter().map(|earlier| earlier + 1);
            times = steps.map(|n| time.grid.time(n)).collect();
        }
        let gauge = FacetGauge::new(&problem.mesh);
        let mut at_vertices: BTreeMap<u32, Vec<Approach>> = BTreeMap::new();
        let mut meetings: Vec<(Point, Vec<Approach>)> = Vec::new();
        let switches_of = |entry: &Boundary| {
            let switches = entry.dirichlet().map(|value| value.expr().jump_switches()).unwrap_or_default();
            switches.into_iter().filter(is_in_space).collect::<Vec<Expr>>()
        };
        let switches: Vec<Vec<Expr>> = problem.boundaries.iter().map(switches_of).collect();
        for (facet, entry) in dirichlet_owners(problem) {
            let Some(formula) = problem.boundaries[entry].dirichlet().map(|value| value.expr()) else { continue };
            let approach = |share: f64| Approach {
                entry,
                values: times.iter().map(|&time| gauge.value(formula, facet, share, time)).collect(),
            };
            // A continuous formula is taken at the vertex itself, since it may be steep beside it.
            let inset = if formula.jumps_with(Vars::PLACE) { INSET } else { 0.0 };
            for (vertex, share) in problem.mesh.facet_vertices(facet).into_iter().zip([inset, 1.0 - inset]) {
                at_vertices.entry(vertex).or_default().push(approach(share));
            }
            for shares in switches[entry].iter().filter_map(|switch| gauge.around_change(switch, facet)) {
                meetings.push((problem.mesh.point_on_facet(facet, shares[0]), shares.map(approach).into()));
            }
        }
        meetings.extend(at_vertices.into_iter().map(|(vertex, sides)| (problem.mesh.point(vertex), sides)));

        let all = Enclosure::of(meetings.iter().flat_map(|(_, sides)| sides).flat_map(|side| side.values.clone()));
        let tolerated = LEAST_DISAGREEMENT * all.width() + ROUNDING * all.magnitude();
        let mut points = Vec::new();
        let mut entries = BTreeSet::new();
        for (point, sides) in meetings {
            let disagree = |time: usize| Enclosure::of(sides.iter().map(|side| side.values[time])).width() > tolerated;
            if (0..times.len()).any(disagree) {
                points.push(point);
                entries.extend(sides.iter().map(|side| side.entry));
            }
        }
        Self { points, entries: entries.into_iter().collect() }
    }

    pub fn warning(&self, problem: &Problem) -> Option<Warning> {
        let entries = self.entries.iter().map(|&entry| problem.boundaries[entry].name.clone()).collect();
        Some(Warning::InfiniteOutflow { entries, near: *self.points.first()? })
    }

    /// How much of an error in the energy of a cell reaches the results that remain: next to a jump it is infinite, but
    /// leaves by the boundary. `size` is that of the whole mesh.
    pub fn influence(&self, place: Point, size: f64) -> f64 {
        let nearest = self.points.iter().map(|&point| distance(point, place)).fold(size, f64::min);
        (nearest / size).powi(2)
    }
}
