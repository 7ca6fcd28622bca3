//! Newton's method, damped, with the factor kept for as long as it contracts well.
//!
//! A step is judged by the next correction from the same factor (Deuflhard's natural monotonicity), which does not
//! depend on how the equations are scaled. The contraction is the size of that next correction over the size of this
//! one. The residual is the right side less the system at v, so a correction is added to v.

use super::poles::Poles;
use super::system::System;
use crate::error::{Error, Result};
use crate::format::short;
use crate::linalg::{Solver, Sum, add_scaled, largest};

// These five are sizes of a correction, relative to the solution.

/// The iteration has converged. The linear solver has the same tolerance, so that results do not show when a Jacobian
/// was last factored.
const TOLERANCE: f64 = 1e-13;
/// A correction that is only predicted must be below this, to allow for a poor prediction.
const PREDICTED_TOLERANCE: f64 = 0.1 * TOLERANCE;
/// Below this, the contraction has settled: it predicts the next correction, and a new factor would not repay its cost.
const NEARLY_CONVERGED: f64 = 1e-10;
/// A correction that a new Jacobian cannot shrink is rounding if it is this small: about √ε, the accuracy of a double
/// root.
const ROUNDING_WITH_NEW_FACTOR: f64 = 1e-7;
/// One that an old factor cannot shrink must be this small, since the factor's age may be the cause.
const ROUNDING_WITH_OLD_FACTOR: f64 = 100.0 * TOLERANCE;

/// An old factor is tested on a change of this size relative to the solution, about √ε: far above rounding, and still
/// in the linear range.
const PROBE_SIZE: f64 = 1e-7;
/// It must return this share of that change as the correction. The true correction is then at most twice its own.
const LEAST_RESPONSE: f64 = 0.5;

/// A step with an old factor must contract this well. If not, it is taken again with a new one, and not damped.
const CONTRACTION_WITH_OLD_FACTOR: f64 = 0.5;
/// A factor that contracts worse than this needs over 15 steps for the tolerance, and is replaced.
const SLOW_CONTRACTION: f64 = 0.15;
/// A step that contracts worse than this has overshot by far, so its length is divided by `LARGE_CUT` and not by 2.
const OVERSHOOT: f64 = 10.0;
/// After a good step, the length is multiplied by this again.
const LARGE_CUT: f64 = 8.0;
/// A shorter step changes the residual by little more than rounding.
const LEAST_LENGTH: f64 = 1e-10;
/// Damped trials included. A regular problem needs a few dozen at most.
const MOST_ITERATIONS: usize = 200;
/// The size that a solution of zero is given, so that it has a tolerance which does not underflow.
const LEAST_SIZE: f64 = 1e-280;

/// What Newton's method is asked to solve.
pub(super) struct Task<'a> {
    pub system: &'a System<'a>,
    /// What `System::right_side` gave.
    pub right_side: &'a [f64],
    /// The largest |u| of the run so far. A solution that has decayed to 0 still has the rounding of its formulas.
    pub peak: f64,
}

pub(super) struct Newton {
    /// It holds the factor of the latest Jacobian, also from one solve to the next.
    pub solver: Solver,
    /// The zeros of denominators in u, which an iterate may not cross.
    poles: Option<Poles>,
    /// The residual of the latest vector that was tried.
    residual: Vec<f64>,
    /// The largest residual in a free row at the current iterate, for messages.
    residual_size: f64,
    /// The correction at the current iterate.
    correction: Vec<f64>,
    /// The next iterate, if it proves good, and the correction there.
    trial: Vec<f64>,
    trial_correction: Vec<f64>,
}

/// The age of the factor that a correction came from.
#[derive(Clone, Copy, PartialEq)]
enum FactorAge {
    /// Of the Jacobian at the current iterate.
    New,
    Old,
}

impl Newton {
    /// For vectors of `length` entries.
    pub fn new(solver: Solver, poles: Option<Poles>, length: usize) -> Self {
        Self {
            solver,
            poles,
            residual: vec![0.0; length],
            residual_size: 0.0,
            correction: vec![0.0; length],
            trial: vec![0.0; length],
            trial_correction: vec![0.0; length],
        }
    }

    /// Keeps the next solves on the same side of each pole as `u`.
    pub fn anchor(&mut self, time: f64, u: &[f64]) {
        if let Some(poles) = &mut self.poles {
            poles.anchor(time, u);
        }
    }

    pub fn guards_poles(&self) -> bool {
        self.poles.is_some()
    }

    pub fn allow_crossing(&mut self) {
        self.poles = None;
    }

    /// Factors the Jacobian at `v`, and returns whether it is regular. It is not where all the terms merely underflow.
    pub fn is_regular(&mut self, task: &Task, v: &[f64]) -> bool {
        self.factor_jacobian(task, v).is_ok()
    }

