//! What can be found wrong with a problem as a whole, before any step.

use super::coefficient::Coefficient;
use super::definition::Problem;
use super::inspection::{NeededAt, known_states, sample_cells, sample_times, search, search_sites, sites_in};
use super::joint::Joint;
use super::space_settings::Method;
use super::subproblem::Subproblem;
use super::{joint_checks, likely_slips, method_checks, stages};
use crate::error::{Error, Result};
use crate::expr::{Expr, Program, Values, Var, Vars};
use crate::fem::Sites;
use crate::format::short;
use crate::limits;
use crate::memory::{Kernel, Weighting, Weights};
use crate::warning::{Warning, Warnings};

/// HDG's error within the cells grows like A/(τ·length). From this ratio on, it has lost more than a digit.
const SMALL_STABILIZATION: f64 = 50.0;

pub(super) fn check(problem: &mut Problem) -> Result<()> {
    let mut warnings = problem.warnings.clone();
    let outcome = check_whole(problem, &mut warnings);
    problem.warnings = warnings;
    outcome
}

fn check_whole(whole: &Problem, warnings: &mut Warnings) -> Result<()> {
    for problem in whole.subproblems() {
        warnings.extend(likely_slips::find(&problem));
    }
    if whole.is_coupled() {
        check_array_names(whole)?;
        stages::refuse_undetermined(whole)?;
    }
    for problem in whole.fields() {
        method_checks::check(&problem).map_err(|error| error.at(&whole.space.place))?;
    }
    limits::require_memory(whole.expected_bytes(), "this problem")
        .map_err(|error| error.cure(whole.cure_for_size()))?;
    for problem in whole.subproblems() {
        for warning in check_unknown(&problem)? {
            warnings.push(problem.own(warning));
        }
    }
    Ok(())
}

fn check_unknown(problem: &Subproblem) -> Result<Vec<Warning>> {
    check_signs(problem)?;
    check_tables_in_cells(problem)?;
    check_tables_on_boundaries(problem)?;
    check_tables_at_sources(problem)?;
    check_kernels(problem)?;
    let mut warnings = joint_checks::check(problem)?;

    // With `[accuracy]`, this mesh and these steps are not those of the result.
    if problem.accuracy.is_none() {
        if let Some(warning) = check_peclet_number(problem) {
            warnings.push(warning);
        }
        if let Some(warning) = check_stabilization(problem) {
            warnings.push(warning);
        }
    }
    Ok(warnings)
}

/// Refuses a negative diffusion or capacity. One that uses u is watched during the run instead.
fn check_signs(problem: &Subproblem) -> Result<()> {
    let terms = &problem.equation.terms;
    let must_be_positive = problem.space.method == Method::Hdg;
    let is_wrong = |value: f64| value < 0.0 || (must_be_positive && value == 0.0);
    for coefficient in [&terms.diffusion, &terms.capacity] {
        if coefficient.is_nonlinear() {
            continue;
        }
        let least = coefficient.least_eigenvalue();
        let Some(found) = search(problem, &least, NeededAt::ImposedTimes, is_wrong) else { continue };
        let value = least.evaluate(&found);
        let verdict = if value == 0.0 { "must be positive with hdg, but is zero" } else { "is negative" };
        let what = if least == *coefficient.expr() { "value" } else { "least eigenvalue" };
        let cause = format!(
            "`{}` {verdict}{} (its {what} is {}), so the problem is ill-posed",
            coefficient.key,
            coefficient.shown_at(&found),
            short(value)
        );
        let cure = "the equation is c ∂u/∂t − ∇·(A∇u) + ... = f, with the minus sign built in: c and A are positive";
        return Err(Error::input(cause).at(&coefficient.place).cure(cure));
    }
    Ok(())
}

/// Refuses a coefficient whose table is too short, at a place where `find_nan` finds an entry without a value.
fn check_tables(coefficient: &Coefficient, find_nan: impl Fn(&Expr) -> Option<Values>) -> Result<()> {
    for entry in &coefficient.entries {
        if !entry.vars().intersects(Vars::SOLUTION)
            && entry.can_complain()
            && let Some(found) = find_nan(entry)
            && entry.complaint(&found).is_some()
        {
            return Err(Coefficient::blame([coefficient], &found));
        }
    }
    Ok(())
}

fn check_tables_in_cells(problem: &Subproblem) -> Result<()> {
    for coefficient in problem.equation.coefficients() {
        check_tables(coefficient, |entry| search(problem, entry, NeededAt::ImposedTimes, f64::is_nan))?;
    }
    if let Some(exact) = &problem.equation.exact {
        check_tables(exact, |entry| search(problem, entry, NeededAt::StepEnds, f64::is_nan))?;
    }
    Ok(())
}

