//! The mesh and the steps of the first round: the problem's own, refined wherever its formulas tell that two runs could
//! agree and both be wrong.

use super::demand::CellDemand;
use super::step_plan::StepPlan;
use super::trouble_spots::{
    cells_at_sources, cut_cells, cut_facets, focus_on_junctions, jump_levels, switches_on_line, winding_cells,
};
use crate::expr::{Expr, Values, Var};
use crate::mesh::{Demand, Facet, LocalMesh, Locator, between};
use crate::problem::{Method, Problem, Subproblem, hidden};
use crate::warning::Obstacle;

/// Each pass halves what it finds, so this many reach far into a pole.
const MOST_PASSES: usize = 140;
/// A mesh is fitted to the jumps at most this often, and not again once this many cells miss them.
const MOST_FITS: usize = 8;
const MOST_MISSED_CELLS: usize = 2000;
/// Data may stay hidden up to this share of the tolerance in any one cell or step.
const HIDDEN_SHARE: f64 = 0.01;
/// An edge at which a flux is misplaced is at most this share of the tolerance times the length of its entry.
const EDGE_SHARE: f64 = 0.1;
/// On a line, the stiffness of a cell below this share of the length drowns that of the others in rounding, unless a
/// Dirichlet value holds it.
const SHORTEST_LOOSE_CELL: f64 = 2e-9;

/// What ended a refinement before it was done.
#[derive(Clone, Copy)]
pub(super) enum Shortage {
    /// The limit on cells or steps.
    Room,
    /// Those of double precision, in which the cells or steps cannot be halved again.
    Digits,
}

impl Shortage {
    pub fn obstacle(self, limit: Obstacle) -> Obstacle {
        match self {
            Self::Room => limit,
            Self::Digits => Obstacle::Rounding,
        }
    }
}

/// With every peak of the data in sight of some step, as far as `most_steps` allow.
pub(super) fn reveal_in_time(
    problem: &Problem,
    plan: &mut StepPlan,
    tolerance: f64,
    most_steps: usize,
) -> Result<(), Shortage> {
    for _ in 0..MOST_PASSES {
        let hiding = hidden::hidden_in_steps(&problem.with_steps(plan.grid()), HIDDEN_SHARE * tolerance);
        if hiding.is_empty() {
            return Ok(());
        }
        // An error of 2 that falls by 2 asks for one halving.
        let mut errors = vec![0.0; plan.steps.len()];
        for n in hiding {
            errors[n - 1] = 2.0;
        }
        let refined = plan.refined(&errors, 2.0);
        if refined.steps.len() == plan.steps.len() {
            break;
        }
        if refined.final_count() > most_steps {
            return Err(Shortage::Room);
        }
        *plan = refined;
    }
    Err(Shortage::Digits)
}

/// The problem's mesh, with vertices or edges wherever its data jump, as far as `most_cells` allow.
pub(super) fn follow_jumps(problem: &Problem, tolerance: f64, most_cells: usize) -> LocalMesh {
    let mut unfitted = LocalMesh::new(&problem.mesh);
    if problem.mesh.is_line() {
        let switches = switches_on_line(problem);
        let fits = unfitted.cell_count() + switches.len() <= most_cells;
        return if fits { unfitted.with_vertices_at(&switches) } else { unfitted };
    }
    let levels = jump_levels(problem);
    if levels.is_empty() {
        return unfitted;
    }
    let functions: Vec<_> = levels.iter().map(Expr::in_plane).collect();
    let mut best = unfitted.clone();
    // What is left unresolved is still seen as cut cells or as peaks.
    let _ = refine_while(problem, &mut unfitted, most_cells, |refined, demands| {
        let winding = winding_cells(&refined.mesh, &levels);
        if winding.len() <= MOST_MISSED_CELLS {
            for cell in winding {
                demands[cell].raise_to(2.0);
            }
        }
    });
    for _ in 0..MOST_FITS {
        let before = problem.refined_to(&unfitted);
        let fitted = unfitted.fitted_to(&functions, &before.mesh.pinned_vertices());
        if fitted.cell_count() > most_cells {
            break;
        }
        let after = problem.refined_to(&fitted);
        let distorted = after.mesh.distorted_cells();
        if distorted.is_empty() {
            best = fitted;
        }

        // Where a curve bends too sharply for the cells, or lies within one, it is tried again on finer ones.
        let missed = [distorted, cut_cells(&after), hidden::hidden_in_cells(&after, HIDDEN_SHARE * tolerance)].concat();
        if missed.is_empty() || missed.len() > MOST_MISSED_CELLS {
            break;
        }
        unfitted = unfitted.refined_under(&Locator::new(&before.mesh), &after.mesh, &missed);
    }
    best
}

