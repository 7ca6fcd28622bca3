//! The operations of the formula language, on single numbers.

use std::fmt::Debug;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::mittag_leffler::mittag_leffler;
use super::special;
use super::table::Table;
use crate::error::Error;
use crate::format::coordinates;

/// A function that is computed and not written, such as an integral.
pub(crate) trait Function: Debug + Send + Sync {
    fn call(&self, arguments: &[f64]) -> f64;

    /// Why `call` has no finite value here.
    fn complaint(&self, _arguments: &[f64]) -> Option<Error> {
        None
    }
}

/// A shared object that equals only itself.
#[derive(Debug)]
pub(crate) struct Shared<T: ?Sized> {
    object: Arc<T>,
}

impl<T: ?Sized> std::ops::Deref for Shared<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.object
    }
}

impl<T: ?Sized> Clone for Shared<T> {
    fn clone(&self) -> Self {
        Self { object: self.object.clone() }
    }
}

impl<T: ?Sized> PartialEq for Shared<T> {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.object, &other.object)
    }
}

impl<T: ?Sized> Hash for Shared<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.object).cast::<()>().hash(state);
    }
}

/// Comparisons and logic give 1 or 0, and any number but 0 counts as true.
#[derive(Clone, Debug, PartialEq, Hash)]
pub(crate) enum Op {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    /// a − b·n, within 0 and b. The n is floor(a/b), and stands in the tree so that its jumps are found.
    Remainder,
    Less,
    LessOrEqual,
    Equal,
    And,
    Or,
    If,
    Min,
    Max,
    Atan2,
    BesselJ,
    MittagLeffler,
    Unary(Unary),
    Table(Shared<Table>),
    /// A table's derivative.
    TableSlope(Shared<Table>),
    Computed(Shared<dyn Function>),
}

#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub(crate) enum Unary {
    Abs,
    Sign,
    Floor,
    Sqrt,
    Exp,
    Log,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
    Erf,
    Erfc,
    Gamma,
    /// The derivative of log Γ of one more than this order.
    Polygamma(u8),
    ZeroUnlessFinite,
}

impl Op {
    pub fn table(table: Arc<Table>) -> Self {
        Self::Table(Shared { object: table })
    }

    pub fn computed(function: impl Function + 'static) -> Self {
        Self::Computed(Shared { object: Arc::new(function) })
    }

    /// The value. A NaN operand gives NaN, unless a condition makes that operand irrelevant.
    pub fn apply(&self, arguments: &[f64]) -> f64 {
        let [a, b, c] = std::array::from_fn(|index| arguments.get(index).copied().unwrap_or(0.0));
        let defined = |value: f64| if a.is_nan() || b.is_nan() { f64::NAN } else { value };
        let truth = |holds: bool| defined(if holds { 1.0 } else { 0.0 });
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Pow => a.powf(b),
            Self::Remainder => remainder(a, b, c),
            Self::Less => truth(a < b),
            Self::LessOrEqual => truth(a <= b),
            Self::Equal => truth(a == b),
            Self::And if a == 0.0 || b == 0.0 => 0.0,
            Self::And => truth(true),
            Self::Or if a.abs() > 0.0 || b.abs() > 0.0 => 1.0,
            Self::Or => truth(false),
            Self::If => select(a, b, c),
            Self::Min => defined(a.min(b)),
            Self::Max => defined(a.max(b)),
            Self::Atan2 => a.atan2(b),
            Self::BesselJ => special::bessel_j(a, b),
            Self::MittagLeffler => mittag_leffler(a, b, c),
            Self::Unary(function) => function.apply(a),
            Self::Table(table) => table.value(a),
            Self::TableSlope(table) => table.slope(a),
            Self::Computed(function) => function.call(arguments),
        }
    }

    pub(super) fn complaint(&self, arguments: &[f64]) -> Option<Error> {
        match self {
            Self::Table(table) | Self::TableSlope(table) => table.complaint(arguments[0]),
            Self::Computed(function) => function.complaint(arguments),
            Self::BesselJ => self.refusal("besselj", arguments, special::BESSEL_RANGE),
            Self::MittagLeffler => self.refusal("mittag_leffler", arguments, super::mittag_leffler::RANGE),
            _ => None,
        }
    }

    /// Of a special function that has no value for these finite arguments.
    fn refusal(&self, name: &str, arguments: &[f64], range: &str) -> Option<Error> {
        if !arguments.iter().all(|argument| argument.is_finite()) || !self.apply(arguments).is_nan() {
            return None;
        }
        Some(Error::input(format!("{name}{} cannot be computed reliably", coordinates(arguments))).cure(range))
    }
}

/// Rounding may have put the quotient on the wrong side of a whole number, and the remainder just out of its range.
fn remainder(dividend: f64, divisor: f64, quotient: f64) -> f64 {
    let rest = dividend - divisor * quotient;
    if rest.is_nan() { rest } else { rest.clamp(divisor.min(0.0), divisor.max(0.0)) }
}

/// Without a branch, so that a loop over it becomes vector instructions.
#[inline(always)]
pub(super) fn select(condition: f64, then: f64, otherwise: f64) -> f64 {
    let chosen = if condition == 0.0 { otherwise } else { then };
    if condition.is_nan() { condition } else { chosen }
}

impl Unary {
    pub(super) fn apply(self, a: f64) -> f64 {
        match self {
            Self::Abs => a.abs(),
            Self::Sign if a == 0.0 => 0.0,
            Self::Sign => a.signum(),
            Self::Floor => a.floor(),
            Self::Sqrt => a.sqrt(),
            Self::Exp => a.exp(),
            Self::Log => a.ln(),
            Self::Log10 => a.log10(),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tan => a.tan(),
            Self::Asin => a.asin(),
            Self::Acos => a.acos(),
            Self::Atan => a.atan(),
            Self::Sinh => a.sinh(),
            Self::Cosh => a.cosh(),
            Self::Tanh => a.tanh(),
            Self::Asinh => libm::asinh(a),
            Self::Acosh => libm::acosh(a),
            Self::Atanh => libm::atanh(a),
            Self::Erf => libm::erf(a),
            Self::Erfc => libm::erfc(a),
            Self::Gamma => libm::tgamma(a),
            Self::ZeroUnlessFinite if a.is_finite() => a,
            Self::ZeroUnlessFinite => 0.0,
            Self::Polygamma(order) => special::polygamma(order, a),
        }
    }
}
