//! Loops over plain vectors, with vector instructions chosen at run time.
//!
//! Two vectors in one operation must have one length. Anything else is a fault in the caller, and panics.

use multiversion::multiversion;

/// Sums that run side by side, enough to fill the processor's vector units.
const LANES: usize = 16;
/// A sum of squares within this range has neither overflowed nor lost digits to underflow.
const SAFE_SQUARES: std::ops::Range<f64> = 1e-280..1e280;

#[multiversion(targets("x86_64+avx512f+fma", "x86_64+avx2+fma"))]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    assert!(a.len() == b.len(), "the vectors differ in length");
    let (a_chunks, a_tail) = a.as_chunks::<LANES>();
    let (b_chunks, b_tail) = b.as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        for lane in 0..LANES {
            sums[lane] += a[lane] * b[lane];
        }
    }
    let tail: f64 = a_tail.iter().zip(b_tail).map(|(a, b)| a * b).sum();
    sums.iter().sum::<f64>() + tail
}

/// The Euclidean norm, also where the squares would overflow or underflow.
pub(crate) fn norm(vector: &[f64]) -> f64 {
    let square = dot(vector, vector);
    if SAFE_SQUARES.contains(&square) {
        return square.sqrt();
    }
    let size = largest(vector);
    if size == 0.0 {
        return 0.0;
    }
    let scaled_square: f64 = vector.iter().map(|entry| (entry / size).powi(2)).sum();
    size * scaled_square.sqrt()
}

/// The largest magnitude, which is not finite if any entry is not. A fold with `f64::max` would pass over NaN.
#[multiversion(targets("x86_64+avx512f+fma", "x86_64+avx2+fma"))]
pub(crate) fn largest(vector: &[f64]) -> f64 {
    // Magnitudes order as their bits do, with NaN last. AVX2 compares only signed integers.
    let mut most = 0_i64;
    for entry in vector {
        most = most.max(entry.abs().to_bits() as i64);
    }
    f64::from_bits(most as u64)
}

/// target += factor·source.
#[multiversion(targets("x86_64+avx512f+fma", "x86_64+avx2+fma"))]
pub(crate) fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    assert!(target.len() == source.len(), "the vectors differ in length");
    for (target, source) in target.iter_mut().zip(source) {
        *target += factor * source;
    }
}

/// target *= factor.
#[inline]
pub(crate) fn scale(target: &mut [f64], factor: f64) {
    for entry in target {
        *entry *= factor;
    }
}

/// target *= factors, entry by entry.
#[multiversion(targets("x86_64+avx2+fma"))]
pub(crate) fn multiply(target: &mut [f64], factors: &[f64]) {
    assert!(target.len() == factors.len(), "the vectors differ in length");
    for (entry, factor) in target.iter_mut().zip(factors) {
        *entry *= factor;
    }
}
