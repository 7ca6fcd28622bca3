//! One run, from a problem to its solution and its files.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::error::{Error, ErrorKind, Result, short};
use crate::fem::{Field, Space};
use crate::measure::{Measures, Seconds, Summary};
use crate::mesh::Locator;
use crate::output::{Access, Folder, Recorder};
use crate::problem::{Problem, Time};
use crate::solve::{Moment, Remarks, Stepper, solve_steady};

/// How to solve a problem, and where to write. It uses the current rayon thread pool.
#[derive(Clone, Debug)]
#[must_use]
pub struct Run<'a> {
    problem: &'a Problem,
    folder: Option<PathBuf>,
    resume: bool,
    checkpoint_interval: Duration,
}

/// The solution after one step, as an observer sees it.
pub struct Step<'a> {
    problem: &'a Problem,
    moment: &'a Moment,
    warnings: &'a [String],
}

/// The solution at the final time.
#[derive(Clone, Debug)]
pub struct Solution {
    pub(crate) summary: Summary,
    pub(crate) field: Field,
}

type Observer<'a> = &'a mut (dyn FnMut(&Step) -> ControlFlow<()> + Send);

/// What the steady and the transient path both use.
struct Stage<'a> {
    space: Arc<Space>,
    measures: &'a Measures<'a>,
    folder: Option<Arc<Folder>>,
    recorder: Option<Recorder<'a>>,
    clock: Instant,
    seconds: Seconds,
}

impl<'a> Stage<'a> {
    /// The seconds since the last lap.
    fn lap(&mut self) -> f64 {
        std::mem::replace(&mut self.clock, Instant::now()).elapsed().as_secs_f64()
    }

    /// The first call replaces what an earlier run left in the folder.
    fn record(&mut self, problem: &'a Problem, moment: &Moment) -> Result<()> {
        self.seconds.step += self.lap();
        if let (None, Some(folder)) = (&self.recorder, &self.folder) {
            self.recorder = Some(Recorder::start(problem, self.measures, &self.space, folder)?);
        }
        self.recorder.iter_mut().try_for_each(|recorder| recorder.record(moment))?;
        self.seconds.output += self.lap();
        Ok(())
    }
}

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
        let (problem, start) = (self.problem, Instant::now());
        if self.resume && (self.folder.is_none() || problem.time.is_none()) {
            return Err(Error::input("only a run in time with an output folder has a checkpoint to resume from")
                .cure("leave out --resume"));
        }
        let folder =
            self.folder.as_ref().map(|path| Folder::open(path, Access::Exclusive).map(Arc::new)).transpose()?;
        folder.iter().try_for_each(|folder| Recorder::check(problem, folder))?;
        let space = Arc::new(problem.make_space());
        let measures = Measures::new(problem, &space);
        let mut stage =
            Stage { space, measures: &measures, folder, recorder: None, clock: start, seconds: Seconds::default() };

        let (last, remarks) = match &problem.time {
            Some(time) => self.march(time, &mut stage, observer)?,
            None => {
                stage.seconds.assemble = stage.lap();
                let (moment, remarks) = solve_steady(problem, &stage.space)?;
                stage.record(problem, &moment)?;
                let _ = observer(&Step { problem, moment: &moment, warnings: &remarks.warnings });
                (moment, remarks)
            }
        };

        let mut summary = measures.summary(&last, remarks);
        stage.recorder.iter_mut().try_for_each(|recorder| recorder.finish_fields(&last))?;
        let (Seconds { mesh, factor, .. }, Seconds { assemble, step, output, .. }) = (summary.seconds, stage.seconds);
        let total = mesh + start.elapsed().as_secs_f64();
        summary.seconds =
            Seconds { mesh, assemble, factor, step: (step - factor).max(0.0), output: output + stage.lap(), total };
        stage.recorder.map_or(Ok(()), |recorder| recorder.finish(&summary))?;
        Ok(Solution { summary, field: last.field })
    }

    fn march<'s>(&self, time: &'s Time, stage: &mut Stage<'s>, observer: Observer) -> Result<(Moment, Remarks)>
    where
        'a: 's,
    {
        let problem = self.problem;
        let mut stepper = Stepper::new(problem, time, &stage.space)?;
        if let Some(folder) = stage.folder.as_ref().filter(|_| self.resume) {
            let recorder = Recorder::resume(problem, stage.measures, &stage.space, folder, |progress, arrays| {
                stepper.restore(progress, arrays)
            });
            stage.recorder = Some(recorder?);
        }
        let Remarks { warnings, work, .. } = stepper.remarks();
        (stage.seconds.assemble, stage.seconds.step) = (stage.lap() - work.factor_seconds, work.factor_seconds);
        let mut show = |moment: &Moment| observer(&Step { problem, moment, warnings: &warnings }).is_break();
        let (mut stop, mut saved) = (show(&stepper.now), Instant::now());

        while !stepper.is_finished() {
            // Data that the first step refuses must leave earlier results alone, so the start is recorded after it.
            let initial = (stepper.now.step == 0).then(|| stepper.now.clone());
            let outcome = stepper.advance();
            if let Some(initial) =
                initial.filter(|_| !outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::Input))
            {
                stage.record(problem, &Moment { outflow: stepper.now.outflow.clone(), ..initial })?;
            }
            outcome?;
            stage.record(problem, &stepper.now)?;
            stop |= show(&stepper.now);
            if !stepper.is_finished()
                && (stop || stage.recorder.is_some() && saved.elapsed() >= self.checkpoint_interval)
            {
                let checkpoint =
                    stage.recorder.as_mut().map(|recorder| recorder.checkpoint(stepper.save())).transpose()?;
                if stop {
                    return Err(interrupted(&stepper.now, checkpoint));
                }
                saved = Instant::now();
                stage.seconds.output += stage.lap();
            }
        }
        let remarks = stepper.remarks();
        Ok((stepper.now, remarks))
    }
}

