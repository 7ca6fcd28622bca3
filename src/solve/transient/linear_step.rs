//! Solves the steps of a linear problem. The matrix is factored once if it stays the same; if not, `Solver` decides
//! how long an old factor serves.

use super::state::{MOST_EXTRAPOLATED_POINTS, State, extrapolated};
use crate::error::{Error, Result};
use crate::linalg::{ScaledMatrix, Solver, Sum, norm};
use crate::solve::block::{Block, diagonal_size, merged_matrices};
use crate::solve::linear::LinearSolver;
use crate::solve::products::{CachedCombination, CachedProducts};
use crate::solve::stage::ByMember;
use crate::solve::system::{Root, System};
use crate::time::{StepWeights, TimeGrid};

/// A step is refined if a single solve may be off by more than this share of the step's change. That is a bound, and
/// the error is mostly a hundred times less.
const TOLERATED_ERROR: f64 = 1e-8;

pub(super) struct LinearStep {
    pub linear: LinearSolver,
    /// The scales of the system's matrices in the last step. Their sum changes only with these, or by reassembly.
    pub scales: Vec<f64>,
    /// Of each member.
    pub products: ByMember<Option<CachedProducts>>,
    /// Whether u may peak at a point far above all its other values, beside which a solve is then not accurate.
    pub has_spike: bool,
    grid: TimeGrid,
    /// `None` before the first step.
    stiffness: Option<Stiffness>,
}

/// How many times rounding is amplified in a step's change of u, or in its fluxes.
#[derive(Clone, Copy)]
struct Stiffness {
    amplification: f64,
    /// The number of factorizations when that was found.
    factorizations: usize,
}

fn cure_singular_matrix(error: Error) -> Error {
    error.cure(
        "give every region a positive capacity, or else a diffusion and a Dirichlet or Robin boundary. Where \
         diffusion·step/(capacity·h²) is above 1e14, double precision loses the capacity in rounding: use shorter \
         steps or larger cells. For perfect contact, leave out an interface's conductance",
    )
}

impl LinearStep {
    /// For a run on this grid, and vectors of `length` entries.
    pub fn new(solver: Solver, products: ByMember<Option<CachedProducts>>, grid: &TimeGrid, length: usize) -> Self {
        Self {
            linear: LinearSolver::new(solver, length),
            scales: Vec::new(),
            products,
            has_spike: false,
            grid: grid.clone(),
            stiffness: None,
        }
    }

    /// Factors a system before any step has it.
    pub fn factor_ahead(&mut self, system: &System) -> Result<()> {
        self.linear.solver.set_ties(system.bonds().ties);
        self.linear.solver.refactor(&system.matrices()).map_err(cure_singular_matrix)
    }

    /// Finds the free entries of `v`, as a correction of the `start` at which the rate vanishes. The residual there
    /// needs no product with the capacity.
    pub fn solve<'a>(
        &'a mut self,
        system: &System,
        step: &StepWeights,
        states: &[&State],
        start: &'a [f64],
        v: &mut [f64],
    ) -> Result<Root<'a>> {
        let matrices = system.matrices();
        self.set_matrix(system, &matrices, step).map_err(cure_singular_matrix)?;
        let linear = &mut self.linear;
        let weights = step.weights_at_rest();
        let cached =
            |member: usize| self.products[member].as_ref().map(|products| CachedCombination { products, weights });
        system.residual_with(cached, start, &mut linear.residual)?;
        let mut needs_refinement = self.has_spike;
        if linear.solver.iterates() {
            let guess = extrapolated(system.stage, states, step, MOST_EXTRAPOLATED_POINTS);
            Sum::default().add(1.0, &guess).add(-1.0, start).store_rows(system.bonds().free(), &mut linear.correction);
            let norm_of_ones = (start.len() as f64).sqrt();
            if system.stage.joined.is_some() {
                let extents: ByMember<_> = states.iter().map(|state| state.extent).collect();
                system.tell_units(&extents, start, &mut linear.solver);
                // The first step has yet to show the size of a member that starts from 0.
                linear.solver.set_reference_norm(if step.n == 1 { 0.0 } else { norm_of_ones });
                needs_refinement |= step.n == 1;
            } else {
                linear.solver.set_reference_norm(norm(start).min(states[0].extent.spread() * norm_of_ones));
            }
        }
        linear.correct(system, &matrices, start, v)?;

        if needs_refinement || self.amplification(system) * self.linear.solver.precision() > TOLERATED_ERROR {
            return self.linear.refine(system, &matrices, v);
        }
        Ok(self.linear.root(system, start))
    }

    /// The condition number; or how far the capacity is below the other terms, such as a large Robin coefficient.
    fn amplification(&mut self, system: &System) -> f64 {
        let solver = &self.linear.solver;
        let factorizations = solver.work().factorizations;
        if let Some(known) = self.stiffness
            && known.factorizations == factorizations
        {
            return known.amplification;
        }
        let fields = system.blocks.iter().filter(|block| block.problem.unknown.is_field());
        let amplification = fields.map(size_over_capacity).fold(solver.condition(), f64::max);
        self.stiffness = Some(Stiffness { amplification, factorizations });
        amplification
    }

    /// Tells the solver whether its matrix has changed since the last step.
    fn set_matrix(&mut self, system: &System, matrices: &[ScaledMatrix], step: &StepWeights) -> Result<()> {
        let solver = &mut self.linear.solver;
        let scales = matrices.iter().map(|term| term.scale);
        let mut terms = system.blocks.iter().flat_map(|block| &block.terms);
        let mut is_reassembled = terms.any(|term| term.operator.is_reassembled());
        if system.blocks.iter().any(|block| block.constraints.has_varying_ties()) {
            solver.set_ties(system.bonds().ties);
            is_reassembled = true;
        }
        let has_same_scales = scales.clone().eq(self.scales.iter().copied());
        if solver.is_factored() && !is_reassembled && has_same_scales {
            let steps_left = self.grid.steps_like(step.n).end() + 1 - step.n;
            return solver.keep_matrix(matrices, steps_left);
        }
        self.scales = scales.collect();
        solver.change_matrix(matrices)
    }
}

/// Of the diagonals: all the terms of a block, over its capacities.
fn size_over_capacity(block: &Block) -> f64 {
    let capacities = block.terms.iter().filter(|term| term.rate.is_some());
    diagonal_size(&block.matrices()) / diagonal_size(&merged_matrices(capacities))
}
