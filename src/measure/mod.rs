//! Numbers from fields: extremes, integrals, probes and errors.

mod differences;
mod errors;
mod measures;
mod summary;

pub(crate) use differences::difference_norms;
pub(crate) use measures::Measures;
pub use summary::{FieldSummary, HistorySummary, Seconds, SolverSummary, Summary};