fn interrupted(now: &Moment, checkpoint: Option<PathBuf>) -> Error {
    let error =
        Error::new(ErrorKind::Interrupted, format!("interrupted after step {}, at t = {}", now.step, short(now.time)));
    match checkpoint {
        Some(path) => error.cure(format!("the same command with --resume goes on from {}", path.display())),
        None => error,
    }
}

fn vertex_values(field: &Field) -> Vec<f64> {
    (0..field.space.mesh.points.len()).map(|vertex| field.at_vertex(vertex)).collect()
}

impl Step<'_> {
    /// 0 at the start, and [`Problem::steps`] at the end.
    pub fn number(&self) -> usize {
        self.moment.step
    }

    /// The time that this step reached.
    pub fn time(&self) -> f64 {
        self.moment.time
    }

    /// u at the probe of this name, if the problem has one.
    pub fn probe(&self, name: &str) -> Option<f64> {
        let probe = self.problem.output.probes.iter().find(|probe| probe.name == name)?;
        Some(self.moment.field.value(probe.cell, probe.reference))
    }

    /// u at each of [`Mesh::vertices`](crate::Mesh::vertices).
    pub fn vertex_values(&self) -> Vec<f64> {
        vertex_values(&self.moment.field)
    }

    /// What the solver found before the first step, beyond [`Problem::warnings`].
    pub fn warnings(&self) -> &[String] {
        self.warnings
    }
}

impl Solution {
    /// The result in numbers.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// u at each of [`Mesh::vertices`](crate::Mesh::vertices).
    pub fn vertex_values(&self) -> Vec<f64> {
        vertex_values(&self.field)
    }

    /// u at each of these points, or `None` outside the mesh. On a line mesh y is 0.
    pub fn values_at(&self, points: &[[f64; 2]]) -> Vec<Option<f64>> {
        let locator = Locator::new(&self.field.space.mesh);
        points
            .iter()
            .map(|&point| locator.find(point).map(|found| self.field.value(found.cell, found.reference)))
            .collect()
    }
}
