//! The runs of one round, and the errors that they show.
//!
//! A round solves with the planned steps, with a higher degree on those steps, and with the steps halved. The errors of
//! the mesh and of the steps hardly depend on each other, so these cheap runs tell those of a final run whose steps are
//! halved again.

use std::sync::Arc;

use super::blueprint::Blueprint;
use super::companion::{Companion, Foresight};
use super::errors::Errors;
use super::extrapolation::{best_gain, error_of_finest, expected_error};
use super::quantities::{Quantities, Results};
use super::singular_run;
use super::singularities::Singularities;
use super::step_errors::StepErrors;
use super::step_meter::StepMeter;
use super::step_plan::StepPlan;
use super::trial::{self, Halt};
use crate::error::{Error, Result};
use crate::fem::MatrixStore;
use crate::problem::Problem;
use crate::solve::{Spaces, unknown_count};

/// However much a final run has surprised, later ones are expected to be at most this many times worse than they seem.
const MOST_CAUTION: f64 = 2.0;

pub(crate) struct Findings {
    /// With the planned steps.
    pub(super) problem: Problem,
    pub(super) unknowns: usize,
    /// The final run has the same space, and takes its matrices from the others.
    pub spaces: Spaces,
    /// Held only so that they last until then.
    _matrices: Vec<Arc<MatrixStore>>,
    pub(super) companion: Companion,
    /// `None` for a steady problem.
    pub(super) in_time: Option<TimeFindings>,
    /// Those expected of the final run, until it has been seen.
    pub(super) errors: Errors,
    /// How many it took.
    pub(super) runs: usize,
}

pub(super) struct TimeFindings {
    pub own_errors: StepErrors,
    /// What halving the steps divides the error by, at best.
    pub best_gain: f64,
    /// Of the run on the halves of the planned steps.
    halved: Results,
    /// Of that run from the planned one.
    differences: Vec<f64>,
}

impl Findings {
    pub(super) fn solve(
        original: &Problem,
        blueprint: &Blueprint,
        quantities: &Quantities,
        singularities: &Singularities,
        halt: Halt,
    ) -> Result<Self> {
        let problem = blueprint.problem(original);
        let lessons = &blueprint.lessons;
        let onsets = match &blueprint.steps {
            Some(plan) if !lessons.cells_mislead => plan.onsets(),
            _ => Vec::new(),
        };
        let foresight = Foresight { singularities, onsets: &onsets, rough_vertices: &lessons.rough_vertices };
        let compared = problem.for_comparison();
        let (companion, own_runs) = rayon::join(
            || Companion::run(&compared, quantities, &foresight, halt),
            || OwnRuns::solve(&compared, blueprint.steps.as_ref(), quantities, halt),
        );
        let OwnRuns { spaces, matrices, planned, in_time } = own_runs?;
        let companion = companion?;

        let mut errors = Errors {
            quantities: quantities.clone(),
            scales: companion.scales.clone(),
            in_space: companion.errors_of(&problem, quantities, &planned),
            in_time: vec![0.0; planned.values.len()],
            unseen: blueprint.unseen.share,
        };
        errors.rescale_if_constant(&problem, &planned);
        // The planned one and its companion.
        let mut runs = 2;
        let may_pass = original.accuracy.is_some_and(|settings| errors.space() <= settings.relative);
        if may_pass
            && singular_run::check_errors(&compared, &companion, quantities, &planned, &mut errors.in_space, halt)?
        {
            runs += 1;
        }
        if let Some(TimeFindings { halved, differences, best_gain, .. }) = &in_time {
            runs += 1;
            errors.rescale_if_constant(&problem, halved);
            let caution = (1.0 + lessons.surprise).sqrt().min(MOST_CAUTION);
            errors.in_time = differences.iter().map(|&first| caution * expected_error(first, *best_gain)).collect();
        }
        if !errors.are_finite() {
            return Err(Error::computation("the difference between two runs overflowed"));
        }
        let unknowns = unknown_count(&problem, &spaces);
        Ok(Self { problem, unknowns, spaces, _matrices: matrices, companion, in_time, errors, runs })
    }

    /// Replaces the errors that were expected of the final run by those that its results show.
    pub(super) fn correct_by(&mut self, results: &Results) {
        let Some(TimeFindings { halved, differences, best_gain, .. }) = &self.in_time else { return };
        let second_differences = self.errors.quantities.differences(results, halved, None);
        let error = |(&first, second): (&f64, f64)| error_of_finest(first, second, *best_gain);
        self.errors.in_time = differences.iter().zip(second_differences).map(error).collect();
    }
}

/// On the planned steps, and on their halves.
struct OwnRuns {
    spaces: Spaces,
    matrices: Vec<Arc<MatrixStore>>,
    planned: Results,
    in_time: Option<TimeFindings>,
}

impl OwnRuns {
    fn solve(problem: &Problem, plan: Option<&StepPlan>, quantities: &Quantities, halt: Halt) -> Result<Self> {
        let spaces = Spaces::new(problem);
        let mut matrices = Vec::new();
        for unknown in 0..problem.unknowns.len() {
            let space = spaces.of(unknown);
            if space.element.is_continuous() {
                matrices.push(space.matrices());
            }
        }
        let (Some(time), Some(plan)) = (&problem.time, plan) else {
            let planned = quantities.results(problem, trial::run_plainly(problem, &spaces, halt)?);
            return Ok(Self { spaces, matrices, planned, in_time: None });
        };
        let mut meter = StepMeter::new(problem, time, &spaces, plan);
        // One after the other: a thread that waits within the companion would take up a whole run that is left pending.
        let planned = trial::run(problem, &spaces, halt, |moments, _| meter.add(moments))?;
        let halved = trial::run_plainly(&problem.with_steps(plan.halved().grid()), &spaces, halt)?;
        let planned = quantities.results(problem, planned);
        let halved = quantities.results(problem, halved);
        let differences = quantities.differences(&halved, &planned, None);
        let found =
            TimeFindings { own_errors: meter.finish(), best_gain: best_gain(problem, time), halved, differences };
        Ok(Self { spaces, matrices, planned, in_time: Some(found) })
    }
}
