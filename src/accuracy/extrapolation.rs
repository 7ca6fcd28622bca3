//! The error of the steps, from runs whose steps are halves of each other.

use crate::problem::{Problem, TimeSettings};

/// Estimates are this many times what the differences suggest, for the terms that those do not show.
pub(super) const SAFETY: f64 = 1.25;
/// The least that halving the steps is taken to gain: that of order 0.07, as at a source of t^−0.97.
const LEAST_GAIN: f64 = 1.05;
/// What it is taken to gain while the differences still grow: that of order 0.35.
const GAIN_BEFORE_SETTLING: f64 = 1.275;

/// What halving the steps divides the error by, for a smooth solution. A rough one gains less.
pub(super) fn best_gain(problem: &Problem, time: &TimeSettings) -> f64 {
    let order = if problem.has_first_order_rule(time) { 1 } else { time.scheme.order };
    (order as f64).exp2()
}

/// Of a run, from its difference to one with halved steps. The factor is that of first order; it is within a factor of
/// three for any order from a quarter on.
pub(super) fn error_of_coarser(difference: f64) -> f64 {
    2.0 * difference.abs()
}

/// Of a run with halved steps again, if it gains as much as can be.
pub(super) fn expected_error(difference: f64, best_gain: f64) -> f64 {
    SAFETY * difference.abs() / (best_gain * (best_gain - 1.0))
}

/// Of the finest of three runs, from the `first` and the `second` difference between them. No order is assumed.
pub(super) fn error_of_finest(first: f64, second: f64, best_gain: f64) -> f64 {
    // One term, of the order that is seen. Differences of opposite signs show none.
    let seen_gain = first / second;
    let gain = if seen_gain > 1.0 {
        seen_gain.clamp(LEAST_GAIN, best_gain)
    } else if seen_gain > 0.0 {
        GAIN_BEFORE_SETTLING
    } else {
        best_gain.sqrt()
    };
    let of_one_term = second / (gain - 1.0);

    // Two terms, of the best order and of half that, which may cancel in the second difference and not in the error.
    let slow_gain = best_gain.sqrt();
    let term = |own: f64, other: f64| (first - other * second) / ((own - 1.0) * (own - other));
    let of_two_terms = term(best_gain, slow_gain) + term(slow_gain, best_gain);

    SAFETY * of_one_term.abs().max(of_two_terms.abs())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_estimate_covers_errors_of_any_order_and_of_two_orders_at_once() {
        for order in [0.1, 0.4, 0.7, 1.0, 1.5, 2.0] {
            for share in [-3.0, -1.0, -0.2, 0.0, 0.2, 5.0] {
                let slow_order = if share == 0.0 { order } else { f64::max(order, 1.0) };
                let error = |step: f64| step.powf(slow_order) + share * step * step;
                let estimate = error_of_finest(error(4.0) - error(2.0), error(2.0) - error(1.0), 4.0);
                assert!(estimate >= error(1.0).abs(), "order {order}, share {share}: {estimate}");
                assert!(estimate <= 4.0 * (1.0 + f64::abs(share)), "order {order}, share {share}: {estimate}");
            }
        }
    }
}
