//! Drives a run to a stated accuracy, round by round, and keeps what it needs to go on after an interruption.

use std::time::{Duration, Instant};

use super::driver::{Conclusion, Driver, Setup};
use super::progress::Progress;
use super::results::Solution;
use super::stopwatch::{Phase, Stopwatch};
use crate::accuracy::{Adaptation, Reading};
use crate::error::{Advice, Error, ErrorKind, Result};
use crate::measure::Measures;
use crate::output::Checkpoints;
use crate::problem::{AccuracySettings, Problem};

/// Rounds that take less than this are sooner done again than stored.
const WORTH_STORING: Duration = Duration::from_secs(1);

pub(super) fn solve(
    problem: &Problem,
    settings: AccuracySettings,
    setup: &Setup,
    stopwatch: &mut Stopwatch,
) -> Result<Solution> {
    let mut adaptation = match &setup.checkpoints {
        Some(checkpoints) if setup.resume => {
            let resumed =
                checkpoints.read_rounds(problem).and_then(|stored| Adaptation::new(problem, settings, stored));
            resumed.map_err(|error| checkpoints.explain_rounds(error))?
        }
        _ => Adaptation::new(problem, settings, None)?,
    };
    match refine_until_accurate(problem, &mut adaptation, setup, stopwatch) {
        Err(error) if error.kind() == ErrorKind::Interrupted => {
            let cause = format!("interrupted in round {}", adaptation.round_number());
            let error = Error::new(ErrorKind::Interrupted, cause);
            let Some(checkpoints) = &setup.checkpoints else { return Err(error) };
            Err(error.cure(Advice::ResumeFrom(checkpoints.write_rounds(problem, adaptation.blueprint())?)))
        }
        outcome => outcome,
    }
}

fn refine_until_accurate(
    original: &Problem,
    adaptation: &mut Adaptation,
    setup: &Setup,
    stopwatch: &mut Stopwatch,
) -> Result<Solution> {
    let start = Instant::now();
    loop {
        if let Some(checkpoints) = &setup.checkpoints
            && start.elapsed() >= WORTH_STORING.min(setup.checkpoint_interval)
        {
            checkpoints.write_rounds(original, adaptation.blueprint())?;
        }
        let mut findings = adaptation.explore(&|| setup.observer.tell(Progress::Comparing))?;
        let mut next = if adaptation.is_promising(&findings) { None } else { adaptation.next_blueprint(&findings) };

        if next.is_none() {
            let problem = adaptation.final_problem(&findings);
            let spaces = findings.spaces.clone();
            let measures = Measures::new(&problem, &spaces);
            stopwatch.end(Phase::Compare);
            let mut driver = Driver::new(&problem, &spaces, &measures, setup, stopwatch, true)?;
            let answer = match driver.solve(can_resume(&problem, setup)) {
                Err(failure) if failure.kind() == ErrorKind::Computation => {
                    adaptation.fall_back(failure)?;
                    continue;
                }
                outcome => outcome?,
            };
            let reading = driver.take_reading().unwrap_or_else(|| Reading::new(&problem));
            let mut assessment = adaptation.judge(&mut findings, &problem, reading);
            if !assessment.meets_tolerance() {
                next = adaptation.next_blueprint(&findings);
            }
            if next.is_none() {
                if !assessment.meets_tolerance() {
                    assessment.warnings.push(adaptation.shortfall(&findings));
                }
                setup.observer.tell(Progress::Round(&adaptation.round(&findings)));
                return driver.finish(answer, Conclusion { assessment, rounds: adaptation.rounds(&findings) });
            }
        }

        let is_asked_to_stop = setup.observer.tell(Progress::Round(&adaptation.round(&findings)));
        if let Some(next) = next {
            adaptation.go_on(&findings, next);
        }
        if is_asked_to_stop {
            return Err(Error::new(ErrorKind::Interrupted, "interrupted"));
        }
    }
}

/// Whether the folder has a checkpoint of this final run, from before any time at which its field is needed.
fn can_resume(problem: &Problem, setup: &Setup) -> bool {
    let stored = setup.checkpoints.as_ref().filter(|_| setup.resume).and_then(Checkpoints::stored);
    stored.is_some_and(|stored| {
        stored.fingerprint == problem.fingerprint && stored.progress.step() < Reading::new(problem).first_needed_step()
    })
}
