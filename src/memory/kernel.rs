//! A kernel k(t,s): its values, and what its formula tells about its shape.

use std::ops::Range;

use crate::error::Error;
use crate::expr::{Expr, Inputs, Program, Ray, Values, Var, Vars};
use crate::format::short;

#[derive(Debug)]
pub(crate) struct Kernel {
    /// In t, s and the lag t − s.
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

    /// The lags t − s that it covers.
    pub(super) fn lags(self) -> Range<f64> {
        self.lag..self.lag + self.width
    }
}

/// Some s, each with its lag t − s.
#[derive(Default)]
pub(super) struct EarlierTimes {
    pub s: Vec<f64>,
    pub lags: Vec<f64>,
}

impl EarlierTimes {
    pub fn with_capacity(count: usize) -> Self {
        Self { s: Vec::with_capacity(count), lags: Vec::with_capacity(count) }
    }

    #[inline]
    pub fn push(&mut self, s: f64, lag: f64) {
        self.s.push(s);
        self.lags.push(lag);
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
    pub(super) fn is_convolution(&self) -> bool {
        self.expr.vars().is_subset(Vars::of(&[Var::Lag]))
    }

    /// k(t,s) for each s.
    pub(super) fn values(&self, t: f64, times: &EarlierTimes) -> Vec<f64> {
        let inputs = Inputs::at_time(t).column(Var::S, &times.s).column(Var::Lag, &times.lags);
        self.program.values(&inputs, times.s.len())
    }

    /// The error for a kernel that has no finite value at the s of this index.
    pub(super) fn not_finite(&self, t: f64, times: &EarlierTimes, index: usize) -> Error {
        let s = times.s[index];
        let place = format!("t = {}, s = {}", short(t), short(s));
        match self.expr.complaint(&Values::of(&[(Var::T, t), (Var::S, s), (Var::Lag, times.lags[index])])) {
            Some(complaint) => complaint.during(format!("the kernel has no value at {place}")),
            None => Error::input(format!("the kernel is not finite at {place}")),
        }
    }

    /// The lags within `range` at which k(t,·) may jump, bend or peak, in rising order.
    pub(super) fn landmark_lags(&self, t: f64, range: Range<f64>) -> Vec<f64> {
        let origin = Values::of(&[(Var::T, t), (Var::S, t)]);
        let direction = Values::of(&[(Var::S, -1.0), (Var::Lag, 1.0)]);
        self.expr.landmarks(&Ray { origin, direction }, range)
    }

    /// The times within `range` at which k(·,s) may do so.
    pub(super) fn landmark_times(&self, s: f64, range: Range<f64>) -> Vec<f64> {
        let origin = Values::of(&[(Var::S, s), (Var::Lag, -s)]);
        let direction = Values::of(&[(Var::T, 1.0), (Var::Lag, 1.0)]);
        self.expr.landmarks(&Ray { origin, direction }, range)
    }

    /// The lag beyond which the kernel is smooth in t up to `end`, as seen at `samples` lags. `None` if its jumps or
    /// kinks in t do not stay at fixed lags.
    pub fn smooth_beyond(&self, end: f64, samples: usize) -> Option<f64> {
        let mut beyond = 0.0_f64;
        for switch in self.expr.switches() {
            if switch.vars().is_subset(Vars::of(&[Var::S])) {
                continue;
            }
            if switch.vars() != Vars::of(&[Var::Lag]) {
                return None;
            }
            let lags: Vec<f64> = (1..=samples).map(|k| end * k as f64 / samples as f64).collect();
            let sides = Program::of(&switch).values(&Inputs::default().column(Var::Lag, &lags), samples);
            if let Some(last_change) = sides.windows(2).rposition(|pair| pair[0] != pair[1] && !pair[1].is_nan()) {
                beyond = beyond.max(lags[last_change + 1]);
            }
        }
        Some(beyond)
    }
}