/// Refines the `mesh` of the problem by the demands that `find` makes of each cell, until it has none.
fn refine_while(
    problem: &Problem,
    mesh: &mut LocalMesh,
    most_cells: usize,
    mut find: impl FnMut(&Problem, &mut [CellDemand]),
) -> Result<(), Shortage> {
    for _ in 0..MOST_PASSES {
        let mut demands = vec![CellDemand::default(); mesh.cell_count()];
        find(&problem.refined_to(mesh), &mut demands);
        if !demands.iter().any(CellDemand::wants_more) {
            return Ok(());
        }
        let finer = mesh.refined(demands);
        if finer.cell_count() > most_cells {
            return Err(Shortage::Room);
        }
        if finer.cell_count() == mesh.cell_count() {
            break;
        }
        *mesh = finer;
    }
    Err(Shortage::Digits)
}

/// Refines until no cell hides more than a `negligible` share of any datum.
pub(super) fn reveal_peaks(
    problem: &Problem,
    mesh: &mut LocalMesh,
    negligible: f64,
    most_cells: usize,
) -> Result<(), Shortage> {
    let halving = problem.mesh.reference.dimension() as f64;
    let mut outcome = Ok(());
    refine_while(problem, mesh, most_cells, |refined, demands| {
        for cell in hidden::hidden_in_cells(refined, negligible) {
            if is_too_short_to_halve(refined, cell) {
                outcome = Err(Shortage::Digits);
            } else {
                demands[cell].raise_to(halving);
            }
        }
    })?;
    outcome
}

fn is_too_short_to_halve(problem: &Problem, cell: usize) -> bool {
    let mesh = &problem.mesh;
    let is_tiny = mesh.is_line() && mesh.longest_edge(cell) < SHORTEST_LOOSE_CELL * mesh.bounds().diagonal();
    is_tiny && problem.fields().flat_map(|field| field.fixed_facets()).all(|facet| facet.cell as usize != cell)
}

/// Reveals the peaks, and makes the cells small at junctions, at jumps on the boundary, in outflow layers and at
/// point sources. Only the peaks can be missed by all runs alike, so the outcome is theirs.
pub(super) fn reveal_in_space(
    problem: &Problem,
    mesh: &mut LocalMesh,
    tolerance: f64,
    most_cells: usize,
) -> Result<(), Shortage> {
    let outcome = reveal_peaks(problem, mesh, HIDDEN_SHARE * tolerance, most_cells);
    let halving = problem.mesh.reference.dimension() as f64;
    let share_of_entry = EDGE_SHARE * tolerance;
    // The root mean square of the error at a source goes with the size of its cells; in space, with the root of that.
    let power = if problem.fields().any(|field| field.has_source_in_space()) { 2 } else { 1 };
    let size_at_sources = problem.mesh.bounds().diagonal() * tolerance.powi(power);
    let _ = refine_while(problem, mesh, most_cells, |refined, demands| {
        focus_on_junctions(refined, demands, |edge, entry| halving * (edge / (share_of_entry * entry)).log2());
        let shortest_edge = share_of_entry * shortest_entry(refined);
        for facet in cut_facets(refined) {
            if refined.mesh.facet_measure(facet) > shortest_edge {
                demands[facet.cell as usize].raise_to(halving);
            }
        }
        for field in refined.fields() {
            for facet in unresolved_outflow(&field) {
                demands[facet.cell as usize].raise_to(halving);
            }
        }
        for cell in cells_at_sources(refined) {
            if refined.mesh.longest_edge(cell) > size_at_sources {
                demands[cell].raise_to(halving);
            }
        }
    });
    outcome
}

fn shortest_entry(problem: &Problem) -> f64 {
    let entries = problem.fields().flat_map(|field| field.boundaries).filter(|entry| !entry.facets.is_empty());
    let lengths = entries.map(|entry| entry.facets.iter().map(|&facet| problem.mesh.facet_measure(facet)).sum());
    lengths.fold(f64::INFINITY, f64::min)
}

/// The Dirichlet facets against which the flow makes a layer that is thinner than their cells can hold. It would make
/// the solution oscillate everywhere, and so hide its own place.
fn unresolved_outflow(problem: &Subproblem) -> Vec<Facet> {
    let mesh = &problem.mesh;
    let terms = &problem.equation.terms;
    if terms.velocity.is_zero() || problem.space.method != Method::Galerkin {
        return Vec::new();
    }
    let zones = mesh.zones().of_item;
    let end = problem.time.as_ref().map_or(0.0, |time| time.grid.end());
    let mut facets = Vec::new();
    for entry in problem.boundaries {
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
            // The layer's width is n·An / b·n.
            let diffusivity = along_normal(&terms.diffusion_times(&normal.map(Into::into)));
            let width = diffusivity / along_normal(&terms.velocity.entries);
            if width > 0.0 && mesh.longest_edge(facet.cell as usize) > 2.0 * problem.space.degree as f64 * width {
                facets.push(facet);
            }
        }
    }
    facets
}
