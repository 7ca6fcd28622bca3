//! Solves a problem, and yields fields: by time stepping, by one steady solve, by HDG, or by marching.

mod balance;
mod derivative;
mod galerkin;
mod hdg;
mod lines;
mod marching;
mod newton;
mod operator;
mod poles;
mod stability;
mod steady;
mod stepper;

use std::sync::Arc;

pub(crate) use stepper::Stepper;

use crate::error::Result;
use crate::fem::{Field, Space};
use crate::linalg::Work;
use crate::problem::{Method, Problem};

/// The solution at one time.
#[derive(Clone)]
pub(crate) struct Moment {
    pub step: usize,
    pub time: f64,
    pub field: Field,
    /// For each boundary entry: the outward flux at the last t*, and its integral over time.
    pub outflow: Vec<f64>,
    pub released: Vec<f64>,
}

/// What a solver has to say besides the solution.
#[derive(Default)]
pub(crate) struct Remarks {
    pub warnings: Vec<String>,
    pub work: Work,
    pub stored_vectors: usize,
}

/// Solves a problem that has no `[time]`.
pub(crate) fn solve_steady(problem: &Problem, space: &Arc<Space>) -> Result<(Moment, Remarks)> {
    let (field, outflow, remarks) = match problem.space.method {
        Method::Galerkin => steady::solve(problem, space)?,
        _ => lines::solve(problem, space)?,
    };
    if !crate::linalg::largest(&field.values).is_finite() {
        return Err(crate::error::Error::computation("the solution is not finite: it overflowed")
            .cure("check the signs of the terms, and at which end a first-order equation is given its value"));
    }
    Ok((Moment { step: 0, time: 0.0, field, outflow, released: Vec::new() }, remarks))
}
