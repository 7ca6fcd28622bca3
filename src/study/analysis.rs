//! Orders from errors, and without an exact solution, estimates of both from successive levels.

use std::collections::BTreeMap;

use super::execute::Outcome;
use super::keys::{field_of, with_field, without_field};
use super::notes;
use super::options::Vary;
use super::plan::{Plan, SeriesPlan};
use super::results::{ByNorm, Level, Limit, Series, StudyResults};
use super::saved::Origin;
use crate::fem::Field;
use crate::measure::{Summary, difference_norms};

/// Differences that shrink more slowly than this order are not extrapolated, since the correction would be 14 times
/// them.
const LEAST_ORDER: f64 = 0.1;
/// The orders that bisection looks between. They are lopsided, so that it never lands on 0, where its quotient is 0/0.
const ORDER_RANGE: [f64; 2] = [-29.0, 31.5];
const BISECTIONS: usize = 60;
/// An error is rounding if it is this share of the solution: a dozen roundings.
const ROUNDING: f64 = 3e-15;
/// So is one of this share whose order falters, since solving magnifies rounding.
const MAGNIFIED_ROUNDING: f64 = 1e-11;
/// An order falters if it is below the first of these, or below the second times the order before it.
const FALTERING_ORDER: f64 = 0.5;
const FALTERING_SHARE: f64 = 0.7;
/// Two levels that agree to this share of a result's scale have converged, since solving magnifies rounding.
const AGREEMENT: f64 = 1e-12;

pub(super) fn analyse(plan: &Plan, outcomes: &[Outcome]) -> StudyResults {
    let mut all_series = Vec::new();
    let mut first = 0;
    for series_plan in &plan.series {
        let end = first + series_plan.jobs.len();
        all_series.push(series(series_plan, &outcomes[first..end]));
        first = end;
    }
    StudyResults { format: 1, series: all_series }
}

fn series(plan: &SeriesPlan, outcomes: &[Outcome]) -> Series {
    let mut runs = levels(outcomes);
    let sizes: Vec<f64> = runs.iter().map(|level| level.size(plan.vary).unwrap_or(f64::NAN)).collect();
    for index in 0..runs.len() {
        if index > 0 && runs[index].summary.is_some() {
            runs[index].orders = Some(orders(&runs[..=index], &sizes[..=index]));
        }
        runs[index].at_rounding = norms_at_rounding(&runs[..=index]);
    }
    if plan.has_layer {
        add_logarithmic_orders(&mut runs, &sizes);
    }
    if plan.has_own_meshes {
        let mean_sizes: Vec<f64> = runs.iter().map(|level| level.mean_size().unwrap_or(f64::NAN)).collect();
        for index in 1..runs.len() {
            runs[index].orders_h_mean = orders(&runs[..=index], &mean_sizes[..=index]);
        }
    }
    let mut series = Series {
        settings: plan.settings.clone(),
        runs,
        extrapolated: BTreeMap::new(),
        too_fast: BTreeMap::new(),
        notes: Vec::new(),
        vary: plan.vary,
    };
    let finished = series.finished().len();
    if series.is_estimated() && finished >= 3 {
        estimate_errors(&mut series.runs[..finished], &sizes, plan);
        add_limits(&mut series, &sizes[..finished], plan);
    }
    series.notes = notes::of(&series, plan);
    series
}

