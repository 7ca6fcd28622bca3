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
    pub largest_l2_error: Option<f64>,
}

impl Tally {
    /// An exact solution may start as a point or a jump, with no finite error.
    pub fn add_l2_error(&mut self, step: usize, error: f64) {
        if step == 0 {
            self.largest_l2_error = Some(if error.is_finite() { error } else { 0.0 });
        } else if error.is_finite() {
            self.largest_l2_error = self.largest_l2_error.map(|largest| largest.max(error));
        } else {
            self.largest_l2_error = None;
        }
    }
}
