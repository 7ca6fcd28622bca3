//! SIGINT and SIGTERM end the program at once, unless a run has a checkpoint to write first.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use crate::failure::INTERRUPTED;

pub struct Signals {
    /// Whether a signal ends the program.
    at_once: Arc<AtomicBool>,
    /// Whether there has been one.
    arrived: Arc<AtomicBool>,
}

impl Signals {
    pub fn watch() -> Self {
        let at_once = Arc::new(AtomicBool::new(true));
        let arrived = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM] {
            // Where a handler cannot be set, the signal ends the program as it would any other.
            flag::register_conditional_shutdown(signal, INTERRUPTED.into(), at_once.clone()).ok();
            flag::register(signal, arrived.clone()).ok();
        }
        // Past `ulimit -f`, a write then fails with an error instead of killing the program.
        #[cfg(unix)]
        flag::register(signal_hook::consts::SIGXFSZ, Arc::default()).ok();
        Self { at_once, arrived }
    }

    /// From now on signals only set `arrived`. A second one does no more, since `timeout` and Slurm send each twice.
    pub fn defer(&self) {
        self.at_once.store(false, SeqCst);
    }

    /// Is set once one has arrived.
    pub fn flag(&self) -> Arc<AtomicBool> {
        self.arrived.clone()
    }

    pub fn arrived(&self) -> bool {
        self.arrived.load(SeqCst)
    }
}
