//! The equation of one step, or of a steady problem, in the unknown vector V: Σ scale·G(V) + K V + past = 0.
//!
//! Its linear part has the matrix S + K, where S is sparse and K holds the integral terms in space. It is always solved
//! for a correction of some V, from the residual there. That residual is made of differences: of V between neighbours,
//! from the last step, and from the ambient value. So it keeps small terms beside ones that are 1e16 times as stiff.

use super::operator::{Operator, OperatorKind};
use super::products::CachedCombination;
use crate::error::Result;
use crate::fem::Constraints;
use crate::linalg::{Amount, Coupling, Matrix, Pattern, ScaledMatrix, Solver, Sum, add_scaled};
use crate::memory::History;

/// What a capacity acts on, as a function of V: slope·(V − origin).
#[derive(Clone, Copy)]
pub(super) struct Rate<'a> {
    pub slope: f64,
    pub origin: &'a [f64],
}

impl Rate<'_> {
    pub fn at(&self, v: &[f64]) -> Vec<f64> {
        v.iter().zip(self.origin).map(|(v, origin)| self.slope * (v - origin)).collect()
    }
}

/// scale·G(V).
#[derive(Clone, Copy)]
pub(super) struct Term<'a> {
    pub operator: &'a Operator,
    pub scale: f64,
    /// For a capacity.
    pub rate: Option<Rate<'a>>,
}

impl<'a> Term<'a> {
    /// Empty unless this is a capacity.
    fn rate_at(&self, v: &[f64]) -> Vec<f64> {
        self.rate.map_or_else(Vec::new, |rate| rate.at(v))
    }

    /// What its operator takes as u.
    fn u_at(&self, v: &'a [f64]) -> &'a [f64] {
        match self.rate {
            Some(rate) if self.operator.kind == OperatorKind::Enthalpy => rate.origin,
            _ => v,
        }
    }

    /// Whether it is known to be zero at `v` without a look at any number.
    fn vanishes_at(&self, v: &[f64]) -> bool {
        self.scale == 0.0 || self.rate.is_some_and(|rate| std::ptr::eq(rate.origin, v))
    }

    /// The sum of its rows.
    pub fn uptake(&self, v: &[f64]) -> Result<Amount> {
        Ok(self.operator.uptake(self.u_at(v), &self.rate_at(v))? * self.scale)
    }
}

#[derive(Clone)]
pub(super) struct System<'a> {
    pub terms: Vec<Term<'a>>,
    /// K.
    pub coupling: Option<&'a dyn Coupling>,
    /// Those whose sums over the earlier steps are part of the past.
    pub histories: &'a [History],
    /// The rest of the past.
    pub known: Option<&'a [f64]>,
    pub constraints: &'a Constraints,
    pub pattern: &'a Pattern,
}

/// Minus the left side of a system. In the fixed and the tied rows, that is what flows out. A leader's row includes
/// those of its followers.
#[derive(Default)]
pub(super) struct Residual {
    pub rows: Vec<f64>,
    /// The sum of the rows of K V.
    pub nonlocal_uptake: Amount,
}

impl Residual {
    pub fn zeros(length: usize) -> Self {
        Self { rows: vec![0.0; length], ..Self::default() }
    }
}

/// A solution V = base + correction. The two are kept apart, since a flux may hang on digits that their sum loses.
pub(super) struct Root<'a> {
    pub base: &'a [f64],
    pub correction: &'a [f64],
    /// At V. Only its fixed and tied rows have a meaning.
    pub residual: &'a Residual,
}

impl<'a> System<'a> {
    pub fn is_nonlinear(&self) -> bool {
        self.terms.iter().any(|term| term.operator.is_nonlinear())
    }

