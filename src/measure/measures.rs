//! What is measured at every step, and at the end.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::errors::ErrorMeter;
use super::summary::{FieldSummary, HistorySummary, Seconds, SolverSummary, Summary, TimeSummary};
use crate::fem::{Domain, Field, Space, VectorAssembly};
use crate::linalg::dot;
use crate::problem::Problem;
use crate::solve::{Answer, Moment, unknown_count};
use crate::warning::Warning;

/// The extremes of a discontinuous field are looked for at this many points for each degree, in each cell.
const SAMPLES_PER_DEGREE: usize = 4;
const FIRST_COLUMNS: [&str; 4] = ["time", "min", "max", "integral"];

pub(crate) struct Measures<'a> {
    problem: &'a Problem,
    /// The integral of each shape function.
    shape_integrals: Vec<f64>,
    /// If the exact solution is known.
    errors: Option<ErrorMeter<'a>>,
}

impl FieldSummary {
    /// With plain comparisons, which become vector instructions. The solvers refuse a field that is not finite.
    fn widen(&mut self, values: impl Iterator<Item = f64>) {
        for value in values {
            self.min = if value < self.min { value } else { self.min };
            self.max = if value > self.max { value } else { self.max };
        }
    }
}

impl<'a> Measures<'a> {
    pub fn new(problem: &'a Problem, space: &Arc<Space>) -> Self {
        // Only a formula can fail, and this one is 1.
        let shape_integrals =
            VectorAssembly::load(&Domain::cells(space, 0), &1.0.into()).unwrap_or_else(|_| space.zeros());
        let errors = problem.equation.exact.as_ref().map(|exact| ErrorMeter::new(problem, space, exact.expr()));
        Self { problem, shape_integrals, errors }
    }

    /// Over the nodes; for a discontinuous field, over its traces and points within its cells.
    pub fn of_field(&self, field: &Field) -> FieldSummary {
        let integral = dot(&self.shape_integrals, &field.values);
        let mut summary = FieldSummary { min: f64::INFINITY, max: f64::NEG_INFINITY, integral };
        let Some(traces) = &field.traces else {
            summary.widen(field.values.iter().copied());
            return summary;
        };
        summary.widen(traces.iter().copied());
        let samples = SAMPLES_PER_DEGREE * field.space.element.degree() + 1;
        for cell in 0..self.problem.mesh.cell_count() {
            summary.widen((0..samples).map(|k| field.in_cell(cell, [(k as f64 + 0.5) / samples as f64, 0.0])));
        }
        summary
    }

    /// The names of the numbers that `row` gives.
    pub fn columns(&self) -> Vec<String> {
        let problem = self.problem;
        let mut columns: Vec<String> = FIRST_COLUMNS.map(String::from).to_vec();
        columns.extend(problem.output.probes.iter().map(|probe| format!("probe_{}", probe.name)));
        columns.extend(problem.boundaries.iter().map(|entry| format!("outflow_{}", entry.name)));
        if problem.time.is_some() {
            columns.extend(problem.boundaries.iter().map(|entry| format!("released_{}", entry.name)));
        }
        if self.errors.is_some() {
            columns.push("error_max".into());
        }
        columns
    }

    /// Where the outflows stand among the `columns`. The amounts released follow them.
    pub fn outflow_columns(&self) -> Range<usize> {
        let first = FIRST_COLUMNS.len() + self.problem.output.probes.len();
        first..first + self.problem.boundaries.len()
    }

    /// What is recorded at every step.
    pub fn row(&self, moment: &Moment) -> Vec<f64> {
        let FieldSummary { min, max, integral } = self.of_field(&moment.field);
        let mut row = vec![moment.time, min, max, integral];
        row.extend(self.problem.output.probes.iter().map(|probe| moment.field.value(probe.spot.location)));
        row.extend(&moment.outflow);
        row.extend(&moment.released);
        if let Some(errors) = &self.errors {
            row.push(errors.at_vertices(moment));
        }
        row
    }

    /// One number for each boundary entry, by its name.
    pub fn by_entry(&self, flows: &[f64]) -> BTreeMap<String, f64> {
        let names = self.problem.boundaries.iter().map(|entry| entry.name.clone());
        names.zip(flows.iter().copied()).collect()
    }

    pub fn at_time(&self, moment: &Moment) -> TimeSummary {
        let probes = self.problem.output.probes.iter();
        TimeSummary {
            time: moment.time,
            solution: self.of_field(&moment.field),
            probes: probes.map(|probe| (probe.name.clone(), moment.field.value(probe.spot.location))).collect(),
            outflow: self.by_entry(&moment.outflow),
            released: self.by_entry(&moment.released),
            estimates: None,
        }
    }

    /// Of its seconds, only those of the mesh and of the factorizations are filled in.
    pub fn summary(&self, Answer { last, remarks }: &Answer) -> Summary {
        let problem = self.problem;
        let mut warnings = problem.warnings.clone();
        warnings.append(&remarks.warnings);
        let mut errors = BTreeMap::new();
        if let Some(meter) = &self.errors {
            for (norm, error) in meter.norms(last) {
                if error.is_finite() {
                    errors.insert(norm.to_owned(), error);
                } else {
                    warnings.push(Warning::ErrorNotFinite { norm });
                }
            }
        }
        let TimeSummary { time, solution, probes, outflow, released, estimates } = self.at_time(last);
        let work = remarks.work;
        Summary {
            format: 1,
            mesh: problem.mesh.summary(),
            unknowns: unknown_count(problem, &last.field.space),
            steps: last.step,
            longest_step: problem.longest_step(),
            time,
            solution,
            probes,
            outflow,
            released,
            balance: remarks.balance,
            errors,
            estimates,
            accuracy: None,
            times: Vec::new(),
            history: HistorySummary { stored_vectors: remarks.stored_vectors },
            solver: SolverSummary {
                factorizations: work.factorizations,
                solves: work.solves,
                solve_seconds: work.solve_seconds,
                factor_bytes: work.packed_bytes,
            },
            seconds: Seconds { mesh: problem.seconds, factor: work.factor_seconds, ..Seconds::default() },
            warnings: warnings.sentences().to_vec(),
        }
    }
}
