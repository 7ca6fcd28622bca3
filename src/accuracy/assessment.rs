//! How the summary of a run shows its errors.

use std::collections::BTreeMap;

use super::errors::{Errors, ROUNDING};
use super::quantities::{Quantity, QuantityKind};
use crate::measure::{AccuracySummary, Estimates, FieldResults, Summary};
use crate::problem::Problem;
use crate::warning::Warnings;

/// No result is known better than this share of its scale, which is about what the solvers and the curved edges leave.
const LEAST_ERROR: f64 = 1e-11;

/// Those of one time.
struct TimeEstimates {
    of_fields: Vec<Estimates>,
    /// Of the named integrals that are numbers.
    of_numbers: BTreeMap<String, f64>,
}

impl TimeEstimates {
    fn new(problem: &Problem) -> Self {
        Self { of_fields: vec![Estimates::default(); problem.fields().count()], of_numbers: BTreeMap::new() }
    }

    fn enter(&mut self, problem: &Problem, quantity: Quantity, error: f64) {
        let index = quantity.unknown;
        let unknown = &problem.unknowns[index];
        match quantity.kind {
            QuantityKind::Field => self.of_fields[index].solution.rms = error,
            QuantityKind::Integral => self.of_fields[index].solution.integral = error,
            QuantityKind::Probe(probe) => {
                self.of_fields[index].probes.insert(problem.output.probes[probe].name.clone(), error);
            }
            QuantityKind::Outflow(entry) => {
                self.of_fields[index].outflow.insert(unknown.boundaries[entry].name.clone(), error);
            }
            QuantityKind::Released(entry) => {
                self.of_fields[index].released.insert(unknown.boundaries[entry].name.clone(), error);
            }
            QuantityKind::Number => {
                self.of_numbers.insert(unknown.name.clone(), error);
            }
        }
    }

    /// Gives each of these `fields` its own, and returns those of the top level.
    fn share_out(&self, problem: &Problem, fields: &mut BTreeMap<String, FieldResults>) -> Estimates {
        for (name, estimates) in problem.field_names().into_iter().zip(&self.of_fields) {
            if let Some(results) = fields.get_mut(name) {
                results.estimates = Some(estimates.clone());
            }
        }
        Estimates { integrals: self.of_numbers.clone(), ..self.of_fields[0].clone() }
    }
}

/// What is known of a run's errors; by default, nothing.
#[derive(Default)]
pub(crate) struct Assessment {
    /// For each time that was asked for but 0, and for the end.
    estimates: Vec<TimeEstimates>,
    accuracy: Option<AccuracySummary>,
    pub warnings: Warnings,
}

impl Assessment {
    /// Of the run of this `problem`, which gave these `values`, after this many `runs` in all.
    pub(super) fn new(errors: &Errors, problem: &Problem, values: &[f64], runs: usize) -> Self {
        let mut totals = errors.totals();
        for (total, scale) in totals.iter_mut().zip(&errors.scales) {
            if scale.is_finite() {
                *total = total.max(LEAST_ERROR * scale);
            }
        }
        let all = &errors.quantities.all;
        let mut estimates = Vec::new();
        for (totals, values) in totals.chunks_exact(all.len()).zip(values.chunks_exact(all.len())) {
            let mut at_time = TimeEstimates::new(problem);
            for (index, &quantity) in all.iter().enumerate() {
                at_time.enter(problem, quantity, totals[index].max(ROUNDING * values[index].abs()));
            }
            estimates.push(at_time);
        }
        let accuracy = AccuracySummary {
            asked: problem.accuracy.map(|settings| settings.relative),
            reached: errors.reached(),
            space: errors.space(),
            time: errors.time(),
            runs,
            degree: problem.space.degree,
            scheme: problem.time.as_ref().map(|time| time.scheme.name.to_owned()),
        };
        Self { estimates, accuracy: Some(accuracy), warnings: Warnings::default() }
    }

    /// Whether the accuracy that was asked for is reached.
    pub fn meets_tolerance(&self) -> bool {
        let Some(accuracy) = &self.accuracy else { return false };
        accuracy.asked.is_some_and(|asked| accuracy.reached <= asked)
    }

    pub fn enter_into(self, problem: &Problem, summary: &mut Summary) {
        let after_start = summary.times.iter_mut().filter(|entry| entry.time > 0.0);
        for (entry, estimates) in after_start.zip(&self.estimates) {
            entry.estimates = Some(estimates.share_out(problem, &mut entry.fields));
        }
        summary.estimates = None;
        if let Some(at_end) = self.estimates.last() {
            summary.estimates = Some(at_end.share_out(problem, &mut summary.fields));
        }
        summary.accuracy = self.accuracy;
        summary.warnings.extend_from_slice(self.warnings.sentences());
    }
}
