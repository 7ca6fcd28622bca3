//! The results whose accuracy is promised, their differences between runs, and their scales.

use std::sync::Arc;

use super::difference::{Nesting, root_mean_squares};
use super::reading::{Reading, TraceRow, integral_of_magnitude};
use super::singularities::Singularities;
use crate::expr::{Values, Var};
use crate::fem::{Domain, Space, VectorAssembly};
use crate::linalg::{Extent, dot, largest};
use crate::problem::{Boundary, Problem, Spot};
use crate::solve::Moment;

/// No scale is taken below this share of its largest value during the run.
const LEAST_SHARE_OF_PEAK: f64 = 1e-6;
/// A flux counts for that as its mean over this share of the run, since just after a jump it has no bound.
const BRIEFEST_PEAK: f64 = 1e-4;
/// Nor that of a flux below this share of what moves within the domain: a flux that has yet to
/// arrive is too small to have any digits.
const LEAST_SHARE_OF_TURNOVER: f64 = 1e-6;
/// A sum without signs counts by this share, since oscillations of the discrete flux add to it.
const SHARE_OF_GROSS: f64 = 0.5;
/// What has left and come back later counts by this share: little, but enough that a release of 0 can be reached.
const SHARE_OF_RETURNED: f64 = 0.02;
/// About this share of the content that can move passes through any one section of a periodic cell.
const SHARE_THAT_PASSES: f64 = 0.1;
/// That overshoot is over after this share of the time to the first result.
const SETTLED: f64 = 0.02;
/// A u that varies by less than this share of its size is a constant with its rounding.
const CONSTANT: f64 = 1e-12;
/// The same with an integral over space, which is known less well.
const CONSTANT_WITH_INTEGRALS: f64 = 1e-8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Quantity {
    /// The root mean square of the error in u.
    Field,
    Integral,
    /// Each with its index in the problem's list.
    Probe(usize),
    Outflow(usize),
    Released(usize),
}

/// Lays out a number for each quantity at each checked time as one list, time after time.
#[derive(Clone)]
pub(super) struct Quantities {
    pub kinds: Vec<Quantity>,
}

/// A run's results in that layout, with 0 for `Quantity::Field`.
pub(super) struct Results {
    pub reading: Reading,
    pub values: Vec<f64>,
}

impl Quantities {
    /// Without those that have no finite limit.
    pub fn new(problem: &Problem, left_out: &Singularities) -> Self {
        let mut kinds = vec![Quantity::Field, Quantity::Integral];
        kinds.extend(
            (0..problem.output.probes.len()).filter(|probe| !left_out.probes.contains(probe)).map(Quantity::Probe),
        );
        let entries = (0..problem.boundaries.len()).filter(|entry| !left_out.entries.contains(entry));
        kinds.extend(entries.clone().map(Quantity::Outflow));
        if problem.time.is_some() {
            kinds.extend(entries.map(Quantity::Released));
        }
        Self { kinds }
    }

    /// The kind of each number in a list.
    pub fn cycle(&self) -> impl Iterator<Item = Quantity> {
        self.kinds.iter().copied().cycle()
    }

    /// `problem` is the one that was run, with its own mesh.
    pub fn results(&self, problem: &Problem, reading: Reading) -> Results {
        let shape_integrals = shape_integrals(&reading.moments[0].field.space);
        let mut values = Vec::new();
        for moment in &reading.moments {
            values.extend(self.kinds.iter().map(|&kind| match kind {
                Quantity::Field => 0.0,
                Quantity::Integral => dot(&shape_integrals, &moment.field.values),
                Quantity::Probe(probe) => moment.field.value(problem.output.probes[probe].spot.location),
                Quantity::Outflow(entry) => moment.outflow[entry],
                Quantity::Released(entry) => moment.released[entry],
            }));
        }
        Results { reading, values }
    }

