//! From a time grid and a kernel to weights, and from weights to a history of plain vectors.

mod clenshaw_curtis;
mod compression;
mod history;
mod kernel;
mod quadrature;
mod rule;
#[cfg(test)]
mod tests;
mod weights;

pub(crate) use history::{History, SavedHistory};
pub(crate) use kernel::{Kernel, Span};
pub(crate) use rule::{MemoryRule, Remembered, Weighting};
pub(crate) use weights::Weights;
