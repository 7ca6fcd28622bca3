//! What a name in a formula means: something of the problem's, or a built-in constant or function.

use std::f64::consts::{E, PI};

use super::operation::{Op, Unary};
use super::tree::Expr;
use super::variables::Var;
use crate::error::{Error, Result};
use crate::limits::FORMULA_NESTING;

/// What the names in a formula mean, beyond the built-in constants and functions.
pub(crate) trait Scope {
    fn value(&self, name: &str) -> Option<Expr>;
    /// A function of one argument, as a formula in x.
    fn function(&self, name: &str) -> Option<Expr>;
    /// What this name was at another `time`. `None` unless it is a part of the solution.
    fn at_earlier_time(&self, _name: &str, _time: &Expr) -> Option<Result<Expr>> {
        None
    }
    /// The names of the unknowns, unless there is only `u`.
    fn field_names(&self) -> Vec<String> {
        Vec::new()
    }
    /// Whether the user has given this name to a value, before or after this formula.
    fn is_parameter(&self, name: &str) -> bool;
    /// The one whose value this formula is.
    fn parameter_being_defined(&self) -> Option<&str>;
    /// Every name, for suggestions.
    fn names(&self) -> Vec<String>;
}

#[rustfmt::skip]
const UNARY: [(&str, Unary); 29] = [
    ("abs", Unary::Abs), ("sign", Unary::Sign), ("floor", Unary::Floor), ("sqrt", Unary::Sqrt), ("exp", Unary::Exp),
    ("log", Unary::Log), ("ln", Unary::Log), ("log10", Unary::Log10),
    ("sin", Unary::Sin), ("cos", Unary::Cos), ("tan", Unary::Tan),
    ("asin", Unary::Asin), ("acos", Unary::Acos), ("atan", Unary::Atan),
    ("arcsin", Unary::Asin), ("arccos", Unary::Acos), ("arctan", Unary::Atan),
    ("sinh", Unary::Sinh), ("cosh", Unary::Cosh), ("tanh", Unary::Tanh),
    ("asinh", Unary::Asinh), ("acosh", Unary::Acosh), ("atanh", Unary::Atanh),
    ("arcsinh", Unary::Asinh), ("arccosh", Unary::Acosh), ("arctanh", Unary::Atanh),
    ("erf", Unary::Erf), ("erfc", Unary::Erfc), ("gamma", Unary::Gamma),
];

/// Each is 1 over the function beside it.
#[rustfmt::skip]
const RECIPROCALS: [(&str, Unary); 6] = [
    ("cot", Unary::Tan), ("sec", Unary::Cos), ("csc", Unary::Sin),
    ("coth", Unary::Tanh), ("sech", Unary::Cosh), ("csch", Unary::Sinh),
];

/// What other programs and books call the unknown, and its derivatives.
const UNKNOWNS: [&str; 11] = ["T", "c", "C", "U", "p", "v", "w", "theta", "θ", "phi", "φ"];
#[rustfmt::skip]
const DERIVATIVES: [&str; 22] = [
    "ux", "uy", "ut", "uxx", "uyy", "uxy", "u_x", "u_y", "u_t", "u_xx", "u_yy", "u_xy", "dudx", "dudy", "dudt", "du",
    "dx", "dy", "grad", "div", "diff", "laplacian",
];
const NO_DERIVATIVES: &str = "a formula cannot hold a derivative of u: give the factor of ∂u/∂x as `velocity`, that of \
                              the second derivatives as `diffusion`, and that of ∂u/∂t as `capacity`; for those of \
                              another field, in a `coupling`";
const INTEGRALS: [&str; 4] = ["int", "integral", "integrate", "mean"];

/// Each with its usage.
const OTHER_FUNCTIONS: [(&str, &str); 10] = [
    ("pow", "pow(base, exponent)"),
    ("mod", "mod(a, divisor)"),
    ("ceil", "ceil(x)"),
    ("heaviside", "heaviside(x) or heaviside(x, value at 0)"),
    ("if", "if(condition, then, otherwise)"),
    ("min", "min(a, b, ...)"),
    ("max", "max(a, b, ...)"),
    ("atan2", "atan2(y, x)"),
    ("besselj", "besselj(n, x)"),
    ("mittag_leffler", "mittag_leffler(a, z) or mittag_leffler(a, b, z)"),
];

fn look_up<T: Copy>(list: &[(&str, T)], name: &str) -> Option<T> {
    list.iter().find(|(known, _)| *known == name).map(|&(_, meaning)| meaning)
}

fn function_names() -> impl Iterator<Item = &'static str> {
    let of_one_argument = UNARY.iter().chain(&RECIPROCALS).map(|&(name, _)| name);
    of_one_argument.chain(OTHER_FUNCTIONS.map(|(name, _)| name))
}

pub(crate) fn is_built_in_function(name: &str) -> bool {
    function_names().any(|function| function == name)
}

fn is_function(name: &str, scope: &dyn Scope) -> bool {
    scope.function(name).is_some() || is_built_in_function(name)
}

