//! The operators of an equation in time: c ∂u/∂t + G(u) + K u + Σₘ ∫₀ᵗ kₘ(t,s) Gₘ(u(s)) ds = 0.
//!
//! ∂u/∂t may be a Caputo derivative, and a Gₘ may be a capacity, cₘ ∂u/∂s.

use super::derivative::{self, caputo_history, store_increment};
use super::state::{Histories, State, StepVectors};
use super::upwind_terms::UpwindTerms;
use crate::error::{Place, Result};
use crate::linalg::{Amount, Sum};
use crate::memory::{History, Kernel, Remembered, Weighting, Weights};
use crate::problem::{MemoryTerm, TimeSettings};
use crate::solve::assembler::Assembler;
use crate::solve::balance::Flows;
use crate::solve::block::{Block, Rate, Term};
use crate::solve::galerkin::Galerkin;
use crate::solve::links::LinkTables;
use crate::solve::operator::{Arguments, Operator, OperatorKind};
use crate::solve::products::CachedProducts;
use crate::solve::system::OwnRoot;
use crate::time::StepWeights;

pub(super) struct Evolution<'a> {
    /// G and K, with the boundary conditions.
    pub galerkin: Galerkin<'a>,
    /// c.
    pub capacity: Operator,
    pub memories: Vec<Memory<'a>>,
    /// `None` where the operators above have all of SUPG's terms.
    pub upwind: Option<UpwindTerms>,
    /// What the changes of the enthalpy in earlier steps add to its difference; empty if they add nothing.
    earlier_enthalpy: Vec<f64>,
}

/// One Gₘ. A memory term with a capacity and other parts makes two, since their weights differ.
pub(super) struct Memory<'a> {
    pub operator: Operator,
    pub weighting: Weighting,
    /// For a capacity, what it lost through each boundary entry when U₀ took the Dirichlet values.
    pub strips: Vec<f64>,
    pub term: &'a MemoryTerm,
}

impl<'a> Memory<'a> {
    fn new(operator: Operator, weighting: Weighting, term: &'a MemoryTerm) -> Self {
        Self { operator, weighting, strips: Vec::new(), term }
    }

    /// W[n][n]·Gₘ(V), where a capacity acts on the `increment`.
    fn newest_term<'s>(&'s self, weight: f64, increment: Rate<'s>) -> Term<'s> {
        let rate = if self.is_own_capacity() { Some(increment) } else { None };
        Term { operator: &self.operator, scale: weight, rate }
    }

    /// Whether it acts on the increment of u. That of another field is a link, which an operator reads like any other.
    pub fn is_own_capacity(&self) -> bool {
        self.operator.kind != OperatorKind::Cells
    }

    /// Where its kernel was written, for messages.
    pub fn place(&self) -> &Place {
        &self.term.kernel.place
    }
}

impl<'a> Evolution<'a> {
    pub fn new(galerkin: Galerkin<'a>, time: &TimeSettings, assembler: &mut Assembler) -> Result<Self> {
        let equation = galerkin.problem.equation;
        let is_apart = galerkin.problem.upwinds_apart();
        let tests = &if is_apart { galerkin.tests.plain_part() } else { galerkin.tests.clone() };
        // c(u) times a fractional derivative is not the derivative of any content.
        let capacity = match equation.fractional_order {
            Some(_) => assembler.capacity(&equation.terms.capacity, tests)?,
            None => assembler.content_change(&equation.terms.capacity, tests)?,
        };
        let mut memories = Vec::new();
        for term in &equation.memory {
            if term.terms.acts_on_values() {
                let weighting = Weighting::of_values(term.rule(time.rule), time.scheme);
                memories.push(Memory::new(assembler.terms(&term.terms, tests)?, weighting, term));
            }
            if !term.terms.capacity.is_zero() {
                let operator = match term.terms.rate {
                    Some(increment) => assembler.linked_capacity(&term.terms, increment, tests)?,
                    None => assembler.content_change(&term.terms.capacity, tests)?,
                };
                memories.push(Memory::new(operator, Weighting::Increments, term));
            }
        }
        let mut upwind = None;
        if is_apart {
            let parts: Vec<_> = memories.iter().map(|memory| (memory.term, memory.weighting)).collect();
            upwind = Some(UpwindTerms::new(&galerkin, &parts, assembler)?);
        }
        Ok(Self { galerkin, capacity, memories, upwind, earlier_enthalpy: Vec::new() })
    }

