//! What a reader must know before trusting a series' orders.

use super::options::Vary;
use super::plan::SeriesPlan;
use super::results::Series;
use crate::error::Advice;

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

/// Orders that differ by less than the first of these are the same but for noise. By the second, they differ clearly.
const NOISE: f64 = 0.1;
const CLEAR_GAP: f64 = 0.3;

pub(super) fn of(series: &Series, plan: &SeriesPlan) -> Vec<String> {
    if series.runs.iter().any(|level| level.skipped) {
        return recomputed(series).into_iter().collect();
    }
    let notes = [
        recomputed(series),
        other_domains(series),
        no_exact_solution(series),
        unsettled(series),
        rounding(series),
        shortfall(series, plan),
    ];
    notes.into_iter().flatten().collect()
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

fn no_exact_solution(series: &Series) -> Option<String> {
    if !series.is_estimated() {
        None
    } else if series.runs.len() < 3 {
        Some("there is no exact solution, and estimating errors and orders takes three levels".into())
    } else {
        Some("there is no exact solution, so errors, orders and limits are estimates from successive levels".into())
    }
}

fn unsettled(series: &Series) -> Option<String> {
    if !series.is_estimated() || series.runs.len() < 3 {
        return None;
    }
    let mut names: Vec<String> =
        series.runs.last()?.functionals().into_iter().map(|functional| functional.name).collect();
    names.retain(|name| !series.extrapolated.contains_key(name));
    if names.is_empty() {
        return None;
    }
    Some(format!("not extrapolated, since the last three levels do not converge steadily: {}", names.join(", ")))
}

fn rounding(series: &Series) -> Option<String> {
    let mut firsts = Vec::new();
    for norm in series.norms() {
        if let Some(index) = series.runs.iter().position(|level| level.is_at_rounding(norm)) {
            firsts.push(format!("{norm} at level {}", index + 1));
        }
    }
    if firsts.is_empty() {
        return None;
    }
    Some(format!("errors have reached rounding, where orders mean nothing: {}", firsts.join(", ")))
}

/// Explains a last order in L2 that is well below the method's.
fn shortfall(series: &Series, plan: &SeriesPlan) -> Option<String> {
    let order_at = |back: usize| series.runs.iter().nth_back(back)?.order("l2");
    let order = order_at(0)?;
    let expected = match plan.vary {
        Vary::Space => plan.order_in_space,
        Vary::Time => plan.order_in_time?,
        Vary::Both => plan.order_in_space.min(plan.order_in_time?),
    };
    let is_falling = match order_at(1) {
        Some(earlier) => order < earlier - NOISE || order < NONE * expected,
        None => order < STALLING_AT_ONCE * expected,
    };
    // Differences between levels cancel the error of what is not refined, so estimates cannot stall.
    let stalls = !series.is_estimated() && order < STALLING * expected && is_falling;
    let blame = |other: &str, cure: &str| {
        format!(
            "the error stalls at order {order:.2} of {expected}: the error in {other} probably dominates; {cure}. \
             If that changes nothing, the data and the exact solution do not fit the equation"
        )
    };

    if stalls && plan.vary == Vary::Space && plan.order_in_time.is_some() {
        Some(blame("time", "take more steps"))
    } else if stalls && plan.vary == Vary::Time {
        Some(blame("space", "refine the mesh, or raise the degree"))
    } else if order < NONE * expected {
        Some(format!(
            "the error does not converge (order {order:.2}): check that the data and any exact solution fit the \
             equation"
        ))
    } else if order < LOW * expected && !plan.has_layer {
        Some(format!(
            "the order in L2 is {order:.2}, where a smooth solution would give {expected}: the levels may be too \
             coarse, or the solution rough at a corner or at t = 0"
        ))
    } else if plan.vary == Vary::Both && plan.order_in_space > expected && order < plan.order_in_space - CLEAR_GAP {
        Some(format!("the scheme's order {expected} in time limits this study; {}", Advice::VaryOnlySpace))
    } else {
        None
    }
}
