//! Formulas: parse, differentiate, separate and evaluate them.

mod derivative;
mod features;
mod lag;
mod operation;
mod parse;
mod program;
mod separate;
mod special;
mod table;
#[cfg(test)]
mod tests;
mod vector_math;

use std::collections::HashMap;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use smallvec::SmallVec;

pub(crate) use features::Line;
pub(crate) use operation::{Function, Op, Unary};
pub(crate) use parse::{FormulaError, Scope, names_in, parse};
pub(crate) use program::{Inputs, Program};
pub(crate) use table::Table;

/// A quantity that a formula can depend on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Var {
    X,
    Y,
    /// The number of a cell's set of regions, by which a table by region picks its formula.
    Zone,
    NormalX,
    NormalY,
    T,
    S,
    /// t − s, kept apart from both because the subtraction would lose it.
    Lag,
    Xi,
    Eta,
    U,
    Ux,
    Uy,
    /// The scheme's ∂u/∂t.
    Rate,
    /// Values computed beforehand; see [`Expr::hoist`].
    Hoisted(u8),
}

const HOISTED: u8 = 6;
const VARIABLES: usize = 14 + HOISTED as usize;

impl Var {
    const fn index(self) -> usize {
        match self {
            Self::X => 0,
            Self::Y => 1,
            Self::Zone => 2,
            Self::NormalX => 3,
            Self::NormalY => 4,
            Self::T => 5,
            Self::S => 6,
            Self::Lag => 7,
            Self::Xi => 8,
            Self::Eta => 9,
            Self::U => 10,
            Self::Ux => 11,
            Self::Uy => 12,
            Self::Rate => 13,
            Self::Hoisted(slot) => 14 + slot as usize,
        }
    }

    /// The variables that users can write, with their names.
    pub const NAMED: [(&str, Self); 7] = [
        ("x", Self::X),
        ("y", Self::Y),
        ("t", Self::T),
        ("s", Self::S),
        ("u", Self::U),
        ("xi", Self::Xi),
        ("eta", Self::Eta),
    ];
}

/// A set of variables.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Vars(u32);

impl Vars {
    pub const PLACE: Self = Self::of(&[Var::X, Var::Y, Var::Zone, Var::NormalX, Var::NormalY]);
    pub const SOLUTION: Self = Self::of(&[Var::U, Var::Ux, Var::Uy, Var::Rate]);

    pub const fn of(vars: &[Var]) -> Self {
        match vars {
            [] => Self(0),
            [first, rest @ ..] => Self(1 << first.index() | Self::of(rest).0),
        }
    }

    pub fn has(self, var: Var) -> bool {
        self.0 >> var.index() & 1 == 1
    }

    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub fn within(self, other: Self) -> bool {
        self.0 & !other.0 == 0
    }

    pub fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// A value for every variable.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Values([f64; VARIABLES]);

impl Values {
    pub fn of(pairs: &[(Var, f64)]) -> Self {
        let mut values = Self::default();
        for &(var, value) in pairs {
            values.0[var.index()] = value;
        }
        values
    }

    pub fn get(&self, var: Var) -> f64 {
        self.0[var.index()]
    }
}

/// A formula's tree. Cloning shares it, and equality is by structure.
#[derive(Clone, Debug)]
pub(crate) struct Expr(Arc<Tree>);

#[derive(Debug)]
struct Tree {
    node: Node,
    vars: Vars,
    size: u64,
    depth: u32,
    hash: u64,
}

#[derive(Debug, PartialEq)]
enum Node {
    /// The number's bits, so that NaN equals itself.
    Constant(u64),
    Variable(Var),
    Call(Op, Vec<Expr>),
}

impl PartialEq for Expr {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.0.hash == other.0.hash && self.0.node == other.0.node
    }
}

impl Eq for Expr {}

impl Hash for Expr {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.hash);
    }
}

impl From<f64> for Expr {
    fn from(value: f64) -> Self {
        let bits = (value + 0.0).to_bits();
        Self(Arc::new(Tree { node: Node::Constant(bits), vars: Vars(0), size: 1, depth: 0, hash: bits }))
    }
}

