//! A problem that has no `[time]`.

use super::answer::{Answer, Moment, Remarks};
use super::assembler::Assembler;
use super::at_rest::{AtRest, Solved, overflow};
use super::balance::{self, Flows};
use super::block::diagonal_size;
use super::galerkin::Galerkin;
use super::operator::SHARE_OF_LEVEL;
use super::sign::check_sign;
use super::spaces::Spaces;
use super::{end_values, lines, point_flux};
use crate::error::Result;
use crate::fem::integral::Reach;
use crate::fem::{Field, Sites};
use crate::linalg::{Extent, largest};
use crate::problem::{Coefficient, Method, Problem, Subproblem};
use crate::warning::Warning;

pub(crate) fn solve_steady(problem: &Problem, spaces: &Spaces) -> Result<Answer> {
    let answer = if problem.space.method == Method::Galerkin {
        solve_by_galerkin(problem, spaces)?
    } else {
        lines::solve(&problem.first_field(), spaces.of(0))?
    };
    if answer.last.iter().any(|moment| !largest(&moment.field.values).is_finite()) {
        return Err(overflow());
    }
    Ok(answer)
}

fn solve_by_galerkin(problem: &Problem, spaces: &Spaces) -> Result<Answer> {
    let mut remarks = Remarks::default();
    let nodes: Vec<Sites> = (0..problem.unknowns.len()).map(|unknown| spaces.of(unknown).nodes()).collect();
    let mut galerkins = Vec::new();
    let mut values = Vec::new();
    for (own, nodes) in problem.subproblems().zip(&nodes) {
        let mut galerkin = Galerkin::new(own, nodes, &mut Assembler::new(own, spaces))?;
        let mut u = galerkin.space.zeros();
        galerkin.set_time(0.0)?;
        galerkin.impose(0.0, &mut u)?;
        remarks.warnings.extend(galerkin.warnings.iter().map(|warning| own.own(warning.clone())));
        galerkins.push(galerkin);
        values.push(u);
    }

    let mut at_rest = AtRest {
        problem,
        spaces,
        galerkins: galerkins.iter().collect(),
        nodes: &nodes,
        values,
        derived: &[],
        brief_step: None,
    };
    let mut all_flows = Vec::new();
    for members in problem.stages() {
        let starts = starts(&mut at_rest, &members)?;
        let blocks = members.iter().map(|&unknown| galerkins[unknown].block()).collect();
        let Solved { flows, doubt, solver } = at_rest.solve(blocks, &starts).map_err(|error| {
            let cure = cure_if_singular(&galerkins[members[0]]);
            problem.naming(&members, error.cure(cure).after(&remarks.warnings))
        })?;
        remarks.warnings.extend(doubt);
        remarks.work += solver.work();
        all_flows.extend(members.into_iter().zip(flows));
    }
    all_flows.sort_by_key(|&(unknown, _)| unknown);

    let links = at_rest.links().values;
    let mut last = Vec::new();
    for ((galerkin, u), (_, flows)) in galerkins.iter().zip(at_rest.values).zip(all_flows) {
        if galerkin.problem.unknown.is_field() {
            let moment = Moment { links: links.clone(), ..Moment::steady(Field::new(&galerkin.space, u), &flows) };
            let balance = defect(galerkin, &moment, &flows);
            let warnings = inspect(galerkin, &moment, balance);
            remarks.warnings.extend(warnings.into_iter().map(|warning| galerkin.problem.own(warning)));
            remarks.balances.push(balance);
            last.push(moment);
        }
    }
    Ok(Answer { last, remarks })
}

fn defect(galerkin: &Galerkin, moment: &Moment, flows: &Flows) -> Option<f64> {
    // Where nothing flows, the fluxes are still of the size that the last bit of u makes.
    let block = galerkin.block();
    let u = &moment.field.values;
    let mut diagonal = diagonal_size(&block.matrices());
    if block.nonlinear_terms().next().is_some() {
        diagonal += block.nonlinear_jacobian(u, &moment.links).map_or(0.0, |matrix| matrix.diagonal_size());
    }
    let mut total = flows.total();
    // And where a drift cancels the diffusion, those two are the terms.
    let has_drift = galerkin.problem.equation.couplings.iter().any(|coupling| !coupling.diffusion.is_zero());
    let share = if has_drift { SHARE_OF_LEVEL } else { f64::EPSILON };
    total.gross += share * largest(u) * diagonal;
    balance::defect(total)
}

