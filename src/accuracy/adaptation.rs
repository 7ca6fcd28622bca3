//! The rounds that lead to a stated accuracy: solve, estimate, mark, refine.
//!
//! The caller has each round explored. Once one promises enough, it does the final run itself, since that is the one
//! that is written, and has it judged here.

use std::time::Instant;

use super::assessment::Assessment;
use super::blueprint::Blueprint;
use super::findings::Findings;
use super::next_round::{self, HARDLY_FALLEN, MOST_UNSEEN, PROMISING};
use super::quantities::Quantities;
use super::reading::Reading;
use super::round::Round;
use super::singularities::Singularities;
use super::step_plan::StepPlan;
use super::trial::Halt;
use crate::error::{Error, ErrorKind, Result};
use crate::problem::{AccuracySettings, Problem};
use crate::warning::{Obstacle, Warning};

/// The rounds end here even if no limit on the unknowns or the steps is reached.
const MOST_ROUNDS: usize = 40;
/// An error below this that stays for this many rounds is rounding.
const NEAR_ROUNDING: f64 = 1e-7;
const ROUNDS_WITHOUT_GAIN: usize = 4;
/// A round that fails is tried again with a quarter of each step at most this often.
const MOST_SHORTENINGS: usize = 3;
/// Beyond this, a final run's surprise says no more of the next.
const MOST_SURPRISE: f64 = 100.0;

pub(crate) struct Adaptation<'a> {
    /// As the user gave it, on its own mesh and steps.
    original: &'a Problem,
    settings: AccuracySettings,
    singularities: Singularities,
    quantities: Quantities,
    /// Of the round that is under way.
    blueprint: Blueprint,
    /// That of the last round that could be solved.
    fallback: Option<Blueprint>,
    /// Why the rounds must end, once that is known.
    obstacle: Option<Obstacle>,
    /// Of this round.
    start: Instant,
}

impl<'a> Adaptation<'a> {
    /// It goes on from a `stored` blueprint if there is one.
    pub fn new(original: &'a Problem, settings: AccuracySettings, stored: Option<Blueprint>) -> Result<Self> {
        let start = Instant::now();
        let blueprint = match stored {
            Some(stored) if stored.fits(original) => stored,
            Some(_) => return Err(Error::input("its contents do not fit the problem")),
            None => Blueprint::first(original, &settings),
        };
        let singularities = Singularities::new(&blueprint.problem(original));
        let quantities = Quantities::new(original, &singularities);
        Ok(Self { original, settings, singularities, quantities, blueprint, fallback: None, obstacle: None, start })
    }

    pub fn blueprint(&self) -> &Blueprint {
        &self.blueprint
    }

    /// Of the round that is under way.
    pub fn round_number(&self) -> usize {
        self.blueprint.rounds.len() + 1
    }

    /// Solves the runs of the next round. Where they fail, it tries shorter steps and lower degrees, and then goes back
    /// to the round before, which becomes the last.
    pub fn explore(&mut self, halt: Halt) -> Result<Findings> {
        let failure = match self.solve_round(halt) {
            Err(error) if error.kind() != ErrorKind::Interrupted => error,
            outcome => return outcome,
        };
        // An iteration that runs away may show as a formula without a value.
        let may_be_the_steps = failure.kind() == ErrorKind::Computation || self.original.is_nonlinear();
        let mut shortenings_left = if may_be_the_steps { MOST_SHORTENINGS } else { 0 };
        loop {
            if shortenings_left > 0 && self.shorten_steps() {
                shortenings_left -= 1;
            } else if !self.lower_degree() {
                break;
            }
            match self.solve_round(halt) {
                Err(error) if error.kind() != ErrorKind::Interrupted => {}
                outcome => return outcome,
            }
        }
        self.fall_back(failure)?;
        self.solve_round(halt)
    }

    /// Makes the round before the last one, after this `failure`, which it returns if there is no such round.
    pub fn fall_back(&mut self, failure: Error) -> Result<()> {
        let Some(fallback) = self.fallback.take() else { return Err(failure) };
        self.blueprint = Blueprint { rounds: self.blueprint.rounds.clone(), runs: self.blueprint.runs, ..fallback };
        self.obstacle = Some(Obstacle::Failure(failure.cause().to_owned()));
        Ok(())
    }

    /// Returns whether it could.
    fn shorten_steps(&mut self) -> bool {
        let Some(plan) = &mut self.blueprint.steps else { return false };
        let shortened = plan.halved().halved();
        if shortened.final_count() > self.settings.max_steps {
            return false;
        }
        *plan = shortened;
        true
    }

