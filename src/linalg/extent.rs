//! The least and the greatest of some numbers.

use multiversion::multiversion;
use serde::{Deserialize, Serialize};

/// Checkpoints store these field names.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Extent {
    pub low: f64,
    pub high: f64,
}

impl Extent {
    /// It is not finite if any entry is not, or if there is none.
    pub fn of(vector: &[f64]) -> Self {
        scan(vector)
    }

    pub fn is_finite(self) -> bool {
        self.low.is_finite() && self.high.is_finite()
    }

    pub fn union(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    /// The largest magnitude.
    pub fn peak(self) -> f64 {
        self.low.abs().max(self.high.abs())
    }

    pub fn spread(self) -> f64 {
        self.high - self.low
    }
}

#[multiversion(targets("x86_64+avx512f+fma", "x86_64+avx2+fma"))]
fn scan(vector: &[f64]) -> Extent {
    // With the other bits of a negative number flipped, numbers order as integers do, and NaN lies beyond both ends.
    // Flipping again undoes it.
    let flipped = |bits: i64| if bits < 0 { bits ^ i64::MAX } else { bits };
    let mut low = i64::MAX;
    let mut high = i64::MIN;
    for entry in vector {
        let key = flipped(entry.to_bits() as i64);
        low = low.min(key);
        high = high.max(key);
    }
    Extent { low: f64::from_bits(flipped(low) as u64), high: f64::from_bits(flipped(high) as u64) }
}
