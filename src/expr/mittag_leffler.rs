//! E_{a,b}(z) = Σ zᵏ/Γ(ak + b) for real z. Each way to compute it bounds its own rounding, and the best one counts.

use std::f64::consts::{PI, TAU};

use faer::c64;

use super::special::reciprocal_gamma;

pub(super) const RANGE: &str = "mittag_leffler(a, b, z) takes a from 0.001 to 10 and b from -100 to 100, and has no \
                                value where rounding would leave it fewer than ten digits";
const LEAST_A: f64 = 1e-3;
const MOST_A: f64 = 10.0;
const MOST_B: f64 = 100.0;

/// A way whose relative error is below the first of these ends the search. Above the second there is no value.
const GOOD: f64 = 1e-13;
const TRUSTED: f64 = 1e-10;
/// Up to this |z| the series is the fastest way.
const SMALL_ARGUMENT: f64 = 0.25;
/// Γ overflows beyond this, and exp beyond the next, even times the least power that can stand before it.
const LARGEST_GAMMA_ARGUMENT: f64 = 171.0;
const LARGEST_EXPONENT: f64 = 1500.0;
const MOST_TERMS: i32 = 2000;
/// A sum ends once what is left of it is below this share of the rounding so far.
const LOST_IN_ROUNDING: f64 = 0.1;
/// How many terms of the expansion for large z are split off before the contour is integrated.
const SHIFTS: [i32; 5] = [0, 1, 2, 4, 8];

/// A value and a bound on its error.
#[derive(Clone, Copy)]
struct Bounded {
    value: f64,
    error: f64,
}

impl Bounded {
    const NONE: Self = Self { value: f64::NAN, error: f64::INFINITY };

    /// Adds a term that has been rounded this many times.
    fn add(&mut self, term: f64, roundings: f64) {
        self.value += term;
        self.error += f64::EPSILON * roundings * term.abs();
    }

    fn is_within(self, share: f64) -> bool {
        self.value.is_infinite() || self.error <= share * self.value.abs()
    }
}

/// NaN where it cannot be trusted.
pub(super) fn mittag_leffler(a: f64, b: f64, z: f64) -> f64 {
    let is_in_range = (LEAST_A..=MOST_A).contains(&a) && b.abs() <= MOST_B && z.is_finite();
    if !is_in_range {
        return f64::NAN;
    }
    if a == 1.0 && b <= 1.0 && b == b.floor() {
        return z.powi(1 - b as i32) * z.exp();
    }
    if z > 0.0 && z.powf(1.0 / a) > LARGEST_EXPONENT {
        return f64::INFINITY;
    }
    let found = best(a, b, z);
    if found.is_within(TRUSTED) {
        return found.value;
    }
    // Near one of its zeros no digit is right, so there the error is held against its size a little way off.
    let step = 0.1 * a / z.abs().powf(1.0 / a).max(1.0);
    let nearby = best(a, b, z * (1.0 + step));
    if found.error <= TRUSTED * (nearby.value.abs() - nearby.error) { found.value } else { f64::NAN }
}

fn best(a: f64, b: f64, z: f64) -> Bounded {
    let mut best = if z.abs() <= SMALL_ARGUMENT { series(a, b, z) } else { Bounded::NONE };
    for shift in SHIFTS {
        if best.is_within(GOOD) {
            return best;
        }
        best = better(best, shifted_contour(a, b, z, shift));
    }
    if best.is_within(GOOD) { best } else { better(best, series(a, b, z)) }
}

fn better(first: Bounded, second: Bounded) -> Bounded {
    if second.error < first.error || first.value.is_nan() { second } else { first }
}

/// 1/Γ(b + ak).
struct SeriesCoefficient {
    value: f64,
    /// How many roundings its error is worth, with that of Γ's argument.
    roundings: f64,
}

fn coefficient(a: f64, b: f64, k: i32) -> SeriesCoefficient {
    let argument = a.mul_add(f64::from(k), b);
    SeriesCoefficient { value: reciprocal_gamma(argument), roundings: 4.0 + argument.abs() }
}

fn series(a: f64, b: f64, z: f64) -> Bounded {
    let mut sum = Bounded { value: 0.0, error: 0.0 };
    let mut power = 1.0;
    let mut previous = 0.0;
    for k in 0..MOST_TERMS {
        let argument = b + a * f64::from(k);
        let factor = coefficient(a, b, k);
        let term = power * factor.value;
        if argument > LARGEST_GAMMA_ARGUMENT || !term.is_finite() {
            break;
        }
        sum.add(term, factor.roundings);
        // Once Γ has no more poles, the ratio of successive terms only falls. Before that, Γ(1 − x) bounds 1/Γ(x).
        let rest = if argument - a > 0.0 && term.abs() < previous {
            term.abs() / (1.0 - term.abs() / previous)
        } else if z.abs() <= SMALL_ARGUMENT {
            power.abs() * z.abs() * 2.0 * libm::tgamma((1.0 - argument).max(1.0))
        } else {
            f64::INFINITY
        };
        if rest <= LOST_IN_ROUNDING * sum.error {
            return sum;
        }
        previous = term.abs();
        power *= z;
    }
    Bounded::NONE
}

