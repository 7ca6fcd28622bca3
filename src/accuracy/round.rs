//! One round of refinement, as its caller and the report see it.

use std::fmt;

use serde::{Deserialize, Serialize};

/// One round of refinement towards `[accuracy]`. Its errors are shares of their scales.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Round {
    /// From 1.
    pub number: usize,
    /// Of the run whose results would be given.
    pub unknowns: usize,
    /// Of the same; 0 for a steady problem.
    pub steps: usize,
    /// Of its elements.
    pub degree: usize,
    /// The error that is expected of that run.
    pub reached: f64,
    /// The error from its mesh.
    pub space: f64,
    /// The error from its steps.
    pub time: f64,
    /// The time of all rounds so far.
    pub seconds: f64,
}

impl fmt::Display for Round {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { number, unknowns, steps, degree, reached, space, time, seconds } = self;
        write!(f, "round {number}: {unknowns} unknowns of degree {degree}")?;
        if *steps > 0 {
            write!(f, ", {steps} steps: error {reached:.1e} (mesh {space:.1e}, steps {time:.1e}), after {seconds:.2} s")
        } else {
            write!(f, ": error {reached:.1e}, after {seconds:.2} s")
        }
    }
}
