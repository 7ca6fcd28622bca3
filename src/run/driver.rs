//! Drives the run whose results are given: solves, shows each step to the observer, and has it recorded.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::progress::{Observer, Progress};
use super::results::{Solution, Step};
use super::stopwatch::{Phase, Stopwatch};
use crate::accuracy::{Assessment, Reading, Round};
use crate::error::{Advice, Error, ErrorKind, Result};
use crate::fem::Space;
use crate::format::short;
use crate::measure::{Measures, StepErrorMeter, Tally};
use crate::output::{Checkpoints, Folder, Recorded, Recorder, Recording};
use crate::problem::{Problem, TimeSettings};
use crate::solve::{Answer, FluxRow, Moment, Stepper, solve_steady};
use crate::warning::Warning;

/// What the caller has asked for, whatever the mesh and the steps.
pub(super) struct Setup<'a> {
    /// `None` writes no results.
    pub folder: Option<Arc<Folder>>,
    pub checkpoints: Option<Checkpoints>,
    /// Whether the error is measured at every step even if the run is compared with no other.
    pub measures_every_step: bool,
    pub resume: bool,
    pub checkpoint_interval: Duration,
    pub observer: &'a Observer<'a>,
}

/// What other runs have told of this one.
pub(super) struct Conclusion {
    pub assessment: Assessment,
    /// Those that led to it.
    pub rounds: Vec<Round>,
}

/// A run that is under way.
pub(super) struct Driver<'a, 'setup> {
    problem: &'a Problem,
    space: Arc<Space>,
    measures: &'a Measures<'a>,
    setup: &'a Setup<'setup>,
    stopwatch: &'a mut Stopwatch,
    /// It starts only with the first result, since it replaces what an earlier run left in the folder.
    recorder: Option<Recorder<'a>>,
    tally: Tally,
    /// If the error is measured at every step.
    step_errors: Option<StepErrorMeter>,
    /// If the run is to be compared with others.
    reading: Option<Reading>,
}

impl<'a, 'setup> Driver<'a, 'setup> {
    pub fn new(
        problem: &'a Problem,
        space: &Arc<Space>,
        measures: &'a Measures<'a>,
        setup: &'a Setup<'setup>,
        stopwatch: &'a mut Stopwatch,
        is_compared: bool,
    ) -> Self {
        let reading = if is_compared { Some(Reading::new(problem)) } else { None };
        let measures_every_step = problem.time.is_some() && (is_compared || setup.measures_every_step);
        let exact = problem.equation.exact.as_ref().filter(|_| measures_every_step);
        Self {
            problem,
            space: space.clone(),
            measures,
            setup,
            stopwatch,
            recorder: None,
            tally: Tally::default(),
            step_errors: exact.map(|exact| StepErrorMeter::new(space, exact.expr())),
            reading,
        }
    }

    /// From the start, or from the folder's checkpoint.
    pub fn solve(&mut self, resume: bool) -> Result<Answer> {
        match &self.problem.time {
            Some(time) => self.march(time, resume),
            None => self.solve_steady(),
        }
    }

    pub fn take_reading(&mut self) -> Option<Reading> {
        self.reading.take()
    }

    /// Sums the run up, and writes its last files.
    pub fn finish(mut self, mut answer: Answer, Conclusion { assessment, rounds }: Conclusion) -> Result<Solution> {
        self.stopwatch.end(Phase::Compare);
        if assessment.meets_tolerance() {
            answer.remarks.warnings.retain(|warning| !Warning::doubts_the_resolution(warning));
        }
        let mut summary = self.measures.summary(&answer);
        summary.times = self.tally.times;
        if let Some(error) = self.tally.largest_l2_error {
            summary.errors.insert("l2_over_time".into(), error);
        }
        assessment.enter_into(&mut summary);
        if let Some(recorder) = &mut self.recorder {
            recorder.finish_fields(&answer.last)?;
        }
        self.stopwatch.end(Phase::Output);
        self.stopwatch.report(&mut summary.seconds);
        if let Some(recorder) = self.recorder {
            recorder.finish(&summary, &rounds)?;
        }
        Ok(Solution { summary, field: answer.last.field })
    }

