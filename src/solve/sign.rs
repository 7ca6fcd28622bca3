//! A coefficient that uses the solution can be checked for its sign only once there is a solution.

use super::answer::Moment;
use crate::expr::Unary;
use crate::fem::{Domain, Reuse, Sweep};
use crate::problem::Coefficient;
use crate::warning::Warning;

/// A coefficient may dip below zero by this share of its largest value, as it does where u undershoots at a front.
const NEGATIVE_TRACE: f64 = 1e-2;

/// Warns of a nonlinear diffusion or capacity that the solution has made negative by more than a trace.
pub(super) fn check_sign(coefficient: &Coefficient, moment: &Moment) -> Option<Warning> {
    if !coefficient.is_nonlinear() {
        return None;
    }
    let formula = coefficient.least_eigenvalue().unary(Unary::ZeroUnlessFinite);
    let sweep = Sweep::new(&Domain::centroids(&moment.field.space), &[formula], Reuse::Seldom);
    let mut least = 0.0_f64;
    let mut most = 0.0_f64;
    let widen = |_cell: usize, _formula: usize, value: f64| {
        least = least.min(value);
        most = most.max(value);
    };
    sweep.for_each_mean(&moment.input(), widen).ok()?;
    if -least > NEGATIVE_TRACE * most {
        return Some(Warning::NegativeCoefficient { key: coefficient.key.clone(), time: moment.time, least });
    }
    None
}
