//! The links within a step, as functions of the Vₙ that are to be found, and at its end.

use std::sync::Arc;

use super::delays::Delays;
use super::derivative::Derivative;
use super::track::Track;
use crate::error::Result;
use crate::fem::{Field, SweepInput};
use crate::problem::{LinkKind, Problem};
use crate::solve::linked_values::has_linked_values;
use crate::solve::links::{Dependence, Links, StepLinks};
use crate::time::StepWeights;

/// At which of a step's times links are wanted.
#[derive(Clone, Copy, PartialEq)]
enum Instant {
    /// t*ₙ.
    Imposed,
    /// tₙ.
    Given,
}

/// The tracks must have begun the step.
pub(super) fn within(problem: &Problem, step: &StepWeights, tracks: &[Track], delays: &Delays) -> Result<StepLinks> {
    let mut links = StepLinks::default();
    if !problem.is_coupled() {
        return Ok(links);
    }
    links.imposed = at_instant(Instant::Imposed, problem, step, tracks, delays)?;
    if step.theta < 1.0 && has_linked_values(problem) {
        links.given = Some(at_instant(Instant::Given, problem, step, tracks, delays)?);
    }
    Ok(links)
}

fn at_instant(
    instant: Instant,
    problem: &Problem,
    step: &StepWeights,
    tracks: &[Track],
    delays: &Delays,
) -> Result<Links> {
    let time = if instant == Instant::Given { step.given } else { step.imposed };
    let mut links = Links::default();
    for (index, &link) in problem.links.iter().enumerate() {
        let track = &tracks[link.source];
        let previous = track.state.previous();
        let mut value = track.state.now.links[index].clone();
        let dependence = match link.kind {
            LinkKind::Itself if instant == Instant::Imposed => Dependence::Same,
            LinkKind::Itself => {
                let line = track.end_of_step(step);
                Dependence::Affine { base: line.origin.to_vec(), slope: line.slope, origin: line.origin.to_vec() }
            }
            LinkKind::Delayed { lag, .. } => match delays.within_step(step, time - lag, previous) {
                Some(dependence) if !problem.is_known_ahead(link) => dependence,
                _ => {
                    value = delays.value(link.source, time, lag)?;
                    Dependence::Known
                }
            },
            LinkKind::Rate => {
                // It is the ordinary derivative, whatever the field's own is.
                let mut derivative = Derivative::default();
                derivative.begin_step(step, previous, track.state.earlier.iter(), None);
                let rate = derivative.rate(previous);
                Dependence::Affine { base: Vec::new(), slope: rate.slope, origin: rate.origin.to_vec() }
            }
            LinkKind::Increment => {
                Dependence::Affine { base: Vec::new(), slope: step.increment_slope(), origin: previous.to_vec() }
            }
        };
        links.push(link.source, value, dependence);
    }
    Ok(links)
}

/// Puts each track's Uₙ into a `table` of the step's links.
pub(super) fn enter_solutions(problem: &Problem, tracks: &[Track], table: &mut [Arc<Field>]) {
    if !problem.is_coupled() {
        return;
    }
    for (unknown, track) in problem.unknowns.iter().zip(tracks) {
        table[unknown.link] = Arc::new(Field::new(&track.equation.galerkin.space, track.next.u.clone()));
    }
}

/// Puts the delays at this time there, from states that reach up to it.
pub(super) fn enter_delays(problem: &Problem, time: f64, delays: &Delays, table: &mut [Arc<Field>]) -> Result<()> {
    for (link, value) in problem.links.iter().zip(table) {
        if let LinkKind::Delayed { lag, .. } = link.kind {
            *value = delays.value(link.source, time, lag)?;
        }
    }
    Ok(())
}

/// Gives these `totals` their values on Uₙ, in their tracks and in the `table`. Each comes after those that it uses.
pub(super) fn enter_totals(totals: &[usize], time: f64, tracks: &mut [Track], table: &mut [Arc<Field>]) -> Result<()> {
    for &unknown in totals {
        let track = &mut tracks[unknown];
        if let Some(total) = track.total_at(&SweepInput::at_time(time).linked_to(table))? {
            track.next.u = vec![total];
            let galerkin = &track.equation.galerkin;
            table[galerkin.problem.unknown.link] = Arc::new(Field::new(&galerkin.space, vec![total]));
        }
    }
    Ok(())
}