    /// S, with each matrix once.
    pub fn matrices(&self) -> Vec<ScaledMatrix<'a>> {
        merged_matrices(self.terms.iter())
    }

    /// The same system with its past summed into `storage`, for one whose residual is needed many times.
    pub fn with_past_in<'s>(&'s self, storage: &'s mut [f64]) -> System<'s> {
        let mut past = Sum::default();
        self.add_past(1.0, &mut past);
        past.store(storage);
        System { histories: &[], known: Some(storage), ..self.clone() }
    }

    fn add_past<'s>(&'s self, scale: f64, sum: &mut Sum<'s>) {
        for history in self.histories {
            history.add_past(scale, sum);
        }
        if let Some(known) = self.known {
            sum.add(scale, known);
        }
    }

    pub fn residual(&self, v: &[f64], target: &mut Residual) -> Result<()> {
        self.residual_with(None, v, target)
    }

    /// The same, where the products with `v` may be `cached`.
    pub fn residual_with(&self, cached: Option<CachedCombination>, v: &[f64], target: &mut Residual) -> Result<()> {
        let terms: Vec<&Term> = self.terms.iter().filter(|term| !term.vanishes_at(v)).collect();
        let rates: Vec<Vec<f64>> = terms.iter().map(|term| term.rate_at(v)).collect();

        let mut sum = Sum::default();
        self.add_past(-1.0, &mut sum);
        for (term, rate) in terms.iter().zip(&rates) {
            term.operator.add_loads(term.scale, &mut sum);
            if term.rate.is_some() {
                term.operator.add_product(-term.scale, rate, &mut sum);
            }
        }
        let on_values = terms.iter().copied().filter(|term| term.operator.kind == OperatorKind::Cells);
        for ScaledMatrix { scale, matrix } in merged_matrices(on_values) {
            match cached {
                Some(CachedCombination { products, weights }) => {
                    products.add_product(matrix, weights.map(|weight| -scale * weight), &mut sum);
                }
                None => {
                    sum.add_product(-scale, matrix, v);
                }
            }
        }
        sum.store(&mut target.rows);

        for (term, rate) in terms.iter().zip(&rates) {
            term.operator.add_from_points(-term.scale, term.u_at(v), rate, &mut target.rows)?;
        }
        self.constraints.ties().gather(&mut target.rows);
        target.nonlocal_uptake = Amount::default();
        self.subtract_coupling(v, target);
        Ok(())
    }

    /// Brings the fixed and tied rows of a residual to what they are after a `correction` that this solver found.
    pub fn correct_fixed_rows(&self, solver: &Solver, correction: &[f64], residual: &mut Residual) {
        solver.subtract_in_given_rows(correction, &mut residual.rows);
        self.subtract_coupling(correction, residual);
    }

    fn subtract_coupling(&self, x: &[f64], residual: &mut Residual) {
        let Some(coupling) = self.coupling else { return };
        let mut product = vec![0.0; x.len()];
        coupling.add_product(1.0, x, &mut product);
        residual.nonlocal_uptake += Amount::sum_of(&product);
        self.constraints.ties().gather(&mut product);
        add_scaled(&mut residual.rows, -1.0, &product);
    }

    /// Factors the derivative by V, which for a linear system is S.
    pub fn factor_jacobian(&self, v: &[f64], solver: &mut Solver) -> Result<()> {
        let nonlinear = self.nonlinear_jacobian(v)?;
        let mut matrices: Vec<ScaledMatrix> = self.matrices();
        matrices.push(nonlinear.scaled(1.0));
        solver.refactor(&matrices)
    }

    /// What the nonlinear terms add to S in that derivative.
    pub fn nonlinear_jacobian(&self, v: &[f64]) -> Result<Matrix> {
        let mut jacobian = Matrix::zeros(self.pattern);
        for term in self.nonlinear_terms() {
            let rate_slope = term.rate.map_or(0.0, |rate| rate.slope);
            term.operator.add_jacobian(term.scale, rate_slope, term.u_at(v), &term.rate_at(v), &mut jacobian)?;
        }
        Ok(jacobian)
    }

    pub fn nonlinear_terms(&self) -> impl Iterator<Item = &Term<'a>> {
        self.terms.iter().filter(|term| term.operator.is_nonlinear() && term.scale != 0.0)
    }
}

/// The derivatives by V of these terms' linear parts, with each matrix once.
pub(super) fn merged_matrices<'a: 't, 't>(terms: impl Iterator<Item = &'t Term<'a>>) -> Vec<ScaledMatrix<'a>> {
    let mut matrices: Vec<ScaledMatrix> = Vec::new();
    for term in terms {
        let slope = term.rate.map_or(1.0, |rate| rate.slope);
        for part in term.operator.linear_part() {
            let scale = term.scale * slope * part.scale;
            match matrices.iter_mut().find(|known| std::ptr::eq(known.matrix, part.matrix)) {
                Some(known) => known.scale += scale,
                None => matrices.push(part.matrix.scaled(scale)),
            }
        }
    }
    matrices
}
