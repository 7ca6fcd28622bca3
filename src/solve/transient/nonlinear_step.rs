//! Solves the steps of a nonlinear problem by Newton's method, whose factor is kept from one step to the next.

use super::state::{State, StepVectors};
use crate::error::Result;
use crate::solve::newton::{Newton, Task};
use crate::solve::system::System;
use crate::time::StepWeights;

/// The start is extrapolated by a line. A higher degree overshoots at a front, which is where Newton's method is
/// weakest.
const EXTRAPOLATED_POINTS: usize = 2;

pub(super) struct NonlinearStep {
    pub newton: Newton,
    right_side: Vec<f64>,
}

/// Where a step's solution was found.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Root {
    Ordinary,
    /// Only on the other side of a zero of a denominator in u. From then on the poles are not guarded.
    BeyondAPole,
}

impl NonlinearStep {
    /// For vectors of `length` entries.
    pub fn new(newton: Newton, length: usize) -> Self {
        Self { newton, right_side: vec![0.0; length] }
    }

    /// Finds the free entries of `next.v`, and the residual in the fixed rows.
    pub fn solve(
        &mut self,
        system: &System,
        step: &StepWeights,
        state: &State,
        next: &mut StepVectors,
    ) -> Result<Root> {
        system.right_side(&mut self.right_side)?;
        let task = Task { system, right_side: &self.right_side, peak: state.peak };
        let root = find_root(&mut self.newton, &task, step, state, &mut next.v)?;
        system.residual_in_fixed_rows(&self.right_side, &next.v, &mut next.residual)?;
        Ok(root)
    }
}

/// Starts from the extrapolated solution; failing that, from Uₙ₋₁ with a new factor; and failing that, from
/// there with the poles unguarded.
fn find_root(newton: &mut Newton, task: &Task, step: &StepWeights, state: &State, v: &mut [f64]) -> Result<Root> {
    let constraints = task.system.constraints;
    newton.anchor(step.imposed, state.previous());
    state.extrapolated(step, EXTRAPOLATED_POINTS).store_rows(constraints.free(), v);
    if newton.solve(task, v).is_ok() {
        return Ok(Root::Ordinary);
    }

    let mut start_afresh = |newton: &mut Newton| {
        constraints.copy_free(state.previous(), v);
        newton.solver.discard_factor();
        newton.solve(task, v)
    };
    let Err(failure) = start_afresh(newton) else { return Ok(Root::Ordinary) };
    if newton.guards_poles() {
        newton.allow_crossing();
        if start_afresh(newton).is_ok() {
            return Ok(Root::BeyondAPole);
        }
    }
    Err(failure)
}
