//! The equation of one step, or of a steady problem, in the unknown vector V: Σ scale·G(V) + K V + past = 0.
//!
//! Its linear part is (S + K) V = right side, where S is sparse and K holds the integral terms in space.

use std::ops::Range;

use super::operator::Operator;
use crate::error::Result;
use crate::fem::Constraints;
use crate::linalg::{Coupling, Matrix, Pattern, ScaledMatrix, Sum};
use crate::memory::History;

/// What a capacity acts on, as a function of V: slope·V + offset_weight·offset.
#[derive(Clone, Copy)]
pub(super) struct Rate<'a> {
    pub slope: f64,
    pub offset_weight: f64,
    pub offset: &'a [f64],
}

impl Rate<'_> {
    /// With no offset.
    pub fn proportional(slope: f64) -> Self {
        Self { slope, offset_weight: 0.0, offset: &[] }
    }

    fn at(&self, v: &[f64]) -> Vec<f64> {
        let mut rate = vec![0.0; v.len()];
        Sum::default().add(self.slope, v).add(self.offset_weight, self.offset).store(&mut rate);
        rate
    }
}

/// scale·G(V).
pub(super) struct Term<'a> {
    pub operator: &'a Operator,
    pub scale: f64,
    /// For a capacity.
    pub rate: Option<Rate<'a>>,
}

impl Term<'_> {
    /// Empty unless this is a capacity.
    fn rate_at(&self, v: &[f64]) -> Vec<f64> {
        self.rate.map_or_else(Vec::new, |rate| rate.at(v))
    }
}

pub(super) struct System<'a> {
    pub terms: Vec<Term<'a>>,
    /// K.
    pub coupling: Option<&'a dyn Coupling>,
    /// Those whose sums over the earlier steps make the past.
    pub histories: &'a [History],
    pub constraints: &'a Constraints,
    pub pattern: &'a Pattern,
}

impl<'a> System<'a> {
    pub fn is_nonlinear(&self) -> bool {
        self.terms.iter().any(|term| term.operator.is_nonlinear())
    }

    /// S, with each matrix once.
    pub fn matrices(&self) -> Vec<ScaledMatrix<'a>> {
        let mut matrices: Vec<ScaledMatrix> = Vec::new();
        for term in &self.terms {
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

    /// Stores all that does not depend on V, moved to the right side.
    pub fn right_side(&self, target: &mut [f64]) -> Result<()> {
        self.right_side_plus(&mut Sum::default(), target)
    }

    /// Stores that plus the terms that `sum` holds already.
    pub fn right_side_plus<'s>(&'s self, sum: &mut Sum<'s>, target: &mut [f64]) -> Result<()> {
        for history in self.histories {
            history.add_past(-1.0, sum);
        }
        for term in &self.terms {
            term.operator.add_separated_loads(term.scale, sum);
            if let Some(rate) = term.rate {
                term.operator.add_product(-term.scale * rate.offset_weight, rate.offset, sum);
            }
        }
        sum.store(target);
        for term in &self.terms {
            term.operator.add_varying_loads(term.scale, target)?;
        }
        Ok(())
    }

    /// Stores the right side minus the left.
    pub fn residual(&self, right_side: &[f64], v: &[f64], target: &mut [f64]) -> Result<()> {
        self.residual_in(0..v.len(), right_side, v, target)
    }

    /// The same in the fixed rows, where it is what flows out. The free rows of `target` are left without meaning.
    pub fn residual_in_fixed_rows(&self, right_side: &[f64], v: &[f64], target: &mut [f64]) -> Result<()> {
        let fixed = self.constraints.fixed();
        if fixed.is_empty() {
            return Ok(());
        }
        self.residual_in(fixed, right_side, v, target)
    }

    fn residual_in(&self, rows: Range<usize>, right_side: &[f64], v: &[f64], target: &mut [f64]) -> Result<()> {
        let mut sum = Sum::default();
        sum.add(1.0, right_side);
        for ScaledMatrix { scale, matrix } in self.matrices() {
            sum.add_product(-scale, matrix, v);
        }
        sum.store_rows(rows, target);
        if let Some(coupling) = self.coupling {
            coupling.add_product(-1.0, v, target);
        }
        for term in self.nonlinear_terms() {
            term.operator.add_nonlinear_part(-term.scale, v, &term.rate_at(v), target)?;
        }
        Ok(())
    }

    /// The derivative of the nonlinear parts by V.
    pub fn nonlinear_jacobian(&self, v: &[f64]) -> Result<Matrix> {
        let mut jacobian = Matrix::zeros(self.pattern);
        for term in self.nonlinear_terms() {
            let rate_slope = term.rate.map_or(0.0, |rate| rate.slope);
            term.operator.add_jacobian(term.scale, rate_slope, v, &term.rate_at(v), &mut jacobian)?;
        }
        Ok(jacobian)
    }

    fn nonlinear_terms(&self) -> impl Iterator<Item = &Term<'a>> {
        self.terms.iter().filter(|term| term.operator.is_nonlinear() && term.scale != 0.0)
    }
}
