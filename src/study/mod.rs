//! Many runs of one problem, and from them orders and tables.

mod analysis;
mod csv;
mod driver;
mod execute;
mod expected;
mod files;
mod keys;
mod notes;
mod options;
mod plan;
mod plots;
mod results;
mod saved;
mod table;
mod tabulate;

pub use execute::StudyProgress;
pub use options::{Study, Vary};
pub use results::StudyResults;
