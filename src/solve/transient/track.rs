//! One unknown through the steps: its equation, its state, and its part in each step.

use std::sync::Arc;

use super::derivative::{Caputo, Derivative};
use super::evolution::Evolution;
use super::ledger::{FluxRow, Ledger};
use super::memory_flux::{EndedStep, MemoryFlux};
use super::stability;
use super::start::Start;
use super::state::{State, StepVectors, Topic};
use crate::error::{Error, Result};
use crate::expr::Var;
use crate::fem::{Field, Reuse, Sweep, SweepInput};
use crate::linalg::{Extent, Sum};
use crate::problem::{Coefficient, MemoryTerm, Subproblem, TimeSettings};
use crate::solve::balance::{self, Flows};
use crate::solve::block::{Block, Rate};
use crate::solve::links::LinkTables;
use crate::solve::operator::Arguments;
use crate::solve::point_flux;
use crate::solve::products::CachedProducts;
use crate::time::StepWeights;
use crate::warning::{Warning, Warnings};

pub(super) struct Track<'a> {
    time: &'a TimeSettings,
    pub equation: Evolution<'a>,
    pub state: State,
    /// The initial values, before they took the Dirichlet values.
    loaded: Vec<f64>,
    /// See `Start::is_adjusted`.
    pub has_adjusted_start: bool,
    /// For an integral over space whose Uₙ does not follow from its Vₙ: its integrand.
    integrand: Option<Sweep>,
    /// What was found before the first step.
    pub opening_warnings: Warnings,
    /// The opening warning of an unstable rule, which also explains a step that fails.
    pub instability: Option<Warning>,
    /// Of the step that is being taken.
    derivative: Derivative,
    pub next: StepVectors,
    /// Of that step once it is solved, for a field. An error waits until Uₙ has been found finite.
    pub flows: Option<Result<Flows>>,
}

impl<'a> Track<'a> {
    /// At t = 0, where the problem has these `links`. It leaves the equation at the time of the first step.
    pub fn new(
        mut equation: Evolution<'a>,
        time: &'a TimeSettings,
        start: Start,
        links: &[Arc<Field>],
    ) -> Result<Self> {
        let problem = equation.galerkin.problem;
        let space = equation.galerkin.space.clone();
        let first_step = time.scheme.weights(&time.grid, 1);
        let histories = equation.start_histories(time, Arguments::new(&start.u, links))?;
        equation.set_step(&first_step)?;
        for memory in equation.memories.iter_mut().filter(|memory| memory.is_own_capacity()) {
            memory.strips = start.strips(&equation.galerkin, &memory.operator, links)?;
        }
        let strips = start.strips(&equation.galerkin, &equation.capacity, links)?;
        let ledger = Ledger::new(&problem, time, strips, start.left_in_instant)?;
        let mut state = State::initial(Field::new(&space, start.u), histories, ledger);
        state.now.links = links.to_vec();

        // Where Vₙ is not Uₙ, an integral may need its own way from one to the other; see `end_of_step`.
        let mut integrand = None;
        if time.grid.theta() < 1.0 && !problem.unknown.is_field() {
            if !problem.unknown.is_total() {
                state.latest_v = state.previous().to_vec();
            } else if let Some(total) = problem.unknown.integral()
                && !follows_the_fields(&problem, &total.of)
            {
                let domain = problem.domain_of_integral(&space, 0);
                integrand = Some(Sweep::new(&domain, &total.of.entries, Reuse::Often));
            }
        }

        // This moves the equation's time, so it goes first.
        let later_instability = stability::check_growth_midway(&mut equation, time, &state);
        equation.set_step(&first_step)?;
        let mut opening_warnings = equation.galerkin.warnings.clone();
        opening_warnings.extend(stability::check_resolution(&equation, time, &mut state.histories)?);
        let instability = stability::check_growth(&equation, time, &state)?.or(later_instability);
        opening_warnings.extend(instability.clone());

        Ok(Self {
            time,
            equation,
            state,
            loaded: start.loaded,
            has_adjusted_start: start.is_adjusted,
            integrand,
            opening_warnings,
            instability,
            derivative: Derivative::default(),
            next: StepVectors { u: space.zeros(), v: space.zeros() },
            flows: None,
        })
    }

