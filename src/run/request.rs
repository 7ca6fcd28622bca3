//! How a problem is to be solved.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::driver::{Conclusion, Driver, Setup};
use super::progress::{Observer, Progress};
use super::results::{Solution, Step};
use super::rounds;
use super::stopwatch::Stopwatch;
use crate::accuracy::{self, Assessment};
use crate::error::{Advice, Error, ErrorKind, Result};
use crate::measure::Measures;
use crate::mesh::EdgeShape;
use crate::output::{Access, Checkpoints, Folder, Recorder};
use crate::problem::Problem;
use crate::solve::{NUMERICS, Spaces};
use crate::warning::Warning;

pub(crate) const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(120);

/// Whether a run on the problem's own mesh and steps estimates its errors. That takes two more runs, each of a few
/// times its cost, and changes none of its numbers. A run with `[accuracy]` always has estimates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Estimate {
    /// It does not.
    #[default]
    Never,
    /// Up to 20,000 unknowns, and a million unknowns times steps.
    IfSmall,
    /// Whatever its size. Where that fails, the run has a warning in place of estimates.
    Always,
}

/// How to solve a problem, and where to write. It uses the current rayon thread pool.
#[derive(Clone, Debug)]
#[must_use]
pub struct Run<'a> {
    problem: &'a Problem,
    /// `None` writes nothing.
    folder: Option<PathBuf>,
    resume: bool,
    checkpoint_interval: Duration,
    estimate: Estimate,
    keeps_history: bool,
    /// Those in the folder of the study that it belongs to.
    study_checkpoints: Option<Checkpoints>,
    measures_every_step: bool,
}

impl<'a> Run<'a> {
    /// A run that writes nothing.
    pub fn new(problem: &'a Problem) -> Self {
        Self {
            problem,
            folder: None,
            resume: false,
            checkpoint_interval: CHECKPOINT_INTERVAL,
            estimate: Estimate::Never,
            keeps_history: false,
            study_checkpoints: None,
            measures_every_step: false,
        }
    }

    /// As a run of a study, it goes on from its checkpoints unasked, if they can serve, and measures `l2_over_time`.
    pub(crate) fn in_study(self, checkpoints: Option<Checkpoints>) -> Self {
        let can_serve = |checkpoints: &Checkpoints| match self.problem.accuracy {
            Some(_) => checkpoints.read_rounds(self.problem).is_ok(),
            None => checkpoints.stored().is_some_and(|stored| {
                stored.fingerprint == self.problem.fingerprint && stored.progress.numerics() == NUMERICS
            }),
        };
        let resume = checkpoints.as_ref().is_some_and(can_serve);
        Self { resume, study_checkpoints: checkpoints, measures_every_step: true, ..self }
    }

    /// Writes the time series, the history, the summary and the report into this folder.
    pub fn output(mut self, folder: impl Into<PathBuf>) -> Self {
        self.folder = Some(folder.into());
        self
    }

    /// Whether to go on from the checkpoint in the output folder.
    pub fn resume(mut self, resume: bool) -> Self {
        self.resume = resume;
        self
    }

    /// The time between checkpoints in the output folder; two minutes unless set.
    pub fn checkpoint_every(mut self, interval: Duration) -> Self {
        self.checkpoint_interval = interval;
        self
    }

    /// Whether to estimate the errors, for [`Summary::estimates`](crate::Summary::estimates); never unless set.
    pub fn estimate(mut self, estimate: Estimate) -> Self {
        self.estimate = estimate;
        self
    }

    /// Whether the solution also holds [`Solution::history`] and [`Solution::fields_at`]; not unless set.
    pub fn keep_history(mut self, keep: bool) -> Self {
        self.keeps_history = keep;
        self
    }

    /// Solves the problem.
    ///
    /// # Errors
    /// If its data has no value somewhere, if the computation fails, or if a file cannot be written.
    pub fn solve(&self) -> Result<Solution> {
        self.solve_with_progress(|_| ControlFlow::Continue(()))
    }

