//! What happens at once where a coupling has a capacity. The sum c·u + c′·v cannot jump, so if v does at t = 0, since
//! it takes a Dirichlet value or obeys a constraint, then u answers. A backward Euler step of next to no length finds
//! that.

use super::evolution::Evolution;
use crate::linalg::largest;
use crate::problem::{LinkKind, Problem, Subproblem};
use crate::solve::at_rest::{AtRest, BriefStep};
use crate::solve::balance::Flows;
use crate::solve::block::{Rate, Term};

/// Its length, as a share of the first step. It is not 0, since a pressure without a capacity of its own is determined
/// only by the terms of that order.
const SHARE_OF_STEP: f64 = 1e-7;
/// A change below this share of the largest value is no jump.
const ROUNDING: f64 = 1e-14;

/// Of one unknown.
pub(super) struct FirstInstant {
    pub u: Vec<f64>,
    /// What left within it: amounts, and not rates. `None` if the books have nothing to enter.
    pub flows: Option<Flows>,
}

/// The fields that a coupling's capacity acts on.
pub(super) fn differentiated(problem: &Problem) -> impl Iterator<Item = usize> {
    problem.links.iter().filter(|link| link.kind == LinkKind::Rate).map(|link| link.source)
}

pub(super) fn has_coupled_capacity(problem: &Subproblem) -> bool {
    problem.equation.couplings.iter().any(|terms| terms.rate.is_some())
}

/// Whether the values of `at_rest` can be U₀, where the unknowns had those `before` the start.
pub(super) fn is_consistent(at_rest: &AtRest, before: &[Vec<f64>]) -> bool {
    let has_jumped = |field: usize| {
        let now = &at_rest.values[field];
        let rounding = ROUNDING * largest(now);
        now.iter().zip(&before[field]).any(|(now, before)| (now - before).abs() > rounding)
    };
    let is_unknown = |field: Subproblem| has_coupled_capacity(&field) && field.equation.terms.capacity.is_zero();
    !differentiated(at_rest.problem).any(has_jumped) && !at_rest.problem.fields().any(is_unknown)
}

/// One for each unknown, from the values of `at_rest`. Those that `follow` their equations without any capacity move
/// too. `None` if a system is singular.
pub(super) fn solve<'a>(
    mut at_rest: AtRest<'a>,
    equations: &'a [Evolution],
    before: &'a [Vec<f64>],
    follow: &[usize],
    first_step: f64,
) -> Option<Vec<FirstInstant>> {
    let problem = at_rest.problem;
    let length = SHARE_OF_STEP * first_step;
    at_rest.brief_step = Some(BriefStep { before, length });
    let start = at_rest.values.clone();

    let mut active = Vec::new();
    for unknown in problem.subproblems() {
        // A fractional derivative of any finite jump is too weak to answer.
        let is_involved = has_coupled_capacity(&unknown) || differentiated(problem).any(|field| field == unknown.index);
        let answers = is_involved && unknown.equation.fractional_order.is_none();
        if answers || follow.contains(&unknown.index) {
            active.push(unknown.index);
        }
    }
    let mut all_flows: Vec<Option<Flows>> = start.iter().map(|_| None).collect();
    for members in problem.stages_among(&active) {
        let mut blocks = Vec::new();
        for &member in &members {
            let mut block = equations[member].galerkin.block();
            let rate = Some(Rate { slope: 1.0, origin: &start[member] });
            block.terms.push(Term { operator: &equations[member].capacity, scale: 1.0 / length, rate });
            blocks.push(block);
        }
        let guess: Vec<Vec<f64>> = members.iter().map(|&member| start[member].clone()).collect();
        let solved = at_rest.solve(blocks, &[guess]).ok()?;
        for (&member, flows) in members.iter().zip(solved.flows) {
            if problem.unknowns[member].is_field() {
                all_flows[member] = Some(flows.over(length));
            }
        }
    }
    Some(at_rest.values.into_iter().zip(all_flows).map(|(u, flows)| FirstInstant { u, flows }).collect())
}
