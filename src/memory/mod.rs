//! From a time grid and a kernel to weights, and from weights to a history of plain vectors.

mod compression;
mod grid;
mod history;
mod kernel;
mod quadrature;
#[cfg(test)]
mod tests;
mod weights;

pub(crate) use grid::TimeGrid;
pub(crate) use history::{History, HistoryLayout};
pub(crate) use kernel::{Kernel, Span};
pub(crate) use weights::{Rule, Weighting, Weights};