    /// Solves the problem, and shows `observer` the start and each step; a steady solution counts as step 0.
    ///
    /// # Errors
    /// As [`solve`](Self::solve). If the observer breaks before the last step, the run writes a checkpoint and ends
    /// with [`ErrorKind::Interrupted`]; it takes at least one step.
    pub fn solve_observed(&self, mut observer: impl FnMut(&Step) -> ControlFlow<()> + Send) -> Result<Solution> {
        self.solve_with_progress(|progress| match progress {
            Progress::Step(step) => observer(step),
            _ => ControlFlow::Continue(()),
        })
    }

    /// The same, but `observer` also hears of the rounds towards `[accuracy]` and of the runs for comparison.
    ///
    /// # Errors
    /// As [`solve_observed`](Self::solve_observed). A break during an estimate only leaves the estimate out.
    pub fn solve_with_progress(
        &self,
        mut observer: impl FnMut(Progress) -> ControlFlow<()> + Send,
    ) -> Result<Solution> {
        // From within the pool, handing out a step's small tasks wakes no other thread than those that help.
        let outcome = rayon::scope(|_| self.drive(&Observer::new(&mut observer)));
        outcome.map_err(|error| error.after(&self.problem.warnings))
    }

    fn drive<'o>(&self, observer: &'o Observer<'o>) -> Result<Solution> {
        let problem = self.problem;
        let mut stopwatch = Stopwatch::start();
        let mut folder = None;
        if let Some(path) = &self.folder {
            let opened = Folder::open(path, Access::Exclusive)?;
            Recorder::check(problem, &opened)?;
            folder = Some(Arc::new(opened));
        }
        let checkpoints = match &folder {
            Some(folder) => Some(Checkpoints::new(folder, "")),
            None => self.study_checkpoints.clone(),
        };
        if self.resume && (checkpoints.is_none() || (problem.time.is_none() && problem.accuracy.is_none())) {
            let cause = "only a run in time or to an accuracy, with an output folder, has a checkpoint to resume from";
            return Err(Error::input(cause).cure(Advice::DoNotResume));
        }
        let setup = Setup {
            folder,
            checkpoints,
            measures_every_step: self.measures_every_step,
            keeps_history: self.keeps_history,
            resume: self.resume,
            checkpoint_interval: self.checkpoint_interval,
            observer,
        };
        if let Some(settings) = problem.accuracy {
            return rounds::solve(problem, settings, &setup, &mut stopwatch);
        }
        // The first release took all edges as straight, and a run that it began stays so.
        let is_from_first_release = || {
            let stored = setup.checkpoints.as_ref().and_then(Checkpoints::stored);
            stored.is_some_and(|stored| stored.progress.is_of_first_release())
        };
        if self.resume && !problem.mesh.curves.is_empty() && is_from_first_release() {
            return self.solve_as_given(&problem.with_outline(EdgeShape::Straight)?, &setup, &mut stopwatch);
        }
        self.solve_as_given(problem, &setup, &mut stopwatch)
    }

    /// On the problem's own mesh and steps.
    fn solve_as_given(&self, problem: &Problem, setup: &Setup, stopwatch: &mut Stopwatch) -> Result<Solution> {
        let spaces = Spaces::new(problem);
        let measures = Measures::new(problem, &spaces);
        let estimates = match self.estimate {
            Estimate::Never => false,
            Estimate::IfSmall => accuracy::is_small(problem, &spaces),
            Estimate::Always => true,
        };
        let mut driver = Driver::new(problem, &spaces, &measures, setup, stopwatch, estimates)?;
        let answer = driver.solve(setup.resume)?;

        let mut assessment = Assessment::default();
        if let Some(reading) = driver.take_reading() {
            match accuracy::estimate(problem, &spaces, reading, &|| setup.observer.tell(Progress::Comparing)) {
                Ok(found) => assessment = found,
                Err(error) if self.estimate == Estimate::Always || error.kind() == ErrorKind::Interrupted => {
                    assessment.warnings.push(Warning::NoEstimate { cause: error.cause().to_owned() });
                }
                Err(_) => {}
            }
        }
        driver.finish(answer, Conclusion { assessment, rounds: Vec::new() })
    }
}
