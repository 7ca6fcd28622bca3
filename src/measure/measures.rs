//! What is measured at every step, and at the end.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::errors::ErrorMeter;
use super::summary::{FieldResults, FieldSummary, HistorySummary, Seconds, SolverSummary, Summary, TimeSummary};
use super::tally::Tally;
use crate::fem::{Field, Space, shape_integrals};
use crate::linalg::dot;
use crate::problem::{Problem, Subproblem};
use crate::solve::{Answer, Moment, Spaces, unknown_count};
use crate::warning::{Warning, Warnings};

/// The extremes of a discontinuous field are looked for at this many points for each degree, in each cell.
const SAMPLES_PER_DEGREE: usize = 4;
const FIRST_COLUMNS: [&str; 3] = ["min", "max", "integral"];

pub(crate) struct Measures<'a> {
    problem: &'a Problem,
    unknown_count: usize,
    pub fields: Vec<FieldMeasures<'a>>,
}

pub(crate) struct FieldMeasures<'a> {
    problem: Subproblem<'a>,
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

impl<'a> FieldMeasures<'a> {
    fn new(problem: Subproblem<'a>, space: &Arc<Space>) -> Self {
        let errors = problem.equation.exact.as_ref().map(|exact| ErrorMeter::new(problem, space, exact.expr()));
        Self { problem, shape_integrals: shape_integrals(space), errors }
    }

    /// Over the nodes; for a discontinuous field, over its traces and points within its cells.
    fn of_field(&self, field: &Field) -> FieldSummary {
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

    /// The names of the numbers that `row` gives, without the name of the field.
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

    /// What is recorded at every step.
    fn row(&self, moment: &Moment) -> Vec<f64> {
        let FieldSummary { min, max, integral } = self.of_field(&moment.field);
        let mut row = vec![min, max, integral];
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

    fn results(&self, moment: &Moment) -> FieldResults {
        let probes = self.problem.output.probes.iter();
        FieldResults {
            solution: self.of_field(&moment.field),
            probes: probes.map(|probe| (probe.name.clone(), moment.field.value(probe.spot.location))).collect(),
            outflow: self.by_entry(&moment.outflow),
            released: self.by_entry(&moment.released),
            ..FieldResults::default()
        }
    }

    /// Those that are finite; each of the others gets a warning.
    fn errors(&self, moment: &Moment, warnings: &mut Warnings) -> BTreeMap<String, f64> {
        let mut errors = BTreeMap::new();
        let Some(meter) = &self.errors else { return errors };
        for (norm, error) in meter.norms(moment) {
            if error.is_finite() {
                errors.insert(norm.to_owned(), error);
            } else {
                warnings.push(self.problem.own(Warning::ErrorNotFinite { norm }));
            }
        }
        errors
    }
}

impl<'a> Measures<'a> {
    pub fn new(problem: &'a Problem, spaces: &Spaces) -> Self {
        let fields = problem.fields().map(|field| FieldMeasures::new(field, spaces.of(field.index))).collect();
        Self { problem, unknown_count: unknown_count(problem, spaces), fields }
    }

    /// The names of the numbers that `row` gives: the time, those of each field, and the integrals that are numbers.
    pub fn columns(&self) -> Vec<String> {
        let mut columns = vec!["time".to_owned()];
        for field in &self.fields {
            columns.extend(field.columns().iter().map(|column| field.problem.label(column)));
        }
        columns.extend(self.problem.numbers().map(|number| format!("integral_{}", number.unknown.name)));
        columns
    }

    /// Where those of a field begin.
    pub fn first_column(&self, field: usize) -> usize {
        1 + self.fields[..field].iter().map(|earlier| earlier.columns().len()).sum::<usize>()
    }

    /// Where a field's outflows stand. The amounts released follow them.
    pub fn outflow_columns(&self, field: usize) -> Range<usize> {
        let first = self.first_column(field) + FIRST_COLUMNS.len() + self.problem.output.probes.len();
        first..first + self.fields[field].problem.boundaries.len()
    }

    /// What is recorded at every step, from the moment of each field.
    pub fn row(&self, moments: &[&Moment]) -> Vec<f64> {
        let mut row = vec![moments[0].time];
        for (field, moment) in self.fields.iter().zip(moments) {
            row.extend(field.row(moment));
        }
        row.extend(self.problem.numbers().map(|number| moments[0].number(&number)));
        row
    }

    pub fn at_time(&self, moments: &[&Moment]) -> TimeSummary {
        let results: Vec<FieldResults> =
            self.fields.iter().zip(moments).map(|(field, moment)| field.results(moment)).collect();
        self.gathered(moments[0], results)
    }

    /// From the results of each field, and the moment of any.
    fn gathered(&self, moment: &Moment, results: Vec<FieldResults>) -> TimeSummary {
        let FieldResults { solution, probes, outflow, released, .. } = results[0].clone();
        let mut fields = BTreeMap::new();
        if self.problem.has_named_fields {
            for (name, of_field) in self.problem.field_names().into_iter().zip(results) {
                fields.insert(name.to_owned(), of_field);
            }
        }
        let mut integrals = BTreeMap::new();
        for number in self.problem.numbers() {
            integrals.insert(number.unknown.name.clone(), moment.number(&number));
        }
        TimeSummary { time: moment.time, solution, probes, outflow, released, fields, integrals, estimates: None }
    }

    /// Of its seconds, only those of the mesh and of the factorizations are filled in.
    pub fn summary(&self, Answer { last, remarks }: &Answer, tally: Tally) -> Summary {
        let problem = self.problem;
        let mut warnings = problem.warnings.clone();
        warnings.append(&remarks.warnings);

        let mut results = Vec::new();
        for (index, (field, moment)) in self.fields.iter().zip(last).enumerate() {
            let mut errors = field.errors(moment, &mut warnings);
            if let Some(error) = tally.largest_l2_error(index) {
                errors.insert("l2_over_time".to_owned(), error);
            }
            results.push(FieldResults { balance: remarks.balances[index], errors, ..field.results(moment) });
        }
        let FieldResults { balance, errors, .. } = results[0].clone();
        let TimeSummary { time, solution, probes, outflow, released, fields, integrals, estimates } =
            self.gathered(&last[0], results);
        let work = remarks.work;
        Summary {
            format: 1,
            mesh: problem.mesh.summary(),
            unknowns: self.unknown_count,
            steps: last[0].step,
            longest_step: problem.longest_step(),
            time,
            solution,
            probes,
            outflow,
            released,
            balance,
            errors,
            fields,
            integrals,
            estimates,
            accuracy: None,
            times: tally.times,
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
