//! Does a study's runs side by side, within the machine's cores and memory, and saves each as it ends.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use super::options::{Shard, Study};
use super::plan::{Job, Plan};
use super::saved::{self, Finished, Origin};
use crate::error::{Advice, Error, ErrorKind, Result};
use crate::machine;
use crate::output::Folder;
use crate::run::{Estimate, Progress, Run};

/// The runs at one time may be expected to take this share of the free memory, since their sizes are only estimates.
const MEMORY_SHARE: f64 = 0.8;

/// How far a study has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct StudyProgress {
    /// The runs that have ended, or were found in the folder.
    pub done: usize,
    /// All the runs of the study, or of its shard.
    pub total: usize,
    /// Whether its runs heed [`Study::stop_on`] within a step. Steady ones do not.
    pub stops_promptly: bool,
}

pub(super) enum Outcome {
    Done(Box<Finished>),
    Failed(Error),
    /// It has not been started, or was interrupted.
    Unfinished,
    InAnotherShard,
}

impl Outcome {
    pub fn is_done(&self) -> bool {
        matches!(self, Self::Done(_))
    }

    pub fn is_unfinished(&self) -> bool {
        matches!(self, Self::Unfinished)
    }
}

/// What is done about the runs that are unfinished.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Duty {
    /// They are only looked for in the folder.
    Gather,
    Compute,
}

/// A study that is under way.
pub(super) struct Execution<'a> {
    pub study: &'a Study,
    pub plan: &'a Plan,
    pub folder: Option<Arc<Folder>>,
    pub observer: &'a (dyn Fn(StudyProgress) + Sync),
}

struct Scheduler<'a> {
    execution: &'a Execution<'a>,
    duty: Duty,
    /// Of all series, one after another.
    jobs: Vec<&'a Job>,
    /// The unfinished ones, in the order in which they start.
    order: Vec<usize>,
    cores: usize,
    memory: f64,
    queue: Mutex<Queue>,
    /// Signals that a run has ended.
    ended: Condvar,
}

struct Queue {
    /// How many of `order` have started, and how many have ended.
    started: usize,
    done: usize,
    /// Of the runs that have not ended.
    unfinished_work: f64,
    /// Of those that are under way.
    bytes_in_use: f64,
    /// One for each job.
    outcomes: Vec<Outcome>,
}

/// The indices of the jobs. Small runs go first, so that an interruption loses least.
fn by_work(jobs: &[&Job]) -> Vec<usize> {
    let mut indices: Vec<usize> = (0..jobs.len()).collect();
    indices.sort_by(|&a, &b| jobs[a].work.total_cmp(&jobs[b].work));
    indices
}

