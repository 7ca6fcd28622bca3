//! Finds where a formula jumps, bends or peaks, which sampling alone could miss.

use std::ops::Range;

use smallvec::SmallVec;

use super::operation::Shared;
use super::{Expr, Node, Op, Unary, Values, Var};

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
        let mut switches = Vec::new();
        self.rewrite(&mut |part| {
            switches.push(match part.parts()? {
                (Op::Less | Op::LessOrEqual | Op::Equal | Op::Min | Op::Max, [a, b]) => a.less(b),
                (Op::Unary(Unary::Abs | Unary::Sign), [a]) => a.less(0.0),
                (Op::Unary(Unary::Floor), _) | (Op::TableSlope(_), _) => part.clone(),
                (Op::Table(table), arguments) => Self::call(Op::TableSlope(table.clone()), arguments.to_vec()),
                _ => return None,
            });
            None
        });
        switches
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
        let mut found = false;
        self.rewrite(&mut |part| {
            found |= matches!(part.parts(), Some((Op::Table(_) | Op::TableSlope(_) | Op::Computed(_), _)));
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
