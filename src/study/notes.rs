//! What a reader must know before trusting a series' orders.

use super::options::Vary;
use super::plan::SeriesPlan;
use super::results::{Level, Series};
use super::tabulate::norm_name;
use crate::error::Advice;
use crate::format::short;

/// Of the logarithm of two meshes' measures. The coarsest polygon in a circle lacks less than this.
const OTHER_DOMAIN: f64 = 0.15;

// Shares of the order that a smooth solution would have.

/// Below this, an order that is still falling has stalled.
const STALLING: f64 = 0.9;
/// The same for the first order of a series, of which it is not known whether it falls.
const STALLING_AT_ONCE: f64 = 0.6;
/// Below this, an order is clearly not the method's.
const LOW: f64 = 0.75;
/// Below this, there is no convergence to speak of.
const NONE: f64 = 0.25;

/// An order falls if it loses this much from one level to the next.
const FALL: f64 = 0.1;
/// Two orders differ clearly by this much.
const CLEAR_GAP: f64 = 0.3;

pub(super) fn of(series: &Series, plan: &SeriesPlan) -> Vec<String> {
    if series.runs.iter().any(|level| level.skipped) {
        return recomputed(series).into_iter().collect();
    }
    let notes = [
        unfinished(series),
        recomputed(series),
        other_domains(series),
        no_exact_solution(series),
        unsettled(series),
        too_fast(series, plan),
        rounding(series),
        shortfall(series, plan),
    ];
    notes.into_iter().flatten().collect()
}

fn unfinished(series: &Series) -> Option<String> {
    let count = series.runs.iter().filter(|level| level.unfinished).count();
    if count == 0 {
        return None;
    }
    Some(format!("this table lacks {count} of its {} runs; the same command goes on with the rest", series.runs.len()))
}

fn recomputed(series: &Series) -> Option<String> {
    let count = series.runs.iter().filter(|level| level.recomputed).count();
    if count == 0 {
        return None;
    }
    Some(format!("{count} of these runs had been saved by a release with other numerics, and were computed anew"))
}

fn other_domains(series: &Series) -> Option<String> {
    let measures: Vec<f64> =
        series.runs.iter().filter_map(|level| Some(level.summary.as_ref()?.mesh.measure)).collect();
    if measures.array_windows().any(|[coarse, fine]| (coarse / fine).ln().abs() > OTHER_DOMAIN) {
        return Some(
            "the meshes differ in their area or length by more than 15%, so they may not be of one domain".into(),
        );
    }
    None
}

/// Whether the last three levels with a result follow each other.
fn has_three_levels(series: &Series) -> bool {
    series.finished().last_chunk::<3>().is_some_and(|levels| levels.iter().all(|level| level.summary.is_some()))
}

fn no_exact_solution(series: &Series) -> Option<String> {
    if !series.is_estimated() {
        return None;
    }
    let has_estimates = series.runs.iter().any(|level| !level.estimated_errors.is_empty());
    let consequence = if has_estimates {
        "so errors, orders and limits are estimates from successive levels"
    } else if has_three_levels(series) {
        "and the changes between the levels give no estimate of the errors"
    } else {
        "and estimating errors and orders takes three successive levels"
    };
    Some(format!("there is no exact solution, {consequence}"))
}

fn unsettled(series: &Series) -> Option<String> {
    if !series.is_estimated() || !has_three_levels(series) {
        return None;
    }
    let mut names = Vec::new();
    for functional in series.finished().last()?.functionals() {
        if !series.extrapolated.contains_key(&functional.name) && !series.too_fast.contains_key(&functional.name) {
            names.push(functional.heading(" "));
        }
    }
    if names.is_empty() {
        return None;
    }
    Some(format!("not extrapolated, since the last three levels do not converge steadily: {}", names.join(", ")))
}

