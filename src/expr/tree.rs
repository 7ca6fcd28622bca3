//! A formula as a tree, and how to build, evaluate and rewrite one.

use std::collections::HashMap;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use smallvec::SmallVec;

use super::operation::{Op, Unary};
use super::variables::{Values, Var, Vars};
use crate::error::Error;

/// A formula's tree. Cloning shares it, and equality is by structure.
#[derive(Clone, Debug)]
pub(crate) struct Expr {
    tree: Arc<Tree>,
}

/// A node, with what is known of all that lies below it.
#[derive(Debug)]
struct Tree {
    node: ExprNode,
    vars: Vars,
    /// The number of nodes, with shared ones counted each time.
    size: u64,
    depth: u32,
    hash: u64,
}

#[derive(Debug, PartialEq)]
pub(super) enum ExprNode {
    /// The number's bits, so that NaN equals itself.
    Constant(u64),
    Variable(Var),
    Call(Op, Vec<Expr>),
}

impl PartialEq for Expr {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.tree, &other.tree) || (self.tree.hash == other.tree.hash && self.node() == other.node())
    }
}

impl Eq for Expr {}

impl Hash for Expr {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.tree.hash);
    }
}

impl From<f64> for Expr {
    fn from(value: f64) -> Self {
        // Adding 0 turns −0 into 0, so that there is only one zero.
        let bits = (value + 0.0).to_bits();
        Self::leaf(ExprNode::Constant(bits), Vars::NONE, bits)
    }
}