impl From<Var> for Expr {
    fn from(var: Var) -> Self {
        let hash = var.index() as u64 + 1;
        Self(Arc::new(Tree { node: Node::Variable(var), vars: Vars::of(&[var]), size: 1, depth: 0, hash }))
    }
}

impl From<&Self> for Expr {
    fn from(expr: &Self) -> Self {
        expr.clone()
    }
}

impl Default for Expr {
    fn default() -> Self {
        0.0.into()
    }
}

impl Expr {
    /// Applies `op`, folding constants and dropping neutral operands.
    pub fn call(op: Op, arguments: Vec<Self>) -> Self {
        if let Some(simpler) = simplified(&op, &arguments) {
            return simpler;
        }
        let mut hasher = std::hash::DefaultHasher::new();
        (&op, &arguments).hash(&mut hasher);
        let vars = arguments.iter().fold(Vars(0), |vars, argument| vars.and(argument.vars()));
        let size = arguments.iter().fold(1_u64, |size, argument| size.saturating_add(argument.0.size));
        let depth = 1 + arguments.iter().map(|argument| argument.0.depth).max().unwrap_or(0);
        Self(Arc::new(Tree { node: Node::Call(op, arguments), vars, size, depth, hash: hasher.finish() }))
    }

    pub fn unary(&self, function: Unary) -> Self {
        Self::call(Op::Unary(function), vec![self.clone()])
    }

    pub fn pow(&self, exponent: impl Into<Self>) -> Self {
        Self::call(Op::Pow, vec![self.clone(), exponent.into()])
    }

    pub fn less(&self, other: impl Into<Self>) -> Self {
        Self::call(Op::Less, vec![self.clone(), other.into()])
    }

    /// `if(self, then, otherwise)`.
    pub fn select(&self, then: impl Into<Self>, otherwise: impl Into<Self>) -> Self {
        Self::call(Op::If, vec![self.clone(), then.into(), otherwise.into()])
    }

    /// The formula of the last piece whose start `self` has reached; the starts ascend.
    pub fn piecewise(&self, pieces: &[(f64, Self)]) -> Self {
        match pieces {
            [] => Self::default(),
            [(_, only)] => only.clone(),
            _ => {
                let (low, high) = pieces.split_at(pieces.len() / 2);
                self.less(high[0].0).select(self.piecewise(low), self.piecewise(high))
            }
        }
    }

    /// A balanced sum, so that many terms make no deep tree.
    pub fn sum(terms: &[Self]) -> Self {
        match terms {
            [] => Self::default(),
            [only] => only.clone(),
            _ => Self::sum(&terms[..terms.len() / 2]) + Self::sum(&terms[terms.len() / 2..]),
        }
    }

