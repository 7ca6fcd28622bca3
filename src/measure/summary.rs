//! The result of a run in numbers, as `summary.json` has it.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::estimates::{AccuracySummary, Estimates};
use crate::format::{Fact, facts, short, with_error_bar};
use crate::mesh::MeshSummary;

/// More would make a line too long for a terminal.
const ITEMS_PER_LINE: usize = 4;
const ITEMS_WITH_ERROR_BARS: usize = 3;

/// The result of a run in numbers, at its final time. It serializes as `summary.json`, and displays as a short table.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Summary {
    /// The version of this layout.
    pub format: u32,
    /// The mesh, after any refinement.
    pub mesh: MeshSummary,
    /// The values solved for, without the Dirichlet values.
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
    /// The errors expected in these, if they were estimated. Those at time 0 are not.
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

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines: Vec<String> = self.facts().iter().map(|Fact { label, text }| format!("{label:<10}{text}")).collect();
        f.write_str(&lines.join("\n"))
    }
}

impl Summary {
    /// Every norm that a run may report, in the order of a table's columns.
    pub(crate) const NORMS: [&str; 8] =
        ["l2", "h1", "max", "l2_over_time", "flux_l2", "flux_max", "layer_l2", "layer_max"];

    pub(crate) fn facts(&self) -> Vec<Fact> {
        let FieldSummary { min, max, integral } = self.solution;
        let run =
            if self.steps == 0 { "steady".into() } else { format!("{} steps to t = {}", self.steps, short(self.time)) };
        let mut errors = Vec::new();
        for norm in Self::NORMS {
            if let Some(error) = self.errors.get(norm) {
                errors.push(format!("{norm} = {error:.4e}"));
            }
        }
        let estimates = self.estimates.as_ref();
        let integral = with_error_bar(integral, estimates.map(|estimates| estimates.solution.integral));
        let in_lines = |items: &[String]| in_lines(items, estimates.is_some());
        [
            facts("mesh", [self.mesh.headline()]),
            facts("solved", [format!("{} unknowns, {run}, in {:.2} s", self.unknowns, self.seconds.total)]),
            facts("u", [format!("from {} to {}, integral {integral}", short(min), short(max))]),
            facts("probes", in_lines(&named(&self.probes, estimates.map(|estimates| &estimates.probes)))),
            facts("outflow", in_lines(&named(&self.outflow, estimates.map(|estimates| &estimates.outflow)))),
            facts("released", in_lines(&named(&self.released, estimates.map(|estimates| &estimates.released)))),
            facts("times", self.times.iter().flat_map(TimeSummary::in_lines)),
            facts("accuracy", self.accuracy.as_ref().map(AccuracySummary::in_words)),
            facts("balance", self.balance.map(|defect| format!("closes to {defect:.0e}"))),
            facts("errors", in_lines(&errors)),
        ]
        .concat()
    }
}

impl TimeSummary {
    fn in_lines(&self) -> Vec<String> {
        let estimates = self.estimates.as_ref();
        let integral = with_error_bar(self.solution.integral, estimates.map(|estimates| estimates.solution.integral));
        let mut items = named(&self.probes, estimates.map(|estimates| &estimates.probes));
        items.push(format!("integral {integral}"));
        for item in named(&self.outflow, estimates.map(|estimates| &estimates.outflow)) {
            items.push(format!("outflow {item}"));
        }
        for item in named(&self.released, estimates.map(|estimates| &estimates.released)) {
            items.push(format!("released {item}"));
        }
        in_lines(&items, estimates.is_some()).iter().map(|line| format!("t = {}: {line}", short(self.time))).collect()
    }
}

fn in_lines(items: &[String], have_error_bars: bool) -> Vec<String> {
    let per_line = if have_error_bars { ITEMS_WITH_ERROR_BARS } else { ITEMS_PER_LINE };
    items.chunks(per_line).map(|line| line.join(", ")).collect()
}

fn named(values: &BTreeMap<String, f64>, errors: Option<&BTreeMap<String, f64>>) -> Vec<String> {
    let error_in = |name: &String| errors?.get(name).copied();
    values.iter().map(|(name, &value)| format!("{name} = {}", with_error_bar(value, error_in(name)))).collect()
}
