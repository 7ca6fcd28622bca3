//! What the error of each result is measured against.

use super::reading::{FieldReading, TraceRow, integral_of_magnitude, magnitude_over};
use crate::expr::{Expr, Values, Var};
use crate::fem::shape_integrals;
use crate::linalg::{Extent, largest};
use crate::problem::{Boundary, Spot, Subproblem};
use crate::solve::Moment;

/// No scale is taken below this share of its largest value during the run.
const LEAST_SHARE_OF_PEAK: f64 = 1e-6;
/// A flux counts for that as its mean over this share of the run, since just after a jump it has no bound.
const BRIEFEST_PEAK: f64 = 1e-4;
/// The scale of a flux is at least this share of what moves within the domain: a flux that has yet to arrive is too
/// small to have any digits.
const LEAST_SHARE_OF_TURNOVER: f64 = 1e-6;
/// Nor below this share of a field's own diffusive flux, where a drift may cancel that.
const LEAST_SHARE_OF_BALANCED: f64 = 1e-3;
/// A sum without signs counts by this share, since oscillations of the discrete flux add to it.
const SHARE_OF_GROSS: f64 = 0.5;
/// What has left and come back later counts by this share: little, but enough that a release of 0 can be reached.
const SHARE_OF_RETURNED: f64 = 0.02;
/// About this share of the content that can move passes through any one section of a periodic cell.
const SHARE_THAT_PASSES: f64 = 0.1;
/// The overshoot beside a jump in the initial values is over after this share of the time to the first result.
const SETTLED: f64 = 0.02;
/// A u that varies by less than this share of its size is a constant with its rounding.
pub(super) const CONSTANT: f64 = 1e-12;
/// The same with an integral over space, which is known less well.
const CONSTANT_WITH_INTEGRALS: f64 = 1e-8;

/// Those of one field at one time.
#[derive(Clone)]
pub(super) struct FieldScales {
    pub of_u: f64,
    pub of_integral: f64,
    /// For each boundary entry.
    pub of_outflow: Vec<f64>,
    pub of_released: Vec<f64>,
}

impl FieldScales {
    /// Against which no error counts.
    fn infinite(entry_count: usize) -> Self {
        Self {
            of_u: f64::INFINITY,
            of_integral: f64::INFINITY,
            of_outflow: vec![f64::INFINITY; entry_count],
            of_released: vec![f64::INFINITY; entry_count],
        }
    }

    /// The fluxes of the `counted` entries have a finite limit.
    pub fn at_each_time(problem: &Subproblem, reading: &FieldReading, counted: &[usize]) -> Vec<Self> {
        let run = RunSizes::new(problem, reading);
        let infinite = Self::infinite(problem.boundaries.len());
        let has_kernels = problem.unknowns.iter().any(|unknown| !unknown.equation.integrals.is_empty());
        let noise = if has_kernels { CONSTANT_WITH_INTEGRALS } else { CONSTANT };
        if run.extent.spread() <= noise * run.extent.peak() {
            return vec![infinite; reading.moments.len()];
        }

        let measure: f64 = shape_integrals(&reading.moments[0].field.space).iter().sum();
        // Without diffusion, the residual at a Dirichlet value is no flux, and tends to 0.
        let has_flux = problem.equation.all_terms().any(|terms| !terms.diffusion.is_zero());
        let mut all = Vec::new();
        for moment in &reading.moments {
            let of_u = run.scale_of_u(reading.extent_of(&moment.field).peak());
            let mut scales = Self { of_u, of_integral: of_u * measure, ..infinite.clone() };
            if has_flux {
                let passage = run.passage(problem, moment, of_u);
                let size = flux_size(problem, counted, &moment.outflow, moment.gross_outflow);
                scales.of_outflow = by_entry(problem, size.max(run.least_outflow), passage.rate, &moment.outflow);
                if problem.time.is_some() {
                    let size = flux_size(problem, counted, &moment.released, run.gross_released(moment));
                    scales.of_released =
                        by_entry(problem, size.max(run.least_released), passage.amount, &moment.released);
                }
            }
            all.push(scales);
        }
        all
    }
}

/// The largest of the `fluxes` of the `counted` entries that are not periodic, and at least a share of the `gross` one.
fn flux_size(problem: &Subproblem, counted: &[usize], fluxes: &[f64], gross: f64) -> f64 {
    let entries = counted.iter().filter(|&&entry| !problem.boundaries[entry].is_periodic());
    let leaving: Vec<f64> = entries.map(|&entry| fluxes[entry]).collect();
    largest(&leaving).max(SHARE_OF_GROSS * gross)
}

/// The scale of each entry's flux: the common `size`, and for a periodic one at least what is `passing` and its own.
fn by_entry(problem: &Subproblem, size: f64, passing: f64, fluxes: &[f64]) -> Vec<f64> {
    let mut scales = Vec::new();
    for (entry, flux) in problem.boundaries.iter().zip(fluxes) {
        scales.push(if entry.is_periodic() { size.max(passing).max(flux.abs()) } else { size });
    }
    scales
}

