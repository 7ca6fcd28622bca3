//! Some terms of the equation as an operator on vectors: G(t, u) = A(t)·u − b(t) + N(t, u).
//!
//! What separates into g(t) times a function of space is assembled once, as one matrix or load of the sums
//! A = Σ g(t)·matrix and b = Σ g(t)·load. The rest of A and b, and the nonlinear N, are assembled when they are needed.
//! For a capacity, the matrices act on a rate instead of u, and N takes both.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::expr::{Expr, Values, Var};
use crate::fem::{MatrixAssembly, NotFinite, SweepInput, VectorAssembly};
use crate::linalg::{Matrix, Pattern, ScaledMatrix, Sum};
use crate::problem::Coefficient;

#[derive(Default)]
pub(super) struct Operator {
    /// The coefficients that it was made from. One of them is blamed for a value that is not finite.
    pub suspects: Vec<Coefficient>,
    /// What `set_time` last gave. It must be called before the operator is used.
    pub time: f64,
    pub matrices: Vec<Timed<Arc<Matrix>>>,
    pub loads: Vec<Timed<Vec<f64>>>,
    /// What does not separate.
    pub varying_matrix: Option<VaryingMatrix>,
    pub varying_loads: Vec<VectorAssembly>,
    /// N, with one part for the cells and one for each boundary.
    pub nonlinear: Vec<NonlinearPart>,
}

/// g(t) times something that is assembled once.
pub(super) struct Timed<T> {
    in_time: Expr,
    /// g at the operator's time.
    scale: f64,
    item: T,
}

impl<T> Timed<T> {
    pub fn new(in_time: Expr, item: T) -> Self {
        Self { in_time, scale: 0.0, item }
    }

    /// Returns whether g is finite.
    fn set_time(&mut self, time: f64) -> bool {
        self.scale = self.in_time.at_time(time);
        self.scale.is_finite()
    }
}

pub(super) struct VaryingMatrix {
    pub assembly: MatrixAssembly,
    /// At the operator's time.
    pub matrix: Matrix,
}

pub(super) struct NonlinearPart {
    pub value: VectorAssembly,
    /// Its derivatives, unless they are zero.
    pub by_u: Option<MatrixAssembly>,
    pub by_rate: Option<MatrixAssembly>,
}

