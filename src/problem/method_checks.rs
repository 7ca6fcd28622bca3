//! Refuses a problem that the method in `[space]` cannot solve.

use std::collections::BTreeSet;

use super::space_settings::Method;
use super::subproblem::Subproblem;
use crate::error::{Error, Result};
use crate::fem::Symmetry;

pub(super) fn check(problem: &Subproblem) -> Result<()> {
    let method = problem.space.method;
    if method == Method::Galerkin {
        return check_galerkin(problem);
    }
    if let Some(cause) = why_only_galerkin(problem) {
        return Err(refusal(method, cause).cure("use method = \"galerkin\", which can"));
    }
    if method == Method::Hdg { check_hdg(problem) } else { check_first_order_method(problem) }
}

/// The `cause` follows the method's name.
fn refusal(method: Method, cause: &str) -> Error {
    Error::input(format!("{} {cause}", method.name()))
}

fn check_galerkin(problem: &Subproblem) -> Result<()> {
    let has_terms = !problem.equation.integrals.is_empty() || problem.equation.terms.acts_on_values();
    if problem.time.is_none() && !problem.is_coupled() && !has_terms {
        let cure = "give diffusion, velocity, reaction or source in [equation]";
        return Err(Error::input("the equation has no terms").cure(cure));
    }
    if problem.has_varying_upwinding() && !problem.equation.integrals.is_empty() {
        let cause = "supg cannot weigh a Fredholm or Volterra term where the velocity or a diffusion uses t or \
                     the solution";
        return Err(Error::input(cause).cure("use advection = \"galerkin\", on a mesh that resolves the flow"));
    }
    Ok(())
}

fn check_hdg(problem: &Subproblem) -> Result<()> {
    if problem.equation.terms.diffusion.is_zero() {
        let cure = "for a first-order equation, use method = \"cpg\" or \"dg\", or \"galerkin\"";
        return Err(refusal(Method::Hdg, "needs a diffusion").cure(cure));
    }
    Ok(())
}

/// These march from the one end that has a value.
fn check_first_order_method(problem: &Subproblem) -> Result<()> {
    let method = problem.space.method;
    if !problem.equation.terms.diffusion.is_zero() {
        let cause = "is for first-order equations, and cannot take a diffusion";
        return Err(refusal(method, cause).cure("use method = \"hdg\" or \"galerkin\""));
    }
    for entry in problem.boundaries {
        let has_flux_data = entry.flux().is_some_and(|data| data.all().iter().any(|datum| !datum.is_zero()));
        if has_flux_data && !entry.facets.is_empty() {
            let cure = "give one Dirichlet value, or use method = \"galerkin\"";
            return Err(refusal(method, "cannot take Neumann or Robin data").cure(cure));
        }
    }
    let fixed: BTreeSet<u32> =
        problem.fixed_facets().iter().map(|&facet| problem.mesh.facet_vertices(facet)[0]).collect();
    let is_at_an_end = fixed.contains(&0) || fixed.contains(&(problem.mesh.cell_count() as u32));
    if fixed.len() != 1 || !is_at_an_end {
        let cause = format!("needs a Dirichlet value at exactly one end, but {} points have one", fixed.len());
        let cure = "give only [boundary.left] or only [boundary.right]; method = \"galerkin\" takes both";
        return Err(refusal(method, &cause).cure(cure));
    }
    Ok(())
}

/// What keeps all the methods for lines from this problem.
fn why_only_galerkin(problem: &Subproblem) -> Option<&'static str> {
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
    } else if !problem.equation.terms.has_derivative_in_space() {
        Some("cannot solve an equation with no derivative")
    } else {
        None
    }
}
