//! Looks at the solution during a run, for ringing and for coefficients whose sign has gone wrong.

use super::state::{State, Topic};
use crate::problem::{Subproblem, TimeSettings};
use crate::solve::sign::check_sign;
use crate::warning::{Warning, Zigzag};

/// By then there are enough solutions for a zigzag, without U₀.
const FIRST_INSPECTED_STEP: usize = 4;
/// A zigzag counts if it is above this share of the solution's range, which shows in a plot.
const VISIBLE_ZIGZAG: f64 = 0.02;
/// And above this share of the run's peak: what has decayed to rounding may zigzag as it likes.
const ROUNDING: f64 = 1e-10;

/// Looks after `FIRST_INSPECTED_STEP`, at every doubling of the step count from there, and at the end.
pub(super) fn inspect(problem: &Subproblem, time: &TimeSettings, state: &mut State) {
    let n = state.now.step;
    let is_due = n == time.grid.steps() || (n >= FIRST_INSPECTED_STEP && n.is_power_of_two());
    if !is_due {
        return;
    }
    let terms = &problem.equation.terms;
    if let Some(warning) = check_sign(&terms.diffusion, &state.now) {
        state.note(Topic::NegativeDiffusion, warning);
    }
    if let Some(warning) = check_sign(&terms.capacity, &state.now) {
        state.note(Topic::NegativeCapacity, warning);
    }
    if let Some(warning) = check_zigzag(problem, time, state) {
        state.note(Topic::Zigzag, warning);
    }
}

/// Warns if some node goes up, down and up again, or the reverse, in the last four solutions.
fn check_zigzag(problem: &Subproblem, time: &TimeSettings, state: &State) -> Option<Warning> {
    let has_point_rule = problem.equation.memory.iter().any(|term| term.rule(time.rule).is_pointwise());
    if !time.scheme.rings && !has_point_rule {
        return None;
    }
    let mut latest_first = state.solutions();
    let solutions = [latest_first.next()?, latest_first.next()?, latest_first.next()?, latest_first.next()?];
    let mut height = 0.0_f64;
    // The range of the latest two.
    let mut low = f64::INFINITY;
    let mut high = f64::NEG_INFINITY;
    for dof in 0..solutions[0].len() {
        let [a, b, c, d] = solutions.map(|solution| solution[dof]);
        // Each is the least of three changes that alternate, and so is negative unless they do.
        let ending_upwards = (a - b).min(c - b).min(c - d);
        let ending_downwards = (b - a).min(b - c).min(d - c);
        height = height.max(ending_upwards).max(ending_downwards);
        low = low.min(a.min(b));
        high = high.max(a.max(b));
    }
    if height <= VISIBLE_ZIGZAG * (high - low) || height <= ROUNDING * state.extent.peak() {
        return None;
    }
    Some(Warning::Zigzag(Zigzag {
        time: state.now.time,
        height,
        ringing_scheme: if time.scheme.rings { Some(time.scheme.name) } else { None },
        has_point_rule,
        is_fractional: problem.equation.fractional_order.is_some(),
    }))
}
