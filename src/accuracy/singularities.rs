//! Points at which some result has no finite limit, so that no refinement should be spent on it.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;

use super::trouble_spots::{FacetGauge, INSET, dirichlet_owners, is_in_space};
use crate::expr::{Enclosure, Expr, Var, Vars};
use crate::fem::{Constraints, Element, Space};
use crate::linalg::{largest, noise, spread_sample};
use crate::mesh::{Point, distance};
use crate::problem::{Boundary, Problem, Subproblem};
use crate::warning::Warning;

/// Dirichlet values disagree if they differ by more than this share of the range of all of them, and more than
/// rounding.
const LEAST_DISAGREEMENT: f64 = 1e-4;
const ROUNDING: f64 = 1e-12;
/// They are compared at about this many times, spread over the run.
const COMPARED_TIMES: usize = 8;

/// Near a jump of the Dirichlet values or a broken tie, the flux grows like 1/r, so it has no integral. At a point
/// source it is u that has no bound.
pub(super) struct Singularities {
    points: Vec<SingularPoint>,
    pub of_fields: Vec<LeftOut>,
    /// A run warns of a broken tie by itself.
    pub warnings: Vec<Warning>,
}

/// A field's entries whose fluxes have no finite limit, and the probes at which its values have none.
pub(super) struct LeftOut {
    pub entries: BTreeSet<usize>,
    pub probes: Vec<usize>,
}

struct SingularPoint {
    place: Point,
    /// How far from it the results are taken: the size of the mesh, or for a source the way to the nearest probe.
    reach: f64,
}

/// Some points, and the entries that meet there.
#[derive(Default)]
struct Conflicts {
    points: Vec<Point>,
    entries: BTreeSet<usize>,
}

/// The Dirichlet value on one side of a point, at some times.
struct Approach {
    entry: usize,
    values: Vec<f64>,
}

/// A point at which Dirichlet values meet.
struct Meeting {
    point: Point,
    sides: Vec<Approach>,
}

impl Singularities {
    pub fn new(problem: &Problem) -> Self {
        let mut times = vec![0.0];
        if let Some(time) = &problem.time {
            let steps = spread_sample(time.grid.steps(), COMPARED_TIMES, 0).into_iter().map(|earlier| earlier + 1);
            times = steps.map(|n| time.grid.time(n)).collect();
        }
        let mut found = Self { points: Vec::new(), of_fields: Vec::new(), warnings: Vec::new() };
        for field in problem.fields() {
            found.add(&field, &times);
        }
        found
    }

    /// Those of the next field.
    fn add(&mut self, problem: &Subproblem, times: &[f64]) {
        let jumps = dirichlet_jumps(problem, times);
        let broken = broken_ties(problem, times);
        let sources: Vec<Point> = problem.singular_sources().iter().map(|spot| spot.point).collect();

        if let Some(&near) = jumps.points.first() {
            let entries = jumps.entries.iter().map(|&entry| problem.boundaries[entry].name.clone()).collect();
            self.warnings.push(problem.own(Warning::InfiniteOutflow { entries, near }));
        }
        let size = problem.mesh.bounds().diagonal();
        let rounding = ROUNDING * size;
        let mut probes = Vec::new();
        for (index, probe) in problem.output.probes.iter().enumerate() {
            if sources.iter().any(|&source| distance(source, probe.spot.point) <= rounding) {
                probes.push(index);
                self.warnings.push(problem.own(Warning::InfiniteProbe { name: probe.name.clone() }));
            }
        }
        let in_conflict = jumps.points.iter().chain(&broken.points);
        self.points.extend(in_conflict.map(|&place| SingularPoint { place, reach: size }));
        for place in sources {
            let to_probes = problem.output.probes.iter().map(|probe| distance(place, probe.spot.point));
            let reach = to_probes.filter(|&way| way > rounding).fold(size, f64::min);
            self.points.push(SingularPoint { place, reach });
        }
        self.of_fields.push(LeftOut { entries: &jumps.entries | &broken.entries, probes });
    }

    /// How much of an error in the energy of a cell reaches the results that remain: next to one of these points it is
    /// infinite, but hardly spreads.
    pub fn influence(&self, cell: Point) -> f64 {
        let nearest = self.points.iter().map(|point| distance(point.place, cell) / point.reach).fold(1.0, f64::min);
        nearest.powi(2)
    }
}

