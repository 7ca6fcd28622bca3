//! A problem that has no `[time]`.

use std::sync::Arc;

use super::answer::{Answer, Remarks};
use super::assembler::Assembler;
use super::balance::{self, Flows};
use super::galerkin::{Galerkin, check_sign};
use super::linear::LinearSolver;
use super::newton::{Newton, Task};
use super::poles::Poles;
use super::system::System;
use super::{continuation, end_values, growth, lines, point_flux};
use crate::error::{Error, Result};
use crate::fem::integral::Reach;
use crate::fem::{Field, Sites, Space};
use crate::linalg::{Extent, Solver, largest, singular};
use crate::problem::{Coefficient, Method, Problem};
use crate::warning::Warning;

/// What a linear or a nonlinear solve gives besides u.
pub(super) struct Solved {
    flows: Flows,
    /// Why u may not be the answer.
    doubt: Option<Warning>,
    solver: Solver,
}

pub(crate) fn solve_steady(problem: &Problem, space: &Arc<Space>) -> Result<Answer> {
    let answer = if problem.space.method == Method::Galerkin {
        solve_by_galerkin(problem, space)?
    } else {
        lines::solve(problem, space)?
    };
    if !largest(&answer.last.field.values).is_finite() {
        return Err(overflow());
    }
    Ok(answer)
}

fn overflow() -> Error {
    Error::computation("the solution is not finite: it overflowed")
        .cure("check the signs of the terms, and at which end a first-order equation is given its value")
}

fn solve_by_galerkin(problem: &Problem, space: &Arc<Space>) -> Result<Answer> {
    let nodes = space.nodes();
    let mut galerkin = Galerkin::new(problem, space, &nodes, &mut Assembler::new(space, problem.space.load))?;
    let mut u = space.zeros();
    galerkin.set_time(0.0)?;
    galerkin.impose(0.0, &mut u)?;
    let system = galerkin.system();
    let has_both_ends =
        problem.is_first_order() && galerkin.constraints.fixed().len() >= 2 && problem.mesh.outer.len() == 2;
    let starts = if system.is_nonlinear() { starts(&galerkin, &nodes, &u)? } else { Vec::new() };
    let Solved { flows, doubt, solver } = solve_system(&galerkin, &system, &nodes, &starts, &mut u)
        .map_err(|error| error.cure(cure_if_singular(problem, has_both_ends)).after(&galerkin.warnings))?;

    // Where nothing flows, the fluxes are still of the size that the last bit of u makes.
    let mut total = flows.total();
    total.gross += f64::EPSILON * largest(&u) * solver.diagonal_size();
    let balance = balance::defect(total);
    let field = Field::new(space, u);

    let mut warnings = galerkin.warnings.clone();
    if let Some(warning) = doubt {
        warnings.push(warning);
    }
    if let Some(warning) = check_sign(&problem.equation.terms.diffusion, 0.0, &field) {
        warnings.push(warning);
    }
    if has_both_ends && let Some(warning) = end_values::check_second(problem, &field) {
        warnings.push(warning);
    }
    let extent = Extent::of(&field.values);
    if let Some(warning) = galerkin.check_ties(&field.values, extent.peak()) {
        warnings.push(warning);
    }
    balance::check_defect(balance, &mut warnings);
    let mut answer =
        Answer::steady(field, &flows, Remarks { warnings, work: solver.work(), stored_vectors: 0, balance });
    if let Some(warning) = point_flux::check(problem, &answer.last, extent) {
        answer.remarks.warnings.push(warning);
    }
    Ok(answer)
}

/// Finds the free entries of `u`. Only a nonlinear system needs `starts`.
pub(super) fn solve_system(
    galerkin: &Galerkin,
    system: &System,
    nodes: &Sites,
    starts: &[Vec<f64>],
    u: &mut [f64],
) -> Result<Solved> {
    if system.is_nonlinear() {
        solve_nonlinear(galerkin, system, nodes, starts, u)
    } else {
        solve_linear(galerkin, system, u)
    }
}

fn solve_linear(galerkin: &Galerkin, system: &System, u: &mut [f64]) -> Result<Solved> {
    let mut linear = LinearSolver::new(galerkin.solver(), u.len());
    let matrices = system.matrices();
    let start = u.to_vec();
    system.residual(&start, &mut linear.residual)?;
    linear.solver.refactor(&matrices)?;
    let doubt = linear.solver.check_conditioning()?;
    linear.correct(system, &matrices, &start, u)?;
    if !largest(u).is_finite() {
        return Err(overflow());
    }
    let root = linear.refine(system, &matrices, u)?;
    Ok(Solved { flows: galerkin.flows(&root, u)?, doubt, solver: linear.solver })
}

