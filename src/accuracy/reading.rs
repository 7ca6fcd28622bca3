//! What is kept of a run in order to compare it with another.

use crate::linalg::{Extent, largest};
use crate::problem::Problem;
use crate::solve::{FluxRow, Moment};

pub(crate) struct Reading {
    /// The steps after which accuracy is promised: at each time asked for but 0, and at the end.
    checked_steps: Vec<usize>,
    /// One for each of those that has been seen.
    pub(super) moments: Vec<Moment>,
    /// Of every step that has been seen.
    pub(super) trace: Vec<TraceRow>,
}

/// The sizes of a run's results after one step.
#[derive(Clone, Copy)]
pub(super) struct TraceRow {
    pub time: f64,
    pub extent: Extent,
    /// The largest magnitudes among the entries.
    pub outflow: f64,
    pub released: f64,
    pub gross_outflow: f64,
}

pub(super) fn checked_steps(problem: &Problem) -> Vec<usize> {
    let asked = problem.time.iter().flat_map(|time| &time.asked).map(|asked| asked.step);
    let mut steps: Vec<usize> = asked.filter(|&step| step > 0).chain([problem.steps()]).collect();
    steps.dedup();
    steps
}

impl Reading {
    pub fn new(problem: &Problem) -> Self {
        Self { checked_steps: checked_steps(problem), moments: Vec::new(), trace: Vec::new() }
    }

    /// The first step that a run must show, for its reading to be complete.
    pub fn first_needed_step(&self) -> usize {
        self.checked_steps[0]
    }

    pub fn is_complete(&self) -> bool {
        self.moments.len() == self.checked_steps.len()
    }

    pub(super) fn checks(&self, step: usize) -> bool {
        self.checked_steps.binary_search(&step).is_ok()
    }

    pub fn add(&mut self, moment: &Moment) {
        self.trace.push(TraceRow {
            time: moment.time,
            extent: Extent::of(&moment.field.values),
            outflow: largest(&moment.outflow),
            released: largest(&moment.released),
            gross_outflow: moment.gross_outflow,
        });
        if self.checks(moment.step) {
            self.moments.push(moment.clone());
        }
    }

    /// See `Stepper::take_revised_rows`.
    pub fn revise(&mut self, rows: &[FluxRow]) {
        if let Some(first) = self.moments.first_mut()
            && let Some(row) = rows.get(first.step)
        {
            first.outflow.clone_from(&row.outflow);
        }
    }
}