fn dirichlet_jumps(problem: &Subproblem, times: &[f64]) -> Conflicts {
    let mut jumps = Conflicts::default();
    if problem.mesh.is_line() {
        return jumps;
    }
    let meetings = dirichlet_meetings(problem, times);
    let all_sides = meetings.iter().flat_map(|meeting| &meeting.sides);
    let all = Enclosure::of(all_sides.flat_map(|side| side.values.clone()));
    let tolerated = LEAST_DISAGREEMENT * all.width() + ROUNDING * all.magnitude();
    for Meeting { point, sides } in meetings {
        let disagree = |time: usize| Enclosure::of(sides.iter().map(|side| side.values[time])).width() > tolerated;
        if (0..times.len()).any(disagree) {
            jumps.points.push(point);
            jumps.entries.extend(sides.iter().map(|side| side.entry));
        }
    }
    jumps
}

/// Where a formula switches within a Dirichlet facet, and then the vertices of those facets.
fn dirichlet_meetings(problem: &Subproblem, times: &[f64]) -> Vec<Meeting> {
    let mesh = &problem.mesh;
    let gauge = FacetGauge::new(mesh);
    let interfaces = problem.boundaries.iter().filter(|entry| entry.joint().is_some() && !entry.is_periodic());
    let on_interfaces: HashSet<u32> =
        interfaces.flat_map(|entry| &entry.facets).flat_map(|&facet| mesh.facet_vertices(facet)).collect();
    // By the vertex, and on an interface by the zone too, since u may jump there.
    let mut at_vertices: BTreeMap<[u32; 2], Vec<Approach>> = BTreeMap::new();
    let mut meetings = Vec::new();
    let switches_of = |entry: &Boundary| {
        let switches = entry.dirichlet().map(|value| value.expr().jump_switches()).unwrap_or_default();
        switches.into_iter().filter(is_in_space).collect::<Vec<Expr>>()
    };
    let switches: Vec<Vec<Expr>> = problem.boundaries.iter().map(switches_of).collect();
    for (facet, entry) in dirichlet_owners(problem) {
        let Some(value) = problem.boundaries[entry].dirichlet() else { continue };
        // Links have any value, and so none that would make two formulas agree by chance.
        let links: Vec<_> =
            value.vars().links().map(|link| (Var::linked(link), (0.5 + noise(link + 1)).into())).collect();
        let formula = &value.expr().substitute(&links);
        let approach = |share: f64| Approach {
            entry,
            values: times.iter().map(|&time| gauge.value(formula, facet, share, time)).collect(),
        };
        // A continuous formula is taken at the vertex itself, since it may be steep beside it.
        let inset = if formula.jumps_with(Vars::PLACE) { INSET } else { 0.0 };
        for (vertex, share) in mesh.facet_vertices(facet).into_iter().zip([inset, 1.0 - inset]) {
            let side = if on_interfaces.contains(&vertex) { gauge.zones[facet.cell as usize] } else { 0 };
            at_vertices.entry([vertex, side]).or_default().push(approach(share));
        }
        for switch in &switches[entry] {
            if let Some([before, after]) = gauge.around_change(switch, facet) {
                let point = mesh.point_on_facet(facet, before);
                meetings.push(Meeting { point, sides: vec![approach(before), approach(after)] });
            }
        }
    }
    for ([vertex, _], sides) in at_vertices {
        meetings.push(Meeting { point: mesh.point(vertex), sides });
    }
    meetings
}

/// Those that stay broken on the vertices, whatever the free values are.
fn broken_ties(problem: &Subproblem, times: &[f64]) -> Conflicts {
    let mut broken = Conflicts::default();
    let mesh = &problem.mesh;
    if mesh.is_line() || !problem.joints().any(|(_, joint)| joint.is_tied()) {
        return broken;
    }
    let element = Element::Lagrange { cell: mesh.reference, degree: 1 };
    let space = Arc::new(Space::new(mesh, problem.symmetry, element, problem.layout()));
    let nodes = space.nodes();
    let mut constraints = Constraints::new(&space, &nodes, &problem.dirichlet_conditions());
    for &time in times {
        let mut u = space.zeros();
        // A value that is missing is for the run to report.
        if constraints.impose(time, &mut u).is_err() {
            continue;
        }
        let mut size = largest(&u);
        if let Some(exact) = &problem.equation.exact {
            let of_exact = largest(&nodes.values(exact.expr(), time));
            if of_exact.is_finite() {
                size = size.max(of_exact);
            }
        }
        u[constraints.free()].fill(if size > 0.0 { size } else { 1.0 });
        constraints.bonds().tie(&mut u);
        for tie in constraints.broken_ties(&u, largest(&u)) {
            broken.points.extend(tie.dofs.map(|dof| nodes.point(dof)));
            broken.entries.insert(tie.entry);
            broken.entries.extend(tie.dofs.into_iter().flat_map(|dof| constraints.entries_at(dof)));
        }
    }
    broken
}