    pub fn constant(&self) -> Option<f64> {
        match self.0.node {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub fn is_zero(&self) -> bool {
        self.constant() == Some(0.0)
    }

    pub fn vars(&self) -> Vars {
        self.0.vars
    }

    pub fn uses(&self, var: Var) -> bool {
        self.vars().has(var)
    }

    fn parts(&self) -> Option<(&Op, &[Self])> {
        match &self.0.node {
            Node::Call(op, arguments) => Some((op, arguments)),
            _ => None,
        }
    }

    /// The value at one point. [`Program`] is the way to evaluate at many.
    pub fn evaluate(&self, values: &Values) -> f64 {
        match &self.0.node {
            Node::Constant(bits) => f64::from_bits(*bits),
            Node::Variable(var) => values.get(*var),
            Node::Call(op, arguments) => op.apply(&evaluate_all(arguments, values)),
        }
    }

    pub fn at_time(&self, time: f64) -> f64 {
        self.evaluate(&Values::of(&[(Var::T, time)]))
    }

    /// What a function inside this formula has against these values, such as a table's range.
    pub fn complaint(&self, values: &Values) -> Option<String> {
        let (op, arguments) = self.parts().filter(|_| !self.evaluate(values).is_finite())?;
        let evaluated = evaluate_all(arguments, values);
        match op {
            Op::If if !evaluated[0].is_nan() => arguments[if evaluated[0] == 0.0 { 2 } else { 1 }].complaint(values),
            _ => arguments.iter().find_map(|argument| argument.complaint(values)).or_else(|| op.complaint(&evaluated)),
        }
    }

    /// Replaces, from the root down, each part for which `rule` has a replacement.
    fn rewrite(&self, rule: &mut dyn FnMut(&Self) -> Option<Self>) -> Self {
        fn visit(expr: &Expr, rule: &mut dyn FnMut(&Expr) -> Option<Expr>, seen: &mut HashMap<Expr, Expr>) -> Expr {
            if let Some(result) = seen.get(expr) {
                return result.clone();
            }
            let result = rule(expr).unwrap_or_else(|| match expr.parts() {
                Some((op, arguments)) => {
                    Expr::call(op.clone(), arguments.iter().map(|a| visit(a, rule, seen)).collect())
                }
                None => expr.clone(),
            });
            seen.insert(expr.clone(), result.clone());
            result
        }
        visit(self, rule, &mut HashMap::new())
    }

    /// Replaces all the given variables at once.
    pub fn substitute(&self, replacements: &[(Var, Self)]) -> Self {
        self.rewrite(&mut |part| match part.0.node {
            Node::Variable(var) => replacements.iter().find(|pair| pair.0 == var).map(|pair| pair.1.clone()),
            _ => replacements.iter().all(|pair| !part.uses(pair.0)).then(|| part.clone()),
        })
    }

    pub fn rename(&self, old: Var, new: Var) -> Self {
        self.substitute(&[(old, new.into())])
    }
}

fn evaluate_all(arguments: &[Expr], values: &Values) -> SmallVec<[f64; 3]> {
    arguments.iter().map(|argument| argument.evaluate(values)).collect()
}

fn simplified(op: &Op, arguments: &[Expr]) -> Option<Expr> {
    if let Some(constants) = arguments.iter().map(Expr::constant).collect::<Option<SmallVec<[f64; 3]>>>() {
        // A call that has a complaint stays, so that it can be asked for it.
        let value = op.apply(&constants);
        return (value.is_finite() || op.complaint(&constants).is_none()).then(|| value.into());
    }
    let is = |index: usize, value: f64| arguments[index].constant() == Some(value);
    let kept = match op {
        Op::Add if is(0, 0.0) => 1,
        Op::Add | Op::Sub if is(1, 0.0) => 0,
        Op::Mul if is(0, 1.0) || is(1, 0.0) => 1,
        Op::Mul | Op::Div if is(1, 1.0) || is(0, 0.0) => 0,
        Op::Pow if is(1, 1.0) => 0,
        Op::Pow if is(1, 0.0) => return Some(1.0.into()),
        Op::If if is(0, 0.0) => 2,
        Op::If if arguments[0].constant().is_some_and(|condition| !condition.is_nan()) => 1,
        Op::If if arguments[1] == arguments[2] => 1,
        _ => return None,
    };
    Some(arguments[kept].clone())
}

macro_rules! arithmetic {
    ($($name:ident $method:ident),*) => {$(
        impl<R: Into<Expr>> std::ops::$name<R> for Expr {
            type Output = Expr;
            fn $method(self, right: R) -> Expr {
                Expr::call(Op::$name, vec![self, right.into()])
            }
        }
        impl<R: Into<Expr>> std::ops::$name<R> for &Expr {
            type Output = Expr;
            fn $method(self, right: R) -> Expr {
                Expr::call(Op::$name, vec![self.clone(), right.into()])
            }
        }
    )*};
}
arithmetic!(Add add, Sub sub, Mul mul, Div div);

impl std::ops::Neg for Expr {
    type Output = Self;
    fn neg(self) -> Self {
        Self::from(-1.0) * self
    }
}
