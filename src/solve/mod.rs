//! Solves a problem, and yields fields: by time stepping, by one steady solve, by HDG, or by marching.

mod answer;
mod assembler;
mod at_rest;
mod balance;
mod block;
mod continuation;
mod easing;
mod end_values;
mod galerkin;
mod gauge;
mod growth;
mod integral_terms;
mod joined;
mod leeway;
mod line_search;
mod linear;
mod lines;
mod linked_values;
mod links;
mod newton;
mod operator;
mod point_flux;
mod poles;
mod products;
mod sign;
mod spaces;
mod stage;
mod steady;
mod system;
mod test_functions;
mod transient;

pub(crate) use answer::{Answer, Moment};
pub(crate) use spaces::{Spaces, make_space, unknown_count};
pub(crate) use steady::solve_steady;
pub(crate) use transient::{FluxRow, SavedState, Stepper};

/// Stored results say which numerics made them. Raise this with any correction that changes results. The first
/// release stored none, which is read as 0.
pub(crate) const NUMERICS: u32 = 1;
