//! Finds where along a line a formula may jump, bend or peak, which sampling alone could miss.

use std::ops::Range;

use smallvec::SmallVec;

use super::operation::{Op, Unary};
use super::tree::{Expr, ExprNode};
use super::variables::Values;

/// The most jumps of one `floor` that are listed.
const MOST_JUMPS: f64 = 1e5;

/// A straight line through the variables: `origin` + p·`direction`.
pub(crate) struct Ray {
    pub origin: Values,
    pub direction: Values,
}

/// `value` + p·`slope`.
#[derive(Clone, Copy)]
struct Linear {
    value: f64,
    slope: f64,
}

impl Linear {
    fn constant(value: f64) -> Self {
        Self { value, slope: 0.0 }
    }

    fn is_constant(self) -> bool {
        self.slope == 0.0
    }

    fn minus(self, other: Self) -> Self {
        Self { value: self.value - other.value, slope: self.slope - other.slope }
    }
}

impl Expr {
    /// The p within `range` at which a linear part meets a switch or a table's row, or is the zero of a function's
    /// argument: the centre of exp(−(p − 3)²/ε), for instance. They rise.
    pub fn landmarks(&self, ray: &Ray, range: Range<f64>) -> Vec<f64> {
        let mut search = LandmarkSearch { ray, range, found: Vec::new() };
        search.visit(self);
        search.found.sort_by(f64::total_cmp);
        search.found.dedup();
        search.found
    }
}

struct LandmarkSearch<'a> {
    ray: &'a Ray,
    range: Range<f64>,
    found: Vec<f64>,
}

impl LandmarkSearch<'_> {
    /// Notes the landmarks within `expr`, and returns it as a function of p if that is linear.
    fn visit(&mut self, expr: &Expr) -> Option<Linear> {
        let (op, arguments) = match expr.node() {
            ExprNode::Constant(bits) => return Some(Linear::constant(f64::from_bits(*bits))),
            ExprNode::Variable(var) => {
                return Some(Linear { value: self.ray.origin.get(*var), slope: self.ray.direction.get(*var) });
            }
            ExprNode::Call(op, arguments) => (op, arguments),
        };
        let mut parts = SmallVec::<[Option<Linear>; 3]>::new();
        for argument in arguments {
            parts.push(self.visit(argument));
        }
        let linear = linear_call(op, &parts);
        if linear.is_none() {
            self.note_call(op, &parts);
        }
        linear
    }

    fn note_call(&mut self, op: &Op, parts: &[Option<Linear>]) {
        match (op, parts) {
            (Op::Less | Op::LessOrEqual | Op::Equal | Op::Min | Op::Max, &[Some(a), Some(b)]) => {
                self.note_crossing(a.minus(b), 0.0);
            }
            (Op::Table(table) | Op::TableSlope(table), &[Some(argument)]) => {
                let [low, high] = self.levels(argument);
                let from_low = &table.knots[table.knots.partition_point(|&knot| knot < low)..];
                for &knot in from_low.iter().take_while(|&&knot| knot <= high) {
                    self.note_crossing(argument, knot);
                }
            }
            (Op::Unary(Unary::Floor), &[Some(argument)]) => {
                let [low, high] = self.levels(argument);
                for jump in 0..=(high - low).min(MOST_JUMPS) as u32 {
                    self.note_crossing(argument, low.ceil() + f64::from(jump));
                }
            }
            _ => {
                for &argument in parts.iter().flatten() {
                    self.note_crossing(argument, 0.0);
                }
            }
        }
    }

    /// The least and the greatest value over the range.
    fn levels(&self, part: Linear) -> [f64; 2] {
        let [a, b] = [self.range.start, self.range.end].map(|p| part.value + part.slope * p);
        [a.min(b), a.max(b)]
    }

    fn note_crossing(&mut self, part: Linear, level: f64) {
        let p = (level - part.value) / part.slope;
        if self.range.start < p && p < self.range.end {
            self.found.push(p);
        }
    }
}

/// The call on these parts, if it is linear too.
fn linear_call(op: &Op, parts: &[Option<Linear>]) -> Option<Linear> {
    match (op, parts) {
        (Op::Add, &[Some(a), Some(b)]) => Some(Linear { value: a.value + b.value, slope: a.slope + b.slope }),
        (Op::Sub, &[Some(a), Some(b)]) => Some(a.minus(b)),
        (Op::Mul, &[Some(a), Some(b)]) if a.is_constant() || b.is_constant() => {
            Some(Linear { value: a.value * b.value, slope: a.value * b.slope + a.slope * b.value })
        }
        (Op::Div, &[Some(a), Some(b)]) if b.is_constant() => {
            Some(Linear { value: a.value / b.value, slope: a.slope / b.value })
        }
        _ if parts.iter().all(|part| part.is_some_and(Linear::is_constant)) => {
            let values: SmallVec<[f64; 3]> = parts.iter().flatten().map(|part| part.value).collect();
            Some(Linear::constant(op.apply(&values)))
        }
        _ => None,
    }
}
