//! The scheme's ∂u/∂t, or its Caputo derivative, as a linear function of Vₙ.

use super::balance::Rate;
use crate::error::Result;
use crate::linalg::Sum;
use crate::memory::{History, Kernel, Weighting, Weights};
use crate::problem::{Scheme, Time};

pub(super) struct Derivative<'a> {
    time: &'a Time,
    pub caputo: Option<History>,
    slope: f64,
    /// Where Uₙ₋₁ alone does not make the offset.
    offset: Option<Vec<f64>>,
}

/// The weights of Uₙ, Uₙ₋₁ and Uₙ₋₂ in the scheme's difference at step n.
pub(super) fn difference_weights(time: &Time, n: usize) -> [f64; 3] {
    let step = time.grid.step(n);
    if time.scheme != Scheme::Bdf2 || n == 1 {
        return [1.0 / step, -1.0 / step, 0.0];
    }
    let ratio = step / time.grid.step(n - 1);
    [(1.0 + 2.0 * ratio) / (1.0 + ratio), -(1.0 + ratio), ratio * ratio / (1.0 + ratio)].map(|weight| weight / step)
}

impl<'a> Derivative<'a> {
    pub fn new(time: &'a Time, fractional_order: Option<f64>, length: usize) -> Result<Self> {
        let weighting =
            if time.scheme == Scheme::CrankNicolson { Weighting::QuadraticIncrements } else { Weighting::Increments };
        let weights = fractional_order
            .map(|order| Weights::new(Kernel::new(&Kernel::caputo_formula(order)), time.grid, weighting));
        let caputo = weights.transpose()?.map(|weights| History::new(weights, length, time.tolerance));
        let offset = (caputo.is_some() || time.scheme == Scheme::Bdf2).then(|| vec![0.0; length]);
        Ok(Self { time, caputo, slope: 0.0, offset })
    }

    /// The slope that step n will have.
    pub fn slope_at(&mut self, n: usize) -> Result<f64> {
        let weight = match &mut self.caputo {
            Some(history) => history.weights.row(n, &[n])?[0],
            None => difference_weights(self.time, n)[0],
        };
        Ok(weight / self.time.grid.theta)
    }

    /// `previous` is Uₙ₋₁, and `before` is Uₙ₋₂ if there is one.
    pub fn begin_step(&mut self, n: usize, previous: &[f64], before: &[f64]) -> Result<()> {
        let (mut sum, [newest, of_previous, of_before]) = (Sum::default(), difference_weights(self.time, n));
        if let Some(history) = &mut self.caputo {
            history.begin_step()?;
            self.slope = history.newest_weight() / self.time.grid.theta;
            history.add_past(1.0, sum.add(-self.slope, previous));
        } else {
            self.slope = newest / self.time.grid.theta;
            sum.add(of_previous, previous).add(of_before, before);
        }
        self.offset.iter_mut().for_each(|offset| sum.store(offset));
        Ok(())
    }

    pub fn rate<'b>(&'b self, previous: &'b [f64]) -> Rate<'b> {
        Rate { slope: self.slope, offset: self.offset.as_ref().map_or((-self.slope, previous), |offset| (1.0, offset)) }
    }

    pub fn end_step(&mut self, current: &[f64], previous: &[f64]) {
        if let Some(history) = &mut self.caputo {
            Sum::default().add(1.0, current).add(-1.0, previous).store(history.end_step());
        }
    }
}
