//! What can be found wrong with a problem as a whole, before any step.

use std::collections::BTreeSet;

use super::coefficient::Coefficient;
use super::definition::Problem;
use super::inspection::{NeededAt, known_states, sample_cells, sample_times, search, search_sites, sites_in};
use super::joint::Joint;

use super::space_settings::Method;
use super::subproblem::Subproblem;
use super::{joint_checks, likely_slips, stages};
use crate::error::{Error, Result};
use crate::expr::{Expr, Program, Values, Var, Vars};
use crate::fem::{Sites, Symmetry};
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
        for warning in likely_slips::find(&problem) {
            warnings.push(warning);
        }
    }
    if whole.is_coupled() {
        check_array_names(whole)?;
        stages::refuse_undetermined(whole)?;
    }
    for problem in whole.fields() {
        check_method(&problem).map_err(|error| error.at(&whole.space.place))?;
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
    check_kernels(problem)?;
    let mut warnings = joint_checks::check(problem)?;

    // With `[accuracy]`, this mesh and these steps are not those of the result.
    if problem.accuracy.is_none() {
        warnings.extend(check_peclet_number(problem));
        warnings.extend(check_stabilization(problem));
    }
    Ok(warnings)
}

fn check_method(problem: &Subproblem) -> Result<()> {
    let method = problem.space.method;
    let terms = &problem.equation.terms;
    let refuse = |cause: &str, cure: &str| Err(Error::input(format!("{} {cause}", method.name())).cure(cure));
    if method == Method::Galerkin {
        let has_terms = !problem.equation.integrals.is_empty() || terms.acts_on_values();
        if problem.time.is_none() && !problem.is_coupled() && !has_terms {
            let cure = "give diffusion, velocity, reaction or source in [equation]";
            return Err(Error::input("the equation has no terms").cure(cure));
        }
        if problem.has_varying_upwinding() && !problem.equation.integrals.is_empty() {
            let cause = "supg cannot weigh a Fredholm or Volterra term where the velocity or a diffusion uses t or \
                         the solution";
            return Err(Error::input(cause).cure("use advection = \"galerkin\", on a mesh that resolves the flow"));
        }
        return Ok(());
    }
    if let Some(cause) = why_only_galerkin(problem) {
        return refuse(cause, "use method = \"galerkin\", which can");
    }
    if method == Method::Hdg {
        if terms.diffusion.is_zero() {
            let cure = "for a first-order equation, use method = \"cpg\" or \"dg\", or \"galerkin\"";
            return refuse("needs a diffusion", cure);
        }
        return Ok(());
    }

    if !terms.diffusion.is_zero() {
        let cure = "use method = \"hdg\" or \"galerkin\"";
        return refuse("is for first-order equations, and cannot take a diffusion", cure);
    }
    for entry in problem.boundaries.iter().filter(|entry| !entry.facets.is_empty()) {
        if entry.flux().is_some_and(|data| data.all().iter().any(|datum| !datum.is_zero())) {
            return refuse(
                "cannot take Neumann or Robin data",
                "give one Dirichlet value, or use method = \"galerkin\"",
            );
        }
    }
    let fixed: BTreeSet<u32> =
        problem.fixed_facets().iter().map(|&facet| problem.mesh.facet_vertices(facet)[0]).collect();
    let is_at_an_end = fixed.contains(&0) || fixed.contains(&(problem.mesh.cell_count() as u32));
    if fixed.len() != 1 || !is_at_an_end {
        let cause = format!("needs a Dirichlet value at exactly one end, but {} points have one", fixed.len());
        return refuse(&cause, "give only [boundary.left] or only [boundary.right]; method = \"galerkin\" takes both");
    }
    Ok(())
}

/// What keeps all the methods for lines from this problem.
fn why_only_galerkin(problem: &Subproblem) -> Option<&'static str> {
    let terms = &problem.equation.terms;
    if !problem.mesh.is_line() {
        Some("needs a line mesh, and cannot solve on triangles")
    } else if problem.time.is_some() {
        Some("is for steady problems, and cannot solve one with [time]")
    } else if problem.is_coupled() {
        Some("cannot take several fields or a named integral")
    } else if problem.is_nonlinear() {
        Some("cannot solve a nonlinear problem")
    } else if problem.symmetry != Symmetry::Planar {
        Some("cannot solve an axisymmetric or a spherical problem")
    } else if problem.joints().next().is_some() {
        Some("cannot take an interface or a periodic boundary")
    } else if !problem.point_sources.is_empty() {
        Some("cannot take a point source")
    } else if problem.mesh.outer.len() != 2 {
        Some("cannot solve on a line in several pieces")
    } else if terms.diffusion.is_zero() && terms.velocity.is_zero() {
        Some("cannot solve an equation with no derivative")
    } else {
        None
    }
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
        let of_facets = boundary.facets.iter().flat_map(|&facet| problem.mesh.facet_points(facet));
        for point in of_facets.chain(boundary.points.iter().map(|spot| spot.point)) {
            ends.push(point, 0);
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
        Weights::new(Kernel::new(term.kernel.expr()), &time.grid, Weighting::Values(term.rule(time.rule)))
            .map_err(|error| error.at(&term.kernel.place))?;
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
    let mut formulas = vec![per_length.clone()];
    if per_length.vars().intersects(Vars::SOLUTION) {
        formulas = known_states(problem).into_iter().map(|u| problem.at_start(&per_length, u)).collect();
    }
    let program = Program::new(&formulas);
    let times = sample_times(problem, &Expr::sum(&formulas), NeededAt::ImposedTimes);
    let cells = sample_cells(problem, times.len());
    let centroids = sites_in(problem, &cells, &[problem.mesh.reference.centroid()]);
    let mut peclet = 0.0_f64;
    for time in times {
        for of_formula in program.values(&centroids.inputs(time), cells.len()).chunks_exact(cells.len()) {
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
