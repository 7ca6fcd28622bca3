//! What a formula's structure tells: its switches, its poles and its terms.

use super::operation::{Op, Unary};
use super::tree::Expr;
use super::variables::{Values, Var, Vars};

/// The most terms that multiplying out may give, since their number can grow exponentially.
const MOST_SUMMANDS: usize = 32;
/// A divisor is compared with its value beside a root, off by this share of the root.
const NEARBY: f64 = 1e-3;
/// It vanishes at the root if it is below this share of that value.
const VANISHING: f64 = 1e-8;

impl Expr {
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

    /// Those of the `switches` at which it may jump, and not only bend.
    pub fn jump_switches(&self) -> Vec<Self> {
        self.find(|op, arguments| match (op, arguments) {
            (Op::Less | Op::LessOrEqual, [a, b]) => Some(a.less(b)),
            (Op::Unary(Unary::Sign), [a]) => Some(a.less(0.0)),
            (Op::Unary(Unary::Floor) | Op::TableSlope(_), _) => Some(Self::call(op.clone(), arguments.to_vec())),
            _ => None,
        })
    }

    /// For a switch a < b, smooth formulas that each change their sign along a part of it. An |x| < w gives two lines.
    pub fn levels(&self) -> Vec<Self> {
        let Some((Op::Less, [a, b])) = self.as_call() else { return Vec::new() };
        let of_parts = |parts: &[Self], bound: &Self| {
            let mut levels = Vec::new();
            for part in parts {
                levels.extend(part.less(bound).levels());
            }
            levels
        };
        for (side, bound) in [(a, b), (b, a)] {
            match side.as_call() {
                Some((Op::Mul, factors)) if bound.is_zero() => return of_parts(factors, bound),
                Some((Op::Min | Op::Max, parts)) => return of_parts(parts, bound),
                Some((Op::Unary(Unary::Abs), [inner])) => return of_parts(&[inner.clone(), -inner.clone()], bound),
                _ => {}
            }
        }
        vec![a - b]
    }

    /// Its largest parts that use none of these variables.
    pub fn parts_without(&self, vars: Vars) -> Vec<Self> {
        let mut parts = Vec::new();
        self.rewrite(&mut |part| {
            if part.vars().intersects(vars) {
                return None;
            }
            parts.push(part.clone());
            Some(part.clone())
        });
        parts
    }

    /// Whether it has a function that is computed and not written, and so is costly and has no bounds.
    pub fn is_computed(&self) -> bool {
        self.has_call(|op, _| matches!(op, Op::Computed(_)))
    }

    /// The same formula where `var` has this `sign`, with each |c·var| written without its bars.
    pub fn with_known_sign(&self, var: Var, sign: f64) -> Self {
        self.rewrite(&mut |part| {
            let (Op::Unary(Unary::Abs), [inner]) = part.as_call()? else { return None };
            let slope = inner.derivative(var).constant()?;
            if *inner != Self::from(slope) * var {
                return None;
            }
            Some(Self::from(slope.abs() * sign) * var)
        })
    }

    /// Whether a table, a special function or a computed one stands in this formula.
    pub fn can_complain(&self) -> bool {
        self.has_call(|op, _| {
            matches!(op, Op::Table(_) | Op::TableSlope(_) | Op::BesselJ | Op::MittagLeffler | Op::Computed(_))
        })
    }

    /// Whether a comparison or another step makes this formula jump as one of `vars` changes.
    pub fn jumps_with(&self, vars: Vars) -> bool {
        self.has_call(|op, arguments| {
            let is_step =
                matches!(op, Op::Less | Op::LessOrEqual | Op::TableSlope(_) | Op::Unary(Unary::Sign | Unary::Floor));
            is_step && arguments.iter().any(|argument| argument.vars().intersects(vars))
        })
    }

    /// Whether it has a corner as `var` changes, as max(u, 0) has.
    pub fn bends_with(&self, var: Var) -> bool {
        self.switches().iter().any(|switch| switch.uses(var))
    }

