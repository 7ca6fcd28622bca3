//! Loops over plain vectors, with vector instructions chosen at run time.

use multiversion::multiversion;
use smallvec::SmallVec;

const LANES: usize = 16;

#[multiversion(targets("x86_64+avx512f+fma", "x86_64+avx2+fma"))]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    let ((a, a_tail), (b, b_tail)) = (a[..length].as_chunks::<LANES>(), b[..length].as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..LANES {
            sums[lane] += a[lane] * b[lane];
        }
    }
    sums.iter().sum::<f64>() + a_tail.iter().zip(b_tail).map(|(a, b)| a * b).sum::<f64>()
}

/// The Euclidean norm, also where the squares would overflow or underflow.
pub(crate) fn norm(vector: &[f64]) -> f64 {
    let square = dot(vector, vector);
    if (1e-280..1e280).contains(&square) {
        return square.sqrt();
    }
    let scale = largest(vector);
    if scale == 0.0 { 0.0 } else { scale * vector.iter().map(|entry| (entry / scale).powi(2)).sum::<f64>().sqrt() }
}

/// The largest magnitude, which is not finite if any entry is not.
#[multiversion(targets("x86_64+avx512f+fma", "x86_64+avx2+fma"))]
pub(crate) fn largest(vector: &[f64]) -> f64 {
    // Magnitudes order as their bits do, with NaN last.
    f64::from_bits(vector.iter().fold(0, |most, entry| most.max(entry.abs().to_bits() as i64)) as u64)
}

/// target += scale·source.
#[multiversion(targets("x86_64+avx512f+fma", "x86_64+avx2+fma"))]
pub(crate) fn add_scaled(target: &mut [f64], scale: f64, source: &[f64]) {
    for (target, source) in target.iter_mut().zip(source) {
        *target += scale * source;
    }
}

/// A fixed pseudo-random number in [0, 1) for each index (SplitMix64).
pub(crate) fn noise(index: usize) -> f64 {
    let mut bits = (index as u64).wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    ((bits ^ bits >> 31) >> 11) as f64 / (1_u64 << 53) as f64
}

/// Entries of each vector that are worked on together, and inputs that are packed together.
const TILE: usize = 64;
const PACKED: usize = 48;

/// `outputs[i] += Σⱼ weights[i·inputs.len() + j]·inputs[j]`: a matrix product on vectors that lie apart.
pub(crate) fn add_combinations(outputs: &mut [&mut [f64]], weights: &[f64], inputs: &[&[f64]]) {
    split_combinations(outputs, weights, inputs, 0);
}

fn split_combinations(outputs: &mut [&mut [f64]], weights: &[f64], inputs: &[&[f64]], offset: usize) {
    let length = outputs.first().map_or(0, |output| output.len());
    if length < 4 * TILE || length * weights.len() < 300_000 {
        return combine_tiles(outputs, weights, inputs, offset, length);
    }
    let half = (length / 2).next_multiple_of(TILE);
    let (mut low, mut high): (SmallVec<[_; 64]>, SmallVec<[_; 64]>) =
        outputs.iter_mut().map(|output| output.split_at_mut(half)).unzip();
    rayon::join(
        || split_combinations(&mut low, weights, inputs, offset),
        || split_combinations(&mut high, weights, inputs, offset + half),
    );
}

#[multiversion(targets("x86_64+avx512f+fma", "x86_64+avx2+fma"))]
fn combine_tiles(outputs: &mut [&mut [f64]], weights: &[f64], inputs: &[&[f64]], offset: usize, length: usize) {
    // Long vectors share their cache sets, so a tile of each is copied side by side first.
    let mut packed = [[0.0; TILE]; PACKED];
    for first in (0..inputs.len()).step_by(PACKED) {
        let count = PACKED.min(inputs.len() - first);
        for start in (0..length).step_by(TILE) {
            let width = TILE.min(length - start);
            for (tile, input) in packed.iter_mut().zip(&inputs[first..]) {
                match input[offset + start..][..width].first_chunk() {
                    Some(whole) => *tile = *whole,
                    None => tile[..width].copy_from_slice(&input[offset + start..][..width]),
                }
            }
            for (output, row) in outputs.iter_mut().zip(weights.chunks_exact(inputs.len())) {
                let mut sums = [0.0; TILE];
                for (tile, weight) in packed.iter().zip(&row[first..first + count]) {
                    for k in 0..TILE {
                        sums[k] = tile[k].mul_add(*weight, sums[k]);
                    }
                }
                for (entry, sum) in output[start..start + width].iter_mut().zip(sums) {
                    *entry += sum;
                }
            }
        }
    }
}
