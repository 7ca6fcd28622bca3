//! A kernel k(t,s): its values, and what its formula tells about its shape.

use std::ops::Range;

use crate::error::{Error, Result, short};
use crate::expr::{Expr, Inputs, Line, Program, Values, Var, Vars};

#[derive(Debug)]
pub(crate) struct Kernel {
    expr: Expr,
    program: Program,
}

/// The s from `start` to `start + width` = t − `lag`. All three are kept, since each may be tiny beside the others.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    pub start: f64,
    pub width: f64,
    pub lag: f64,
}

impl Span {
    /// From 0 to t.
    pub fn up_to(time: f64) -> Self {
        Self { start: 0.0, width: time, lag: 0.0 }
    }
}

impl Kernel {
    pub fn new(formula: &Expr) -> Self {
        let expr = formula.with_lag();
        Self { program: Program::of(&expr), expr }
    }

    /// (t − s)^−α/Γ(1 − α).
    pub fn caputo_formula(order: f64) -> Expr {
        (Expr::from(Var::T) - Var::S).pow(-order) / libm::tgamma(1.0 - order)
    }

    /// Whether it is a function of t − s alone.
    pub fn is_convolution(&self) -> bool {
        self.expr.vars().within(Vars::of(&[Var::Lag]))
    }

    /// k(t,s) for each s, given together with its lag t − s.
    pub(super) fn values(&self, t: f64, s: &[f64], lags: &[f64]) -> Vec<f64> {
        self.program.values(&Inputs::at_time(t).column(Var::S, s).column(Var::Lag, lags), s.len())
    }

    pub(super) fn finite_values(&self, t: f64, s: &[f64], lags: &[f64]) -> Result<Vec<f64>> {
        let values = self.values(t, s, lags);
        match values.iter().position(|value| !value.is_finite()) {
            Some(at) => Err(self.not_finite(t, s[at], lags[at])),
            None => Ok(values),
        }
    }

    pub(super) fn not_finite(&self, t: f64, s: f64, lag: f64) -> Error {
        let place = format!("t = {}, s = {}", short(t), short(s));
        match self.expr.complaint(&Values::of(&[(Var::T, t), (Var::S, s), (Var::Lag, lag)])) {
            Some(complaint) => Error::input(format!("the kernel has no value at {place}: {complaint}"))
                .cure("extend the table, shorten the run, or continue the table with if(...)"),
            None => Error::input(format!("the kernel is not finite at {place}")),
        }
    }

    /// The lags within `range` at which k(t,·) may jump, bend or peak, in rising order.
    pub(super) fn landmark_lags(&self, t: f64, range: Range<f64>) -> Vec<f64> {
        let direction = Values::of(&[(Var::S, -1.0), (Var::Lag, 1.0)]);
        self.landmarks(&Line { origin: Values::of(&[(Var::T, t), (Var::S, t)]), direction }, range)
    }

    /// The times within `range` at which k(·,s) may do so.
    pub(super) fn landmark_times(&self, s: f64, range: Range<f64>) -> Vec<f64> {
        let direction = Values::of(&[(Var::T, 1.0), (Var::Lag, 1.0)]);
        self.landmarks(&Line { origin: Values::of(&[(Var::S, s), (Var::Lag, -s)]), direction }, range)
    }

    fn landmarks(&self, line: &Line, range: Range<f64>) -> Vec<f64> {
        let mut found = Vec::new();
        self.expr.landmarks(line, &range, &mut found);
        found.sort_by(f64::total_cmp);
        found.dedup();
        found
    }

    /// The lag beyond which the kernel is smooth in t up to `end`, as seen at `samples` lags. `None` if its jumps or
    /// kinks in t do not stay at fixed lags.
    pub(super) fn smooth_beyond(&self, end: f64, samples: usize) -> Option<f64> {
        let mut beyond = 0.0_f64;
        for switch in self.expr.switches().iter().filter(|switch| !switch.vars().within(Vars::of(&[Var::S]))) {
            if switch.vars() != Vars::of(&[Var::Lag]) {
                return None;
            }
            let lags: Vec<f64> = (1..=samples).map(|k| end * k as f64 / samples as f64).collect();
            let sides = Program::of(switch).values(&Inputs::default().column(Var::Lag, &lags), samples);
            let last_change = sides.windows(2).rposition(|pair| pair[0] != pair[1] && !pair[1].is_nan());
            beyond = beyond.max(last_change.map_or(0.0, |at| lags[at + 1]));
        }
        Some(beyond)
    }
}
