//! Numbers from fields: extremes, integrals, probes and errors.

mod differences;
mod errors;
mod estimates;
mod measures;
mod summary;

pub(crate) use differences::difference_norms;
pub use estimates::{AccuracySummary, Estimates, SolutionEstimates};
pub(crate) use measures::Measures;
pub use summary::{FieldSummary, HistorySummary, Seconds, SolverSummary, Summary, TimeSummary};
