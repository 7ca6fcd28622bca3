//! Places at which a higher degree does not help, as the formulas and the boundary entries tell them.

use std::collections::{BTreeMap, BTreeSet};

use super::demand::{CellDemand, Focus};
use super::roughness::cells_around;
use crate::expr::{Enclosure, Expr, Hull, Values, Var, Vars};
use crate::fem::{Element, Sites};
use crate::mesh::{Bounds, Facet, Mesh, between};
use crate::problem::{Problem, Subproblem, Support};

/// A cell or a facet is looked at from this share of the way to its middle, so that a jump along its rim does not
/// count.
pub(super) const INSET: f64 = 1e-6;
/// A cell is searched for a jump at the nodes of this degree.
const SEARCHED_DEGREE: usize = 4;
/// A switch on a line is at a vertex within this share of its cell.
const ROUNDING: f64 = 1e-12;
/// A cell has a point source that lies no farther outside than this share of it.
const ON_RIM: f64 = 1e-9;
/// Halvings that place a jump on a facet.
const HALVINGS: usize = 40;
/// A mesh is fitted to at most this many curves, since each is looked for in every cell.
const MOST_LEVELS: usize = 64;

pub(super) fn is_in_space(switch: &Expr) -> bool {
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
    let mut places = Vec::new();
    for switch in &switches {
        places.extend(switch.changes(Var::X, bounds.low[0]..bounds.high[0]));
    }
    for field in problem.fields() {
        for source in field.point_sources {
            places.extend(source.spots.iter().map(|spot| spot.point[0]));
        }
    }
    places.sort_by(f64::total_cmp);
    // The rounding of a mesh's own vertices must not leave a sliver beside each.
    places.retain(|&place| !is_at_a_vertex(&problem.mesh, place));
    places
}

/// Of a line mesh.
fn is_at_a_vertex(mesh: &Mesh, place: f64) -> bool {
    let points = &mesh.points;
    let right = points.partition_point(|point| point[0] < place).clamp(1, points.len() - 1);
    let from_left = place - points[right - 1][0];
    let to_right = points[right][0] - place;
    from_left.min(to_right) <= ROUNDING * (from_left + to_right)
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
        for (cell, in_cell) in sides.chunks_exact(nodes.len()).enumerate() {
            if varies(in_cell) {
                cut.insert(cell);
            }
        }
    }
    cut.into_iter().collect()
}

/// The cells that have a point at which u is unbounded, rising.
pub(super) fn cells_at_sources(problem: &Problem) -> Vec<usize> {
    let sources: Vec<_> = problem.fields().flat_map(|field| field.singular_sources()).collect();
    if sources.is_empty() {
        return Vec::new();
    }
    let mesh = &problem.mesh;
    let around = cells_around(mesh);
    let mut cells = BTreeSet::new();
    for spot in sources {
        cells.insert(spot.location.cell);
        for &cell in mesh.cell(spot.location.cell).iter().flat_map(|&vertex| &around[vertex as usize]) {
            let weights = mesh.reference.barycentric(mesh.cell_map(cell as usize).reference(spot.point));
            if weights.iter().all(|&weight| weight >= -ON_RIM) {
                cells.insert(cell as usize);
            }
        }
    }
    cells.into_iter().collect()
}

/// What a formula has at this share of the way along a facet.
pub(super) struct FacetGauge<'a> {
    mesh: &'a Mesh,
    /// That of each cell.
    pub zones: Vec<u32>,
}

impl<'a> FacetGauge<'a> {
    pub fn new(mesh: &'a Mesh) -> Self {
        Self { mesh, zones: mesh.zones().of_item }
    }

    pub fn value(&self, formula: &Expr, facet: Facet, share: f64, time: f64) -> f64 {
        let [x, y] = self.mesh.point_on_facet(facet, share);
        let zone = f64::from(self.zones[facet.cell as usize]);
        formula.evaluate(&Values::of(&[(Var::X, x), (Var::Y, y), (Var::Zone, zone), (Var::T, time)]))
    }

    /// The shares just before and after a change of the switch, if its ends differ.
    pub fn around_change(&self, switch: &Expr, facet: Facet) -> Option<[f64; 2]> {
        let side = |share: f64| self.value(switch, facet, share, 0.0);
        let mut before = INSET;
        let mut after = 1.0 - INSET;
        let first_side = side(before);
        if !varies(&[first_side, side(after)]) {
            return None;
        }
        for _ in 0..HALVINGS {
            let middle = before.midpoint(after);
            if side(middle) == first_side {
                before = middle;
            } else {
                after = middle;
            }
        }
        Some([before, after])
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
pub(super) fn dirichlet_owners(problem: &Subproblem) -> BTreeMap<Facet, usize> {
    let mut owners = BTreeMap::new();
    for (index, entry) in problem.boundaries.iter().enumerate().filter(|(_, entry)| entry.dirichlet().is_some()) {
        owners.extend(entry.facets.iter().map(|&facet| (facet, index)));
    }
    owners
}

/// Where two entries meet whose fluxes are residuals, as those of Dirichlet values and ties are, the flux of the shared
/// vertex cannot be told apart. That error is in proportion to the edges there, except at the corner of a periodic
/// cell, where it cancels. So this asks for `levels(length of such an edge, length of the shorter entry)` at each.
pub(super) fn focus_on_junctions(problem: &Problem, demands: &mut [CellDemand], levels: impl Fn(f64, f64) -> f64) {
    for field in problem.fields() {
        focus_on_junctions_of(&field, demands, &levels);
    }
}

fn focus_on_junctions_of(problem: &Subproblem, demands: &mut [CellDemand], levels: &impl Fn(f64, f64) -> f64) {
    let mesh = &problem.mesh;
    let mut lengths = vec![0.0; problem.boundaries.len()];
    let mut meeting: BTreeMap<u32, BTreeSet<usize>> = BTreeMap::new();
    let mut owners = dirichlet_owners(problem);
    for (entry, _) in problem.joints().filter(|(_, joint)| joint.is_tied()) {
        owners.extend(problem.boundaries[entry].covered().map(|facet| (facet, entry)));
    }
    for (facet, entry) in owners {
        lengths[entry] += mesh.facet_measure(facet);
        for vertex in mesh.facet_vertices(facet) {
            meeting.entry(vertex).or_default().insert(entry);
        }
    }
    let are_periodic = |entries: &BTreeSet<usize>| entries.iter().all(|&entry| problem.boundaries[entry].is_periodic());
    meeting.retain(|_, entries| entries.len() > 1 && !mesh.is_line() && !are_periodic(entries));
    for (cell, demand) in demands.iter_mut().enumerate() {
        for vertex in mesh.cell(cell) {
            let Some(entries) = meeting.get(vertex) else { continue };
            let shorter = entries.iter().map(|&entry| lengths[entry]).fold(f64::INFINITY, f64::min);
            demand.add_focus(Focus::sharp(*vertex, levels(mesh.longest_edge(cell), shorter)));
        }
    }
}