    fn recording(&self) -> Option<Recording<'a>> {
        let folder = self.setup.folder.clone()?;
        Some(Recording { problem: self.problem, measures: self.measures, space: self.space.clone(), folder })
    }

    /// Returns whether the observer asks to stop.
    fn show(&self, moment: &Moment, warnings: &[String]) -> bool {
        // Which warnings hold of a run to an accuracy is known only at its end.
        let warnings = if self.problem.accuracy.is_some() { &[] } else { warnings };
        self.setup.observer.tell(Progress::Step(&Step { problem: self.problem, moment, warnings }))
    }

    fn solve_steady(&mut self) -> Result<Answer> {
        self.stopwatch.end(Phase::Assemble);
        let answer = solve_steady(self.problem, &self.space)?;
        self.record(&answer.last)?;
        // There is nothing left to stop.
        self.show(&answer.last, answer.remarks.warnings.sentences());
        Ok(answer)
    }

    fn march(&mut self, time: &TimeSettings, resume: bool) -> Result<Answer> {
        let mut stepper = Stepper::new(self.problem, time, &self.space)?;
        if self.setup.folder.is_some() {
            stepper.follow_memory_flux();
        }
        if resume && let Some(checkpoints) = &self.setup.checkpoints {
            self.resume(checkpoints, &mut stepper).map_err(|error| checkpoints.explain_state(error))?;
        }
        let opening = stepper.remarks();
        self.stopwatch.end(Phase::Assemble);
        self.stopwatch.count_as_step(opening.work.factor_seconds);

        let warnings = opening.warnings.sentences();
        let mut is_asked_to_stop = self.show(stepper.now(), warnings);
        let mut last_checkpoint = Instant::now();
        while !stepper.is_finished() {
            self.advance(&mut stepper).map_err(|error| error.after(&stepper.remarks().warnings))?;
            is_asked_to_stop |= self.show(stepper.now(), warnings);
            if stepper.is_finished() {
                break;
            }
            if is_asked_to_stop {
                return Err(interrupted(stepper.now(), self.checkpoint(&stepper)?));
            }
            if self.setup.checkpoints.is_some() && last_checkpoint.elapsed() >= self.setup.checkpoint_interval {
                self.checkpoint(&stepper)?;
                last_checkpoint = Instant::now();
            }
        }
        Ok(stepper.into_answer())
    }

    fn resume(&mut self, checkpoints: &Checkpoints, stepper: &mut Stepper) -> Result<()> {
        let recorded = checkpoints.read_state(self.problem, stepper, &mut self.tally)?;
        if self.step_errors.is_none() {
            self.tally.largest_l2_error = None;
        }
        if let Some(recording) = self.recording() {
            self.recorder = Some(Recorder::resume(&recording, recorded, stepper)?);
        }
        Ok(())
    }

    /// Takes a step, and records it.
    fn advance(&mut self, stepper: &mut Stepper) -> Result<()> {
        if stepper.now().step > 0 {
            stepper.advance()?;
            self.revise(&stepper.take_revised_rows())?;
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

    /// Replaces the fluxes of the first steps.
    fn revise(&mut self, rows: &[FluxRow]) -> Result<()> {
        let asked = self.problem.time.iter().flat_map(|time| &time.asked);
        for (entry, row) in self.tally.times.iter_mut().zip(asked.map_while(|asked| rows.get(asked.step))) {
            entry.outflow = self.measures.by_entry(&row.outflow);
        }
        if let Some(reading) = &mut self.reading {
            reading.revise(rows);
        }
        match &mut self.recorder {
            Some(recorder) => recorder.revise(rows),
            None => Ok(()),
        }
    }

    fn record(&mut self, moment: &Moment) -> Result<()> {
        self.stopwatch.end(Phase::Step);
        if self.problem.asked_time_at(moment.step).is_some() {
            self.tally.times.push(self.measures.at_time(moment));
        }
        if let Some(meter) = &mut self.step_errors {
            self.tally.add_l2_error(moment.step, meter.l2_error(moment));
        }
        if let Some(reading) = &mut self.reading {
            reading.add(moment);
        }
        if self.recorder.is_none()
            && let Some(recording) = self.recording()
        {
            self.recorder = Some(Recorder::start(&recording)?);
        }
        if let Some(recorder) = &mut self.recorder {
            recorder.record(moment)?;
        }
        self.stopwatch.end(Phase::Output);
        Ok(())
    }

    /// Returns its path, unless nothing is written.
    fn checkpoint(&mut self, stepper: &Stepper) -> Result<Option<PathBuf>> {
        let Some(checkpoints) = &self.setup.checkpoints else { return Ok(None) };
        let recorded = match &mut self.recorder {
            Some(recorder) => recorder.recorded()?,
            None => Recorded::default(),
        };
        let path = checkpoints.write_state(self.problem, stepper, &self.tally, recorded)?;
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
