//! Orders from errors, and without an exact solution, estimates of both from successive levels.

use std::collections::BTreeMap;

use super::execute::{Finished, Outcome};
use super::plan::{Plan, SeriesPlan};
use super::results::{ByNorm, Level, Limit, Series, StudyResults, size};
use super::{Vary, notes};
use crate::fem::Field;
use crate::measure::{Summary, difference_norms};

/// Differences that shrink more slowly than this order are not extrapolated.
const LEAST_ORDER: f64 = 0.1;

pub(super) fn analyse(plan: &Plan, outcomes: Vec<Outcome>) -> StudyResults {
    let mut outcomes = outcomes.into_iter();
    let series = plan.series.iter().map(|plan| series(plan, outcomes.by_ref().take(plan.jobs.len())));
    StudyResults { format: 1, series: series.collect() }
}

fn series(plan: &SeriesPlan, outcomes: impl Iterator<Item = Outcome>) -> Series {
    let level = |outcome: Outcome| match outcome {
        Some(Ok(Finished { summary, field, reused })) => {
            (Level { summary: Some(summary), reused, estimated: field.is_some(), ..Level::default() }, field)
        }
        Some(Err(error)) => (Level { failed: Some(error.to_string()), ..Level::default() }, None),
        None => (Level { skipped: true, ..Level::default() }, None),
    };
    let (runs, fields): (Vec<Level>, Vec<Option<Field>>) = outcomes.map(level).unzip();
    let mut series = Series {
        settings: plan.settings.clone(),
        runs,
        extrapolated: BTreeMap::new(),
        notes: Vec::new(),
        vary: plan.vary,
    };
    let sizes: Vec<f64> = series
        .runs
        .iter()
        .map(|level| level.summary.as_ref().map_or(f64::NAN, |summary| size(summary, plan.vary)))
        .collect();
    for (level, pair) in series.runs[1..].iter_mut().zip(fields.windows(2)) {
        if let [Some(coarse), Some(fine)] = pair {
            level.differences =
                difference_norms(fine, coarse).into_iter().map(|(norm, size)| (norm.to_owned(), size)).collect();
        }
    }
    for index in 0..series.runs.len() {
        let orders = (index > 0 && series.runs[index].summary.is_some())
            .then(|| orders(&series.runs[..=index], &sizes[..=index]));
        series.runs[index].orders = orders;
        series.runs[index].at_rounding = at_rounding(&series.runs[..=index]);
    }
    if plan.has_layer {
        add_logarithmic_orders(&mut series.runs, &sizes);
    }
    if series.is_estimated() {
        estimate_errors(&mut series.runs, &sizes, plan.vary);
        series.extrapolated = limits(&series.runs, &sizes);
    }
    series.notes = notes::of(&series, plan);
    series
}

/// The orders of the last of these levels.
fn orders(levels: &[Level], sizes: &[f64]) -> ByNorm {
    let [.., coarse, fine] = levels else { return ByNorm::new() };
    let (before, after) =
        if fine.estimated { (&coarse.differences, &fine.differences) } else { (coarse.errors(), fine.errors()) };
    let order = |(norm, after): (&String, &f64)| {
        let gain = before.get(norm)? / after;
        let order = match *sizes {
            [.., a, b, c] if fine.estimated => order_of_differences(gain, [a, b, c])?,
            [.., a, b] => gain.ln() / (a / b).ln(),
            _ => return None,
        };
        order.is_finite().then(|| (norm.clone(), order))
    };
    after.iter().filter_map(order).collect()
}

/// The p for which (aᵖ − bᵖ)/(bᵖ − cᵖ) = gain, by bisection; that quotient rises with p.
fn order_of_differences(gain: f64, [a, b, c]: [f64; 3]) -> Option<f64> {
    let quotient = |order: f64| (order * (a / b).ln()).exp_m1() / -(order * (c / b).ln()).exp_m1();
    let halve = |[low, high]: [f64; 2], _| {
        if quotient(low.midpoint(high)) < gain { [low.midpoint(high), high] } else { [low, low.midpoint(high)] }
    };
    let range = [-29.0, 31.5];
    (a > b && b > c && quotient(range[0]) < gain && gain < quotient(range[1])).then(|| (0..60).fold(range, halve)[0])
}

