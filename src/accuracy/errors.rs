//! The errors that comparisons have found in a run.

use super::quantities::{Quantities, QuantityKind, Results};
use crate::problem::Problem;
use crate::warning::WorstResult;

/// No number is known better than this share of itself.
pub(super) const ROUNDING: f64 = 1e-14;

/// Each list is laid out by `quantities`.
#[derive(Clone)]
pub(super) struct Errors {
    pub quantities: Quantities,
    /// What each error is measured against.
    pub scales: Vec<f64>,
    /// Absolute, from the mesh.
    pub in_space: Vec<f64>,
    /// Absolute, from the steps.
    pub in_time: Vec<f64>,
    /// What no run has seen, as a share of every scale.
    pub unseen: f64,
}

impl Errors {
    /// Takes the scales of this run of the `problem`, if nothing happened in the one that they came from.
    pub fn rescale_if_constant(&mut self, problem: &Problem, results: &Results) {
        if self.is_constant() {
            self.scales = self.quantities.scales(problem, &results.reading);
        }
    }

    pub fn is_constant(&self) -> bool {
        self.scales.iter().all(|scale| scale.is_infinite())
    }

    /// Each as a share of its scale.
    pub fn relative(&self, errors: &[f64]) -> Vec<f64> {
        let mut shares = Vec::with_capacity(errors.len());
        for (&error, scale) in errors.iter().zip(&self.scales) {
            shares.push(if error == 0.0 { 0.0 } else { error / scale.max(error * ROUNDING) });
        }
        shares
    }

    fn worst(&self, errors: &[f64]) -> f64 {
        self.relative(errors).into_iter().fold(0.0, f64::max)
    }

    /// The parts may cancel, but that is not counted on.
    pub fn totals(&self) -> Vec<f64> {
        let mut totals = Vec::with_capacity(self.scales.len());
        for (index, scale) in self.scales.iter().enumerate() {
            let unseen = if scale.is_finite() { self.unseen * scale } else { 0.0 };
            totals.push(self.in_space[index] + self.in_time[index] + unseen);
        }
        totals
    }

    /// The largest share of its scale that any result is off by through the mesh.
    pub fn space(&self) -> f64 {
        self.worst(&self.in_space)
    }

    /// The same through the steps.
    pub fn time(&self) -> f64 {
        self.worst(&self.in_time)
    }

    /// The same through all causes together.
    pub fn reached(&self) -> f64 {
        self.worst(&self.totals()).max(self.unseen)
    }

    /// The result whose error is the largest share of its scale.
    pub fn worst_result(&self, problem: &Problem) -> WorstResult {
        let shares = self.relative(&self.totals()).into_iter().zip(self.quantities.cycle());
        let Some((_, worst)) = shares.max_by(|(one, _), (other, _)| one.total_cmp(other)) else {
            return WorstResult::Field;
        };
        let unknown = &problem.unknowns[worst.unknown];
        let entry_name = |entry: usize| unknown.boundaries[entry].name.clone();
        let result = match worst.kind {
            QuantityKind::Field => WorstResult::Field,
            QuantityKind::Integral => WorstResult::Integral,
            QuantityKind::Probe(probe) => WorstResult::Probe(problem.output.probes[probe].name.clone()),
            QuantityKind::Outflow(entry) => WorstResult::Outflow(entry_name(entry)),
            QuantityKind::Released(entry) => WorstResult::Released(entry_name(entry)),
            QuantityKind::Number => return WorstResult::NamedIntegral(unknown.name.clone()),
        };
        if problem.has_named_fields { WorstResult::Of(unknown.name.clone(), Box::new(result)) } else { result }
    }

    pub fn are_finite(&self) -> bool {
        self.totals().iter().all(|error| error.is_finite())
    }
}
