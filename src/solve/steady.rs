//! A problem that has no `[time]`.

use std::sync::Arc;

use super::answer::Answer;
use super::assembler::Assembler;
use super::galerkin::{Galerkin, check_sign};
use super::newton::{Newton, Task};
use super::poles::Poles;
use super::system::System;
use super::{end_values, lines};
use crate::error::{Error, Result};
use crate::fem::integral::Reach;
use crate::fem::{Field, Sites, Space};
use crate::linalg::{Solver, largest, singular};
use crate::problem::{Coefficient, Method, Problem};
use crate::warning::Warning;

pub(crate) fn solve_steady(problem: &Problem, space: &Arc<Space>) -> Result<Answer> {
    let answer = if problem.space.method == Method::Galerkin {
        solve_by_galerkin(problem, space)?
    } else {
        lines::solve(problem, space)?
    };
    if !largest(&answer.last.field.values).is_finite() {
        return Err(Error::computation("the solution is not finite: it overflowed")
            .cure("check the signs of the terms, and at which end a first-order equation is given its value"));
    }
    Ok(answer)
}

fn solve_by_galerkin(problem: &Problem, space: &Arc<Space>) -> Result<Answer> {
    let nodes = space.nodes();
    let mut galerkin = Galerkin::new(problem, space, &nodes, &mut Assembler::new(space, problem.space.load))?;
    let mut u = space.zeros();
    galerkin.set_time(0.0)?;
    galerkin.impose(0.0, &mut u)?;
    let system = galerkin.system();
    let mut right_side = space.zeros();
    system.right_side(&mut right_side)?;
    let has_both_ends =
        problem.is_first_order() && galerkin.constraints.fixed().len() >= 2 && problem.mesh.outer.len() == 2;

    let (doubt, work) = if system.is_nonlinear() {
        let mut newton = Newton::new(galerkin.solver(), Poles::new(problem, &nodes), space.len());
        let task = Task { system: &system, right_side: &right_side, peak: 0.0 };
        let starts = starts(&galerkin, &nodes, &u)?;
        (solve_nonlinear(&galerkin, &mut newton, &task, &starts, &mut u)?, newton.solver.work())
    } else {
        let mut solver = galerkin.solver();
        let doubt = solve_linear(&mut solver, &system, &right_side, &mut u)
            .map_err(|error| error.cure(cure_if_singular(problem, has_both_ends)))?;
        (doubt, solver.work())
    };

    let mut residual = space.zeros();
    system.residual_in_fixed_rows(&right_side, &u, &mut residual)?;
    let outflow = galerkin.outflow(0.0, &u, &residual)?;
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
    Ok(Answer::steady(field, outflow, warnings, work))
}

/// Returns a warning if the system is nearly singular.
fn solve_linear(solver: &mut Solver, system: &System, right_side: &[f64], u: &mut [f64]) -> Result<Option<Warning>> {
    solver.refactor(&system.matrices())?;
    let warning = solver.check_conditioning()?;
    solver.solve(right_side, u)?;
    Ok(warning)
}

fn cure_if_singular(problem: &Problem, has_both_ends: bool) -> &'static str {
    if has_both_ends {
        "a first-order equation takes one end value: give only that, with method = \"cpg\""
    } else if problem.equation.integrals.iter().any(|term| term.reach == Reach::Volterra) {
        "a Volterra solution that grows by many powers of ten needs marching: pose it in [time], with capacity = 0 \
         and a memory term"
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

/// Tries each start, and if that finds nothing, each again with the poles unguarded. Returns a warning if the only
/// solution found is a doubtful one.
fn solve_nonlinear(
    galerkin: &Galerkin,
    newton: &mut Newton,
    task: &Task,
    starts: &[Vec<f64>],
    u: &mut [f64],
) -> Result<Option<Warning>> {
    let mut warning = None;
    let mut first_singular_root = None;
    let mut first_failure = None;
    loop {
        for start in starts {
            galerkin.constraints.copy_free(start, u);
            newton.solver = galerkin.solver();
            newton.anchor(0.0, u);
            if let Err(error) = newton.solve(task, u) {
                first_failure.get_or_insert(error);
                continue;
            }
            // The root must stand the test of its own Jacobian.
            if newton.is_regular(task, u) && newton.solve(task, u).is_ok() {
                return Ok(warning);
            }
            first_singular_root.get_or_insert_with(|| u.to_vec());
        }
        if let Some(root) = first_singular_root {
            u.copy_from_slice(&root);
            return Ok(Some(Warning::SingularJacobian));
        }
        if !newton.guards_poles() {
            let cure = "give a better start as `guess` in [equation], or add [time] and run to the steady state";
            return Err(first_failure.unwrap_or_else(|| singular(f64::INFINITY)).cure(cure));
        }
        newton.allow_crossing();
        warning = Some(Warning::CrossedPole);
    }
}
