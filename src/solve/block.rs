//! The equation of one unknown in a step, or in a steady problem: Σ scale·G(V) + K V + past = 0.
//!
//! Its residual is made of differences: of V between neighbours, from the last step, and from the ambient value. So it
//! keeps small terms beside ones that are 1e16 times as stiff.

use std::sync::Arc;

use super::integral_terms::IntegralTerms;
use super::linked_values::LinkedValues;
use super::operator::{Arguments, LinkDerivative, Operator, OperatorKind};
use super::products::CachedCombination;
use crate::error::Result;
use crate::fem::{Constraints, Field, Space};
use crate::linalg::{Amount, Matrix, Pattern, ScaledMatrix, Sum, add_scaled};
use crate::memory::History;
use crate::problem::Subproblem;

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

    /// What its operator takes at `v`, where its `rate_at` is this.
    fn arguments<'v>(&self, v: &'v [f64], rate: &'v [f64], links: &'v [Arc<Field>]) -> Arguments<'v>
    where
        'a: 'v,
    {
        let u = match self.rate {
            Some(rate) if self.operator.kind == OperatorKind::Enthalpy => rate.origin,
            _ => v,
        };
        Arguments { u, rate, links }
    }

    /// Whether it is zero at `v`, whatever its operator.
    fn vanishes_at(&self, v: &[f64]) -> bool {
        self.scale == 0.0 || self.rate.is_some_and(|rate| std::ptr::eq(rate.origin, v) || rate.origin == v)
    }

    /// The sum of its rows.
    pub fn uptake(&self, v: &[f64], links: &[Arc<Field>]) -> Result<Amount> {
        Ok(self.operator.uptake(self.arguments(v, &self.rate_at(v), links))? * self.scale)
    }
}

#[derive(Clone)]
pub(super) struct Block<'a> {
    pub problem: Subproblem<'a>,
    pub space: &'a Arc<Space>,
    pub pattern: &'a Pattern,
    pub terms: Vec<Term<'a>>,
    /// K.
    pub integral_terms: Option<&'a Arc<IntegralTerms>>,
    /// Those whose sums over the earlier steps are part of the past.
    pub histories: &'a [History],
    /// The rest of the past.
    pub known: Option<&'a [f64]>,
    pub constraints: &'a Constraints,
    pub linked_values: &'a LinkedValues,
    /// The linked values hold for Uₙ, where V = θUₙ + (1 − θ)·previous.
    pub theta: f64,
    /// It may be empty if θ is 1.
    pub previous: &'a [f64],
}

impl<'a> Block<'a> {
    /// The derivative by V of its linear terms, with each matrix once.
    pub fn matrices(&self) -> Vec<ScaledMatrix<'a>> {
        merged_matrices(self.terms.iter())
    }

    /// Its terms that are linear in a link, each with that link.
    pub fn linked_matrices(&self) -> Vec<(usize, ScaledMatrix<'a>)> {
        let mut matrices = Vec::new();
        for term in &self.terms {
            for (link, part) in term.operator.linked_part() {
                matrices.push((link, part.matrix.scaled(term.scale * part.scale)));
            }
        }
        matrices
    }

    /// Whether it needs Newton's method.
    pub fn is_nonlinear(&self) -> bool {
        self.terms.iter().any(|term| term.operator.is_nonlinear()) || !self.linked_values.is_empty()
    }

    pub fn nonlinear_terms(&self) -> impl Iterator<Item = &Term<'a>> {
        self.terms.iter().filter(|term| term.operator.is_nonlinear() && term.scale != 0.0)
    }

    pub fn add_past(&self, scale: f64, sum: &mut Sum<'a>) {
        for history in self.histories {
            history.add_past(scale, sum);
        }
        if let Some(known) = self.known {
            sum.add(scale, known);
        }
    }

    /// Stores minus its left side, with no rows gathered, and returns the sum of the rows of K V. The products with `v`
    /// may be `cached`.
    pub fn residual(
        &self,
        cached: Option<CachedCombination>,
        v: &[f64],
        links: &[Arc<Field>],
        rows: &mut [f64],
    ) -> Result<Amount> {
        let terms: Vec<&Term> = self.terms.iter().filter(|term| !term.vanishes_at(v)).collect();
        let rates: Vec<Vec<f64>> = terms.iter().map(|term| term.rate_at(v)).collect();

        let mut sum = Sum::default();
        self.add_past(-1.0, &mut sum);
        for (term, rate) in terms.iter().zip(&rates) {
            term.operator.add_loads(term.scale, &mut sum);
            if term.rate.is_some() {
                term.operator.add_product(-term.scale, rate, &mut sum);
            } else if term.operator.kind == OperatorKind::Cells {
                term.operator.add_linked_products(-term.scale, links, &mut sum);
            }
        }
        let on_values = terms.iter().copied().filter(|term| term.operator.kind == OperatorKind::Cells);
        for ScaledMatrix { scale, matrix, .. } in merged_matrices(on_values) {
            match cached {
                Some(CachedCombination { products, weights }) => {
                    products.add_product(matrix, weights.map(|weight| -scale * weight), &mut sum);
                }
                None => {
                    sum.add_product(-scale, matrix, v);
                }
            }
        }
        sum.store(rows);

        for (term, rate) in terms.iter().zip(&rates) {
            term.operator.add_from_points(-term.scale, term.arguments(v, rate, links), rows)?;
        }

        let Some(integral_terms) = self.integral_terms else { return Ok(Amount::default()) };
        let mut product = vec![0.0; v.len()];
        integral_terms.add_product(1.0, &|on| Some(on.map_or(v, |link| &links[link].values)), &mut product);
        add_scaled(rows, -1.0, &product);
        Ok(Amount::sum_of(&product))
    }

    /// What its nonlinear terms add to the derivative by V, where the links stay as they are.
    pub fn nonlinear_jacobian(&self, v: &[f64], links: &[Arc<Field>]) -> Result<Matrix> {
        let mut jacobian = Matrix::zeros(self.pattern);
        for term in self.nonlinear_terms() {
            let rate_slope = term.rate.map_or(0.0, |rate| rate.slope);
            let rate = term.rate_at(v);
            term.operator.add_jacobian(term.scale, rate_slope, term.arguments(v, &rate, links), &mut jacobian)?;
        }
        Ok(jacobian)
    }

    /// Calls `add(link, assemble)` for each derivative of those terms by a link. `assemble(scale, matrix)` adds that
    /// many times the derivative to a matrix whose columns are the link's.
    pub fn for_each_link_derivative(
        &self,
        v: &[f64],
        links: &[Arc<Field>],
        mut add: impl FnMut(usize, &dyn Fn(f64, &mut Matrix) -> Result<()>) -> Result<()>,
    ) -> Result<()> {
        for term in self.nonlinear_terms() {
            let rate = term.rate_at(v);
            let input = term.operator.input(term.arguments(v, &rate, links));
            for LinkDerivative { link, assembly } in term.operator.nonlinear.iter().flat_map(|part| &part.by_links) {
                add(*link, &|scale, matrix| {
                    let outcome = assembly.add_to_block(&input, scale * term.scale, &links[*link].space, matrix);
                    outcome.map_err(|failure| term.operator.blame(&failure))
                })?;
            }
        }
        Ok(())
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

/// How large these terms of a matrix are together, by their diagonals and without signs.
pub(super) fn diagonal_size(matrices: &[ScaledMatrix]) -> f64 {
    matrices.iter().map(|part| part.scale.abs() * part.matrix.diagonal_size()).sum()
}
