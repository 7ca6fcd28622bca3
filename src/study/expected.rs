//! The orders that a problem's methods have on a smooth solution.

use super::keys::without_field;
use super::options::Vary;
use crate::fem::LoadRule;
use crate::problem::{Method, Problem, TimeSettings};
use crate::time::CaputoFormula;

/// An order is far above the method's from this many times it, plus the second, on: 1.65 for 1, and 3.05 for 2.
const FAR_FACTOR: f64 = 1.4;
const FAR_MARGIN: f64 = 0.25;

#[derive(Clone, Copy, Default)]
pub(super) struct ExpectedOrders {
    /// Of the error in L2.
    pub in_space: f64,
    /// The same; `None` for a steady problem.
    pub in_time: Option<f64>,
    degree: f64,
    /// The highest that a value at a vertex, an integral or a flux can have in space.
    superconvergence: f64,
    /// The scheme's own, which shows where a rule of lower order adds little to the error.
    of_scheme: f64,
}

impl ExpectedOrders {
    pub fn of(problem: &Problem) -> Self {
        let space = &problem.space;
        let degree = space.degree as f64;
        let is_galerkin = space.method == Method::Galerkin;
        let has_rough_load = is_galerkin
            && space.load == LoadRule::Centroid
            && problem.fields().any(|field| !field.equation.terms.source.is_zero());
        let in_time = problem.time.as_ref().map(|time| order_in_time(problem, time));
        let of_scheme = problem.time.as_ref().map_or(0.0, |time| time.scheme.order as f64);
        Self {
            in_space: if has_rough_load { 2.0 } else { degree + 1.0 },
            in_time,
            degree,
            superconvergence: if is_galerkin { 2.0 * degree } else { 2.0 * degree + 1.0 },
            of_scheme: of_scheme.max(in_time.unwrap_or(0.0)),
        }
    }

    /// That of the L2 error, in the end.
    pub fn in_l2(&self, vary: Vary) -> Option<f64> {
        match vary {
            Vary::Space => Some(self.in_space),
            Vary::Time => self.in_time,
            Vary::Both => Some(self.in_space.min(self.in_time?)),
        }
    }

    /// The most that this norm can show, or without one a functional. Either of space and time may dominate.
    pub fn highest(&self, norm: Option<&str>, vary: Vary) -> f64 {
        let in_space = match norm.map(without_field) {
            Some("h1") => self.degree.max(1.0),
            Some("l2" | "l2_over_time" | "flux_l2") => self.degree + 1.0,
            _ => self.superconvergence,
        };
        match vary {
            Vary::Space => in_space,
            Vary::Time => self.of_scheme,
            Vary::Both => in_space.max(self.of_scheme),
        }
    }

    pub fn is_far_above(&self, order: f64, norm: Option<&str>, vary: Vary) -> bool {
        order > FAR_FACTOR * self.highest(norm, vary) + FAR_MARGIN
    }
}

fn order_in_time(problem: &Problem, time: &TimeSettings) -> f64 {
    let mut order = time.scheme.order as f64;
    let is_fractional_throughout = problem.fields().all(|field| field.equation.fractional_order.is_some());
    if is_fractional_throughout
        && time.scheme.caputo == Some(CaputoFormula::L1)
        && problem.memory_terms().next().is_none()
        && problem.delays().next().is_none()
    {
        order = 2.0 - problem.fields().filter_map(|field| field.equation.fractional_order).fold(0.0, f64::max);
    }
    if problem.has_first_order_rule(time) { 1.0 } else { order }
}