    /// Solves for the free entries of `v`, starting from them.
    pub fn solve(&mut self, task: &Task, v: &mut [f64]) -> Result<()> {
        if self.poles.as_mut().is_some_and(|poles| poles.are_crossed_by(v)) {
            return Err(self.failure(", and its start lies beyond a pole"));
        }
        let mut age = if self.solver.is_factored() { FactorAge::Old } else { FactorAge::New };
        self.find_correction(task, v, age)?;
        let mut has_contracted = false;
        // Of the step, as a share of the correction.
        let mut length = 1.0;
        for _ in 0..MOST_ITERATIONS {
            let size = largest(&self.correction);
            let solution_size = largest(v).max(LEAST_SIZE);
            let is_rounding = |rounding: f64| size <= (rounding * solution_size).max(TOLERANCE * task.peak);

            // A factor that is far too stiff makes every correction look like convergence.
            let is_in_doubt = age == FactorAge::Old && !has_contracted && is_rounding(ROUNDING_WITH_OLD_FACTOR);
            if is_in_doubt && size > 0.0 && !self.factor_responds(task, v, size) {
                age = FactorAge::New;
                self.find_correction(task, v, age)?;
                continue;
            }
            if size <= TOLERANCE * solution_size {
                add_scaled(v, 1.0, &self.correction);
                return Ok(());
            }

            let contraction = self.try_step(task, v, length) / size;
            let (needed_contraction, rounding) = match age {
                // A quarter of the gain that the linearization promises.
                FactorAge::New => (1.0 - length / 4.0, ROUNDING_WITH_NEW_FACTOR),
                FactorAge::Old => (CONTRACTION_WITH_OLD_FACTOR, ROUNDING_WITH_OLD_FACTOR),
            };
            if contraction < needed_contraction {
                self.accept_trial(task, v);
                has_contracted = true;
                let next_size = contraction * size;
                let is_last = next_size <= NEARLY_CONVERGED * solution_size
                    && contraction * next_size <= PREDICTED_TOLERANCE * solution_size;
                if length == 1.0 && is_last {
                    add_scaled(v, 1.0, &self.correction);
                    return Ok(());
                }
                let is_slow = contraction > SLOW_CONTRACTION && size > NEARLY_CONVERGED * solution_size;
                age = if length < 1.0 || is_slow { FactorAge::New } else { FactorAge::Old };
                if age == FactorAge::New {
                    self.find_correction(task, v, age)?;
                }
                length = (LARGE_CUT * length).min(1.0);
            } else if is_rounding(rounding) {
                // The residual is noise, which no step can reduce.
                return Ok(());
            } else if age == FactorAge::Old {
                age = FactorAge::New;
                self.find_correction(task, v, age)?;
            } else if length > LEAST_LENGTH {
                length /= if contraction > OVERSHOOT { LARGE_CUT } else { 2.0 };
            } else {
                break;
            }
        }
        Err(self.failure(""))
    }

    /// Moves v along its tiny correction, whose norm is `size`, and returns whether the factor would move it back.
    fn factor_responds(&mut self, task: &Task, v: &[f64], size: f64) -> bool {
        let probe = PROBE_SIZE * largest(v).max(task.peak).max(LEAST_SIZE);
        let response = self.try_step(task, v, probe / size) / probe;
        response.is_finite() && response >= LEAST_RESPONSE
    }

    /// `addition` ends the sentence.
    fn failure(&self, addition: &str) -> Error {
        let residual = short(self.residual_size);
        Error::computation(format!("Newton's method did not converge: the residual is {residual}{addition}"))
    }

    /// Finds the correction at `v`, from a factor of this age.
    fn find_correction(&mut self, task: &Task, v: &[f64], age: FactorAge) -> Result<()> {
        task.system.residual(task.right_side, v, &mut self.residual)?;
        self.residual_size = largest(&self.residual[task.system.constraints.free()]);
        self.correction.fill(0.0);
        if self.residual_size == 0.0 {
            return Ok(());
        }
        if age == FactorAge::New {
            self.factor_jacobian(task, v)?;
        }
        self.solver.solve(&self.residual, &mut self.correction).map_err(|error| self.failure(&format!(", and {error}")))
    }

    fn factor_jacobian(&mut self, task: &Task, v: &[f64]) -> Result<()> {
        let nonlinear = task.system.nonlinear_jacobian(v)?;
        let mut matrices = task.system.matrices();
        matrices.push(nonlinear.scaled(1.0));
        self.solver.refactor(&matrices).map_err(|error| self.failure(&format!(", and {error}")))
    }

    /// Tries v + length·correction, and returns the size of the correction there. That is infinite beyond a pole, and
    /// where a formula has no value.
    fn try_step(&mut self, task: &Task, v: &[f64], length: f64) -> f64 {
        Sum::default().add(1.0, v).add(length, &self.correction).store(&mut self.trial);
        if self.poles.as_mut().is_some_and(|poles| poles.are_crossed_by(&self.trial)) {
            return f64::INFINITY;
        }
        self.trial_correction.fill(0.0);
        let has_correction = task.system.residual(task.right_side, &self.trial, &mut self.residual).is_ok()
            && self.solver.solve(&self.residual, &mut self.trial_correction).is_ok();
        let size = largest(&self.trial_correction);
        if has_correction && size.is_finite() { size } else { f64::INFINITY }
    }

    fn accept_trial(&mut self, task: &Task, v: &mut [f64]) {
        v.copy_from_slice(&self.trial);
        std::mem::swap(&mut self.correction, &mut self.trial_correction);
        self.residual_size = largest(&self.residual[task.system.constraints.free()]);
    }
}
