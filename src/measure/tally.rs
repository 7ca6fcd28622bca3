//! What a run gathers from its steps for its summary.

use serde::{Deserialize, Serialize};

use super::summary::TimeSummary;

/// Checkpoints store these field names.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Tally {
    /// The results at the times that were asked for, so far.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub times: Vec<TimeSummary>,
    /// `None` unless every step so far has been measured, and had a finite error.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    largest_l2_error: Option<f64>,
    /// The same for the fields after the first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    other_l2_errors: Vec<Option<f64>>,
}

impl Tally {
    pub fn largest_l2_error(&self, field: usize) -> Option<f64> {
        if field == 0 { self.largest_l2_error } else { self.other_l2_errors.get(field - 1).copied().flatten() }
    }

    /// `error` is `None` if this step is not measured. An exact solution may start as a point or a jump, with no finite
    /// error.
    pub fn add_l2_error(&mut self, field: usize, step: usize, error: Option<f64>) {
        let largest = match error {
            Some(error) if step == 0 => Some(if error.is_finite() { error } else { 0.0 }),
            Some(error) if error.is_finite() => self.largest_l2_error(field).map(|largest| largest.max(error)),
            _ => None,
        };
        if field == 0 {
            self.largest_l2_error = largest;
        } else {
            self.other_l2_errors.resize(self.other_l2_errors.len().max(field), None);
            self.other_l2_errors[field - 1] = largest;
        }
    }
}
