//! SIGINT and SIGTERM end the program at once, unless a run has a checkpoint to write first.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use super::failure::INTERRUPTED;

pub struct Signals {
    /// Whether a signal ends the program.
    at_once: Arc<AtomicBool>,
    /// Whether there has been one.
    arrived: Arc<AtomicBool>,
}

impl Signals {
    pub fn watch() -> Self {
        let signals = Self { at_once: Arc::new(AtomicBool::new(true)), arrived: Arc::default() };
        signals.set_handlers();
        signals
    }

    /// Where a handler cannot be set, the signal ends the program as it would any other.
    #[cfg(unix)]
    fn set_handlers(&self) {
        use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};
        use signal_hook::flag;

        for signal in [SIGINT, SIGTERM] {
            flag::register_conditional_shutdown(signal, INTERRUPTED.into(), self.at_once.clone()).ok();
            flag::register(signal, self.arrived.clone()).ok();
        }
        // Past `ulimit -f`, a write then fails with an error instead of killing the program.
        flag::register(SIGXFSZ, Arc::default()).ok();
    }

    /// The console's own handler, since not every C library has the signals that signal-hook asks of it.
    #[cfg(windows)]
    fn set_handlers(&self) {
        let at_once = self.at_once.clone();
        let arrived = self.arrived.clone();
        let on_ctrl_c = move || {
            if at_once.load(SeqCst) {
                std::process::exit(INTERRUPTED.into());
            }
            arrived.store(true, SeqCst);
        };
        ctrlc::set_handler(on_ctrl_c).ok();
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
