//! Drives the run whose results are given: solves, shows each step to the observer, and has it recorded.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::chronicle::{Chronicle, FieldsAtTime, NamedField};
use super::progress::{Observer, Progress};
use super::results::{Solution, Step};
use super::stopwatch::{Phase, Stopwatch};
use crate::accuracy::{Assessment, Reading, Round};
use crate::error::{Advice, Error, ErrorKind, Result};
use crate::format::short;
use crate::measure::{Measures, StepErrorMeter, Tally};
use crate::output::{Checkpoints, Folder, Recorded, Recorder, Recording};
use crate::problem::{Problem, Subproblem, TimeSettings};
use crate::solve::{Answer, FluxRow, Moment, Spaces, Stepper, solve_steady};
use crate::warning::Warning;

/// What the caller has asked for, whatever the mesh and the steps.
pub(super) struct Setup<'a> {
    /// `None` writes no results.
    pub folder: Option<Arc<Folder>>,
    pub checkpoints: Option<Checkpoints>,
    /// Whether the error is measured at every step even if the run is compared with no other.
    pub measures_every_step: bool,
    pub keeps_history: bool,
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
    spaces: Spaces,
    measures: &'a Measures<'a>,
    setup: &'a Setup<'setup>,
    stopwatch: &'a mut Stopwatch,
    /// It starts only with the first result, since it replaces what an earlier run left in the folder.
    recorder: Option<Recorder<'a>>,
    tally: Tally,
    /// If the caller wants it.
    chronicle: Option<Chronicle>,
    /// For each field, if its error is measured at every step.
    step_errors: Vec<Option<StepErrorMeter>>,
    /// If the run is to be compared with others.
    reading: Option<Reading>,
}

impl<'a, 'setup> Driver<'a, 'setup> {
    pub fn new(
        problem: &'a Problem,
        spaces: &Spaces,
        measures: &'a Measures<'a>,
        setup: &'a Setup<'setup>,
        stopwatch: &'a mut Stopwatch,
        is_compared: bool,
    ) -> Result<Self> {
        let reading = if is_compared { Some(Reading::new(problem)) } else { None };
        let measures_every_step = problem.time.is_some() && (is_compared || setup.measures_every_step);
        let meter = |field: Subproblem| {
            let exact = field.equation.exact.as_ref().filter(|_| measures_every_step)?;
            Some(StepErrorMeter::new(spaces.of(field.index), exact.expr()))
        };
        let mut chronicle = None;
        if setup.keeps_history {
            let values = (0..problem.unknowns.len()).map(|unknown| spaces.of(unknown).len()).sum();
            chronicle = Some(Chronicle::new(problem, measures, values)?);
        }
        Ok(Self {
            problem,
            spaces: spaces.clone(),
            measures,
            setup,
            stopwatch,
            recorder: None,
            tally: Tally::default(),
            chronicle,
            step_errors: problem.fields().map(meter).collect(),
            reading,
        })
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
        let mut summary = self.measures.summary(&answer, self.tally);
        assessment.enter_into(self.problem, &mut summary);
        let last: Vec<&Moment> = answer.last.iter().collect();
        if let Some(recorder) = &mut self.recorder {
            recorder.finish_fields(&last)?;
        }
        self.stopwatch.end(Phase::Output);
        self.stopwatch.report(&mut summary.seconds);
        if let Some(recorder) = self.recorder {
            recorder.finish(&summary, &rounds)?;
        }
        Ok(Solution::new(self.problem, summary, &last, self.chronicle.unwrap_or_default()))
    }

