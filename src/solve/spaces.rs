//! The space that each method works in, and how many values it solves for there.

use std::sync::Arc;

use crate::fem::{Element, Space};
use crate::problem::{Method, Problem};

/// The space in which the method's result lies.
pub(crate) fn make_space(problem: &Problem) -> Arc<Space> {
    let degree = problem.space.degree;
    let element = match problem.space.method {
        Method::Galerkin => Element::Lagrange { cell: problem.mesh.reference, degree },
        Method::Hdg | Method::Cpg | Method::Dg | Method::LdgCfem => Element::Legendre { degree },
    };
    Arc::new(Space::new(&problem.mesh, problem.symmetry, element, problem.layout()))
}

/// Without the Dirichlet values, and for HDG only its traces.
pub(crate) fn unknown_count(problem: &Problem, space: &Space) -> usize {
    match problem.space.method {
        Method::Galerkin | Method::Dg => space.dofs.free_count(),
        Method::Hdg => problem.mesh.points.len().saturating_sub(problem.fixed_facets().len()),
        // A continuous cell has one value from the cell before.
        Method::Cpg | Method::LdgCfem => {
            space.len() - problem.continuous_cells().iter().filter(|&&is_continuous| is_continuous).count()
        }
    }
}
