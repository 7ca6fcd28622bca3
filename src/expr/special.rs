//! Special functions of real arguments. Each gives NaN outside the range in which it is accurate.

pub(super) const BESSEL_RANGE: &str = "besselj(n, x) takes n from -1000 to 1000; unless n is a whole number, x must be \
                                       from 0 to 10000";

/// The limits that `BESSEL_RANGE` states. The recurrence takes about as many steps as the greater of n and x.
const LARGEST_BESSEL_ORDER: f64 = 1000.0;
const LARGEST_BESSEL_ARGUMENT: f64 = 1e4;
/// Below this x the first term of the series is enough, since the next is x² times smaller.
const SMALL_BESSEL_ARGUMENT: f64 = 1e-8;
/// Values of the recurrence beyond the first of these are scaled by the second, so that they do not overflow.
const NEAR_OVERFLOW: f64 = 1e200;
const RESCALING: f64 = 1e-200;

/// B₂, B₄, and so on.
const BERNOULLI: [f64; 6] = [1.0 / 6.0, -1.0 / 30.0, 1.0 / 42.0, -1.0 / 30.0, 5.0 / 66.0, -691.0 / 2730.0];
/// From this x on, that many terms of Stirling's series reach rounding.
const START_OF_STIRLING: f64 = 25.0;
/// The recurrence takes a step for each unit from x up to there.
const LEAST_POLYGAMMA_ARGUMENT: f64 = -200.0;

/// 1/Γ(x), which is 0 at the poles of Γ.
pub(super) fn reciprocal_gamma(x: f64) -> f64 {
    if x <= 0.0 && x == x.floor() { 0.0 } else { 1.0 / libm::tgamma(x) }
}

/// The Bessel function of the first kind, of any real order.
pub(super) fn bessel_j(order: f64, x: f64) -> f64 {
    if !(order.abs() <= LARGEST_BESSEL_ORDER && x.is_finite()) {
        return f64::NAN;
    }
    if order == order.floor() {
        return libm::jn(order as i32, x);
    }
    if !(0.0..=LARGEST_BESSEL_ARGUMENT).contains(&x) {
        return f64::NAN;
    }
    if x < SMALL_BESSEL_ARGUMENT {
        return (x / 2.0).powf(order) * reciprocal_gamma(order + 1.0);
    }
    bessel_j_by_recurrence(order, x)
}

/// Miller's backward recurrence, scaled by (x/2)^ν = Σ (ν + 2k) Γ(ν + k)/k! J_{ν+2k}, where ν is the order's fraction.
fn bessel_j_by_recurrence(order: f64, x: f64) -> f64 {
    let wanted = order.floor() as i32;
    let fraction = order - order.floor();
    // Beyond the order x, J falls off over a range of about ∛x. This far out it is below rounding.
    let start = (x.max(order) + 12.0 * x.cbrt() + 30.0) as i32;
    // J at the orders ν + n + 1 and ν + n, the scaling sum, and J at the wanted order; all up to one factor.
    let mut above = 0.0;
    let mut current = 1.0;
    let mut sum = 0.0;
    let mut result = 0.0;
    for n in (wanted.min(0)..=start).rev() {
        let nu = fraction + f64::from(n);
        if n == wanted {
            result = current;
        }
        if n >= 0 && n % 2 == 0 {
            let k = f64::from(n / 2);
            sum = nu * current + sum * (fraction + k) / (k + 1.0);
        }
        let below = 2.0 * nu / x * current - above;
        above = current;
        current = below;
        if current.abs() > NEAR_OVERFLOW {
            above *= RESCALING;
            current *= RESCALING;
            sum *= RESCALING;
            result *= RESCALING;
        }
    }
    result / sum * (x / 2.0).powf(fraction) * reciprocal_gamma(fraction)
}

/// The derivative of order `order` + 1 of log Γ, by recurrence up to where Stirling's series holds.
pub(super) fn polygamma(order: u8, x: f64) -> f64 {
    if x.is_nan() || x < LEAST_POLYGAMMA_ARGUMENT {
        return f64::NAN;
    }
    let n = f64::from(order);
    let shift = (START_OF_STIRLING - x).ceil().max(0.0);
    let far = x + shift;
    let factorial = libm::tgamma(n + 1.0);
    let near: f64 = (0..shift as u32).map(|k| factorial / (x + f64::from(k)).powf(n + 1.0)).sum();
    let leading = if order == 0 { -far.ln() } else { libm::tgamma(n) / far.powf(n) };
    let mut tail = 0.0;
    for (index, bernoulli) in BERNOULLI.iter().enumerate() {
        let k = 2.0 * (index + 1) as f64;
        tail += bernoulli * libm::tgamma(k + n) / libm::tgamma(k + 1.0) / far.powf(k + n);
    }
    let sign = if order.is_multiple_of(2) { -1.0 } else { 1.0 };
    sign * (near + leading + factorial / (2.0 * far.powf(n + 1.0)) + tail)
}
