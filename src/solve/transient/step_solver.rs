//! The choice between the linear and the nonlinear step solver.

use super::evolution::Evolution;
use super::linear_step::LinearStep;
use super::nonlinear_step::NonlinearStep;
use super::state::State;
use crate::error::Result;
use crate::linalg::Solver;
use crate::problem::TimeSettings;
use crate::solve::galerkin::Galerkin;
use crate::solve::newton::Newton;
use crate::solve::operator::Operator;
use crate::solve::poles::Poles;
use crate::solve::products::CachedProducts;
use crate::solve::system::{Root, System};
use crate::time::StepWeights;

pub(super) enum StepSolver {
    Linear(Box<LinearStep>),
    Nonlinear(Box<NonlinearStep>),
}

impl StepSolver {
    /// The equation must have its coefficients at the time of the first step.
    pub fn new(equation: &Evolution, poles: Option<Poles>, time: &TimeSettings, state: &mut State) -> Result<Self> {
        if equation.operators().any(Operator::is_nonlinear) {
            let newton = Newton::new(&equation.galerkin, poles);
            return Ok(Self::Nonlinear(Box::new(NonlinearStep::new(&equation.galerkin, newton))));
        }
        let grid = &time.grid;
        let products = equation.products_to_cache(time, state);
        let mut linear = LinearStep::new(equation.galerkin.solver(), products, grid.steps(), state.previous().len());
        // A multistep scheme or a memory term gives the first steps weights of their own. So the factor is made for the
        // weights that all later steps share, and until then it serves as a preconditioner.
        let settled = time.scheme.reach.max(2);
        if grid.is_uniform() && grid.steps() > settled {
            linear.factor_ahead(&equation.later_system(&time.scheme.weights(grid, settled), &mut state.histories)?)?;
        }
        Ok(Self::Linear(Box::new(linear)))
    }

    /// Given the fixed entries of `v`, finds the free ones. The rate vanishes at `origin`.
    pub fn solve<'a>(
        &'a mut self,
        galerkin: &Galerkin,
        system: &System,
        step: &StepWeights,
        state: &State,
        origin: &'a [f64],
        v: &mut [f64],
    ) -> Result<Root<'a>> {
        match self {
            Self::Linear(linear) => linear.solve(system, step, state, origin, v),
            Self::Nonlinear(nonlinear) => nonlinear.solve(galerkin, system, step, state, v),
        }
    }

    /// If it keeps products with the solutions, it makes `u` the latest solution and returns them.
    pub fn advance_products(&mut self, u: &[f64]) -> Option<&CachedProducts> {
        let Self::Linear(linear) = self else { return None };
        let products = linear.products.as_mut()?;
        products.advance(u);
        Some(products)
    }

    pub fn has_crossed_a_pole(&self) -> bool {
        matches!(self, Self::Nonlinear(step) if step.has_crossed_a_pole)
    }

    pub fn sparse_solver_mut(&mut self) -> &mut Solver {
        match self {
            Self::Linear(step) => &mut step.linear.solver,
            Self::Nonlinear(nonlinear) => &mut nonlinear.newton.solver,
        }
    }

    pub fn sparse_solver(&self) -> &Solver {
        match self {
            Self::Linear(step) => &step.linear.solver,
            Self::Nonlinear(nonlinear) => &nonlinear.newton.solver,
        }
    }
}
