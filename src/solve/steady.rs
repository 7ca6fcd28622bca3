//! A steady problem by Galerkin's method.

use std::sync::Arc;

use super::Remarks;
use super::galerkin::{Galerkin, require_finite};
use super::newton::{CROSSED_POLE, Newton, System};
use super::operator::Assembler;
use super::poles::Poles;
use crate::error::{Error, Result, short};
use crate::fem::{Field, Nodes, Space};
use crate::linalg::{Solver, Sum, singular};
use crate::problem::{Method, Problem};

pub(super) fn solve(problem: &Problem, space: &Arc<Space>) -> Result<(Field, Vec<f64>, Remarks)> {
    let nodes = space.nodes();
    let mut galerkin = Galerkin::new(problem, space, &nodes, &mut Assembler::new(space, problem.space.load))?;
    let (mut u, mut right_side, mut solver) = (vec![0.0; space.len()], vec![0.0; space.len()], galerkin.solver());
    galerkin.set_time(0.0)?;
    galerkin.impose(0.0, &mut u)?;
    let (balance, mut warnings) = (galerkin.balance(), galerkin.warnings.clone());
    balance.right_side(&mut Sum::default(), &mut right_side)?;
    let has_both_ends = problem.is_first_order() && space.len() - space.free >= 2 && problem.mesh.outer.len() == 2;
    let cure = |error: Error| {
        match has_both_ends {
        true => error.cure("a first-order equation takes one end value: give only that, with method = \"cpg\""),
        false if problem.equation.integrals.iter().any(|term| term.volterra) => error.cure("a Volterra solution that grows by many powers of ten needs marching: pose it in [time], with capacity = 0 and a memory term"),
        false => error
            .cure("give each connected part a Dirichlet or Robin boundary or a reaction, and every region a diffusion"),
    }
    };
    if balance.is_nonlinear() {
        warnings.extend(solve_nonlinear(&galerkin, &nodes, &mut solver, &right_side, &mut u)?.map(String::from));
    } else {
        solver.refactor(&balance.matrices()).map_err(cure)?;
        warnings.extend(solver.judge().map_err(cure)?);
        solver.solve(&right_side, &mut u).map_err(cure)?;
    }
    let (mut residual, mut outflow) = (vec![0.0; space.len()], Vec::new());
    balance.residual(&right_side, &u, space.free, &mut Vec::new(), &mut residual)?;
    galerkin.outflow(0.0, &u, &residual, &mut outflow)?;
    let field = Field::new(space, u);
    warnings.extend(galerkin.sign_warnings(0.0, &field).into_iter().map(|warning| warning.1));
    warnings.extend(has_both_ends.then(|| end_value_warning(problem, &field)).flatten());
    Ok((field, outflow, Remarks { warnings, work: solver.factor.work, stored_vectors: 0 }))
}

/// Starts from `guess`; or else from the mean Dirichlet value, and then from 1, since many terms vanish at 0.
/// Returns a warning if the only solution found is a doubtful one.
fn solve_nonlinear(
    galerkin: &Galerkin,
    nodes: &Nodes,
    solver: &mut Solver,
    right_side: &[f64],
    u: &mut [f64],
) -> Result<Option<&'static str>> {
    let (space, balance) = (&galerkin.space, galerkin.balance());
    let fixed = &u[space.free..];
    let starts = match &galerkin.problem.equation.guess {
        Some(guess) => {
            let values = space.interpolate(nodes, guess.expr(), 0.0);
            require_finite(guess, &values, nodes, 0.0)?;
            vec![values]
        }
        None => {
            [fixed.iter().sum::<f64>() / fixed.len().max(1) as f64, 1.0].map(|level| vec![level; space.free]).to_vec()
        }
    };
    let (mut newton, mut doubtful, mut failure) = (Newton::new(Poles::new(galerkin.problem, nodes)), None, None);
    let system = &mut System { balance: &balance, solver, right_side, free: space.free };
    for warning in [None, Some(CROSSED_POLE)] {
        for start in &starts {
            u[..space.free].copy_from_slice(&start[..space.free]);
            *system.solver = galerkin.solver();
            newton.anchor(0.0, u);
            match newton.solve(system, u) {
                Ok(()) if newton.is_regular(system, u) && newton.solve(system, u).is_ok() => return Ok(warning),
                Ok(()) => doubtful = doubtful.or(Some(u.to_vec())),
                Err(error) => failure = failure.or(Some(error)),
            }
        }
        if doubtful.is_some() || !newton.allow_crossing() {
            break;
        }
    }
    let cure = "give a better start as `guess` in [equation], or add [time] and run to the steady state";
    u.copy_from_slice(&doubtful.ok_or_else(|| failure.unwrap_or_else(|| singular(f64::INFINITY)).cure(cure))?);
    Ok(Some(
        "the Jacobian is singular at the solution found, which may be spurious or one of many; try another `guess`",
    ))
}

/// Checks the second end value of a first-order equation against cPG from the first, on this mesh and on a finer one.
fn end_value_warning(problem: &Problem, field: &Field) -> Option<String> {
    let unchecked = "a first-order equation with both end values is overdetermined, and they could not be checked \
                     against each other; \
                     give one, and where the equation is linear use method = \"cpg\"";
    let last = problem.mesh.points.len() - 1;
    let at_right_end = |refinements: usize| {
        let mut from_left = problem.clone();
        from_left.mesh = Arc::new((*problem.mesh).clone().refined(refinements).ok()?);
        (from_left.space.method, from_left.space.degree) = (Method::Cpg, 2);
        let space = Arc::new(from_left.make_space());
        super::lines::march_from_left(&from_left, &space, field.at_vertex(0)).ok()?.traces?.last().copied()
    };
    let is_plain = !problem.is_nonlinear() && !problem.axisymmetric;
    let Some((coarse, fine)) = is_plain.then(|| at_right_end(0).zip(at_right_end(1))).flatten() else {
        return Some(unchecked.into());
    };
    let given = field.at_vertex(last);
    // Rounding grows along a long march.
    let slack = 10.0 * (fine - coarse).abs()
        + (1e-12 + 1e-15 * last as f64) * given.abs().max(fine.abs()).max(crate::linalg::largest(&field.values));
    ((fine - given).abs() > slack).then(|| {
        format!(
            "the two end values are inconsistent: from the left one, this first-order equation reaches {}, not {} \
             (off by {:.1e}). \
             The problem is overdetermined and the solution has a sawtooth; give one end value, with method = \"cpg\"",
            short(fine),
            short(given),
            (fine - given).abs()
        )
    })
}
