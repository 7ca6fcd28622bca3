//! What is kept of a run in order to compare it with another.

use crate::expr::{Expr, Unary, Var};
use crate::fem::{Domain, Field, Reuse, Sweep, SweepInput};
use crate::linalg::{Extent, largest};
use crate::problem::{Problem, Subproblem};
use crate::solve::{FluxRow, Moment};

pub(crate) struct Reading {
    checked_steps: Vec<usize>,
    /// For each named integral that is a number, its largest magnitude so far.
    pub(super) peaks_of_numbers: Vec<f64>,
    /// For each of those, the link that holds its value.
    links_of_numbers: Vec<usize>,
    pub(super) fields: Vec<FieldReading>,
}

pub(super) struct FieldReading {
    /// One for each of the checked steps that has been seen.
    pub moments: Vec<Moment>,
    /// Of every step that has been seen.
    pub trace: Vec<TraceRow>,
    /// Whether u has no bound, as at a point source in a plane.
    is_unbounded: bool,
}

impl FieldReading {
    pub fn extent_of(&self, field: &Field) -> Extent {
        extent_of(field, self.is_unbounded)
    }
}

/// The sizes of a run's results after one step.
#[derive(Clone, Copy)]
pub(super) struct TraceRow {
    pub time: f64,
    pub extent: Extent,
    /// The largest magnitudes among the entries.
    pub outflow: f64,
    pub released: f64,
    /// The largest outflow of any entry, summed without signs.
    pub gross_outflow: f64,
}

/// The steps after which accuracy is promised: at each time asked for but 0, and at the end.
pub(super) fn checked_steps(problem: &Problem) -> Vec<usize> {
    let mut steps = Vec::new();
    if let Some(time) = &problem.time {
        steps.extend(time.asked.iter().map(|asked| asked.step).filter(|&step| step > 0));
    }
    steps.push(problem.steps());
    steps.dedup();
    steps
}

impl Reading {
    pub fn new(problem: &Problem) -> Self {
        let unread = |field: Subproblem| FieldReading {
            moments: Vec::new(),
            trace: Vec::new(),
            is_unbounded: !field.singular_sources().is_empty(),
        };
        let links_of_numbers: Vec<usize> = problem.numbers().map(|number| number.unknown.link).collect();
        Self {
            checked_steps: checked_steps(problem),
            peaks_of_numbers: vec![0.0; links_of_numbers.len()],
            links_of_numbers,
            fields: problem.fields().map(unread).collect(),
        }
    }

    /// The first step that a run must show, for its reading to be complete.
    pub fn first_needed_step(&self) -> usize {
        self.checked_steps[0]
    }

    pub fn is_complete(&self) -> bool {
        self.fields[0].moments.len() == self.checked_steps.len()
    }

    pub(super) fn checks(&self, step: usize) -> bool {
        self.checked_steps.binary_search(&step).is_ok()
    }

    /// The moment of each field.
    pub fn add(&mut self, moments: &[&Moment]) {
        let is_checked = self.checks(moments[0].step);
        for (field, &moment) in self.fields.iter_mut().zip(moments) {
            field.trace.push(TraceRow {
                time: moment.time,
                extent: field.extent_of(&moment.field),
                outflow: largest(&moment.outflow),
                released: largest(&moment.released),
                gross_outflow: moment.gross_outflow,
            });
            if is_checked {
                field.moments.push(moment.clone());
            }
        }
        for (peak, &link) in self.peaks_of_numbers.iter_mut().zip(&self.links_of_numbers) {
            *peak = peak.max(largest(&moments[0].links[link].values));
        }
    }

    /// See `Stepper::take_revised_rows`.
    pub fn revise(&mut self, field: usize, rows: &[FluxRow]) {
        if let Some(first) = self.fields[field].moments.first_mut()
            && let Some(row) = rows.get(first.step)
        {
            first.outflow.clone_from(&row.outflow);
        }
    }
}

/// Where u is unbounded, its root mean square stands for its largest value.
pub(super) fn extent_of(field: &Field, is_unbounded: bool) -> Extent {
    let extent = Extent::of(&field.values);
    if !is_unbounded {
        return extent;
    }
    let unit = extent.peak().max(f64::MIN_POSITIVE);
    let square = (Expr::from(Var::U) / unit).pow(2.0);
    let integral = |formula: &Expr| {
        magnitude_over(&Domain::centroids(&field.space), formula, &SweepInput::with_u(0.0, &field.values))
    };
    let rms = unit * (integral(&square) / integral(&1.0.into())).sqrt();
    let [low, high] = [extent.low, extent.high].map(|value| value.max(-rms).min(rms));
    Extent { low, high }
}

/// Of a formula of this moment's field, roughly.
pub(super) fn integral_of_magnitude(formula: &Expr, moment: &Moment) -> f64 {
    magnitude_over(&Domain::centroids(&moment.field.space), formula, &moment.input())
}

/// 0 if the formula has no value.
pub(super) fn magnitude_over(domain: &Domain, formula: &Expr, input: &SweepInput) -> f64 {
    let sweep = Sweep::new(domain, &[formula.unary(Unary::Abs)], Reuse::Seldom);
    sweep.integral(input).map_or(0.0, |integral| integral.net)
}