    /// `fine` − `coarse`, and for the field the root mean square of that.
    pub fn differences(&self, fine: &Results, coarse: &Results, nesting: Option<&Nesting>) -> Vec<f64> {
        let mut differences: Vec<f64> = fine.values.iter().zip(&coarse.values).map(|(a, b)| a - b).collect();
        let of_fields = root_mean_squares(&fine.reading, &coarse.reading, nesting);
        for (at_time, of_field) in differences.chunks_exact_mut(self.kinds.len()).zip(of_fields) {
            at_time[0] = of_field;
        }
        differences
    }

    /// What each error is measured against, from a run that was seen whole. It is infinite where u is a constant.
    pub fn scales(&self, problem: &Problem, reading: &Reading) -> Vec<f64> {
        let run = RunSizes::new(problem, reading);
        let noise = if problem.equation.integrals.is_empty() { CONSTANT } else { CONSTANT_WITH_INTEGRALS };
        if run.extent.spread() <= noise * run.extent.peak() {
            return vec![f64::INFINITY; self.kinds.len() * reading.moments.len()];
        }
        let measure: f64 = shape_integrals(&reading.moments[0].field.space).iter().sum();
        // Without diffusion, the residual at a Dirichlet value is no flux, and tends to 0.
        let has_flux = problem.equation.all_terms().any(|terms| !terms.diffusion.is_zero());
        let mut scales = Vec::new();
        for moment in &reading.moments {
            let of_u = run.scale_of_u(reading.extent_of(&moment.field).peak());
            let of_outflow = self.flux_size(problem, &moment.outflow, moment.gross_outflow).max(run.least_outflow);
            let of_released =
                self.flux_size(problem, &moment.released, run.gross_released(moment)).max(run.least_released);
            let is_periodic = |entry: &usize| problem.boundaries[*entry].is_periodic();
            let [passing, passed] = run.passing_through(problem, moment, of_u);
            scales.extend(self.kinds.iter().map(|kind| match kind {
                Quantity::Field | Quantity::Probe(_) => of_u,
                Quantity::Integral => of_u * measure,
                Quantity::Outflow(_) | Quantity::Released(_) if !has_flux => f64::INFINITY,
                Quantity::Outflow(entry) if is_periodic(entry) => {
                    of_outflow.max(passing).max(moment.outflow[*entry].abs())
                }
                Quantity::Released(entry) if is_periodic(entry) => {
                    of_released.max(passed).max(moment.released[*entry].abs())
                }
                Quantity::Outflow(_) => of_outflow,
                Quantity::Released(_) => of_released,
            }));
        }
        scales
    }

    /// The largest among the entries that count, which periodic ones do not. The `gross` amount is that of all others.
    fn flux_size(&self, problem: &Problem, fluxes: &[f64], gross: f64) -> f64 {
        let counts = |entry: &usize| {
            self.kinds.contains(&Quantity::Outflow(*entry)) && !problem.boundaries[*entry].is_periodic()
        };
        let counted: Vec<f64> = (0..fluxes.len()).filter(counts).map(|entry| fluxes[entry]).collect();
        largest(&counted).max(SHARE_OF_GROSS * gross)
    }
}

fn shape_integrals(space: &Arc<Space>) -> Vec<f64> {
    // Only a formula can fail, and this one is 1.
    VectorAssembly::load(&Domain::cells(space, 0), &1.0.into()).unwrap_or_else(|_| space.zeros())
}

/// The sizes of a whole run.
struct RunSizes<'a> {
    trace: &'a [TraceRow],
    /// That of the time derivative.
    order: f64,
    extent: Extent,
    least_outflow: f64,
    least_released: f64,
}

