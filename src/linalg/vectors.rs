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

/// Entries of each vector that are packed at a time, those of them that are summed in registers, and the same of
/// the inputs and of the outputs.
const TILE: usize = 256;
const STRIP: usize = 8;
const PACKED: usize = 32;
const TOGETHER: usize = 4;

/// `outputs[i] = Σⱼ weights[i·inputs.len() + j]·inputs[j]`, plus its old value if `accumulate`: a matrix product on
/// vectors that lie apart.
pub(crate) fn combine(outputs: &mut [&mut [f64]], weights: &[f64], inputs: &[&[f64]], accumulate: bool) {
    if inputs.is_empty() && !accumulate {
        outputs.iter_mut().for_each(|output| output.fill(0.0));
    }
    split_combinations(outputs, weights, inputs, 0, accumulate);
}

fn split_combinations(outputs: &mut [&mut [f64]], weights: &[f64], inputs: &[&[f64]], offset: usize, accumulate: bool) {
    let length = outputs.first().map_or(0, |output| output.len());
    if length < 8 * TILE || length * (weights.len() + 8 * (inputs.len() + outputs.len())) < 2_000_000 {
        return combine_tiles(outputs, weights, inputs, offset..offset + length, accumulate);
    }
    let half = (length / 2).next_multiple_of(TILE);
    let (mut low, mut high): (SmallVec<[_; 64]>, SmallVec<[_; 64]>) =
        outputs.iter_mut().map(|output| output.split_at_mut(half)).unzip();
    rayon::join(
        || split_combinations(&mut low, weights, inputs, offset, accumulate),
        || split_combinations(&mut high, weights, inputs, offset + half, accumulate),
    );
}

#[multiversion(targets("x86_64+avx512f+fma", "x86_64+avx2+fma"))]
fn combine_tiles(
    outputs: &mut [&mut [f64]],
    weights: &[f64],
    inputs: &[&[f64]],
    range: std::ops::Range<usize>,
    accumulate: bool,
) {
    // Long vectors share their cache sets, so a tile of each is first copied, strip beside strip. The odd one out
    // keeps the strips in different sets too.
    let mut packed = [[[0.0; STRIP]; PACKED + 1]; TILE / STRIP];
    let (mut factors, mut sums) = ([[0.0; TOGETHER]; PACKED], [[[0.0; STRIP]; TILE / STRIP]; TOGETHER]);
    for start in (0..range.len()).step_by(TILE) {
        let width = TILE.min(range.len() - start);
        for (chunk, chosen) in inputs.chunks(PACKED).enumerate() {
            for (j, input) in chosen.iter().enumerate() {
                let (strips, tail) = input[range.start + start..][..width].as_chunks::<STRIP>();
                packed.iter_mut().zip(strips).for_each(|(slots, strip)| slots[j] = *strip);
                if !tail.is_empty() {
                    packed[strips.len()][j][..tail.len()].copy_from_slice(tail);
                }
            }
            for (group, rows) in outputs.chunks_mut(TOGETHER).zip(weights.chunks(TOGETHER * inputs.len())) {
                for (i, row) in rows.chunks_exact(inputs.len()).enumerate() {
                    factors.iter_mut().zip(&row[chunk * PACKED..]).for_each(|(factors, &weight)| factors[i] = weight);
                }
                for (strip, slots) in packed.iter().enumerate().take(width.div_ceil(STRIP)) {
                    let products = strip_products(&slots[..chosen.len()], &factors);
                    (0..TOGETHER).for_each(|i| sums[i][strip] = products[i]);
                }
                for (output, sums) in group.iter_mut().zip(&sums) {
                    let pairs = output[start..start + width].iter_mut().zip(sums.as_flattened());
                    if accumulate || chunk > 0 {
                        pairs.for_each(|(entry, sum)| *entry += sum);
                    } else {
                        pairs.for_each(|(entry, sum)| *entry = *sum);
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn strip_products(strips: &[[f64; STRIP]], factors: &[[f64; TOGETHER]]) -> [[f64; STRIP]; TOGETHER] {
    let mut sums = [[0.0; STRIP]; TOGETHER];
    for (strip, factors) in strips.iter().zip(factors) {
        for i in 0..TOGETHER {
            for k in 0..STRIP {
                sums[i][k] = strip[k].mul_add(factors[i], sums[i][k]);
            }
        }
    }
    sums
}

/// target = Σ scale·source[offset..], reading four sources side by side.
#[multiversion(targets("x86_64+avx512f+fma", "x86_64+avx2+fma"))]
pub(super) fn store_sum(target: &mut [f64], terms: &[(f64, &[f64])], offset: usize) {
    let Some((&(scale, source), terms)) = terms.split_first() else { return target.fill(0.0) };
    target.iter_mut().zip(&source[offset..]).for_each(|(entry, value)| *entry = scale * value + 0.0);
    let (fours, rest) = terms.as_chunks::<4>();
    for [a, b, c, d] in fours {
        let (first, second) = (a.1[offset..].iter().zip(&b.1[offset..]), c.1[offset..].iter().zip(&d.1[offset..]));
        for (entry, ((p, q), (r, s))) in target.iter_mut().zip(first.zip(second)) {
            *entry += (a.0 * p + b.0 * q) + (c.0 * r + d.0 * s);
        }
    }
    rest.iter().for_each(|&(scale, source)| add_scaled(target, scale, &source[offset..]));
}
