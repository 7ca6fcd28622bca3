//! One run, from a problem to its solution and its files.

mod chronicle;
mod driver;
mod progress;
mod request;
mod results;
mod rounds;
mod stopwatch;

pub use progress::Progress;
pub(crate) use request::CHECKPOINT_INTERVAL;
pub use request::{Estimate, Run};
pub use results::{FieldValues, Solution, Step};
