//! A sum, with what its error is to be measured against.

use std::ops::{AddAssign, Mul};

use multiversion::multiversion;

/// Sums that run side by side.
const LANES: usize = 8;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Amount {
    pub net: f64,
    /// The same sum without signs.
    pub gross: f64,
}

impl Amount {
    /// What could not be computed. Any sum with it is unknown too.
    pub const UNKNOWN: Self = Self { net: f64::NAN, gross: f64::NAN };

    /// Of a single term.
    pub fn of(net: f64) -> Self {
        Self { net, gross: net.abs() }
    }

    pub fn sum_of(terms: &[f64]) -> Self {
        sum_in_lanes(terms, None)
    }

    /// Σ weightᵢ·valueᵢ.
    pub fn weighted(weights: &[f64], values: &[f64]) -> Self {
        sum_in_lanes(values, Some(weights))
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn sum_in_lanes(values: &[f64], weights: Option<&[f64]>) -> Amount {
    let mut net = [0.0; LANES];
    let mut gross = [0.0; LANES];
    let (chunks, tail) = values.as_chunks::<LANES>();
    let weight_chunks = weights.map(|weights| weights.as_chunks::<LANES>().0);
    for (index, chunk) in chunks.iter().enumerate() {
        let factors = weight_chunks.map_or(&[1.0; LANES], |weights| &weights[index]);
        for lane in 0..LANES {
            let term = factors[lane] * chunk[lane];
            net[lane] += term;
            gross[lane] += term.abs();
        }
    }
    let mut sum = Amount { net: net.iter().sum(), gross: gross.iter().sum() };
    for index in values.len() - tail.len()..values.len() {
        sum += Amount::of(weights.map_or(1.0, |weights| weights[index]) * values[index]);
    }
    sum
}

impl AddAssign for Amount {
    fn add_assign(&mut self, other: Self) {
        self.net += other.net;
        self.gross += other.gross;
    }
}

impl Mul<f64> for Amount {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self { net: self.net * factor, gross: self.gross * factor.abs() }
    }
}
