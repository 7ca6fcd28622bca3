//! The choice between the linear and the nonlinear step solver.

use super::linear_step::LinearStep;
use super::nonlinear_step::NonlinearStep;
use super::state::State;
use crate::error::Result;
use crate::linalg::Solver;
use crate::solve::products::CachedProducts;
use crate::solve::system::{Root, System};
use crate::time::StepWeights;

pub(super) enum StepSolver {
    Linear(Box<LinearStep>),
    Nonlinear(Box<NonlinearStep>),
}

impl StepSolver {
    /// Given the fixed entries of `v`, finds the free ones. The members have these `states`, and their rates
    /// vanish at `origin`.
    pub fn solve<'a>(
        &'a mut self,
        system: &System,
        step: &StepWeights,
        states: &[&State],
        origin: &'a [f64],
        v: &mut [f64],
    ) -> Result<Root<'a>> {
        match self {
            Self::Linear(linear) => linear.solve(system, step, states, origin, v),
            Self::Nonlinear(nonlinear) => nonlinear.solve(system, step, states, v),
        }
    }

    /// If it keeps products with this member's solutions, it makes `u` the latest solution and returns them.
    pub fn advance_products(&mut self, member: usize, u: &[f64]) -> Option<&CachedProducts> {
        let Self::Linear(linear) = self else { return None };
        let products = linear.products[member].as_mut()?;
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
