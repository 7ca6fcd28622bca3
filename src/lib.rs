//! Finite elements for parabolic integro-differential equations, with any memory kernel.
//!
//! Load or build a [`Problem`], solve it with a [`Run`], and read the [`Solution`]. A [`Study`] does so on a sequence
//! of refinements. The keys of a problem are those of the problem file, which `docs/problem-file.md` lists.
//!
//! ```
//! use std::ops::ControlFlow;
//!
//! let problem = pide2d::Problem::load("examples/nafems-t3.toml")?;
//! let mut curve = Vec::new();
//! let solution = pide2d::Run::new(&problem).solve_observed(|step| {
//!     curve.push((step.time(), step.probe("target")));
//!     ControlFlow::Continue(())
//! })?;
//! assert_eq!(curve.len(), problem.steps() + 1);
//! assert!((solution.summary().probes["target"] - 36.603).abs() < 1e-3);
//! # Ok::<(), pide2d::Error>(())
//! ```

#![warn(missing_docs)]

mod accuracy;
mod error;
mod expr;
mod fem;
mod format;
#[cfg(fuzzing)]
pub mod fuzzing;
#[cfg(all(test, not(fuzzing)))]
mod fuzzing;
mod limits;
mod linalg;
mod machine;
mod measure;
mod memory;
mod mesh;
mod output;
mod problem;
mod run;
mod solve;
mod study;
mod text;
mod time;
mod warning;
mod wording;

pub use accuracy::Round;
pub use error::{Error, ErrorKind, Result};
pub use measure::{
    AccuracySummary, Estimates, FieldResults, FieldSummary, HistorySummary, Seconds, SolutionEstimates, SolverSummary,
    Summary, TimeSummary,
};
pub use mesh::{Mesh, MeshBuilder, MeshSummary};
pub use problem::{Problem, ProblemBuilder};
pub use run::{Estimate, FieldValues, Progress, Run, Solution, Step};
pub use study::{Study, StudyProgress, StudyResults, Vary};
