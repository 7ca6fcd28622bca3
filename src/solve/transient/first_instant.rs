//! What happens at once where a coupling has a capacity. The sum c·u + c′·v cannot jump, so if v does at t = 0, since
//! it takes a Dirichlet value or obeys a constraint, then u answers. A backward Euler step of next to no length finds
//! that.

use super::evolution::Evolution;
use super::settling::Settling;
use crate::linalg::largest;
use crate::problem::{LinkKind, Problem, Subproblem};
use crate::solve::at_rest::{AtRest, BriefStep};
use crate::solve::balance::Flows;
use crate::solve::block::{Rate, Term};
use crate::warning::Warning;

/// Its length, as a share of the first step. It is not 0, since a pressure without a capacity of its own is determined
/// only by the terms of that order.
const SHARE_OF_STEP: f64 = 1e-7;
/// A change below this share of the largest value is no jump.
const ROUNDING: f64 = 1e-14;

/// Of one unknown.
pub(super) struct FirstInstant {
    /// At its end.
    pub u: Vec<f64>,
    /// What left within it: amounts, and not rates. `None` if the books have nothing to enter.
    pub flows: Option<Flows>,
}

/// The fields that a coupling's capacity acts on.
pub(super) fn differentiated(problem: &Problem) -> impl Iterator<Item = usize> {
    problem.links.iter().filter(|link| link.kind == LinkKind::Rate).map(|link| link.source)
}

fn has_coupled_capacity(problem: &Subproblem) -> bool {
    problem.equation.couplings.iter().any(|terms| terms.rate.is_some())
}

/// The unknowns before any took its Dirichlet values, from U₀ in `at_rest`. A field without a capacity has its
/// `initial` values if it was given any and its rate matters, and else those of its equation.
pub(super) fn values_before(mut at_rest: AtRest, initial: Vec<Vec<f64>>, settling: &Settling) -> Vec<Vec<f64>> {
    let problem = at_rest.problem;
    let mut settling = settling.clone();
    for field in differentiated(problem) {
        if problem.unknowns[field].has_initial {
            settling.holds[field] = None;
        }
    }
    let restore = |unknown: usize, values: &mut [f64]| {
        for (dof, &value) in initial[unknown].iter().enumerate() {
            if value.is_finite() && !settling.is_loose(unknown, dof) {
                values[dof] = value;
            }
        }
    };

    // An equation that reads a field on the boundary needs its Dirichlet values there.
    let mut restored_later = Vec::new();
    for own in problem.subproblems() {
        let mut settled = problem.subproblems().filter(|other| settling.includes(other.index));
        if own.unknown.is_field() && settled.any(|other| other.unknown.reads_on_boundary(own.unknown.link)) {
            restored_later.push(own.index);
        } else {
            restore(own.index, &mut at_rest.values[own.index]);
        }
    }
    settling.settle(&mut at_rest);
    for field in restored_later {
        restore(field, &mut at_rest.values[field]);
    }
    at_rest.values
}

/// Where neither of two fields has an `initial`, a load may have been meant to be sudden.
pub(super) fn warn_of_settled_fields(
    problem: &Problem,
    equations: &mut [Evolution],
    before: &[Vec<f64>],
    settling: &Settling,
) {
    for field in problem.fields().filter(|field| !field.unknown.has_initial) {
        for link in field.equation.couplings.iter().filter_map(|terms| terms.rate) {
            let other = problem.links[link].source;
            let is_settled = settling.has_loose_dofs(other) && !problem.unknowns[other].has_initial;
            if is_settled && largest(&before[other]) > 0.0 {
                equations[other].galerkin.warnings.push(Warning::SettledBeforeStart);
            }
        }
    }
}

/// Whether the values of `at_rest` can be U₀, where the unknowns had those `before` the start.
pub(super) fn is_consistent(at_rest: &AtRest, before: &[Vec<f64>]) -> bool {
    let has_jumped = |field: usize| {
        let now = &at_rest.values[field];
        let rounding = ROUNDING * largest(now);
        now.iter().zip(&before[field]).any(|(now, before)| (now - before).abs() > rounding)
    };
    let has_only_coupled_capacity =
        |field: Subproblem| has_coupled_capacity(&field) && field.equation.terms.capacity.is_zero();
    !differentiated(at_rest.problem).any(has_jumped) && !at_rest.problem.fields().any(has_only_coupled_capacity)
}

/// One for each unknown, from the values of `at_rest`. Those that are `settling` follow their equations, and so
/// move too. `None` if a system is singular.
pub(super) fn solve<'a>(
    mut at_rest: AtRest<'a>,
    equations: &'a [Evolution],
    before: &'a [Vec<f64>],
    settling: &Settling,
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
        if answers || settling.includes(unknown.index) {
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
