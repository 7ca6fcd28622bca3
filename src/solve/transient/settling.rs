//! The values at t = 0 that come from the equations: those of the integrals over space, and of dofs on which no
//! capacity acts.

use crate::expr::{Expr, Op, Unary};
use crate::fem::{Domain, Reuse, Sweep, SweepInput};
use crate::linalg::Matrix;
use crate::solve::at_rest::AtRest;
use crate::solve::block::{Rate, Term};
use crate::solve::galerkin::Galerkin;
use crate::solve::operator::Operator;

/// A row with this on its diagonal keeps its value, in any units.
const HOLD: f64 = 1e100;

/// Which values are left to their equations.
#[derive(Clone)]
pub(super) struct Settling {
    /// The integrals over space, among the unknowns.
    pub integrals: Vec<usize>,
    /// For each unknown, `HOLD` at each dof that keeps its value and 0 at the loose ones. `None` for an integral, and
    /// for a field that keeps all its values.
    pub holds: Vec<Option<Vec<f64>>>,
}

impl Settling {
    pub fn has_loose_dofs(&self, unknown: usize) -> bool {
        self.holds[unknown].is_some()
    }

    pub fn is_loose(&self, unknown: usize, dof: usize) -> bool {
        self.holds[unknown].as_ref().is_some_and(|holds| holds[dof] == 0.0)
    }

    /// Whether any value of this unknown is left to its equation.
    pub fn includes(&self, unknown: usize) -> bool {
        self.has_loose_dofs(unknown) || self.integrals.contains(&unknown)
    }

    /// Gives the integrals and the loose dofs the values of their equations. Returns the unknowns that this has moved
    /// by more than their definition.
    pub fn settle(&self, at_rest: &mut AtRest) -> Vec<usize> {
        at_rest.evaluate_integrals(&self.integrals);
        let mut moved = Vec::new();
        if self.holds.iter().all(Option::is_none) {
            return moved;
        }
        let included: Vec<usize> = (0..self.holds.len()).filter(|&unknown| self.includes(unknown)).collect();
        for members in at_rest.problem.stages_among(&included) {
            if self.settle_stage(at_rest, &members) {
                moved.extend(members);
            }
        }
        moved
    }

    /// Returns whether it could, which it cannot if the equations are singular, as one of memory terms alone is.
    fn settle_stage(&self, at_rest: &mut AtRest, members: &[usize]) -> bool {
        let initial = at_rest.values_of(members);
        let galerkins: Vec<&Galerkin> = members.iter().map(|&member| at_rest.galerkins[member]).collect();

        // Each equation gains the term holds·(u − initial).
        let mut operators = Vec::new();
        for (&member, galerkin) in members.iter().zip(&galerkins) {
            let holds = self.holds[member].as_deref().unwrap_or_default();
            operators.push(Operator::of_capacity_matrix(Matrix::of_diagonal(&galerkin.pattern, holds)));
        }
        let mut blocks = Vec::new();
        for ((galerkin, operator), origin) in galerkins.iter().zip(&operators).zip(&initial) {
            let mut block = galerkin.block();
            block.terms.push(Term { operator, scale: 1.0, rate: Some(Rate { slope: 1.0, origin }) });
            blocks.push(block);
        }
        if at_rest.solve(blocks, std::slice::from_ref(&initial)).is_err() {
            return false;
        }

        // What is held stays as it was to the last bit.
        for (&member, initial) in members.iter().zip(&initial) {
            let Some(holds) = &self.holds[member] else { continue };
            for (dof, &hold) in holds.iter().enumerate() {
                if hold != 0.0 {
                    at_rest.values[member][dof] = initial[dof];
                }
            }
        }
        true
    }
}

/// `HOLD` for each dof of a cell that has any capacity, and 0 for the others. `None` if no free dof has 0.
pub(super) fn holds(galerkin: &Galerkin, time: f64) -> Option<Vec<f64>> {
    let mut has_none = Expr::from(1.0);
    for terms in galerkin.problem.equation.all_terms() {
        // One that uses the solution is a capacity even where it vanishes for the initial values.
        let whatever_u = terms.capacity.expr().without_value_of_solution();
        has_none = has_none * Expr::call(Op::Equal, vec![whatever_u, 0.0.into()]).unary(Unary::ZeroUnlessFinite);
    }
    if has_none.is_zero() {
        return None;
    }
    let space = &galerkin.space;
    let mut holds = space.zeros();
    let hold_cell = |cell: usize, _formula: usize, share_with_capacity: f64| {
        if share_with_capacity > 0.0 {
            for &dof in space.dofs.of_cell(cell) {
                holds[dof as usize] = HOLD;
            }
        }
    };
    let sweep = Sweep::new(&Domain::cells(space, 0), &[Expr::from(1.0) - has_none], Reuse::Seldom);
    sweep.for_each_mean(&SweepInput::at_time(time), hold_cell).ok()?;
    if holds[galerkin.constraints.unfixed()].contains(&0.0) { Some(holds) } else { None }
}
