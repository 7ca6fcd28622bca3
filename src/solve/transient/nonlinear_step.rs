//! Solves the steps of a nonlinear problem by Newton's method, whose factor is kept from one step to the next.

use super::state::{State, extrapolated};
use crate::error::Result;
use crate::solve::continuation;
use crate::solve::line_search::Damping;
use crate::solve::newton::{Newton, Task};
use crate::solve::stage::ByMember;
use crate::solve::system::{Root, System};
use crate::time::StepWeights;

/// The start is extrapolated by a line. A higher degree overshoots at a front, which is where Newton's method is
/// weakest.
const EXTRAPOLATED_POINTS: usize = 2;

pub(super) struct NonlinearStep {
    pub newton: Newton,
    /// Whether a step had a solution only on the other side of a zero of a denominator in u. From then on the poles
    /// are not guarded.
    pub has_crossed_a_pole: bool,
    dampings: [Damping; 3],
    /// Work space, for each member.
    past: Vec<Vec<f64>>,
}

impl NonlinearStep {
    pub fn new(system: &System, newton: Newton) -> Self {
        let dampings = continuation::dampings(system);
        Self {
            newton,
            has_crossed_a_pole: false,
            dampings,
            past: system.blocks.iter().map(|block| block.space.zeros()).collect(),
        }
    }

    /// Finds the free entries of `v`. It starts from the extrapolated solution; failing that, from Uₙ₋₁, by all
    /// the ways of `continuation`; and failing that, from there with the poles unguarded.
    pub fn solve(&mut self, system: &System, step: &StepWeights, states: &[&State], v: &mut [f64]) -> Result<Root<'_>> {
        let Self { newton, dampings, past, .. } = self;
        let extents: ByMember<_> = states.iter().map(|state| state.extent).collect();
        let task = Task { system: &system.with_past_in(past), extents: &extents };
        let previous = || states.iter().map(|state| state.previous());
        newton.anchor(step.imposed, previous());
        system.bonds().copy_free(&extrapolated(system.stage, states, step, EXTRAPOLATED_POINTS), v);
        if newton.solve(task, dampings[0], v).is_ok() {
            return Ok(newton.root());
        }

        system.bonds().copy_free(&system.stage.join(previous()), v);
        let Err(failure) = continuation::directly(newton, task, dampings, v) else { return Ok(newton.root()) };
        if continuation::by_pseudo_time(newton, task, v) {
            return Ok(newton.root());
        }
        if newton.guards_poles() {
            newton.allow_crossing();
            if continuation::with_any_damping(newton, task, dampings, v).is_ok() {
                self.has_crossed_a_pole = true;
                return Ok(newton.root());
            }
        }
        Err(failure)
    }
}
