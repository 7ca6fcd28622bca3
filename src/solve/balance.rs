//! The equation of one step, or of a steady problem: Σ scale·G(V) + K V + past = 0.

use smallvec::SmallVec;

use super::operator::Operator;
use crate::error::Result;
use crate::linalg::{Coupling, Matrix, Pattern, Sum};

/// What a capacity acts on: slope·V + offset.0·offset.1.
#[derive(Clone, Copy)]
pub(super) struct Rate<'a> {
    pub slope: f64,
    pub offset: (f64, &'a [f64]),
}

impl Rate<'_> {
    pub fn store(&self, v: &[f64], target: &mut Vec<f64>) {
        target.resize(v.len(), 0.0);
        Sum::default().add(self.slope, v).add(self.offset.0, self.offset.1).store(target);
    }
}

pub(super) struct Term<'a> {
    pub operator: &'a Operator,
    pub scale: f64,
    /// For a capacity.
    pub rate: Option<Rate<'a>>,
}

pub(super) type Matrices<'a> = SmallVec<[(f64, &'a Matrix); 16]>;

pub(super) struct Balance<'a> {
    pub terms: SmallVec<[Term<'a>; 16]>,
    pub coupling: Option<&'a dyn Coupling>,
    pub pattern: &'a Pattern,
}

impl<'a> Balance<'a> {
    pub fn is_nonlinear(&self) -> bool {
        self.terms.iter().any(|term| term.operator.is_nonlinear())
    }

    /// The sparse linear part S, with each matrix once.
    pub fn matrices(&self) -> Matrices<'a> {
        let mut matrices = Matrices::new();
        for term in &self.terms {
            for (factor, matrix) in term.operator.matrices() {
                let scale = term.scale * term.rate.map_or(1.0, |rate| rate.slope) * factor;
                match matrices.iter_mut().find(|known| std::ptr::eq(known.1, matrix)) {
                    Some(known) => known.0 += scale,
                    None => matrices.push((scale, matrix)),
                }
            }
        }
        matrices
    }

    /// All that does not depend on V, moved to the right side. `sum` holds the past, moved there already.
    pub fn right_side(&self, sum: &mut Sum<'a>, target: &mut [f64]) -> Result<()> {
        for term in &self.terms {
            term.operator.add_loads(term.scale, sum);
            if let Some(Rate { offset: (factor, vector), .. }) = term.rate {
                term.operator.add_product(-term.scale * factor, vector, sum);
            }
        }
        sum.store(target);
        self.terms.iter().try_for_each(|term| term.operator.add_varying_loads(term.scale, target))
    }

    /// The right side minus the left, in the rows from `first` on. `rate` is work space.
    pub fn residual(
        &self,
        right_side: &[f64],
        v: &[f64],
        first: usize,
        rate: &mut Vec<f64>,
        target: &mut [f64],
    ) -> Result<()> {
        let mut sum = Sum::default();
        sum.add(1.0, right_side);
        for (scale, matrix) in self.matrices() {
            sum.add_product(-scale, matrix, v);
        }
        sum.store_from(first, &mut target[first..]);
        if let Some(coupling) = self.coupling {
            coupling.add_product(-1.0, v, target);
        }
        self.for_each_nonlinear(v, rate, |term, rate| term.operator.add_nonlinear_part(-term.scale, v, rate, target))
    }

    /// The derivative of the nonlinear parts by V.
    pub fn jacobian(&self, v: &[f64], rate: &mut Vec<f64>) -> Result<Matrix> {
        let mut jacobian = Matrix::zeros(self.pattern);
        self.for_each_nonlinear(v, rate, |term, rate| {
            let scales = [term.scale, term.scale * term.rate.map_or(0.0, |rate| rate.slope)];
            term.operator.add_jacobian(scales, v, rate, self.pattern, &mut jacobian)
        })?;
        Ok(jacobian)
    }

    fn for_each_nonlinear(
        &self,
        v: &[f64],
        rate: &mut Vec<f64>,
        mut visit: impl FnMut(&Term, &[f64]) -> Result<()>,
    ) -> Result<()> {
        for term in self.terms.iter().filter(|term| term.operator.is_nonlinear() && term.scale != 0.0) {
            rate.clear();
            term.rate.iter().for_each(|formula| formula.store(v, rate));
            visit(term, rate)?;
        }
        Ok(())
    }
}
