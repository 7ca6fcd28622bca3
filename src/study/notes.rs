//! What a reader must know before trusting a series' orders.

use super::Vary;
use super::analysis::functionals;
use super::plan::SeriesPlan;
use super::results::Series;

pub(super) fn of(series: &Series, plan: &SeriesPlan) -> Vec<String> {
    let mut notes = Vec::new();
    if series.runs.iter().any(|level| level.skipped) {
        return notes;
    }
    let measures: Vec<f64> =
        series.runs.iter().filter_map(|level| Some(level.summary.as_ref()?.mesh.measure)).collect();
    if measures.windows(2).any(|pair| (pair[0] / pair[1]).ln().abs() > 0.15) {
        notes.push(
            "the meshes differ in their area or length by more than 15%, so they may not be of one domain".into(),
        );
    }
    if series.is_estimated() {
        notes.push(match series.runs.len() {
            ..3 => "there is no exact solution, and estimating errors and orders takes three levels".into(),
            _ => "there is no exact solution, so errors, orders and limits are estimates from successive levels".into(),
        });
        let last = series.runs.last().and_then(|level| level.summary.as_ref()).filter(|_| series.runs.len() > 2);
        let unsettled: Vec<String> = last
            .into_iter()
            .flat_map(functionals)
            .map(|pair| pair.0)
            .filter(|name| !series.extrapolated.contains_key(name))
            .collect();
        notes.extend((!unsettled.is_empty()).then(|| {
            format!("not extrapolated, since the last three levels do not converge steadily: {}", unsettled.join(", "))
        }));
    }
    let first_at_rounding = |norm: &str| {
        let index = series.runs.iter().position(|level| level.at_rounding.iter().any(|other| other == norm))?;
        Some(format!("{norm} at level {}", index + 1))
    };
    let rounded: Vec<String> = series.norms().into_iter().filter_map(first_at_rounding).collect();
    notes.extend(
        (!rounded.is_empty())
            .then(|| format!("errors have reached rounding, where orders mean nothing: {}", rounded.join(", "))),
    );
    notes.extend(shortfall(series, plan));
    notes
}

/// Explains a last order in L2 that is well below the method's.
fn shortfall(series: &Series, plan: &SeriesPlan) -> Option<String> {
    let order_at = |back: usize| series.runs.iter().nth_back(back)?.order("l2");
    let (order, (in_space, in_time)) = (order_at(0)?, plan.expected);
    let expected = match plan.vary {
        Vary::Space => in_space,
        Vary::Time => in_time?,
        Vary::Both => in_space.min(in_time?),
    };
    // Differences between levels cancel the error of what is not refined, so estimates cannot stall.
    let falls = !series.is_estimated()
        && order < 0.9 * expected
        && order_at(1).map_or(order < 0.6 * expected, |earlier| order < earlier - 0.1 || order < 0.25 * expected);
    let stalls = |other: &str, cure: &str| {
        format!(
            "the error stalls at order {order:.2} of {expected}: the error in {other} probably dominates; {cure}. \
                 If that changes nothing, the data and the exact solution do not fit the equation"
        )
    };
    match plan.vary {
        Vary::Space if falls && in_time.is_some() => Some(stalls("time", "take more steps")),
        Vary::Time if falls => Some(stalls("space", "refine the mesh, or raise the degree")),
        _ if order < 0.25 * expected => Some(format!(
            "the error does not converge (order {order:.2}): check that the data and any exact solution fit \
             the equation"
        )),
        _ if order < 0.75 * expected && !plan.has_layer => Some(format!(
            "the order in L2 is {order:.2}, where a smooth solution would give {expected}: the levels may be too \
             coarse, or the solution rough at a corner or at t = 0"
        )),
        Vary::Both if in_space > expected && order < in_space - 0.3 => Some(format!(
            "the scheme's order {expected} in time limits this study; --vary space with many steps shows the \
             order in space"
        )),
        _ => None,
    }
}
