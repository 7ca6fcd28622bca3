//! What a run tells its caller while it works, and how the caller stops it.

use std::ops::ControlFlow;
use std::sync::{Mutex, PoisonError};

use super::results::Step;
use crate::accuracy::Round;

/// How far a run has come.
#[non_exhaustive]
pub enum Progress<'a> {
    /// The start or a step of the run whose results are given. With `[accuracy]`, that run starts again from step 0 if
    /// it proves not accurate enough.
    Step(&'a Step<'a>),
    /// A run that serves only for comparison is about to take a step.
    Comparing,
    /// A round of refinement towards `[accuracy]` has ended.
    Round(&'a Round),
}

type Callback<'a> = &'a mut (dyn FnMut(Progress) -> ControlFlow<()> + Send);

/// Lets the runs on several threads take turns at the caller's function.
pub(super) struct Observer<'a> {
    callback: Mutex<Callback<'a>>,
}

impl<'a> Observer<'a> {
    pub fn new(callback: Callback<'a>) -> Self {
        Self { callback: Mutex::new(callback) }
    }

    /// Returns whether the caller asks to stop.
    pub fn tell(&self, progress: Progress) -> bool {
        let mut callback = self.callback.lock().unwrap_or_else(PoisonError::into_inner);
        callback(progress).is_break()
    }
}
