//! A run that serves only for comparison, and writes nothing.

use super::reading::Reading;
use crate::error::{Error, ErrorKind, Result};
use crate::problem::Problem;
use crate::solve::{Moment, Spaces, Stepper, solve_steady};

/// Asked before each step, from any thread, whether to stop.
pub(crate) type Halt<'a> = &'a (dyn Fn() -> bool + Sync);

/// Shows `watch` each field at the start and after each step, with whether accuracy is promised there.
pub(super) fn run(
    problem: &Problem,
    spaces: &Spaces,
    halt: Halt,
    mut watch: impl FnMut(&[&Moment], bool),
) -> Result<Reading> {
    let stop_if_asked = || if halt() { Err(Error::new(ErrorKind::Interrupted, "interrupted")) } else { Ok(()) };
    let mut reading = Reading::new(problem);
    stop_if_asked()?;
    let Some(time) = &problem.time else {
        let answer = solve_steady(problem, spaces)?;
        let last: Vec<&Moment> = answer.last.iter().collect();
        watch(&last, true);
        reading.add(&last);
        return Ok(reading);
    };
    let mut stepper = Stepper::new(problem, time, spaces)?;
    loop {
        let now = stepper.now();
        watch(&now, reading.checks(stepper.step()));
        reading.add(&now);
        if stepper.is_finished() {
            return Ok(reading);
        }
        stop_if_asked()?;
        stepper.advance()?;
        for (field, rows) in stepper.take_revised_rows().iter().enumerate() {
            reading.revise(field, rows);
        }
    }
}

/// The same, for a run of which only the results are wanted.
pub(super) fn run_plainly(problem: &Problem, spaces: &Spaces, halt: Halt) -> Result<Reading> {
    run(problem, spaces, halt, |_, _| {})
}
