//! The time step.
//!
//! Step n imposes the equation at t*ₙ on Vₙ = θUₙ + (1 − θ)Uₙ₋₁, and solves for Vₙ:
//!
//! ```text
//! c·rate(Vₙ) + G(Vₙ) + K Vₙ + Σₘ (Wₘ[n][n]·Gₘ(Vₙ) + Σ_{j<n} Wₘ[n][j]·Gₘ,ⱼ) = 0
//! ```
//!
//! G is the diffusion, advection and reaction less the source, with the boundary fluxes. K is the Fredholm and Volterra
//! terms in space. Memory term m has an operator Gₘ like G, whose value at step j was Gₘ,ⱼ; if it is a capacity, it
//! acts on Uⱼ − Uⱼ₋₁. The scheme gives θ and the rate, `Evolution` the operators, and the state's histories the weights
//! W and the sums over j.

use std::sync::Arc;

use super::derivative::Derivative;
use super::evolution::Evolution;
use super::nonlinear_step::Root;
use super::state::{State, StepVectors, Topic};
use super::step_solver::StepSolver;
use super::{stability, watch};
use crate::error::{Error, ErrorKind, Result};
use crate::expr::{Var, Vars};
use crate::fem::{Field, Space};
use crate::format::short;
use crate::linalg::{Sum, largest};
use crate::memory::History;
use crate::problem::{Coefficient, Problem, TimeSettings};
use crate::solve::answer::{Answer, Moment, Remarks};
use crate::solve::assembler::Assembler;
use crate::solve::galerkin::Galerkin;
use crate::solve::poles::Poles;
use crate::time::StepWeights;
use crate::warning::{Warning, Warnings};

pub(crate) struct Stepper<'a> {
    pub(super) time: &'a TimeSettings,
    pub(super) equation: Evolution<'a>,
    pub(super) state: State,
    pub(super) solver: StepSolver,
    /// Work space.
    derivative: Derivative,
    next: StepVectors,
    /// What was found before the first step.
    opening_warnings: Warnings,
    /// The opening warning of an unstable rule, which also explains a step that fails.
    instability: Option<Warning>,
}

impl<'a> Stepper<'a> {
    fn take_step(&mut self, step: &StepWeights) -> Result<()> {
        let Self { equation, state, solver, derivative, next, .. } = self;
        equation.begin_step(step, &mut state.histories)?;
        let previous = state.previous();

        // In the fixed rows Uₙ is given, and Vₙ follows from it.
        equation.galerkin.impose(step.end, &mut next.u)?;
        let constraints = &equation.galerkin.constraints;
        let [of_u, of_previous] = step.weights_in_v();
        Sum::default().add(of_u, &next.u).add(of_previous, previous).store_rows(constraints.fixed(), &mut next.v);

        // In the free rows the equation gives Vₙ, and Uₙ follows from it.
        let rate = derivative.rate(step, previous, state.earlier.iter(), state.histories.caputo.as_ref());
        let root = solver.solve(equation.system(step, rate, state), step, state, next)?;
        let [of_v, of_previous] = step.weights_in_u();
        Sum::default().add(of_v, &next.v).add(of_previous, previous).store_rows(constraints.free(), &mut next.u);

        let size = largest(&next.u);
        if !size.is_finite() {
            return Err(Error::computation("the solution is no longer finite"));
        }
        state.peak = state.peak.max(size);
        if root == Root::BeyondAPole {
            state.note(Topic::CrossedPole, Warning::CrossedPole);
        }

        // The step becomes the past.
        let outflow = equation.galerkin.outflow(step.imposed, &next.v, &next.residual)?;
        let products = solver.advance_products(&next.u);
        equation.remember(step, next, products, state)?;
        state.accept(step, &mut next.u, outflow);
        Ok(())
    }

    /// At t = 0, where U₀ interpolates `initial` and then takes the Dirichlet values.
    pub fn new(problem: &'a Problem, time: &'a TimeSettings, space: &Arc<Space>) -> Result<Self> {
        let nodes = space.nodes();
        let mut assembler = Assembler::new(space, problem.space.load);
        let mut galerkin = Galerkin::new(problem, space, &nodes, &mut assembler)?;
        let mut initial = space.interpolate(&nodes, time.initial.expr(), 0.0);
        galerkin.impose(0.0, &mut initial)?;
        nodes.require_finite(&initial, 0.0).map_err(|failure| Coefficient::blame([&time.initial], &failure.at))?;
        let mut equation = Evolution::new(galerkin, time, &mut assembler)?;
        let poles = Poles::new(problem, &nodes);
        // Before the factor is made, which is when the most memory is needed.
        drop(nodes);
        drop(assembler);

        let histories = equation.start_histories(time, &initial)?;
        let mut state = State::initial(Field::new(space, initial), histories, problem.boundaries.len(), time.scheme);

        // This moves the equation's time, so it goes first.
        let later_instability = stability::check_growth_midway(&mut equation, time, &state);
        equation.set_time(time.grid.imposed(1))?;
        let mut opening_warnings = equation.galerkin.warnings.clone();
        if let Some(warning) = stability::check_resolution(&equation, time, &mut state.histories)? {
            opening_warnings.push(warning);
        }
        let instability = stability::check_growth(&equation, time, &state)?.or(later_instability);
        if let Some(warning) = &instability {
            opening_warnings.push(warning.clone());
        }

        let solver = StepSolver::new(&equation, poles, time, &mut state)?;
        let next = StepVectors { u: space.zeros(), v: space.zeros(), residual: space.zeros() };
        Ok(Self {
            time,
            equation,
            state,
            solver,
            derivative: Derivative::default(),
            next,
            opening_warnings,
            instability,
        })
    }

    /// The latest solution.
    pub fn now(&self) -> &Moment {
        &self.state.now
    }

    pub fn is_finished(&self) -> bool {
        self.state.now.step == self.time.grid.steps()
    }

    /// Takes one step.
    pub fn advance(&mut self) -> Result<()> {
        let step = self.time.scheme.weights(&self.time.grid, self.state.now.step + 1);
        self.take_step(&step).map_err(|error| self.explain(error, &step))?;
        watch::inspect(self.equation.galerkin.problem, self.time, &mut self.state);
        Ok(())
    }

    /// Adds the step to an error, and a cure if it has none. A fault in the data counts as bad input in the first step,
    /// and as a failed computation later.
    fn explain(&self, error: Error, step: &StepWeights) -> Error {
        let error = if step.n > 1 { error.with_kind(ErrorKind::Computation) } else { error };
        let error = error.during(format!("in step {}, to t = {}", step.n, short(step.end)));
        if let Some(instability) = &self.instability {
            return error.cure(instability);
        }
        let coefficients = self.equation.galerkin.problem.equation.coefficients();
        let mut formulas = coefficients.flat_map(|coefficient| &coefficient.entries);
        if formulas.any(|formula| formula.jumps_with(Vars::of(&[Var::U]))) {
            error.cure("a coefficient that jumps with u may leave the step without a solution; smooth it, as with tanh")
        } else {
            error.cure("the solution may blow up here; if it should not, take more steps")
        }
    }

    /// Up to the latest step.
    pub fn remarks(&self) -> Remarks {
        let mut warnings = self.opening_warnings.clone();
        for warning in self.state.findings.values() {
            warnings.push(warning.clone());
        }
        let stored_vectors = self.state.histories.all().map(History::most_held).sum();
        Remarks { warnings, work: self.solver.sparse_solver().work(), stored_vectors }
    }

    pub fn into_answer(self) -> Answer {
        Answer { remarks: self.remarks(), last: self.state.now }
    }
}
