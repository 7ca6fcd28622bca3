//! The errors of a run on the problem's own mesh and steps.

use super::assessment::Assessment;
use super::companion::{Companion, Foresight};
use super::errors::Errors;
use super::extrapolation::{SAFETY, error_of_coarser};
use super::milestones::jump_times;
use super::quantities::{Quantities, Results};
use super::reading::Reading;
use super::singular_run;
use super::singularities::Singularities;
use super::trial::{self, Halt};
use crate::error::{Error, Result};
use crate::memory::MemoryRule;
use crate::problem::{Problem, TimeSettings, hidden};
use crate::solve::{Spaces, unknown_count};
use crate::time::{Scheme, TimeGrid};
use crate::warning::Warning;

/// A run is small up to this many unknowns, and this many unknowns times steps. Its estimate then takes about a second.
const FEW_UNKNOWNS: usize = 20_000;
const LITTLE_WORK: usize = 1_000_000;
/// An error above this share of its scale shows in a plot, and gets a warning.
const VISIBLE_ERROR: f64 = 0.02;
/// Peaks of the data that hide more than this share are looked for, with up to this many halvings and further steps.
const HIDDEN_SHARE: f64 = 1e-3;
const HALVINGS_FOR_PEAKS: usize = 30;
const STEPS_FOR_PEAKS: usize = 2000;

pub(crate) fn is_small(problem: &Problem, spaces: &Spaces) -> bool {
    let unknowns = unknown_count(problem, spaces);
    unknowns <= FEW_UNKNOWNS && unknowns.max(1) * problem.steps() <= LITTLE_WORK
}

/// `reading` is that of the run itself, in these `spaces`. If it was resumed and lacks some times, it is done again.
pub(crate) fn estimate(problem: &Problem, spaces: &Spaces, reading: Reading, halt: Halt) -> Result<Assessment> {
    let singularities = Singularities::new(problem);
    let quantities = Quantities::new(problem, &singularities);
    let solve = |problem: &Problem| -> Result<Results> {
        Ok(quantities.results(problem, trial::run_plainly(problem, spaces, halt)?))
    };
    let own = if reading.is_complete() { quantities.results(problem, reading) } else { solve(problem)? };

    let in_space = || MeshErrors::find(problem, &quantities, &singularities, &own, &solve, halt);
    let in_time = || match &problem.time {
        Some(time) => FinerSteps::solve(problem, &time.grid, &solve).map(Some),
        None => Ok(None),
    };
    let (in_space, finer_steps) = rayon::join(in_space, in_time);
    let MeshErrors { mut errors, runs_beside_own } = in_space?;
    let mut runs = 1 + runs_beside_own;
    if let Some(finer) = finer_steps? {
        errors.in_time = finer.errors_of(&own, &quantities);
        errors.rescale_if_constant(problem, &finer.halved);
        runs += finer.run_count();
    }
    if errors.unseen > 0.0 && errors.is_constant() {
        return Err(Error::computation("it could not resolve the data either"));
    }
    if !errors.are_finite() {
        return Err(Error::computation("a finer run overflowed"));
    }

    let mut assessment = Assessment::new(&errors, problem, &own.values, runs);
    assessment.warnings.extend(singularities.warnings);
    if errors.reached() > VISIBLE_ERROR {
        let warning = Warning::Inaccurate {
            worst: errors.worst_result(problem),
            reached: errors.reached(),
            space: errors.space() + errors.unseen,
            time: errors.time(),
        };
        assessment.warnings.push(warning);
    }
    Ok(assessment)
}

struct MeshErrors {
    /// With none yet from the steps.
    errors: Errors,
    runs_beside_own: usize,
}

impl MeshErrors {
    fn find(
        problem: &Problem,
        quantities: &Quantities,
        singularities: &Singularities,
        own: &Results,
        solve: &impl Fn(&Problem) -> Result<Results>,
        halt: Halt,
    ) -> Result<Self> {
        // What is calm on this mesh may not be with a higher degree.
        let calmer = if may_ring(problem) || has_point_rule(problem) { Some(calmed(problem)) } else { None };
        let compared = calmer.as_ref().unwrap_or(problem);
        let foresight = Foresight { singularities, onsets: &[0.0], rough_vertices: &[] };
        let companion = Companion::run(compared, quantities, &foresight, halt)?;
        let mut runs_beside_own = 1;
        let mut calmer_results = None;
        if let Some(calmer) = &calmer {
            calmer_results = Some(solve(calmer)?);
            runs_beside_own += 1;
        }
        let own = calmer_results.as_ref().unwrap_or(own);

        let mut in_space = companion.errors_of(compared, quantities, own);
        if singular_run::check_errors(compared, &companion, quantities, own, &mut in_space, halt)? {
            runs_beside_own += 1;
        }
        let mut errors = Errors {
            quantities: quantities.clone(),
            scales: companion.scales,
            in_time: vec![0.0; in_space.len()],
            in_space,
            // Cells that are refined until they touch a thin barrier still leak, so the companion may miss it too.
            unseen: hidden::share_to_warn_of(problem),
        };
        errors.rescale_if_constant(compared, own);
        Ok(Self { errors, runs_beside_own })
    }
}

