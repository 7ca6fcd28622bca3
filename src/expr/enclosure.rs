//! Interval arithmetic: bounds on a formula over a box of its variables, which no choice of samples can give.
//!
//! The ends are not rounded outwards, since the bounds only guide a search. Where a formula has no value, that part of
//! the box does not count.

use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::ops::Range;

use smallvec::SmallVec;

use super::operation::{Op, Unary};
use super::table::Table;
use super::tree::{Expr, ExprNode};
use super::variables::{Values, Var, Vars};

/// A special function is sampled at this many points between the ends of its argument's range.
const SAMPLED_POINTS: usize = 7;
/// The most operations that the search for a switch's changes may take: about a tenth of a second.
const MOST_WORK: u64 = 20_000_000;
/// That search stops at this share of its range. Near 0, it would take a thousand halvings to reach the next number.
const FINEST_SHARE: f64 = 1e-30;
/// An exponential or a power that stays below this is a bump, and not a growth.
const HIGHEST_BUMP: f64 = 10.0;
/// A power from 0 to this is too gentle to make a narrow peak.
const HIGHEST_GENTLE_POWER: f64 = 4.0;

/// The values from `low` to `high`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Enclosure {
    pub low: f64,
    pub high: f64,
}

/// A range for each variable.
#[derive(Clone, Debug, Default)]
pub(crate) struct Hull {
    pub low: Values,
    pub high: Values,
}

impl Hull {
    pub fn set(&mut self, var: Var, low: f64, high: f64) {
        self.low.set(var, low);
        self.high.set(var, high);
    }
}

impl Enclosure {
    const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };
    const EITHER: Self = Self { low: 0.0, high: 1.0 };

    /// NaN is passed over. Without any number, `low` is +∞ and `high` is −∞.
    pub fn of(values: impl IntoIterator<Item = f64>) -> Self {
        let mut range = Self { low: f64::INFINITY, high: f64::NEG_INFINITY };
        for value in values {
            range = Self { low: range.low.min(value), high: range.high.max(value) };
        }
        range
    }

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    pub fn magnitude(self) -> f64 {
        self.low.abs().max(self.high.abs())
    }

    fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    fn monotone(self, function: impl Fn(f64) -> f64) -> Self {
        Self::of([function(self.low), function(self.high)])
    }

    fn clamped(self, least: f64, most: f64) -> Self {
        Self { low: self.low.clamp(least, most), high: self.high.clamp(least, most) }
    }

    fn abs(self) -> Self {
        if self.contains(0.0) { Self { low: 0.0, high: self.magnitude() } } else { self.monotone(f64::abs) }
    }

    fn times(self, other: Self) -> Self {
        // An infinite end is never reached, so its product with 0 is 0.
        let product = |a: f64, b: f64| if a == 0.0 || b == 0.0 { 0.0 } else { a * b };
        Self::of([
            product(self.low, other.low),
            product(self.low, other.high),
            product(self.high, other.low),
            product(self.high, other.high),
        ])
    }

    fn reciprocal(self) -> Self {
        if self.low >= 0.0 {
            Self { low: 1.0 / self.high.abs(), high: 1.0 / self.low.abs() }
        } else if self.high <= 0.0 {
            Self { low: -1.0 / self.high.abs(), high: -1.0 / self.low.abs() }
        } else {
            Self::ALL
        }
    }

    fn pow(self, exponent: Self) -> Self {
        let power = exponent.low;
        if exponent.high != power {
            // aᵇ = exp(b ln a).
            let logarithm = self.clamped(0.0, f64::INFINITY).monotone(f64::ln);
            return logarithm.times(exponent).monotone(f64::exp);
        }
        if power < 0.0 {
            return self.pow(Self::of([-power])).reciprocal();
        }
        // An even power, an odd one, or one that a negative base does not have.
        let base = match power % 2.0 {
            0.0 => self.abs(),
            1.0 => self,
            _ => self.clamped(0.0, f64::INFINITY),
        };
        base.monotone(|value| value.powf(power))
    }

    /// Whether it holds `phase` plus some multiple of `period`.
    fn passes(self, phase: f64, period: f64) -> bool {
        ((self.low - phase) / period).ceil() <= ((self.high - phase) / period).floor()
    }

    /// For the sine or the cosine, which is 1 at `crest`.
    fn wave(self, function: fn(f64) -> f64, crest: f64) -> Self {
        let at_ends = self.monotone(function);
        Self {
            low: if self.passes(crest + PI, TAU) { -1.0 } else { at_ends.low },
            high: if self.passes(crest, TAU) { 1.0 } else { at_ends.high },
        }
    }

    fn truth(holds_everywhere: bool, holds_nowhere: bool) -> Self {
        if holds_everywhere {
            Self::of([1.0])
        } else if holds_nowhere {
            Self::of([0.0])
        } else {
            Self::EITHER
        }
    }

    fn is_true(self) -> bool {
        !self.contains(0.0)
    }

    fn is_false(self) -> bool {
        self.magnitude() == 0.0
    }
}

