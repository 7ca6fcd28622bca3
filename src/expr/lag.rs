//! Rewrites a kernel k(t,s) in the lag t − s, so that it stays accurate as s nears t.

use super::{Expr, Node, Op, Unary, Values, Var, Vars};

impl Expr {
    /// The same kernel with `Var::Lag` wherever t and s meet as a difference.
    pub fn with_lag(&self) -> Self {
        let rewritten = self.with_plain_lag();
        // The second lag gets past a guard such as if(t > s, ..., 0).
        let is_finite = |t: f64| {
            [0.0, 1e-300]
                .iter()
                .all(|&lag| rewritten.evaluate(&Values::of(&[(Var::T, t), (Var::S, t), (Var::Lag, lag)])).is_finite())
        };
        if PROBE_TIMES.into_iter().any(is_finite) {
            return rewritten;
        }
        rewritten.rewrite(&mut without_cancellation)
    }

    /// The same without the guards against cancellation, which have switches of their own.
    pub fn with_plain_lag(&self) -> Self {
        self.rewrite(&mut difference_as_lag)
    }
}

const PROBE_TIMES: [f64; 3] = [0.0137, 0.731, 19.3];

/// (a, b, c) if this is a·t + b·s + c.
fn affine(expr: &Expr) -> Option<[f64; 3]> {
    match &expr.0.node {
        Node::Constant(_) => Some([0.0, 0.0, expr.constant()?]),
        Node::Variable(Var::T) => Some([1.0, 0.0, 0.0]),
        Node::Variable(Var::S) => Some([0.0, 1.0, 0.0]),
        Node::Variable(_) => None,
        Node::Call(op, arguments) => match (op, &arguments[..]) {
            (Op::Add | Op::Sub, [a, b]) => {
                let (a, b) = (affine(a)?, affine(b)?);
                Some(std::array::from_fn(|k| op.apply(&[a[k], b[k]])))
            }
            (Op::Mul, [factor, b]) if factor.constant().is_some() => {
                factor.constant().zip(affine(b)).map(|(factor, b)| b.map(|part| factor * part))
            }
            (Op::Mul | Op::Div, [a, factor]) => {
                let factor = factor.constant()?;
                Some(affine(a)?.map(|part| op.apply(&[part, factor])))
            }
            _ => None,
        },
    }
}

fn difference_as_lag(expr: &Expr) -> Option<Expr> {
    if let Some((op @ (Op::Less | Op::LessOrEqual | Op::Equal), [a, b])) = expr.parts() {
        return Some(Expr::call(op.clone(), vec![difference_as_lag(&(a - b))?, 0.0.into()]));
    }
    let [of_t, of_s, constant] = affine(expr)?;
    ((of_t + of_s).abs() <= 2.0 * f64::EPSILON * of_t.abs()).then(|| Expr::from(of_t) * Var::Lag + constant)
}

/// Guards a difference that vanishes at s = t, such as t² − s² or 1 − exp(s − t), against cancellation.
/// Where its rounding noise hides the difference, lag × (its mean slope) takes over.
fn without_cancellation(expr: &Expr) -> Option<Expr> {
    let magnitude = match expr.parts()? {
        (Op::Add | Op::Sub, [a, _]) => a.unary(Unary::Abs),
        (Op::Unary(Unary::Log | Unary::Log10), _) => 1.0.into(),
        _ => return None,
    };
    // A probe outside the formula's domain has no say.
    let cancels = |&t: &f64| {
        let values = Values::of(&[(Var::T, t), (Var::S, t)]);
        Some(expr.evaluate(&values).abs())
            .filter(|size| size.is_finite())
            .map(|size| size < 4.0 * f64::EPSILON * magnitude.evaluate(&values))
    };
    if !expr.vars().meets(Vars::of(&[Var::S, Var::Lag])) || PROBE_TIMES.iter().filter_map(cancels).min() != Some(true) {
        return None;
    }
    let lag = Expr::from(Var::Lag);
    let slope = expr.substitute(&[(Var::S, Expr::from(Var::T) - &lag)]).derivative(Var::Lag);
    let at_gauss_point = |sign: f64| slope.substitute(&[(Var::Lag, &lag * (0.5 + sign / 12_f64.sqrt()))]);
    let integrated = (at_gauss_point(-1.0) + at_gauss_point(1.0)) * &lag * 0.5;
    let agrees = (&integrated - expr).unary(Unary::Abs).less(rounding_bound(expr) * (4.0 * f64::EPSILON));
    // `and` turns a slope that is not finite into a plain no.
    let near = lag.unary(Unary::Abs).less(Expr::from(Var::T).unary(Unary::Abs) * 0.5);
    let usable = if expr.uses(Var::S) { Expr::call(Op::And, vec![near, agrees]) } else { agrees };
    Some(usable.select(integrated, expr))
}

/// How far rounding may move a formula's value, in units of ε: its own size, and each argument's bound times its slope.
fn rounding_bound(expr: &Expr) -> Expr {
    let Some((op, arguments)) = expr.parts() else { return expr.unary(Unary::Abs) };
    let passed_on = |index: usize| {
        let mut varied = arguments.to_vec();
        let argument = std::mem::replace(&mut varied[index], Var::U.into());
        let slope = Expr::call(op.clone(), varied).derivative(Var::U).substitute(&[(Var::U, argument.clone())]);
        (slope.unary(Unary::Abs) * rounding_bound(&argument)).unary(Unary::ZeroUnlessFinite)
    };
    let varying = (0..arguments.len()).filter(|&index| arguments[index].constant().is_none());
    varying.map(passed_on).fold(expr.unary(Unary::Abs), |sum, bound| sum + bound)
}
