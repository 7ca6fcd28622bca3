//! The operators of an equation in time: c ∂u/∂t + G(u) + K u + Σₘ ∫₀ᵗ kₘ(t,s) Gₘ(u(s)) ds = 0.
//!
//! ∂u/∂t may be a Caputo derivative, and a Gₘ may be a capacity, cₘ ∂u/∂s.

use super::derivative::{self, caputo_history, store_increment};
use super::products::CachedProducts;
use super::state::{Histories, State, StepVectors};
use crate::error::{Place, Result};
use crate::linalg::Sum;
use crate::memory::{History, Kernel, MemoryRule, Remembered, Weighting, Weights};
use crate::problem::{MemoryTerm, TimeSettings};
use crate::solve::assembler::Assembler;
use crate::solve::galerkin::Galerkin;
use crate::solve::operator::Operator;
use crate::solve::system::{Rate, System, Term};
use crate::time::StepWeights;

pub(super) struct Evolution<'a> {
    /// G and K, with the boundary conditions.
    pub galerkin: Galerkin<'a>,
    /// c.
    pub capacity: Operator,
    pub memories: Vec<Memory<'a>>,
    /// Work space for Uₙ − Uₙ₋₁.
    increment: Vec<f64>,
}

/// One Gₘ. A memory term with a capacity and other parts makes two, since their weights differ.
pub(super) struct Memory<'a> {
    pub operator: Operator,
    pub weighting: Weighting,
    term: &'a MemoryTerm,
}

impl Memory<'_> {
    /// Where its kernel was written, for messages.
    pub fn place(&self) -> &Place {
        &self.term.kernel.place
    }
}

impl<'a> Evolution<'a> {
    pub fn new(galerkin: Galerkin<'a>, time: &TimeSettings, assembler: &mut Assembler) -> Result<Self> {
        let equation = &galerkin.problem.equation;
        let capacity = assembler.capacity(&equation.terms.capacity)?;
        let mut memories = Vec::new();
        for term in &equation.memory {
            if term.terms.acts_on_values() {
                let weighting = Weighting::Values(term.rule(time.rule));
                memories.push(Memory { operator: assembler.terms(&term.terms)?, weighting, term });
            }
            if !term.terms.capacity.is_zero() {
                let operator = assembler.capacity(&term.terms.capacity)?;
                memories.push(Memory { operator, weighting: Weighting::Increments, term });
            }
        }
        Ok(Self { galerkin, capacity, memories, increment: Vec::new() })
    }

    /// The histories before the first step, from U₀.
    pub fn start_histories(&mut self, time: &TimeSettings, initial: &[f64]) -> Result<Histories> {
        let caputo = caputo_history(time, self.galerkin.problem.equation.fractional_order, initial.len())?;
        let mut memories = Vec::new();
        for memory in &mut self.memories {
            let weights = Weights::new(Kernel::new(memory.term.kernel.expr()), &time.grid, memory.weighting)
                .map_err(|error| error.at(memory.place()))?;
            let mut history = History::new(weights, initial.len(), time.tolerance);
            // The left, right and trapezoid rules have a point at t = 0.
            if memory.weighting.is_pointwise() {
                let mut at_start = vec![0.0; initial.len()];
                // The rule `right` gives it no weight, and so does not need its data to have a value there.
                if memory.weighting != Weighting::Values(MemoryRule::Right) {
                    memory.operator.set_time(0.0)?;
                    memory.operator.evaluate(initial, &mut at_start)?;
                }
                history.set_initial(at_start);
            }
            memories.push(history);
        }
        Ok(Histories { caputo, memories })
    }

    pub fn operators(&self) -> impl Iterator<Item = &Operator> {
        self.galerkin.operators().chain(self.memories.iter().map(|memory| &memory.operator)).chain([&self.capacity])
    }

    pub fn set_time(&mut self, time: f64) -> Result<()> {
        self.galerkin.set_time(time)?;
        for memory in &mut self.memories {
            memory.operator.set_time(time)?;
        }
        self.capacity.set_time(time)
    }

    /// Takes the coefficients at t*ₙ, and gets the histories ready for step n.
    pub fn begin_step(&mut self, step: &StepWeights, histories: &mut Histories) -> Result<()> {
        self.set_time(step.imposed)?;
        if let Some(history) = &mut histories.caputo {
            history.begin_step()?;
        }
        for (memory, history) in self.memories.iter().zip(&mut histories.memories) {
            history.begin_step().map_err(|error| error.at(memory.place()))?;
        }
        Ok(())
    }

