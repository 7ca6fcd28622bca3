//! Reaches a system with steep kinks through gentler ones.
//!
//! With a penalty, or a root such as √max(u, 0), the tangent at one quadrature point says nothing of what lies just
//! beyond it. Whole steps then go round in circles, above all where points outnumber unknowns, and damped ones stop at
//! every kink. So the slopes are limited, at first to less than the other terms', and the limit is raised stage by
//! stage.

use std::sync::Arc;

use super::assembler::{add_nonlinear, lumped_masses};
use super::block::Block;
use super::line_search::Damping;
use super::newton::{Newton, Task};
use super::operator::{Operator, OperatorKind};
use super::system::System;
use crate::expr::Var;
use crate::fem::{Domain, Field};
use crate::linalg::add_scaled;

/// The first limit, beside the diagonal of the other terms. It spreads a kink over some ten cells.
const FIRST_STIFFNESS: f64 = 1e-2;
/// From here on the other terms are lost in rounding.
const LAST_STIFFNESS: f64 = 1e17;
/// From one stage to the next, at first. Each failure takes its square root.
const GROWTH: f64 = 30.0;
/// By then the growth is down to about 1.2.
const MOST_FAILURES: usize = 4;

/// Returns whether it solved the task; if not, `v` is as it was.
pub(super) fn by_easing(newton: &mut Newton, task: Task, v: &mut [f64]) -> bool {
    let mut reached = v.to_vec();
    let mut growth = GROWTH;
    let mut solved_stiffness = FIRST_STIFFNESS / growth;
    let mut failures = 0;
    while solved_stiffness < LAST_STIFFNESS && failures < MOST_FAILURES {
        if !solve_eased(newton, task, solved_stiffness * growth, &mut reached) {
            failures += 1;
            growth = growth.sqrt();
            continue;
        }
        solved_stiffness *= growth;
        if newton.admits(task, &reached) {
            newton.solver.discard_factor();
            if newton.solve(task, Damping::Energy, &mut reached).is_ok() {
                v.copy_from_slice(&reached);
                return true;
            }
        }
    }
    false
}

/// Whether any of a system's terms can be eased.
pub(super) fn has_kinks(system: &System) -> bool {
    system.blocks.iter().flat_map(Block::nonlinear_terms).any(|term| is_kinked(term.operator))
}

fn is_kinked(operator: &Operator) -> bool {
    matches!(operator.kind, OperatorKind::Cells | OperatorKind::Boundary)
        && operator.nonlinear.iter().any(|part| part.form.coefficients[0].bends_with(Var::U))
}

/// One stage, whose kinks add at most `stiffness` times as much to the diagonal as the other terms have.
fn solve_eased(newton: &mut Newton, task: Task, stiffness: f64, v: &mut [f64]) -> bool {
    let parts = task.system.stage.split(v);
    let links = task.system.imposed_links_at(&parts);
    let mut operators = Vec::new();
    for (block, part) in task.system.blocks.iter().zip(parts) {
        let diagonal = diagonal_without_kinks(block, &part, &links);
        let mut of_block = Vec::new();
        for term in &block.terms {
            let limit = |domain: &Domain| stiffness * slope_to_match(&diagonal, domain, block) / term.scale.abs();
            let is_eased = term.scale != 0.0 && is_kinked(term.operator);
            of_block.push(if is_eased { Some(eased(term.operator, limit)) } else { None });
        }
        operators.push(of_block);
    }
    let blocks = task.system.blocks.iter().zip(&operators).map(|(block, own)| with_operators(block, own)).collect();
    let system = System { blocks, ..*task.system };
    newton.solver.discard_factor();
    newton.solve(Task { system: &system, ..task }, Damping::Energy, v).is_ok()
}

fn with_operators<'a>(block: &Block<'a>, replacements: &'a [Option<Operator>]) -> Block<'a> {
    let mut block = block.clone();
    for (term, replacement) in block.terms.iter_mut().zip(replacements) {
        if let Some(operator) = replacement {
            term.operator = operator;
        }
    }
    block
}

/// The operator at its present time, with the `limit` of each domain on the slopes at its kinks.
fn eased(operator: &Operator, limit: impl Fn(&Domain) -> f64) -> Operator {
    let mut eased = operator.frozen_linear_part();
    for part in &operator.nonlinear {
        let mut form = part.form.clone();
        form.coefficients[0] = form.coefficients[0].eased(limit(&part.domain));
        add_nonlinear(&mut eased, &part.domain, form);
    }
    eased
}

/// Of the Jacobian at `v`.
fn diagonal_without_kinks(block: &Block, v: &[f64], links: &[Arc<Field>]) -> Vec<f64> {
    let flatten = |operator: &Operator| if is_kinked(operator) { Some(eased(operator, |_| 0.0)) } else { None };
    let operators: Vec<Option<Operator>> = block.terms.iter().map(|term| flatten(term.operator)).collect();
    let block = with_operators(block, &operators);
    // A Jacobian that has no value fails the stage as well.
    let mut diagonal = match block.nonlinear_jacobian(v, links) {
        Ok(matrix) => matrix.diagonal(),
        Err(_) => vec![0.0; v.len()],
    };
    for part in block.matrices() {
        add_scaled(&mut diagonal, part.scale, &part.matrix.diagonal());
    }
    diagonal
}

/// The slope by u with which a term on this domain would be about as large as the `diagonal`.
fn slope_to_match(diagonal: &[f64], domain: &Domain, block: &Block) -> f64 {
    let masses = lumped_masses(domain, block.pattern);
    let mut total = 0.0;
    for (entry, &mass) in diagonal.iter().zip(&masses) {
        if mass > 0.0 {
            total += entry.abs();
        }
    }
    total / masses.iter().sum::<f64>()
}
