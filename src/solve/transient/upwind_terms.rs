//! SUPG's part of the capacity and of the memory terms, where that is apart from the rest; see `upwinds_apart`.
//!
//! The whole residual must be weighed by one w, that of the present step. So each memory term has a second history, of
//! its strong residual at the quadrature points, and the sum over that is tested anew at each step.

use super::derivative::store_increment;
use super::state::StepVectors;
use crate::error::Result;
use crate::expr::{Expr, Var, Vars};
use crate::fem::{Domain, Reuse, Sweep, SweepInput, VectorAssembly};
use crate::linalg::Sum;
use crate::memory::{History, Remembered, Weighting};
use crate::problem::{MemoryTerm, Terms};
use crate::solve::assembler::{Assembler, add_nonlinear};
use crate::solve::block::{Rate, Term};
use crate::solve::galerkin::Galerkin;
use crate::solve::links::LinkTables;
use crate::solve::operator::{Arguments, Operator, OperatorKind};
use crate::solve::test_functions::TestFunctions;
use crate::time::StepWeights;

pub(super) struct UpwindTerms {
    capacity: Operator,
    memories: Vec<UpwindedMemory>,
    /// Its samples are the sum over all the earlier steps.
    past: Operator,
}

struct UpwindedMemory {
    weighting: Weighting,
    /// The term of the present step.
    newest: Operator,
    /// Its strong residual, which the history holds samples of.
    residual: Sweep,
}

impl UpwindedMemory {
    fn new(
        terms: &Terms,
        weighting: Weighting,
        tests: &TestFunctions,
        domain: &Domain,
        assembler: &mut Assembler,
    ) -> Result<Self> {
        let newest;
        let residual;
        if weighting.acts_on_values() {
            newest = assembler.terms(terms, tests)?;
            residual = tests.strong_residual(terms);
        } else if let Some(increment) = terms.rate {
            newest = assembler.linked_capacity(terms, increment, tests)?;
            residual = terms.capacity.expr() * Var::linked(increment);
        } else {
            newest = assembler.capacity(&terms.capacity, tests)?;
            let midway = Expr::from(Var::U) + Expr::from(Var::Rate) * 0.5;
            residual = terms.capacity.expr().substitute(&[(Var::U, midway)]) * Var::Rate;
        }
        Ok(Self { weighting, newest, residual: Sweep::new(domain, &[residual], Reuse::Often) })
    }

    fn sample(&self, input: &SweepInput, samples: &mut [f64]) -> Result<()> {
        self.residual.sample(input, samples).map_err(|failure| self.newest.blame(&failure))
    }
}

impl UpwindTerms {
    /// `memories` has the term and the weighting of each of the equation's histories.
    pub fn new(galerkin: &Galerkin, memories: &[(&MemoryTerm, Weighting)], assembler: &mut Assembler) -> Result<Self> {
        let space = &galerkin.space;
        let terms = &galerkin.problem.equation.terms;
        let tests = galerkin.tests.upwind_part();
        let rule = space.quadrature(0);
        let sample_count = rule.len() * space.mesh.cell_count();
        let domain = Domain::with_rule(space, rule);

        let mut upwinded = Vec::new();
        for &(term, weighting) in memories {
            upwinded.push(UpwindedMemory::new(&term.terms, weighting, &tests, &domain, assembler)?);
        }

        let mut past = assembler.operator(OperatorKind::Cells, [&terms.velocity, &terms.diffusion]);
        if !memories.is_empty() {
            let form = tests.weigh(&Var::Sampled.into());
            if form.vars().intersects(Vars::SOLUTION) {
                add_nonlinear(&mut past, &domain, form);
            } else {
                past.at_points.push(VectorAssembly::new(&domain, &form, Reuse::Often));
            }
            past.samples = vec![0.0; sample_count];
        }
        Ok(Self { capacity: assembler.capacity(&terms.capacity, &tests)?, memories: upwinded, past })
    }

    pub fn sample_count(&self) -> usize {
        self.past.samples.len()
    }

    pub fn operators(&self) -> impl Iterator<Item = &Operator> {
        self.memories.iter().map(|memory| &memory.newest).chain([&self.capacity, &self.past])
    }

    /// One beside each of the equation's `own`, from U₀.
    pub fn start_histories(&self, own: &[History], tolerance: Option<f64>, initial: Arguments) -> Result<Vec<History>> {
        let mut histories = Vec::new();
        for (memory, own) in self.memories.iter().zip(own) {
            let mut history =
                History::new(own.weights.with_weighting(memory.weighting), self.sample_count(), tolerance);
            if memory.weighting.is_pointwise() {
                let mut at_start = vec![0.0; self.sample_count()];
                if memory.weighting.needs_start() {
                    memory.sample(&SweepInput::with_u(0.0, initial.u).linked_to(initial.links), &mut at_start)?;
                }
                history.set_initial(at_start);
            }
            histories.push(history);
        }
        Ok(histories)
    }

    pub fn begin_step(&mut self, step: &StepWeights, histories: &mut [History]) -> Result<()> {
        let newest = self.memories.iter_mut().map(|memory| &mut memory.newest);
        for operator in newest.chain([&mut self.capacity, &mut self.past]) {
            operator.set_time(step.imposed)?;
        }
        for history in histories.iter_mut() {
            history.begin_step()?;
        }
        let mut past = Sum::default();
        for history in histories.iter() {
            history.add_past(1.0, &mut past);
        }
        past.store(&mut self.past.samples);
        Ok(())
    }

    /// Of the step that has begun. `rate` stands for ∂u/∂t, and a memory term's capacity acts on the `increment`.
    pub fn terms<'a>(&'a self, rate: Rate<'a>, increment: Rate<'a>, histories: &[History]) -> Vec<Term<'a>> {
        let mut terms = vec![
            Term { operator: &self.capacity, scale: 1.0, rate: Some(rate) },
            Term { operator: &self.past, scale: 1.0, rate: None },
        ];
        for (memory, history) in self.memories.iter().zip(histories) {
            let rate = if memory.newest.kind == OperatorKind::Cells { None } else { Some(increment) };
            terms.push(Term { operator: &memory.newest, scale: history.newest_weight(), rate });
        }
        terms
    }

    /// Gives each history its samples of this step.
    pub fn remember(
        &self,
        step: &StepWeights,
        next: &StepVectors,
        previous: &[f64],
        links: LinkTables,
        histories: &mut [History],
    ) -> Result<()> {
        let mut increment = vec![0.0; previous.len()];
        store_increment(&next.u, previous, &mut increment);
        for (memory, history) in self.memories.iter().zip(histories) {
            let input = match memory.weighting.remembered() {
                Remembered::Solution => SweepInput::with_u(step.given, &next.u).linked_to(links.at_end),
                Remembered::Increment if memory.newest.kind != OperatorKind::Cells => {
                    SweepInput::with_rate(step.middle, previous, &increment).linked_to(links.imposed)
                }
                Remembered::Blend | Remembered::Increment => {
                    SweepInput::with_u(step.imposed, &next.v).linked_to(links.imposed)
                }
            };
            memory.sample(&input, history.end_step())?;
        }
        Ok(())
    }
}