/// Of a named integral whose largest magnitude in the run is `peak`: the same integral of |of|. Over the past, its own
/// magnitude stands for that, which is no more.
pub(super) fn scale_of_number(problem: &Subproblem, moment: &Moment, peak: f64) -> f64 {
    let mut scale = moment.number(problem).abs().max(LEAST_SHARE_OF_PEAK * peak);
    if let Some(integral) = problem.unknown.integral()
        && problem.unknown.is_total()
    {
        let domain = problem.domain_of_integral(&moment.links[problem.unknown.link].space, 0);
        scale = scale.max(magnitude_over(&domain, integral.of.expr(), &moment.input()));
    }
    if scale > 0.0 { scale } else { f64::INFINITY }
}

/// The sizes of a whole run.
struct RunSizes<'a> {
    trace: &'a [TraceRow],
    /// That of the time derivative.
    order: f64,
    /// Of u.
    extent: Extent,
    /// No flux has a lower scale.
    least_outflow: f64,
    least_released: f64,
}

/// What goes through a periodic cell, without signs. The net flux is often 0, and is measured against this.
#[derive(Default)]
struct Passage {
    /// In unit time.
    rate: f64,
    /// So far.
    amount: f64,
}

impl<'a> RunSizes<'a> {
    fn new(problem: &Subproblem, reading: &'a FieldReading) -> Self {
        let trace = &reading.trace[..];
        let extent = extent_over_run(problem, reading);
        let order = problem.equation.fractional_order.unwrap_or(1.0);
        let last = &reading.moments[reading.moments.len() - 1];
        let duration = last.time.powf(order);
        let turnover = turnover(problem, last, extent, duration);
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

    fn passage(&self, problem: &Subproblem, moment: &Moment, scale_of_u: f64) -> Passage {
        if !problem.boundaries.iter().any(Boundary::is_periodic) {
            return Passage::default();
        }
        let now = through_a_section(problem, problem.equation.flux(), moment);
        if problem.time.is_none() {
            return Passage { rate: now, amount: 0.0 };
        }
        let duration = moment.time.powf(self.order);
        let capacity = integral_of_magnitude(problem.equation.terms.capacity.expr(), moment);
        let movable = SHARE_THAT_PASSES * capacity;
        Passage {
            rate: now.max(movable * scale_of_u / duration),
            amount: (now * duration).max(movable * self.extent.spread()),
        }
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

/// About how much moves within the domain in unit time at the `last` moment: by the sources, by diffusion, and by the
/// change of u over its `extent` within the `duration`.
fn turnover(problem: &Subproblem, last: &Moment, extent: Extent, duration: f64) -> f64 {
    let terms = &problem.equation.terms;
    let mut turnover = integral_of_magnitude(terms.source.expr(), last);
    turnover += through_a_section(problem, problem.equation.flux(), last);
    if problem.equation.couplings.iter().any(|coupling| !coupling.diffusion.is_zero()) {
        let own_flux = through_a_section(problem, terms.flux(), last);
        turnover += LEAST_SHARE_OF_BALANCED / LEAST_SHARE_OF_TURNOVER * own_flux;
    }
    for source in problem.point_sources {
        for &Spot { point: [x, y], .. } in &source.spots {
            let rate = source.rate.expr().evaluate(&Values::of(&[(Var::X, x), (Var::Y, y), (Var::T, last.time)]));
            turnover += if rate.is_finite() { rate.abs() } else { 0.0 };
        }
    }
    if problem.time.is_some() {
        turnover += integral_of_magnitude(terms.capacity.expr(), last) * extent.spread() / duration;
    }
    turnover
}

/// The first steps overshoot beside a jump in the initial values, so those values stand for them.
fn extent_over_run(problem: &Subproblem, reading: &FieldReading) -> Extent {
    let first = &reading.moments[0];
    let mut extent = reading.extent_of(&first.field);
    for row in reading.trace.iter().filter(|row| row.time >= SETTLED * first.time) {
        extent = extent.union(row.extent);
    }
    if problem.time.is_some() {
        let space = &first.field.space;
        let initial = Extent::of(&space.interpolate(&space.nodes(), problem.unknown.initial.expr(), 0.0));
        extent = extent.union(if initial.is_finite() { initial } else { reading.trace[0].extent });
    }
    extent
}

/// About the integral of |flux| over a cut through the mesh.
fn through_a_section(problem: &Subproblem, flux: [Expr; 2], moment: &Moment) -> f64 {
    let integrals = flux.map(|flux| integral_of_magnitude(&flux, moment));
    (integrals[0] + integrals[1]) / problem.mesh.bounds().diagonal()
}
