//! The time stepping schemes.
//!
//! Step n imposes the equation at t*ₙ = tₙ₋₁ + θτₙ on Vₙ = θUₙ + (1 − θ)Uₙ₋₁, with ∂u/∂t ≈ Σₖ dₖ·Uₙ₋ₖ. A scheme is its
//! θ and its dₖ, so `cn` is the implicit midpoint rule. Any scheme of this form with θ > 0 is one more entry of
//! [`Scheme::ALL`]. One with several stages is not of this form.

use smallvec::{SmallVec, smallvec};

use super::grid::TimeGrid;

/// d₀, d₁, ...: the weights of Uₙ, Uₙ₋₁, ... in ∂u/∂t. Step n has at most n + 1 of them.
type Difference = SmallVec<[f64; 4]>;

#[derive(Debug)]
pub(crate) struct Scheme {
    /// As the problem file has it.
    pub name: &'static str,
    /// Of accuracy, for a smooth solution.
    pub order: usize,
    /// θ for an ordinary derivative.
    theta: f64,
    /// The weights at step n.
    difference: fn(&TimeGrid, usize) -> Difference,
    /// How many solutions before Uₙ the difference uses: at most `MOST_REACH`.
    pub reach: usize,
    /// Whether stiff modes flip their sign at each step instead of dying out.
    pub rings: bool,
    /// What takes the difference's place for a fractional derivative, if anything can.
    pub caputo: Option<CaputoFormula>,
}

/// A formula for the Caputo derivative of order α.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CaputoFormula {
    /// u is linear on each step. The order is 2 − α.
    L1,
    /// Alikhanov's L2-1σ: u is quadratic on each step but the last. The order is 2, at θ = 1 − α/2.
    Alikhanov,
}

impl CaputoFormula {
    pub fn name(self) -> &'static str {
        match self {
            Self::L1 => "L1",
            Self::Alikhanov => "L2-1σ",
        }
    }
}

const BACKWARD_EULER: Scheme = Scheme {
    name: "be",
    order: 1,
    theta: 1.0,
    difference: two_point_difference,
    reach: 1,
    rings: false,
    caputo: Some(CaputoFormula::L1),
};

const CRANK_NICOLSON: Scheme = Scheme {
    name: "cn",
    order: 2,
    theta: 0.5,
    difference: centred_difference,
    reach: 1,
    rings: true,
    caputo: Some(CaputoFormula::Alikhanov),
};

const BDF2: Scheme =
    Scheme { name: "bdf2", order: 2, theta: 1.0, difference: bdf2_difference, reach: 2, rings: false, caputo: None };

/// (Uₙ − Uₙ₋₁)/τₙ.
fn two_point_difference(grid: &TimeGrid, n: usize) -> Difference {
    smallvec![1.0 / grid.step(n), -1.0 / grid.step(n)]
}

/// The same, which is the slope at t*ₙ for θ = ½. Where a fractional derivative of another field has moved θ, it takes
/// the slope of a parabola instead.
fn centred_difference(grid: &TimeGrid, n: usize) -> Difference {
    let mut difference = two_point_difference(grid, n);
    let CurvatureWeights { of_latest, of_before } = curvature_weights(grid, n, 1.0);
    if of_latest != 0.0 {
        difference[0] += of_latest;
        difference[1] += of_before - of_latest;
        difference.push(-of_before);
    }
    difference
}

/// What u″ adds to a derivative within the last step.
#[derive(Clone, Copy, Default)]
pub(crate) struct CurvatureWeights {
    /// The weight of Uₙ − Uₙ₋₁.
    pub of_latest: f64,
    /// The weight of Uₙ₋₁ − Uₙ₋₂.
    pub of_before: f64,
}

/// For a derivative of this order α at t*ₙ: u″·∫ (t*ₙ − s)^−α (s − the step's middle) ds/Γ(1 − α). That vanishes for
/// θ = 1 − α/2.
fn curvature_weights(grid: &TimeGrid, n: usize, order: f64) -> CurvatureWeights {
    let theta = grid.theta();
    if theta == 1.0 - order / 2.0 || grid.starts_afresh(n) {
        return CurvatureWeights::default();
    }
    let step = grid.step(n);
    let before = grid.step(n - 1);
    let whole = (theta * step).powf(1.0 - order) / libm::tgamma(2.0 - order);
    let of_slopes = whole * step * (2.0 * theta / (2.0 - order) - 1.0) / (step + before);
    CurvatureWeights { of_latest: of_slopes / step, of_before: -of_slopes / before }
}

/// The slope at tₙ of the parabola through Uₙ, Uₙ₋₁ and Uₙ₋₂. The first step has only a line. So has one after a
/// jump in the data, where a parabola would keep half a step of the old rate.
fn bdf2_difference(grid: &TimeGrid, n: usize) -> Difference {
    if grid.starts_afresh(n) {
        return two_point_difference(grid, n);
    }
    let step = grid.step(n);
    let ratio = step / grid.step(n - 1);
    let of_current = (1.0 + 2.0 * ratio) / (1.0 + ratio) / step;
    let of_previous = -(1.0 + ratio) / step;
    let of_before = ratio * ratio / (1.0 + ratio) / step;
    smallvec![of_current, of_previous, of_before]
}

