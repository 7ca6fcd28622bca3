//! The balance of a run, and whether double precision holds its answer.
//!
//! Tested with 1, the equation says: the change of the content + the outflow + the uptake = 0. Each of the three is
//! computed on its own, so their sum shows what the solver or rounding has lost.

use crate::linalg::{Amount, Extent};
use crate::warning::Warning;

/// The solvers leave a defect of up to about 1e-8.
const TOLERATED_DEFECT: f64 = 1e-6;
/// A u that varies by less than this share of its level has seven digits at most for that variation, of which a long
/// run or a stiff flux loses three.
const SMALL_VARIATION: f64 = 1e-9;
/// One that varies by less than this is a constant with its rounding.
const NO_VARIATION: f64 = 1e-13;

/// What leaves the domain in unit time.
pub(super) struct Flows {
    /// Through each boundary entry.
    pub outflow: Vec<Amount>,
    /// Within the domain: what reactions, advection and integral terms take, less what sources add, and less
    /// what comes back of the outflow across joints.
    pub uptake: Amount,
}

impl Flows {
    pub fn largest_gross_outflow(&self) -> f64 {
        self.outflow.iter().map(|flow| flow.gross).fold(0.0, f64::max)
    }

    /// What leaves in this time.
    pub fn over(self, duration: f64) -> Self {
        let outflow = self.outflow.into_iter().map(|flow| flow * duration).collect();
        Self { outflow, uptake: self.uptake * duration }
    }

    pub fn total(&self) -> Amount {
        let mut total = self.uptake;
        for &outflow in &self.outflow {
            total += outflow;
        }
        total
    }
}

/// A sum that should be zero, as a share of its terms. `None` if that is unknown.
pub(super) fn defect(sum: Amount) -> Option<f64> {
    let defect = if sum.net == 0.0 { 0.0 } else { sum.net.abs() / sum.gross };
    if defect.is_finite() { Some(defect) } else { None }
}

pub(super) fn check_defect(defect: Option<f64>) -> Option<Warning> {
    let defect = defect?;
    if defect > TOLERATED_DEFECT { Some(Warning::Unbalanced { defect }) } else { None }
}

/// `extent` is that of u over the whole run.
pub(super) fn check_variation(extent: Extent) -> Option<Warning> {
    let is_small = (NO_VARIATION..SMALL_VARIATION).contains(&(extent.spread() / extent.peak()));
    if is_small { Some(Warning::VariationNearRounding { level: extent.low, spread: extent.spread() }) } else { None }
}
