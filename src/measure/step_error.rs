//! The L2 error at every step, for little more than one sparse product where the exact solution separates.
//!
//! With u = Σ gₖ(t)·hₖ, let Iₖ interpolate hₖ, rₖ = hₖ − Iₖ, and e = U − Σ gₖIₖ. Then
//! ‖U − u‖² = eᵀMe − 2 Σ gₖ (e, rₖ) + Σ gₖgₗ (rₖ, rₗ). Each term is as small as the error, so nothing cancels.

use std::sync::Arc;

use super::errors::{EXTRA_DEGREES, squared_error};
use crate::expr::{Expr, Var};
use crate::fem::{BilinearForm, Domain, MatrixAssembly, Reuse, Space, Sweep, SweepInput, VectorAssembly};
use crate::linalg::{Matrix, Sum, add_scaled, dot};
use crate::solve::Moment;

/// The products of the rests cost the square of this many sweeps.
const MOST_MODES: usize = 4;

pub(crate) enum StepErrorMeter {
    Separated(SeparatedError),
    /// Of (U − u)².
    Swept(Box<Sweep>),
}

pub(crate) struct SeparatedError {
    mass: Matrix,
    modes: Vec<ExactMode>,
    /// Work space: e, and Me.
    deviation: Vec<f64>,
    product: Vec<f64>,
}

struct ExactMode {
    /// gₖ.
    in_time: Expr,
    /// Iₖ.
    interpolant: Vec<f64>,
    /// (φᵢ, rₖ) for each shape function.
    rest_moments: Vec<f64>,
    /// (rₖ, rₗ) for each l.
    rest_products: Vec<f64>,
}

impl StepErrorMeter {
    pub fn new(space: &Arc<Space>, exact: &Expr) -> Self {
        let domain = Domain::cells(space, EXTRA_DEGREES);
        match SeparatedError::new(space, &domain, exact) {
            Some(separated) => Self::Separated(separated),
            None => Self::Swept(Box::new(Sweep::new(&domain, &[squared_error(Var::U, exact)], Reuse::Seldom))),
        }
    }

    /// NaN where the exact solution has no value.
    pub fn l2_error(&mut self, moment: &Moment) -> f64 {
        let input = SweepInput::with_u(moment.time, &moment.field.values);
        match self {
            Self::Separated(separated) => separated.squared(moment).abs().sqrt(),
            Self::Swept(sweep) => sweep.integral(&input).map_or(f64::NAN, |square| square.net.sqrt()),
        }
    }
}

impl SeparatedError {
    fn new(space: &Arc<Space>, domain: &Domain, exact: &Expr) -> Option<Self> {
        let separated = exact.separate();
        if !separated.rest.is_zero() || separated.terms.len() > MOST_MODES {
            return None;
        }
        let mut mass = Matrix::zeros(&space.pattern());
        let assembly = MatrixAssembly::new(domain, &BilinearForm::mass(1.0), Reuse::Seldom);
        assembly.store(&SweepInput::at_time(0.0), &mut mass).ok()?;
        let nodes = space.nodes();
        let interpolants: Vec<Vec<f64>> =
            separated.terms.iter().map(|term| space.interpolate(&nodes, &term.in_place, 0.0)).collect();
        let mut modes = Vec::new();
        for (term, interpolant) in separated.terms.iter().zip(&interpolants) {
            let mut rest_moments = VectorAssembly::load(domain, &term.in_place).ok()?;
            add_scaled(&mut rest_moments, -1.0, &mass.times(interpolant));

            let mut rest_products = Vec::new();
            for (other, other_interpolant) in separated.terms.iter().zip(&interpolants) {
                // A sweep has two fields, so the rate stands in for the second interpolant.
                let product = (&term.in_place - Var::U) * (&other.in_place - Var::Rate);
                let input = SweepInput::with_rate(0.0, interpolant, other_interpolant);
                rest_products.push(Sweep::new(domain, &[product], Reuse::Seldom).integral(&input).ok()?.net);
            }
            modes.push(ExactMode {
                in_time: term.in_time.clone(),
                interpolant: interpolant.clone(),
                rest_moments,
                rest_products,
            });
        }
        Some(Self { mass, modes, deviation: space.zeros(), product: space.zeros() })
    }

    fn squared(&mut self, moment: &Moment) -> f64 {
        let factors: Vec<f64> = self.modes.iter().map(|mode| mode.in_time.at_time(moment.time)).collect();
        let mut deviation = Sum::default();
        deviation.add(1.0, &moment.field.values);
        for (mode, factor) in self.modes.iter().zip(&factors) {
            deviation.add(-factor, &mode.interpolant);
        }
        deviation.store(&mut self.deviation);

        let mut product = Sum::default();
        product.add_product(1.0, &self.mass, &self.deviation);
        let mut of_rests = 0.0;
        for (mode, factor) in self.modes.iter().zip(&factors) {
            product.add(-2.0 * factor, &mode.rest_moments);
            of_rests += factor * dot(&mode.rest_products, &factors);
        }
        product.store(&mut self.product);
        dot(&self.deviation, &self.product) + of_rests
    }
}
