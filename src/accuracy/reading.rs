//! What is kept of a run in order to compare it with another.

use crate::expr::{Expr, Unary, Var};
use crate::fem::{Domain, Field, Reuse, Sweep, SweepInput};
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
    is_unbounded: bool,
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
        let is_unbounded = !problem.singular_sources().is_empty();
        Self { checked_steps: checked_steps(problem), moments: Vec::new(), trace: Vec::new(), is_unbounded }
    }

    pub(super) fn extent_of(&self, field: &Field) -> Extent {
        if self.is_unbounded { extent_within_rms(field) } else { Extent::of(&field.values) }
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
            extent: self.extent_of(&moment.field),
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

/// Where u is unbounded, its root mean square stands for its largest value.
pub(super) fn extent_within_rms(field: &Field) -> Extent {
    let extent = Extent::of(&field.values);
    let unit = extent.peak().max(f64::MIN_POSITIVE);
    let square = (Expr::from(Var::U) / unit).pow(2.0);
    let rms =
        unit * (integral_of_magnitude(&square, field, 0.0) / integral_of_magnitude(&1.0.into(), field, 0.0)).sqrt();
    let [low, high] = [extent.low, extent.high].map(|value| value.max(-rms).min(rms));
    Extent { low, high }
}

/// 0 if the formula has no value.
pub(super) fn integral_of_magnitude(formula: &Expr, field: &Field, time: f64) -> f64 {
    let sweep = Sweep::new(&Domain::centroids(&field.space), &[formula.unary(Unary::Abs)], Reuse::Seldom);
    sweep.integral(&SweepInput::with_u(time, &field.values)).map_or(0.0, |integral| integral.net)
}