impl From<Var> for Expr {
    fn from(var: Var) -> Self {
        Self::leaf(ExprNode::Variable(var), Vars::of(&[var]), var.index() as u64 + 1)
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
    fn leaf(node: ExprNode, vars: Vars, hash: u64) -> Self {
        Self { tree: Arc::new(Tree { node, vars, size: 1, depth: 0, hash }) }
    }

    /// Applies `op`, folding constants and dropping neutral operands.
    pub fn call(op: Op, arguments: Vec<Self>) -> Self {
        if let Some(simpler) = simplified(&op, &arguments) {
            return simpler;
        }
        let mut hasher = std::hash::DefaultHasher::new();
        (&op, &arguments).hash(&mut hasher);
        let mut vars = Vars::NONE;
        let mut size = 1_u64;
        let mut depth = 1;
        for argument in &arguments {
            vars = vars.union(argument.vars());
            size = size.saturating_add(argument.size());
            depth = depth.max(argument.depth() + 1);
        }
        Self { tree: Arc::new(Tree { node: ExprNode::Call(op, arguments), vars, size, depth, hash: hasher.finish() }) }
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
                let (boundary, _) = high[0];
                self.less(boundary).select(self.piecewise(low), self.piecewise(high))
            }
        }
    }

    /// A balanced sum, so that many terms make no deep tree.
    pub fn sum(terms: &[Self]) -> Self {
        match terms {
            [] => Self::default(),
            [only] => only.clone(),
            _ => {
                let (first_half, second_half) = terms.split_at(terms.len() / 2);
                Self::sum(first_half) + Self::sum(second_half)
            }
        }
    }

    pub fn constant(&self) -> Option<f64> {
        match *self.node() {
            ExprNode::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub fn is_zero(&self) -> bool {
        self.constant() == Some(0.0)
    }

    pub fn vars(&self) -> Vars {
        self.tree.vars
    }

    pub fn uses(&self, var: Var) -> bool {
        self.vars().contains(var)
    }

    pub(super) fn node(&self) -> &ExprNode {
        &self.tree.node
    }

    /// The number of its nodes, which is about what an evaluation costs.
    pub fn size(&self) -> u64 {
        self.tree.size
    }

    pub(super) fn depth(&self) -> u32 {
        self.tree.depth
    }

    /// The operation and its arguments, unless this is a constant or a variable.
    pub(super) fn as_call(&self) -> Option<(&Op, &[Self])> {
        match self.node() {
            ExprNode::Call(op, arguments) => Some((op, arguments)),
            _ => None,
        }
    }

    /// The value at one point. `Program` is the way to evaluate at many.
    pub fn evaluate(&self, values: &Values) -> f64 {
        match self.node() {
            ExprNode::Constant(bits) => f64::from_bits(*bits),
            ExprNode::Variable(var) => values.get(*var),
            ExprNode::Call(op, arguments) => op.apply(&evaluate_all(arguments, values)),
        }
    }

    pub fn at_time(&self, time: f64) -> f64 {
        self.evaluate(&Values::of(&[(Var::T, time)]))
    }

    /// As a function of x and y.
    pub fn in_plane(&self) -> impl Fn([f64; 2]) -> f64 {
        |[x, y]| self.evaluate(&Values::of(&[(Var::X, x), (Var::Y, y)]))
    }

    /// What a function inside this formula has against these values, such as a table's range.
    pub fn complaint(&self, values: &Values) -> Option<Error> {
        let (op, arguments) = self.as_call()?;
        if self.evaluate(values).is_finite() {
            return None;
        }
        let evaluated = evaluate_all(arguments, values);
        if *op == Op::If && !evaluated[0].is_nan() {
            let chosen = if evaluated[0] == 0.0 { &arguments[2] } else { &arguments[1] };
            return chosen.complaint(values);
        }
        for argument in arguments {
            if let Some(complaint) = argument.complaint(values) {
                return Some(complaint);
            }
        }
        op.complaint(&evaluated)
    }

    /// Replaces, from the root down, each part for which `rule` has a replacement. Equal parts are visited once.
    pub(super) fn rewrite(&self, rule: &mut dyn FnMut(&Self) -> Option<Self>) -> Self {
        self.rewrite_part(rule, &mut HashMap::new())
    }

    fn rewrite_part(&self, rule: &mut dyn FnMut(&Self) -> Option<Self>, done: &mut HashMap<Self, Self>) -> Self {
        if let Some(result) = done.get(self) {
            return result.clone();
        }
        let result = if let Some(replacement) = rule(self) {
            replacement
        } else if let Some((op, arguments)) = self.as_call() {
            let mut rewritten = Vec::with_capacity(arguments.len());
            for argument in arguments {
                rewritten.push(argument.rewrite_part(rule, done));
            }
            Self::call(op.clone(), rewritten)
        } else {
            self.clone()
        };
        done.insert(self.clone(), result.clone());
        result
    }

    /// Replaces all the given variables at once.
    pub fn substitute(&self, replacements: &[(Var, Self)]) -> Self {
        self.rewrite(&mut |part| {
            if !replacements.iter().any(|(var, _)| part.uses(*var)) {
                return Some(part.clone());
            }
            let ExprNode::Variable(found) = part.node() else { return None };
            let (_, replacement) = replacements.iter().find(|(var, _)| var == found)?;
            Some(replacement.clone())
        })
    }

    /// The parts of links that it uses.
    pub fn linked_vars(&self) -> Vec<Var> {
        let mut vars = Vec::new();
        self.rewrite(&mut |part| {
            if let ExprNode::Variable(var @ Var::Linked { .. }) = *part.node() {
                vars.push(var);
            }
            if part.is_linked() { None } else { Some(part.clone()) }
        });
        vars
    }

    /// With NaN for u and for each link.
    pub fn without_value_of_solution(&self) -> Self {
        let mut replacements = vec![(Var::U, f64::NAN.into())];
        for var in self.linked_vars() {
            replacements.push((var, f64::NAN.into()));
        }
        self.substitute(&replacements)
    }

    pub fn is_linked(&self) -> bool {
        self.vars().intersects(Vars::LINKS)
    }

    pub fn rename(&self, old: Var, new: Var) -> Self {
        self.substitute(&[(old, new.into())])
    }
}

fn evaluate_all(arguments: &[Expr], values: &Values) -> SmallVec<[f64; 3]> {
    arguments.iter().map(|argument| argument.evaluate(values)).collect()
}

/// A simpler formula for this call, if there is one.
fn simplified(op: &Op, arguments: &[Expr]) -> Option<Expr> {
    let constants: Option<SmallVec<[f64; 3]>> = arguments.iter().map(Expr::constant).collect();
    if let Some(constants) = constants {
        let value = op.apply(&constants);
        // A call that has a complaint stays, so that it can be asked for it.
        if !value.is_finite() && op.complaint(&constants).is_some() {
            return None;
        }
        return Some(value.into());
    }
    let is_one = |argument: &Expr| argument.constant() == Some(1.0);
    // The argument that the call equals.
    let kept = match (op, arguments) {
        (Op::Add, [a, b]) if a.is_zero() => b,
        (Op::Add | Op::Sub, [a, b]) if b.is_zero() => a,
        (Op::Mul, [a, b]) if is_one(a) || b.is_zero() => b,
        (Op::Mul | Op::Div, [a, b]) if is_one(b) || a.is_zero() => a,
        (Op::Pow, [base, exponent]) if is_one(exponent) => base,
        (Op::Pow, [_, exponent]) if exponent.is_zero() => return Some(1.0.into()),
        (Op::If, [condition, _, otherwise]) if condition.is_zero() => otherwise,
        (Op::If, [condition, then, _]) if condition.constant().is_some_and(|value| !value.is_nan()) => then,
        (Op::If, [_, then, otherwise]) if then == otherwise => then,
        _ => return None,
    };
    Some(kept.clone())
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