    /// The histories before the first step, from U₀.
    pub fn start_histories(&mut self, time: &TimeSettings, initial: Arguments) -> Result<Histories> {
        let length = initial.u.len();
        let caputo = caputo_history(time, self.galerkin.problem.equation.fractional_order, length)?;
        let mut memories = Vec::new();
        for memory in &mut self.memories {
            let weights = Weights::new(Kernel::new(memory.term.kernel.expr()), &time.grid, memory.weighting)
                .map_err(|error| error.at(memory.place()))?;
            let mut history = History::new(weights, length, time.tolerance);
            // The left, right and trapezoid rules have a point at t = 0.
            if memory.weighting.is_pointwise() {
                let mut at_start = vec![0.0; length];
                if memory.weighting.needs_start() {
                    memory.operator.set_time(0.0)?;
                    memory.operator.evaluate(initial, &mut at_start)?;
                }
                history.set_initial(at_start);
            }
            memories.push(history);
        }
        let upwind = match &self.upwind {
            Some(terms) => terms.start_histories(&memories, time.tolerance, initial)?,
            None => Vec::new(),
        };
        Ok(Histories { caputo, memories, upwind })
    }

    pub fn operators(&self) -> impl Iterator<Item = &Operator> {
        let of_memories = self.memories.iter().map(|memory| &memory.operator);
        let upwind = self.upwind.iter().flat_map(UpwindTerms::operators);
        self.galerkin.operators().chain(of_memories).chain([&self.capacity]).chain(upwind)
    }

    /// Takes the coefficients at t*ₙ. A memory term's capacity stands for the whole step, and so is taken at its
    /// middle.
    pub fn set_step(&mut self, step: &StepWeights) -> Result<()> {
        self.galerkin.set_time(step.imposed)?;
        for memory in &mut self.memories {
            memory.operator.set_time(if memory.weighting.acts_on_values() { step.imposed } else { step.middle })?;
        }
        self.capacity.set_time(step.imposed)
    }

    /// Gets the coefficients and the past ready for step n.
    pub fn begin_step(&mut self, step: &StepWeights, state: &mut State) -> Result<()> {
        self.set_step(step)?;
        if let Some(history) = &mut state.histories.caputo {
            history.begin_step()?;
        }
        for (memory, history) in self.memories.iter().zip(&mut state.histories.memories) {
            history.begin_step().map_err(|error| error.at(memory.place()))?;
        }
        if let Some(upwind) = &mut self.upwind {
            upwind.begin_step(step, &mut state.histories.upwind)?;
        }
        if self.capacity.kind == OperatorKind::Enthalpy {
            self.sum_earlier_enthalpy(step, state)?;
        }
        Ok(())
    }

    /// Σ weight·(H(Uⱼ) − H(Uⱼ₋₁)), over the j < n that the scheme's difference reaches.
    fn sum_earlier_enthalpy(&mut self, step: &StepWeights, state: &State) -> Result<()> {
        self.earlier_enthalpy.clear();
        let mut later = state.previous();
        for (&weight, earlier) in step.weights_of_increments()[1..].iter().zip(&state.earlier) {
            let mut increment = vec![0.0; later.len()];
            store_increment(later, earlier, &mut increment);
            self.earlier_enthalpy.resize(later.len(), 0.0);
            let at = Arguments::new(earlier, &[]).with_rate(&increment);
            self.capacity.add_from_points(weight, at, &mut self.earlier_enthalpy)?;
            later = earlier;
        }
        Ok(())
    }

