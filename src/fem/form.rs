//! Weak forms, as formulas that multiply the values and the derivatives of shape functions.

use crate::expr::{Expr, Var};

/// What is taken of a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Part {
    Value,
    /// ∂/∂x.
    ByX,
    /// ∂/∂y.
    ByY,
}

impl Part {
    pub const ALL: [Self; 3] = [Self::Value, Self::ByX, Self::ByY];

    /// The variable that stands for this part of u.
    pub fn of_u(self) -> Var {
        match self {
            Self::Value => Var::U,
            Self::ByX => Var::Ux,
            Self::ByY => Var::Uy,
        }
    }
}

/// ∫ Σₐ coefficients[a]·(part a of the test function φ).
#[derive(Clone, Default)]
pub(crate) struct LinearForm {
    pub coefficients: [Expr; 3],
}

impl LinearForm {
    /// ∫ source·φ.
    pub fn source(source: impl Into<Expr>) -> Self {
        Self { coefficients: [source.into(), Expr::default(), Expr::default()] }
    }

    pub fn is_zero(&self) -> bool {
        self.coefficients.iter().all(Expr::is_zero)
    }

    /// The form whose entry for each part of the trial function is `derivative(coefficient, that part of u)`.
    pub fn linearized(&self, derivative: impl Fn(&Expr, Var) -> Expr) -> BilinearForm {
        let row = |coefficient: &Expr| Part::ALL.map(|trial| derivative(coefficient, trial.of_u()));
        BilinearForm { coefficients: self.coefficients.each_ref().map(row) }
    }
}

/// ∫ Σₐ Σ_b coefficients[a][b]·(part a of the test function φ)·(part b of the trial function u).
#[derive(Clone, Default, PartialEq)]
pub(crate) struct BilinearForm {
    pub coefficients: [[Expr; 3]; 3],
}

impl BilinearForm {
    /// ∫ coefficient·u·φ.
    pub fn mass(coefficient: impl Into<Expr>) -> Self {
        let mut form = Self::default();
        form.coefficients[0][0] = coefficient.into();
        form
    }

    /// ∫ A∇u·∇φ + (b·∇u + r u)·φ, with the diffusion A by rows, the velocity b and the reaction r.
    pub fn transport(diffusion: &[Expr], velocity: &[Expr], reaction: &Expr) -> Self {
        let coefficients = [
            [reaction.clone(), velocity[0].clone(), velocity[1].clone()],
            [Expr::default(), diffusion[0].clone(), diffusion[1].clone()],
            [Expr::default(), diffusion[2].clone(), diffusion[3].clone()],
        ];
        Self { coefficients }
    }

    /// All nine coefficients, row after row.
    pub fn entries(&self) -> &[Expr] {
        self.coefficients.as_flattened()
    }

    pub fn entries_mut(&mut self) -> &mut [Expr] {
        self.coefficients.as_flattened_mut()
    }

    pub fn is_zero(&self) -> bool {
        self.entries().iter().all(Expr::is_zero)
    }

    pub(super) fn is_symmetric(&self) -> bool {
        (0..3).all(|a| (0..a).all(|b| self.coefficients[a][b] == self.coefficients[b][a]))
    }

    pub fn map(&self, change: impl Fn(&Expr) -> Expr) -> Self {
        Self { coefficients: self.coefficients.each_ref().map(|row| row.each_ref().map(&change)) }
    }

    /// The form in φ alone, with 1 as the trial function.
    pub(super) fn with_trial_one(&self) -> LinearForm {
        LinearForm { coefficients: self.coefficients.each_ref().map(|[value, ..]| value.clone()) }
    }

    /// The form in the trial function alone, with 1 for φ. Diffusion has no part in it.
    pub fn tested_by_one(&self) -> LinearForm {
        LinearForm { coefficients: self.coefficients[0].clone() }
    }

    /// The form in φ alone, with the variables of u for the trial function.
    pub fn applied_to_u(&self) -> LinearForm {
        let applied = |[value, by_x, by_y]: &[Expr; 3]| value * Var::U + by_x * Var::Ux + by_y * Var::Uy;
        LinearForm { coefficients: self.coefficients.each_ref().map(applied) }
    }
}
