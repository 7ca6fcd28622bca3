//! Splits a formula into what depends on time and what depends on place, so that each is evaluated seldom.

use super::{Expr, HOISTED, Op, Var, Vars};

/// The most terms that multiplying out one product may give.
const MOST_TERMS: usize = 200;

/// Σ g(t)·h(place) + rest.
#[derive(Default)]
pub(crate) struct Separated {
    /// The pairs (g, h), with no g twice.
    pub terms: Vec<(Expr, Expr)>,
    pub rest: Expr,
}

impl Separated {
    fn single(in_time: Expr, in_place: Expr) -> Self {
        Self { terms: vec![(in_time, in_place)], rest: Expr::default() }
    }

    fn plus(mut self, other: Self) -> Self {
        for (in_time, in_place) in other.terms {
            match self.terms.iter_mut().find(|term| term.0 == in_time) {
                Some(term) => term.1 = &term.1 + in_place,
                None => self.terms.push((in_time, in_place)),
            }
        }
        Self { terms: self.terms, rest: self.rest + other.rest }
    }

    /// Applies an operation that is linear in `self`, by its effect on each factor and on the rest.
    fn map(self, term: impl Fn(Expr, Expr) -> (Expr, Expr), rest: impl Fn(Expr) -> Expr) -> Self {
        let terms = self.terms.into_iter().map(|(in_time, in_place)| term(in_time, in_place));
        Self { terms: terms.filter(|term| !term.1.is_zero()).collect(), rest: rest(self.rest) }
    }

    fn as_product(&self) -> Option<(&Expr, &Expr)> {
        match &self.terms[..] {
            [(in_time, in_place)] if self.rest.is_zero() => Some((in_time, in_place)),
            _ => None,
        }
    }
}

impl Expr {
    /// Separates t from everything else. Two sums are never multiplied out, which could cancel badly.
    pub fn separate(&self) -> Separated {
        if self.is_zero() {
            return Separated::default();
        }
        if !self.uses(Var::T) {
            return Separated::single(1.0.into(), self.clone());
        }
        if self.vars() == Vars::of(&[Var::T]) {
            return Separated::single(self.clone(), 1.0.into());
        }
        let separated = self.parts().and_then(|(op, arguments)| separate_call(op, arguments));
        separated
            .filter(|parts| parts.terms.len() <= MOST_TERMS)
            .unwrap_or(Separated { terms: vec![], rest: self.clone() })
    }

    /// Replaces costly parts that depend on the place alone by `Var::Hoisted`, and adds them to `hoisted`.
    pub fn hoist(&self, hoisted: &mut Vec<Self>) -> Self {
        self.rewrite(&mut |part| {
            if !part.vars().within(Vars::PLACE) {
                return None;
            }
            let slot = hoisted.iter().position(|known| known == part).unwrap_or(hoisted.len());
            if !part.is_costly() || slot == usize::from(HOISTED) {
                return Some(part.clone());
            }
            if slot == hoisted.len() {
                hoisted.push(part.clone());
            }
            Some(Var::Hoisted(slot as u8).into())
        })
    }

    fn is_costly(&self) -> bool {
        self.0.size > 12
            || self.parts().is_some_and(|(op, arguments)| {
                !matches!(op, Op::Add | Op::Sub | Op::Mul) || arguments.iter().any(Self::is_costly)
            })
    }
}

fn separate_call(op: &Op, arguments: &[Expr]) -> Option<Separated> {
    let combine = |a: Expr, b: &Expr| Expr::call(op.clone(), vec![a, b.clone()]);
    let scaled = |sum: Separated, (g, h): (&Expr, &Expr), whole: &Expr| {
        sum.map(|in_time, in_place| (combine(in_time, g), combine(in_place, h)), |rest| combine(rest, whole))
    };
    match (op, arguments) {
        (Op::Add, [a, b]) => Some(a.separate().plus(b.separate())),
        (Op::Sub, [a, b]) => Some(a.separate().plus(b.separate().map(|g, h| (g, -h), |rest| -rest))),
        (Op::Mul | Op::Div, [a, b]) => {
            let (left, right) = (a.separate(), b.separate());
            match right.as_product() {
                Some(factor) => Some(scaled(left, factor, b)),
                None => left.as_product().filter(|_| *op == Op::Mul).map(|factor| scaled(right, factor, a)),
            }
        }
        (Op::Pow, [base, exponent]) if exponent.constant().is_some_and(|power| power.fract() == 0.0) => {
            base.separate().as_product().map(|(g, h)| Separated::single(g.pow(exponent), h.pow(exponent)))
        }
        // Each branch is evaluated only where its condition holds, so only a choice of region is safe to split.
        (Op::If, [condition, then, otherwise]) if condition.vars() == Vars::of(&[Var::Zone]) => {
            let (inside, outside) = (|h: Expr| condition.select(h, 0.0), |h: Expr| condition.select(0.0, h));
            let then = then.separate().map(|g, h| (g, inside(h)), inside);
            Some(then.plus(otherwise.separate().map(|g, h| (g, outside(h)), outside)))
        }
        _ => None,
    }
}
