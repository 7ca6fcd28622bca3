//! Newton's method, with a line search, and with the factor kept for as long as it contracts well.
//!
//! An iterate is a solution only if its residual is small in every row, as `Leeway` judges it. A small correction is no
//! evidence, since a Jacobian from a kink or from an earlier time makes every correction small. It is only a further
//! condition, for stiff systems whose smooth errors hardly show in any one row.
//!
//! The contraction of a step is the size of the next correction from the same factor, over the size of this one.

use super::gauge::{Gauge, LEAST_SIZE};
use super::leeway::Leeway;
use super::line_search::{self, Damping};
use super::poles::Poles;
use super::system::{Residual, Root, System};
use crate::error::{Error, Result};
use crate::format::short;
use crate::linalg::{Extent, Solver, Sum, dot, largest};

// These three are sizes of a correction, relative to how much u varies.

/// Small enough that results do not show when a Jacobian was last factored.
const TOLERANCE: f64 = 1e-13;
/// Below this, the contraction has settled: it predicts the next correction, and a new factor would not repay its cost.
const NEARLY_CONVERGED: f64 = 1e-10;
/// A correction that is only predicted must be below this, to allow for a poor prediction.
const PREDICTED_TOLERANCE: f64 = 0.1 * TOLERANCE;

// And these three are relative to its level.

/// A correction of this size changes only the last bits.
const ROUNDING: f64 = 2.0 * f64::EPSILON;
/// One that an old factor cannot shrink may be noise in the formulas if it is this small.
const NOISE_WITH_OLD_FACTOR: f64 = 1e-12;
/// The same for one that new factors cannot shrink: about √ε, the accuracy of a double root.
const NOISE_WITH_NEW_FACTORS: f64 = 1e-7;

/// A factor is tested on a change of this size relative to the level of u, about √ε: far above rounding, and still in
/// the linear range.
const PROBE_SIZE: f64 = 1e-7;
/// It must return this share of that change as the correction. The true correction is then at most twice its own.
const LEAST_RESPONSE: f64 = 0.5;

/// A step that contracts this well is taken whole, whatever its factor.
const GOOD_CONTRACTION: f64 = 0.5;
/// A factor that contracts worse than this needs over 15 steps for the tolerance, and is replaced.
const SLOW_CONTRACTION: f64 = 0.15;

/// After this many stalls in a row, the residual alone decides.
const MOST_STALLS: usize = 2;
/// The iterations after which `Course` is judged.
const PATIENCE: usize = 12;
/// A front, or the edge of a contact, moves by about a cell in each iteration. This many are allowed for each node
/// across the mesh, and this many in any case.
const ITERATIONS_PER_NODE: f64 = 10.0;
const ITERATIONS: usize = 200;

/// What iterations on the integral terms of several unknowns may leave of a correction. The next one makes up for it.
const INNER_TOLERANCE: f64 = 1e-5;

/// What Newton's method is asked to solve.
#[derive(Clone, Copy)]
pub(super) struct Task<'a> {
    pub system: &'a System<'a>,
    /// Of each member in the run so far. A solution that has decayed to 0 still has the rounding of its formulas.
    pub extents: &'a [Extent],
}

pub(super) struct Newton {
    /// It holds the factor of the latest Jacobian, also from one solve to the next.
    pub solver: Solver,
    /// For each member, the zeros of denominators in it, which an iterate may not cross.
    poles: Vec<Option<Poles>>,
    /// Of the current iterate.
    gauge: Gauge,
    current: Iterate,
    /// The next iterate, if it proves good.
    trial: Iterate,
    /// Why a trial from the current iterate had no residual.
    undefined: Option<Error>,
    most_iterations: usize,
}

struct Iterate {
    v: Vec<f64>,
    residual: Residual,
    correction: Vec<f64>,
}

/// How the current iterate was reached, and where its correction came from.
#[derive(Clone, Copy, Default)]
struct Evidence {
    /// Whether the factor is of the Jacobian at this iterate.
    is_factor_new: bool,
    /// That of the last step, if it was good and this factor took it.
    contraction: Option<f64>,
    /// How many steps in a row were so short that they may be noise, and did not contract with a new factor.
    stalls: usize,
}

