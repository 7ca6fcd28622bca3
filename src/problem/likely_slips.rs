//! Data that make a valid problem, but far more often come from a lost sign or a lost variable.

use super::boundary::Boundary;
use super::coefficient::Coefficient;
use super::inspection::{NeededAt, known_states, sample_times, search_sites, sites_on};
use super::subproblem::Subproblem;
use crate::expr::{Values, Var};
use crate::linalg::largest;
use crate::warning::Warning;

/// A kernel is looked at on this many octaves of the lag, down from the whole run, and at so many lags in each.
const OCTAVES: usize = 11;
const LAGS_PER_OCTAVE: usize = 16;
/// The longest of those lags is this share of the whole, since s = 0 may be a pole.
const SHORT_OF_THE_START: f64 = 0.999;
/// A kernel that grows by this factor has probably lost the sign of its exponent.
const SUSPECT_GROWTH: f64 = 10.0;
/// A kernel still grows if the last quarter of the last octave is this many times all before it. A wave does not, nor
/// a kernel that has settled.
const STILL_GROWING: f64 = 1.02;

pub(super) fn find(problem: &Subproblem) -> Vec<Warning> {
    let mut found = Vec::new();
    for entry in problem.boundaries {
        if let Some(warning) = negative_robin(problem, entry) {
            found.push(warning);
        }
    }
    if has_needless_dirichlet_value(problem) {
        found.push(problem.own(Warning::NeedlessDirichletValue));
    }
    let Some(time) = &problem.time else { return found };
    for kernel in problem.equation.memory.iter().map(|term| &term.kernel) {
        if kernel.uses(Var::T) && !kernel.uses(Var::S) {
            found.push(Warning::KernelWithoutS { key: kernel.key.clone() });
        }
        if let Some(warning) = growth_with_lag(kernel, time.grid.end()) {
            found.push(warning);
        }
    }
    found
}

fn has_needless_dirichlet_value(problem: &Subproblem) -> bool {
    let has_value = problem.boundaries.iter().any(|entry| entry.dirichlet().is_some());
    problem.has_named_fields && has_value && !problem.meets_derivative_in_space()
}

fn negative_robin(problem: &Subproblem, entry: &Boundary) -> Option<Warning> {
    let transfer = &entry.flux()?.transfer;
    if transfer.expr().constant().is_some_and(|value| value >= 0.0) {
        return None;
    }
    let midpoints = sites_on(problem, &entry.facets);
    for u in known_states(problem) {
        let formula = problem.at_start(transfer.expr(), u);
        let times = sample_times(problem, &formula, NeededAt::ImposedTimes);
        if let Some(found) = search_sites(&midpoints, &times, &formula, |value| value < 0.0) {
            let place = found.shown(formula.vars());
            return Some(Warning::NegativeRobin { key: transfer.key.clone(), value: formula.evaluate(&found), place });
        }
    }
    None
}

/// It must grow both into the past of the last time and after the first, or else it is a material that ages.
fn growth_with_lag(kernel: &Coefficient, end: f64) -> Option<Warning> {
    let value = |t: f64, s: f64| kernel.expr().evaluate(&Values::of(&[(Var::T, t), (Var::S, s)]));
    let into_the_past = growth(|lag| value(end, end - lag), end)?;
    let early = end / LAGS_PER_OCTAVE as f64;
    let after_the_start = growth(|lag| value(early + lag, early), end - early)?;
    let is_suspect = into_the_past >= SUSPECT_GROWTH && after_the_start >= SUSPECT_GROWTH.sqrt();
    if is_suspect { Some(Warning::KernelGrows { key: kernel.key.clone(), factor: into_the_past }) } else { None }
}

/// How many times |k| at the longest lags is that in its lowest octave. `None` unless it still grows there.
fn growth(kernel: impl Fn(f64) -> f64, longest: f64) -> Option<f64> {
    let mut values = Vec::new();
    for back in (0..OCTAVES * LAGS_PER_OCTAVE).rev() {
        let octaves_back = back as f64 / LAGS_PER_OCTAVE as f64;
        values.push(kernel(SHORT_OF_THE_START * longest * (-octaves_back).exp2()));
    }
    let peaks: Vec<f64> = values.chunks(LAGS_PER_OCTAVE).map(largest).collect();
    let lowest = (0..OCTAVES).min_by(|&a, &b| peaks[a].total_cmp(&peaks[b]))?;
    let (before, last) = values[lowest * LAGS_PER_OCTAVE..].split_last_chunk::<{ LAGS_PER_OCTAVE / 4 }>()?;
    let factor = largest(last) / peaks[lowest];
    let still_grows = largest(last) > STILL_GROWING * largest(before);
    if still_grows && factor.is_finite() { Some(factor) } else { None }
}