impl Expr {
    /// Holds all its values over the box, unless it has special or computed functions, which are only sampled.
    pub fn enclosure(&self, hull: &Hull) -> Enclosure {
        let (op, arguments) = match self.node() {
            ExprNode::Constant(bits) => return Enclosure::of([f64::from_bits(*bits)]),
            ExprNode::Variable(var) => return Enclosure { low: hull.low.get(*var), high: hull.high.get(*var) },
            ExprNode::Call(op, arguments) => (op, arguments),
        };
        let first = arguments[0].enclosure(hull);
        let range = match op {
            Op::If if first.is_true() => arguments[1].enclosure(hull),
            Op::If if first.is_false() => arguments[2].enclosure(hull),
            Op::Mul if arguments[0] == arguments[1] => first.abs().monotone(|value| value * value),
            _ => {
                let mut ranges = SmallVec::<[Enclosure; 3]>::new();
                ranges.push(first);
                for argument in &arguments[1..] {
                    ranges.push(argument.enclosure(hull));
                }
                of_call(op, &ranges)
            }
        };
        if range.low <= range.high { range } else { Enclosure::ALL }
    }

    /// Where this switch, a formula in `var` alone that is constant in pieces, changes within the range. Each is the
    /// last number before its change, and they rise.
    pub fn changes(&self, var: Var, range: Range<f64>) -> Vec<f64> {
        let resolution = FINEST_SHARE * (range.end - range.start);
        let mut found = Vec::new();
        let mut pending = vec![range];
        for _ in 0..MOST_WORK / self.size() {
            let Some(Range { start, end }) = pending.pop() else { break };
            let mut hull = Hull::default();
            hull.set(var, start, end);
            if self.enclosure(&hull).width() == 0.0 {
                continue;
            }
            let middle = start.midpoint(end);
            if start < middle && middle < end && end - start > resolution {
                pending.extend([middle..end, start..middle]);
            } else if (self.evaluate(&hull.low) - self.evaluate(&hull.high)).abs() > 0.0 {
                found.push(start);
            }
        }
        found
    }

    /// The calls without u that can make a narrow peak or dip by themselves: each is bounded over the box, and is no
    /// mere sum, product or growth.
    pub fn bumps(&self, hull: &Hull) -> Vec<Self> {
        let is_gentle = |power: f64| (0.0..=HIGHEST_GENTLE_POWER).contains(&power);
        let mut bumps = Vec::new();
        self.for_each_call(|op, arguments| {
            let limit = match op {
                Op::Add | Op::Sub | Op::Mul | Op::Unary(Unary::Abs | Unary::Sqrt | Unary::ZeroUnlessFinite) => return,
                Op::Div if arguments[1].constant().is_some() => return,
                Op::Pow if arguments[1].constant().is_some_and(is_gentle) => return,
                Op::Pow | Op::Unary(Unary::Exp | Unary::Sinh | Unary::Cosh) => HIGHEST_BUMP,
                _ => f64::MAX,
            };
            let call = Self::call(op.clone(), arguments.to_vec());
            if !call.vars().intersects(Vars::SOLUTION)
                && !call.is_computed()
                && call.enclosure(hull).magnitude() <= limit
            {
                bumps.push(call);
            }
        });
        bumps
    }
}

