//! Solves a problem, and yields fields: by time stepping, by one steady solve, by HDG, or by marching.

mod answer;
mod assembler;
mod end_values;
mod galerkin;
mod lines;
mod newton;
mod operator;
mod poles;
mod spaces;
mod steady;
mod system;
mod transient;

pub(crate) use answer::{Answer, Moment};
pub(crate) use spaces::{make_space, unknown_count};
pub(crate) use steady::solve_steady;
pub(crate) use transient::{SavedState, Stepper};
