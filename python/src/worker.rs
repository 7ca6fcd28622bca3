//! Does the library's work on threads of its own, while the calling thread, without the GIL, looks after Python.
//!
//! Python handles Ctrl-C on its main thread alone, and a callback expects the thread that gave it. So the caller never
//! computes. Each job has a pool to itself: in a shared one, a solve would wait for any other that its thread took up.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::errors::{self, ComputationError};

/// The time between looks for Ctrl-C.
const PATIENCE: Duration = Duration::from_millis(20);
/// That of the command's main thread, which the limits on formulas rest on.
const STACK_BYTES: usize = 8 << 20;

/// Starting threads would cost more than a small solve. It is locked only under the GIL, so never during a fork.
static IDLE_POOLS: Mutex<Vec<Pool>> = Mutex::new(Vec::new());

struct Pool {
    threads: ThreadPool,
    /// As it was asked for; `None` is one for each core.
    count: Option<usize>,
    process: u32,
}

impl Pool {
    fn take(count: Option<usize>) -> PyResult<Self> {
        let process = std::process::id();
        let mut idle = IDLE_POOLS.lock().unwrap_or_else(PoisonError::into_inner);
        // A forked child has its parent's pools without their threads, and must not even end them.
        for inherited in idle.extract_if(.., |pool| pool.process != process) {
            std::mem::forget(inherited);
        }
        if let Some(index) = idle.iter().position(|pool| pool.count == count) {
            return Ok(idle.swap_remove(index));
        }
        let builder = ThreadPoolBuilder::new().num_threads(count.unwrap_or(0)).stack_size(STACK_BYTES);
        match builder.build() {
            Ok(threads) => Ok(Self { threads, count, process }),
            Err(error) => Err(ComputationError::new_err(format!("cannot start threads: {error}\nhelp: use fewer"))),
        }
    }

    fn give_back(self) {
        IDLE_POOLS.lock().unwrap_or_else(PoisonError::into_inner).push(self);
    }
}

enum Message<News, Output> {
    /// The job waits until its sender is dropped.
    News(News, Sender<()>),
    Ended(std::thread::Result<pide2d::Result<Output>>),
}

/// A job's line to the thread that waits for it.
pub struct Caller<News, Output> {
    messages: Sender<Message<News, Output>>,
    /// Set once that thread has an exception to raise.
    pub stop: Arc<AtomicBool>,
}

impl<News, Output> Caller<News, Output> {
    pub fn asks_to_stop(&self) -> bool {
        self.stop.load(Ordering::SeqCst)
    }

    /// Returns when the caller has dealt with the news, or has gone.
    pub fn tell(&self, news: News) {
        let (busy, done) = mpsc::channel();
        self.messages.send(Message::News(news, busy)).ok();
        done.recv().ok();
    }
}

/// How a job is run.
#[derive(Default)]
pub struct Worker {
    /// `None` is one for each core.
    pub threads: Option<usize>,
    /// Then an exception waits until the job has written its checkpoint and freed its folder, or for a second Ctrl-C.
    /// Any other job is left to stop by itself.
    pub writes_files: bool,
}

impl Worker {
    /// For a job that has nothing to tell, and cannot stop early.
    pub fn run<Output: Send + 'static>(
        &self,
        py: Python<'_>,
        job: impl FnOnce() -> pide2d::Result<Output> + Send + 'static,
    ) -> PyResult<Output> {
        self.run_with_news(py, |_| job(), |()| Ok(()))
    }

    /// `listen` gets what the job tells, on this thread. An exception from it or from a signal stops the job.
    pub fn run_with_news<News: Send + 'static, Output: Send + 'static>(
        &self,
        py: Python<'_>,
        job: impl FnOnce(&Caller<News, Output>) -> pide2d::Result<Output> + Send + 'static,
        mut listen: impl FnMut(News) -> PyResult<()>,
    ) -> PyResult<Output> {
        let pool = Pool::take(self.threads)?;
        let (messages, mut inbox) = mpsc::channel();
        let stop = Arc::new(AtomicBool::new(false));
        let caller = Caller { messages, stop: stop.clone() };
        pool.threads.spawn(move || {
            let outcome = catch_unwind(AssertUnwindSafe(|| job(&caller)));
            caller.messages.send(Message::Ended(outcome)).ok();
        });

        let mut raised = None;
        let outcome = loop {
            let inbox = &mut inbox;
            let mut unanswered = None;
            let heard = match py.detach(move || inbox.recv_timeout(PATIENCE)) {
                Ok(Message::Ended(outcome)) => break outcome,
                Ok(Message::News(news, busy)) if raised.is_none() => {
                    unanswered = Some(busy);
                    py.check_signals().and_then(|()| listen(news))
                }
                Ok(Message::News(..)) | Err(RecvTimeoutError::Timeout) => py.check_signals(),
                Err(RecvTimeoutError::Disconnected) => break Err(Box::new("its thread ended")),
            };
            if let Err(exception) = heard {
                stop.store(true, Ordering::SeqCst);
                if raised.is_some() || !self.writes_files {
                    return Err(exception);
                }
                raised = Some(exception);
            }
            // Only now may the job go on, since it must see `stop` first.
            drop(unanswered);
        };
        pool.give_back();

        match (raised, outcome) {
            (Some(exception), _) => Err(exception),
            (None, Ok(result)) => result.map_err(|error| errors::exception(py, &error)),
            (None, Err(payload)) => Err(errors::from_panic(&*payload)),
        }
    }
}
