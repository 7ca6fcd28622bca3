//! A formula in u with its slopes limited around its kinks, as a gentler stand-in for a penalty or for √max(u, 0).

use super::operation::{Op, Unary};
use super::tree::Expr;
use super::variables::Var;

/// Each kink of one term doubles the size of its formula.
const MOST_KINKS: usize = 3;

impl Expr {
    /// This formula, with each term kept within slope·|u − k| of its value at each of its kinks k. So a term that is
    /// nowhere steeper than `slope` stays as it is.
    pub fn eased(&self, slope: f64) -> Self {
        ease_product(&1.0.into(), self, slope)
    }
}

/// Eases factor·formula, where the factor has no u.
fn ease_product(factor: &Expr, formula: &Expr, slope: f64) -> Expr {
    if !formula.bends_with(Var::U) {
        return factor * formula;
    }
    let ease = |part: &Expr| ease_product(factor, part, slope);
    match formula.as_call() {
        Some((Op::Add, [a, b])) => ease(a) + ease(b),
        Some((Op::Sub, [a, b])) => ease(a) - ease(b),
        Some((Op::If, [condition, a, b])) if !condition.uses(Var::U) => condition.select(ease(a), ease(b)),
        Some((Op::Mul, [a, b])) if !a.uses(Var::U) => ease_product(&(factor * a), b, slope),
        Some((Op::Mul, [a, b])) if !b.uses(Var::U) => ease_product(&(factor * b), a, slope),
        Some((Op::Div, [a, b])) if !b.uses(Var::U) => ease_product(&(factor / b), a, slope),
        _ => ease_term(factor * formula, slope),
    }
}

fn ease_term(mut term: Expr, slope: f64) -> Expr {
    for kink in kinks(&term).into_iter().take(MOST_KINKS) {
        let at_kink = term.substitute(&[(Var::U, kink.clone())]).unary(Unary::ZeroUnlessFinite);
        let reach = (Expr::from(Var::U) - kink).unary(Unary::Abs) * slope;
        let from_below = Expr::call(Op::Max, vec![term, &at_kink - &reach]);
        term = Expr::call(Op::Min, vec![from_below, at_kink + reach]);
    }
    term
}

/// The values of u at which a term switches, as far as its conditions are linear in u.
fn kinks(term: &Expr) -> Vec<Expr> {
    let mut kinks = Vec::new();
    for switch in term.switches() {
        let Some((Op::Less, [a, b])) = switch.as_call() else { continue };
        let gap = a - b;
        let gap_slope = gap.derivative(Var::U);
        if gap_slope.is_zero() || gap_slope.uses(Var::U) {
            continue;
        }
        let kink = (-gap.substitute(&[(Var::U, 0.0.into())]) / gap_slope).unary(Unary::ZeroUnlessFinite);
        if !kinks.contains(&kink) {
            kinks.push(kink);
        }
    }
    kinks
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::expr::Values;

    #[test]
    fn only_what_is_steeper_than_the_limit_is_eased() {
        for (formula, u, expected) in [
            ("3 + 1e12*max(x - u, 0)", 1.5, 3.0 + 10.0 * 0.5),
            ("3 + 1e12*max(x - u, 0)", 2.5, 3.0),
            ("if(u < x, 1e12*(x - u), 3)", 1.5, 3.0 + 10.0 * 0.5),
            ("if(x < 1, 1e12*max(5 - u, 0), 1e12*max(1 - u, 0))", 0.5, 10.0 * 0.5),
            ("1e9*(max(-1 - u, 0) - max(u - 1, 0))/x", 3.0, -10.0 * 2.0),
            ("sqrt(max(u, 0))", 1e-4, 10.0 * 1e-4),
            ("sqrt(max(u, 0)) + 1e6*u^2", 4.0, 2.0 + 16e6),
        ] {
            let found = Expr::parsed(formula).eased(10.0).evaluate(&Values::of(&[(Var::U, u), (Var::X, 2.0)]));
            assert!((found - expected).abs() < 1e-14 * expected.abs(), "{formula} at {u}: {found}");
        }
    }
}
