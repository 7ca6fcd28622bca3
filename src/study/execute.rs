//! Does a study's runs side by side, within the machine's cores and memory, and saves each as it ends.

use std::sync::{Arc, Condvar, Mutex, PoisonError};

use serde::{Deserialize, Serialize};

use super::StudyProgress;
use super::plan::{Job, Plan};
use crate::error::{Error, Result};
use crate::fem::Field;
use crate::limits;
use crate::measure::Summary;
use crate::output::{Folder, archive};
use crate::problem::{Fingerprint, Problem};
use crate::run::{Run, Solution};

pub(super) struct Finished {
    pub summary: Summary,
    /// Kept where errors must be estimated from it.
    pub field: Option<Field>,
    pub reused: bool,
}

/// `None` for a run of another shard.
pub(super) type Outcome = Option<Result<Finished>>;

/// A saved run's header. If the problem has no exact solution, its values and its traces follow.
#[derive(Serialize, Deserialize)]
struct SavedRun {
    fingerprint: Fingerprint,
    summary: Summary,
}

struct Queue {
    started: usize,
    done: usize,
    unfinished_work: f64,
    bytes_in_use: f64,
    outcomes: Vec<Outcome>,
}

/// The outcomes of all series, one after another. Small runs go first, so that an interruption loses least.
pub(super) fn run_all(
    plan: &Plan,
    (shard, shards): (usize, usize),
    folder: Option<&Folder>,
    observer: &(dyn Fn(StudyProgress) + Sync),
) -> Vec<Outcome> {
    let mut jobs: Vec<(usize, &Job)> = plan.series.iter().flat_map(|series| &series.jobs).enumerate().collect();
    let outcomes = jobs.iter().map(|_| None).collect();
    jobs.sort_by(|a, b| a.1.work.total_cmp(&b.1.work));
    let jobs: Vec<_> = jobs.into_iter().skip(shard - 1).step_by(shards).collect();
    let (cores, memory) = (rayon::current_num_threads(), 0.8 * limits::available_memory().unwrap_or(f64::INFINITY));
    let unfinished_work = jobs.iter().map(|job| job.1.work).sum();
    let (queue, freed) =
        (Mutex::new(Queue { started: 0, done: 0, unfinished_work, bytes_in_use: 0.0, outcomes }), Condvar::new());
    let lock = || queue.lock().unwrap_or_else(PoisonError::into_inner);
    let must_wait = |queue: &mut Queue| {
        queue.started > queue.done
            && jobs.get(queue.started).is_some_and(|next| queue.bytes_in_use + next.1.bytes > memory)
    };
    let work = || {
        loop {
            let mut queue = freed.wait_while(lock(), must_wait).unwrap_or_else(PoisonError::into_inner);
            let Some(&(index, job)) = jobs.get(queue.started) else { return };
            // A run gets the share of the cores that it has of the work left.
            let threads = ((cores as f64 * job.work / queue.unfinished_work).round() as usize).clamp(1, cores);
            (queue.started, queue.bytes_in_use) = (queue.started + 1, queue.bytes_in_use + job.bytes);
            drop(queue);
            let outcome = run_on(threads, job, folder);
            let mut queue = lock();
            queue.outcomes[index] = Some(outcome);
            queue.done += 1;
            queue.unfinished_work -= job.work;
            queue.bytes_in_use -= job.bytes;
            observer(StudyProgress { done: queue.done, total: jobs.len() });
            freed.notify_all();
        }
    };
    observer(StudyProgress { done: 0, total: jobs.len() });
    std::thread::scope(|scope| {
        // Where no thread can be had, this one does all the runs.
        (1..cores.min(jobs.len())).for_each(|_| drop(std::thread::Builder::new().spawn_scoped(scope, work)));
        work();
    });
    std::mem::take(&mut lock().outcomes)
}

fn run_on(threads: usize, job: &Job, folder: Option<&Folder>) -> Result<Finished> {
    if threads == rayon::current_num_threads() && rayon::current_thread_index().is_some() {
        return run(job, folder);
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    pool.map_err(|error| Error::computation(format!("cannot start threads: {error}")).cure("use fewer --threads"))?
        .install(|| run(job, folder))
}

fn run(job: &Job, folder: Option<&Folder>) -> Result<Finished> {
    let problem = job.problem.build()?;
    let name = format!("run-{}-{}.bin", problem.fingerprint.problem, problem.fingerprint.mesh);
    if let Some(saved) = folder.and_then(|folder| load(&problem, folder, &name)) {
        return Ok(saved);
    }
    let Solution { summary, field } = Run::new(&problem).solve()?;
    let finished = Finished { summary, field: problem.equation.exact.is_none().then_some(field), reused: false };
    folder.map_or(Ok(()), |folder| save(&problem, &finished, folder, &name))?;
    Ok(finished)
}

fn save(problem: &Problem, finished: &Finished, folder: &Folder, name: &str) -> Result<()> {
    folder.write(name, |out| {
        let mut archive = archive::Writer::new(
            out,
            &SavedRun { fingerprint: problem.fingerprint.clone(), summary: finished.summary.clone() },
        )?;
        if let Some(field) = &finished.field {
            archive.numbers(&field.space.to_natural(&field.values))?;
            archive.numbers(field.traces.as_deref().unwrap_or_default())?;
        }
        archive.finish()
    })
}

/// `None` also for a damaged file, whose run is then done again.
fn load(problem: &Problem, folder: &Folder, name: &str) -> Option<Finished> {
    let (SavedRun { fingerprint, summary }, mut parts) = archive::Reader::open(&folder.path_of(name)).ok()?;
    let mut field = None;
    if problem.equation.exact.is_none() {
        let space = Arc::new(problem.make_space());
        let values = space.renumbered(&parts.numbers().ok()?)?;
        let traces = Some(parts.numbers().ok()?).filter(|traces| traces.len() == problem.mesh.points.len());
        field = Some(Field { traces, ..Field::new(&space, values) });
    }
    (fingerprint == problem.fingerprint).then_some(Finished { summary, field, reused: true })
}
