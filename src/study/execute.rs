//! Does a study's runs side by side, within the machine's cores and memory, and saves each as it ends.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use super::options::Shard;
use super::plan::{Job, Plan};
use super::saved::{self, Finished, Origin};
use crate::error::{Advice, Error, Result};
use crate::machine;
use crate::output::Folder;
use crate::run::{Estimate, Run, Solution};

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
}

pub(super) enum Outcome {
    Done(Box<Finished>),
    Failed(Error),
    InAnotherShard,
}

struct Scheduler<'a> {
    /// Of all series, one after another.
    jobs: Vec<&'a Job>,
    /// Those of this shard, in the order in which they start.
    order: Vec<usize>,
    cores: usize,
    memory: f64,
    estimate: Estimate,
    folder: Option<&'a Folder>,
    observer: &'a (dyn Fn(StudyProgress) + Sync),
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

/// The outcomes of all series, one after another. Small runs go first, so that an interruption loses least.
pub(super) fn run_all(
    plan: &Plan,
    shard: Shard,
    folder: Option<&Folder>,
    observer: &(dyn Fn(StudyProgress) + Sync),
) -> Vec<Outcome> {
    let jobs: Vec<&Job> = plan.series.iter().flat_map(|series| &series.jobs).collect();
    let mut by_work: Vec<usize> = (0..jobs.len()).collect();
    by_work.sort_by(|&a, &b| jobs[a].work.total_cmp(&jobs[b].work));
    let order: Vec<usize> = by_work.into_iter().skip(shard.index - 1).step_by(shard.count).collect();
    let queue = Queue {
        started: 0,
        done: 0,
        unfinished_work: order.iter().map(|&index| jobs[index].work).sum(),
        bytes_in_use: 0.0,
        outcomes: jobs.iter().map(|_| Outcome::InAnotherShard).collect(),
    };
    let scheduler = Scheduler {
        jobs,
        order,
        cores: rayon::current_num_threads(),
        memory: MEMORY_SHARE * machine::available_memory().unwrap_or(f64::INFINITY),
        estimate: if plan.estimates { Estimate::Always } else { Estimate::Never },
        folder,
        observer,
        queue: Mutex::new(queue),
        ended: Condvar::new(),
    };

    observer(StudyProgress { done: 0, total: scheduler.order.len() });
    std::thread::scope(|scope| {
        for _ in 1..scheduler.cores.min(scheduler.order.len()) {
            // Where no thread can be had, this one does all the runs.
            std::thread::Builder::new().spawn_scoped(scope, || scheduler.work()).ok();
        }
        scheduler.work();
    });
    std::mem::take(&mut scheduler.queue().outcomes)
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

            let outcome = match run_on(threads, job, self.estimate, self.folder) {
                Ok(finished) => Outcome::Done(Box::new(finished)),
                Err(error) => Outcome::Failed(error),
            };

            let mut queue = self.queue();
            queue.outcomes[index] = outcome;
            queue.done += 1;
            queue.unfinished_work -= job.work;
            queue.bytes_in_use -= job.bytes;
            (self.observer)(StudyProgress { done: queue.done, total: self.order.len() });
            self.ended.notify_all();
        }
    }

    /// Whether the next run does not fit beside those that are under way. Alone, it may always try.
    fn must_wait(&self, queue: &Queue) -> bool {
        let Some(&next) = self.order.get(queue.started) else { return false };
        queue.started > queue.done && queue.bytes_in_use + self.jobs[next].bytes > self.memory
    }
}

fn run_on(threads: usize, job: &Job, estimate: Estimate, folder: Option<&Folder>) -> Result<Finished> {
    let is_in_such_a_pool = rayon::current_thread_index().is_some() && rayon::current_num_threads() == threads;
    if is_in_such_a_pool {
        return run(job, estimate, folder);
    }
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()
        .map_err(|error| Error::computation(format!("cannot start threads: {error}")).cure(Advice::UseFewerThreads))?;
    pool.install(|| run(job, estimate, folder))
}

fn run(job: &Job, estimate: Estimate, folder: Option<&Folder>) -> Result<Finished> {
    let problem = job.problem.build()?;
    let origin = match folder.and_then(|folder| saved::load(&problem, folder)) {
        Some(finished) if estimate == Estimate::Always && finished.summary.estimates.is_none() => Origin::Computed,
        Some(finished) if finished.origin == Origin::Reused => return Ok(finished),
        Some(_) => Origin::Outdated,
        None => Origin::Computed,
    };
    let Solution { summary, field } = Run::new(&problem).estimate(estimate).solve()?;
    let field = if saved::needs_field(&problem) { Some(field) } else { None };
    let finished = Finished { summary, field, origin };
    if let Some(folder) = folder {
        saved::save(&problem, &finished, folder)?;
    }
    Ok(finished)
}
