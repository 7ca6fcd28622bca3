//! Solves the steps of a linear problem. The matrix is factored once if it stays the same; if not, `Solver` decides
//! how long an old factor serves.

use super::products::CachedProducts;
use super::state::{MOST_EXTRAPOLATED_POINTS, State, StepVectors};
use crate::error::{Error, Result};
use crate::linalg::{ScaledMatrix, Solver, Sum};
use crate::solve::system::{Rate, System};
use crate::time::StepWeights;

pub(super) struct LinearStep {
    pub solver: Solver,
    /// The scales of the system's matrices in the last step. Their sum changes only with these, or by reassembly.
    pub scales: Vec<f64>,
    /// The number of steps in the run.
    steps: usize,
    pub unknown: Unknown,
    right_side: Vec<f64>,
}

/// What the linear system is solved for.
pub(super) enum Unknown {
    /// Vₙ.
    Value,
    /// Vₙ − Uₙ₋₁, with work space for it.
    Increment { products: CachedProducts, increment: Vec<f64> },
}

impl Unknown {
    /// The increment if there are `products`, for vectors of `length` entries.
    pub fn new(products: Option<CachedProducts>, length: usize) -> Self {
        match products {
            Some(products) => Self::Increment { products, increment: vec![0.0; length] },
            None => Self::Value,
        }
    }
}

fn cure_singular_matrix(error: Error) -> Error {
    error.cure("give every region a positive capacity, or else a diffusion and a Dirichlet or Robin boundary")
}

impl LinearStep {
    /// For a run of this many steps, and vectors of `length` entries.
    pub fn new(solver: Solver, unknown: Unknown, steps: usize, length: usize) -> Self {
        Self { solver, scales: Vec::new(), steps, unknown, right_side: vec![0.0; length] }
    }

    /// Factors a system before any step has it.
    pub fn factor_ahead(&mut self, system: &System) -> Result<()> {
        self.solver.refactor(&system.matrices()).map_err(cure_singular_matrix)
    }

    /// Finds the free entries of `next.v`, and the residual in the fixed rows.
    pub fn solve(
        &mut self,
        mut system: System,
        step: &StepWeights,
        state: &State,
        next: &mut StepVectors,
    ) -> Result<()> {
        let matrices = system.matrices();
        let free = system.constraints.free();
        let previous = state.previous();
        self.set_matrix(&system, &matrices, step).map_err(cure_singular_matrix)?;

        match &mut self.unknown {
            Unknown::Value => {
                system.right_side(&mut self.right_side)?;
                if self.solver.iterates() {
                    state.extrapolated(step, MOST_EXTRAPOLATED_POINTS).store_rows(free, &mut next.v);
                }
                self.solver.solve_or_refactor(&matrices, &self.right_side, &mut next.v)?;
                system.residual_in_fixed_rows(&self.right_side, &next.v, &mut next.residual)
            }
            Unknown::Increment { products, increment } => {
                // With V = Uₙ₋₁ + increment, each rate loses its offset, and each other term puts its product with
                // Uₙ₋₁ on the right side.
                let mut moved = Sum::default();
                for term in &mut system.terms {
                    match term.rate {
                        Some(rate) => term.rate = Some(Rate::proportional(rate.slope)),
                        None => products.add_product(term.operator, [-term.scale, 0.0], &mut moved),
                    }
                }
                system.right_side_plus(&mut moved, &mut self.right_side)?;
                Sum::default().add(1.0, &next.v).add(-1.0, previous).store_rows(system.constraints.fixed(), increment);
                if self.solver.iterates() {
                    state
                        .extrapolated(step, MOST_EXTRAPOLATED_POINTS)
                        .add(-1.0, previous)
                        .store_rows(free.clone(), increment);
                }
                self.solver.solve_or_refactor(&matrices, &self.right_side, increment)?;
                Sum::default().add(1.0, previous).add(1.0, increment).store_rows(free, &mut next.v);
                system.residual_in_fixed_rows(&self.right_side, increment, &mut next.residual)
            }
        }
    }

    /// Tells the solver whether its matrix has changed since the last step.
    fn set_matrix(&mut self, system: &System, matrices: &[ScaledMatrix], step: &StepWeights) -> Result<()> {
        let scales = matrices.iter().map(|term| term.scale);
        let is_reassembled = system.terms.iter().any(|term| term.operator.is_reassembled());
        if self.solver.is_factored() && !is_reassembled && scales.clone().eq(self.scales.iter().copied()) {
            let steps_left = self.steps + 1 - step.n;
            return self.solver.keep_matrix(matrices, steps_left);
        }
        self.scales = scales.collect();
        self.solver.change_matrix(matrices)
    }
}
