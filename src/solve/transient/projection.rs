//! U₀ as the projection of the initial values: ∫ c U₀ φ = ∫ c u₀ φ for every free φ.
//!
//! An interpolant that jumps, or that takes other values on the boundary, is off by h² for ever, whatever the degree.
//! The projection keeps the degree's order. It overshoots beside a jump, but so does a first step that is short enough.

use super::jumps;
use crate::expr::{Expr, Var, Vars};
use crate::fem::{BilinearForm, Domain, LinearForm, MatrixAssembly, Quadrature, Reuse, SweepInput, VectorAssembly};
use crate::linalg::{Matrix, add_scaled, largest};
use crate::solve::galerkin::Galerkin;

pub(super) struct Projection {
    pub u: Vec<f64>,
    /// For each boundary entry, what the content of u₀ has beyond that of U₀, as a share of ∫ c. For a
    /// joint, that is on its first side.
    pub lost: Vec<f64>,
}

/// The capacity, if those of the equation and of its memory terms differ only by factors and depend on the place alone.
fn common_capacity(galerkin: &Galerkin) -> Option<Expr> {
    let mut capacities: Vec<&Expr> = Vec::new();
    for terms in galerkin.problem.equation.all_terms() {
        let capacity = terms.capacity.expr();
        if terms.on.is_none() && !capacity.is_zero() {
            capacities.push(capacity);
        }
    }
    let first = *capacities.first()?;
    if capacities.iter().all(|capacity| capacity.constant().is_some()) {
        return Some(1.0.into());
    }
    let is_common = first.vars().is_subset(Vars::PLACE) && capacities.iter().all(|&capacity| capacity == first);
    if is_common { Some(first.clone()) } else { None }
}

/// `interpolant` has the Dirichlet values. `None` if it is the projection already, or if there is none.
pub(super) fn project(galerkin: &Galerkin, initial: &Expr, interpolant: &[f64]) -> Option<Projection> {
    let space = &galerkin.space;
    let capacity = common_capacity(galerkin)?;
    let constraints = &galerkin.constraints;
    let mut correction = space.zeros();
    constraints.bonds().store_offsets(interpolant, &mut correction);
    let is_constant = initial.constant().is_some_and(|constant| interpolant.iter().all(|&value| value == constant));
    if is_constant && largest(&correction) == 0.0 {
        return None;
    }

    // The correction solves ∫ c·correction·φ = ∫ c (u₀ − interpolant) φ.
    let cut = jumps::cut_cells(space, initial);
    let uncut: Vec<u32> = (0..space.mesh.cell_count() as u32).filter(|cell| cut.binary_search(cell).is_err()).collect();
    let input = SweepInput::with_u(0.0, interpolant);
    let missing = LinearForm::source(&capacity * (initial - Var::U));
    let mut residual = space.zeros();
    for (cells, rule) in [(&uncut, space.quadrature(2)), (&cut, Quadrature::lattice(space.mesh.reference))] {
        let domain = Domain::of_some_cells(space, cells, rule);
        VectorAssembly::new(&domain, &missing, Reuse::Seldom).add_to(&input, 1.0, &mut residual).ok()?;
    }

    let mut mass = Matrix::zeros(&galerkin.pattern);
    let assembly = MatrixAssembly::new(&Domain::cells(space, 0), &BilinearForm::mass(capacity), Reuse::Seldom);
    assembly.store(&input, &mut mass).ok()?;
    let mut solver = constraints.solver(&galerkin.pattern);
    solver.refactor(&[mass.scaled(1.0)]).ok()?;
    constraints.ties().gather(&mut residual);
    solver.solve(&residual, &mut correction).ok()?;
    solver.subtract_in_given_rows(&correction, &mut residual);

    let mut u = interpolant.to_vec();
    add_scaled(&mut u, 1.0, &correction);
    let whole: f64 = mass.values().iter().sum();
    let lost_through = |entry: usize| constraints.outflow(entry, &residual).net / whole;
    let lost = (0..galerkin.problem.boundaries.len()).map(lost_through).collect();
    if largest(&u).is_finite() { Some(Projection { u, lost }) } else { None }
}
