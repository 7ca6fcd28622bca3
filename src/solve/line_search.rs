//! How far to go along Newton's correction, when the whole of it does not contract.

/// The search by the energy ends where its slope is within this share of the slope at the start.
const FLAT: f64 = 0.25;
/// Or where it has placed a kink, or the edge of a formula's range, to this share of the length.
const NARROW: f64 = 1.0 / 16.0;
/// A length that overshoots is divided by up to this, until one falls short.
const LARGE_CUT: f64 = 8.0;
/// A trial that contracts worse than this has overshot by far.
const OVERSHOOT: f64 = 10.0;
/// Enough to come down from a correction that is 1e40 times too long, as where a Jacobian nearly vanishes.
const MOST_TRIALS: usize = 50;
/// A shorter step changes the correction by little more than rounding.
const LEAST_CONTRACTING_LENGTH: f64 = 1e-10;

/// What a step is judged by. None of them depends on the units.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Damping {
    /// The product of the correction and the residual. Where the equation minimises an energy, as with latent heat or
    /// radiation, that is minus the energy's slope, and stopping near its zero converges from any start.
    Energy,
    /// The size of the next correction from the same factor: Deuflhard's natural monotonicity. It needs no energy.
    Contraction,
    /// Nothing. With a penalty, whole steps are the active set method, which changes many points at once. A damped
    /// step would stop at the first point that meets the kink.
    None,
}

/// Finds a length near the first zero of `descent`, which is `at_start` > 0 at length 0, and is `None` where the
/// equation has no value. The last call is for that length.
pub(super) fn by_energy(at_start: f64, mut descent: impl FnMut(f64) -> Option<f64>) -> Option<f64> {
    let mut short = 0.0;
    let mut long = 1.0;
    let mut long_has_value = false;
    let mut length = 1.0;
    for _ in 0..MOST_TRIALS {
        match descent(length) {
            Some(value) if value.abs() <= FLAT * at_start || (value > 0.0 && length == 1.0) => return Some(length),
            Some(value) if value > 0.0 => short = length,
            value => {
                long = length;
                long_has_value = value.is_some();
            }
        }
        if long - short <= NARROW * long {
            // Just beyond a kink, so that the next Jacobian knows of it.
            let length = if long_has_value { long } else { short };
            return descent(length).map(|_| length);
        }
        let is_first_cut = long == 1.0;
        length = if short > 0.0 || is_first_cut { short.midpoint(long) } else { long / LARGE_CUT };
    }
    None
}

/// Finds a length whose `contraction` has a quarter of the gain that the linearization promises. The last call is for
/// that length.
pub(super) fn by_contraction(mut contraction: impl FnMut(f64) -> f64) -> Option<f64> {
    let mut length = 1.0;
    while length > LEAST_CONTRACTING_LENGTH {
        let found = contraction(length);
        if found < 1.0 - length / 4.0 {
            return Some(length);
        }
        length /= if found > OVERSHOOT { LARGE_CUT } else { 2.0 };
    }
    None
}