impl Scheme {
    pub const ALL: &[&Self] = &[&BACKWARD_EULER, &CRANK_NICOLSON, &BDF2];
    pub const DEFAULT: &Self = &CRANK_NICOLSON;
    /// It damps what a rough start or a switch excites in the smallest cells.
    pub const FOR_ACCURACY: &Self = &BDF2;
    /// A run keeps this many solutions before Uₙ, and so does a checkpoint.
    pub const MOST_REACH: usize = 5;

    /// θ, for a derivative of this fractional order or else an ordinary one.
    pub fn theta(&self, fractional_order: Option<f64>) -> f64 {
        if let Some(alpha) = fractional_order
            && self.caputo == Some(CaputoFormula::Alikhanov)
        {
            return 1.0 - alpha / 2.0;
        }
        self.theta
    }

    /// What step n adds to the weights of the latest two increments in a Caputo derivative of this order, where another
    /// field has set θ.
    pub fn caputo_correction(&self, grid: &TimeGrid, n: usize, order: f64) -> CurvatureWeights {
        if self.caputo == Some(CaputoFormula::Alikhanov) {
            curvature_weights(grid, n, order)
        } else {
            CurvatureWeights::default()
        }
    }

    /// The weights of step n, on a grid that was made with this scheme's `theta`.
    pub fn weights(&self, grid: &TimeGrid, n: usize) -> StepWeights {
        StepWeights {
            n,
            end: grid.time(n),
            given: grid.for_data(grid.time(n)),
            imposed: grid.for_data(grid.imposed(n)),
            middle: grid.time(n) - grid.step(n) / 2.0,
            theta: grid.theta(),
            difference: (self.difference)(grid, n),
        }
    }
}

/// One step of a scheme on a grid.
#[derive(Clone, Debug)]
pub(crate) struct StepWeights {
    /// From 1.
    pub n: usize,
    /// tₙ.
    pub end: f64,
    /// tₙ, as the time at which Dirichlet values are taken.
    pub given: f64,
    /// t*ₙ, the time at which the equation is imposed.
    pub imposed: f64,
    /// Halfway from tₙ₋₁ to tₙ.
    pub middle: f64,
    pub theta: f64,
    difference: Difference,
}

impl StepWeights {
    /// The weights of Uₙ and of Uₙ₋₁ in Vₙ.
    pub fn weights_in_v(&self) -> [f64; 2] {
        [self.theta, 1.0 - self.theta]
    }

    /// The weights of Vₙ and of Uₙ₋₁ in Uₙ.
    pub fn weights_in_u(&self) -> [f64; 2] {
        [1.0 / self.theta, 1.0 - 1.0 / self.theta]
    }

    /// The weight of Vₙ − Uₙ₋₁ in Uₙ − Uₙ₋₁.
    pub fn increment_slope(&self) -> f64 {
        1.0 / self.theta
    }

    /// The weight of Vₙ in ∂u/∂t.
    pub fn rate_slope(&self) -> f64 {
        self.difference[0] / self.theta
    }

    /// The weights of Uₙ − Uₙ₋₁, Uₙ₋₁ − Uₙ₋₂, ... in ∂u/∂t.
    pub fn weights_of_increments(&self) -> Difference {
        let mut weights = Difference::new();
        let mut sum = 0.0;
        for weight in &self.difference[..self.difference.len() - 1] {
            sum += weight;
            weights.push(sum);
        }
        weights
    }

    /// The weights of Uₙ₋₁ and of Uₙ₋₂ in the Vₙ at which ∂u/∂t vanishes, for a scheme that reaches no farther.
    pub fn weights_at_rest(&self) -> [f64; 2] {
        let of_before = self.weights_of_increments().get(1).map_or(0.0, |weight| weight / self.rate_slope());
        [1.0 - of_before, of_before]
    }

    /// The yₙ − yₙ₋₁ for which the difference of y is `rate`, given the increments before it, the latest first: the
    /// scheme's own integral over time.
    pub fn increment_for(&self, rate: f64, earlier: impl Iterator<Item = f64>) -> f64 {
        let weights = self.weights_of_increments();
        let mut rest = rate;
        for (weight, increment) in weights[1..].iter().zip(earlier) {
            rest -= weight * increment;
        }
        rest / weights[0]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_difference_is_exact_for_polynomials_of_the_scheme_s_order() {
        for scheme in Scheme::ALL {
            let grid = TimeGrid::graded(2.0, 9, 1.7, scheme.theta(None));
            let step = scheme.weights(&grid, 6);
            assert_eq!(step.difference.len(), scheme.reach + 1);
            assert!(scheme.reach <= Scheme::MOST_REACH);
            for power in 0..=scheme.order as i32 {
                let u = |back: usize| grid.time(6 - back).powi(power);
                let exact_rate = f64::from(power) * step.imposed.powi(power - 1);

                let increment = |back: usize| u(back) - u(back + 1);
                let [of_current, of_previous] = step.weights_in_v();
                let mut rate = step.rate_slope() * (of_current * u(0) + of_previous * u(1) - u(1));
                for (back, weight) in step.weights_of_increments().iter().enumerate().skip(1) {
                    rate += weight * increment(back);
                }
                assert!((rate - exact_rate).abs() < 1e-12, "{} on t^{power}", scheme.name);
                let found = step.increment_for(exact_rate, (1..scheme.reach).map(increment));
                assert!((found - increment(0)).abs() < 1e-12);
            }
        }
    }
}