    pub fn problem(&self) -> Subproblem<'a> {
        self.equation.galerkin.problem
    }

    /// Gets its coefficients, its past and its rate ready, and gives Uₙ and Vₙ their fixed entries.
    pub fn begin_step(&mut self, step: &StepWeights) -> Result<()> {
        let Self { time, equation, state, derivative, next, .. } = self;
        equation.begin_step(step, state)?;
        let previous = state.previous();

        // The Dirichlet values and the ties hold for Uₙ, and those for Vₙ follow from them.
        let galerkin = &mut equation.galerkin;
        galerkin.impose(step.given, &mut next.u)?;
        let [of_u, of_previous] = step.weights_in_v();
        galerkin.constraints.blend_ties(of_u, previous);
        Sum::default()
            .add(of_u, &next.u)
            .add(of_previous, previous)
            .store_rows(galerkin.constraints.fixed(), &mut next.v);

        let order = galerkin.problem.equation.fractional_order;
        let caputo = Caputo::new(time, step.n, order, state.histories.caputo.as_ref());
        derivative.begin_step(step, previous, state.earlier.iter(), caputo);
        Ok(())
    }

    /// ∂u/∂t, in the step that has begun.
    pub fn rate(&self) -> Rate<'_> {
        self.derivative.rate(self.state.previous())
    }

    pub fn block(&self, step: &StepWeights) -> Block<'_> {
        self.equation.block(step, self.rate(), &self.state)
    }

    pub fn products_to_cache(&self) -> Option<CachedProducts> {
        self.equation.products_to_cache(self.time, &self.state)
    }

    /// Uₙ = origin + slope·(Vₙ − origin). For a field, that undoes the blend. An integral has no rate that would keep
    /// such a Uₙ from ringing, so its line goes through Vₙ₋₁ instead of Uₙ₋₁.
    pub fn end_of_step(&self, step: &StepWeights) -> Rate<'_> {
        if self.state.latest_v.is_empty() {
            return Rate { slope: step.increment_slope(), origin: self.state.previous() };
        }
        let grid = &self.time.grid;
        let between = if step.n == 1 { grid.imposed(1) } else { grid.lag_behind_imposed(step.n, step.n - 1) };
        Rate { slope: 1.0 + (1.0 - step.theta) * grid.step(step.n) / between, origin: &self.state.latest_v }
    }

    /// Makes Uₙ from the Vₙ that has been found.
    pub fn find_solution(&mut self, step: &StepWeights) -> Result<()> {
        let mut u = std::mem::take(&mut self.next.u);
        let Rate { slope, origin } = self.end_of_step(step);
        let galerkin = &self.equation.galerkin;
        let mut on_line = Sum::default();
        on_line.add(slope, &self.next.v).add(1.0 - slope, origin);
        on_line.store_rows(galerkin.constraints.unfixed(), &mut u);
        for dof in galerkin.linked_dofs() {
            on_line.store_rows(dof..dof + 1, &mut u);
        }
        drop(on_line);

        let extent = Extent::of(&u);
        self.next.u = u;
        if !extent.is_finite() {
            return Err(Error::computation("the solution is no longer finite"));
        }
        self.state.extent = self.state.extent.union(extent);
        Ok(())
    }

    /// For an integral over space that needs it, its value on these links.
    pub fn total_at(&self, input: &SweepInput) -> Result<Option<f64>> {
        let (Some(sweep), Some(integral)) = (&self.integrand, self.problem().unknown.integral()) else {
            return Ok(None);
        };
        let total = sweep.integral(input).map_err(|failure| Coefficient::blame([&integral.of], &failure.at))?;
        Ok(Some(total.net))
    }

    /// The step becomes the past. `products` must have been advanced to Uₙ.
    pub fn end_step(&mut self, step: &StepWeights, links: LinkTables, products: Option<&CachedProducts>) -> Result<()> {
        let Self { time, equation, state, next, flows, .. } = self;
        let mut fluxes = FluxRow { outflow: state.now.outflow.clone(), released: state.now.released.clone() };
        if let Some(mut flows) = flows.take().transpose()? {
            equation.add_strips(step.n, &mut state.histories, &mut flows)?;
            fluxes = state.ledger.enter(&equation.galerkin, time, step, &flows)?;
            state.now.gross_outflow = flows.largest_gross_outflow();
        }
        if !state.findings.contains_key(&Topic::BrokenTie)
            && let Some(warning) = equation.galerkin.check_ties(&next.u, state.extent.peak())
        {
            state.note(Topic::BrokenTie, warning);
        }

        equation.remember(step, next, links, products, state)?;
        if let Some(flux) = &mut state.memory_flux {
            let problem = equation.galerkin.problem;
            let has_frame = problem.has_frame_at(step.n);
            let precedes_frame = step.theta < 1.0 && problem.has_frame_at(step.n + 1);
            let ended = EndedStep { step, u: &next.u, v: &next.v, links };
            flux.remember(&ended, &mut state.histories.memories, has_frame || precedes_frame)?;
            state.now.memory_flux = if has_frame { flux.at_end_of(step.n, &time.grid) } else { Vec::new() };
        }
        if !state.latest_v.is_empty() {
            state.latest_v.clone_from(&next.v);
        }
        state.now.links = links.at_end.to_vec();
        state.accept(step, &mut next.u, fluxes);
        Ok(())
    }

    /// Lets each step that has a frame give the memory's flux, if it has one. The track must be new.
    pub fn follow_memory_flux(&mut self) {
        if !self.problem().equation.memory.iter().any(MemoryTerm::has_flux) {
            return;
        }
        let terms: Vec<&MemoryTerm> = self.equation.memories.iter().map(|memory| memory.term).collect();
        let State { histories, now, memory_flux, .. } = &mut self.state;
        *memory_flux = Some(MemoryFlux::new(&now.field.space, &terms, &mut histories.memories, &now.input()));
    }

    /// The defect of the balance, if c ∂u/∂t is the derivative of a content.
    pub fn balance(&self) -> Option<f64> {
        let equation = self.problem().equation;
        let capacity = &equation.terms.capacity;
        let is_fractional = equation.fractional_order.is_some();
        if capacity.uses(Var::T) || capacity.is_linked() || (capacity.is_nonlinear() && is_fractional) {
            return None;
        }
        let mut sum = self.equation.capacity.content_change(&self.loaded, self.state.previous(), &[]).ok()?;
        sum += self.state.ledger.total();
        balance::defect(sum)
    }

    /// What is doubtful about a field's whole run, which has this `balance`.
    pub fn closing_warnings(&self, balance: Option<f64>) -> impl Iterator<Item = Warning> {
        let State { now, extent, .. } = &self.state;
        let of_points = point_flux::check(&self.problem(), now, *extent);
        [balance::check_defect(balance), balance::check_variation(*extent), of_points].into_iter().flatten()
    }
}

/// Whether an integral of this over space is linear in the fields, so that its Vₙ is the same blend as theirs.
fn follows_the_fields(problem: &Subproblem, of: &Coefficient) -> bool {
    let are_fields = of.vars().links().all(|link| link < problem.fields().count());
    are_fields && !of.uses(Var::T) && of.expr().as_affine().is_some()
}
