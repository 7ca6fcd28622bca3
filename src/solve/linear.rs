//! Solves a linear system by corrections: one, or more where rounding in the matrix spoils the first.

use super::gauge::Gauge;
use super::system::{Residual, Root, System};
use crate::error::Result;
use crate::linalg::{ScaledMatrix, Solver, Sum};

/// A correction that shrinks by less than this is only rounding, or else the factor is too far off to help.
const LEAST_GAIN: f64 = 0.9;
/// Enough for all digits, even where each correction gains only a factor of 1.5.
const MOST_REFINEMENTS: usize = 100;

pub(super) struct LinearSolver {
    pub solver: Solver,
    /// At the vector that is to be corrected.
    pub residual: Residual,
    /// Its free entries are where an iteration starts.
    pub correction: Vec<f64>,
    /// What the latest refinement corrected; empty before the first.
    base: Vec<f64>,
}

impl LinearSolver {
    /// For vectors of `length` entries.
    pub fn new(solver: Solver, length: usize) -> Self {
        Self { solver, residual: Residual::zeros(length), correction: vec![0.0; length], base: Vec::new() }
    }

    /// Corrects `start`, at which `residual` must be, to the V that has the fixed entries of `v`. The solver must have
    /// the system's `matrices`.
    pub fn correct(&mut self, system: &System, matrices: &[ScaledMatrix], start: &[f64], v: &mut [f64]) -> Result<()> {
        Sum::default().add(1.0, v).add(-1.0, start).store_rows(system.bonds().fixed(), &mut self.correction);
        system.bonds().store_offsets(start, &mut self.correction);
        self.solver.solve_or_refactor(matrices, &self.residual.rows, &mut self.correction)?;
        Sum::default().add(1.0, start).add(1.0, &self.correction).store_rows(system.bonds().unfixed(), v);
        Ok(())
    }

    /// What `correct` found from `start`.
    pub fn root<'a>(&'a mut self, system: &System, start: &'a [f64]) -> Root<'a> {
        system.correct_fixed_rows(&self.solver, &self.correction, &mut self.residual);
        Root { base: start, correction: &self.correction, residual: &self.residual }
    }

    /// Corrects what `correct` found again, until what is left is below its rounding. Where τA/(c h²) is 1e12, the
    /// matrix has only four digits of the capacity, and each correction gains about that many.
    pub fn refine(&mut self, system: &System, matrices: &[ScaledMatrix], v: &mut [f64]) -> Result<Root<'_>> {
        let mut base = std::mem::take(&mut self.base);
        self.solver.set_reference_norm(0.0);
        for _ in 0..MOST_REFINEMENTS {
            let stage = system.stage;
            let extents = stage.extents(v);
            let gauge = Gauge::new(stage, &extents, v, self.solver.influences());
            system.tell_units(&extents, v, &mut self.solver);
            let last_size = gauge.size_of(stage, &self.correction);
            base.clear();
            base.extend_from_slice(v);
            system.residual(&base, &mut self.residual)?;
            self.correction.fill(0.0);
            self.correct(system, matrices, &base, v)?;

            let gain = gauge.size_of(stage, &self.correction) / last_size;
            let gauge = gauge.judging(stage, &self.correction);
            let is_gaining = 0.0 < gain && gain < LEAST_GAIN;
            let is_next_rounding = gauge.is_within(|scale| f64::EPSILON * scale.level / gain);
            if !is_gaining || is_next_rounding {
                break;
            }
        }
        self.base = base;
        system.correct_fixed_rows(&self.solver, &self.correction, &mut self.residual);
        Ok(Root { base: &self.base, correction: &self.correction, residual: &self.residual })
    }
}
