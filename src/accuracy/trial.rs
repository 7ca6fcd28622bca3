//! A run that serves only for comparison, and writes nothing.

use std::sync::Arc;

use super::reading::Reading;
use crate::error::{Error, ErrorKind, Result};
use crate::fem::Space;
use crate::problem::Problem;
use crate::solve::{Moment, Stepper, solve_steady};

/// Asked before each step, from any thread, whether to stop.
pub(crate) type Halt<'a> = &'a (dyn Fn() -> bool + Sync);

/// Shows `watch` the start and each step, with whether accuracy is promised there.
pub(super) fn run(
    problem: &Problem,
    space: &Arc<Space>,
    halt: Halt,
    mut watch: impl FnMut(&Moment, bool),
) -> Result<Reading> {
    let go_on = || if halt() { Err(Error::new(ErrorKind::Interrupted, "interrupted")) } else { Ok(()) };
    let mut reading = Reading::new(problem);
    go_on()?;
    let Some(time) = &problem.time else {
        let answer = solve_steady(problem, space)?;
        watch(&answer.last, true);
        reading.add(&answer.last);
        return Ok(reading);
    };
    let mut stepper = Stepper::new(problem, time, space)?;
    loop {
        watch(stepper.now(), reading.checks(stepper.now().step));
        reading.add(stepper.now());
        if stepper.is_finished() {
            return Ok(reading);
        }
        go_on()?;
        stepper.advance()?;
        reading.revise(&stepper.take_revised_rows());
    }
}

/// The same, for a run of which only the results are wanted.
pub(super) fn run_plainly(problem: &Problem, space: &Arc<Space>, halt: Halt) -> Result<Reading> {
    run(problem, space, halt, |_, _| {})
}
