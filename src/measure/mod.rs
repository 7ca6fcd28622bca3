//! Numbers from fields: extremes, integrals, probes and errors.

mod differences;
mod errors;
mod estimates;
mod measures;
mod step_error;
mod summary;
mod summary_text;
mod tally;

pub(crate) use differences::difference_norms;
pub use estimates::{AccuracySummary, Estimates, SolutionEstimates};
pub(crate) use measures::Measures;
pub(crate) use step_error::StepErrorMeter;
pub use summary::{FieldResults, FieldSummary, HistorySummary, Seconds, SolverSummary, Summary, TimeSummary};
pub(crate) use tally::Tally;