/// The norms of the last level that are within rounding of the solution's size, or that stop falling not far above it.
fn at_rounding(levels: &[Level]) -> Vec<String> {
    let Some(level @ Level { summary: Some(summary), .. }) = levels.last() else { return Vec::new() };
    let (mesh, magnitude) = (&summary.mesh, summary.solution.min.abs().max(summary.solution.max.abs()));
    let is_noise = |(norm, error): &(&String, &f64)| {
        let of_slope = *norm == "h1" || norm.starts_with("flux");
        let scale = magnitude * if norm.ends_with("max") { 1.0 } else { mesh.measure.sqrt() }
            / if of_slope { mesh.h } else { 1.0 };
        let order_at = |back: usize| levels.iter().nth_back(back)?.orders.as_ref()?.get(*norm).copied();
        let falters =
            order_at(0).is_some_and(|order| order < 0.5 || order_at(1).is_some_and(|earlier| order < 0.7 * earlier));
        **error <= scale * if falters { 1e-11 } else { 3e-15 }
    };
    if level.estimated { &level.differences } else { &summary.errors }
        .iter()
        .filter(is_noise)
        .map(|error| error.0.clone())
        .collect()
}

fn add_logarithmic_orders(levels: &mut [Level], sizes: &[f64]) {
    let width = |level: &Level| {
        level.summary.as_ref().map_or(f64::NAN, |summary| (summary.mesh.cells as f64).ln() / summary.mesh.cells as f64)
    };
    for index in 1..levels.len() {
        let factor = (sizes[index - 1] / sizes[index]).ln() / (width(&levels[index - 1]) / width(&levels[index])).ln();
        let orders = levels[index].orders.iter().flatten().map(|(norm, order)| (norm.clone(), order * factor));
        levels[index].orders_ln_n = orders.filter(|order| order.1.is_finite()).collect();
    }
}

/// Richardson: errors e and e·rᵖ that are alike differ by e·(rᵖ − 1). The first two levels borrow the third's order.
fn estimate_errors(levels: &mut [Level], sizes: &[f64], vary: Vary) {
    for index in (0..levels.len()).filter(|_| sizes.len() > 2) {
        let (pair, ordered) = (index.max(1), index.max(2));
        let estimate = |(norm, difference): (&String, &f64)| {
            let order = levels[ordered].order(norm).filter(|&order| order > LEAST_ORDER)?;
            let gain = (sizes[pair - 1] / sizes[pair]).powf(order);
            // In the energy norm a Galerkin error is orthogonal to the difference instead.
            let spread = if norm == "h1" && vary != Vary::Time { (gain * gain - 1.0).sqrt() } else { gain - 1.0 };
            Some((norm.clone(), difference / spread * if index == 0 { gain } else { 1.0 }))
        };
        levels[index].estimated_errors = levels[pair].differences.iter().filter_map(estimate).collect();
    }
}

/// The integral, the probes and the fluxes, by their names in `extrapolated`.
pub(super) fn functionals(summary: &Summary) -> Vec<(String, f64)> {
    let kinds = [("probes", &summary.probes), ("outflow", &summary.outflow), ("released", &summary.released)];
    let named = kinds
        .into_iter()
        .flat_map(|(kind, values)| values.iter().map(move |(name, value)| (format!("{kind}.{name}"), *value)));
    [("integral".to_owned(), summary.solution.integral)].into_iter().chain(named).collect()
}

fn limits(levels: &[Level], sizes: &[f64]) -> BTreeMap<String, Limit> {
    let last: Vec<_> =
        levels.iter().rev().take(3).filter_map(|level| level.summary.as_ref().map(functionals)).collect();
    let ([fine, middle, coarse], &[.., a, b, c]) = (&last[..], sizes) else { return BTreeMap::new() };
    let limit = |index: usize| {
        let ((name, fine), middle, coarse) = (&fine[index], middle.get(index)?.1, coarse.get(index)?.1);
        if (fine - middle).abs() <= 1e-13 * fine.abs() {
            return Some((name.clone(), Limit { estimate: *fine, correction: 0.0, order: None }));
        }
        let order = order_of_differences((middle - coarse) / (fine - middle), [a, b, c])
            .filter(|&order| order > LEAST_ORDER)?;
        let correction = (fine - middle) / ((b / c).powf(order) - 1.0);
        Some((name.clone(), Limit { estimate: fine + correction, correction, order: Some(order) }))
    };
    (0..fine.len()).filter_map(limit).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_order_is_found_from_uneven_ratios() {
        let (sizes, error) = ([0.3, 0.1, 0.07], |h: f64| 5.0 * h.powf(1.7));
        let gain = (error(sizes[0]) - error(sizes[1])) / (error(sizes[1]) - error(sizes[2]));
        assert!((order_of_differences(gain, sizes).unwrap() - 1.7).abs() < 1e-12);
        assert_eq!(order_of_differences(-2.0, sizes), None);
    }
}
