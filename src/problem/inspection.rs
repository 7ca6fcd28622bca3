//! Looks at a problem's formulas on a sample of its cells and times, before any step.

use super::definition::Problem;
use super::subproblem::Subproblem;
use crate::expr::{Expr, Program, Values, Var, Vars};
use crate::fem::Sites;
use crate::linalg::spread_sample;
use crate::mesh::{Facet, Point, between};

/// The most steps that are looked at, and the most cells times steps: about a hundredth of a second's work.
const MOST_TIMES: usize = 200;
const MOST_SAMPLES: usize = 400_000;

/// When a formula will be needed.
#[derive(Clone, Copy)]
pub(super) enum NeededAt {
    /// The t*ₙ.
    ImposedTimes,
    /// The tₙ, from t₀ on.
    StepEnds,
}

/// Some of those times, with the first and the last; just one if the formula does not use t.
pub(super) fn sample_times(problem: &Problem, formula: &Expr, needed_at: NeededAt) -> Vec<f64> {
    let grid = match &problem.time {
        Some(time) if formula.uses(Var::T) => &time.grid,
        _ => return vec![0.0],
    };
    let steps = spread_sample(grid.steps(), MOST_TIMES, 0).into_iter().map(|earlier| earlier + 1);
    match needed_at {
        NeededAt::ImposedTimes => steps.map(|n| grid.imposed(n)).collect(),
        NeededAt::StepEnds => [0].into_iter().chain(steps).map(|n| grid.time(n)).collect(),
    }
}

/// As many cells as can be looked at, at this many times.
pub(super) fn sample_cells(problem: &Problem, times: usize) -> Vec<usize> {
    spread_sample(problem.mesh.cell_count(), MOST_SAMPLES / times, 0)
}

/// These reference points in each of these cells.
pub(super) fn sites_in(problem: &Problem, cells: &[usize], references: &[Point]) -> Sites {
    let mapping = problem.mapping();
    let zones = problem.mesh.zones().of_item;
    let mut sites = Sites::default();
    for &cell in cells {
        for &reference in references {
            sites.push(mapping.point(cell, reference), zones[cell]);
        }
    }
    sites
}

/// The midpoints of these facets.
pub(super) fn sites_on(problem: &Problem, facets: &[Facet]) -> Sites {
    let zones = problem.mesh.zones().of_item;
    let mut sites = Sites::default();
    for &facet in facets {
        let [start, end] = problem.mesh.facet_points(facet);
        sites.push(between(start, end, 0.5), zones[facet.cell as usize]);
    }
    sites
}

/// The first time and place, among samples of the cells, at which the formula's value passes the `test`.
pub(super) fn search(
    problem: &Problem,
    formula: &Expr,
    needed_at: NeededAt,
    test: impl Fn(f64) -> bool,
) -> Option<Values> {
    let times = sample_times(problem, formula, needed_at);
    let cells = if formula.vars().intersects(Vars::PLACE) { sample_cells(problem, times.len()) } else { vec![0] };
    let sites = sites_in(problem, &cells, problem.mesh.reference.inspection_points());
    search_sites(&sites, &times, formula, test)
}

/// The same among these sites and times.
pub(super) fn search_sites(sites: &Sites, times: &[f64], formula: &Expr, test: impl Fn(f64) -> bool) -> Option<Values> {
    let program = Program::of(formula);
    for &time in times {
        let inputs = sites.inputs(time);
        if let Some(index) = program.values(&inputs, sites.len()).into_iter().position(&test) {
            return Some(inputs.point(index));
        }
    }
    None
}

/// Values that u is known to take: those at the start, and each Dirichlet value that is the same everywhere.
pub(super) fn known_states(problem: &Subproblem) -> Vec<Expr> {
    let start = match (&problem.time, &problem.equation.guess) {
        (Some(_), _) => problem.unknown.initial.expr().substitute(&[(Var::T, 0.0.into())]),
        (None, Some(guess)) => guess.expr().clone(),
        (None, None) => Expr::default(),
    };
    let mut states = vec![start];
    for value in problem.boundaries.iter().filter_map(|entry| entry.dirichlet()) {
        if !value.expr().vars().intersects(Vars::PLACE.union(Vars::LINKS)) {
            states.push(value.expr().clone());
        }
    }
    states
}
