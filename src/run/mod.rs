//! One run, from a problem to its solution and its files.

mod driver;
mod results;
mod stopwatch;

pub use driver::Run;
pub use results::{Solution, Step};
