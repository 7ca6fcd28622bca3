//! Clenshaw–Curtis rules on [0, 1], each with the rule of half its order nested in it.
//!
//! They include the ends of a panel, so they cannot overlook a jump or a thin layer there.

use std::f64::consts::PI;
use std::sync::LazyLock;

/// Enough for a smooth kernel over one step.
pub(super) static QUICK: LazyLock<NestedRule> = LazyLock::new(|| NestedRule::new(8));
pub(super) static THOROUGH: LazyLock<NestedRule> = LazyLock::new(|| NestedRule::new(16));

/// Integrals of a kernel over a span of s.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Moments {
    /// ∫k.
    pub zeroth: f64,
    /// ∫k·(s − start)/width.
    pub first: f64,
    /// ∫|k|.
    pub absolute: f64,
}

impl std::ops::AddAssign for Moments {
    fn add_assign(&mut self, other: Self) {
        self.zeroth += other.zeroth;
        self.first += other.first;
        self.absolute += other.absolute;
    }
}

/// Moments, and their difference from those of the coarser rule, which overstates the error unless there is a jump.
pub(super) struct Approximation {
    pub moments: Moments,
    pub error: f64,
}

/// What is integrated, at one node.
pub(super) struct Integrand {
    /// k, times ds by the rule's variable.
    pub value: f64,
    /// (s − start)/width.
    pub share: f64,
}

pub(super) struct NestedRule {
    pub nodes: Vec<NestedNode>,
}

pub(super) struct NestedNode {
    pub position: f64,
    weight: f64,
    /// That, less its weight in the coarser rule.
    excess: f64,
}

/// The weight of node k in the rule of an even `order`, by the cosine series.
fn weight(k: usize, order: usize) -> f64 {
    let multiplicity = |index: usize, last: usize| if index == 0 || index == last { 1.0 } else { 2.0 };
    let mut sum = 0.0;
    for j in 0..=order / 2 {
        let cosine = (2.0 * PI * (j * k) as f64 / order as f64).cos();
        sum += multiplicity(j, order / 2) * cosine / (1.0 - 4.0 * (j * j) as f64);
    }
    multiplicity(k, order) / (2 * order) as f64 * sum
}

impl NestedRule {
    fn new(order: usize) -> Self {
        let mut nodes = Vec::new();
        for k in 0..=order {
            let position = (PI * k as f64 / (2 * order) as f64).sin().powi(2);
            let coarse = if k.is_multiple_of(2) { weight(k / 2, order / 2) } else { 0.0 };
            nodes.push(NestedNode { position, weight: weight(k, order), excess: weight(k, order) - coarse });
        }
        Self { nodes }
    }

    /// `integrand(k)` is that at node k.
    #[inline]
    pub fn apply(&self, integrand: impl Fn(usize) -> Integrand) -> Approximation {
        let mut moments = Moments::default();
        let mut zeroth_error = 0.0;
        let mut first_error = 0.0;
        for (k, node) in self.nodes.iter().enumerate() {
            let Integrand { value, share } = integrand(k);
            moments.zeroth += node.weight * value;
            moments.first += node.weight * value * share;
            moments.absolute += node.weight * value.abs();
            zeroth_error += node.excess * value;
            first_error += node.excess * value * share;
        }
        Approximation { moments, error: zeroth_error.abs() + first_error.abs() }
    }
}
