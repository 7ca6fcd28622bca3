//! Drives a run: solves, shows each step to the observer, and has it recorded.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::results::{Solution, Step};
use super::stopwatch::{Phase, Stopwatch};
use crate::error::{Advice, Error, ErrorKind, Result};
use crate::fem::Space;
use crate::format::short;
use crate::measure::Measures;
use crate::output::{Access, Folder, Recorder, Recording};
use crate::problem::{Problem, TimeSettings};
use crate::solve::{Answer, Moment, Stepper, make_space, solve_steady};

/// How to solve a problem, and where to write. It uses the current rayon thread pool.
#[derive(Clone, Debug)]
#[must_use]
pub struct Run<'a> {
    problem: &'a Problem,
    /// `None` writes nothing.
    folder: Option<PathBuf>,
    resume: bool,
    checkpoint_interval: Duration,
}

type Observer<'a> = &'a mut (dyn FnMut(&Step) -> ControlFlow<()> + Send);

impl<'a> Run<'a> {
    /// A run that writes nothing.
    pub fn new(problem: &'a Problem) -> Self {
        Self { problem, folder: None, resume: false, checkpoint_interval: Duration::from_secs(120) }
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

    /// Solves the problem.
    ///
    /// # Errors
    /// If its data has no value somewhere, if the computation fails, or if a file cannot be written.
    pub fn solve(&self) -> Result<Solution> {
        self.solve_observed(|_| ControlFlow::Continue(()))
    }

    /// Solves the problem, and shows `observer` the start and each step; a steady solution counts as step 0.
    ///
    /// # Errors
    /// As [`solve`](Self::solve). If the observer breaks before the last step, the run writes a checkpoint and ends
    /// with [`ErrorKind::Interrupted`]; it takes at least one step.
    pub fn solve_observed(&self, mut observer: impl FnMut(&Step) -> ControlFlow<()> + Send) -> Result<Solution> {
        // From within the pool, handing out a step's small tasks wakes no other thread than those that help.
        rayon::scope(|_| self.drive(&mut observer))
    }

    fn drive(&self, observer: Observer) -> Result<Solution> {
        let problem = self.problem;
        let stopwatch = Stopwatch::start();
        if self.resume && (self.folder.is_none() || problem.time.is_none()) {
            let cause = "only a run in time with an output folder has a checkpoint to resume from";
            return Err(Error::input(cause).cure(Advice::DoNotResume));
        }
        let mut folder = None;
        if let Some(path) = &self.folder {
            let opened = Folder::open(path, Access::Exclusive)?;
            Recorder::check(problem, &opened)?;
            folder = Some(Arc::new(opened));
        }
        let space = make_space(problem);
        let measures = Measures::new(problem, &space);
        let recording = folder.map(|folder| Recording { problem, measures: &measures, space: space.clone(), folder });
        let mut driver = Driver { run: self, space, recording, recorder: None, stopwatch };

        let answer = match &problem.time {
            Some(time) => driver.march(time, observer)?,
            None => driver.solve_steady(observer)?,
        };

        let mut summary = measures.summary(&answer);
        if let Some(recorder) = &mut driver.recorder {
            recorder.finish_fields(&answer.last)?;
        }
        driver.stopwatch.end(Phase::Output);
        driver.stopwatch.report(&mut summary.seconds);
        if let Some(recorder) = driver.recorder {
            recorder.finish(&summary)?;
        }
        Ok(Solution { summary, field: answer.last.field })
    }
}

/// A run that is under way.
struct Driver<'a> {
    run: &'a Run<'a>,
    space: Arc<Space>,
    /// What is to be written, if anything.
    recording: Option<Recording<'a>>,
    /// It starts only with the first result, since it replaces what an earlier run left in the folder.
    recorder: Option<Recorder<'a>>,
    stopwatch: Stopwatch,
}

impl Driver<'_> {
    fn solve_steady(&mut self, observer: Observer) -> Result<Answer> {
        let problem = self.run.problem;
        self.stopwatch.end(Phase::Assemble);
        let answer = solve_steady(problem, &self.space)?;
        self.record(&answer.last)?;
        // There is nothing left to stop.
        let _ = observer(&Step { problem, moment: &answer.last, warnings: answer.remarks.warnings.sentences() });
        Ok(answer)
    }

    fn march(&mut self, time: &TimeSettings, observer: Observer) -> Result<Answer> {
        let problem = self.run.problem;
        let mut stepper = Stepper::new(problem, time, &self.space)?;
        if self.run.resume
            && let Some(recording) = &self.recording
        {
            self.recorder = Some(Recorder::resume(recording, &mut stepper)?);
        }
        let opening = stepper.remarks();
        self.stopwatch.end(Phase::Assemble);
        self.stopwatch.count_as_step(opening.work.factor_seconds);

        let warnings = opening.warnings.sentences();
        let mut is_asked_to_stop = observer(&Step { problem, moment: stepper.now(), warnings }).is_break();
        let mut last_checkpoint = Instant::now();
        while !stepper.is_finished() {
            self.advance(&mut stepper)?;
            is_asked_to_stop |= observer(&Step { problem, moment: stepper.now(), warnings }).is_break();
            if stepper.is_finished() {
                break;
            }
            if is_asked_to_stop {
                return Err(interrupted(stepper.now(), self.checkpoint(&stepper)?));
            }
            if self.recorder.is_some() && last_checkpoint.elapsed() >= self.run.checkpoint_interval {
                self.checkpoint(&stepper)?;
                last_checkpoint = Instant::now();
            }
        }
        Ok(stepper.into_answer())
    }

    /// Takes a step, and records it.
    fn advance(&mut self, stepper: &mut Stepper) -> Result<()> {
        if stepper.now().step > 0 {
            stepper.advance()?;
            let revised_rows = stepper.take_revised_rows();
            if let Some(recorder) = &mut self.recorder {
                recorder.revise(&revised_rows)?;
            }
            return self.record(stepper.now());
        }
        // Data that the first step refuses must leave earlier results alone, so the start is recorded after that step.
        let mut start = stepper.now().clone();
        let outcome = stepper.advance();
        let is_refused = outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::Input);
        if !is_refused {
            // The start has no flux of its own until the second step revises it.
            start.outflow.clone_from(&stepper.now().outflow);
            self.record(&start)?;
        }
        outcome?;
        self.record(stepper.now())
    }

    fn record(&mut self, moment: &Moment) -> Result<()> {
        self.stopwatch.end(Phase::Step);
        if self.recorder.is_none()
            && let Some(recording) = &self.recording
        {
            self.recorder = Some(Recorder::start(recording)?);
        }
        if let Some(recorder) = &mut self.recorder {
            recorder.record(moment)?;
        }
        self.stopwatch.end(Phase::Output);
        Ok(())
    }

    /// Returns its path, unless nothing is written.
    fn checkpoint(&mut self, stepper: &Stepper) -> Result<Option<PathBuf>> {
        let Some(recorder) = &mut self.recorder else { return Ok(None) };
        let path = recorder.checkpoint(stepper)?;
        self.stopwatch.end(Phase::Output);
        Ok(Some(path))
    }
}

fn interrupted(now: &Moment, checkpoint: Option<PathBuf>) -> Error {
    let cause = format!("interrupted after step {}, at t = {}", now.step, short(now.time));
    let error = Error::new(ErrorKind::Interrupted, cause);
    match checkpoint {
        Some(path) => error.cure(Advice::ResumeFrom(path)),
        None => error,
    }
}
