//! Numbers from fields: extremes, integrals, probes and errors.

mod errors;
mod summary;

use std::sync::Arc;

pub(crate) use errors::difference_norms;
pub use summary::{FieldSummary, HistorySummary, Seconds, SolverSummary, Summary};

use self::errors::Errors;
use crate::fem::{Domain, Field, Space, VectorAssembly};
use crate::linalg::dot;
use crate::problem::Problem;
use crate::solve::{Moment, Remarks};

pub(crate) struct Measures<'a> {
    problem: &'a Problem,
    /// The integral of each shape function.
    weights: Vec<f64>,
    errors: Option<Errors<'a>>,
}

impl<'a> Measures<'a> {
    pub fn new(problem: &'a Problem, space: &Arc<Space>) -> Self {
        let weights = VectorAssembly::load(&Domain::cells(space, 0), &1.0.into(), 0.0).unwrap_or_default();
        Self {
            problem,
            weights,
            errors: problem.equation.exact.as_ref().map(|exact| Errors::new(problem, space, exact.expr())),
        }
    }

    /// Over the nodes; for a discontinuous field, over its traces and points within its cells.
    fn extent(&self, field: &Field) -> FieldSummary {
        let widen = |[low, high]: [f64; 2], value: f64| {
            [if value < low { value } else { low }, if value > high { value } else { high }]
        };
        let [min, max] = field
            .traces
            .as_ref()
            .unwrap_or(&field.values)
            .iter()
            .copied()
            .fold([f64::INFINITY, f64::NEG_INFINITY], widen);
        let samples = 4 * field.space.element.degree() + 1;
        let within = (0..self.problem.mesh.cell_count() * samples).take_while(|_| field.traces.is_some());
        let [min, max] = within
            .map(|k| field.in_cell(k / samples, [((k % samples) as f64 + 0.5) / samples as f64, 0.0])[0])
            .fold([min, max], widen);
        FieldSummary { min, max, integral: dot(&self.weights, &field.values) }
    }

    pub fn probes(&self, field: &Field) -> impl Iterator<Item = (&String, f64)> {
        self.problem.output.probes.iter().map(|probe| (&probe.name, field.value(probe.cell, probe.reference)))
    }

    /// The names of the numbers that `row` gives.
    pub fn columns(&self) -> Vec<String> {
        let problem = self.problem;
        let flows = |kind: &'static str| problem.boundaries.iter().map(move |entry| format!("{kind}_{}", entry.name));
        let mut columns: Vec<String> = ["time", "min", "max", "integral"].map(String::from).to_vec();
        columns.extend(problem.output.probes.iter().map(|probe| format!("probe_{}", probe.name)));
        columns.extend(flows("outflow").chain(flows("released").filter(|_| problem.time.is_some())));
        columns.extend(self.errors.iter().map(|_| "error_max".into()));
        columns
    }

    /// What is recorded at every step.
    pub fn row(&self, moment: &Moment) -> Vec<f64> {
        let FieldSummary { min, max, integral } = self.extent(&moment.field);
        let mut row = vec![moment.time, min, max, integral];
        row.extend(
            self.probes(&moment.field)
                .map(|probe| probe.1)
                .chain(moment.outflow.iter().chain(&moment.released).copied()),
        );
        row.extend(self.errors.iter().map(|errors| errors.at_vertices(moment)));
        row
    }

    pub fn summary(&self, moment: &Moment, remarks: Remarks) -> Summary {
        let (problem, Remarks { warnings, work, stored_vectors }) = (self.problem, remarks);
        let by_entry = |flows: &[f64]| {
            problem.boundaries.iter().map(|entry| entry.name.clone()).zip(flows.iter().copied()).collect()
        };
        let (errors, undefined): (Vec<_>, Vec<_>) =
            self.errors.iter().flat_map(|errors| errors.all(moment)).partition(|error| error.1.is_finite());
        let undefined = undefined
            .iter()
            .map(|(name, _)| format!("the {name} error is left out: `exact`, or the error itself, is not finite"));
        Summary {
            format: 1,
            mesh: problem.mesh.summary(),
            unknowns: problem.unknowns(&moment.field.space),
            steps: moment.step,
            time: moment.time,
            solution: self.extent(&moment.field),
            probes: self.probes(&moment.field).map(|(name, value)| (name.clone(), value)).collect(),
            outflow: by_entry(&moment.outflow),
            released: by_entry(&moment.released),
            errors: errors.into_iter().map(|(name, error)| (name.to_owned(), error)).collect(),
            history: HistorySummary { stored_vectors },
            solver: SolverSummary {
                factorizations: work.factorizations,
                solves: work.solves,
                solve_seconds: work.solve_seconds,
                factor_bytes: work.packed_bytes,
            },
            seconds: Seconds { mesh: problem.seconds, factor: work.factor_seconds, ..Seconds::default() },
            warnings: problem.warnings.iter().cloned().chain(warnings).chain(undefined).collect(),
        }
    }
}
