//! Rewrites a kernel k(t,s) in the lag t − s, so that it stays accurate as s nears t.

use super::operation::{Op, Unary};
use super::tree::{Expr, ExprNode};
use super::variables::{Values, Var, Vars};

/// Times of several sizes, none of them round, at which a kernel is looked at on its diagonal s = t.
const PROBE_TIMES: [f64; 3] = [0.0137, 0.731, 19.3];
/// A lag that is next to 0, but gets past a guard such as if(t > s, ..., 0).
const TINY_LAG: f64 = 1e-300;
/// What the few operations of a difference may lose, as a share of the size of its terms.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

fn on_diagonal(t: f64, lag: f64) -> Values {
    Values::of(&[(Var::T, t), (Var::S, t), (Var::Lag, lag)])
}

impl Expr {
    /// The same kernel with `Var::Lag` wherever t and s meet as a difference. If it has a pole at s = t, which would
    /// magnify their rounding, the other differences that vanish there are guarded too.
    pub fn with_lag(&self) -> Self {
        let rewritten = self.with_plain_lag();
        let is_finite = |t: f64, lag: f64| rewritten.evaluate(&on_diagonal(t, lag)).is_finite();
        if PROBE_TIMES.into_iter().any(|t| is_finite(t, 0.0) && is_finite(t, TINY_LAG)) {
            return rewritten;
        }
        rewritten.rewrite(&mut without_cancellation)
    }

    /// The same without the guards against cancellation, which have switches of their own.
    pub fn with_plain_lag(&self) -> Self {
        self.rewrite(&mut difference_as_lag)
    }
}

/// of_t·t + of_s·s + constant.
#[derive(Clone, Copy)]
struct AffineInTimes {
    of_t: f64,
    of_s: f64,
    constant: f64,
}

impl AffineInTimes {
    const ZERO: Self = Self { of_t: 0.0, of_s: 0.0, constant: 0.0 };

    /// `None` if the formula is not of that form.
    fn of(expr: &Expr) -> Option<Self> {
        let (op, arguments) = match expr.node() {
            ExprNode::Constant(bits) => return Some(Self { constant: f64::from_bits(*bits), ..Self::ZERO }),
            ExprNode::Variable(Var::T) => return Some(Self { of_t: 1.0, ..Self::ZERO }),
            ExprNode::Variable(Var::S) => return Some(Self { of_s: 1.0, ..Self::ZERO }),
            ExprNode::Variable(_) => return None,
            ExprNode::Call(op, arguments) => (op, &arguments[..]),
        };
        match (op, arguments) {
            (Op::Add | Op::Sub, [left, right]) => {
                let left = Self::of(left)?;
                let right = Self::of(right)?;
                Some(Self {
                    of_t: op.apply(&[left.of_t, right.of_t]),
                    of_s: op.apply(&[left.of_s, right.of_s]),
                    constant: op.apply(&[left.constant, right.constant]),
                })
            }
            (Op::Mul, [left, right]) if let Some(factor) = left.constant() => {
                Some(Self::of(right)?.map(|part| factor * part))
            }
            (Op::Mul | Op::Div, [left, right]) if let Some(factor) = right.constant() => {
                Some(Self::of(left)?.map(|part| op.apply(&[part, factor])))
            }
            _ => None,
        }
    }

    fn map(self, change: impl Fn(f64) -> f64) -> Self {
        Self { of_t: change(self.of_t), of_s: change(self.of_s), constant: change(self.constant) }
    }
}

/// a·(t − s) + c in the lag, also where its parts stand on the two sides of a comparison.
fn difference_as_lag(expr: &Expr) -> Option<Expr> {
    if let Some((op @ (Op::Less | Op::LessOrEqual | Op::Equal), [a, b])) = expr.as_call() {
        let gap = difference_as_lag(&(a - b))?;
        return Some(Expr::call(op.clone(), vec![gap, 0.0.into()]));
    }
    let AffineInTimes { of_t, of_s, constant } = AffineInTimes::of(expr)?;
    let is_difference = (of_t + of_s).abs() <= 2.0 * f64::EPSILON * of_t.abs();
    if is_difference { Some(Expr::from(of_t) * Var::Lag + constant) } else { None }
}

/// Whether this is a sum, a difference or a logarithm that is mere rounding at s = t.
fn cancels_on_diagonal(expr: &Expr) -> bool {
    let magnitude = match expr.as_call() {
        Some((Op::Add | Op::Sub, [first, _])) => first.unary(Unary::Abs),
        Some((Op::Unary(Unary::Log | Unary::Log10), _)) => 1.0.into(),
        _ => return false,
    };
    if !expr.vars().intersects(Vars::of(&[Var::S, Var::Lag])) {
        return false;
    }
    // A probe outside the formula's domain has no say.
    let mut probes: Vec<Values> = PROBE_TIMES.iter().map(|&t| on_diagonal(t, 0.0)).collect();
    probes.retain(|values| expr.evaluate(values).is_finite());
    let is_rounding = |values: &Values| expr.evaluate(values).abs() < ROUNDING * magnitude.evaluate(values);
    !probes.is_empty() && probes.iter().all(is_rounding)
}

/// Guards a difference that vanishes at s = t, such as t² − s² or 1 − exp(s − t), against cancellation.
/// Where its rounding noise hides the difference, lag × (its mean slope) takes over.
fn without_cancellation(expr: &Expr) -> Option<Expr> {
    if !cancels_on_diagonal(expr) {
        return None;
    }
    let lag = Expr::from(Var::Lag);
    let slope = expr.substitute(&[(Var::S, Expr::from(Var::T) - &lag)]).derivative(Var::Lag);
    // The slope is integrated from lag 0 by Gauss's rule of two points.
    let at_gauss_point = |sign: f64| slope.substitute(&[(Var::Lag, &lag * (0.5 + sign / 12_f64.sqrt()))]);
    let integrated = (at_gauss_point(-1.0) + at_gauss_point(1.0)) * &lag * 0.5;
    let disagreement = (&integrated - expr).unary(Unary::Abs);
    let agrees = disagreement.less(rounding_bound(expr) * ROUNDING);
    // `and` turns a slope that is not finite into a plain no.
    let near = lag.unary(Unary::Abs).less(Expr::from(Var::T).unary(Unary::Abs) * 0.5);
    let usable = if expr.uses(Var::S) { Expr::call(Op::And, vec![near, agrees]) } else { agrees };
    Some(usable.select(integrated, expr))
}

/// How far rounding may move a formula's value, in units of ε: its own size, and each argument's bound times its slope.
fn rounding_bound(expr: &Expr) -> Expr {
    let mut bound = expr.unary(Unary::Abs);
    let Some((op, arguments)) = expr.as_call() else { return bound };
    for (index, argument) in arguments.iter().enumerate() {
        if argument.constant().is_some() {
            continue;
        }
        // A kernel has no u, so that can stand in for the argument.
        let mut varied = arguments.to_vec();
        varied[index] = Var::U.into();
        let slope_in_u = Expr::call(op.clone(), varied).derivative(Var::U);
        let slope = slope_in_u.substitute(&[(Var::U, argument.clone())]);
        bound = bound + (slope.unary(Unary::Abs) * rounding_bound(argument)).unary(Unary::ZeroUnlessFinite);
    }
    bound
}
