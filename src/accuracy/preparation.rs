//! The mesh and the steps of the first round: the problem's own, refined wherever its formulas tell that two runs could
//! agree and both be wrong.

use super::demand::CellDemand;
use super::step_plan::StepPlan;
use super::trouble_spots::{cut_facets, focus_on_junctions, switches_on_line};
use crate::expr::{Expr, Values, Var};
use crate::mesh::{Demand, Facet, LocalMesh, between};
use crate::problem::{Method, Problem, hidden};

/// Each pass halves what it finds, so this many reach rounding.
const MOST_PASSES: usize = 45;
/// Data may stay hidden up to this share of the tolerance in any one cell or step.
const HIDDEN_SHARE: f64 = 0.01;
/// An edge at which a flux is misplaced is at most this share of the tolerance times the length of its entry.
const EDGE_SHARE: f64 = 0.2;

/// With every peak of the data in sight of some step, as far as `most_steps` allow. Returns whether they do.
pub(super) fn reveal_in_time(problem: &Problem, plan: &mut StepPlan, tolerance: f64, most_steps: usize) -> bool {
    for _ in 0..MOST_PASSES {
        let mut errors = vec![0.0; plan.steps.len()];
        for n in hidden::hidden_in_steps(&problem.with_steps(plan.grid()), HIDDEN_SHARE * tolerance) {
            errors[n - 1] = 2.0;
        }
        let refined = plan.refined(&errors, 2.0);
        if !errors.contains(&2.0) || refined.steps.len() == plan.steps.len() {
            break;
        }
        if refined.steps.len() > most_steps {
            return false;
        }
        *plan = refined;
    }
    true
}

/// The same in space; and with vertices at the switches of a line, and small cells at junctions and in outflow layers.
pub(super) fn reveal_in_space(problem: &Problem, mesh: &mut LocalMesh, tolerance: f64, most_cells: usize) -> bool {
    if problem.mesh.is_line() {
        let switches = switches_on_line(problem);
        if mesh.cell_count() + switches.len() <= most_cells {
            *mesh = mesh.with_vertices_at(&switches).mesh;
        }
    }
    let halving = problem.mesh.reference.dimension() as f64;
    let shortest_needed = EDGE_SHARE * tolerance;
    for _ in 0..MOST_PASSES {
        let refined = problem.refined_to(mesh);
        let mut demands = vec![CellDemand::default(); mesh.cell_count()];
        let hidden_cells = hidden::hidden_in_cells(&refined, HIDDEN_SHARE * tolerance);
        for &cell in &hidden_cells {
            demands[cell].raise_to(halving);
        }
        focus_on_junctions(&refined, &mut demands, |edge, entry| halving * (edge / (shortest_needed * entry)).log2());
        let shortest_edge = shortest_needed * shortest_entry(&refined);
        let cut = cut_facets(&refined).into_iter().filter(|&facet| refined.mesh.facet_measure(facet) > shortest_edge);
        for facet in cut.chain(unresolved_outflow(&refined)) {
            demands[facet.cell as usize].raise_to(halving);
        }
        if !demands.iter().any(CellDemand::wants_more) {
            break;
        }
        let finer = mesh.refined(demands).mesh;
        if finer.cell_count() > most_cells || finer.cell_count() == mesh.cell_count() {
            return hidden_cells.is_empty();
        }
        *mesh = finer;
    }
    true
}

fn shortest_entry(problem: &Problem) -> f64 {
    let entries = problem.boundaries.iter().filter(|entry| !entry.facets.is_empty());
    let lengths = entries.map(|entry| entry.facets.iter().map(|&facet| problem.mesh.facet_measure(facet)).sum());
    lengths.fold(f64::INFINITY, f64::min)
}

/// The Dirichlet facets against which the flow makes a layer that is thinner than their cells can hold. It would make
/// the solution oscillate everywhere, and so hide its own place.
fn unresolved_outflow(problem: &Problem) -> Vec<Facet> {
    let mesh = &problem.mesh;
    let terms = &problem.equation.terms;
    if terms.velocity.is_zero() || problem.space.method != Method::Galerkin {
        return Vec::new();
    }
    let zones = mesh.zones().of_item;
    let end = problem.time.as_ref().map_or(0.0, |time| time.grid.end());
    let mut facets = Vec::new();
    for entry in &problem.boundaries {
        let Some(value) = entry.dirichlet() else { continue };
        for &facet in &entry.facets {
            let [start, stop] = mesh.facet_points(facet);
            let [x, y] = between(start, stop, 0.5);
            let zone = f64::from(zones[facet.cell as usize]);
            let mut at = Values::of(&[(Var::X, x), (Var::Y, y), (Var::Zone, zone), (Var::T, end)]);
            at.set(Var::U, value.expr().evaluate(&at));
            let normal = mesh.facet_normal(facet);
            let along_normal =
                |vector: &[Expr]| (0..2).map(|axis| vector[axis].evaluate(&at) * normal[axis]).sum::<f64>();
            let width =
                along_normal(&terms.diffusion_times(&normal.map(Into::into))) / along_normal(&terms.velocity.entries);
            if width > 0.0 && mesh.longest_edge(facet.cell as usize) > 2.0 * problem.space.degree as f64 * width {
                facets.push(facet);
            }
        }
    }
    facets
}
