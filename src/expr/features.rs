//! Finds where a formula jumps, bends or peaks, which sampling alone could miss.

use std::ops::Range;

use smallvec::SmallVec;

use super::operation::Shared;
use super::{Expr, Node, Op, Unary, Values, Var, Vars};

/// A straight line through the variables: `origin` + p·`direction`.
pub(crate) struct Line {
    pub origin: Values,
    pub direction: Values,
}

/// The most jumps of one `floor` that are listed.
const MOST_JUMPS: f64 = 1e5;

impl Expr {
    /// Adds the p in `range` at which a linear part meets a switch or a table's row, or is the zero of a function's
    /// argument: the centre of exp(−(p − 3)²/ε), for instance.
    pub fn landmarks(&self, line: &Line, range: &Range<f64>, found: &mut Vec<f64>) {
        along(self, line, range, found);
    }

    /// For each jump or kink of this formula, a formula whose value changes just there.
    pub fn switches(&self) -> Vec<Self> {
        self.find(|op, arguments| match (op, arguments) {
            (Op::Less | Op::LessOrEqual | Op::Equal | Op::Min | Op::Max, [a, b]) => Some(a.less(b)),
            (Op::Unary(Unary::Abs | Unary::Sign), [a]) => Some(a.less(0.0)),
            (Op::Unary(Unary::Floor) | Op::TableSlope(_), _) => Some(Self::call(op.clone(), arguments.to_vec())),
            (Op::Table(table), _) => Some(Self::call(Op::TableSlope(table.clone()), arguments.to_vec())),
            _ => None,
        })
    }

    /// The same formula where `var` has this `sign`, with each |c·var| written without its bars.
    pub fn with_known_sign(&self, var: Var, sign: f64) -> Self {
        self.rewrite(&mut |part| {
            let (Op::Unary(Unary::Abs), [inner]) = part.parts()? else { return None };
            let slope = inner.derivative(var).constant()?;
            (*inner == Self::from(slope) * var).then(|| Self::from(slope.abs() * sign) * var)
        })
    }

    /// Whether a table or another computed function stands in this formula.
    pub fn can_complain(&self) -> bool {
        !self
            .find(|op, arguments| {
                matches!(op, Op::Table(_) | Op::TableSlope(_) | Op::Computed(_)).then(|| arguments[0].clone())
            })
            .is_empty()
    }

    /// Whether a comparison or another step makes this formula jump as one of `vars` changes.
    pub fn jumps_with(&self, vars: Vars) -> bool {
        let argument = |op: &Op, arguments: &[Self]| {
            let is_step =
                matches!(op, Op::Less | Op::LessOrEqual | Op::TableSlope(_) | Op::Unary(Unary::Sign | Unary::Floor));
            arguments.iter().find(|argument| is_step && argument.vars().meets(vars)).cloned()
        };
        !self.find(argument).is_empty()
    }

    /// What this formula divides by.
    pub fn denominators(&self) -> Vec<Self> {
        let base = |divisor: &Self| match divisor.parts() {
            Some((Op::Pow, [base, _])) => base.clone(),
            _ => divisor.clone(),
        };
        self.find(|op, arguments| match (op, arguments) {
            (Op::Div, [_, divisor]) => Some(base(divisor)),
            (Op::Pow, [base, exponent]) if exponent.constant()? < 0.0 => Some(base.clone()),
            _ => None,
        })
    }

    /// The terms whose sum this is, with short products multiplied out.
    pub fn summands(&self) -> Vec<Self> {
        let terms = match self.parts() {
            Some((Op::Add, [a, b])) => [a.summands(), b.summands()].concat(),
            Some((Op::Sub, [a, b])) => [a.summands(), (-b.clone()).summands()].concat(),
            Some((Op::Div, [a, b])) => a.summands().into_iter().map(|term| term / b).collect(),
            Some((Op::Mul, [a, b])) => {
                let others = b.summands();
                a.summands().iter().flat_map(|term| others.iter().map(move |other| term * other)).collect()
            }
            _ => Vec::new(),
        };
        if (2..=32).contains(&terms.len()) { terms } else { vec![self.clone()] }
    }

    /// What `pick` makes of each operation in this formula.
    fn find(&self, pick: impl Fn(&Op, &[Self]) -> Option<Self>) -> Vec<Self> {
        let mut found = Vec::new();
        self.rewrite(&mut |part| {
            found.extend(part.parts().and_then(|(op, arguments)| pick(op, arguments)));
            None
        });
        found
    }
}

/// The (value at p = 0, slope) of `expr` if it is linear along the line.
fn along(expr: &Expr, line: &Line, range: &Range<f64>, found: &mut Vec<f64>) -> Option<(f64, f64)> {
    let (op, arguments) = match &expr.0.node {
        Node::Constant(bits) => return Some((f64::from_bits(*bits), 0.0)),
        Node::Variable(var) => return Some(line.of(*var)),
        Node::Call(op, arguments) => (op, arguments),
    };
    let parts: SmallVec<[_; 3]> = arguments.iter().map(|argument| along(argument, line, range, found)).collect();
    let mut reaches = |(value, slope): (f64, f64), level: f64| {
        let p = (level - value) / slope;
        if range.start < p && p < range.end {
            found.push(p);
        }
    };
    let levels = |(value, slope): (f64, f64)| {
        let (a, b) = (value + slope * range.start, value + slope * range.end);
        (a.min(b), a.max(b))
    };
    match (op, &parts[..]) {
        (Op::Add, [Some(a), Some(b)]) => return Some((a.0 + b.0, a.1 + b.1)),
        (Op::Sub, [Some(a), Some(b)]) => return Some((a.0 - b.0, a.1 - b.1)),
        (Op::Mul, [Some(a), Some(b)]) if a.1 == 0.0 || b.1 == 0.0 => return Some((a.0 * b.0, a.0 * b.1 + a.1 * b.0)),
        (Op::Div, [Some(a), Some(b)]) if b.1 == 0.0 => return Some((a.0 / b.0, a.1 / b.0)),
        _ if parts.iter().all(|part| part.is_some_and(|part| part.1 == 0.0)) => {
            let values: SmallVec<[f64; 3]> = parts.iter().flatten().map(|part| part.0).collect();
            return Some((op.apply(&values), 0.0));
        }
        (Op::Less | Op::LessOrEqual | Op::Equal | Op::Min | Op::Max, [Some(a), Some(b)]) => {
            reaches((a.0 - b.0, a.1 - b.1), 0.0);
        }
        (Op::Table(Shared(table)) | Op::TableSlope(Shared(table)), [Some(a)]) => {
            let (low, high) = levels(*a);
            let inside = &table.knots[table.knots.partition_point(|&knot| knot < low)..];
            inside.iter().take_while(|&&knot| knot <= high).for_each(|&knot| reaches(*a, knot));
        }
        (Op::Unary(Unary::Floor), [Some(a)]) => {
            let (low, high) = levels(*a);
            (0..=(high - low).min(MOST_JUMPS) as u32).for_each(|k| reaches(*a, low.ceil() + f64::from(k)));
        }
        _ => parts.iter().flatten().for_each(|&part| reaches(part, 0.0)),
    }
    None
}

impl Line {
    fn of(&self, var: Var) -> (f64, f64) {
        (self.origin.get(var), self.direction.get(var))
    }
}