/// Tells an iteration that gets somewhere from one that goes round in circles or creeps.
struct Course {
    /// The iterate when it was last judged.
    v: Vec<f64>,
    /// The largest entry of its correction then.
    size: f64,
    /// The sum of the steps' lengths since.
    path: f64,
    /// How many steps that is.
    steps: usize,
}

impl Course {
    /// A front that moves on makes this share of its path as headway, and a cycle makes none.
    const HEADWAY: f64 = 0.2;
    /// Headway below this share of the correction is creeping.
    const CREEPING: f64 = 1e-2;
    /// A correction that has shrunk this many times is converging, whatever its path.
    const SHRINKAGE: f64 = 4.0;

    fn new(iterate: &Iterate) -> Self {
        Self { v: iterate.v.clone(), size: largest(&iterate.correction), path: 0.0, steps: 0 }
    }

    /// Counts a step between two vectors, and returns whether to go on.
    fn allows(&mut self, from: &[f64], to: &Iterate) -> bool {
        self.path += distance(from, &to.v);
        self.steps += 1;
        if self.steps < PATIENCE {
            return true;
        }
        let headway = distance(&self.v, &to.v);
        let size = largest(&to.correction);
        let is_converging = size < self.size / Self::SHRINKAGE;
        let is_moving_on = headway > Self::HEADWAY * self.path && headway > Self::CREEPING * size;
        *self = Self::new(to);
        is_converging || is_moving_on
    }
}

fn crosses_a_pole(poles: &mut [Option<Poles>], system: &System, v: &[f64]) -> bool {
    if poles.iter().all(Option::is_none) {
        return false;
    }
    let mut of_members = poles.iter_mut().zip(system.stage.split(v));
    of_members.any(|(poles, part)| poles.as_mut().is_some_and(|poles| poles.are_crossed_by(&part)))
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).sum()
}

impl Newton {
    pub fn new(system: &System, poles: Vec<Option<Poles>>) -> Self {
        let length = system.stage.len();
        let dimension = system.blocks[0].problem.mesh.reference.dimension();
        let iterate =
            || Iterate { v: vec![0.0; length], residual: Residual::zeros(length), correction: vec![0.0; length] };
        let nodes_across = (length as f64).powf(1.0 / dimension as f64);
        let most_iterations = ITERATIONS + (ITERATIONS_PER_NODE * nodes_across) as usize;
        let solver = Self::solver_for(system);
        Self {
            solver,
            poles,
            gauge: Gauge::default(),
            current: iterate(),
            trial: iterate(),
            undefined: None,
            most_iterations,
        }
    }

    pub fn solver_for(system: &System) -> Solver {
        let mut solver = system.solver();
        if system.stage.joined.is_some() {
            solver.loosen_tolerance(INNER_TOLERANCE);
        }
        solver
    }