/// E_{a,b}(z) = −Σ z⁻ᵏ/Γ(b − ak) + z⁻ᵐ E_{a,b−am}(z), with k from 1 to the shift m. Where the first of those terms
/// vanish, the integral alone would cancel.
fn shifted_contour(a: f64, b: f64, z: f64, shift: i32) -> Bounded {
    let mut sum = contour(a, b - a * f64::from(shift), z);
    for k in (1..=shift).rev() {
        let term = coefficient(a, b, -k);
        sum.add(-term.value, term.roundings);
        sum.value /= z;
        sum.error /= z.abs();
    }
    if sum.value.is_nan() { Bounded::NONE } else { sum }
}

/// The parabola s = μw² with w = 1 + iu, around the cut of F(s) = eˢ sᵃ⁻ᵇ/(sᵃ − z).
struct Parabola {
    /// μ: the saddle of eˢ s⁻ᵇ, where the integrand cancels least.
    vertex: f64,
    /// In u. It brings the midpoint rule's error, about exp(−2π/step) or exp(−π²/(2μ step²)), below rounding.
    step: f64,
}

/// E = ∫ F(s) ds/(2πi) along the parabola, plus the residues of the poles that it leaves out.
fn contour(a: f64, b: f64, z: f64) -> Bounded {
    let vertex = b.max(3.0);
    let parabola = Parabola { vertex, step: (0.28 / vertex.sqrt()).min(0.1) };
    let mut sum = parabola.integral(a, b, z);
    parabola.add_poles(a, b, z, &mut sum);
    sum
}

impl Parabola {
    /// By the midpoint rule. The half with u < 0 is the conjugate of the other.
    fn integral(&self, a: f64, b: f64, z: f64) -> Bounded {
        let mut sum = Bounded { value: 0.0, error: 0.0 };
        for node in 0..MOST_TERMS {
            let u = (f64::from(node) + 0.5) * self.step;
            let w = c64::new(1.0, u);
            let s = w * w * self.vertex;
            let log_s = c64::new((self.vertex * w.norm_sqr()).ln(), 2.0 * u.atan());
            let power = (log_s * a).exp();
            let exponent = s - log_s * b;
            // sᵃ/(sᵃ − z), with the larger of the two divided out so that nothing overflows.
            let size = power.l1_norm().max(z.abs());
            let gap = (power - z) / size;
            let term = exponent.exp() * (power / size / gap) * w * (2.0 * self.vertex * self.step / PI);
            let roundings = 1.0 + exponent.l1_norm() / 4.0 + 1.0 / gap.l1_norm();
            sum.value += term.re;
            sum.error += f64::EPSILON * roundings * term.l1_norm();
            // The integrand peaks at |s| = a − b, at the latest.
            if s.re < (b - a).min(0.0) && term.l1_norm() <= LOST_IN_ROUNDING * sum.error {
                return sum;
            }
        }
        Bounded::NONE
    }

    /// The poles are the s with sᵃ = z, and have the residues eˢ s¹⁻ᵇ/a. The factor 1/(1 + exp(−2πiu/step)) at a pole's
    /// own u is 1 far outside the parabola and 0 far inside, and near it undoes the pole's effect on the midpoint rule.
    fn add_poles(&self, a: f64, b: f64, z: f64, sum: &mut Bounded) {
        let log_radius = z.abs().ln() / a;
        // Closer to the cut than the saddle of the rule's error, a pole has no effect of its own.
        let frequency = PI / self.step;
        let least_w = ((frequency.powi(2) + 4.0 * self.vertex * b.max(0.0)).sqrt() - frequency) / (2.0 * self.vertex);
        let first_turn = if z < 0.0 { 1.0 } else { 0.0 };
        for pair in 0..MOST_TERMS {
            let half_turns = first_turn + 2.0 * f64::from(pair);
            if half_turns > a {
                return;
            }
            let log_s = c64::new(log_radius, PI * half_turns / a);
            let w = (log_s / 2.0).exp() / self.vertex.sqrt();
            if w.re <= least_w {
                continue;
            }
            let s = log_s.exp();
            let exponent = s + log_s * (1.0 - b) - a.ln();
            let damping = (c64::new(1.0, 0.0) - w) * (TAU / self.step);
            // A complex pole stands for its conjugate too.
            let term = if half_turns == 0.0 {
                c64::new(exponent.re.exp() / (1.0 + damping.re.exp()), 0.0)
            } else {
                exponent.exp() / (damping.exp() + 1.0) * 2.0
            };
            sum.value += term.re;
            let roundings = 2.0 + s.l1_norm() * (1.0 + log_radius.abs()) + (log_s * (1.0 - b)).l1_norm();
            sum.error += f64::EPSILON * roundings * term.l1_norm();
        }
    }
}
