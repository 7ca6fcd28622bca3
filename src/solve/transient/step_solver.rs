//! The choice between the linear and the nonlinear step solver.

use super::evolution::Evolution;
use super::linear_step::{LinearStep, Unknown};
use super::nonlinear_step::{NonlinearStep, Root};
use super::products::CachedProducts;
use super::state::{State, StepVectors};
use crate::error::Result;
use crate::linalg::Solver;
use crate::problem::TimeSettings;
use crate::solve::newton::Newton;
use crate::solve::operator::Operator;
use crate::solve::poles::Poles;
use crate::solve::system::System;
use crate::time::StepWeights;

pub(super) enum StepSolver {
    Linear(LinearStep),
    Nonlinear(NonlinearStep),
}

impl StepSolver {
    /// The equation must have its coefficients at the time of the first step.
    pub fn new(equation: &Evolution, poles: Option<Poles>, time: &TimeSettings, state: &mut State) -> Result<Self> {
        let solver = equation.galerkin.solver();
        let length = equation.galerkin.space.len();
        if equation.operators().any(Operator::is_nonlinear) {
            return Ok(Self::Nonlinear(NonlinearStep::new(Newton::new(solver, poles, length), length)));
        }
        let grid = &time.grid;
        let unknown = Unknown::new(equation.products_to_cache(time, state), length);
        let mut linear = LinearStep::new(solver, unknown, grid.steps(), length);
        // A multistep scheme or a memory term gives the first steps weights of their own. So the factor is made for the
        // weights that all later steps share, and until then it serves as a preconditioner.
        let settled = time.scheme.reach.max(2);
        if grid.is_uniform() && grid.steps() > settled {
            linear.factor_ahead(&equation.later_system(&time.scheme.weights(grid, settled), &mut state.histories)?)?;
        }
        Ok(Self::Linear(linear))
    }

    /// Given the fixed entries of `next.v`, finds the free ones, and the residual in the fixed rows.
    pub fn solve(&mut self, system: System, step: &StepWeights, state: &State, next: &mut StepVectors) -> Result<Root> {
        match self {
            Self::Linear(linear) => linear.solve(system, step, state, next).map(|()| Root::Ordinary),
            Self::Nonlinear(nonlinear) => nonlinear.solve(&system, step, state, next),
        }
    }

    /// If it keeps products with the solutions, it makes `u` the latest solution and returns them.
    pub fn advance_products(&mut self, u: &[f64]) -> Option<&CachedProducts> {
        let Self::Linear(LinearStep { unknown: Unknown::Increment { products, .. }, .. }) = self else { return None };
        products.advance(u);
        Some(products)
    }

    pub fn sparse_solver(&self) -> &Solver {
        match self {
            Self::Linear(linear) => &linear.solver,
            Self::Nonlinear(nonlinear) => &nonlinear.newton.solver,
        }
    }
}