fn of_call(op: &Op, arguments: &[Enclosure]) -> Enclosure {
    let [a, b, c] = std::array::from_fn(|index| arguments.get(index).copied().unwrap_or(Enclosure::ALL));
    match op {
        Op::Add => Enclosure { low: a.low + b.low, high: a.high + b.high },
        Op::Sub => Enclosure { low: a.low - b.high, high: a.high - b.low },
        Op::Mul => a.times(b),
        Op::Div if b.width() == 0.0 && b.low != 0.0 => a.monotone(|value| value / b.low),
        Op::Div => a.times(b.reciprocal()),
        Op::Pow => a.pow(b),
        Op::Remainder => of_call(&Op::Sub, &[a, b.times(c)]).clamped(b.low.min(0.0), b.high.max(0.0)),
        Op::Less => Enclosure::truth(a.high < b.low, a.low >= b.high),
        Op::LessOrEqual => Enclosure::truth(a.high <= b.low, a.low > b.high),
        Op::Equal => Enclosure::truth(a.high == b.low && a.low == b.high, a.high < b.low || b.high < a.low),
        Op::And => Enclosure::truth(a.is_true() && b.is_true(), a.is_false() || b.is_false()),
        Op::Or => Enclosure::truth(a.is_true() || b.is_true(), a.is_false() && b.is_false()),
        Op::If => Enclosure { low: b.low.min(c.low), high: b.high.max(c.high) },
        Op::Min => Enclosure { low: a.low.min(b.low), high: a.high.min(b.high) },
        Op::Max => Enclosure { low: a.low.max(b.low), high: a.high.max(b.high) },
        Op::Atan2 if a.contains(0.0) && b.low <= 0.0 => Enclosure { low: -PI, high: PI },
        Op::Atan2 => {
            Enclosure::of([a.low.atan2(b.low), a.low.atan2(b.high), a.high.atan2(b.low), a.high.atan2(b.high)])
        }
        Op::Unary(function) => of_unary(*function, a),
        Op::Table(table) => over_rows(table, a, |x| table.value(x)),
        Op::TableSlope(table) => over_rows(table, a, |x| table.slope(x)),
        Op::BesselJ | Op::MittagLeffler | Op::Computed(_) => sampled(op, arguments),
    }
}

fn of_unary(function: Unary, a: Enclosure) -> Enclosure {
    let domain = match function {
        Unary::Abs | Unary::Cosh => a.abs(),
        Unary::Sqrt | Unary::Log | Unary::Log10 => a.clamped(0.0, f64::INFINITY),
        Unary::Asin | Unary::Acos | Unary::Atanh => a.clamped(-1.0, 1.0),
        Unary::Acosh => a.clamped(1.0, f64::INFINITY),
        Unary::Sin => return a.wave(f64::sin, FRAC_PI_2),
        Unary::Cos => return a.wave(f64::cos, 0.0),
        Unary::Tan if a.passes(FRAC_PI_2, PI) => return Enclosure::ALL,
        Unary::Gamma | Unary::Polygamma(_) => return sampled(&Op::Unary(function), &[a]),
        Unary::ZeroUnlessFinite => return a,
        _ => a,
    };
    domain.monotone(|value| function.apply(value))
}

/// Of a function that is linear or constant between the rows of a table.
fn over_rows(table: &Table, argument: Enclosure, function: impl Fn(f64) -> f64) -> Enclosure {
    let first = table.knots.partition_point(|&knot| knot < argument.low);
    let within = table.knots[first..].iter().copied().take_while(|&knot| knot <= argument.high);
    Enclosure::of(within.chain([argument.low, argument.high]).map(function))
}

/// Along the diagonal of the arguments' box.
fn sampled(op: &Op, arguments: &[Enclosure]) -> Enclosure {
    let at = |point: usize| {
        let share = point as f64 / (SAMPLED_POINTS + 1) as f64;
        let values: SmallVec<[f64; 3]> = arguments.iter().map(|range| range.low + share * range.width()).collect();
        op.apply(&values)
    };
    Enclosure::of((0..=SAMPLED_POINTS + 1).map(at))
}
