//! The rounds that lead to a stated accuracy: solve, estimate, mark, refine.
//!
//! A round solves on a mesh with the planned steps, with one degree more, and with those steps halved. Once that
//! promises enough, the caller does the final run, whose steps are halved again, and has it judged here.

use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::assessment::{Assessment, Errors};
use super::companion::{Companion, Foresight};
use super::extrapolation::{best_gain, error_of_finest, expected_error};
use super::marking::{Goal, mark};
use super::preparation::{reveal_in_space, reveal_in_time};
use super::quantities::{Quantities, Results};
use super::reading::{Reading, checked_steps};
use super::roughness::RoughVertex;
use super::step_errors::{StepErrors, StepGoal, StepMeter, StepModel};
use super::step_plan::{FINAL_PARTS, StepPlan};
use super::trial::{self, Halt};
use super::trouble_spots::DirichletJumps;
use crate::error::{Error, ErrorKind, Result};
use crate::fem::Element;
use crate::machine;
use crate::mesh::LocalMesh;
use crate::problem::{AccuracySettings, Method, Problem};
use crate::solve::{make_space, unknown_count};
use crate::warning::{Obstacle, Warning};

/// The final run is tried once it promises this share of the tolerance.
const PROMISING: f64 = 0.9;
/// The mesh's share of that, where there are steps too.
const SHARE_OF_MESH: f64 = 0.55;
/// A refinement aims at this share of what it may have, so that one more round is seldom needed.
const AIM: f64 = 0.6;
/// In one round the cells grow by at most about this factor, and the error of the steps falls by at most this one.
/// Beyond that, what a coarse run shows is a poor guide.
const MOST_GROWTH: f64 = 6.0;
const MOST_REDUCTION_IN_TIME: f64 = 200.0;
/// A limit is reached once it leaves room for less than this growth.
const LEAST_GROWTH: f64 = 1.1;
/// Where a limit holds one error up, the other is brought down to this share of it, and no further.
const SHARE_BESIDE_LIMIT: f64 = 0.3;
/// A mesh that would have more unknowns at the best degree starts with a lower one.
const MANY_UNKNOWNS: f64 = 60_000.0;
/// An error that keeps more than this share of itself through a refinement has hardly fallen.
const HARDLY_FALLEN: f64 = 0.6;
const MOST_ROUNDS: usize = 40;
/// An error below this that stays for this many rounds is rounding.
const NEAR_ROUNDING: f64 = 1e-7;
const ROUNDS_WITHOUT_GAIN: usize = 4;
/// How often a round that fails is tried again in another way.
const MOST_REMEDIES: usize = 4;
/// The runs of a round may be expected to take this share of the free memory.
const MEMORY_SHARE: f64 = 0.8;

/// One round of refinement towards `[accuracy]`. Its errors are shares of their scales.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Round {
    /// From 1.
    pub number: usize,
    /// Of the run whose results would be given.
    pub unknowns: usize,
    /// The same; 0 for a steady problem.
    pub steps: usize,
    /// The same.
    pub degree: usize,
    /// The error that is expected of that run.
    pub reached: f64,
    /// The error from its mesh.
    pub space: f64,
    /// The error from its steps.
    pub time: f64,
    /// The time of all rounds so far.
    pub seconds: f64,
}

impl std::fmt::Display for Round {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { number, unknowns, steps, degree, reached, space, time, seconds } = self;
        write!(f, "round {number}: {unknowns} unknowns of degree {degree}")?;
        if *steps > 0 {
            write!(f, ", {steps} steps: error {reached:.1e} (mesh {space:.1e}, steps {time:.1e}), after {seconds:.2} s")
        } else {
            write!(f, ": error {reached:.1e}, after {seconds:.2} s")
        }
    }
}

/// All that a round starts from. It is stored when a run is interrupted, so stored files depend on these names.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Blueprint {
    mesh: LocalMesh,
    degree: usize,
    steps: Option<StepPlan>,
    rounds: Vec<Round>,
    runs: usize,
    lessons: Lessons,
    /// The limit that kept some of the data out of sight.
    unseen: Option<Obstacle>,
}

