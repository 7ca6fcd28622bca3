//! The errors of a run on the problem's own mesh and steps.

use std::sync::Arc;

use super::assessment::{Assessment, Errors};
use super::companion::{Companion, Foresight};
use super::extrapolation::error_of_coarser;
use super::quantities::{Quantities, Results};
use super::reading::Reading;
use super::step_plan::jump_times;
use super::trial::{self, Halt};
use super::trouble_spots::DirichletJumps;
use crate::error::{Error, Result};
use crate::fem::Space;
use crate::memory::MemoryRule;
use crate::problem::{Problem, TimeSettings};
use crate::solve::unknown_count;
use crate::time::TimeGrid;
use crate::warning::Warning;

/// A run is small up to this many unknowns, and this many unknowns times steps. Its estimate then takes about a second.
const FEW_UNKNOWNS: usize = 20_000;
const LITTLE_WORK: usize = 1_000_000;
/// An error above this share of its scale shows in a plot, and gets a warning.
const VISIBLE_ERROR: f64 = 0.02;

pub(crate) fn is_small(problem: &Problem, space: &Space) -> bool {
    let unknowns = unknown_count(problem, space);
    unknowns <= FEW_UNKNOWNS && unknowns.max(1) * problem.steps() <= LITTLE_WORK
}

/// `reading` is that of the run itself, in this `space`. If it was resumed and lacks some times, it is done again.
pub(crate) fn estimate(problem: &Problem, space: &Arc<Space>, reading: Reading, halt: Halt) -> Result<Assessment> {
    let dirichlet_jumps = DirichletJumps::new(problem);
    let quantities = Quantities::new(problem, &dirichlet_jumps.entries);
    let solve = |problem: &Problem| -> Result<Results> {
        Ok(quantities.results(problem, trial::run_plainly(problem, space, halt)?))
    };
    let own = if reading.is_complete() { quantities.results(problem, reading) } else { solve(problem)? };

    // A point rule that is stable on this mesh may not be with one degree more.
    let mut with_product_rule = None;
    if !problem.equation.memory.is_empty() && problem.time.as_ref().is_some_and(|time| time.rule.is_pointwise()) {
        with_product_rule = Some(changed_in_time(problem, |time| time.rule = MemoryRule::Product));
    }
    let in_space = || -> Result<(Vec<f64>, Vec<f64>)> {
        let compared = with_product_rule.as_ref().unwrap_or(problem);
        let foresight = Foresight { dirichlet_jumps: &dirichlet_jumps, onsets: &[0.0], rough_vertices: &[] };
        let companion = Companion::run(compared, &quantities, &foresight, halt)?;
        let again = with_product_rule.as_ref().map(solve).transpose()?;
        Ok((companion.errors_of(compared, &quantities, again.as_ref().unwrap_or(&own)), companion.scales))
    };
    let in_time = || -> Result<Vec<f64>> {
        let Some(time) = &problem.time else { return Ok(vec![0.0; own.values.len()]) };
        let halved =
            changed_in_time(&problem.with_steps(halved_steps(problem, &time.grid)), TimeSettings::compress_closely);
        Ok(quantities.differences(&solve(&halved)?, &own, None).into_iter().map(error_of_coarser).collect())
    };
    let (in_space, in_time) = rayon::join(in_space, in_time);
    let (in_space, scales) = in_space?;
    let errors = Errors { quantities: quantities.clone(), scales, in_space, in_time: in_time? };
    if !errors.are_finite() {
        return Err(Error::computation("a finer run overflowed"));
    }

    let runs = 2 + problem.time.iter().len() + with_product_rule.iter().len();
    let mut assessment = errors.assessment(problem, &own.values, runs);
    if let Some(warning) = dirichlet_jumps.warning(problem) {
        assessment.warnings.push(warning);
    }
    if errors.reached() > VISIBLE_ERROR {
        let warning = Warning::Inaccurate {
            worst: errors.worst_result(problem),
            reached: errors.reached(),
            space: errors.space(),
            time: errors.time(),
        };
        assessment.warnings.push(warning);
    }
    Ok(assessment)
}

/// They also end where the data jump, since halving may leave a jump just as far from the samples as before.
fn halved_steps(problem: &Problem, grid: &TimeGrid) -> TimeGrid {
    let halved = grid.halved();
    let jumps = jump_times(problem, grid.end(), halved.steps());
    if jumps.is_empty() { halved } else { halved.with_steps_ending_at(&jumps).ending_at_switches() }
}

fn changed_in_time(problem: &Problem, change: impl FnOnce(&mut TimeSettings)) -> Problem {
    let mut changed = problem.clone();
    if let Some(time) = &mut changed.time {
        change(time);
    }
    changed
}