fn check_tables_on_boundaries(problem: &Subproblem) -> Result<()> {
    for boundary in problem.boundaries {
        let mut ends = Sites::default();
        for &facet in &boundary.facets {
            for point in problem.mesh.facet_points(facet) {
                ends.push(point, 0);
            }
        }
        for spot in &boundary.points {
            ends.push(spot.point, 0);
        }
        let is_imposed = boundary.dirichlet().is_some() || boundary.joint().is_some_and(Joint::is_tied);
        let needed_at = if is_imposed { NeededAt::StepEnds } else { NeededAt::ImposedTimes };
        let find_nan = |entry: &Expr| {
            // Only `exact` brings zones here, and that is checked in the cells.
            if entry.uses(Var::Zone) {
                return None;
            }
            search_sites(&ends, &sample_times(problem, entry, needed_at), entry, f64::is_nan)
        };
        for datum in boundary.coefficients() {
            check_tables(datum, find_nan)?;
        }
    }
    Ok(())
}

fn check_tables_at_sources(problem: &Subproblem) -> Result<()> {
    for source in problem.point_sources {
        let mut sites = Sites::default();
        for spot in &source.spots {
            sites.push(spot.point, 0);
        }
        let times = sample_times(problem, source.rate.expr(), NeededAt::ImposedTimes);
        check_tables(&source.rate, |entry| search_sites(&sites, &times, entry, f64::is_nan))?;
    }
    Ok(())
}

/// Making a kernel's weights finds a pole that its rule cannot take, and a table that ends too soon.
fn check_kernels(problem: &Subproblem) -> Result<()> {
    let Some(time) = &problem.time else { return Ok(()) };
    for term in &problem.equation.memory {
        let kernel = Kernel::new(term.kernel.expr());
        let weighting = Weighting::Values(term.rule(time.rule));
        Weights::new(kernel, &time.grid, weighting).map_err(|error| error.at(&term.kernel.place))?;
    }
    Ok(())
}

/// Plain Galerkin elements oscillate where |b| h/(2 p A) exceeds 1, with A taken along b, and the memory's A included.
fn check_peclet_number(problem: &Subproblem) -> Option<Warning> {
    let terms = &problem.equation.terms;
    let is_plain = problem.space.method == Method::Galerkin && !problem.is_upwinded();
    if terms.velocity.is_zero() || !is_plain || problem.is_first_order() {
        return None;
    }
    let per_length = problem.peclet_per_length()?;
    let formulas = if per_length.vars().intersects(Vars::SOLUTION) {
        known_states(problem).into_iter().map(|u| problem.at_start(&per_length, u)).collect()
    } else {
        vec![per_length]
    };
    let program = Program::new(&formulas);
    let times = sample_times(problem, &Expr::sum(&formulas), NeededAt::ImposedTimes);
    let cells = sample_cells(problem, times.len());
    let centroids = sites_in(problem, &cells, &[problem.mesh.reference.centroid()]);
    let mut peclet = 0.0_f64;
    for time in times {
        let values = program.values(&centroids.inputs(time), cells.len());
        for of_formula in values.chunks_exact(cells.len()) {
            for (value, &cell) in of_formula.iter().zip(&cells) {
                // Where b is zero the value is NaN, which `max` passes over.
                peclet = peclet.max(value * problem.mesh.longest_edge(cell));
            }
        }
    }
    if peclet > 1.0 { Some(Warning::AdvectionDominates { peclet }) } else { None }
}

fn check_stabilization(problem: &Subproblem) -> Option<Warning> {
    if problem.space.method != Method::Hdg {
        return None;
    }
    let length = problem.mesh.bounds().width(0);
    let diffusion = problem.equation.terms.diffusion.expr();
    let is_large = |value: f64| value > SMALL_STABILIZATION * problem.space.stabilization * length;
    let found = search(problem, diffusion, NeededAt::ImposedTimes, is_large)?;
    Some(Warning::SmallStabilization { advised: diffusion.evaluate(&found) / length })
}

/// Refuses an unknown whose array in the frames would have the name of another.
fn check_array_names(problem: &Problem) -> Result<()> {
    for field in problem.fields().filter(|field| field.equation.exact.is_some()) {
        let taken = [field.label("exact"), field.label("error")];
        if let Some(other) = problem.unknowns.iter().find(|other| !other.is_number() && taken.contains(&other.name)) {
            let owner = &field.unknown.name;
            let cause = format!("`{}`: that name is taken, since the frames have it for `{owner}`", other.name);
            return Err(Error::input(cause).at(&other.equation.place).cure("choose another name"));
        }
    }
    Ok(())
}
