//! The ways to turn ∫₀ᵗ k(t,s)·G(s) ds into a sum over the steps.

use crate::time::{CaputoFormula, Scheme};

/// The rule for a memory term's integral.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MemoryRule {
    /// G is linear between its values on Vⱼ at t*ⱼ, and constant before t*₁. The kernel is integrated against that.
    /// A scheme of first order takes `Weighting::StepValues` instead.
    Product,
    /// The point rules take k·G on U₀, ..., Uₙ₋₁ at t₀, ..., tₙ₋₁ and on Vₙ at t*ₙ.
    Left,
    Right,
    Trapezoid,
}

impl MemoryRule {
    pub const ALL: [Self; 4] = [Self::Product, Self::Left, Self::Right, Self::Trapezoid];

    /// As the problem file has it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Product => "product",
            Self::Left => "left",
            Self::Right => "right",
            Self::Trapezoid => "trapezoid",
        }
    }

    /// Whether it takes the kernel's values at points, instead of integrating it.
    pub fn is_pointwise(self) -> bool {
        self != Self::Product
    }
}

/// What G is, and how it is integrated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Weighting {
    /// G depends on the values of u.
    Values(MemoryRule),
    /// The same, with G constant on each step at its value on Vⱼ, as backward Euler takes its own flux. A linear G
    /// would give V₁ one and a half steps, and so keep half as much again of a rough start in the memory for ever.
    StepValues,
    /// G is ∂u/∂s, taken as constant on each step: the L1 scheme.
    Increments,
    /// The same, with u quadratic through tⱼ₋₁, tⱼ, tⱼ₊₁ on each step but the last: Alikhanov's L2-1σ.
    QuadraticIncrements,
}

/// On what step j leaves its Gⱼ in a history.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Remembered {
    /// Vⱼ, at t*ⱼ.
    Blend,
    /// Uⱼ, at tⱼ. Such a history starts with U₀.
    Solution,
    /// Uⱼ − Uⱼ₋₁.
    Increment,
}

impl Weighting {
    pub fn of_values(rule: MemoryRule, scheme: &Scheme) -> Self {
        if rule == MemoryRule::Product && scheme.order == 1 { Self::StepValues } else { Self::Values(rule) }
    }

    pub fn remembered(self) -> Remembered {
        match self {
            Self::Values(MemoryRule::Product) | Self::StepValues => Remembered::Blend,
            Self::Values(_) => Remembered::Solution,
            Self::Increments | Self::QuadraticIncrements => Remembered::Increment,
        }
    }

    pub fn is_pointwise(self) -> bool {
        matches!(self, Self::Values(rule) if rule.is_pointwise())
    }

    /// Whether G₀ has any weight. The rule `right` gives it none, and so does not need its data to have a value there.
    pub fn needs_start(self) -> bool {
        self.is_pointwise() && self != Self::Values(MemoryRule::Right)
    }

    pub fn acts_on_values(self) -> bool {
        matches!(self, Self::Values(_) | Self::StepValues)
    }
}

impl From<CaputoFormula> for Weighting {
    fn from(formula: CaputoFormula) -> Self {
        match formula {
            CaputoFormula::L1 => Self::Increments,
            CaputoFormula::Alikhanov => Self::QuadraticIncrements,
        }
    }
}