/// Each with its differences from the one before, where both have a field.
fn levels(outcomes: &[Outcome]) -> Vec<Level> {
    let mut levels = Vec::new();
    let mut coarser_fields: &[(String, Field)] = &[];
    for outcome in outcomes {
        let mut level = Level::default();
        let mut fields = &[][..];
        match outcome {
            Outcome::Done(finished) => {
                level.summary = Some(finished.summary.clone());
                level.reused = finished.origin == Origin::Reused;
                level.recomputed = finished.origin == Origin::Outdated;
                level.estimated = !finished.fields.is_empty();
                level.true_errors = true_errors(&finished.summary);
                fields = &finished.fields;
            }
            Outcome::Failed(error) => {
                level.failed = Some(error.to_string());
                level.warnings_before_failure = error.warnings().to_vec();
            }
            Outcome::Unfinished => level.unfinished = true,
            Outcome::InAnotherShard => level.skipped = true,
        }
        let has_names = level.summary.as_ref().is_some_and(|summary| !summary.fields.is_empty());
        for (index, ((name, fine), (_, coarse))) in fields.iter().zip(coarser_fields).enumerate() {
            for (norm, size) in difference_norms(fine, coarse) {
                if index == 0 {
                    level.differences.insert(norm.to_owned(), size);
                }
                if has_names {
                    level.differences.insert(with_field(name, norm), size);
                }
            }
        }
        coarser_fields = fields;
        levels.push(level);
    }
    levels
}

fn true_errors(summary: &Summary) -> ByNorm {
    let mut errors = summary.errors.clone();
    for (name, results) in &summary.fields {
        errors.extend(results.errors.iter().map(|(norm, &error)| (with_field(name, norm), error)));
    }
    errors
}

/// The orders of the last of these levels.
fn orders(levels: &[Level], sizes: &[f64]) -> ByNorm {
    let mut orders = ByNorm::new();
    let [.., coarse, fine] = levels else { return orders };
    for (norm, after) in fine.measured() {
        let Some(before) = coarse.measured().get(norm) else { continue };
        let gain = before / after;
        let order = match *sizes {
            [.., a, b, c] if fine.estimated => order_of_differences(gain, [a, b, c]),
            [.., a, b] => Some(gain.ln() / (a / b).ln()),
            _ => None,
        };
        if let Some(order) = order
            && order.is_finite()
        {
            orders.insert(norm.clone(), order);
        }
    }
    orders
}

/// The p for which (aᵖ − bᵖ)/(bᵖ − cᵖ) = gain, by bisection; that quotient rises with p.
fn order_of_differences(gain: f64, [a, b, c]: [f64; 3]) -> Option<f64> {
    let quotient = |order: f64| (order * (a / b).ln()).exp_m1() / -(order * (c / b).ln()).exp_m1();
    let [mut low, mut high] = ORDER_RANGE;
    let is_bracketed = a > b && b > c && quotient(low) < gain && gain < quotient(high);
    if !is_bracketed {
        return None;
    }
    for _ in 0..BISECTIONS {
        let middle = low.midpoint(high);
        if quotient(middle) < gain {
            low = middle;
        } else {
            high = middle;
        }
    }
    Some(low)
}

/// The norms of the last level that are within rounding of the solution's size, or that stop falling not far above it.
fn norms_at_rounding(levels: &[Level]) -> Vec<String> {
    let Some(level) = levels.last() else { return Vec::new() };
    let Some(summary) = &level.summary else { return Vec::new() };
    let mut norms = Vec::new();
    for (norm, &error) in level.measured() {
        let least_order = match order_in(levels.iter().nth_back(1), norm) {
            Some(earlier) => FALTERING_ORDER.max(FALTERING_SHARE * earlier),
            None => FALTERING_ORDER,
        };
        let falters = order_in(Some(level), norm).is_some_and(|order| order < least_order);
        let rounding = if falters { MAGNIFIED_ROUNDING } else { ROUNDING };
        if error <= scale_of_norm(summary, norm) * rounding {
            norms.push(norm.clone());
        }
    }
    norms
}

/// Unlike `Level::order`, also one that only measures rounding.
fn order_in(level: Option<&Level>, norm: &str) -> Option<f64> {
    level?.orders.as_ref()?.get(norm).copied()
}

/// What this norm would be of a function as large as the solution, and as rough as the mesh allows.
fn scale_of_norm(summary: &Summary, norm: &str) -> f64 {
    let solution = summary.fields.get(field_of(norm)).map_or(summary.solution, |results| results.solution);
    let kind = without_field(norm);
    let mut scale = solution.min.abs().max(solution.max.abs());
    if !kind.ends_with("max") {
        scale *= summary.mesh.measure.sqrt();
    }
    if kind == "h1" || kind.starts_with("flux") {
        scale /= summary.mesh.h;
    }
    scale
}

