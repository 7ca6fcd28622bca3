//! exp, sin and cos without branches, so that loops over them become vector instructions. Good to 2 ulps.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, LN_2, LOG2_E};

/// Adding this rounds to an integer, which then stands in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
/// What `LN_2` and `FRAC_PI_2` lack of the true numbers.
const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;
const FRAC_PI_2_REST: f64 = 6.123_233_995_736_766e-17;
/// Beyond this, two terms of π/2 no longer reduce an angle accurately.
pub(super) const LARGEST_ANGLE: f64 = 1e8;

const INVERSE_FACTORIALS: [f64; 18] = {
    let mut table = [1.0; 18];
    let mut k = 1;
    let mut factorial = 1.0;
    while k < table.len() {
        factorial *= k as f64;
        table[k] = 1.0 / factorial;
        k += 1;
    }
    table
};

/// Σ xᵏ/(first + k·step)! for k < terms.
#[inline(always)]
fn taylor(x: f64, first: usize, step: usize, terms: usize) -> f64 {
    let mut sum = INVERSE_FACTORIALS[first + (terms - 1) * step];
    for k in 1..terms {
        sum = sum.mul_add(x, INVERSE_FACTORIALS[first + (terms - 1 - k) * step]);
    }
    sum
}

/// 2^power·exp(rest), with |rest| ≤ ln 2/2.
#[inline(always)]
pub(super) fn exp(x: f64) -> f64 {
    // Beyond these, the result is 0 or infinite anyway.
    let x = x.clamp(-746.0, 710.0);
    let power = x.mul_add(LOG2_E, ROUNDER) - ROUNDER;
    let rest = power.mul_add(-LN_2_REST, power.mul_add(-LN_2, x));
    // 2^power in two factors, since it may itself be out of range.
    let half = power.mul_add(0.5, ROUNDER) - ROUNDER;
    let two_to = |n: f64| f64::from_bits((n + (ROUNDER + 1023.0)).to_bits() << 52);
    taylor(rest, 0, 1, 14) * two_to(half) * two_to(power - half)
}

/// sin(x + quarter_turns·π/2).
#[inline(always)]
pub(super) fn sine(x: f64, quarter_turns: u64) -> f64 {
    let rounded = x.mul_add(FRAC_2_PI, ROUNDER);
    let turns = rounded - ROUNDER;
    let quadrant = rounded.to_bits().wrapping_add(quarter_turns);
    let rest = turns.mul_add(-FRAC_PI_2_REST, turns.mul_add(-FRAC_PI_2, x));
    let sin = rest * taylor(-rest * rest, 1, 2, 9);
    let cos = taylor(-rest * rest, 0, 2, 9);
    let value = if quadrant & 1 == 0 { sin } else { cos };
    // The third and the fourth quadrant flip the sign bit.
    f64::from_bits(value.to_bits() ^ ((quadrant & 2) << 62))
}
