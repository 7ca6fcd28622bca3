//! Whether small disturbances of a solution grow: at all, from a steady state, or faster than a step can follow.
//!
//! They do if the Jacobian has a negative pivot. Advection or a diffusion that uses u can make one too, so it counts
//! only if some term feeds a disturbance where it is.

use super::assembler::slope;
use super::block::Block;
use super::operator::OperatorKind;
use super::system::System;
use crate::error::Result;
use crate::expr::{Expr, Var};
use crate::fem::{Domain, Part, Reuse, Sweep, SweepInput};
use crate::linalg::Solver;
use crate::problem::Terms;

/// The derivative by u of r u − f.
pub(super) fn local_slope(terms: &Terms) -> Expr {
    slope(&(terms.reaction.expr() * Part::Value.of(terms.on) - terms.source.expr()), Var::U)
}

/// Whether the formula `in_cells` is negative in some cell, or some boundary's inflow grows with u.
pub(super) fn is_fed(block: &Block, in_cells: &Expr, input: &SweepInput) -> bool {
    if is_negative_somewhere(in_cells, || Domain::centroids(block.space), input) {
        return true;
    }
    block.problem.boundaries.iter().any(|entry| {
        let Some(data) = entry.flux() else { return false };
        is_negative_somewhere(&slope(&data.outflow(), Var::U), || entry.domain(block.space), input)
    })
}

fn is_negative_somewhere(formula: &Expr, domain: impl FnOnce() -> Domain, input: &SweepInput) -> bool {
    if let Some(value) = formula.constant() {
        return value < 0.0;
    }
    let mut is_negative = false;
    let sweep = Sweep::new(&domain(), std::slice::from_ref(formula), Reuse::Seldom);
    let outcome = sweep.for_each_mean(input, |_cell, _formula, mean| is_negative |= mean < 0.0);
    outcome.is_ok() && is_negative
}

/// Whether a step's system, with only this `share` of its capacities, has a negative pivot at `v`.
pub(super) fn outruns_capacity(system: &System, share: f64, v: &[f64], solver: &mut Solver) -> Result<bool> {
    let mut weakened = system.clone();
    for term in weakened.blocks.iter_mut().flat_map(|block| &mut block.terms) {
        if matches!(term.operator.kind, OperatorKind::Capacity | OperatorKind::Enthalpy) {
            term.scale *= share;
        }
    }
    // A derivative that has no value cannot be judged.
    let Ok(nonlinear) = weakened.nonlinear_jacobian(v) else { return Ok(false) };
    let jacobian = system.stage.matrix_of(weakened.matrices().into_iter().chain([nonlinear.scaled(1.0)]));
    drop(nonlinear);
    solver.test_for_negative_pivot(jacobian)
}
