//! What a study found, as `study.json` has it.

use std::collections::BTreeMap;

use serde::Serialize;

use super::keys::with_field;
use super::options::Vary;
use super::plan::Setting;
use crate::measure::{FieldSummary, Summary};

/// With several fields, `NAME.l2` is a norm of that field, and `l2` the same of the first.
pub(super) type ByNorm = BTreeMap<String, f64>;

/// The runs of a study with their orders. It serializes as `study.json`, and displays as aligned tables.
#[derive(Clone, Debug, Serialize)]
pub struct StudyResults {
    /// The version of this layout.
    pub(super) format: u32,
    pub(super) series: Vec<Series>,
}

/// The runs for one choice of the swept values.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Series {
    #[serde(serialize_with = "numbers_as_numbers")]
    pub settings: Vec<Setting>,
    /// Coarsest first.
    pub runs: Vec<Level>,
    /// Estimates of the limits of the integral, the probes and the fluxes, where no exact solution is known.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub extrapolated: BTreeMap<String, Limit>,
    /// Those that were not extrapolated, since this order of theirs is far above the method's.
    #[serde(skip)]
    pub too_fast: BTreeMap<String, f64>,
    /// What a reader must know before trusting the orders.
    pub notes: Vec<String>,
    #[serde(skip)]
    pub vary: Vary,
}

#[derive(Clone, Debug, Default, Serialize)]
pub(super) struct Level {
    /// `None` if the run failed, is unfinished or was skipped.
    #[serde(flatten)]
    pub summary: Option<Summary>,
    /// Those of the summary, for all the fields.
    #[serde(skip)]
    pub true_errors: ByNorm,
    /// Why the run failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failed: Option<String>,
    /// A summary has its own.
    #[serde(rename = "warnings", skip_serializing_if = "Vec::is_empty")]
    pub warnings_before_failure: Vec<String>,
    /// Whether the run has yet to be done, or to be resumed.
    #[serde(skip_serializing_if = "is_false")]
    pub unfinished: bool,
    /// Whether the run belongs to another shard.
    #[serde(skip_serializing_if = "is_false")]
    pub skipped: bool,
    /// Whether the run was found in the folder.
    #[serde(skip_serializing_if = "is_false")]
    pub reused: bool,
    /// Whether the folder had it from a release with other numerics.
    #[serde(skip_serializing_if = "is_false")]
    pub recomputed: bool,
    /// From the second level on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub orders: Option<ByNorm>,
    /// The orders in ln N / N, on a layer mesh of N cells.
    #[serde(skip_serializing_if = "ByNorm::is_empty")]
    pub orders_ln_n: ByNorm,
    /// The orders in √(area/cells), on the user's own sequence of meshes.
    #[serde(skip_serializing_if = "ByNorm::is_empty")]
    pub orders_h_mean: ByNorm,
    /// Whether `orders` come from `differences`, for want of an exact solution.
    #[serde(skip_serializing_if = "is_false")]
    pub estimated: bool,
    /// The norms of this solution minus the one before.
    #[serde(skip_serializing_if = "ByNorm::is_empty")]
    pub differences: ByNorm,
    /// From the differences and their orders.
    #[serde(skip_serializing_if = "ByNorm::is_empty")]
    pub estimated_errors: ByNorm,
    /// The norms in which only rounding is left, so that their orders mean nothing.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub at_rounding: Vec<String>,
}

/// Richardson's extrapolation from the last three levels.
#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct Limit {
    pub estimate: f64,
    /// How far that is from the last level's value.
    pub correction: f64,
    /// `None` where the levels agree to rounding.
    pub order: Option<f64>,
}

fn is_false(flag: &bool) -> bool {
    !flag
}

fn numbers_as_numbers<S: serde::Serializer>(settings: &[Setting], serializer: S) -> Result<S::Ok, S::Error> {
    let value = |text: &str| text.parse().map_or_else(|_| text.into(), serde_json::Value::Number);
    serializer.collect_map(settings.iter().map(|setting| (&setting.key, value(&setting.value))))
}

/// A number of a run that converges: the integral, a probe or a flux.
pub(super) struct Functional {
    /// As in `Series::extrapolated`: `integral`, `probes.NAME`, `outflow.NAME` or `released.NAME`, each after the
    /// name of its field if it has one; or `integrals.NAME`.
    pub name: String,
    /// Its field, its kind and its own name, as far as it has them.
    words: Vec<String>,
    pub value: f64,
    /// The size of its kind in this run, beside which a result that vanishes by symmetry is only rounding.
    pub scale: f64,
}

impl Functional {
    /// `field` is empty for the u of `[equation]`, and for a named integral.
    fn new(field: &str, kind: &str, own_name: Option<&str>, value: f64, scale: f64) -> Self {
        let mut words = Vec::new();
        if !field.is_empty() {
            words.push(field.to_owned());
        }
        // A key has the plural, as the summary does.
        words.push(kind.trim_end_matches('s').to_owned());
        let mut name = with_field(field, kind);
        if let Some(own_name) = own_name {
            words.push(own_name.to_owned());
            name += &format!(".{own_name}");
        }
        Self { name, words, value, scale }
    }

    pub fn heading(&self, separator: &str) -> String {
        self.words.join(separator)
    }
}

impl Level {
    /// The errors, or else their estimates.
    pub fn errors(&self) -> &ByNorm {
        if self.estimated { &self.estimated_errors } else { &self.true_errors }
    }

