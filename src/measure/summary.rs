//! The result of a run in numbers, as `summary.json` has it.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::format::{Fact, facts, short};
use crate::mesh::MeshSummary;

/// More would make a line too long for a terminal.
const ITEMS_PER_LINE: usize = 4;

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
    /// `l2`, `h1` (the seminorm), `max` and the method's own norms, if the exact solution is known.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub errors: BTreeMap<String, f64>,
    /// What the memory terms stored.
    pub history: HistorySummary,
    /// What the sparse solver did.
    pub solver: SolverSummary,
    /// Where the time went.
    pub seconds: Seconds,
    /// What deserves a look before the numbers are trusted.
    pub warnings: Vec<String>,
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
    pub(crate) const NORMS: [&str; 7] = ["l2", "h1", "max", "flux_l2", "flux_max", "layer_l2", "layer_max"];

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
        [
            facts("mesh", [self.mesh.headline()]),
            facts("solved", [format!("{} unknowns, {run}, in {:.2} s", self.unknowns, self.seconds.total)]),
            facts("u", [format!("from {} to {}, integral {}", short(min), short(max), short(integral))]),
            facts("probes", in_lines(&named(&self.probes))),
            facts("outflow", in_lines(&named(&self.outflow))),
            facts("released", in_lines(&named(&self.released))),
            facts("balance", self.balance.map(|defect| format!("closes to {defect:.0e}"))),
            facts("errors", in_lines(&errors)),
        ]
        .concat()
    }
}

fn named(values: &BTreeMap<String, f64>) -> Vec<String> {
    values.iter().map(|(name, value)| format!("{name} = {}", short(*value))).collect()
}

fn in_lines(items: &[String]) -> Vec<String> {
    items.chunks(ITEMS_PER_LINE).map(|line| line.join(", ")).collect()
}
