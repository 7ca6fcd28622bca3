//! How far off a run's numbers are expected to be, as `summary.json` has it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// The absolute error expected in each result, against the exact solution of the equation. A result that has no finite
/// limit has none.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Estimates {
    /// In u at each probe.
    pub probes: BTreeMap<String, f64>,
    /// In u as a whole.
    pub solution: SolutionEstimates,
    /// In the outflow of each boundary entry.
    pub outflow: BTreeMap<String, f64>,
    /// In what each entry has released.
    pub released: BTreeMap<String, f64>,
    /// In each entry of `[integrals]` that is a number. A field's own estimates have none.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub integrals: BTreeMap<String, f64>,
}

/// The absolute errors expected in u as a whole.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SolutionEstimates {
    /// In its integral.
    pub integral: f64,
    /// The root mean square of the error over the domain.
    pub rms: f64,
}

/// The largest expected error of any result at any time that was asked for, as a share of that result's scale.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct AccuracySummary {
    /// `[accuracy] relative`; `None` for a run on the problem's own mesh and steps.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub asked: Option<f64>,
    /// The error from the mesh and the steps together.
    pub reached: f64,
    /// The error from the mesh.
    pub space: f64,
    /// The error from the steps.
    pub time: f64,
    /// How often the problem was solved, with the runs that served only for comparison.
    pub runs: usize,
    /// Of the elements.
    pub degree: usize,
    /// The time stepping; `None` for a steady problem.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scheme: Option<String>,
}
