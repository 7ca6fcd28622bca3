//! What a study found, as `study.json` has it.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;

use super::{Vary, table};
use crate::measure::Summary;

pub(super) type ByNorm = BTreeMap<String, f64>;

/// The runs of a study with their orders. It serializes as `study.json`, and displays as aligned tables.
#[derive(Clone, Debug, Serialize)]
pub struct StudyResults {
    pub(super) format: u32,
    pub(super) series: Vec<Series>,
}

#[derive(Clone, Debug, Serialize)]
pub(super) struct Series {
    #[serde(serialize_with = "numbers_as_numbers")]
    pub settings: Vec<(String, String)>,
    pub runs: Vec<Level>,
    /// Estimates of the limits of the integral, the probes and the fluxes, where no exact solution is known.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub extrapolated: BTreeMap<String, Limit>,
    pub notes: Vec<String>,
    #[serde(skip)]
    pub vary: Vary,
}

#[derive(Clone, Debug, Default, Serialize)]
pub(super) struct Level {
    #[serde(flatten)]
    pub summary: Option<Summary>,
    /// Why the run failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failed: Option<String>,
    /// Whether the run belongs to another shard.
    #[serde(skip_serializing_if = "is_false")]
    pub skipped: bool,
    /// Whether the run was found in the folder.
    #[serde(skip_serializing_if = "is_false")]
    pub reused: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub orders: Option<ByNorm>,
    /// The orders in ln N / N, on a layer mesh of N cells.
    #[serde(skip_serializing_if = "ByNorm::is_empty")]
    pub orders_ln_n: ByNorm,
    /// Whether `orders` come from `differences`, for want of an exact solution.
    #[serde(skip_serializing_if = "is_false")]
    pub estimated: bool,
    /// The norms of this solution minus the one before.
    #[serde(skip_serializing_if = "ByNorm::is_empty")]
    pub differences: ByNorm,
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

fn numbers_as_numbers<S: serde::Serializer>(settings: &[(String, String)], serializer: S) -> Result<S::Ok, S::Error> {
    let value = |text: &str| text.parse().map_or_else(|_| text.into(), serde_json::Value::Number);
    serializer.collect_map(settings.iter().map(|(key, text)| (key, value(text))))
}

impl Level {
    /// The errors, or else their estimates.
    pub fn errors(&self) -> &ByNorm {
        self.summary.as_ref().filter(|_| !self.estimated).map_or(&self.estimated_errors, |summary| &summary.errors)
    }

    /// The order, unless it only measures rounding.
    pub fn order(&self, norm: &str) -> Option<f64> {
        self.orders.as_ref()?.get(norm).copied().filter(|_| !self.at_rounding.iter().any(|other| other == norm))
    }
}

impl Series {
    /// The settings in words.
    pub fn label(&self) -> String {
        self.settings.iter().map(|(key, value)| format!("{key} = {value}")).collect::<Vec<_>>().join(", ")
    }

    pub fn is_estimated(&self) -> bool {
        self.runs.iter().any(|level| level.estimated)
    }

    /// The norms that some level has, in the order of a table's columns.
    pub fn norms(&self) -> Vec<&'static str> {
        let has = |norm: &&str| {
            self.runs.iter().any(|level| level.errors().contains_key(*norm) || level.differences.contains_key(*norm))
        };
        Summary::NORMS.into_iter().filter(has).collect()
    }

    /// Each distinct text that `texts_of` gives, after the levels that have it.
    pub fn by_level<'a>(&'a self, texts_of: impl Fn(&'a Level) -> &'a [String]) -> Vec<String> {
        let mut found: Vec<(&String, Vec<String>)> = Vec::new();
        for (level, number) in self.runs.iter().zip(1..) {
            for text in texts_of(level) {
                match found.iter_mut().find(|known| known.0 == text) {
                    Some(known) => known.1.push(format!("{number}")),
                    None => found.push((text, vec![format!("{number}")])),
                }
            }
        }
        let lead = if self.settings.is_empty() { String::new() } else { self.label() + ", " };
        found.into_iter().map(|(text, levels)| format!("{lead}level {}: {text}", levels.join(", "))).collect()
    }
}

/// The length that orders refer to: the longest edge, or in a study in time the mean step.
pub(super) fn size(summary: &Summary, vary: Vary) -> f64 {
    if vary == Vary::Time { summary.time / summary.steps as f64 } else { summary.mesh.h }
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
        self.series
            .iter()
            .flat_map(|series| series.by_level(|level| level.summary.as_ref().map_or(&[], |summary| &summary.warnings)))
            .collect()
    }
}

impl fmt::Display for StudyResults {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut parts = Vec::new();
        for series in &self.series {
            parts.extend(table::of(series).iter().map(table::Table::aligned));
            parts.extend(
                (!series.notes.is_empty())
                    .then(|| series.notes.iter().map(|note| format!("note: {note}")).collect::<Vec<_>>().join("\n")),
            );
        }
        f.write_str(&parts.join("\n\n"))
    }
}
