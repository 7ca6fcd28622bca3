//! The errors that comparisons have found in a run, and how its summary shows them.

use std::collections::BTreeMap;

use super::quantities::{Quantities, Quantity, QuantityKind, Results};
use crate::measure::{AccuracySummary, Estimates, FieldResults, Summary};
use crate::problem::Problem;
use crate::warning::{Warnings, WorstResult};

/// No result is known better than this share of itself, nor than this share of its scale, which is about what the
/// solvers and the curved edges leave.
const ROUNDING: f64 = 1e-14;
const LEAST_ERROR: f64 = 1e-11;

/// Each list is laid out by `quantities`.
#[derive(Clone)]
pub(super) struct Errors {
    pub quantities: Quantities,
    pub scales: Vec<f64>,
    /// Absolute, from the mesh and from the steps.
    pub in_space: Vec<f64>,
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
        let share =
            |(&error, &scale): (&f64, &f64)| if error == 0.0 { 0.0 } else { error / scale.max(error * ROUNDING) };
        errors.iter().zip(&self.scales).map(share).collect()
    }

    fn worst(&self, errors: &[f64]) -> f64 {
        self.relative(errors).into_iter().fold(0.0, f64::max)
    }

    /// The parts may cancel, but that is not counted on.
    fn totals(&self) -> Vec<f64> {
        let mut totals = Vec::with_capacity(self.scales.len());
        for (index, scale) in self.scales.iter().enumerate() {
            let unseen = if scale.is_finite() { self.unseen * scale } else { 0.0 };
            totals.push(self.in_space[index] + self.in_time[index] + unseen);
        }
        totals
    }

    pub fn space(&self) -> f64 {
        self.worst(&self.in_space)
    }

    pub fn time(&self) -> f64 {
        self.worst(&self.in_time)
    }

    pub fn reached(&self) -> f64 {
        self.worst(&self.totals()).max(self.unseen)
    }

    /// The result whose error is the largest share of its scale.
    pub fn worst_result(&self, problem: &Problem) -> WorstResult {
        let relative = self.relative(&self.totals()).into_iter().zip(self.quantities.cycle());
        let Some((_, Quantity { unknown, kind })) = relative.max_by(|a, b| a.0.total_cmp(&b.0)) else {
            return WorstResult::Field;
        };
        let unknown = &problem.unknowns[unknown];
        let entry_name = |entry: usize| unknown.boundaries[entry].name.clone();
        let result = match kind {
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

    /// Of the run of this `problem`, which gave these `values`, after this many `runs` in all.
    pub fn assessment(&self, problem: &Problem, values: &[f64], runs: usize) -> Assessment {
        let all = &self.quantities.all;
        let at_least =
            |(&error, scale): (&f64, &f64)| if scale.is_finite() { error.max(LEAST_ERROR * scale) } else { error };
        let totals: Vec<f64> = self.totals().iter().zip(&self.scales).map(at_least).collect();
        let mut estimates = Vec::new();
        for (errors, values) in totals.chunks_exact(all.len()).zip(values.chunks_exact(all.len())) {
            let mut at_time = TimeEstimates {
                of_fields: vec![Estimates::default(); problem.fields().count()],
                of_numbers: BTreeMap::new(),
            };
            for ((&quantity, &error), value) in all.iter().zip(errors).zip(values) {
                at_time.enter(problem, quantity, error.max(ROUNDING * value.abs()));
            }
            estimates.push(at_time);
        }
        let accuracy = AccuracySummary {
            asked: problem.accuracy.map(|settings| settings.relative),
            reached: self.reached(),
            space: self.space(),
            time: self.time(),
            runs,
            degree: problem.space.degree,
            scheme: problem.time.as_ref().map(|time| time.scheme.name.to_owned()),
        };
        Assessment { estimates, accuracy: Some(accuracy), warnings: Warnings::default() }
    }
}

/// Those of one time.
struct TimeEstimates {
    of_fields: Vec<Estimates>,
    of_numbers: BTreeMap<String, f64>,
}

impl TimeEstimates {
    fn enter(&mut self, problem: &Problem, Quantity { unknown: index, kind }: Quantity, error: f64) {
        let unknown = &problem.unknowns[index];
        let entry_name = |entry: usize| unknown.boundaries[entry].name.clone();
        match kind {
            QuantityKind::Field => self.of_fields[index].solution.rms = error,
            QuantityKind::Integral => self.of_fields[index].solution.integral = error,
            QuantityKind::Probe(probe) => {
                _ = self.of_fields[index].probes.insert(problem.output.probes[probe].name.clone(), error)
            }
            QuantityKind::Outflow(entry) => _ = self.of_fields[index].outflow.insert(entry_name(entry), error),
            QuantityKind::Released(entry) => _ = self.of_fields[index].released.insert(entry_name(entry), error),
            QuantityKind::Number => _ = self.of_numbers.insert(unknown.name.clone(), error),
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
    /// Whether the accuracy that was asked for is reached.
    pub fn meets_tolerance(&self) -> bool {
        self.accuracy.as_ref().is_some_and(|accuracy| accuracy.asked.is_some_and(|asked| accuracy.reached <= asked))
    }

    pub fn enter_into(self, problem: &Problem, summary: &mut Summary) {
        for (entry, estimates) in summary.times.iter_mut().filter(|entry| entry.time > 0.0).zip(&self.estimates) {
            entry.estimates = Some(estimates.share_out(problem, &mut entry.fields));
        }
        summary.estimates = self.estimates.last().map(|estimates| estimates.share_out(problem, &mut summary.fields));
        summary.accuracy = self.accuracy;
        summary.warnings.extend_from_slice(self.warnings.sentences());
    }
}
