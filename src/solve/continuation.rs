//! What is tried when Newton's method fails: gentler kinks, another damping, and then a path in pseudo-time to the same
//! equation.

use super::assembler::lumped_masses;
use super::easing;
use super::galerkin::Galerkin;
use super::line_search::Damping;
use super::newton::{Newton, Task};
use super::operator::Operator;
use super::system::{Rate, Residual, Term};
use crate::error::{Error, ErrorKind, Result};
use crate::expr::Var;
use crate::fem::Domain;
use crate::linalg::{Extent, Matrix};
use crate::problem::Problem;

/// The first step in pseudo-time should change u by about this share of its size.
const FIRST_CHANGE: f64 = 0.1;
/// After a success the next step is this many times longer, and after a failure it is this many times shorter.
const GROWTH: f64 = 4.0;
const CUT: f64 = 8.0;
/// The steps grow by 1e48 within this many, which covers any choice of units.
const MOST_STEPS: usize = 80;
/// A path with this many failures has met a fold, as where a solution blows up.
const MOST_FAILURES: usize = 12;
/// The equation itself is tried after every so many steps.
const STEPS_BETWEEN_TRIES: usize = 3;

/// The dampings for a problem, in the order in which they are tried.
pub(super) fn dampings(problem: &Problem) -> [Damping; 3] {
    let mut local_terms = Vec::new();
    for terms in problem.equation.all_terms() {
        local_terms.extend([&terms.reaction, &terms.source]);
    }
    local_terms.extend(problem.boundaries.iter().filter_map(|entry| entry.flux()).flat_map(|data| data.all()));
    if local_terms.iter().any(|coefficient| coefficient.expr().has_only_straight_bends(Var::U)) {
        [Damping::None, Damping::Energy, Damping::Contraction]
    } else {
        [Damping::Energy, Damping::Contraction, Damping::None]
    }
}

/// Runs Newton's method from `v` with each damping in turn, and a new factor. If all fail, `v` is as it was.
pub(super) fn with_any_damping(newton: &mut Newton, task: Task, dampings: &[Damping], v: &mut [f64]) -> Result<()> {
    let mut failure = None;
    for &damping in dampings {
        newton.solver.discard_factor();
        match newton.solve(task, damping, v) {
            Ok(()) => return Ok(()),
            Err(error) => failure = Some(more_telling(failure, error)),
        }
    }
    failure.map_or(Ok(()), Err)
}

/// Tries the first damping, then gentler kinks, and then the other dampings. If all fail, `v` is as it was.
pub(super) fn directly(newton: &mut Newton, task: Task, dampings: &[Damping; 3], v: &mut [f64]) -> Result<()> {
    let Err(failure) = with_any_damping(newton, task, &dampings[..1], v) else { return Ok(()) };
    if easing::has_kinks(task.system) && easing::by_easing(newton, task, v) {
        return Ok(());
    }
    with_any_damping(newton, task, &dampings[1..], v).map_err(|error| more_telling(Some(failure), error))
}

/// The first of two failures, unless only the second names a formula.
pub(super) fn more_telling(first: Option<Error>, second: Error) -> Error {
    match first {
        Some(first) if first.kind() == ErrorKind::Input || second.kind() != ErrorKind::Input => first,
        _ => second,
    }
}

/// Follows m·dV/dσ + (the system at V) = 0 from `v`, with the lumped mass m, by ever longer implicit steps in σ, until
/// the system itself can be solved from there. Returns whether it got there; if not, `v` is as it was.
pub(super) fn by_pseudo_time(galerkin: &Galerkin, newton: &mut Newton, task: Task, v: &mut [f64]) -> bool {
    let dampings = dampings(galerkin.problem);
    let masses = lumped_masses(&Domain::cells(&galerkin.space, 0), &galerkin.pattern);
    let Some(mut pull) = first_pull(task, &masses, v) else { return false };
    let inertia = Operator::of_capacity_matrix(Matrix::of_diagonal(task.system.pattern, &masses));

    let mut reached = v.to_vec();
    let mut failures = 0;
    for step in 1..=MOST_STEPS {
        let origin = reached.clone();
        let mut system = task.system.clone();
        system.terms.push(Term { operator: &inertia, scale: 1.0, rate: Some(Rate { slope: pull, origin: &origin }) });
        if with_any_damping(newton, Task { system: &system, ..task }, &dampings[..2], &mut reached).is_err() {
            failures += 1;
            if failures == MOST_FAILURES {
                break;
            }
            pull *= CUT;
            continue;
        }
        pull /= GROWTH;
        let is_due = (step - failures).is_multiple_of(STEPS_BETWEEN_TRIES);
        if is_due && with_any_damping(newton, task, &dampings[..1], &mut reached).is_ok() {
            v.copy_from_slice(&reached);
            return true;
        }
    }
    false
}

/// One over the length of the first step. `None` if the system has no value at `v`.
fn first_pull(task: Task, masses: &[f64], v: &[f64]) -> Option<f64> {
    let mut residual = Residual::zeros(v.len());
    task.system.residual(v, &mut residual).ok()?;
    let mut speed = 0.0_f64;
    for row in task.system.constraints.free() {
        speed = speed.max(residual.rows[row].abs() / masses[row]);
    }
    let extent = task.extent.union(Extent::of(v));
    // Nothing may be known of the size of u, and then the steps must find it.
    let size = [extent.spread(), extent.peak()].into_iter().find(|&size| size > 0.0).unwrap_or(1.0);
    Some(speed / (FIRST_CHANGE * size))
}