    /// The equation of the step that has begun, in which `rate` stands for ∂u/∂t.
    pub fn block<'s>(&'s self, step: &StepWeights, rate: Rate<'s>, state: &'s State) -> Block<'s> {
        let histories = &state.histories.memories;
        let increment = derivative::increment(step, state.previous());
        let mut block = self.galerkin.block();
        // The scheme's difference is taken of the enthalpy, and not of u.
        block.terms.push(if self.capacity.kind == OperatorKind::Enthalpy {
            Term { operator: &self.capacity, scale: step.weights_of_increments()[0], rate: Some(increment) }
        } else {
            Term { operator: &self.capacity, scale: 1.0, rate: Some(rate) }
        });
        for (memory, history) in self.memories.iter().zip(histories) {
            block.terms.push(memory.newest_term(history.newest_weight(), increment));
        }
        if let Some(upwind) = &self.upwind {
            block.terms.extend(upwind.terms(rate, increment, &state.histories.upwind));
        }
        let known = if self.earlier_enthalpy.is_empty() { None } else { Some(&self.earlier_enthalpy[..]) };
        Block { histories, known, theta: step.theta, previous: state.previous(), ..block }
    }

    /// A linear block with the weights of a later step and today's coefficients. Only its matrices have a meaning.
    pub fn later_block(&self, time: &TimeSettings, step: &StepWeights, histories: &mut Histories) -> Result<Block<'_>> {
        let mut caputo_weight = None;
        if let (Some(history), Some(order)) = (&mut histories.caputo, self.galerkin.problem.equation.fractional_order) {
            let correction = time.scheme.caputo_correction(&time.grid, step.n, order);
            caputo_weight = Some(history.weights.diagonal(step.n)? + correction.of_latest);
        }
        let rate = Rate { slope: derivative::slope(step, caputo_weight), origin: &[] };
        let mut block = self.galerkin.block();
        block.terms.push(Term { operator: &self.capacity, scale: 1.0, rate: Some(rate) });
        for (memory, history) in self.memories.iter().zip(&mut histories.memories) {
            block.terms.push(memory.newest_term(history.weights.diagonal(step.n)?, derivative::increment(step, &[])));
        }
        Ok(block)
    }

    /// At t*ₙ, on this `root`. What a memory term's capacity gains counts as uptake.
    pub fn flows(&self, step: &StepWeights, root: &OwnRoot, state: &State) -> Result<Flows> {
        let mut flows = self.galerkin.flows(root)?;
        let increment = derivative::increment(step, state.previous());
        for (memory, history) in self.memories.iter().zip(&state.histories.memories) {
            if memory.operator.is_conservative() {
                continue;
            }
            let mut past = Sum::default();
            history.add_past(1.0, &mut past);
            flows.uptake += past.total(root.v.len());
            let newest = memory.newest_term(history.newest_weight(), increment);
            flows.uptake += newest.uptake(&root.v, &root.links).unwrap_or(Amount::UNKNOWN);
        }
        Ok(flows)
    }

    /// Adds what the memory terms' capacities give up, at step n, of the strips that U₀ lost. No Uⱼ − Uⱼ₋₁ holds that
    /// loss, so it counts as part of the first.
    pub fn add_strips(&self, n: usize, histories: &mut Histories, flows: &mut Flows) -> Result<()> {
        for (memory, history) in self.memories.iter().zip(&mut histories.memories) {
            if memory.strips.iter().all(|&strip| strip == 0.0) {
                continue;
            }
            let weight = history.weights.row(n, &[1])?[0];
            for (outflow, strip) in flows.outflow.iter_mut().zip(&memory.strips) {
                *outflow += Amount::of(weight * strip);
                flows.uptake += Amount::of(-weight * strip);
            }
        }
        Ok(())
    }

    /// Gives each history its vector of this step. `products` must have been advanced to Uₙ.
    pub fn remember(
        &mut self,
        step: &StepWeights,
        next: &StepVectors,
        links: LinkTables,
        products: Option<&CachedProducts>,
        state: &mut State,
    ) -> Result<()> {
        let previous = &state.now.field.values;
        if let Some(history) = &mut state.histories.caputo {
            store_increment(&next.u, previous, history.end_step());
        }
        if let Some(upwind) = &self.upwind {
            upwind.remember(step, next, previous, links, &mut state.histories.upwind)?;
        }
        for (memory, history) in self.memories.iter_mut().zip(&mut state.histories.memories) {
            let is_own_capacity = memory.is_own_capacity();
            let operator = &mut memory.operator;
            // The argument of Gₘ, and the weights of Uₙ and Uₙ₋₁ in it.
            let (argument, weights) = match memory.weighting.remembered() {
                Remembered::Blend => (Arguments::new(&next.v, links.imposed), step.weights_in_v()),
                Remembered::Solution => {
                    operator.set_time(step.given)?;
                    (Arguments::new(&next.u, links.at_end), [1.0, 0.0])
                }
                Remembered::Increment if !is_own_capacity => {
                    (Arguments::new(&next.v, links.imposed), step.weights_in_v())
                }
                Remembered::Increment => {
                    let mut increment = vec![0.0; previous.len()];
                    store_increment(&next.u, previous, &mut increment);
                    // An enthalpy is integrated from the start of the step, and any other capacity is taken within it.
                    let u = if operator.kind == OperatorKind::Enthalpy { previous } else { &next.v };
                    let at = Arguments::new(u, links.imposed).with_rate(&increment);
                    operator.evaluate_on_rate(at, history.end_step())?;
                    continue;
                }
            };
            if let Some(products) = products
                && !operator.uses_links()
            {
                products.evaluate(operator, weights, history.end_step());
            } else {
                operator.evaluate(argument, history.end_step())?;
            }
        }
        Ok(())
    }

    /// The products with the latest solution that a linear step solver should keep; `None` if they would save no work.
    pub fn products_to_cache(&self, time: &TimeSettings, state: &State) -> Option<CachedProducts> {
        // A step starts from the residual where the rate vanishes, and the products are of use only if that is a
        // combination of the latest two solutions.
        let is_field = self.galerkin.problem.unknown.is_field();
        if time.scheme.reach > 2 || state.histories.caputo.is_some() || self.upwind.is_some() || !is_field {
            return None;
        }
        let mut operators = Vec::new();
        for memory in &self.memories {
            if memory.weighting.acts_on_values() {
                operators.push(&memory.operator);
            }
        }
        if operators.is_empty() {
            return None;
        }
        operators.push(&self.galerkin.cell_terms);
        if operators.iter().any(|operator| operator.is_reassembled()) {
            return None;
        }
        let before = if time.scheme.reach > 1 { state.solutions().nth(1) } else { None };
        Some(CachedProducts::new(&operators, state.previous(), before))
    }
}
