//! The result of a run in numbers, as `summary.json` has it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::estimates::{AccuracySummary, Estimates};
use crate::mesh::MeshSummary;

/// The result of a run in numbers, at its final time. It serializes as `summary.json`, and displays as a short table.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Summary {
    /// The version of this layout.
    pub format: u32,
    /// The mesh, after any refinement.
    pub mesh: MeshSummary,
    /// The values solved for, in all the fields, without the Dirichlet values.
    pub unknowns: usize,
    /// The number of time steps; 0 for a steady problem.
    pub steps: usize,
    /// The length of the longest one.
    pub longest_step: f64,
    /// The final time.
    pub time: f64,
    /// The extremes and the integral of u.
    pub solution: FieldSummary,
    /// u at each probe.
    pub probes: BTreeMap<String, f64>,
    /// The outward flux through each boundary entry, memory flux included.
    pub outflow: BTreeMap<String, f64>,
    /// The content that has left through each boundary entry.
    pub released: BTreeMap<String, f64>,
    /// The change of the content, plus all that was released, less what sources and reactions added, as a share of
    /// those amounts. It should be near rounding. `None` where the equation has no such law.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub balance: Option<f64>,
    /// `l2`, `h1` (the seminorm), `max` and the method's own norms, if the exact solution is known. A study, or a
    /// run with estimates, also has `l2_over_time`: the largest `l2` of any step, the start included.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub errors: BTreeMap<String, f64>,
    /// The results of each `[field.NAME]`. Those above are the first field's. Empty for a problem with `[equation]`.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub fields: BTreeMap<String, FieldResults>,
    /// The entries of `[integrals]` that are numbers.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub integrals: BTreeMap<String, f64>,
    /// The errors expected in the results above, if they were estimated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub estimates: Option<Estimates>,
    /// Those errors in one number, and where they come from.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub accuracy: Option<AccuracySummary>,
    /// The results at each of `[output] times`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub times: Vec<TimeSummary>,
    /// What the memory terms stored.
    pub history: HistorySummary,
    /// What the sparse solver did.
    pub solver: SolverSummary,
    /// Where the time went.
    pub seconds: Seconds,
    /// What deserves a look before the numbers are trusted.
    pub warnings: Vec<String>,
}

/// The results at one of `[output] times`. Each field means what it does in [`Summary`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct TimeSummary {
    /// The time, as it was asked for.
    pub time: f64,
    /// The extremes and the integral of u.
    pub solution: FieldSummary,
    /// u at each probe.
    pub probes: BTreeMap<String, f64>,
    /// The outward flux through each boundary entry.
    pub outflow: BTreeMap<String, f64>,
    /// The content that has left through each.
    pub released: BTreeMap<String, f64>,
    /// The same of each `[field.NAME]`.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub fields: BTreeMap<String, FieldResults>,
    /// The entries of `[integrals]` that are numbers.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub integrals: BTreeMap<String, f64>,
    /// The errors expected in these, if they were estimated. Those at time 0 are not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub estimates: Option<Estimates>,
}

/// The results of one `[field.NAME]`. Each means what it does in [`Summary`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct FieldResults {
    /// Its extremes and its integral.
    pub solution: FieldSummary,
    /// Its value at each probe.
    pub probes: BTreeMap<String, f64>,
    /// The outward flux through each of its boundary entries, with that of its couplings.
    pub outflow: BTreeMap<String, f64>,
    /// The content that has left through each.
    pub released: BTreeMap<String, f64>,
    /// The defect of its balance, at the final time only.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub balance: Option<f64>,
    /// The norms of its error, at the final time only, if its exact solution is known.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub errors: BTreeMap<String, f64>,
    /// The errors expected in its results, if they were estimated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub estimates: Option<Estimates>,
}

/// The extremes and the integral of u.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FieldSummary {
    /// The least value at a node.
    pub min: f64,
    /// The greatest value at a node.
    pub max: f64,
    /// The integral over the domain, with 2πx if the problem is axisymmetric.
    pub integral: f64,
}

/// What the memory terms stored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct HistorySummary {
    /// The most solution-sized vectors that the histories held, work space included.
    pub stored_vectors: usize,
}

/// What the sparse solver of a Galerkin run did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SolverSummary {
    /// How often a matrix was factored.
    pub factorizations: usize,
    /// How often a factor was applied.
    pub solves: usize,
    /// The time that those solves took.
    pub solve_seconds: f64,
    /// The size of the last factor; 0 if it needed pivoting.
    pub factor_bytes: usize,
}

/// Wall-clock seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Seconds {
    /// Reading the problem, and reading or making its mesh.
    pub mesh: f64,
    /// Numbering the unknowns, and what is assembled before the first step.
    pub assemble: f64,
    /// All factorizations.
    pub factor: f64,
    /// The time steps, without their factorizations.
    pub step: f64,
    /// Measuring, and the writing that the steps had to wait for.
    pub output: f64,
    /// The runs for estimates and for `[accuracy]`, whose results are not given.
    #[serde(default)]
    pub compare: f64,
    /// All of it.
    pub total: f64,
}

impl Summary {
    /// Every norm that a run may report, in the order of a table's columns.
    pub(crate) const NORMS: [&str; 8] =
        ["l2", "h1", "max", "l2_over_time", "flux_l2", "flux_max", "layer_l2", "layer_max"];

    /// The results of each field with its name, which is empty for the u of `[equation]`.
    pub(crate) fn by_field(&self) -> Vec<(String, FieldResults)> {
        let Self { solution, probes, outflow, released, balance, errors, estimates, .. } = self.clone();
        named_or(&self.fields, FieldResults { solution, probes, outflow, released, balance, errors, estimates })
    }
}

impl TimeSummary {
    /// As [`Summary::by_field`].
    pub(super) fn by_field(&self) -> Vec<(String, FieldResults)> {
        let Self { solution, probes, outflow, released, estimates, .. } = self.clone();
        named_or(
            &self.fields,
            FieldResults { solution, probes, outflow, released, estimates, ..FieldResults::default() },
        )
    }
}

/// The named `fields`; or if there are none, the `only` one with an empty name.
fn named_or(fields: &BTreeMap<String, FieldResults>, only: FieldResults) -> Vec<(String, FieldResults)> {
    if fields.is_empty() { vec![(String::new(), only)] } else { fields.clone().into_iter().collect() }
}
