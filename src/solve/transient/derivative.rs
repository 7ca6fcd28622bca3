//! The scheme's ∂u/∂t, or its Caputo derivative, as a linear function of Vₙ.

use crate::error::Result;
use crate::linalg::Sum;
use crate::memory::{History, Kernel, Weights};
use crate::problem::TimeSettings;
use crate::solve::system::Rate;
use crate::time::StepWeights;

/// The history of increments that a derivative of this fractional order needs, for vectors of `length` entries. The
/// problem's checks have refused a scheme without a Caputo formula.
pub(super) fn caputo_history(time: &TimeSettings, order: Option<f64>, length: usize) -> Result<Option<History>> {
    let (Some(order), Some(formula)) = (order, time.scheme.caputo) else { return Ok(None) };
    let kernel = Kernel::new(&Kernel::caputo_formula(order));
    let weights = Weights::new(kernel, &time.grid, formula.into())?;
    Ok(Some(History::new(weights, length, time.tolerance)))
}

/// Uₙ − Uₙ₋₁ as a function of Vₙ. It is the rate that a memory term's capacity acts on.
pub(super) fn increment<'a>(step: &StepWeights, previous: &'a [f64]) -> Rate<'a> {
    Rate { slope: step.increment_slope(), origin: previous }
}

/// Stores Uₙ − Uₙ₋₁.
pub(super) fn store_increment(current: &[f64], previous: &[f64], target: &mut [f64]) {
    Sum::default().add(1.0, current).add(-1.0, previous).store(target);
}

/// The weight of Vₙ in the derivative, where a Caputo derivative gives the newest increment this weight.
pub(super) fn slope(step: &StepWeights, caputo_weight: Option<f64>) -> f64 {
    match caputo_weight {
        Some(weight) => weight * step.increment_slope(),
        None => step.rate_slope(),
    }
}

/// Work space for the derivative.
#[derive(Default)]
pub(super) struct Derivative {
    /// The Vₙ at which it vanishes, where that is not Uₙ₋₁.
    origin: Vec<f64>,
}

impl Derivative {
    /// `earlier` is Uₙ₋₂, Uₙ₋₃, ... A Caputo history must have begun this step.
    pub fn rate<'a>(
        &'a mut self,
        step: &StepWeights,
        previous: &'a [f64],
        earlier: impl Iterator<Item = &'a Vec<f64>>,
        caputo: Option<&History>,
    ) -> Rate<'a> {
        let slope = slope(step, caputo.map(History::newest_weight));
        let mut origin = Sum::default();
        if let Some(history) = caputo {
            history.add_past(-1.0 / slope, &mut origin);
        } else {
            let weights = step.weights_of_increments();
            if weights.len() == 1 {
                return Rate { slope, origin: previous };
            }
            let mut later = previous;
            for (&weight, solution) in weights[1..].iter().zip(earlier) {
                origin.add(-weight / slope, later).add(weight / slope, solution);
                later = solution;
            }
        }
        // Last, so that a solution which has not changed stays as it is to the last bit.
        origin.add(1.0, previous);
        self.origin.resize(previous.len(), 0.0);
        origin.store(&mut self.origin);
        Rate { slope, origin: &self.origin }
    }
}
