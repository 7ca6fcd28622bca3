//! Linear algebra: factor once and solve often, GMRES, and low rank.

mod dense;
mod factor;
mod frontal;
mod gmres;
mod low_rank;
mod ordering;
mod solver;
mod sparse;
mod sweeps;
#[cfg(test)]
mod tests;
mod vectors;

pub(crate) use dense::DenseLu;
pub(crate) use factor::{Factor, Work};
pub(crate) use gmres::Gmres;
pub(crate) use low_rank::{Cross, Skeleton, spread_sample};
pub(crate) use ordering::nested_dissection;
pub(crate) use solver::{Coupling, SINGULAR, Solver, SolverState, judge_amplification, singular};
pub(crate) use sparse::{Matrix, Pattern, Sum};
pub(crate) use vectors::{add_scaled, combine, dot, largest, noise, norm};
