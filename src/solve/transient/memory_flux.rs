//! The memory's part of the flux, −Σₘ ∫₀ᵗ kₘ Aₘ∇u ds, at the cells' centroids. Only the frames need it.
//!
//! Each history carries what its term's flux is made from, and so integrates that with the scheme's own weights. Where
//! Aₘ is constant in time that is u itself, which has fewer entries than its flux.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::fem::{Domain, Reuse, Space, Sweep, SweepInput};
use crate::linalg::{Sum, add_scaled};
use crate::memory::{History, Remembered};
use crate::problem::MemoryTerm;
use crate::solve::links::LinkTables;
use crate::time::{StepWeights, TimeGrid};

/// Of a flux, on lines too.
const COMPONENTS: usize = 2;

pub(super) struct MemoryFlux {
    space: Arc<Space>,
    terms: Vec<TermFlux>,
}

struct TermFlux {
    /// Among the memories, and their histories.
    index: usize,
    remembered: Remembered,
    /// −Aₘ∇u.
    sweep: Sweep,
    /// Whether the history carries u, and not the flux.
    carries_u: bool,
    /// The integral of what it carries, up to the t* of the latest step that needed it.
    latest: Vec<f64>,
    /// The same for the step before.
    earlier: Vec<f64>,
}

/// A step that has been solved.
pub(super) struct EndedStep<'a> {
    pub step: &'a StepWeights,
    /// Uₙ.
    pub u: &'a [f64],
    /// Vₙ.
    pub v: &'a [f64],
    pub links: LinkTables<'a>,
}

impl TermFlux {
    /// NaN where A has no value.
    fn add_flux(&self, input: &SweepInput, flux: &mut [f64]) {
        let add = |cell: usize, axis: usize, value: f64| flux[COMPONENTS * cell + axis] += value;
        if self.sweep.for_each_mean(input, add).is_err() {
            flux.fill(f64::NAN);
        }
    }

    /// Gives the history's latest vector what it is to carry.
    fn load(&self, history: &mut History, input: &SweepInput) {
        let Some(carried) = history.carried_mut().next_back() else { return };
        if self.carries_u {
            carried.copy_from_slice(input.u);
        } else {
            carried.fill(0.0);
            self.add_flux(input, carried);
        }
    }
}

impl MemoryFlux {
    /// Before the first step, from U₀. `memories` has the term of each history.
    pub fn new(space: &Arc<Space>, memories: &[&MemoryTerm], histories: &mut [History], initial: &SweepInput) -> Self {
        let mut terms = Vec::new();
        for (index, (memory, history)) in memories.iter().zip(histories).enumerate() {
            let weighting = history.weights.weighting();
            if !weighting.acts_on_values() || !memory.has_flux() {
                continue;
            }
            let carries_u = memory.has_constant_diffusion();
            let length = if carries_u { space.len() } else { COMPONENTS * space.mesh.cell_count() };
            let term = TermFlux {
                index,
                remembered: weighting.remembered(),
                sweep: Sweep::new(&Domain::centroids(space), &memory.terms.flux(), Reuse::Often),
                carries_u,
                latest: vec![0.0; length],
                earlier: vec![0.0; length],
            };
            history.carry(length);
            if weighting.needs_start() {
                term.load(history, initial);
            }
            terms.push(term);
        }
        Self { space: space.clone(), terms }
    }

    /// After the histories have ended the step. `integrates` says whether `at_end_of` is to follow, now or after the
    /// next.
    pub fn remember(&mut self, ended: &EndedStep, histories: &mut [History], integrates: bool) -> Result<()> {
        for term in &mut self.terms {
            let history = &mut histories[term.index];
            term.load(history, &SweepInput::with_u(ended.step.imposed, ended.v).linked_to(ended.links.imposed));
            if integrates {
                std::mem::swap(&mut term.latest, &mut term.earlier);
                history.sum_carried(&mut term.latest)?;
            }
            if term.remembered == Remembered::Solution {
                term.load(history, &SweepInput::with_u(ended.step.given, ended.u).linked_to(ended.links.at_end));
            }
        }
        Ok(())
    }

    /// At tₙ, for one cell after another. Like the outflow, it lies on the line through its values at t*ₙ₋₁ and t*ₙ.
    pub fn at_end_of(&self, n: usize, grid: &TimeGrid) -> Vec<f64> {
        let before = if n == 1 { 0.0 } else { grid.imposed(n - 1) };
        let beyond = (1.0 - grid.theta()) * grid.step(n) / (grid.imposed(n) - before);
        let mut flux = vec![0.0; COMPONENTS * self.space.mesh.cell_count()];
        for term in &self.terms {
            let mut integral = vec![0.0; term.latest.len()];
            Sum::default().add(1.0 + beyond, &term.latest).add(-beyond, &term.earlier).store(&mut integral);
            if term.carries_u {
                term.add_flux(&SweepInput::with_u(grid.time(n), &integral), &mut flux);
            } else {
                add_scaled(&mut flux, 1.0, &integral);
            }
        }
        flux
    }

    /// For a checkpoint, in the mesh's own order.
    pub fn saved_arrays<'a>(&'a self, histories: &'a [History]) -> impl Iterator<Item = Vec<f64>> {
        self.terms.iter().flat_map(move |term| {
            let arrays = histories[term.index].carried().chain([&term.latest[..]]);
            arrays.map(|array| if term.carries_u { self.space.dofs.in_natural_order(array) } else { array.to_vec() })
        })
    }

    /// Takes those up, after the histories have been restored.
    pub fn restore(
        &mut self,
        histories: &mut [History],
        next_array: &mut dyn FnMut() -> Result<Vec<f64>>,
    ) -> Result<()> {
        for term in &mut self.terms {
            for target in histories[term.index].carried_mut().chain([&mut term.latest[..]]) {
                let stored = next_array()?;
                let array = if term.carries_u { self.space.dofs.in_dof_order(&stored) } else { Some(stored) };
                match array {
                    Some(array) if array.len() == target.len() => target.copy_from_slice(&array),
                    _ => return Err(Error::input("its flux does not fit the mesh")),
                }
            }
        }
        Ok(())
    }
}