/// What the earlier rounds have shown.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Lessons {
    rough_vertices: Vec<RoughVertex>,
    /// If the last round refined the mesh, its error and the sum of its cells' indicators.
    space_before: Option<[f64; 2]>,
    /// If it refined the steps, their error and what that was to become.
    time_before: Option<[f64; 2]>,
    /// Whether refining by the indicators has failed to lower the error.
    cells_mislead: bool,
    steps_mislead: bool,
    /// By how many times, less 1, a final run's error in time was above what had been expected.
    surprise: f64,
}

/// What the runs of a round have found.
pub(crate) struct Findings {
    /// With the planned steps.
    problem: Problem,
    unknowns: usize,
    companion: Companion,
    in_time: Option<TimeFindings>,
    /// Those expected of the final run, until it has been judged.
    errors: Errors,
}

struct TimeFindings {
    own_errors: StepErrors,
    halved: Results,
    /// Of that run from the planned one.
    differences: Vec<f64>,
    best_gain: f64,
}

pub(crate) struct Adaptation<'a> {
    original: &'a Problem,
    settings: AccuracySettings,
    dirichlet_jumps: DirichletJumps,
    quantities: Quantities,
    blueprint: Blueprint,
    /// That of the last round that could be solved.
    fallback: Option<Blueprint>,
    /// Why the rounds must end, once that is known.
    obstacle: Option<Obstacle>,
    start: Instant,
}

/// About how many unknowns each cell brings.
fn unknowns_per_cell(problem: &Problem, degree: usize) -> f64 {
    match problem.space.method {
        Method::Galerkin => {
            (degree as f64).powi(problem.mesh.reference.dimension() as i32) * problem.mesh.reference.measure()
        }
        Method::Hdg => 1.0,
        Method::Cpg | Method::Dg | Method::LdgCfem => degree as f64 + 1.0,
    }
}

