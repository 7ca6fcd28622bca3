//! What a run keeps of its steps in memory, if it is asked to.

use crate::error::Result;
use crate::fem::Field;
use crate::limits;
use crate::measure::Measures;
use crate::problem::Problem;
use crate::solve::{FluxRow, Moment};

/// A field, or an integral that is one.
#[derive(Clone, Debug)]
pub(crate) struct NamedField {
    pub name: String,
    pub field: Field,
}

/// The columns of `history.csv`, and the fields at the times that were asked for.
#[derive(Clone, Debug, Default)]
pub(super) struct Chronicle {
    /// `step`, and then those of `Measures::columns`.
    pub columns: Vec<HistoryColumn>,
    pub at_asked_times: Vec<FieldsAtTime>,
}

#[derive(Clone, Debug)]
pub(super) struct HistoryColumn {
    pub name: String,
    /// One for each step, from the start.
    pub values: Vec<f64>,
}

#[derive(Clone, Debug)]
pub(super) struct FieldsAtTime {
    pub time: f64,
    pub fields: Vec<NamedField>,
}

impl NamedField {
    /// From the moment of each field: those fields, and then the integrals that are fields.
    pub fn all(problem: &Problem, moments: &[&Moment]) -> Vec<Self> {
        let named = Moment::named_fields(problem, moments).into_iter();
        named.map(|(name, field)| Self { name: name.to_owned(), field: field.clone() }).collect()
    }
}

impl Chronicle {
    /// Refuses one that would not fit in memory, when all the fields at one time hold this many `values`.
    pub fn new(problem: &Problem, measures: &Measures, values: usize) -> Result<Self> {
        let mut names = vec!["step".to_owned()];
        names.extend(measures.columns());
        let asked_times = problem.time.as_ref().map_or(0, |time| time.asked.len());
        let numbers = names.len() as f64 * problem.steps() as f64 + asked_times as f64 * values as f64;
        limits::require_memory(numbers * size_of::<f64>() as f64, "the history, with the fields at `times`,")
            .map_err(|error| error.cure("ask for fewer `times` or take fewer steps"))?;
        let columns = names.into_iter().map(|name| HistoryColumn { name, values: Vec::new() }).collect();
        Ok(Self { columns, at_asked_times: Vec::new() })
    }

    /// The next step's, as `Measures::row` gives it.
    pub fn add_row(&mut self, row: &[f64]) {
        let Some((steps, others)) = self.columns.split_first_mut() else { return };
        steps.values.push(steps.values.len() as f64);
        for (index, column) in others.iter_mut().enumerate() {
            column.values.push(row.get(index).copied().unwrap_or(f64::NAN));
        }
    }

    /// Replaces the fluxes of the first steps, which start at this column of `Measures::row`.
    pub fn revise(&mut self, first_column: usize, rows: &[FluxRow]) {
        for (step, row) in rows.iter().enumerate() {
            let fluxes = row.outflow.iter().chain(&row.released);
            for (column, &flux) in self.columns[1 + first_column..].iter_mut().zip(fluxes) {
                if let Some(value) = column.values.get_mut(step) {
                    *value = flux;
                }
            }
        }
    }
}
