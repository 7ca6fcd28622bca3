//! Looks at the solution during a run, for ringing, for coefficients whose sign has gone wrong, and for growth that the
//! steps cannot follow.

use super::evolution::Evolution;
use super::state::{State, Topic};
use crate::error::Result;
use crate::expr::Expr;
use crate::fem::SweepInput;
use crate::linalg::Solver;
use crate::problem::{Subproblem, TimeSettings};
use crate::solve::block::Block;
use crate::solve::galerkin::check_sign;
use crate::solve::growth;
use crate::solve::system::System;
use crate::time::StepWeights;
use crate::warning::{Warning, Zigzag};

/// Growth is too fast if it outruns this share of the capacity's part in a step's matrix. For a rate σ that is
/// στ = ½ with `be`, which then gives 2 for e^½ = 1.65; ¾ with `bdf2`; and 1 with `cn`, which gives 3 for e. At twice
/// that, each has a pole, and beyond it the growth turns into decay.
const SHARE_OF_CAPACITY: f64 = 0.5;
/// A zigzag counts if it is above this share of the solution's range, which shows in a plot.
const VISIBLE_ZIGZAG: f64 = 0.02;
/// And above this share of the run's peak: what has decayed to rounding may zigzag as it likes.
const ROUNDING: f64 = 1e-10;

/// Looks after step 4, at every doubling of the step count from there, and at the end.
pub(super) fn inspect(problem: &Subproblem, time: &TimeSettings, state: &mut State) {
    let n = state.now.step;
    let is_due = n == time.grid.steps() || (n >= 4 && n.is_power_of_two());
    if !is_due {
        return;
    }
    let terms = &problem.equation.terms;
    for (topic, coefficient) in
        [(Topic::NegativeDiffusion, &terms.diffusion), (Topic::NegativeCapacity, &terms.capacity)]
    {
        if let Some(warning) = check_sign(coefficient, &state.now) {
            state.note(topic, warning);
        }
    }
    if let Some(warning) = check_zigzag(problem, time, state) {
        state.note(Topic::Zigzag, warning);
    }
}

/// Warns if some node goes up, down and up again, or the reverse, in the last four solutions.
fn check_zigzag(problem: &Subproblem, time: &TimeSettings, state: &State) -> Option<Warning> {
    let has_point_rule = problem.equation.memory.iter().any(|term| term.rule(time.rule).is_pointwise());
    if !time.scheme.rings && !has_point_rule {
        return None;
    }
    let solutions: [&[f64]; 4] = state.solutions().take(4).collect::<Vec<_>>().try_into().ok()?;
    let mut height = 0.0_f64;
    // The range of the latest two.
    let mut low = f64::INFINITY;
    let mut high = f64::NEG_INFINITY;
    for dof in 0..solutions[0].len() {
        let [a, b, c, d] = solutions.map(|solution| solution[dof]);
        // Each is the least of three changes that alternate, and so is negative unless they do.
        let ending_upwards = (a - b).min(c - b).min(c - d);
        let ending_downwards = (b - a).min(b - c).min(d - c);
        height = height.max(ending_upwards).max(ending_downwards);
        low = low.min(a.min(b));
        high = high.max(a.max(b));
    }
    if height <= VISIBLE_ZIGZAG * (high - low) || height <= ROUNDING * state.extent.peak() {
        return None;
    }
    Some(Warning::Zigzag(Zigzag {
        time: state.now.time,
        height,
        ringing_scheme: if time.scheme.rings { Some(time.scheme.name) } else { None },
        has_point_rule,
        is_fractional: problem.equation.fractional_order.is_some(),
    }))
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
    pub fn check(&mut self, found: &SolvedStep, time: &TimeSettings, solver: &mut Solver) -> Result<Option<Warning>> {
        let &SolvedStep { equations, system, step, rate_slopes, v } = found;
        let factorizations = solver.work().factorizations;
        let is_scheduled = step.n.is_power_of_two() || step.n == time.grid.steps();
        let has_new_factor = std::mem::replace(&mut self.factorizations, factorizations) != factorizations;
        // Growth that proved harmless is not tested again before the run is a tenth longer.
        let is_too_soon = 10 * step.n < 11 * self.last_test;
        let is_due = is_scheduled || has_new_factor;
        if is_too_soon || !is_due {
            return Ok(None);
        }
        let parts = system.stage.split(v);
        let links = system.links_at(&system.links.imposed, &parts);
        let is_fed = |(member, block): (usize, &Block)| {
            let in_cells = slope_in_cells(equations[member], block, step, rate_slopes[member]);
            let input = SweepInput::with_u(step.imposed, &parts[member]).linked_to(&links);
            block.problem.unknown.is_field() && growth::is_fed(block, &in_cells, &input)
        };
        if !system.blocks.iter().enumerate().any(is_fed) {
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

/// A step whose Vₙ has been found.
pub(super) struct SolvedStep<'a> {
    /// Of each member.
    pub equations: &'a [&'a Evolution<'a>],
    pub system: &'a System<'a>,
    pub step: &'a StepWeights,
    /// The weight of Vₙ in each member's ∂u/∂t.
    pub rate_slopes: &'a [f64],
    pub v: &'a [f64],
}