impl Operator {
    /// The zero operator, to which an `Assembler` adds the terms of these coefficients.
    pub fn new<'a>(suspects: impl IntoIterator<Item = &'a Coefficient>) -> Self {
        Self { suspects: suspects.into_iter().cloned().collect(), ..Self::default() }
    }

    pub fn blame(&self, failure: &NotFinite) -> Error {
        Coefficient::blame(&self.suspects, &failure.at)
    }

    pub fn set_time(&mut self, time: f64) -> Result<()> {
        self.time = time;
        let mut is_finite = true;
        for matrix in &mut self.matrices {
            is_finite &= matrix.set_time(time);
        }
        for load in &mut self.loads {
            is_finite &= load.set_time(time);
        }
        if !is_finite {
            return Err(Coefficient::blame(&self.suspects, &Values::of(&[(Var::T, time)])));
        }
        if let Some(VaryingMatrix { assembly, matrix }) = &mut self.varying_matrix {
            matrix.clear();
            assembly.add_to(&SweepInput::at_time(time), 1.0, matrix).map_err(|failure| self.blame(&failure))?;
        }
        Ok(())
    }

    pub fn is_nonlinear(&self) -> bool {
        !self.nonlinear.is_empty()
    }

    /// Whether a matrix is assembled anew at each time.
    pub fn is_reassembled(&self) -> bool {
        self.varying_matrix.is_some()
    }

    /// Whether it is linear, with the same matrix at all times.
    pub fn is_constant(&self) -> bool {
        !self.is_nonlinear() && !self.is_reassembled() && self.matrices.iter().all(|timed| !timed.in_time.uses(Var::T))
    }

    /// Whether it does not act on u at all.
    pub fn is_load(&self) -> bool {
        self.matrices.is_empty() && !self.is_reassembled() && !self.is_nonlinear()
    }

    /// Its linear part at its time.
    pub fn linear_part(&self) -> impl Iterator<Item = ScaledMatrix<'_>> {
        let separated = self.matrices.iter().map(|timed| timed.item.scaled(timed.scale));
        separated.chain(self.varying_matrix.iter().map(|varying| varying.matrix.scaled(1.0)))
    }

    /// The matrices that were assembled once, which it may share with other operators.
    pub fn separated_matrices(&self) -> impl Iterator<Item = &Arc<Matrix>> {
        self.matrices.iter().map(|timed| &timed.item)
    }

    /// Adds scale·(its linear part)·vector.
    pub fn add_product<'a>(&'a self, scale: f64, vector: &'a [f64], sum: &mut Sum<'a>) {
        for part in self.linear_part() {
            sum.add_product(scale * part.scale, part.matrix, vector);
        }
    }

    /// Adds `scale` times the loads that were assembled once.
    pub fn add_separated_loads<'a>(&'a self, scale: f64, sum: &mut Sum<'a>) {
        for load in &self.loads {
            sum.add(scale * load.scale, &load.item);
        }
    }

    /// Adds `scale` times the other loads.
    pub fn add_varying_loads(&self, scale: f64, target: &mut [f64]) -> Result<()> {
        if scale == 0.0 {
            return Ok(());
        }
        for load in &self.varying_loads {
            load.add_to(&SweepInput::at_time(self.time), scale, target).map_err(|failure| self.blame(&failure))?;
        }
        Ok(())
    }

    /// Adds scale·N. `rate` may be empty unless this is a capacity.
    pub fn add_nonlinear_part(&self, scale: f64, u: &[f64], rate: &[f64], target: &mut [f64]) -> Result<()> {
        let input = SweepInput { time: self.time, u, rate };
        for part in &self.nonlinear {
            part.value.add_to(&input, scale, target).map_err(|failure| self.blame(&failure))?;
        }
        Ok(())
    }

    /// Adds scale·(∂N/∂u + rate_slope·∂N/∂rate): the derivative of scale·N by u, if the rate changes with u by that
    /// slope.
    pub fn add_jacobian(
        &self,
        scale: f64,
        rate_slope: f64,
        u: &[f64],
        rate: &[f64],
        target: &mut Matrix,
    ) -> Result<()> {
        let input = SweepInput { time: self.time, u, rate };
        for part in &self.nonlinear {
            if let Some(by_u) = &part.by_u {
                by_u.add_to(&input, scale, target).map_err(|failure| self.blame(&failure))?;
            }
            if let Some(by_rate) = &part.by_rate {
                by_rate.add_to(&input, scale * rate_slope, target).map_err(|failure| self.blame(&failure))?;
            }
        }
        Ok(())
    }

    /// The derivative at `u` by u, or for a capacity by the rate. It is for estimates only, and lacks some of
    /// N where that has no value.
    pub fn linearized(&self, u: &[f64], pattern: &Pattern) -> Matrix {
        let mut matrix = Matrix::zeros(pattern);
        matrix.set_to_sum(self.linear_part());
        // At the rate zero, a capacity's derivative by u vanishes.
        self.add_jacobian(1.0, 1.0, u, &vec![0.0; u.len()], &mut matrix).ok();
        matrix
    }

    /// Stores G(u).
    pub fn evaluate(&self, u: &[f64], target: &mut [f64]) -> Result<()> {
        let mut product = Sum::default();
        self.add_product(1.0, u, &mut product);
        self.store_minus_loads(&mut product, target)?;
        self.add_nonlinear_part(1.0, u, &[], target)
    }

    /// Stores c(u)·rate, for a capacity.
    pub fn evaluate_on_rate(&self, u: &[f64], rate: &[f64], target: &mut [f64]) -> Result<()> {
        let mut product = Sum::default();
        self.add_product(1.0, rate, &mut product);
        product.store(target);
        self.add_nonlinear_part(1.0, u, rate, target)
    }

    /// Stores the `product` of its linear part with some vector, minus its loads.
    pub fn store_minus_loads<'a>(&'a self, product: &mut Sum<'a>, target: &mut [f64]) -> Result<()> {
        self.add_separated_loads(-1.0, product);
        product.store(target);
        self.add_varying_loads(-1.0, target)
    }
}
