//! Weak forms, as formulas that multiply the values and the derivatives of shape functions.

use crate::expr::{Expr, Var, Vars};

/// What is taken of a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Part {
    Value,
    /// ∂/∂x.
    ByX,
    /// ∂/∂y.
    ByY,
    /// Second derivatives, within a cell.
    ByXX,
    ByXY,
    ByYY,
    /// The value on the other side of an interface.
    Beyond,
}

impl Part {
    /// What may be taken of a trial function.
    pub const ALL: [Self; 7] = [Self::Value, Self::ByX, Self::ByY, Self::ByXX, Self::ByXY, Self::ByYY, Self::Beyond];
    /// What may be taken of a test function: the first three of `ALL`.
    pub const OF_TESTS: [Self; 3] = [Self::Value, Self::ByX, Self::ByY];

    /// The axes of a second derivative.
    #[inline]
    pub(super) fn two_axes(self) -> Option<[usize; 2]> {
        match self {
            Self::ByXX => Some([0, 0]),
            Self::ByXY => Some([0, 1]),
            Self::ByYY => Some([1, 1]),
            Self::Value | Self::ByX | Self::ByY | Self::Beyond => None,
        }
    }

    pub(super) fn is_derivative(self) -> bool {
        !matches!(self, Self::Value | Self::Beyond)
    }

    /// The variable that stands for this part of a link.
    pub fn of_link(self, link: usize) -> Var {
        Var::Linked { link: link as u8, part: self as u8 }
    }

    /// That of u, or of a link if there is one.
    pub fn of(self, link: Option<usize>) -> Var {
        link.map_or(self.of_u(), |link| self.of_link(link))
    }

    /// Which part of u or of a link this variable stands for.
    pub fn in_var(var: Var) -> Option<Self> {
        Self::ALL.into_iter().find(|part| part.of(var.link()) == var)
    }

    /// The variable that stands for this part of u.
    pub fn of_u(self) -> Var {
        match self {
            Self::Value => Var::U,
            Self::ByX => Var::Ux,
            Self::ByY => Var::Uy,
            Self::ByXX => Var::Uxx,
            Self::ByXY => Var::Uxy,
            Self::ByYY => Var::Uyy,
            Self::Beyond => Var::Beyond,
        }
    }
}

/// ∫ Σₐ coefficients[a]·(part a of the test function φ).
#[derive(Clone, Default)]
pub(crate) struct LinearForm {
    pub coefficients: [Expr; Part::OF_TESTS.len()],
}

impl LinearForm {
    /// ∫ source·φ.
    pub fn source(source: impl Into<Expr>) -> Self {
        Self { coefficients: [source.into(), Expr::default(), Expr::default()] }
    }

    pub fn is_zero(&self) -> bool {
        self.coefficients.iter().all(Expr::is_zero)
    }

    pub fn map(&self, change: impl Fn(&Expr) -> Expr) -> Self {
        Self { coefficients: self.coefficients.each_ref().map(change) }
    }

    pub fn vars(&self) -> Vars {
        self.coefficients.iter().fold(Vars::NONE, |vars, coefficient| vars.union(coefficient.vars()))
    }

    pub fn minus(&self, other: &Self) -> Self {
        Self { coefficients: std::array::from_fn(|part| &self.coefficients[part] - &other.coefficients[part]) }
    }

    /// The form times the value of a trial function.
    pub fn times_trial(&self) -> BilinearForm {
        let mut form = BilinearForm::default();
        for (row, coefficient) in form.coefficients.iter_mut().zip(&self.coefficients) {
            row[0] = coefficient.clone();
        }
        form
    }

    /// The form whose entry for each part of the trial function is `derivative(coefficient, that part of u)`.
    pub fn linearized(&self, derivative: impl Fn(&Expr, Var) -> Expr) -> BilinearForm {
        self.linearized_in(None, derivative)
    }

    /// The same with the parts of a link, if there is one.
    pub fn linearized_in(&self, link: Option<usize>, derivative: impl Fn(&Expr, Var) -> Expr) -> BilinearForm {
        let row = |coefficient: &Expr| Part::ALL.map(|trial| derivative(coefficient, trial.of(link)));
        BilinearForm { coefficients: self.coefficients.each_ref().map(row) }
    }
}

/// ∫ Σₐ Σ_b coefficients[a][b]·(part a of the test function φ)·(part b of the trial function u).
#[derive(Clone, Default, PartialEq)]
pub(crate) struct BilinearForm {
    pub coefficients: [[Expr; Part::ALL.len()]; Part::OF_TESTS.len()],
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
        let mut form = Self::mass(reaction);
        for (row, by_gradient) in form.coefficients.iter_mut().zip([velocity, &diffusion[..2], &diffusion[2..]]) {
            row[1..=2].clone_from_slice(by_gradient);
        }
        form
    }

    pub fn plus(&self, other: &Self) -> Self {
        let mut sum = self.clone();
        for (entry, added) in sum.entries_mut().iter_mut().zip(other.entries()) {
            *entry = &*entry + added;
        }
        sum
    }

    /// All the coefficients, row after row.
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
        for (a, row) in self.coefficients.iter().enumerate() {
            let is_mirrored = (0..a).all(|b| row[b] == self.coefficients[b][a]);
            let has_second_derivative =
                Part::ALL.iter().zip(row).any(|(part, entry)| part.two_axes().is_some() && !entry.is_zero());
            if !is_mirrored || has_second_derivative {
                return false;
            }
        }
        true
    }

    pub fn map(&self, change: impl Fn(&Expr) -> Expr) -> Self {
        Self { coefficients: self.coefficients.each_ref().map(|row| row.each_ref().map(&change)) }
    }

    /// The form in φ alone, with 1 as the trial function.
    pub fn with_trial_one(&self) -> LinearForm {
        LinearForm { coefficients: self.coefficients.each_ref().map(|[value, ..]| value.clone()) }
    }

    /// The form in the trial function alone, with 1 for φ. Diffusion has no part in it.
    pub fn tested_by_one(&self) -> LinearForm {
        LinearForm { coefficients: std::array::from_fn(|part| self.coefficients[0][part].clone()) }
    }

    /// The form in φ alone, with the variables of u, or of a link, for the trial function.
    pub fn applied_to(&self, link: Option<usize>) -> LinearForm {
        let applied = |row: &[Expr; Part::ALL.len()]| {
            let terms = row.iter().zip(Part::ALL).map(|(coefficient, part)| coefficient * part.of(link));
            terms.fold(Expr::default(), |sum, term| sum + term)
        };
        LinearForm { coefficients: self.coefficients.each_ref().map(applied) }
    }
}