/// Names each norm's last order that is far above the method's, and each such functional.
fn too_fast(series: &Series, plan: &SeriesPlan) -> Option<String> {
    let highest = |norm: Option<&str>| short(plan.expected.highest(norm, plan.vary));
    let mut findings = Vec::new();
    for norm in &series.norms() {
        for (index, level) in series.runs.iter().enumerate().rev() {
            if let Some(order) = level.order(norm)
                && plan.expected.is_far_above(order, Some(norm), plan.vary)
            {
                let number = index + 1;
                let expected = highest(Some(norm));
                findings.push(format!("{} has {order:.2} at level {number}, not {expected}", norm_name(norm)));
                break;
            }
        }
    }
    for functional in series.finished().last().map(Level::functionals).unwrap_or_default() {
        if let Some(order) = series.too_fast.get(&functional.name) {
            findings.push(format!("{} has {order:.2}, not {}", functional.heading(" "), highest(None)));
        }
    }
    if findings.is_empty() {
        return None;
    }
    let consequence = if series.is_estimated() { ", so nothing is extrapolated from them" } else { "" };
    Some(format!(
        "some orders are far above the method's{consequence}: {}. Usually the coarser level misses part of the \
         solution, or errors cancel by chance; add a level",
        findings.join("; ")
    ))
}

fn rounding(series: &Series) -> Option<String> {
    let mut firsts = Vec::new();
    for norm in &series.norms() {
        if let Some(index) = series.runs.iter().position(|level| level.is_at_rounding(norm)) {
            firsts.push(format!("{} at level {}", norm_name(norm), index + 1));
        }
    }
    if firsts.is_empty() {
        return None;
    }
    let measured = if series.is_estimated() { "the changes between levels" } else { "errors" };
    Some(format!("{measured} have reached rounding, where orders mean nothing: {}", firsts.join(", ")))
}

/// Explains a last order in L2 that is well below the method's.
fn shortfall(series: &Series, plan: &SeriesPlan) -> Option<String> {
    let order_at = |back: usize| series.finished().iter().nth_back(back)?.order("l2");
    let order = order_at(0)?;
    let expected = plan.expected.in_l2(plan.vary)?;
    let in_space = plan.expected.in_space;
    let is_falling = match order_at(1) {
        Some(earlier) => order < earlier.min(expected) - FALL || order < NONE * expected,
        None => order < STALLING_AT_ONCE * expected,
    };
    // Differences between levels cancel the error of what is not refined, so estimates cannot stall.
    let stalls = !series.is_estimated() && order < STALLING * expected && is_falling;
    let method_order = short(expected);
    let blame = |other: &str, cure: &str| {
        format!(
            "the order in L2 is only {order:.2}, short of {method_order}: the error in {other} probably dominates; \
             {cure}. If that changes nothing, the solution is rough, or the data and the exact solution do not fit the \
             equation"
        )
    };

    if stalls && plan.vary == Vary::Space && plan.expected.in_time.is_some() {
        Some(blame("time", "take more steps"))
    } else if stalls && plan.vary == Vary::Time {
        Some(blame("space", "refine the mesh, or raise the degree"))
    } else if order < NONE * expected {
        let (measured, suspects) = if series.is_estimated() {
            ("change between levels", "the data")
        } else {
            ("error", "the data and the exact solution")
        };
        Some(format!(
            "the {measured} in L2 hardly falls, if at all (order {order:.2}): check {suspects}, or add levels"
        ))
    } else if order < LOW * expected && !plan.has_layer {
        let where_rough = if plan.expected.in_time.is_some() {
            "at a corner, at a jump or at t = 0"
        } else {
            "at a corner or a jump"
        };
        Some(format!(
            "the order in L2 is {order:.2}, where a smooth solution would give {method_order}: the levels may be too \
             coarse, or the solution rough {where_rough}"
        ))
    } else if plan.vary == Vary::Both && in_space > expected && order < in_space - CLEAR_GAP {
        Some(format!(
            "the order is {method_order} in time and {in_space} in space, and the lower one prevails as both are \
             refined; {}",
            Advice::VaryOnlySpace
        ))
    } else {
        None
    }
}
