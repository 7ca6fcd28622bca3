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

/// After steps change by less than this share, the old factor is a very good preconditioner.
const SLIGHT_CHANGE: f64 = 0.01;

/// The first step whose weights do not reach back before the stretch that begins with step `first`.
fn settled_step(time: &TimeSettings, first: usize) -> usize {
    first + time.scheme.reach.max(2) - 1
}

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
        let mut solver = equation.galerkin.solver();
        // The test of an integral term's conditioning needs every digit.
        if !equation.galerkin.has_integral_terms() {
            solver.loosen_tolerance(time.solver_tolerance);
        }
        let mut linear = LinearStep::new(solver, products, grid, state.previous().len());
        linear.has_spike = equation.galerkin.problem.has_source_in_space();
        // A multistep scheme or a memory term gives the first steps weights of their own. So the factor is made for the
        // weights that all later steps share, and until then it serves as a preconditioner.
        let settled = settled_step(time, 1);
        if grid.is_uniform() && grid.steps() > settled {
            linear.factor_ahead(&equation.later_system(&time.scheme.weights(grid, settled), &mut state.histories)?)?;
        }
        Ok(Self::Linear(Box::new(linear)))
    }

    /// Where step n begins a stretch of equal steps on a grid that has several, the factor is made for the weights that
    /// the rest of the stretch shares.
    pub fn begin_stretch(
        &mut self,
        equation: &Evolution,
        time: &TimeSettings,
        n: usize,
        state: &mut State,
    ) -> Result<()> {
        let Self::Linear(linear) = self else { return Ok(()) };
        let grid = &time.grid;
        let stretch = grid.steps_like(n);
        let settled = settled_step(time, n);
        let has_new_length = n == 1 || (grid.step(n) / grid.step(n - 1) - 1.0).abs() > SLIGHT_CHANGE;
        if grid.is_uniform() || n != *stretch.start() || !stretch.contains(&settled) || !has_new_length {
            return Ok(());
        }
        linear.factor_ahead(&equation.later_system(&time.scheme.weights(grid, settled), &mut state.histories)?)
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