    /// What its orders come from: the errors, or else the differences.
    pub fn measured(&self) -> &ByNorm {
        if self.estimated { &self.differences } else { self.errors() }
    }

    pub fn is_at_rounding(&self, norm: &str) -> bool {
        self.at_rounding.iter().any(|other| other == norm)
    }

    /// The order, unless it only measures rounding.
    pub fn order(&self, norm: &str) -> Option<f64> {
        if self.is_at_rounding(norm) { None } else { self.orders.as_ref()?.get(norm).copied() }
    }

    /// The same in ln N / N.
    pub fn order_ln_n(&self, norm: &str) -> Option<f64> {
        if self.is_at_rounding(norm) { None } else { self.orders_ln_n.get(norm).copied() }
    }

    /// The same in √(area/cells).
    pub fn order_h_mean(&self, norm: &str) -> Option<f64> {
        if self.is_at_rounding(norm) { None } else { self.orders_h_mean.get(norm).copied() }
    }

    /// The length that orders refer to: the longest edge, or in a study in time the mean step, so that an order on
    /// graded steps is that in their number.
    pub fn size(&self, vary: Vary) -> Option<f64> {
        let summary = self.summary.as_ref()?;
        Some(if vary == Vary::Time { summary.time / summary.steps as f64 } else { summary.mesh.h })
    }

    pub fn mean_size(&self) -> Option<f64> {
        Some(self.summary.as_ref()?.mesh.h_mean)
    }

    pub fn longest_step(&self) -> Option<f64> {
        Some(self.summary.as_ref()?.longest_step)
    }

    /// None if the run has no summary.
    pub fn functionals(&self) -> Vec<Functional> {
        let Some(summary) = &self.summary else { return Vec::new() };
        let of_flows = |flows: &BTreeMap<String, f64>| flows.values().fold(0.0, |most, flow| flow.abs().max(most));
        let mut all = Vec::new();
        for (field, results) in summary.by_field() {
            let FieldSummary { min, max, integral } = results.solution;
            let of_u = min.abs().max(max.abs());
            let of_content = integral.abs().max(of_u * summary.mesh.measure);
            let of_rate = if summary.steps > 0 { of_content / summary.time } else { 0.0 };
            all.push(Functional::new(&field, "integral", None, integral, of_content));
            for (kind, values, scale) in [
                ("probes", &results.probes, of_u),
                ("outflow", &results.outflow, of_flows(&results.outflow).max(of_rate)),
                ("released", &results.released, of_flows(&results.released).max(of_content)),
            ] {
                for (name, &value) in values {
                    all.push(Functional::new(&field, kind, Some(name), value, scale));
                }
            }
        }
        for (name, &value) in &summary.integrals {
            all.push(Functional::new("", "integrals", Some(name), value, value.abs()));
        }
        all
    }
}

impl Series {
    /// The settings in words.
    pub fn label(&self) -> String {
        let settings: Vec<String> =
            self.settings.iter().map(|Setting { key, value }| format!("{key} = {value}")).collect();
        settings.join(", ")
    }

    /// The levels up to the last that has a result.
    pub fn finished(&self) -> &[Level] {
        match self.runs.iter().rposition(|level| level.summary.is_some()) {
            Some(last) => &self.runs[..=last],
            None => &[],
        }
    }

    pub fn is_estimated(&self) -> bool {
        self.runs.iter().any(|level| level.estimated)
    }

    /// The norms that some level has, in the order of a table's columns.
    pub fn norms(&self) -> Vec<String> {
        let has = |norm: &String| {
            self.runs.iter().any(|level| level.errors().contains_key(norm) || level.differences.contains_key(norm))
        };
        let Some(summary) = self.runs.iter().find_map(|level| level.summary.as_ref()) else { return Vec::new() };
        let mut norms = Vec::new();
        for (name, _) in summary.by_field() {
            norms.extend(Summary::NORMS.map(|norm| with_field(&name, norm)));
        }
        norms.retain(has);
        norms
    }

    /// Each distinct text that `texts_of` gives, after the levels that have it.
    fn by_level(&self, texts_of: fn(&Level) -> &[String]) -> Vec<String> {
        let lead = if self.settings.is_empty() { String::new() } else { self.label() + ", " };
        let mut seen = Vec::new();
        let mut lines = Vec::new();
        for text in self.runs.iter().flat_map(texts_of) {
            if seen.contains(&text) {
                continue;
            }
            seen.push(text);
            let mut numbers = Vec::new();
            for (index, level) in self.runs.iter().enumerate() {
                if texts_of(level).contains(text) {
                    numbers.push((index + 1).to_string());
                }
            }
            lines.push(format!("{lead}level {}: {text}", numbers.join(", ")));
        }
        lines
    }
}

impl StudyResults {
    /// The summary of each finished run, series by series.
    pub fn summaries(&self) -> impl Iterator<Item = &Summary> {
        self.series.iter().flat_map(|series| &series.runs).filter_map(|level| level.summary.as_ref())
    }

    /// Which runs failed, and why.
    pub fn failures(&self) -> Vec<String> {
        self.series.iter().flat_map(|series| series.by_level(|level| level.failed.as_slice())).collect()
    }

    /// Which runs have warnings, and what they say.
    pub fn warnings(&self) -> Vec<String> {
        fn of_run(level: &Level) -> &[String] {
            level.summary.as_ref().map_or(&level.warnings_before_failure, |summary| &summary.warnings)
        }
        self.series.iter().flat_map(|series| series.by_level(of_run)).collect()
    }
}