impl<'a> RunSizes<'a> {
    fn new(problem: &Problem, reading: &'a Reading) -> Self {
        let trace = &reading.trace[..];
        let extent = extent_over_run(problem, reading);
        let order = problem.equation.fractional_order.unwrap_or(1.0);
        let last = &reading.moments[reading.moments.len() - 1];
        let duration = last.time.powf(order);
        let terms = &problem.equation.terms;
        let mut turnover = integral_of_magnitude(terms.source.expr(), &last.field, last.time);
        turnover += flux_through_a_section(problem, last);
        for source in &problem.point_sources {
            for &Spot { point: [x, y], .. } in &source.spots {
                let rate = source.rate.expr().evaluate(&Values::of(&[(Var::X, x), (Var::Y, y), (Var::T, last.time)]));
                turnover += if rate.is_finite() { rate.abs() } else { 0.0 };
            }
        }
        if problem.time.is_some() {
            turnover +=
                integral_of_magnitude(terms.capacity.expr(), &last.field, last.time) * extent.spread() / duration;
        }
        let mut peak_outflow = 0.0_f64;
        let mut peak_released = 0.0_f64;
        for [before, row] in trace.array_windows() {
            let lasting = ((row.time - before.time) / (BRIEFEST_PEAK * last.time)).min(1.0);
            peak_outflow = peak_outflow.max(lasting * row.outflow);
            peak_released = peak_released.max(row.released);
        }
        let least = |peak: f64, turnover: f64| (LEAST_SHARE_OF_PEAK * peak).max(LEAST_SHARE_OF_TURNOVER * turnover);
        Self {
            trace,
            order,
            extent,
            least_outflow: least(peak_outflow, turnover),
            least_released: least(peak_released, turnover * duration),
        }
    }

    fn scale_of_u(&self, largest_now: f64) -> f64 {
        let most = self.extent.peak().min(self.extent.spread());
        largest_now.clamp(LEAST_SHARE_OF_PEAK * most, most)
    }

    /// What goes through a periodic cell in unit time, and what has gone so far, without signs. Its net amount is often
    /// 0, and is measured against these.
    fn passing_through(&self, problem: &Problem, moment: &Moment, scale_of_u: f64) -> [f64; 2] {
        if !problem.boundaries.iter().any(Boundary::is_periodic) {
            return [0.0; 2];
        }
        let now = flux_through_a_section(problem, moment);
        if problem.time.is_none() {
            return [now, 0.0];
        }
        let duration = moment.time.powf(self.order);
        let capacity = integral_of_magnitude(problem.equation.terms.capacity.expr(), &moment.field, moment.time);
        let movable = SHARE_THAT_PASSES * capacity;
        [now.max(movable * scale_of_u / duration), (now * duration).max(movable * self.extent.spread())]
    }

    /// The integral of the outflow that has cancelled, up to this moment, of the order of the time derivative.
    fn gross_released(&self, moment: &Moment) -> f64 {
        let since = |row: &TraceRow| (moment.time - row.time).max(0.0).powf(self.order);
        let steps = self.trace.array_windows().take(moment.step);
        let counted =
            |row: &TraceRow| row.gross_outflow - (1.0 - SHARE_OF_RETURNED) * row.outflow.min(row.gross_outflow);
        let integral: f64 = steps.map(|[start, end]| counted(end) * (since(start) - since(end))).sum();
        integral / libm::tgamma(1.0 + self.order)
    }
}

/// The first steps overshoot beside a jump in the initial values, so those values stand for them.
fn extent_over_run(problem: &Problem, reading: &Reading) -> Extent {
    let first = &reading.moments[0];
    let mut extent = reading.extent_of(&first.field);
    for row in reading.trace.iter().filter(|row| row.time >= SETTLED * first.time) {
        extent = extent.union(row.extent);
    }
    if let Some(time) = &problem.time {
        let space = &first.field.space;
        let initial = Extent::of(&space.interpolate(&space.nodes(), time.initial.expr(), 0.0));
        extent = extent.union(if initial.is_finite() { initial } else { reading.trace[0].extent });
    }
    extent
}

/// About the sum of |A∇u| over a cut through the mesh.
fn flux_through_a_section(problem: &Problem, moment: &Moment) -> f64 {
    let integrals = problem.equation.terms.flux().map(|flux| integral_of_magnitude(&flux, &moment.field, moment.time));
    (integrals[0] + integrals[1]) / problem.mesh.bounds().diagonal()
}
