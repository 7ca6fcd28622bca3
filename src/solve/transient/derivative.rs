//! The scheme's ∂u/∂t, or its Caputo derivative, as a linear function of Vₙ.

use smallvec::smallvec;

use crate::error::Result;
use crate::linalg::Sum;
use crate::memory::{History, Kernel, Weights};
use crate::problem::TimeSettings;
use crate::solve::block::Rate;
use crate::time::{CurvatureWeights, StepWeights};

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

/// What a Caputo derivative is made of in one step.
#[derive(Clone, Copy)]
pub(super) struct Caputo<'a> {
    /// It must have begun the step.
    pub history: &'a History,
    /// See `Scheme::caputo_correction`.
    pub correction: CurvatureWeights,
}

impl<'a> Caputo<'a> {
    /// `None` for an ordinary derivative, which has neither.
    pub fn new(time: &TimeSettings, n: usize, order: Option<f64>, history: Option<&'a History>) -> Option<Self> {
        Some(Self { history: history?, correction: time.scheme.caputo_correction(&time.grid, n, order?) })
    }

    /// That of Uₙ − Uₙ₋₁.
    pub fn newest_weight(self) -> f64 {
        self.history.newest_weight() + self.correction.of_latest
    }
}

/// The weight of Vₙ in the derivative, where a Caputo derivative gives the newest increment this weight.
pub(super) fn slope(step: &StepWeights, caputo_weight: Option<f64>) -> f64 {
    match caputo_weight {
        Some(weight) => weight * step.increment_slope(),
        None => step.rate_slope(),
    }
}

/// The derivative in one step.
#[derive(Default)]
pub(super) struct Derivative {
    /// The weight of Vₙ.
    slope: f64,
    /// The Vₙ at which it vanishes; empty where that is Uₙ₋₁.
    origin: Vec<f64>,
}

impl Derivative {
    /// `earlier` is Uₙ₋₂, Uₙ₋₃, ...
    pub fn begin_step<'a>(
        &mut self,
        step: &StepWeights,
        previous: &[f64],
        earlier: impl Iterator<Item = &'a Vec<f64>>,
        caputo: Option<Caputo>,
    ) {
        self.slope = slope(step, caputo.map(Caputo::newest_weight));
        let mut origin = Sum::default();
        // Of Uₙ − Uₙ₋₁, Uₙ₋₁ − Uₙ₋₂, ...
        let weights = match caputo {
            Some(Caputo { history, correction }) => {
                history.add_past(-1.0 / self.slope, &mut origin);
                smallvec![correction.of_latest, correction.of_before]
            }
            None => step.weights_of_increments(),
        };
        if weights.len() == 1 {
            self.origin.clear();
            return;
        }
        let mut later = previous;
        for (&weight, solution) in weights[1..].iter().zip(earlier) {
            origin.add(-weight / self.slope, later).add(weight / self.slope, solution);
            later = solution;
        }
        // Last, so that a solution which has not changed stays as it is to the last bit.
        origin.add(1.0, previous);
        self.origin.resize(previous.len(), 0.0);
        origin.store(&mut self.origin);
    }

    pub fn rate<'a>(&'a self, previous: &'a [f64]) -> Rate<'a> {
        Rate { slope: self.slope, origin: if self.origin.is_empty() { previous } else { &self.origin } }
    }
}