/// What is doubtful about one field's solution.
fn inspect(galerkin: &Galerkin, moment: &Moment, balance: Option<f64>) -> Vec<Warning> {
    let problem = &galerkin.problem;
    let extent = Extent::of(&moment.field.values);
    let mut warnings = Vec::new();
    warnings.extend(check_sign(&problem.equation.terms.diffusion, moment));
    if has_both_ends(galerkin) {
        warnings.extend(end_values::check_second(problem, &moment.field));
    }
    warnings.extend(galerkin.check_ties(&moment.field.values, extent.peak()));
    warnings.extend(balance::check_defect(balance));
    warnings.extend(point_flux::check(problem, moment, extent));
    warnings
}

fn has_both_ends(galerkin: &Galerkin) -> bool {
    let problem = &galerkin.problem;
    problem.is_first_order() && galerkin.constraints.fixed().len() >= 2 && problem.mesh.outer.len() == 2
}

fn cure_if_singular(galerkin: &Galerkin) -> &'static str {
    let problem: &Subproblem = &galerkin.problem;
    if has_both_ends(galerkin) {
        "a first-order equation takes one end value: give only that, with method = \"cpg\""
    } else if problem.equation.integrals.iter().any(|term| term.reach == Reach::Volterra) {
        "a Volterra solution that grows by many powers of ten needs marching: pose it in [time], with capacity = 0 \
         and a memory term"
    } else if problem.joints().any(|(_, joint)| !joint.is_tied()) {
        "give each connected part a Dirichlet or Robin boundary or a reaction, and every region a diffusion; for \
         perfect contact, leave out an interface's conductance"
    } else {
        "give each connected part a Dirichlet or Robin boundary or a reaction, and every region a diffusion"
    }
}

/// Where Newton's method starts, if it is needed. A field has its `guess`; or else its mean Dirichlet value, and then
/// 1, since many terms vanish at 0. The integrals are those of that start. Each start has a vector for each member.
fn starts(at_rest: &mut AtRest, members: &[usize]) -> Result<Vec<Vec<Vec<f64>>>> {
    if !members.iter().any(|&unknown| at_rest.galerkins[unknown].block().is_nonlinear()) {
        return Ok(Vec::new());
    }
    let fields: Vec<usize> =
        members.iter().copied().filter(|&unknown| at_rest.problem.unknowns[unknown].is_field()).collect();
    let imposed = at_rest.values_of(members);

    let mut starts: Vec<Vec<Vec<f64>>> = Vec::new();
    for level in [None, Some(1.0)] {
        for &unknown in &fields {
            let galerkin = at_rest.galerkins[unknown];
            let start = start_of(galerkin, &at_rest.nodes[unknown], &at_rest.values[unknown], level)?;
            galerkin.constraints.bonds().copy_free(&start, &mut at_rest.values[unknown]);
        }
        if !fields.is_empty() {
            at_rest.evaluate_integrals(members);
        }
        starts.push(at_rest.values_of(members));
    }
    starts.dedup();
    for (&unknown, values) in members.iter().zip(imposed) {
        at_rest.values[unknown] = values;
    }
    Ok(starts)
}

/// Without a `guess`, it is this `level`, or else the mean Dirichlet value of `u`.
fn start_of(galerkin: &Galerkin, nodes: &Sites, u: &[f64], level: Option<f64>) -> Result<Vec<f64>> {
    if let Some(guess) = &galerkin.problem.equation.guess {
        let values = galerkin.space.interpolate(nodes, guess.expr(), 0.0);
        nodes.require_finite(&values, 0.0).map_err(|failure| Coefficient::blame([guess], &failure.at))?;
        return Ok(values);
    }
    let fixed = &u[galerkin.constraints.fixed()];
    let mean = fixed.iter().sum::<f64>() / fixed.len().max(1) as f64;
    Ok(vec![level.unwrap_or(mean); u.len()])
}