    /// Keeps the next solves on the same side of each pole as the members' own `solutions`.
    pub fn anchor<'u>(&mut self, time: f64, solutions: impl Iterator<Item = &'u [f64]>) {
        for (poles, u) in self.poles.iter_mut().zip(solutions) {
            if let Some(poles) = poles {
                poles.anchor(time, u);
            }
        }
    }

    pub fn guards_poles(&self) -> bool {
        self.poles.iter().any(Option::is_some)
    }

    pub fn allow_crossing(&mut self) {
        self.poles.clear();
    }

    /// What the last solve found, if it succeeded.
    pub fn root(&self) -> Root<'_> {
        Root { base: &self.current.v, correction: &self.current.correction, residual: &self.current.residual }
    }

    /// Solves for the free entries of `v`, starting from them. If it fails, `v` is as it was. The error is one of input
    /// if a formula without a value barred the way.
    pub fn solve(&mut self, task: Task, damping: Damping, v: &mut [f64]) -> Result<()> {
        let bonds = task.system.bonds();
        bonds.tie(v);
        self.solver.set_ties(bonds.ties);
        if crosses_a_pole(&mut self.poles, task.system, v) {
            return Err(Error::computation("Newton's method did not converge: its start lies beyond a pole"));
        }
        self.current.v.copy_from_slice(v);
        task.system.residual(v, &mut self.current.residual)?;
        self.iterate(task, damping)?;

        let Iterate { v: base, residual, correction } = &mut self.current;
        task.system.correct_fixed_rows(&self.solver, correction, residual);
        Sum::default().add(1.0, base).add(1.0, correction).store_rows(bonds.unfixed(), v);
        Ok(())
    }

    /// Whether the residual at `v` is as small as that of a solution must be.
    pub fn admits(&mut self, task: Task, v: &[f64]) -> bool {
        self.current.v.copy_from_slice(v);
        self.gauge = self.gauge_now(task);
        task.system.residual(v, &mut self.current.residual).is_ok() && self.has_small_residual(task.system)
    }

    fn gauge_now(&self, task: Task) -> Gauge {
        Gauge::new(task.system.stage, task.extents, &self.current.v, self.solver.influences())
    }

    fn iterate(&mut self, task: Task, damping: Damping) -> Result<()> {
        let system = task.system;
        let mut evidence = Evidence { is_factor_new: !self.solver.is_factored(), ..Evidence::default() };
        self.find_correction(task, evidence.is_factor_new)?;
        let mut course = None;
        for _ in 0..self.most_iterations {
            self.gauge = self.gauge_now(task).judging(system.stage, &self.current.correction);
            if self.has_converged(system, evidence) {
                return Ok(());
            }

            self.undefined = None;
            let contraction = self.try_step(system, 1.0) / self.gauge.size();
            if contraction < GOOD_CONTRACTION {
                // The whole step is good.
                std::mem::swap(&mut self.current, &mut self.trial);
                let is_slow = contraction > SLOW_CONTRACTION && !self.is_nearly_converged();
                evidence = Evidence { contraction: Some(contraction), ..Evidence::default() };
                if is_slow {
                    evidence = self.renew(task, 0)?;
                }
            } else if !evidence.is_factor_new {
                // An old factor is blamed first.
                let may_be_noise =
                    !self.has_tiny_correction() && self.gauge.is_within(|scale| NOISE_WITH_OLD_FACTOR * scale.level);
                if may_be_noise && self.factor_responds(system) && self.has_small_residual(system) {
                    return Ok(());
                }
                evidence = self.renew(task, 0)?;
            } else {
                // Even a new factor does not contract, so the step is damped.
                let may_be_noise =
                    self.gauge.is_within(|scale| NOISE_WITH_NEW_FACTORS * scale.level) && contraction.is_finite();
                let is_noise = may_be_noise && self.has_small_residual(system);
                if !is_noise && !self.search_line(system, damping, contraction) {
                    if !may_be_noise {
                        break;
                    }
                    self.move_trial(system, 1.0);
                }
                let course = course.get_or_insert_with(|| Course::new(&self.current));
                std::mem::swap(&mut self.current, &mut self.trial);
                let stalls = if may_be_noise { evidence.stalls + 1 } else { 0 };
                evidence = self.renew(task, stalls)?;
                if !course.allows(&self.trial.v, &self.current) {
                    break;
                }
            }
        }
        match self.undefined.take() {
            Some(undefined) if damping != Damping::None => Err(undefined),
            _ => Err(self.failure(system, "")),
        }
    }

    /// Whether the current iterate is a solution: by its correction, or by the next one that its contraction predicts.
    fn has_converged(&mut self, system: &System, evidence: Evidence) -> bool {
        let has_stalled = evidence.stalls >= MOST_STALLS;
        if self.has_tiny_correction() || has_stalled {
            let is_borne_out = self.gauge.size() == 0.0
                || evidence.contraction.is_some()
                || has_stalled
                || self.factor_responds(system);
            return is_borne_out && self.has_small_residual(system);
        }
        let Some(contraction) = evidence.contraction else { return false };
        self.is_nearly_converged()
            && self.gauge.is_within(|scale| PREDICTED_TOLERANCE * scale.variation / contraction)
            && Leeway::of_linear_terms(system, &self.gauge).admits(system, &self.current.residual.rows)
    }

    fn has_tiny_correction(&self) -> bool {
        self.gauge.is_within(|scale| TOLERANCE * scale.variation + ROUNDING * scale.level_now)
    }

    fn is_nearly_converged(&self) -> bool {
        self.gauge.is_within(|scale| NEARLY_CONVERGED * scale.variation)
    }

    fn has_small_residual(&self, system: &System) -> bool {
        let Iterate { v, residual, .. } = &self.current;
        let mut leeway = Leeway::of_linear_terms(system, &self.gauge);
        if leeway.admits(system, &residual.rows) {
            return true;
        }
        leeway.add_nonlinear_terms(system, v);
        leeway.admits(system, &residual.rows)
    }

    /// Moves the iterate along its tiny correction, and returns whether the factor would move it back.
    fn factor_responds(&mut self, system: &System) -> bool {
        let length = self.gauge.length_within(|scale| PROBE_SIZE * scale.level.max(LEAST_SIZE));
        let response = self.try_step(system, length) / (length * self.gauge.size());
        response.is_finite() && response >= LEAST_RESPONSE
    }

    /// Leaves a good step in `trial`, which holds the whole step and had this `contraction`. Returns whether there is
    /// one.
    fn search_line(&mut self, system: &System, damping: Damping, contraction: f64) -> bool {
        if damping == Damping::None && contraction.is_finite() {
            return true;
        }
        let size = self.gauge.size();
        // Scaled, so that the products neither overflow nor underflow. Only the free rows are equations.
        let mut direction: Vec<f64> = self.current.correction.iter().map(|entry| entry / size).collect();
        direction[system.bonds().ties.entries()].fill(0.0);
        let at_start = dot(&direction, &self.current.residual.rows);
        if damping == Damping::Contraction || at_start <= 0.0 {
            return line_search::by_contraction(|length| self.try_step(system, length) / size).is_some();
        }
        let descent = |length: f64| {
            if !self.move_trial(system, length) {
                return None;
            }
            let value = dot(&direction, &self.trial.residual.rows);
            if value.is_finite() { Some(value) } else { None }
        };
        line_search::by_energy(at_start, descent).is_some()
    }

    /// `addition` ends the sentence.
    fn failure(&self, system: &System, addition: &str) -> Error {
        let residual = short(largest(&self.current.residual.rows[system.bonds().free()]));
        Error::computation(format!("Newton's method did not converge: the residual is {residual}{addition}"))
    }

    /// Takes the correction from a new factor, after this many stalls.
    fn renew(&mut self, task: Task, stalls: usize) -> Result<Evidence> {
        self.find_correction(task, true)?;
        Ok(Evidence { is_factor_new: true, contraction: None, stalls })
    }

    fn find_correction(&mut self, task: Task, with_new_factor: bool) -> Result<()> {
        let system = task.system;
        let Iterate { v, residual, correction } = &mut self.current;
        correction.fill(0.0);
        if largest(&residual.rows[system.bonds().free()]) == 0.0 {
            return Ok(());
        }
        let factored = if with_new_factor { system.factor_jacobian(v, &mut self.solver) } else { Ok(()) };
        let solved = factored.and_then(|()| {
            system.tell_units(task.extents, v, &mut self.solver);
            self.solver.solve(&residual.rows, correction)
        });
        solved.map_err(|error| self.failure(system, &format!(", and {}", error.cause())))
    }

    /// Puts the trial at this share of the correction, and returns whether it has a residual. It has none beyond a
    /// pole, or where a formula has no value.
    fn move_trial(&mut self, system: &System, length: f64) -> bool {
        let Iterate { v, residual, .. } = &mut self.trial;
        Sum::default().add(1.0, &self.current.v).add(length, &self.current.correction).store(v);
        if crosses_a_pole(&mut self.poles, system, v) {
            return false;
        }
        match system.residual(v, residual) {
            Ok(()) => true,
            Err(error) => {
                self.undefined = Some(error);
                false
            }
        }
    }

    /// Moves the trial, and returns the size of its correction, which is infinite if it has none.
    fn try_step(&mut self, system: &System, length: f64) -> f64 {
        if !self.move_trial(system, length) {
            return f64::INFINITY;
        }
        let Iterate { residual, correction, .. } = &mut self.trial;
        correction.fill(0.0);
        let is_solved = self.solver.solve(&residual.rows, correction).is_ok();
        let size = self.gauge.size_of(system.stage, correction);
        if is_solved && size.is_finite() { size } else { f64::INFINITY }
    }
}
