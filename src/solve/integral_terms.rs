//! The sum of the Fredholm and Volterra terms, as the dense part of a system.

use std::sync::{Arc, Mutex, PoisonError};

use super::assembler::Assembler;
use super::test_functions::TestFunctions;
use crate::error::{Error, Result};
use crate::fem::integral::IntegralOperator;
use crate::fem::{Domain, MatrixAssembly, Reuse, Space, SweepInput};
use crate::linalg::{Coupling, Matrix, ScaledMatrix, Solver, add_scaled, largest, noise, norm};
use crate::problem::Problem;
use crate::warning::Warnings;

pub(super) struct IntegralTerms {
    operators: Vec<IntegralOperator>,
    mass: Arc<Matrix>,
    /// About how many times as large as the mass matrix it is.
    size_beside_mass: f64,
    upwind: Option<UpwindedIntegrals>,
}

/// The operators give ∫ (K u) φ. SUPG tests the projection of K u, which those moments tell, with w·∇φ.
struct UpwindedIntegrals {
    mass_solver: Mutex<Solver>,
    /// ∫ φⱼ w·∇φᵢ.
    matrix: Matrix,
}

impl IntegralTerms {
    /// `None` if the equation has none.
    pub fn new(
        problem: &Problem,
        space: &Arc<Space>,
        tests: &TestFunctions,
        assembler: &mut Assembler,
        warnings: &mut Warnings,
    ) -> Result<Option<Self>> {
        let mut operators = Vec::new();
        for term in &problem.equation.integrals {
            let operator = IntegralOperator::new(space, term.kernel.expr(), term.reach, problem.space.load)
                .map_err(|error| error.at(&term.kernel.place))?;
            if let Some(warning) = &operator.warning {
                warnings.push(warning.clone());
            }
            operators.push(operator);
        }
        if operators.is_empty() {
            return Ok(None);
        }
        let mut terms = Self { operators, mass: assembler.mass()?, size_beside_mass: 0.0, upwind: None };
        let trial: Vec<f64> = (0..space.len()).map(noise).collect();
        let mut image = space.zeros();
        terms.add_product(1.0, &trial, &mut image);
        if largest(&image) > 0.0 {
            terms.size_beside_mass = norm(&image) / norm(&terms.mass.times(&trial));
        }
        if problem.is_upwinded() {
            let mut mass_solver = Solver::new(&assembler.pattern, space.len(), None);
            mass_solver.refactor(&[terms.mass.scaled(1.0)])?;
            let form = tests.upwind_part().weigh(&1.0.into()).times_trial();
            let mut matrix = Matrix::zeros(&assembler.pattern);
            MatrixAssembly::new(&Domain::cells(space, 0), &form, Reuse::Seldom)
                .store(&SweepInput::at_time(0.0), &mut matrix)
                .map_err(|_| Error::computation("the velocity is not finite"))?;
            terms.upwind = Some(UpwindedIntegrals { mass_solver: Mutex::new(mass_solver), matrix });
        }
        Ok(Some(terms))
    }

    fn add_moments(&self, scale: f64, x: &[f64], target: &mut [f64]) {
        for operator in &self.operators {
            operator.add_product(scale, x, target);
        }
    }
}

impl Coupling for IntegralTerms {
    fn add_product(&self, scale: f64, x: &[f64], target: &mut [f64]) {
        let Some(UpwindedIntegrals { mass_solver, matrix }) = &self.upwind else {
            return self.add_moments(scale, x, target);
        };
        let mut moments = vec![0.0; x.len()];
        self.add_moments(scale, x, &mut moments);
        let mut projection = vec![0.0; x.len()];
        // Only an iteration can fail, and this solver has the factor of its own matrix.
        mass_solver.lock().unwrap_or_else(PoisonError::into_inner).solve(&moments, &mut projection).ok();
        add_scaled(target, 1.0, &moments);
        add_scaled(target, 1.0, &matrix.times(&projection));
    }

    fn stand_in(&self) -> ScaledMatrix<'_> {
        self.mass.scaled(self.size_beside_mass)
    }
}