    /// The equation of the step that has begun, in which `rate` stands for ∂u/∂t.
    pub fn system<'s>(&'s self, step: &StepWeights, rate: Rate<'s>, state: &'s State) -> System<'s> {
        let histories = &state.histories.memories;
        let increment = derivative::increment(step, state.previous());
        let system = self.system_without_past(rate, increment, histories.iter().map(History::newest_weight));
        // Each history's sum over the past goes on the right side as it is.
        System { histories, ..system }
    }

    /// A system with the weights of a later step and today's coefficients. Only its matrices have a meaning.
    pub fn later_system(&self, step: &StepWeights, histories: &mut Histories) -> Result<System<'_>> {
        let caputo_weight = histories.caputo.as_mut().map(|history| history.weights.diagonal(step.n)).transpose()?;
        let mut newest_weights = Vec::new();
        for history in &mut histories.memories {
            newest_weights.push(history.weights.diagonal(step.n)?);
        }
        let rate = Rate::proportional(derivative::slope(step, caputo_weight));
        Ok(self.system_without_past(rate, Rate::proportional(step.increment_slope()), newest_weights))
    }

    /// c·rate + G(V) + K V + Σₘ Wₘ[n][n]·Gₘ(V), where a memory term's capacity acts on the `increment`.
    fn system_without_past<'s>(
        &'s self,
        rate: Rate<'s>,
        increment: Rate<'s>,
        newest_weights: impl IntoIterator<Item = f64>,
    ) -> System<'s> {
        let mut system = self.galerkin.system();
        system.terms.push(Term { operator: &self.capacity, scale: 1.0, rate: Some(rate) });
        for (memory, scale) in self.memories.iter().zip(newest_weights) {
            let rate = if memory.weighting.acts_on_values() { None } else { Some(increment) };
            system.terms.push(Term { operator: &memory.operator, scale, rate });
        }
        system
    }

    /// Gives each history its vector of this step. `products` must have been advanced to Uₙ.
    pub fn remember(
        &mut self,
        step: &StepWeights,
        next: &StepVectors,
        products: Option<&CachedProducts>,
        state: &mut State,
    ) -> Result<()> {
        let previous = &state.now.field.values;
        if let Some(history) = &mut state.histories.caputo {
            store_increment(&next.u, previous, history.end_step());
        }
        for (Memory { operator, weighting, .. }, history) in self.memories.iter_mut().zip(&mut state.histories.memories)
        {
            // The argument of Gₘ, and the weights of Uₙ and Uₙ₋₁ in it.
            let (argument, weights) = match weighting.remembered() {
                Remembered::Blend => (&next.v, step.weights_in_v()),
                Remembered::Solution => {
                    operator.set_time(step.end)?;
                    (&next.u, [1.0, 0.0])
                }
                Remembered::Increment => {
                    self.increment.resize(previous.len(), 0.0);
                    store_increment(&next.u, previous, &mut self.increment);
                    operator.evaluate_on_rate(&next.v, &self.increment, history.end_step())?;
                    continue;
                }
            };
            if let Some(products) = products {
                let mut product = Sum::default();
                products.add_product(operator, weights, &mut product);
                operator.store_minus_loads(&mut product, history.end_step())?;
            } else {
                operator.evaluate(argument, history.end_step())?;
            }
        }
        Ok(())
    }

    /// The products with the latest solution that a linear step solver should keep; `None` if they would save no work.
    pub fn products_to_cache(&self, time: &TimeSettings, state: &State) -> Option<CachedProducts> {
        let histories = &state.histories;
        // Keeping products makes the step solve for Vₙ − Uₙ₋₁, of which ∂u/∂t must be a multiple.
        let rate_is_an_increment = time.scheme.reach == 1 && histories.caputo.is_none();
        // An iteration would take longer to settle that small difference.
        let matrix_is_constant_and_sparse = !self.galerkin.has_integral_terms()
            && self.operators().all(Operator::is_constant)
            && histories.memories.iter().all(|history| history.weights.is_shift_invariant());
        // Every matrix needs its product kept. That of a Robin term, nearly all zeros, would cost what the rest saves.
        let has_no_robin = self.galerkin.boundary_terms.iter().all(Operator::is_load);
        if !(rate_is_an_increment && matrix_is_constant_and_sparse && has_no_robin) || self.memories.is_empty() {
            return None;
        }
        let on_values = self.memories.iter().filter(|memory| memory.weighting.acts_on_values());
        let matrices = CachedProducts::distinct_matrices(
            self.galerkin.operators().chain(on_values.map(|memory| &memory.operator)),
        );
        // Without them, a step takes one product with each matrix of the capacity and of each Gₘ.
        let with_history = self.memories.iter().map(|memory| &memory.operator).chain([&self.capacity]);
        let products_without = with_history.flat_map(Operator::separated_matrices).count();
        if matrices.len() < products_without { Some(CachedProducts::new(matrices, state.previous())) } else { None }
    }
}
