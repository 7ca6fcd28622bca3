//! Splits a formula into what depends on time and what depends on place, so that each is evaluated seldom.

use super::operation::Op;
use super::tree::Expr;
use super::variables::{HOISTED_SLOTS, Var, Vars};

/// The most terms that multiplying out one product may give. Each costs a vector.
const MOST_TERMS: usize = 200;
/// A polynomial of up to this many nodes is evaluated as fast as a stored value is fetched.
const CHEAP_SIZE: u64 = 12;

/// g(t)·h(place).
#[derive(Clone)]
pub(crate) struct SeparatedTerm {
    pub in_time: Expr,
    pub in_place: Expr,
}

/// Σ g(t)·h(place) + rest.
#[derive(Default)]
pub(crate) struct Separated {
    /// With no g twice.
    pub terms: Vec<SeparatedTerm>,
    pub rest: Expr,
}

impl Separated {
    fn single(in_time: Expr, in_place: Expr) -> Self {
        Self { terms: vec![SeparatedTerm { in_time, in_place }], rest: Expr::default() }
    }

    fn plus(mut self, other: Self) -> Self {
        for term in other.terms {
            match self.terms.iter_mut().find(|known| known.in_time == term.in_time) {
                Some(known) => known.in_place = &known.in_place + term.in_place,
                None => self.terms.push(term),
            }
        }
        self.rest = self.rest + other.rest;
        self
    }

    /// Applies a linear operation that does not depend on time.
    fn map_in_place(mut self, operation: impl Fn(Expr) -> Expr) -> Self {
        for term in &mut self.terms {
            term.in_place = operation(term.in_place.clone());
        }
        self.terms.retain(|term| !term.in_place.is_zero());
        self.rest = operation(self.rest);
        self
    }

    /// Multiplies or divides, as `op` says, by `whole`, which is the one term `factor`.
    fn scaled(mut self, op: &Op, factor: &SeparatedTerm, whole: &Expr) -> Self {
        let apply = |left: &Expr, right: &Expr| Expr::call(op.clone(), vec![left.clone(), right.clone()]);
        for term in &mut self.terms {
            term.in_time = apply(&term.in_time, &factor.in_time);
            term.in_place = apply(&term.in_place, &factor.in_place);
        }
        self.terms.retain(|term| !term.in_place.is_zero());
        self.rest = apply(&self.rest, whole);
        self
    }

    fn as_one_term(&self) -> Option<&SeparatedTerm> {
        match &self.terms[..] {
            [term] if self.rest.is_zero() => Some(term),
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
        if let Some((op, arguments)) = self.as_call()
            && let Some(separated) = separate_call(op, arguments)
            && separated.terms.len() <= MOST_TERMS
        {
            return separated;
        }
        Separated { terms: Vec::new(), rest: self.clone() }
    }

    /// Replaces costly parts that depend on the place alone by `Var::Hoisted`, and adds them to `hoisted`.
    pub fn hoist(&self, hoisted: &mut Vec<Self>) -> Self {
        self.rewrite(&mut |part| {
            if !part.vars().is_subset(Vars::PLACE) {
                return None;
            }
            if !part.is_costly() {
                return Some(part.clone());
            }
            let slot = hoisted.iter().position(|known| known == part).unwrap_or(hoisted.len());
            let is_out_of_slots = slot == usize::from(HOISTED_SLOTS);
            if is_out_of_slots {
                return Some(part.clone());
            }
            if slot == hoisted.len() {
                hoisted.push(part.clone());
            }
            Some(Var::Hoisted(slot as u8).into())
        })
    }

    fn is_costly(&self) -> bool {
        let Some((op, arguments)) = self.as_call() else { return false };
        self.size() > CHEAP_SIZE || !matches!(op, Op::Add | Op::Sub | Op::Mul) || arguments.iter().any(Self::is_costly)
    }
}

fn separate_call(op: &Op, arguments: &[Expr]) -> Option<Separated> {
    match (op, arguments) {
        (Op::Add, [a, b]) => Some(a.separate().plus(b.separate())),
        (Op::Sub, [a, b]) => Some(a.separate().plus(b.separate().map_in_place(|part| -part))),
        (Op::Mul | Op::Div, [a, b]) => {
            let left = a.separate();
            let right = b.separate();
            if let Some(factor) = right.as_one_term() {
                return Some(left.scaled(op, factor, b));
            }
            if *op == Op::Mul
                && let Some(factor) = left.as_one_term()
            {
                return Some(right.scaled(op, factor, a));
            }
            None
        }
        (Op::Pow, [base, exponent]) if exponent.constant().is_some_and(|power| power.fract() == 0.0) => {
            let base = base.separate();
            let term = base.as_one_term()?;
            Some(Separated::single(term.in_time.pow(exponent), term.in_place.pow(exponent)))
        }
        // Each branch is evaluated only where its condition holds, so only a choice of region is safe to split.
        (Op::If, [condition, then, otherwise]) if condition.vars() == Vars::of(&[Var::Zone]) => {
            let inside = then.separate().map_in_place(|part| condition.select(part, 0.0));
            let outside = otherwise.separate().map_in_place(|part| condition.select(0.0, part));
            Some(inside.plus(outside))
        }
        _ => None,
    }
}