    /// Whether it has corners as `var` changes, and only in terms that are straight between them, as a penalty is.
    pub fn has_only_straight_bends(&self, var: Var) -> bool {
        let mut bent = self.summands();
        bent.retain(|term| term.bends_with(var));
        !bent.is_empty() && bent.iter().all(|term| term.derivative(var).derivative(var).is_zero())
    }

    /// What this formula divides by, or anything else that changes its sign at the same poles in `var`.
    pub fn denominators(&self, var: Var) -> Vec<Self> {
        self.find(|op, arguments| match (op, arguments) {
            (Op::Div, [dividend, divisor]) => Some(dividend.denominator_over(divisor, var)),
            (Op::Pow, [base, exponent]) if exponent.constant()? < 0.0 => Some(base.clone()),
            _ => None,
        })
    }

    /// A formula that changes its sign at the poles of self/divisor.
    fn denominator_over(&self, divisor: &Self, var: Var) -> Self {
        if let Some((Op::Pow, [base, _])) = divisor.as_call() {
            return base.clone();
        }
        // A root that cancels is no pole. The factor makes it a double one, at which the sign stays.
        match self.linear_factor_that_cancels(divisor, var) {
            Some(factor) => divisor * &factor,
            None => divisor.clone(),
        }
    }

    /// A factor a·var + b of this product at whose root the `divisor` vanishes too, as in x/(eˣ − 1).
    fn linear_factor_that_cancels(&self, divisor: &Self, var: Var) -> Option<Self> {
        if let Some((Op::Mul, factors)) = self.as_call() {
            return factors.iter().find_map(|factor| factor.linear_factor_that_cancels(divisor, var));
        }
        let only_var = Vars::of(&[var]);
        if self.vars() != only_var || divisor.vars() != only_var {
            return None;
        }
        let at = |formula: &Self, value: f64| formula.evaluate(&Values::of(&[(var, value)]));
        let root = -at(self, 0.0) / self.derivative(var).constant()?;
        let beside = if root == 0.0 { NEARBY } else { root * (1.0 + NEARBY) };
        let vanishes = at(divisor, root).abs() <= VANISHING * at(divisor, beside).abs();
        if vanishes { Some(self.clone()) } else { None }
    }

    /// The terms whose sum this is, with short products multiplied out.
    pub fn summands(&self) -> Vec<Self> {
        let terms = match self.as_call() {
            Some((Op::Add, [a, b])) => [a.summands(), b.summands()].concat(),
            Some((Op::Sub, [a, b])) => [a.summands(), (-b.clone()).summands()].concat(),
            Some((Op::Div, [a, b])) => a.summands().into_iter().map(|term| term / b).collect(),
            Some((Op::Mul, [a, b])) => {
                let others = b.summands();
                let mut products = Vec::new();
                for term in a.summands() {
                    for other in &others {
                        products.push(&term * other);
                    }
                }
                products
            }
            _ => Vec::new(),
        };
        if (2..=MOST_SUMMANDS).contains(&terms.len()) { terms } else { vec![self.clone()] }
    }

    /// What `pick` makes of each call in this formula.
    fn find(&self, pick: impl Fn(&Op, &[Self]) -> Option<Self>) -> Vec<Self> {
        let mut found = Vec::new();
        self.for_each_call(|op, arguments| {
            if let Some(picked) = pick(op, arguments) {
                found.push(picked);
            }
        });
        found
    }

    fn has_call(&self, test: impl Fn(&Op, &[Self]) -> bool) -> bool {
        let mut found = false;
        self.for_each_call(|op, arguments| found |= test(op, arguments));
        found
    }

    /// From the root down, and equal calls once: a rewrite that replaces nothing.
    pub(super) fn for_each_call(&self, mut visit: impl FnMut(&Op, &[Self])) {
        self.rewrite(&mut |part| {
            if let Some((op, arguments)) = part.as_call() {
                visit(op, arguments);
            }
            None
        });
    }
}
