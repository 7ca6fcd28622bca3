//! What is tried when Newton's method fails: gentler kinks, another damping, and then a path in pseudo-time to the same
//! equation.

use super::assembler::lumped_masses;
use super::block::{Rate, Term};
use super::easing;
use super::line_search::Damping;
use super::newton::{Newton, Task};
use super::operator::Operator;
use super::system::{Residual, System};
use crate::error::{Error, ErrorKind, Result};
use crate::expr::Var;
use crate::fem::Domain;
use crate::linalg::Matrix;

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
pub(super) fn dampings(system: &System) -> [Damping; 3] {
    let mut local_terms = Vec::new();
    for problem in system.blocks.iter().map(|block| block.problem) {
        for terms in problem.equation.all_terms() {
            local_terms.extend([&terms.reaction, &terms.source]);
        }
        for data in problem.boundaries.iter().filter_map(|entry| entry.flux()) {
            local_terms.extend(data.all());
        }
    }
    let has_penalty = local_terms.iter().any(|coefficient| coefficient.expr().has_only_straight_bends(Var::U));
    // Several fields seldom have an energy, and never one in common units.
    match (has_penalty, system.stage.joined.is_some()) {
        (true, false) => [Damping::None, Damping::Energy, Damping::Contraction],
        (false, false) => [Damping::Energy, Damping::Contraction, Damping::None],
        (true, true) => [Damping::None, Damping::Contraction, Damping::Energy],
        (false, true) => [Damping::Contraction, Damping::None, Damping::Energy],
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
    match failure {
        Some(error) => Err(error),
        None => Ok(()),
    }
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
pub(super) fn by_pseudo_time(newton: &mut Newton, task: Task, v: &mut [f64]) -> bool {
    let dampings = dampings(task.system);
    let Some(masses) = inertial_masses(task, v) else { return false };
    let mut inertias = Vec::new();
    for (block, masses) in task.system.blocks.iter().zip(&masses) {
        inertias.push(Operator::of_capacity_matrix(Matrix::of_diagonal(block.pattern, masses)));
    }

    // One over the length of the step, beside that of the first.
    let mut pull = 1.0;
    let mut reached = v.to_vec();
    let mut failures = 0;
    for step in 1..=MOST_STEPS {
        let origins = task.system.stage.split_owned(reached.clone());
        let mut system = task.system.clone();
        for ((block, operator), origin) in system.blocks.iter_mut().zip(&inertias).zip(&origins) {
            block.terms.push(Term { operator, scale: 1.0, rate: Some(Rate { slope: pull, origin }) });
        }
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

/// For each member, its lumped masses over the length of its first step. `None` if the system has no value at `v`.
fn inertial_masses(task: Task, v: &[f64]) -> Option<Vec<Vec<f64>>> {
    let Task { system, extents } = task;
    let mut residual = Residual::zeros(v.len());
    system.residual(v, &mut residual).ok()?;
    let residuals = system.stage.split(&residual.rows);

    let mut of_members = Vec::new();
    for (member, now) in system.stage.extents(v).into_iter().enumerate() {
        let block = &system.blocks[member];
        let masses = lumped_masses(&Domain::cells(block.space, 0), block.pattern);
        // An integral is no state of its own, and follows at once.
        let mut speed = 0.0_f64;
        if block.problem.unknown.is_field() {
            for row in block.constraints.free() {
                speed = speed.max(residuals[member][row].abs() / masses[row]);
            }
        }
        let extent = extents[member].union(now);
        // Nothing may be known of the size of u, and then the steps must find it.
        let size = [extent.spread(), extent.peak()].into_iter().find(|&size| size > 0.0).unwrap_or(1.0);
        of_members.push(masses.iter().map(|mass| mass * (speed / (FIRST_CHANGE * size))).collect());
    }
    Some(of_members)
}