    /// A lower degree undershoots less at a front, and makes an integral term's matrix smaller. Returns whether it
    /// could.
    fn lower_degree(&mut self) -> bool {
        if self.original.space.is_degree_given || self.blueprint.degree <= 1 || self.fallback.is_some() {
            return false;
        }
        self.blueprint.degree -= 1;
        self.blueprint.lessons.degree_is_limited = true;
        true
    }

    fn solve_round(&mut self, halt: Halt) -> Result<Findings> {
        let findings = Findings::solve(self.original, &self.blueprint, &self.quantities, &self.singularities, halt)?;
        self.blueprint.runs += findings.runs;
        Ok(findings)
    }

    pub fn is_promising(&self, findings: &Findings) -> bool {
        let share = if findings.in_time.is_some() { PROMISING } else { 1.0 };
        findings.errors.reached() <= share * self.settings.relative
    }

    /// The run whose results are given.
    pub fn final_problem(&self, findings: &Findings) -> Problem {
        match &self.blueprint.steps {
            Some(plan) => findings.problem.with_steps(plan.halved().halved().grid()),
            None => findings.problem.clone(),
        }
    }

    /// The errors of the final run of this `problem`, by its `reading`.
    pub fn judge(&mut self, findings: &mut Findings, problem: &Problem, reading: Reading) -> Assessment {
        self.blueprint.runs += 1;
        let results = self.quantities.results(problem, reading);
        let expected = findings.errors.time();
        findings.correct_by(&results);
        let surprise = &mut self.blueprint.lessons.surprise;
        // Without any error this is NaN, which `max` passes over.
        *surprise = surprise.max(findings.errors.time() / expected - 1.0).min(MOST_SURPRISE);

        let mut assessment = Assessment::new(&findings.errors, problem, &results.values, self.blueprint.runs);
        assessment.warnings.extend(self.singularities.warnings.iter().cloned());
        if let Some(obstacle) = &self.blueprint.unseen.obstacle
            && self.blueprint.unseen.share > MOST_UNSEEN * self.settings.relative
        {
            assessment.warnings.push(Warning::DataUnseen(obstacle.clone()));
        }
        assessment
    }

    /// `None` if nothing more can be done.
    pub fn next_blueprint(&mut self, findings: &Findings) -> Option<Blueprint> {
        if matches!(self.obstacle, Some(Obstacle::Failure(_))) {
            return None;
        }
        if self.is_stuck(findings) {
            self.obstacle = Some(Obstacle::Rounding);
            return None;
        }
        match next_round::plan(&self.settings, &self.blueprint, findings) {
            Ok(next) => {
                self.obstacle = None;
                Some(next)
            }
            Err(obstacle) => {
                self.obstacle = Some(obstacle);
                None
            }
        }
    }

    fn is_stuck(&self, findings: &Findings) -> bool {
        let rounds = self.rounds(findings);
        let Some((earlier, latest)) = rounds.split_last_chunk::<ROUNDS_WITHOUT_GAIN>() else { return false };
        let best = |rounds: &[Round]| rounds.iter().map(|round| round.reached).fold(f64::INFINITY, f64::min);
        let is_at_rounding = best(earlier) < NEAR_ROUNDING && best(latest) > HARDLY_FALLEN * best(earlier);
        is_at_rounding || rounds.len() >= MOST_ROUNDS
    }

    /// For a final run that is not accurate enough, where nothing more can be done.
    pub fn shortfall(&self, findings: &Findings) -> Warning {
        Warning::AccuracyMissed {
            asked: self.settings.relative,
            reached: findings.errors.reached(),
            worst: findings.errors.worst_result(self.original),
            obstacle: self.obstacle.clone().unwrap_or(Obstacle::Rounding),
        }
    }

    /// The round as it stands.
    pub fn round(&self, findings: &Findings) -> Round {
        let before = self.blueprint.rounds.last().map_or(0.0, |round| round.seconds);
        Round {
            number: self.round_number(),
            unknowns: findings.unknowns,
            steps: self.blueprint.steps.as_ref().map_or(0, StepPlan::final_count),
            degree: self.blueprint.degree,
            reached: findings.errors.reached(),
            space: findings.errors.space(),
            time: findings.errors.time(),
            seconds: before + self.start.elapsed().as_secs_f64(),
        }
    }

    /// All so far, with this one.
    pub fn rounds(&self, findings: &Findings) -> Vec<Round> {
        let mut rounds = self.blueprint.rounds.clone();
        rounds.push(self.round(findings));
        rounds
    }

    /// Ends the round, and makes `next` the blueprint.
    pub fn go_on(&mut self, findings: &Findings, mut next: Blueprint) {
        next.rounds = self.rounds(findings);
        next.runs = self.blueprint.runs;
        self.fallback = Some(std::mem::replace(&mut self.blueprint, next));
        self.start = Instant::now();
    }
}
