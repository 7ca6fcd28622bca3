//! The errors that comparisons have found in a run, and how its summary shows them.

use super::quantities::{Quantities, Quantity, Results};
use crate::measure::{AccuracySummary, Estimates, Summary};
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
        let entry_name = |entry: usize| problem.boundaries[entry].name.clone();
        match relative.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(Quantity::Field, |(_, kind)| kind) {
            Quantity::Field => WorstResult::Field,
            Quantity::Integral => WorstResult::Integral,
            Quantity::Probe(probe) => WorstResult::Probe(problem.output.probes[probe].name.clone()),
            Quantity::Outflow(entry) => WorstResult::Outflow(entry_name(entry)),
            Quantity::Released(entry) => WorstResult::Released(entry_name(entry)),
        }
    }

    pub fn are_finite(&self) -> bool {
        self.totals().iter().all(|error| error.is_finite())
    }

    /// Of the run of this `problem`, which gave these `values`, after this many `runs` in all.
    pub fn assessment(&self, problem: &Problem, values: &[f64], runs: usize) -> Assessment {
        let kinds = &self.quantities.kinds;
        let at_least =
            |(&error, scale): (&f64, &f64)| if scale.is_finite() { error.max(LEAST_ERROR * scale) } else { error };
        let totals: Vec<f64> = self.totals().iter().zip(&self.scales).map(at_least).collect();
        let mut estimates = Vec::new();
        for (errors, values) in totals.chunks_exact(kinds.len()).zip(values.chunks_exact(kinds.len())) {
            let mut at_time = Estimates::default();
            for ((&kind, &error), value) in kinds.iter().zip(errors).zip(values) {
                let error = error.max(ROUNDING * value.abs());
                let entry_name = |entry: usize| problem.boundaries[entry].name.clone();
                match kind {
                    Quantity::Field => at_time.solution.rms = error,
                    Quantity::Integral => at_time.solution.integral = error,
                    Quantity::Probe(probe) => {
                        _ = at_time.probes.insert(problem.output.probes[probe].name.clone(), error)
                    }
                    Quantity::Outflow(entry) => _ = at_time.outflow.insert(entry_name(entry), error),
                    Quantity::Released(entry) => _ = at_time.released.insert(entry_name(entry), error),
                }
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

/// What is known of a run's errors; by default, nothing.
#[derive(Default)]
pub(crate) struct Assessment {
    /// For each time that was asked for but 0, and for the end.
    estimates: Vec<Estimates>,
    accuracy: Option<AccuracySummary>,
    pub warnings: Warnings,
}

impl Assessment {
    /// Whether the accuracy that was asked for is reached.
    pub fn meets_tolerance(&self) -> bool {
        self.accuracy.as_ref().is_some_and(|accuracy| accuracy.asked.is_some_and(|asked| accuracy.reached <= asked))
    }

    pub fn enter_into(self, summary: &mut Summary) {
        for (entry, estimates) in summary.times.iter_mut().filter(|entry| entry.time > 0.0).zip(&self.estimates) {
            entry.estimates = Some(estimates.clone());
        }
        summary.estimates = self.estimates.last().cloned();
        summary.accuracy = self.accuracy;
        summary.warnings.extend_from_slice(self.warnings.sentences());
    }
}