/// The orders again, with ln N / N in the place of the size.
fn add_logarithmic_orders(levels: &mut [Level], sizes: &[f64]) {
    let width = |level: &Level| {
        let cells = level.summary.as_ref().map_or(f64::NAN, |summary| summary.mesh.cells as f64);
        cells.ln() / cells
    };
    for index in 1..levels.len() {
        let factor = (sizes[index - 1] / sizes[index]).ln() / (width(&levels[index - 1]) / width(&levels[index])).ln();
        let Level { orders, orders_ln_n, .. } = &mut levels[index];
        for (norm, order) in orders.iter().flatten() {
            if (order * factor).is_finite() {
                orders_ln_n.insert(norm.clone(), order * factor);
            }
        }
    }
}

/// Richardson: errors e and e·rᵖ that are alike differ by e·(rᵖ − 1). There must be three levels.
fn estimate_errors(levels: &mut [Level], sizes: &[f64], plan: &SeriesPlan) {
    for index in 0..levels.len() {
        // The first level has no difference of its own, and the first two have no order.
        let with_difference = index.max(1);
        let with_order = index.max(2);
        let mut estimates = ByNorm::new();
        for (norm, difference) in &levels[with_difference].differences {
            let Some(order) = levels[with_order].order(norm) else { continue };
            if order <= LEAST_ORDER || plan.expected.is_far_above(order, Some(norm), plan.vary) {
                continue;
            }
            let gain = (sizes[with_difference - 1] / sizes[with_difference]).powf(order);
            // In the energy norm a Galerkin error is orthogonal to the difference instead.
            let is_orthogonal = without_field(norm) == "h1" && plan.vary != Vary::Time;
            let of_finer = difference / if is_orthogonal { (gain * gain - 1.0).sqrt() } else { gain - 1.0 };
            estimates.insert(norm.clone(), if index == 0 { of_finer * gain } else { of_finer });
        }
        levels[index].estimated_errors = estimates;
    }
}

/// Extrapolates each functional that converges steadily over the last three levels, at an order that the method can
/// have.
fn add_limits(series: &mut Series, sizes: &[f64], plan: &SeriesPlan) {
    let [.., coarse, middle, fine] = series.finished() else { return };
    let Some(&sizes) = sizes.last_chunk::<3>() else { return };
    let [coarse, middle, fine] = [coarse, middle, fine].map(Level::functionals);
    for ((coarse, middle), fine) in coarse.iter().zip(middle).zip(fine) {
        let Some(limit) = extrapolate([coarse.value, middle.value, fine.value], sizes, fine.scale) else {
            continue;
        };
        if let Some(order) = limit.order
            && plan.expected.is_far_above(order, None, plan.vary)
        {
            series.too_fast.insert(fine.name, order);
        } else {
            series.extrapolated.insert(fine.name, limit);
        }
    }
}

/// `scale` is the size of the numbers that the functional is rounded like.
fn extrapolate([coarse, middle, fine]: [f64; 3], sizes: [f64; 3], scale: f64) -> Option<Limit> {
    if (fine - middle).abs() <= AGREEMENT * scale {
        return Some(Limit { estimate: fine, correction: 0.0, order: None });
    }
    let order = order_of_differences((middle - coarse) / (fine - middle), sizes)?;
    if order <= LEAST_ORDER {
        return None;
    }
    let correction = (fine - middle) / ((sizes[1] / sizes[2]).powf(order) - 1.0);
    Some(Limit { estimate: fine + correction, correction, order: Some(order) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_order_is_found_from_uneven_ratios() {
        let sizes = [0.3, 0.1, 0.07];
        let error = |h: f64| 5.0 * h.powf(1.7);
        let gain = (error(sizes[0]) - error(sizes[1])) / (error(sizes[1]) - error(sizes[2]));
        assert!((order_of_differences(gain, sizes).unwrap() - 1.7).abs() < 1e-12);
        assert_eq!(order_of_differences(-2.0, sizes), None);
    }
}