impl Execution<'_> {
    fn jobs(&self) -> Vec<&Job> {
        self.plan.series.iter().flat_map(|series| &series.jobs).collect()
    }

    /// Of all series, one after another, before any run.
    pub fn first_outcomes(&self) -> Vec<Outcome> {
        let jobs = self.jobs();
        let Shard { index, count } = self.study.shard.unwrap_or(Shard { index: 1, count: 1 });
        let mut outcomes: Vec<Outcome> = jobs.iter().map(|_| Outcome::InAnotherShard).collect();
        for job in by_work(&jobs).into_iter().skip(index - 1).step_by(count) {
            outcomes[job] = Outcome::Unfinished;
        }
        outcomes
    }

    /// Returns the same outcomes, with as many of the unfinished ones settled as can be.
    pub fn advance(&self, outcomes: Vec<Outcome>, duty: Duty) -> Vec<Outcome> {
        let jobs = self.jobs();
        let mut order = by_work(&jobs);
        order.retain(|&job| outcomes[job].is_unfinished());
        let unfinished_work = order.iter().map(|&job| jobs[job].work).sum();
        self.report(&outcomes);
        let scheduler = Scheduler {
            execution: self,
            duty,
            jobs,
            order,
            cores: rayon::current_num_threads(),
            memory: MEMORY_SHARE * machine::available_memory().unwrap_or(f64::INFINITY),
            queue: Mutex::new(Queue { started: 0, done: 0, unfinished_work, bytes_in_use: 0.0, outcomes }),
            ended: Condvar::new(),
        };
        std::thread::scope(|scope| {
            for _ in 1..scheduler.cores.min(scheduler.order.len()) {
                // Where no thread can be had, this one does all the runs.
                std::thread::Builder::new().spawn_scoped(scope, || scheduler.work()).ok();
            }
            scheduler.work();
        });
        std::mem::take(&mut scheduler.queue().outcomes)
    }

    pub fn progress(&self, outcomes: &[Outcome]) -> StudyProgress {
        let count = |test: fn(&&Outcome) -> bool| outcomes.iter().filter(test).count();
        StudyProgress {
            done: count(|outcome| matches!(outcome, Outcome::Done(_) | Outcome::Failed(_))),
            total: count(|outcome| !matches!(outcome, Outcome::InAnotherShard)),
            stops_promptly: self.plan.series.iter().any(|series| series.expected.in_time.is_some()),
        }
    }

    fn report(&self, outcomes: &[Outcome]) {
        (self.observer)(self.progress(outcomes));
    }

    fn is_asked_to_stop(&self) -> bool {
        self.study.stop.load(Ordering::SeqCst)
    }

    fn run_on(&self, threads: usize, job: &Job, duty: Duty) -> Result<Outcome> {
        let is_in_such_a_pool = rayon::current_thread_index().is_some() && rayon::current_num_threads() == threads;
        if is_in_such_a_pool {
            return self.run(job, duty);
        }
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().map_err(|error| {
            Error::computation(format!("cannot start threads: {error}")).cure(Advice::UseFewerThreads)
        })?;
        pool.install(|| self.run(job, duty))
    }

    fn run(&self, job: &Job, duty: Duty) -> Result<Outcome> {
        if duty == Duty::Compute && self.is_asked_to_stop() {
            return Ok(Outcome::Unfinished);
        }
        let problem = job.problem.build()?;
        let estimates = self.study.estimates;
        let origin = match self.folder.as_ref().and_then(|folder| saved::load(&problem, folder)) {
            Some(finished) if estimates && finished.summary.estimates.is_none() => Origin::Computed,
            Some(finished) if finished.origin == Origin::Reused => return Ok(Outcome::Done(Box::new(finished))),
            Some(finished) => finished.origin,
            None => Origin::Computed,
        };
        if duty == Duty::Gather {
            return Ok(Outcome::Unfinished);
        }

        let checkpoints = self.folder.as_ref().map(|folder| saved::checkpoints(&problem, folder));
        let run = Run::new(&problem)
            .estimate(if estimates { Estimate::Always } else { Estimate::Never })
            .checkpoint_every(self.study.checkpoint_interval)
            .in_study(checkpoints.clone());
        let heed =
            |_: Progress| if self.is_asked_to_stop() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
        let solution = match run.solve_with_progress(heed) {
            Err(error) if error.kind() == ErrorKind::Interrupted => return Ok(Outcome::Unfinished),
            outcome => outcome?,
        };
        let (summary, mut fields) = solution.into_parts();
        fields.truncate(if saved::needs_field(&problem) { problem.fields().count() } else { 0 });
        let finished = Finished { summary, fields, origin };
        if let (Some(folder), Some(checkpoints)) = (&self.folder, checkpoints) {
            saved::save(&problem, &finished, folder)?;
            checkpoints.discard()?;
        }
        Ok(Outcome::Done(Box::new(finished)))
    }
}

impl Scheduler<'_> {
    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes runs from the queue until none is left.
    fn work(&self) {
        loop {
            let waited = self.ended.wait_while(self.queue(), |queue| self.must_wait(queue));
            let mut queue = waited.unwrap_or_else(PoisonError::into_inner);
            let Some(&index) = self.order.get(queue.started) else { return };
            let job = self.jobs[index];
            // A run gets the share of the cores that it has of the work left.
            let threads =
                ((self.cores as f64 * job.work / queue.unfinished_work).round() as usize).clamp(1, self.cores);
            queue.started += 1;
            queue.bytes_in_use += job.bytes;
            drop(queue);

            let outcome = self.execution.run_on(threads, job, self.duty).unwrap_or_else(Outcome::Failed);

            let mut queue = self.queue();
            queue.outcomes[index] = outcome;
            queue.done += 1;
            queue.unfinished_work -= job.work;
            queue.bytes_in_use -= job.bytes;
            self.execution.report(&queue.outcomes);
            self.ended.notify_all();
        }
    }

    /// Whether the next run does not fit beside those that are under way. Alone, it may always try.
    fn must_wait(&self, queue: &Queue) -> bool {
        let Some(&next) = self.order.get(queue.started) else { return false };
        queue.started > queue.done && queue.bytes_in_use + self.jobs[next].bytes > self.memory
    }
}
