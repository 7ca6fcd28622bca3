//! Tells where a run's time went.

use std::time::Instant;

use crate::measure::Seconds;

#[derive(Clone, Copy)]
pub(super) enum Phase {
    /// All before the first step.
    Assemble,
    /// Solving, with its factorizations.
    Step,
    Output,
    /// The runs that serve only for comparison.
    Compare,
}

pub(super) struct Stopwatch {
    start: Instant,
    /// The end of the last phase.
    lap: Instant,
    seconds: Seconds,
}

impl Stopwatch {
    pub fn start() -> Self {
        Self { start: Instant::now(), lap: Instant::now(), seconds: Seconds::default() }
    }

    /// Counts the time since the last call for this phase.
    pub fn end(&mut self, phase: Phase) {
        let seconds = std::mem::replace(&mut self.lap, Instant::now()).elapsed().as_secs_f64();
        match phase {
            Phase::Assemble => self.seconds.assemble += seconds,
            Phase::Step => self.seconds.step += seconds,
            Phase::Output => self.seconds.output += seconds,
            Phase::Compare => self.seconds.compare += seconds,
        }
    }

    /// Moves the time of factorizations that were made ahead of the steps to where those of the steps are.
    pub fn count_as_step(&mut self, seconds: f64) {
        self.seconds.assemble -= seconds;
        self.seconds.step += seconds;
    }

    /// Fills in all but `mesh` and `factor`, which `seconds` must have already.
    pub fn report(&self, seconds: &mut Seconds) {
        seconds.assemble = self.seconds.assemble;
        seconds.step = (self.seconds.step - seconds.factor).max(0.0);
        seconds.output = self.seconds.output;
        seconds.compare = self.seconds.compare;
        seconds.total = seconds.mesh + self.start.elapsed().as_secs_f64();
    }
}