/// The runs that tell the error of the steps.
struct FinerSteps {
    /// On steps that follow the data, unless the problem's own do. Halving alone may leave a jump or a peak just as far
    /// from the samples as before; doing both at once lets the two changes cancel.
    aligned: Option<Results>,
    /// On the halves of those.
    halved: Results,
    /// On the halves too, by a scheme that damps, if the problem's may ring. It may ring just as much on half the step.
    damped: Option<Results>,
}

impl FinerSteps {
    fn solve(problem: &Problem, grid: &TimeGrid, solve: &impl Fn(&Problem) -> Result<Results>) -> Result<Self> {
        let aligned_grid = aligned_with_data(problem, grid);
        let mut aligned = None;
        if let Some(grid) = &aligned_grid {
            aligned = Some(solve(&problem.with_steps(grid.clone()))?);
        }
        let halved = problem.with_steps(aligned_grid.as_ref().unwrap_or(grid).halved());
        let halved = changed_in_time(&halved, TimeSettings::compress_closely);
        let damped = if may_ring(problem) { Some(solve(&calmed(&halved))?) } else { None };
        Ok(Self { aligned, halved: solve(&halved)?, damped })
    }

    fn run_count(&self) -> usize {
        let mut count = 1;
        if self.aligned.is_some() {
            count += 1;
        }
        if self.damped.is_some() {
            count += 1;
        }
        count
    }

    fn errors_of(&self, own: &Results, quantities: &Quantities) -> Vec<f64> {
        let aligned = self.aligned.as_ref().unwrap_or(own);
        let by_halving = quantities.differences(&self.halved, aligned, None);
        let by_aligning = quantities.differences(aligned, own, None);
        let mut errors = Vec::with_capacity(by_halving.len());
        for (halving, aligning) in by_halving.into_iter().zip(by_aligning) {
            errors.push(error_of_coarser(halving) + aligning.abs());
        }
        if let Some(damped) = &self.damped {
            for (error, ringing) in errors.iter_mut().zip(quantities.differences(damped, own, None)) {
                *error = error.max(SAFETY * ringing.abs());
            }
        }
        errors
    }
}

/// A fractional derivative moves θ above ½, which damps.
fn may_ring(problem: &Problem) -> bool {
    problem.fractional_order().is_none() && problem.time.as_ref().is_some_and(|time| time.scheme.rings)
}

fn has_point_rule(problem: &Problem) -> bool {
    problem.memory_terms().next().is_some() && problem.time.as_ref().is_some_and(|time| time.rule.is_pointwise())
}

/// With a rule that is stable on any mesh, and a scheme that does not ring.
fn calmed(problem: &Problem) -> Problem {
    changed_in_time(problem, |time| {
        time.rule = MemoryRule::Product;
        if may_ring(problem) {
            time.scheme = Scheme::FOR_ACCURACY;
            time.grid = time.grid.with_theta(time.scheme.theta(None));
        }
    })
}

/// With steps that end where the data jump, and are halved where they hide a peak. `None` if there is neither.
fn aligned_with_data(problem: &Problem, grid: &TimeGrid) -> Option<TimeGrid> {
    let most_steps = 2 * grid.steps() + STEPS_FOR_PEAKS;
    let jumps = jump_times(problem, grid.end(), most_steps - grid.steps());
    let mut aligned = None;
    if !jumps.is_empty() {
        aligned = Some(grid.with_steps_ending_at(&jumps).ending_at_switches());
    }
    for _ in 0..HALVINGS_FOR_PEAKS {
        let latest = aligned.as_ref().unwrap_or(grid);
        let hiding = hidden::hidden_in_steps(&problem.with_steps(latest.clone()), HIDDEN_SHARE);
        if hiding.is_empty() || latest.steps() + hiding.len() > most_steps {
            break;
        }
        let middles: Vec<f64> = hiding.iter().map(|&n| latest.time(n - 1).midpoint(latest.time(n))).collect();
        aligned = Some(latest.with_steps_ending_at(&middles));
    }
    aligned
}

fn changed_in_time(problem: &Problem, change: impl FnOnce(&mut TimeSettings)) -> Problem {
    let mut changed = problem.clone();
    if let Some(time) = &mut changed.time {
        change(time);
    }
    changed
}
