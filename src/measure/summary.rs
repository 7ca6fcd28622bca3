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

    /// The results of each field with its name, which is empty for the u of `[equation]`.
    pub(crate) fn by_field(&self) -> Vec<(String, FieldResults)> {
        let Self { solution, probes, outflow, released, balance, errors, estimates, .. } = self.clone();
        named_or(&self.fields, FieldResults { solution, probes, outflow, released, balance, errors, estimates })
    }

    pub(crate) fn facts(&self) -> Vec<Fact> {
        let run =
            if self.steps == 0 { "steady".into() } else { format!("{} steps to t = {}", self.steps, short(self.time)) };
        let fields = self.by_field();
        let of_each = |lines: &dyn Fn(&FieldResults) -> Vec<String>| -> Vec<String> {
            fields
                .iter()
                .flat_map(|(name, results)| lines(results).into_iter().map(move |line| led_by(name, &line)))
                .collect()
        };
        let integrals = named(&self.integrals, self.estimates.as_ref().map(|estimates| &estimates.integrals));
        let defects = fields.iter().filter_map(|(_, results)| results.balance);
        [
            facts("mesh", [self.mesh.headline()]),
            facts("solved", [format!("{} unknowns, {run}, in {:.2} s", self.unknowns, self.seconds.total)]),
            facts(
                if self.fields.is_empty() { "u" } else { "fields" },
                of_each(&|results| vec![results.range_in_words()]),
            ),
            facts("probes", of_each(&|results| results.in_lines(&results.probe_items()))),
            facts("outflow", of_each(&|results| results.in_lines(&results.outflow_items()))),
            facts("released", of_each(&|results| results.in_lines(&results.released_items()))),
            facts("integrals", in_lines(&integrals, self.estimates.is_some())),
            facts("times", self.times.iter().flat_map(TimeSummary::in_lines)),
            facts("accuracy", self.accuracy.as_ref().map(AccuracySummary::in_words)),
            facts("balance", defects.reduce(f64::max).map(|defect| format!("closes to {defect:.0e}"))),
            facts("errors", of_each(&|results| results.in_lines(&results.error_items()))),
        ]
        .concat()
    }
}

impl FieldResults {
    fn integral_in_words(&self) -> String {
        let error = self.estimates.as_ref().map(|estimates| estimates.solution.integral);
        format!("integral {}", with_error_bar(self.solution.integral, error))
    }

    fn range_in_words(&self) -> String {
        format!("from {} to {}, {}", short(self.solution.min), short(self.solution.max), self.integral_in_words())
    }

    fn probe_items(&self) -> Vec<String> {
        named(&self.probes, self.estimates.as_ref().map(|estimates| &estimates.probes))
    }

    fn outflow_items(&self) -> Vec<String> {
        named(&self.outflow, self.estimates.as_ref().map(|estimates| &estimates.outflow))
    }

    fn released_items(&self) -> Vec<String> {
        named(&self.released, self.estimates.as_ref().map(|estimates| &estimates.released))
    }

    fn error_items(&self) -> Vec<String> {
        Summary::NORMS.iter().filter_map(|norm| Some(format!("{norm} = {:.4e}", self.errors.get(*norm)?))).collect()
    }

    fn in_lines(&self, items: &[String]) -> Vec<String> {
        in_lines(items, self.estimates.is_some())
    }
}

impl TimeSummary {
    fn in_lines(&self) -> Vec<String> {
        let Self { solution, probes, outflow, released, estimates, .. } = self.clone();
        let only = FieldResults { solution, probes, outflow, released, estimates, ..FieldResults::default() };
        let mut lines = Vec::new();
        for (name, results) in named_or(&self.fields, only) {
            let mut items = results.probe_items();
            items.push(results.integral_in_words());
            items.extend(results.outflow_items().iter().map(|item| format!("outflow {item}")));
            items.extend(results.released_items().iter().map(|item| format!("released {item}")));
            lines.extend(results.in_lines(&items).iter().map(|line| led_by(&name, line)));
        }
        let integrals = named(&self.integrals, self.estimates.as_ref().map(|estimates| &estimates.integrals));
        lines.extend(in_lines(&integrals, self.estimates.is_some()));
        lines.iter().map(|line| format!("t = {}: {line}", short(self.time))).collect()
    }
}

/// The named `fields`; or if there are none, the `only` one with an empty name.
fn named_or(fields: &BTreeMap<String, FieldResults>, only: FieldResults) -> Vec<(String, FieldResults)> {
    if fields.is_empty() { vec![(String::new(), only)] } else { fields.clone().into_iter().collect() }
}

fn led_by(name: &str, line: &str) -> String {
    if name.is_empty() { line.to_owned() } else { format!("{name}: {line}") }
}

fn in_lines(items: &[String], have_error_bars: bool) -> Vec<String> {
    let per_line = if have_error_bars { ITEMS_WITH_ERROR_BARS } else { ITEMS_PER_LINE };
    items.chunks(per_line).map(|line| line.join(", ")).collect()
}

fn named(values: &BTreeMap<String, f64>, errors: Option<&BTreeMap<String, f64>>) -> Vec<String> {
    let error_in = |name: &String| errors?.get(name).copied();
    values.iter().map(|(name, &value)| format!("{name} = {}", with_error_bar(value, error_in(name)))).collect()
}
