//! The times of a run, and the schemes that step from one to the next.

mod grid;
mod scheme;

pub(crate) use grid::TimeGrid;
pub(crate) use scheme::{CaputoFormula, CurvatureWeights, Scheme, StepWeights};
