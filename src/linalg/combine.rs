//! Several linear combinations of the same long vectors: a matrix product on vectors that lie apart in memory.

use multiversion::multiversion;
use smallvec::SmallVec;

/// Entries of each vector that are worked on at a time. A tile of `INPUTS_AT_ONCE` vectors fits in the second cache.
const TILE: usize = 256;
const INPUTS_AT_ONCE: usize = 32;
/// The sums for `STRIP` entries of `OUTPUTS_AT_ONCE` outputs fill half of the vector registers.
const STRIP: usize = 8;
const OUTPUTS_AT_ONCE: usize = 4;
/// Multiplications below which a second thread costs more than it saves. A read from memory counts as `READ_COST`.
const WORK_PER_TASK: usize = 2_000_000;
const READ_COST: usize = 8;

/// What becomes of the outputs' old values.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    Replace,
    Add,
}

/// outputs[i] = Σⱼ weights[i·inputs.len() + j]·inputs[j].
pub(crate) fn combine(outputs: &mut [&mut [f64]], weights: &[f64], inputs: &[&[f64]], mode: Mode) {
    if inputs.is_empty() && mode == Mode::Replace {
        for output in outputs.iter_mut() {
            output.fill(0.0);
        }
    }
    combine_on_threads(outputs, weights, inputs, 0, mode);
}

/// The outputs are the parts that begin at `offset` of the whole ones.
fn combine_on_threads(outputs: &mut [&mut [f64]], weights: &[f64], inputs: &[&[f64]], offset: usize, mode: Mode) {
    let length = outputs.first().map_or(0, |output| output.len());
    let work = length * (weights.len() + READ_COST * (inputs.len() + outputs.len()));
    if length < 8 * TILE || work < WORK_PER_TASK {
        return combine_tiles(outputs, weights, inputs, offset, mode);
    }
    let half = (length / 2).next_multiple_of(TILE);
    let (mut low, mut high): (SmallVec<[_; 64]>, SmallVec<[_; 64]>) =
        outputs.iter_mut().map(|output| output.split_at_mut(half)).unzip();
    rayon::join(
        || combine_on_threads(&mut low, weights, inputs, offset, mode),
        || combine_on_threads(&mut high, weights, inputs, offset + half, mode),
    );
}

/// For each strip of a tile, that strip of each input.
///
/// Long vectors share their cache sets, so they are copied side by side. The spare slot keeps the strips apart too.
type PackedTile = [[[f64; STRIP]; INPUTS_AT_ONCE + 1]; TILE / STRIP];

#[multiversion(targets("x86_64+avx512f+fma", "x86_64+avx2+fma"))]
fn combine_tiles(outputs: &mut [&mut [f64]], weights: &[f64], inputs: &[&[f64]], offset: usize, mode: Mode) {
    let length = outputs.first().map_or(0, |output| output.len());
    let mut packed: PackedTile = [[[0.0; STRIP]; INPUTS_AT_ONCE + 1]; TILE / STRIP];
    // For each packed input, its weight in each output of a group.
    let mut factors = [[0.0; OUTPUTS_AT_ONCE]; INPUTS_AT_ONCE];
    // For each output of a group, its tile.
    let mut sums = [[[0.0; STRIP]; TILE / STRIP]; OUTPUTS_AT_ONCE];

    for start in (0..length).step_by(TILE) {
        let width = TILE.min(length - start);
        for (pass, some_inputs) in inputs.chunks(INPUTS_AT_ONCE).enumerate() {
            for (j, input) in some_inputs.iter().enumerate() {
                pack(&input[offset + start..][..width], j, &mut packed);
            }
            let weights_by_group = weights.chunks(OUTPUTS_AT_ONCE * inputs.len());
            for (group, group_weights) in outputs.chunks_mut(OUTPUTS_AT_ONCE).zip(weights_by_group) {
                for (i, row) in group_weights.chunks_exact(inputs.len()).enumerate() {
                    for (of_input, &weight) in factors.iter_mut().zip(&row[pass * INPUTS_AT_ONCE..]) {
                        of_input[i] = weight;
                    }
                }
                for (strip, of_inputs) in packed.iter().enumerate().take(width.div_ceil(STRIP)) {
                    let products = strip_products(&of_inputs[..some_inputs.len()], &factors);
                    for i in 0..OUTPUTS_AT_ONCE {
                        sums[i][strip] = products[i];
                    }
                }
                for (output, sums) in group.iter_mut().zip(&sums) {
                    let mode = if pass == 0 { mode } else { Mode::Add };
                    deliver(&sums.as_flattened()[..width], &mut output[start..start + width], mode);
                }
            }
        }
    }
}

#[inline(always)]
fn pack(tile: &[f64], slot: usize, packed: &mut PackedTile) {
    let (strips, tail) = tile.as_chunks::<STRIP>();
    for (slots, strip) in packed.iter_mut().zip(strips) {
        slots[slot] = *strip;
    }
    if !tail.is_empty() {
        packed[strips.len()][slot][..tail.len()].copy_from_slice(tail);
    }
}

#[inline(always)]
fn strip_products(strips: &[[f64; STRIP]], factors: &[[f64; OUTPUTS_AT_ONCE]]) -> [[f64; STRIP]; OUTPUTS_AT_ONCE] {
    let mut sums = [[0.0; STRIP]; OUTPUTS_AT_ONCE];
    for (strip, factors) in strips.iter().zip(factors) {
        for i in 0..OUTPUTS_AT_ONCE {
            for k in 0..STRIP {
                sums[i][k] = strip[k].mul_add(factors[i], sums[i][k]);
            }
        }
    }
    sums
}

#[inline(always)]
fn deliver(sums: &[f64], output: &mut [f64], mode: Mode) {
    match mode {
        Mode::Replace => output.copy_from_slice(sums),
        Mode::Add => {
            for (entry, sum) in output.iter_mut().zip(sums) {
                *entry += sum;
            }
        }
    }
}
