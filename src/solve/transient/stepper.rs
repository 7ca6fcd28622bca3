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
//! acts on Uⱼ − Uⱼ₋₁. A c that uses u is the slope of an enthalpy, and the rate is taken of that.
//! The scheme gives θ and the rate, `Evolution` the operators, and the state's histories the weights
//! W and the sums over j.

use std::sync::Arc;

use super::derivative::Derivative;
use super::evolution::Evolution;
use super::ledger::{FluxRow, Ledger};
use super::memory_flux::{EndedStep, MemoryFlux};
use super::start::Start;
use super::state::{State, StepVectors, Topic};
use super::step_solver::StepSolver;
use super::watch::{GrowthWatch, SolvedStep};
use super::{stability, watch};
use crate::error::{Error, ErrorKind, Result};
use crate::expr::{Var, Vars};
use crate::fem::{Field, Space};
use crate::format::short;
use crate::limits;
use crate::linalg::{Extent, Sum};
use crate::memory::History;
use crate::problem::{MemoryTerm, Problem, Terms, TimeSettings};
use crate::solve::answer::{Answer, Moment, Remarks};
use crate::solve::assembler::Assembler;
use crate::solve::galerkin::Galerkin;
use crate::solve::poles::Poles;
use crate::solve::{NUMERICS, balance, point_flux};
use crate::time::StepWeights;
use crate::warning::{Warning, Warnings};