fn cure_if_singular(problem: &Problem, has_both_ends: bool) -> &'static str {
    if has_both_ends {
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

/// Where Newton's method starts: `guess`; or else the mean Dirichlet value of `u`, and then 1, since many terms vanish
/// at 0.
fn starts(galerkin: &Galerkin, nodes: &Sites, u: &[f64]) -> Result<Vec<Vec<f64>>> {
    if let Some(guess) = &galerkin.problem.equation.guess {
        let values = galerkin.space.interpolate(nodes, guess.expr(), 0.0);
        nodes.require_finite(&values, 0.0).map_err(|failure| Coefficient::blame([guess], &failure.at))?;
        return Ok(vec![values]);
    }
    let fixed = &u[galerkin.constraints.fixed()];
    let mean = fixed.iter().sum::<f64>() / fixed.len().max(1) as f64;
    Ok(vec![vec![mean; u.len()], vec![1.0; u.len()]])
}

/// Searches with the poles guarded, and if that finds nothing, without.
fn solve_nonlinear(
    galerkin: &Galerkin,
    system: &System,
    nodes: &Sites,
    starts: &[Vec<f64>],
    u: &mut [f64],
) -> Result<Solved> {
    let problem = galerkin.problem;
    let mut newton = Newton::new(galerkin, Poles::new(problem, nodes));
    let mut outcome = search(galerkin, system, &mut newton, starts, u);
    if outcome.is_err() && newton.guards_poles() {
        newton.allow_crossing();
        if let Ok(doubt) = search(galerkin, system, &mut newton, starts, u) {
            outcome = Ok(doubt.filter(|doubt| *doubt == Warning::SingularJacobian).or(Some(Warning::CrossedPole)));
        }
    }
    let cure = "give a better start as `guess` in [equation], or add [time] and run to the steady state";
    let doubt = outcome.map_err(|error| error.cure(cure))?;
    Ok(Solved { flows: galerkin.flows(&newton.root(), u)?, doubt, solver: newton.solver })
}

/// Tries Newton's method from each start, and then pseudo-time. Returns a warning if the solution is a doubtful one.
fn search(
    galerkin: &Galerkin,
    system: &System,
    newton: &mut Newton,
    starts: &[Vec<f64>],
    u: &mut [f64],
) -> Result<Option<Warning>> {
    let dampings = continuation::dampings(galerkin.problem);
    let mut singular_root = None;
    let mut failure = None;
    for in_pseudo_time in [false, true] {
        for start in starts {
            galerkin.constraints.copy_free(start, u);
            let task = Task { system, extent: Extent::of(u) };
            newton.solver = galerkin.solver();
            newton.anchor(0.0, u);
            if in_pseudo_time {
                if !continuation::by_pseudo_time(galerkin, newton, task, u) {
                    continue;
                }
            } else if let Err(error) = continuation::directly(newton, task, &dampings, u) {
                failure = Some(continuation::more_telling(failure, error));
                continue;
            }
            // The root must stand the test of its own Jacobian, which is singular where all the terms merely underflow.
            if system.factor_jacobian(u, &mut newton.solver).is_ok() {
                let is_unstable = newton.solver.has_negative_pivot() && may_be_unstable(galerkin, u);
                if newton.solve(task, dampings[0], u).is_ok() {
                    return Ok(if is_unstable { Some(Warning::UnstableSteadyState) } else { None });
                }
            }
            singular_root.get_or_insert_with(|| (u.to_vec(), task.extent));
        }
        if let Some((root, extent)) = &singular_root {
            u.copy_from_slice(root);
            continuation::with_any_damping(newton, Task { system, extent: *extent }, &dampings, u)?;
            return Ok(Some(Warning::SingularJacobian));
        }
    }
    Err(failure.unwrap_or_else(|| singular(f64::INFINITY)))
}

/// An integral term may damp what the sparse terms feed, and a first-order equation is no state that anything settles
/// to.
fn may_be_unstable(galerkin: &Galerkin, u: &[f64]) -> bool {
    let problem = galerkin.problem;
    !galerkin.has_integral_terms()
        && !problem.is_first_order()
        && growth::is_fed(galerkin, &growth::local_slope(&problem.equation.terms), 0.0, u)
}
