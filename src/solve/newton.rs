//! Newton's method, damped, with the factor kept for as long as it contracts well.
//!
//! A step is judged by the next correction from the same factor (Deuflhard's natural monotonicity), which does not
//! depend on how the equations are scaled.

use super::balance::Balance;
use super::poles::Poles;
use crate::error::{Error, Result, short};
use crate::linalg::{Solver, Sum, add_scaled, largest};

const TOLERANCE: f64 = 1e-13;
/// A correction this small that a new Jacobian cannot shrink is rounding.
const ROUNDING: f64 = 1e-7;
/// A factor that contracts less than this is replaced.
const SLOW: f64 = 0.15;
const LEAST_DAMPING: f64 = 1e-10;
const MOST_ITERATIONS: usize = 200;

#[derive(Default)]
pub(super) struct Newton {
    poles: Option<Poles>,
    /// The largest |u| of the run so far. A solution that has decayed to 0 still has the rounding of its formulas.
    pub peak: f64,
    residual: Vec<f64>,
    correction: Vec<f64>,
    trial: Vec<f64>,
    next_correction: Vec<f64>,
    rate: Vec<f64>,
    /// The largest residual in a free row at the current iterate.
    residual_size: f64,
}

pub(super) struct System<'a, 'b> {
    pub balance: &'a Balance<'b>,
    pub solver: &'a mut Solver,
    pub right_side: &'a [f64],
    /// How many of the leading entries are unknown.
    pub free: usize,
}

pub(super) const CROSSED_POLE: &str = "Newton's method found a solution only beyond a value of u at which a denominator \
    changes sign; unless that pole is removable, the solution has no meaning";

impl Newton {
    pub fn new(poles: Option<Poles>) -> Self {
        Self { poles, ..Self::default() }
    }

    /// Stops guarding the poles, and returns whether there were any.
    pub fn allow_crossing(&mut self) -> bool {
        self.poles.take().is_some()
    }

    /// Keeps the next solve on the same side of each pole as `u`.
    pub fn anchor(&mut self, time: f64, u: &[f64]) {
        self.poles.iter_mut().for_each(|poles| poles.anchor(time, u));
    }

    /// Whether a new Jacobian at `v` is regular. A root at which all the terms merely underflow has none that is.
    pub fn is_regular(&mut self, system: &mut System, v: &[f64]) -> bool {
        self.refactor(system, v).is_ok()
    }

    /// Solves for the free entries of `v`, starting from them.
    pub fn solve(&mut self, system: &mut System, v: &mut [f64]) -> Result<()> {
        if self.poles.as_mut().is_some_and(|poles| poles.lie_before(v)) {
            return Err(self.failure(", and its start lies beyond a pole"));
        }
        for vector in [&mut self.residual, &mut self.correction, &mut self.trial, &mut self.next_correction] {
            vector.resize(v.len(), 0.0);
        }
        let mut fresh = !system.solver.is_factored();
        self.restart(system, v, fresh)?;
        let mut damping = 1.0;
        for _ in 0..MOST_ITERATIONS {
            let (size, scale) = (largest(&self.correction), largest(v).max(1e-280));
            if size <= TOLERANCE * scale {
                add_scaled(v, 1.0, &self.correction);
                return Ok(());
            }
            Sum::default().add(1.0, v).add(damping, &self.correction).store(&mut self.trial);
            let contraction = self.try_step(system).map_or(f64::INFINITY, |next| next / size);
            if contraction < if fresh { 1.0 - damping / 4.0 } else { 0.5 } {
                v.copy_from_slice(&self.trial);
                std::mem::swap(&mut self.correction, &mut self.next_correction);
                self.residual_size = largest(&self.residual[..system.free]);
                if damping == 1.0
                    && contraction * contraction * size <= 0.1 * TOLERANCE * scale
                    && contraction * size <= 1e-10 * scale
                {
                    add_scaled(v, 1.0, &self.correction);
                    return Ok(());
                }
                fresh = damping < 1.0 || contraction > SLOW && size > 1e-10 * scale;
                damping = (8.0 * damping).min(1.0);
            } else if size <= (TOLERANCE * self.peak).max(scale * if fresh { ROUNDING } else { 100.0 * TOLERANCE }) {
                return Ok(());
            } else if !fresh {
                fresh = true;
            } else if damping > LEAST_DAMPING {
                damping /= if contraction > 10.0 { 8.0 } else { 2.0 };
                continue;
            } else {
                break;
            }
            if fresh {
                self.restart(system, v, true)?;
            }
        }
        Err(self.failure(""))
    }

    fn failure(&self, reason: &str) -> Error {
        Error::computation(format!(
            "Newton's method did not converge: the residual is {}{reason}",
            short(self.residual_size)
        ))
    }

    /// The correction at `v`, after factoring the Jacobian there if `refactor`.
    fn restart(&mut self, system: &mut System, v: &[f64], refactor: bool) -> Result<()> {
        system.balance.residual(system.right_side, v, 0, &mut self.rate, &mut self.residual)?;
        self.residual_size = largest(&self.residual[..system.free]);
        self.correction.fill(0.0);
        if self.residual_size == 0.0 {
            return Ok(());
        }
        if refactor {
            self.refactor(system, v)?;
        }
        system
            .solver
            .solve(&self.residual, &mut self.correction)
            .map_err(|error| self.failure(&format!(", and {error}")))
    }

    fn refactor(&mut self, system: &mut System, v: &[f64]) -> Result<()> {
        let jacobian = system.balance.jacobian(v, &mut self.rate)?;
        let matrices = [&system.balance.matrices()[..], &[(1.0, &jacobian)]].concat();
        system.solver.refactor(&matrices).map_err(|error| self.failure(&format!(", and {error}")))
    }

    /// The size of the correction at `trial`; `None` if that lies beyond a pole, or where a formula has no value.
    fn try_step(&mut self, system: &mut System) -> Option<f64> {
        if self.poles.as_mut().is_some_and(|poles| poles.lie_before(&self.trial)) {
            return None;
        }
        system.balance.residual(system.right_side, &self.trial, 0, &mut self.rate, &mut self.residual).ok()?;
        self.next_correction.fill(0.0);
        system.solver.solve(&self.residual, &mut self.next_correction).ok()?;
        Some(largest(&self.next_correction)).filter(|size| size.is_finite())
    }
}