pub(crate) struct Stepper<'a> {
    pub(super) time: &'a TimeSettings,
    pub(super) equation: Evolution<'a>,
    pub(super) state: State,
    pub(super) solver: StepSolver,
    /// The initial values, before they took the Dirichlet values.
    loaded: Vec<f64>,
    /// See `Start::is_adjusted`.
    pub(super) has_adjusted_start: bool,
    /// Those of the release that took the run's first steps.
    pub(super) numerics: u32,
    growth_watch: GrowthWatch,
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
        let Self { time, equation, state, solver, derivative, next, growth_watch, .. } = self;
        equation.begin_step(step, state)?;
        solver.begin_stretch(equation, time, step.n, state)?;
        let previous = state.previous();

        // The Dirichlet values and the ties hold for Uₙ, and those for Vₙ follow from them.
        equation.galerkin.impose(step.given, &mut next.u)?;
        let [of_u, of_previous] = step.weights_in_v();
        equation.galerkin.constraints.blend_ties(of_u, previous);
        let constraints = &equation.galerkin.constraints;
        Sum::default().add(of_u, &next.u).add(of_previous, previous).store_rows(constraints.fixed(), &mut next.v);

        // In the other rows the equation gives Vₙ, and Uₙ follows from it.
        let rate = derivative.rate(step, previous, state.earlier.iter(), state.histories.caputo.as_ref());
        let system = equation.system(step, rate, state);
        let root = solver.solve(&equation.galerkin, &system, step, state, rate.origin, &mut next.v)?;
        let [of_v, of_previous] = step.weights_in_u();
        Sum::default().add(of_v, &next.v).add(of_previous, previous).store_rows(constraints.unfixed(), &mut next.u);

        let extent = Extent::of(&next.u);
        if !extent.is_finite() {
            return Err(Error::computation("the solution is no longer finite"));
        }
        let mut flows = equation.flows(step, &root, &next.v, state)?;
        let solved = SolvedStep { equation, system: &system, step, rate_slope: rate.slope, v: &next.v };
        if !state.findings.contains_key(&Topic::FastGrowth)
            && let Some(warning) = growth_watch.check(&solved, time, solver.sparse_solver_mut())?
        {
            state.note(Topic::FastGrowth, warning);
        }
        if !state.findings.contains_key(&Topic::BrokenTie)
            && let Some(warning) = equation.galerkin.check_ties(&next.u, state.extent.union(extent).peak())
        {
            state.note(Topic::BrokenTie, warning);
        }

        // The step becomes the past.
        equation.add_strips(step.n, &mut state.histories, &mut flows)?;
        let fluxes = state.ledger.enter(&equation.galerkin, time, step, &flows)?;
        let products = solver.advance_products(&next.u);
        equation.remember(step, next, products, state)?;
        if let Some(flux) = &mut state.memory_flux {
            let problem = equation.galerkin.problem;
            let has_frame = problem.has_frame_at(step.n);
            let precedes_frame = step.theta < 1.0 && problem.has_frame_at(step.n + 1);
            let ended = EndedStep { step, u: &next.u, v: &next.v };
            flux.remember(&ended, &mut state.histories.memories, has_frame || precedes_frame)?;
            state.now.memory_flux = if has_frame { flux.at_end_of(step.n, &time.grid) } else { Vec::new() };
        }
        state.extent = state.extent.union(extent);
        state.now.gross_outflow = flows.largest_gross_outflow();
        state.accept(step, &mut next.u, fluxes);
        Ok(())
    }

    /// At t = 0.
    pub fn new(problem: &'a Problem, time: &'a TimeSettings, space: &Arc<Space>) -> Result<Self> {
        let nodes = space.nodes();
        let mut assembler = Assembler::new(space, problem.space.load);
        let galerkin = Galerkin::new(problem, space, &nodes, &mut assembler)?;
        let mut equation = Evolution::new(galerkin, time, &mut assembler)?;
        let start = Start::new(&mut equation.galerkin, time, &nodes)?;
        let poles = Poles::new(problem, &nodes);
        // Before the factor is made, which is when the most memory is needed.
        drop(nodes);
        drop(assembler);

        let first_step = time.scheme.weights(&time.grid, 1);
        let histories = equation.start_histories(time, &start.u)?;
        equation.set_step(&first_step)?;
        for memory in equation.memories.iter_mut().filter(|memory| !memory.weighting.acts_on_values()) {
            memory.strips = start.strips(&equation.galerkin, &memory.operator)?;
        }
        let strips = start.strips(&equation.galerkin, &equation.capacity)?;
        let ledger = Ledger::new(problem, time, strips)?;
        let mut state = State::initial(Field::new(space, start.u), histories, ledger);

        // This moves the equation's time, so it goes first.
        let later_instability = stability::check_growth_midway(&mut equation, time, &state);
        equation.set_step(&first_step)?;
        let mut opening_warnings = equation.galerkin.warnings.clone();
        if let Some(warning) = stability::check_resolution(&equation, time, &mut state.histories)? {
            opening_warnings.push(warning);
        }
        let instability = stability::check_growth(&equation, time, &state)?.or(later_instability);
        if let Some(warning) = &instability {
            opening_warnings.push(warning.clone());
        }

        let solver = StepSolver::new(&equation, poles, time, &mut state)?;
        Ok(Self {
            time,
            equation,
            state,
            solver,
            loaded: start.loaded,
            has_adjusted_start: start.is_adjusted,
            numerics: NUMERICS,
            growth_watch: GrowthWatch::default(),
            derivative: Derivative::default(),
            next: StepVectors { u: space.zeros(), v: space.zeros() },
            opening_warnings,
            instability,
        })
    }

    /// Lets each step that has a frame give the memory's flux, if there is room for that. The stepper must be new.
    pub fn follow_memory_flux(&mut self) {
        let Galerkin { problem, space, .. } = &self.equation.galerkin;
        if !problem.equation.memory.iter().any(MemoryTerm::has_flux)
            || !(1..=problem.steps()).any(|n| problem.has_frame_at(n))
        {
            return;
        }
        if limits::require_memory(problem.bytes_to_keep_free_for_memory_flux(), "the memory's flux").is_err() {
            self.opening_warnings.push(Warning::NoRoomForTotalFlux);
            return;
        }
        let terms: Vec<&MemoryTerm> = self.equation.memories.iter().map(|memory| memory.term).collect();
        let State { histories, now, memory_flux, .. } = &mut self.state;
        *memory_flux = Some(MemoryFlux::new(space, &terms, &mut histories.memories, &now.field.values));
    }

    /// The first rows of the history, if the latest step has told them better.
    pub fn take_revised_rows(&mut self) -> Vec<FluxRow> {
        std::mem::take(&mut self.state.ledger.revised_rows)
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
        let mut step = self.time.scheme.weights(&self.time.grid, self.state.now.step + 1);
        // As it was written, and not as 3 × 0.1.
        step.end = self.equation.galerkin.problem.asked_time_at(step.n).unwrap_or(step.end);
        self.take_step(&step).map_err(|error| self.explain(error, &step))?;
        if self.solver.has_crossed_a_pole() {
            self.state.note(Topic::CrossedPole, Warning::CrossedPole);
        }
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
        let coefficients = self.equation.galerkin.problem.equation.all_terms().flat_map(Terms::all_but_capacity);
        // A capacity that jumps still has a continuous enthalpy.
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
        Remarks { warnings, work: self.solver.sparse_solver().work(), stored_vectors, balance: None }
    }

    pub fn into_answer(self) -> Answer {
        let mut remarks = self.remarks();
        remarks.balance = self.balance();
        balance::check_defect(remarks.balance, &mut remarks.warnings);
        balance::check_variation(self.state.extent, &mut remarks.warnings);
        if let Some(warning) = point_flux::check(self.equation.galerkin.problem, &self.state.now, self.state.extent) {
            remarks.warnings.push(warning);
        }
        Answer { remarks, last: self.state.now }
    }

    /// The defect of the balance, if c ∂u/∂t is the derivative of a content.
    fn balance(&self) -> Option<f64> {
        let equation = &self.equation.galerkin.problem.equation;
        let capacity = &equation.terms.capacity;
        if capacity.uses(Var::T) || (capacity.is_nonlinear() && equation.fractional_order.is_some()) {
            return None;
        }
        let mut sum = self.equation.capacity.content_change(&self.loaded, self.state.previous()).ok()?;
        sum += self.state.ledger.total();
        balance::defect(sum)
    }
}
