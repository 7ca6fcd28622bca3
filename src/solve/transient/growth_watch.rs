//! Looks during a run for growth that the steps cannot follow.

use super::evolution::Evolution;
use crate::error::Result;
use crate::expr::Expr;
use crate::fem::SweepInput;
use crate::linalg::Solver;
use crate::problem::TimeSettings;
use crate::solve::block::Block;
use crate::solve::growth;
use crate::solve::system::System;
use crate::time::StepWeights;
use crate::warning::Warning;

/// Growth is too fast if it outruns this share of the capacity's part in a step's matrix. For a rate σ that is
/// στ = ½ with `be`, which then gives 2 for e^½ = 1.65; ¾ with `bdf2`; and 1 with `cn`, which gives 3 for e. At twice
/// that, each has a pole, and beyond it the growth turns into decay.
const SHARE_OF_CAPACITY: f64 = 0.5;

/// A step whose Vₙ has been found.
pub(super) struct SolvedStep<'a> {
    /// Of each member.
    pub equations: &'a [&'a Evolution<'a>],
    pub system: &'a System<'a>,
    pub step: &'a StepWeights,
    /// The weight of Vₙ in each member's ∂u/∂t.
    pub rate_slopes: &'a [f64],
    /// Vₙ of the whole stage.
    pub v: &'a [f64],
}

impl SolvedStep<'_> {
    /// Whether some field's terms do, even against `SHARE_OF_CAPACITY` of its capacities.
    fn feeds_a_disturbance(&self) -> bool {
        let parts = self.system.stage.split(self.v);
        let links = self.system.imposed_links_at(&parts);
        for (member, block) in self.system.blocks.iter().enumerate() {
            let in_cells = slope_in_cells(self.equations[member], block, self.step, self.rate_slopes[member]);
            let input = SweepInput::with_u(self.step.imposed, &parts[member]).linked_to(&links);
            if block.problem.unknown.is_field() && growth::is_fed(block, &in_cells, &input) {
                return true;
            }
        }
        false
    }
}

/// Decides when to look for growth, since that may take two factorizations.
#[derive(Default)]
pub(super) struct GrowthWatch {
    /// The solver's count when it last looked.
    factorizations: usize,
    /// The step at which it last tested the pivots.
    last_test: usize,
}

impl GrowthWatch {
    /// Looks at each doubling of the step count, at the end, and whenever the solver has needed a new factor.
    pub fn check(&mut self, solved: &SolvedStep, time: &TimeSettings, solver: &mut Solver) -> Result<Option<Warning>> {
        let &SolvedStep { system, step, v, .. } = solved;
        let factorizations = solver.work().factorizations;
        let is_scheduled = step.n.is_power_of_two() || step.n == time.grid.steps();
        let has_new_factor = factorizations != self.factorizations;
        self.factorizations = factorizations;
        // Growth that proved harmless is not tested again before the run is a tenth longer.
        let is_too_soon = 10 * step.n < 11 * self.last_test;
        let is_due = is_scheduled || has_new_factor;
        if is_too_soon || !is_due || !solved.feeds_a_disturbance() {
            return Ok(None);
        }
        self.last_test = step.n;
        if growth::outruns_capacity(system, SHARE_OF_CAPACITY, v, solver)? {
            return Ok(Some(Warning::FastGrowth { time: step.end, step: time.grid.step(step.n) }));
        }
        Ok(None)
    }
}

/// What a step's terms without derivatives in space add to its matrix, with only a share of the capacities.
fn slope_in_cells(equation: &Evolution, block: &Block, step: &StepWeights, rate_slope: f64) -> Expr {
    let terms = &block.problem.equation.terms;
    let mut in_cells = growth::local_slope(terms) + terms.capacity.expr() * (SHARE_OF_CAPACITY * rate_slope);
    for (memory, history) in equation.memories.iter().zip(block.histories) {
        let terms = &memory.term.terms;
        let own_slope = if memory.weighting.acts_on_values() {
            growth::local_slope(terms)
        } else if memory.is_own_capacity() {
            terms.capacity.expr() * (SHARE_OF_CAPACITY * step.increment_slope())
        } else {
            continue;
        };
        in_cells = in_cells + own_slope * history.newest_weight();
    }
    in_cells
}