/// A name without brackets after it.
pub(super) fn value(name: &str, scope: &dyn Scope) -> Result<Expr> {
    if let Some(value) = scope.value(name) {
        return Ok(value);
    }
    match name {
        "pi" | "π" => Ok(PI.into()),
        "e" => Ok(E.into()),
        _ if is_function(name, scope) => {
            let cure = format!("give its argument in brackets: {name}(x)");
            Err(Error::input(format!("`{name}` is a function")).cure(cure))
        }
        _ => Err(unknown_name(name, scope)),
    }
}

fn unknown_name(name: &str, scope: &dyn Scope) -> Error {
    let error = Error::input(format!("unknown name `{name}`"));
    if DERIVATIVES.contains(&name) {
        return error.cure(NO_DERIVATIVES);
    }
    let fields = scope.field_names();
    if name == "u" {
        return error.cure(format!("this problem names its unknowns: {}", fields.join(", ")));
    }
    let mut known = scope.names();
    known.extend(["pi".into(), "e".into()]);
    let is_like_a_parameter = known.iter().any(|other| other.eq_ignore_ascii_case(name) && scope.is_parameter(other));
    if UNKNOWNS.contains(&name) && !is_like_a_parameter && fields.is_empty() {
        let cure = format!("the unknown is always called `u`; if {name} is a constant, give it in [parameters]");
        return error.cure(cure);
    }
    error.suggest(name, known)
}

/// A name with these arguments in brackets after it.
pub(super) fn call(name: &str, mut arguments: Vec<Expr>, scope: &dyn Scope) -> Result<Expr> {
    if let [argument] = &arguments[..] {
        if let Some(delayed) = scope.at_earlier_time(name, argument) {
            return delayed;
        }
        if let Some(function) = scope.function(name) {
            return Ok(function.substitute(&[(Var::X, argument.clone())]));
        }
        if let Some(function) = look_up(&UNARY, name) {
            return Ok(argument.unary(function));
        }
        if let Some(function) = look_up(&RECIPROCALS, name) {
            return Ok(Expr::from(1.0) / argument.unary(function));
        }
    }
    match (name, arguments.len()) {
        ("if", 3) => Ok(Expr::call(Op::If, arguments)),
        ("pow", 2) => Ok(Expr::call(Op::Pow, arguments)),
        ("mod", 2) => {
            let quotient = (&arguments[0] / &arguments[1]).unary(Unary::Floor);
            arguments.push(quotient);
            Ok(Expr::call(Op::Remainder, arguments))
        }
        ("ceil", 1) => Ok(-(-arguments.remove(0)).unary(Unary::Floor)),
        ("heaviside", 1) => Ok(heaviside(&arguments[0], &0.5.into())),
        ("heaviside", 2) => Ok(heaviside(&arguments[0], &arguments[1])),
        ("atan2", 2) => Ok(Expr::call(Op::Atan2, arguments)),
        ("besselj", 2) => Ok(Expr::call(Op::BesselJ, arguments)),
        ("mittag_leffler", 3) => Ok(Expr::call(Op::MittagLeffler, arguments)),
        ("mittag_leffler", 2) => {
            arguments.insert(1, 1.0.into());
            Ok(Expr::call(Op::MittagLeffler, arguments))
        }
        ("min" | "max", 2..=FORMULA_NESTING) => {
            let op = if name == "min" { Op::Min } else { Op::Max };
            Ok(arguments.into_iter().reduce(|a, b| Expr::call(op.clone(), vec![a, b])).unwrap_or_default())
        }
        (_, count) => Err(wrong_call(name, count, scope)),
    }
}

fn heaviside(x: &Expr, at_zero: &Expr) -> Expr {
    let is_negative = x.less(0.0);
    let is_positive = Expr::from(0.0).less(x);
    is_negative.select(0.0, is_positive.select(1.0, at_zero))
}

fn wrong_call(name: &str, count: usize, scope: &dyn Scope) -> Error {
    if is_function(name, scope) {
        let cure = match look_up(&OTHER_FUNCTIONS, name) {
            Some(usage) => format!("write {usage}"),
            None => format!("write {name}(x), and decimals with a point"),
        };
        return Error::input(format!("`{name}` cannot take {count} arguments")).cure(cure);
    }
    if name == "u" || scope.field_names().iter().any(|field| field == name) {
        let cure =
            format!("leave out the place: write {name}, or {name}(t - 0.5) for a delay, or {name}*(...) for a product");
        return Error::input(format!("`{name}` is not a function")).cure(cure);
    }
    if INTEGRALS.contains(&name) {
        let cure = "give the integral a name in [integrals], such as total = { of = \"u\" }, and use that";
        return Error::input(format!("unknown function `{name}`")).cure(cure);
    }
    if value(name, scope).is_ok() {
        return Error::input(format!("`{name}` is not a function")).cure(format!("write {name}*(...)"));
    }
    if DERIVATIVES.contains(&name) {
        return Error::input(format!("unknown function `{name}`")).cure(NO_DERIVATIVES);
    }
    if UNKNOWNS.contains(&name) && scope.field_names().is_empty() {
        let cure =
            format!("the unknown is always called `u`, with no brackets; if {name} is a table, give it in [tables]");
        return Error::input(format!("unknown function `{name}`")).cure(cure);
    }
    let tables = scope.names().into_iter().filter(|name| scope.function(name).is_some());
    let known = function_names().map(String::from).chain(tables);
    Error::input(format!("unknown function `{name}`")).suggest(name, known)
}