/// The degree that reaches this tolerance soonest, on a mesh that is refined for it.
fn best_degree(problem: &Problem, tolerance: f64) -> usize {
    let degree = if tolerance > 2e-3 {
        2
    } else if tolerance > 2e-6 {
        3
    } else {
        4
    };
    (degree + usize::from(problem.mesh.is_line())).min(Element::MOST_LAGRANGE_DEGREE)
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
        let dirichlet_jumps = DirichletJumps::new(&blueprint.problem(original));
        let quantities = Quantities::new(original, &dirichlet_jumps.entries);
        Ok(Self { original, settings, dirichlet_jumps, quantities, blueprint, fallback: None, obstacle: None, start })
    }

    pub fn blueprint(&self) -> &Blueprint {
        &self.blueprint
    }

    /// Of the round that is under way.
    pub fn round_number(&self) -> usize {
        self.blueprint.rounds.len() + 1
    }

    /// Solves the runs of the next round. Where they fail, it tries other steps and cells, and then goes back to the
    /// round before, which becomes the last.
    pub fn explore(&mut self, halt: Halt) -> Result<Findings> {
        let mut first_failure = None;
        for attempt in 0.. {
            let failure = match self.solve_round(halt) {
                Ok(findings) => return Ok(findings),
                Err(error) if error.kind() == ErrorKind::Interrupted => return Err(error),
                Err(error) => error,
            };
            let is_remedied = attempt < MOST_REMEDIES && self.apply_remedy(&failure, attempt);
            first_failure.get_or_insert(failure);
            if !is_remedied {
                break;
            }
        }
        let failure = first_failure.unwrap_or_else(|| Error::computation("no round could be solved"));
        let Some(fallback) = self.fallback.take() else { return Err(failure) };
        self.blueprint = Blueprint { rounds: self.blueprint.rounds.clone(), runs: self.blueprint.runs, ..fallback };
        self.obstacle = Some(Obstacle::Failure(failure.cause().to_owned()));
        self.solve_round(halt)
    }

    /// Returns whether there is one.
    fn apply_remedy(&mut self, failure: &Error, attempt: usize) -> bool {
        let blueprint = &mut self.blueprint;
        let is_in_computation = failure.kind() == ErrorKind::Computation;
        if let Some(steps) = &mut blueprint.steps
            && is_in_computation
            && attempt < 2
            && 4 * FINAL_PARTS * steps.steps.len() <= self.settings.max_steps
        {
            *steps = steps.halved().halved();
            return true;
        }
        // A lower degree undershoots less at a front, and an integral term's matrix is smaller.
        if !self.original.space.is_degree_given && blueprint.degree > 1 && self.fallback.is_none() {
            blueprint.degree -= 1;
            return true;
        }
        false
    }

    fn solve_round(&mut self, halt: Halt) -> Result<Findings> {
        let Self { blueprint, quantities, dirichlet_jumps, .. } = &*self;
        let problem = blueprint.problem(self.original);
        let lessons = &blueprint.lessons;
        let onsets =
            blueprint.steps.as_ref().filter(|_| !lessons.cells_mislead).map(StepPlan::onsets).unwrap_or_default();
        let foresight = Foresight { dirichlet_jumps, onsets: &onsets, rough_vertices: &lessons.rough_vertices };
        let (companion, own_runs) = rayon::join(
            || Companion::run(&problem, quantities, &foresight, halt),
            || solve_own_runs(&problem, blueprint.steps.as_ref(), quantities, halt),
        );
        let (planned, in_time) = own_runs?;
        let companion = companion?;

        let caution = (1.0 + lessons.surprise).sqrt().min(3.0);
        let errors = Errors {
            quantities: quantities.clone(),
            scales: companion.scales.clone(),
            in_space: companion.errors_of(&problem, quantities, &planned),
            in_time: match &in_time {
                Some(found) => {
                    found.differences.iter().map(|&it| caution * expected_error(it, found.best_gain)).collect()
                }
                None => vec![0.0; planned.values.len()],
            },
        };
        if !errors.are_finite() {
            return Err(Error::computation("the difference between two runs overflowed"));
        }
        self.blueprint.runs += 2 + in_time.iter().len();
        let unknowns = unknown_count(&problem, &planned.reading.moments[0].field.space);
        Ok(Findings { problem, unknowns, companion, in_time, errors })
    }

    pub fn is_promising(&self, findings: &Findings) -> bool {
        let share = if findings.in_time.is_some() { PROMISING } else { 1.0 };
        findings.errors.reached() <= share * self.settings.relative
    }

    /// The run whose results are given.
    pub fn final_problem(&self, findings: &Findings) -> Problem {
        match &findings.problem.time {
            Some(time) => findings.problem.with_steps(time.grid.halved().halved()),
            None => findings.problem.clone(),
        }
    }

    /// Replaces the errors that were expected of the final run by those that its `reading` shows.
    pub fn judge(&mut self, findings: &mut Findings, problem: &Problem, reading: Reading) -> Assessment {
        self.blueprint.runs += 1;
        let results = self.quantities.results(problem, reading);
        if let Some(TimeFindings { halved, differences, best_gain, .. }) = &findings.in_time {
            let expected = findings.errors.time();
            let seconds = self.quantities.differences(&results, halved, None);
            let error = |(&first, second): (&f64, f64)| error_of_finest(first, second, *best_gain);
            findings.errors.in_time = differences.iter().zip(seconds).map(error).collect();
            let surprise = &mut self.blueprint.lessons.surprise;
            // Without any error this is NaN, which `max` passes over.
            *surprise = surprise.max(findings.errors.time() / expected - 1.0).min(1e3);
        }
        let mut assessment = findings.errors.assessment(problem, &results.values, self.blueprint.runs);
        if let Some(warning) = self.dirichlet_jumps.warning(problem) {
            assessment.warnings.push(warning);
        }
        if let Some(obstacle) = self.blueprint.unseen.clone() {
            assessment.warnings.push(Warning::DataUnseen(obstacle));
        }
        assessment
    }

    /// For a final run that is not accurate enough, after `next_blueprint` has found that nothing more can be done.
    pub fn shortfall(&self, findings: &Findings) -> Warning {
        let obstacle = self.obstacle.clone().unwrap_or(Obstacle::Rounding);
        Warning::AccuracyMissed { asked: self.settings.relative, reached: findings.errors.reached(), obstacle }
    }

    /// The round as it stands.
    pub fn round(&self, findings: &Findings) -> Round {
        let before = &self.blueprint.rounds;
        Round {
            number: self.round_number(),
            unknowns: findings.unknowns,
            steps: FINAL_PARTS * findings.problem.steps(),
            degree: self.blueprint.degree,
            reached: findings.errors.reached(),
            space: findings.errors.space(),
            time: findings.errors.time(),
            seconds: before.last().map_or(0.0, |round| round.seconds) + self.start.elapsed().as_secs_f64(),
        }
    }

    /// All so far, with this one.
    pub fn rounds(&self, findings: &Findings) -> Vec<Round> {
        self.blueprint.rounds.iter().copied().chain([self.round(findings)]).collect()
    }

    /// Ends the round, and makes `next` the blueprint.
    pub fn go_on(&mut self, findings: &Findings, mut next: Blueprint) {
        next.rounds = self.rounds(findings);
        next.runs = self.blueprint.runs;
        self.fallback = Some(std::mem::replace(&mut self.blueprint, next));
        self.start = Instant::now();
    }

    /// `None` if a limit leaves nothing worth refining.
    pub fn next_blueprint(&mut self, findings: &Findings) -> Option<Blueprint> {
        if matches!(self.obstacle, Some(Obstacle::Failure(_))) {
            return None;
        }
        if self.is_stuck(findings) {
            self.obstacle = Some(Obstacle::Rounding);
            return None;
        }
        let errors = &findings.errors;
        let tolerance = self.settings.relative;
        let for_mesh = if findings.in_time.is_some() { SHARE_OF_MESH * PROMISING * tolerance } else { tolerance };
        let for_steps = PROMISING * tolerance - for_mesh;
        let mut next = self.blueprint.clone();
        next.lessons.rough_vertices.clone_from(&findings.companion.roughness.vertices);
        next.lessons.space_before = None;
        next.lessons.time_before = None;

        // An error that cannot fall sets how far the other is worth lowering.
        let steps_are_at_limit = self.room_for_steps() < LEAST_GROWTH && errors.time() > for_steps;
        let for_mesh = if steps_are_at_limit { for_mesh.max(SHARE_BESIDE_LIMIT * errors.time()) } else { for_mesh };
        let mut in_space = None;
        if errors.space() > for_mesh {
            in_space = Some(self.refine_mesh(findings, AIM * for_mesh, &mut next));
        }
        let mesh_is_at_limit = matches!(in_space, Some(Err(_)));
        let for_steps = if mesh_is_at_limit { for_steps.max(SHARE_BESIDE_LIMIT * errors.space()) } else { for_steps };
        let mut in_time = None;
        if errors.time() > for_steps {
            in_time = Some(self.refine_steps(findings, AIM * for_steps, &mut next));
        }

        let outcomes = if errors.space() >= errors.time() { [in_space, in_time] } else { [in_time, in_space] };
        let has_refined = outcomes.iter().flatten().any(|outcome| outcome.is_ok());
        self.obstacle = outcomes.into_iter().flatten().find_map(|outcome| outcome.err());
        if has_refined { Some(next) } else { None }
    }

    fn is_stuck(&self, findings: &Findings) -> bool {
        let rounds = self.rounds(findings);
        let Some((earlier, latest)) = rounds.split_last_chunk::<ROUNDS_WITHOUT_GAIN>() else { return false };
        let best = |rounds: &[Round]| rounds.iter().map(|round| round.reached).fold(f64::INFINITY, f64::min);
        rounds.len() >= MOST_ROUNDS || (best(earlier) < NEAR_ROUNDING && best(latest) > HARDLY_FALLEN * best(earlier))
    }

    /// By what factor the steps may still grow.
    fn room_for_steps(&self) -> f64 {
        let planned = self.blueprint.steps.as_ref().map_or(1, |plan| plan.steps.len());
        self.settings.max_steps as f64 / (FINAL_PARTS * planned) as f64
    }

    /// By what factor the cells may still grow at this degree, and what stops them then.
    fn room_for_cells(&self, findings: &Findings, degree: usize) -> (f64, Obstacle) {
        let problem = &findings.problem;
        let of_degree = unknowns_per_cell(problem, degree) / unknowns_per_cell(problem, self.blueprint.degree);
        let by_count = self.settings.max_unknowns as f64 / (findings.unknowns.max(1) as f64 * of_degree);
        let bytes_at = |degree: usize| {
            let mut problem = problem.clone();
            problem.space.degree = degree;
            problem.expected_bytes() + 2.0 * problem.expected_bytes_of_fields(checked_steps(&problem).len())
        };
        let available = MEMORY_SHARE * machine::available_memory().unwrap_or(f64::INFINITY);
        let by_memory = available / (bytes_at(degree) + bytes_at(degree + 1));
        if by_memory < by_count {
            (by_memory, Obstacle::Memory)
        } else {
            (by_count, Obstacle::Unknowns(self.settings.max_unknowns))
        }
    }

    fn refine_mesh(&self, findings: &Findings, aim: f64, next: &mut Blueprint) -> Result<(), Obstacle> {
        let Findings { problem, companion, errors, .. } = findings;
        let degree = self.blueprint.degree;
        let may_raise_degree = !problem.space.is_degree_given && findings.unknowns as f64 > MANY_UNKNOWNS / 4.0;
        if may_raise_degree
            && degree < best_degree(problem, self.settings.relative)
            && self.room_for_cells(findings, degree + 1).0 > LEAST_GROWTH
        {
            next.degree += 1;
            next.lessons.rough_vertices.clear();
            return Ok(());
        }

        let (room, obstacle) = self.room_for_cells(findings, degree);
        let indicated: f64 = companion.cell_errors.energy.iter().sum();
        let has_misled = self.blueprint.lessons.space_before.is_some_and(|[error_before, indicated_before]| {
            errors.space() > HARDLY_FALLEN * error_before && indicated < HARDLY_FALLEN * indicated_before
        });
        next.lessons.cells_mislead |= has_misled;
        next.lessons.space_before = Some([errors.space(), indicated]);

        let cells = problem.mesh.cell_count() as f64;
        let mut goal =
            Goal { error: aim, most_cells: cells * room.min(MOST_GROWTH), everywhere: f64::from(u8::from(has_misled)) };
        // Keeping the mesh conforming takes more cells than are asked for.
        while room > LEAST_GROWTH && goal.most_cells > cells + 1.0 {
            let refined = self.blueprint.mesh.refined(mark(problem, companion, errors, &goal)).mesh;
            let count = refined.cell_count() as f64;
            if count == cells && goal.everywhere == 0.0 && goal.most_cells >= 2.0 * cells {
                goal.everywhere = 1.0;
            } else if count == cells {
                return Err(if goal.most_cells < 2.0 * cells { obstacle } else { Obstacle::Rounding });
            } else if count <= room * cells {
                next.mesh = refined;
                return Ok(());
            } else {
                goal = Goal { most_cells: goal.most_cells.midpoint(cells), everywhere: 0.0, ..goal };
            }
        }
        Err(obstacle)
    }

    fn refine_steps(&self, findings: &Findings, aim: f64, next: &mut Blueprint) -> Result<(), Obstacle> {
        let Findings { problem, errors, .. } = findings;
        let obstacle = Obstacle::Steps(self.settings.max_steps);
        let (Some(found), Some(plan)) = (&findings.in_time, &self.blueprint.steps) else { return Err(obstacle) };
        let lessons = &self.blueprint.lessons;
        // It fell by less than the root of what it was to.
        let has_misled = lessons.time_before.is_some_and(|[before, wanted]| errors.time().powi(2) > before * wanted);
        next.lessons.steps_mislead |= has_misled;
        let model = StepModel {
            order: found.best_gain.log2(),
            derivative_order: problem.equation.fractional_order.unwrap_or(1.0),
            blind_share: if next.lessons.steps_mislead { 0.3 } else { 0.03 },
            bias_at_jumps: 1.0 + lessons.surprise,
        };

        let relative = errors.relative(&errors.in_time);
        let at_each_time = relative.chunks_exact(self.quantities.kinds.len());
        let worst: Vec<f64> = at_each_time.map(|errors| errors.iter().copied().fold(0.0, f64::max)).collect();
        let mut aim = aim.max(errors.time() / MOST_REDUCTION_IN_TIME);
        while self.room_for_steps() > LEAST_GROWTH && aim < errors.time() {
            let goal = |(steps, error): (usize, &f64)| StepGoal { steps, reduction: error / aim };
            let goals: Vec<StepGoal> = checked_steps(problem).into_iter().zip(&worst).map(goal).collect();
            let refined = found.own_errors.refined(plan, &goals, &model);
            if refined.steps.len() == plan.steps.len() {
                return Err(Obstacle::Rounding);
            }
            if FINAL_PARTS * refined.steps.len() <= self.settings.max_steps {
                next.steps = Some(refined);
                next.lessons.time_before = Some([errors.time(), aim]);
                return Ok(());
            }
            aim *= 1.3;
        }
        Err(obstacle)
    }
}

