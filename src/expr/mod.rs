//! Formulas: parse, differentiate, separate and evaluate them.

mod affine;
mod ambiguity;
mod builtins;
mod derivative;
mod easing;
mod enclosure;
mod features;
mod integral;
mod lag;
mod landmarks;
mod mittag_leffler;
mod operation;
mod parse;
mod program;
mod separate;
mod special;
mod table;
#[cfg(test)]
mod tests;
mod tokens;
mod tree;
mod variables;
mod vector_math;

pub(crate) use ambiguity::FormulaError;
pub(crate) use builtins::{Scope, is_built_in_function};
pub(crate) use enclosure::{Enclosure, Hull};
pub(crate) use integral::IntegralOverU;
pub(crate) use landmarks::Ray;
pub(crate) use operation::{Function, Op, Unary};
pub(crate) use parse::parse;
pub(crate) use program::{Inputs, LinkInput, Program};
pub(crate) use table::Table;
pub(crate) use tokens::names_in;
pub(crate) use tree::Expr;
pub(crate) use variables::{Values, Var, Vars};