    fn recording(&self) -> Option<Recording<'a>> {
        let folder = self.setup.folder.clone()?;
        Some(Recording { problem: self.problem, measures: self.measures, spaces: self.spaces.clone(), folder })
    }

    /// Returns whether the observer asks to stop.
    fn show(&self, moments: &[&Moment], warnings: &[String]) -> bool {
        // Which warnings hold of a run to an accuracy is known only at its end.
        let warnings = if self.problem.accuracy.is_some() { &[] } else { warnings };
        let step = Step { problem: self.problem, measures: self.measures, moments, warnings };
        self.setup.observer.tell(Progress::Step(&step))
    }

    fn solve_steady(&mut self) -> Result<Answer> {
        self.stopwatch.end(Phase::Assemble);
        let answer = solve_steady(self.problem, &self.spaces)?;
        let last: Vec<&Moment> = answer.last.iter().collect();
        self.record(&last)?;
        // There is nothing left to stop.
        self.show(&last, answer.remarks.warnings.sentences());
        Ok(answer)
    }

    fn march(&mut self, time: &TimeSettings, resume: bool) -> Result<Answer> {
        let mut stepper = Stepper::new(self.problem, time, &self.spaces)?;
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
        let mut is_asked_to_stop = self.show(&stepper.now(), warnings);
        let mut last_checkpoint = Instant::now();
        while !stepper.is_finished() {
            self.advance(&mut stepper).map_err(|error| error.after(&stepper.remarks().warnings))?;
            is_asked_to_stop |= self.show(&stepper.now(), warnings);
            if stepper.is_finished() {
                break;
            }
            if is_asked_to_stop {
                return Err(interrupted(stepper.now()[0], self.checkpoint(&stepper)?));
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
        let Some(recording) = self.recording() else { return Ok(()) };
        let recorder = self.recorder.insert(Recorder::resume(&recording, recorded, stepper)?);
        if let Some(chronicle) = &mut self.chronicle {
            for row in recorder.rows()? {
                chronicle.add_row(&row);
            }
        }
        Ok(())
    }

    /// Takes a step, and records it.
    fn advance(&mut self, stepper: &mut Stepper) -> Result<()> {
        if stepper.step() > 0 {
            stepper.advance()?;
            for (field, rows) in stepper.take_revised_rows().iter().enumerate() {
                self.revise(field, rows)?;
            }
            return self.record(&stepper.now());
        }
        // Data that the first step refuses must leave earlier results alone, so the start is recorded after that step.
        let mut start: Vec<Moment> = stepper.now().into_iter().cloned().collect();
        let outcome = stepper.advance();
        let is_refused = outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::Input);
        if !is_refused {
            // The start has no flux of its own until the second step revises it.
            for (start, now) in start.iter_mut().zip(stepper.now()) {
                start.outflow.clone_from(&now.outflow);
            }
            self.record(&start.iter().collect::<Vec<_>>())?;
        }
        outcome?;
        self.record(&stepper.now())
    }

    /// Replaces a field's fluxes in the first steps.
    fn revise(&mut self, field: usize, rows: &[FluxRow]) -> Result<()> {
        let asked = self.problem.time.iter().flat_map(|time| &time.asked);
        for (entry, row) in self.tally.times.iter_mut().zip(asked.map_while(|asked| rows.get(asked.step))) {
            let outflow = self.measures.fields[field].by_entry(&row.outflow);
            if let Some(results) = entry.fields.get_mut(&self.problem.unknowns[field].name) {
                results.outflow.clone_from(&outflow);
            }
            if field == 0 {
                entry.outflow = outflow;
            }
        }
        if let Some(reading) = &mut self.reading {
            reading.revise(field, rows);
        }
        if let Some(chronicle) = &mut self.chronicle {
            chronicle.revise(self.measures.outflow_columns(field).start, rows);
        }
        match &mut self.recorder {
            Some(recorder) => recorder.revise(field, rows),
            None => Ok(()),
        }
    }

    fn record(&mut self, moments: &[&Moment]) -> Result<()> {
        self.stopwatch.end(Phase::Step);
        if self.problem.asked_time_at(moments[0].step).is_some() {
            self.tally.times.push(self.measures.at_time(moments));
            if let Some(chronicle) = &mut self.chronicle {
                let fields = NamedField::all(self.problem, moments);
                chronicle.at_asked_times.push(FieldsAtTime { time: moments[0].time, fields });
            }
        }
        for (field, (meter, moment)) in self.step_errors.iter_mut().zip(moments).enumerate() {
            self.tally.add_l2_error(field, moment.step, meter.as_mut().map(|meter| meter.l2_error(moment)));
        }
        if let Some(reading) = &mut self.reading {
            reading.add(moments);
        }
        if self.recorder.is_none()
            && let Some(recording) = self.recording()
        {
            self.recorder = Some(Recorder::start(&recording)?);
        }
        if self.recorder.is_some() || self.chronicle.is_some() {
            let row = self.measures.row(moments);
            if let Some(chronicle) = &mut self.chronicle {
                chronicle.add_row(&row);
            }
            if let Some(recorder) = &mut self.recorder {
                recorder.record(moments, &row)?;
            }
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
