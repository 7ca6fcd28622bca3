//! Symbolic derivatives.

use std::collections::HashMap;
use std::f64::consts::{FRAC_2_SQRT_PI, LN_10};

use super::operation::{Op, Unary};
use super::tree::Expr;
use super::variables::Var;

impl Expr {
    /// The derivative, piece by piece: a jump contributes nothing.
    pub fn derivative(&self, var: Var) -> Self {
        differentiate(self, var, &mut HashMap::new())
    }
}

/// `known` holds the derivatives of the parts so far.
fn differentiate(expr: &Expr, var: Var, known: &mut HashMap<Expr, Expr>) -> Expr {
    if !expr.uses(var) {
        return 0.0.into();
    }
    let Some((op, arguments)) = expr.as_call() else {
        // `uses` does not tell the parts of a link apart.
        return if *expr == Expr::from(var) { 1.0.into() } else { 0.0.into() };
    };
    if let Some(derivative) = known.get(expr) {
        return derivative.clone();
    }
    let slopes: Vec<Expr> = arguments.iter().map(|argument| differentiate(argument, var, known)).collect();
    let derivative = chain_rule(expr, op, arguments, &slopes);
    known.insert(expr.clone(), derivative.clone());
    derivative
}

/// The derivative of `whole`, which is `op` of the `arguments`, whose own derivatives are `slopes`.
fn chain_rule(whole: &Expr, op: &Op, arguments: &[Expr], slopes: &[Expr]) -> Expr {
    let call = |arguments: &[Expr]| Expr::call(op.clone(), arguments.to_vec());
    match (op, arguments, slopes) {
        (Op::Add | Op::Sub, ..) => call(slopes),
        (Op::Mul, [a, b], [da, db]) => da * b + a * db,
        (Op::Div, [_, b], [da, db]) => (da - whole * db) / b,
        (Op::Pow, [a, b], [da, db]) => b * a.pow(b - 1.0) * da + whole * a.unary(Unary::Log) * db,
        (Op::Remainder, [.., quotient], [da, db, _]) => da - quotient * db,
        (Op::Less | Op::LessOrEqual | Op::Equal | Op::And | Op::Or | Op::TableSlope(_), ..) => 0.0.into(),
        (Op::If, [condition, ..], [_, then, otherwise]) => condition.select(then, otherwise),
        (Op::Min, [a, b], [da, db]) => b.less(a).select(db, da),
        (Op::Max, [a, b], [da, db]) => a.less(b).select(db, da),
        (Op::Atan2, [a, b], [da, db]) => (da * b - a * db) / (a * a + b * b),
        (Op::BesselJ, [order, x], [fixed, dx]) if fixed.is_zero() => {
            (call(&[order - 1.0, x.clone()]) - call(&[order + 1.0, x.clone()])) * 0.5 * dx
        }
        // dE_{a,b}/dz = (E_{a,a+b−1} − (b − 1)·E_{a,a+b})/a, which has no pole at z = 0.
        (Op::MittagLeffler, [a, b, z], [da, db, dz]) if da.is_zero() && db.is_zero() => {
            let shifted = |b: Expr| call(&[a.clone(), b, z.clone()]);
            (shifted(a + b - 1.0) - (b - 1.0) * shifted(a + b)) / a * dz
        }
        (Op::Unary(function), [a], [da]) => outer_derivative(*function, whole, a) * da,
        (Op::Table(table), [a], [da]) => Expr::call(Op::TableSlope(table.clone()), vec![a.clone()]) * da,
        // By the order of a special function: unknown, and reported as not finite if it is ever needed.
        _ => f64::NAN.into(),
    }
}

/// f′(a), where `whole` is f(a).
fn outer_derivative(function: Unary, whole: &Expr, a: &Expr) -> Expr {
    let one = || Expr::from(1.0);
    match function {
        Unary::Abs => a.unary(Unary::Sign),
        Unary::Sign | Unary::Floor => 0.0.into(),
        Unary::ZeroUnlessFinite => one(),
        Unary::Sqrt => Expr::from(0.5) / whole,
        Unary::Exp => whole.clone(),
        Unary::Log => one() / a,
        Unary::Log10 => one() / (a * LN_10),
        Unary::Sin => a.unary(Unary::Cos),
        Unary::Cos => -a.unary(Unary::Sin),
        Unary::Tan => whole * whole + 1.0,
        Unary::Asin => (one() - a * a).pow(-0.5),
        Unary::Acos => -(one() - a * a).pow(-0.5),
        Unary::Atan => one() / (a * a + 1.0),
        Unary::Sinh => a.unary(Unary::Cosh),
        Unary::Cosh => a.unary(Unary::Sinh),
        Unary::Tanh => one() - whole * whole,
        Unary::Asinh => (a * a + 1.0).pow(-0.5),
        Unary::Acosh => (a * a - 1.0).pow(-0.5),
        Unary::Atanh => one() / (one() - a * a),
        Unary::Erf => (-(a * a)).unary(Unary::Exp) * FRAC_2_SQRT_PI,
        Unary::Erfc => (-(a * a)).unary(Unary::Exp) * -FRAC_2_SQRT_PI,
        Unary::Gamma => whole * a.unary(Unary::Polygamma(0)),
        Unary::Polygamma(order) => a.unary(Unary::Polygamma(order.saturating_add(1))),
    }
}
