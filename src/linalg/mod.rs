//! Linear algebra: factor once and solve often, GMRES, and low rank.

mod amount;
mod combine;
mod cross;
mod dense;
mod disjoint_sets;
mod extent;
mod factor;
mod front;
mod frontal;
mod gmres;
mod least_squares;
mod ordering;
mod packed;
mod pivoted;
mod sampling;
mod singular;
mod skeleton;
mod small_cholesky;
mod solver;
mod sparse;
mod sum;
mod supernodes;
mod sweeps;
#[cfg(test)]
mod tests;
mod ties;
mod vectors;

pub(crate) use amount::Amount;
pub(crate) use combine::{Mode, combine};
pub(crate) use cross::{Cross, CrossSearch};
pub(crate) use dense::DenseLu;
pub(crate) use disjoint_sets::DisjointSets;
pub(crate) use extent::Extent;
pub(crate) use factor::{Factor, Work};
pub(crate) use gmres::{Gmres, MapPart};
pub(crate) use least_squares::least_squares;
pub(crate) use ordering::nested_dissection;
pub(crate) use sampling::{noise, spread_sample};
pub(crate) use singular::{SINGULAR, judge_amplification, singular};
pub(crate) use skeleton::Skeleton;
pub(crate) use solver::{Coupling, SavedSolver, Solver};
pub(crate) use sparse::{Matrix, Pattern, RowSums, ScaledMatrix};
pub(crate) use sum::Sum;
pub(crate) use ties::{RowScales, Ties};
pub(crate) use vectors::{add_scaled, dot, largest, multiply, norm, scale};
