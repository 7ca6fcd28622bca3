//! Samples that look random and are the same in every run.

/// A fixed pseudo-random number in [0, 1) for each index (SplitMix64).
pub(crate) fn noise(index: usize) -> f64 {
    let mut bits = (index as u64).wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^= bits >> 31;
    (bits >> 11) as f64 / (1_u64 << 53) as f64
}

/// Another sequence of such numbers for each seed.
fn seeded_noise(seed: usize, index: usize) -> f64 {
    noise((seed << 20) | index)
}

/// A start for inverse iteration. Its mean is not zero, so that it has a share of the smooth modes and of the rough.
pub(super) fn trial_vector(length: usize) -> Vec<f64> {
    (0..length).map(|index| noise(index) - 0.3).collect()
}

/// About `count` rising indices below `length`: one from each of `count` equal strata, and more towards both ends.
pub(crate) fn spread_sample(length: usize, count: usize, seed: usize) -> Vec<usize> {
    if count >= length {
        return (0..length).collect();
    }
    let stratum = length as f64 / count as f64;
    let mut indices = Vec::with_capacity(count + 16);
    for k in 0..count {
        let index = ((k as f64 + seeded_noise(seed, k)) * stratum) as usize;
        indices.push(index.min(length - 1));
    }
    let mut from_end = 0;
    while (from_end as f64) < stratum {
        indices.extend([from_end, length - 1 - from_end]);
        from_end = 2 * from_end + 1;
    }
    indices.sort_unstable();
    indices.dedup();
    indices
}

/// Indices that thin out geometrically from both ends, over the outer quarters.
pub(super) fn end_sample(length: usize, seed: usize) -> Vec<usize> {
    let mut indices = Vec::new();
    let mut from_end = 0;
    while 4 * from_end < length {
        indices.extend([from_end, length - 1 - from_end]);
        let growth = 0.1 + 0.5 * seeded_noise(seed, from_end);
        from_end += 1 + (from_end as f64 * growth) as usize;
    }
    indices
}
