//! Newton's method, damped, with the factor kept for as long as it contracts well.
//!
//! A step is judged by the next correction from the same factor (Deuflhard's natural monotonicity), which does not
//! depend on how the equations are scaled.

use super::balance::Balance;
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
    residual: Vec<f64>,
    correction: Vec<f64>,
    trial: Vec<f64>,
    next_correction: Vec<f64>,
    rate: Vec<f64>,
    /// The largest residual in a free row at the current iterate.
    residual_size: f64,
}

struct System<'a, 'b> {
    balance: &'a Balance<'b>,
    solver: &'a mut Solver,
    right_side: &'a [f64],
    free: usize,
}

impl Newton {
    /// Solves for the first `free` entries of `v`, starting from them.
    pub fn solve(
        &mut self,
        balance: &Balance,
        solver: &mut Solver,
        right_side: &[f64],
        free: usize,
        v: &mut [f64],
    ) -> Result<()> {
        for vector in [&mut self.residual, &mut self.correction, &mut self.trial, &mut self.next_correction] {
            vector.resize(v.len(), 0.0);
        }
        let mut fresh = !solver.is_factored();
        let system = &mut System { balance, solver, right_side, free };
        self.restart(system, v, fresh)?;
        let mut damping = 1.0;
        for _ in 0..MOST_ITERATIONS {
            let (size, scale) = (largest(&self.correction), largest(v));
            if size <= TOLERANCE * scale {
                add_scaled(v, 1.0, &self.correction);
                return Ok(());
            }
            Sum::default().add(1.0, v).add(damping, &self.correction).store(&mut self.trial);
            let contraction = self.try_step(system).map_or(f64::INFINITY, |next| next / size);
            if contraction < if fresh { 1.0 - damping / 4.0 } else { 0.5 } {
                v.copy_from_slice(&self.trial);
                std::mem::swap(&mut self.correction, &mut self.next_correction);
                self.residual_size = largest(&self.residual[..free]);
                if damping == 1.0
                    && contraction * contraction * size <= 0.1 * TOLERANCE * scale
                    && contraction * size <= 1e-10 * scale
                {
                    add_scaled(v, 1.0, &self.correction);
                    return Ok(());
                }
                fresh = damping < 1.0 || contraction > SLOW && size > 1e-10 * scale;
                damping = (8.0 * damping).min(1.0);
            } else if size <= scale * if fresh { ROUNDING } else { 100.0 * TOLERANCE } {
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
            let jacobian = system.balance.jacobian(v, &mut self.rate)?;
            let matrices = [&system.balance.matrices()[..], &[(1.0, &jacobian)]].concat();
            system.solver.refactor(&matrices).map_err(|error| self.failure(&format!(", and {error}")))?;
        }
        system
            .solver
            .solve(&self.residual, &mut self.correction)
            .map_err(|error| self.failure(&format!(", and {error}")))
    }

    /// The size of the correction at `trial`; `None` if that lies where a formula has no value.
    fn try_step(&mut self, system: &mut System) -> Option<f64> {
        system.balance.residual(system.right_side, &self.trial, 0, &mut self.rate, &mut self.residual).ok()?;
        self.next_correction.fill(0.0);
        system.solver.solve(&self.residual, &mut self.next_correction).ok()?;
        Some(largest(&self.next_correction)).filter(|size| size.is_finite())
    }
}