/// On the planned steps, and on their halves.
fn solve_own_runs(
    problem: &Problem,
    plan: Option<&StepPlan>,
    quantities: &Quantities,
    halt: Halt,
) -> Result<(Results, Option<TimeFindings>)> {
    let space = make_space(problem);
    let (Some(time), Some(plan)) = (&problem.time, plan) else {
        return Ok((quantities.results(problem, trial::run_plainly(problem, &space, halt)?), None));
    };
    let mut meter = StepMeter::new(problem, time, &space, plan);
    let planned = quantities.results(problem, trial::run(problem, &space, halt, |moment, _| meter.add(moment))?);
    let halved = trial::run_plainly(&problem.with_steps(time.grid.halved()), &space, halt)?;
    let halved = quantities.results(problem, halved);
    let differences = quantities.differences(&halved, &planned, None);
    let found = TimeFindings { own_errors: meter.finish(), halved, differences, best_gain: best_gain(problem, time) };
    Ok((planned, Some(found)))
}

impl Blueprint {
    fn first(original: &Problem, settings: &AccuracySettings) -> Self {
        let tolerance = settings.relative;
        let mut degree = original.space.degree;
        if !original.space.is_degree_given {
            let unknowns = |degree: usize| unknowns_per_cell(original, degree) * original.mesh.cell_count() as f64;
            let most_unknowns = MANY_UNKNOWNS.min(settings.max_unknowns as f64 / LEAST_GROWTH);
            degree =
                (1..=best_degree(original, tolerance)).rfind(|&degree| unknowns(degree) <= most_unknowns).unwrap_or(1);
        }
        let mut first = Self {
            mesh: LocalMesh::new(&original.mesh),
            degree,
            steps: original.time.as_ref().map(|time| StepPlan::new(original, time, settings.max_steps)),
            rounds: Vec::new(),
            runs: 0,
            lessons: Lessons::default(),
            unseen: None,
        };
        let mut unrefined = original.clone();
        unrefined.space.degree = degree;
        if let Some(plan) = &mut first.steps {
            if !reveal_in_time(&unrefined, plan, tolerance, settings.max_steps / FINAL_PARTS) {
                first.unseen = Some(Obstacle::Steps(settings.max_steps));
            }
            unrefined = unrefined.with_steps(plan.grid());
        }
        let most_cells = settings.max_unknowns as f64 / unknowns_per_cell(original, degree) / LEAST_GROWTH;
        if !reveal_in_space(&unrefined, &mut first.mesh, tolerance, most_cells as usize) {
            first.unseen = Some(Obstacle::Unknowns(settings.max_unknowns));
        }
        first
    }

    fn fits(&self, original: &Problem) -> bool {
        let steps_fit = match (&self.steps, &original.time) {
            (Some(plan), Some(time)) => plan.fits(time),
            (plan, time) => plan.is_none() && time.is_none(),
        };
        let degree_fits =
            self.degree == original.space.degree || (1..=Element::MOST_LAGRANGE_DEGREE).contains(&self.degree);
        steps_fit && degree_fits && self.mesh.fits(&original.mesh)
    }

    /// With the planned steps.
    fn problem(&self, original: &Problem) -> Problem {
        let mut problem = original.refined_to(&self.mesh);
        problem.space.degree = self.degree;
        if let (Some(time), Some(settings)) = (&mut problem.time, &original.accuracy) {
            time.compress_for(settings.relative);
        }
        match &self.steps {
            Some(plan) => problem.with_steps(plan.grid()),
            None => problem,
        }
    }
}
