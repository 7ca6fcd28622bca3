//! Refuses the spellings of a number that people mean in two ways, and gives both readings.

use std::ops::Range;

use super::builtins::Scope;
use super::tokens::{Token, all_tokens};
use crate::error::Error;
use crate::format::short;
use crate::text::{decimal_comma_error, exponent_as_name, has_leading_zero, parse_number};

/// Those that follow the numbers of a model of diffusion. Letters that are far more often factors, such as t, A and L,
/// are left out.
#[rustfmt::skip]
const UNITS: [&str; 44] = [
    "s", "ms", "us", "µs", "μs", "ns", "sec", "min", "h", "hr", "d", "day", "days", "yr", "years", "Hz",
    "m", "km", "cm", "mm", "um", "µm", "μm", "nm", "g", "kg", "mg", "mol", "mM", "mL", "ml",
    "K", "C", "J", "kJ", "W", "kW", "mW", "Pa", "kPa", "MPa", "GPa", "bar", "atm",
];

#[derive(Debug)]
pub(crate) struct FormulaError {
    pub error: Error,
    /// The bytes of the formula that it is about.
    pub span: Range<usize>,
}

/// A formula as it was written.
struct Spelling<'a> {
    text: &'a str,
    scope: &'a dyn Scope,
    tokens: Vec<Token<'a>>,
    /// The bytes of each token.
    spans: Vec<Range<usize>>,
}

pub(super) fn check(text: &str, scope: &dyn Scope) -> Result<(), FormulaError> {
    let (tokens, spans) = all_tokens(text).into_iter().unzip();
    let spelling = Spelling { text, scope, tokens, spans };
    for (index, &token) in spelling.tokens.iter().enumerate() {
        if let Token::Number(digits) = token {
            spelling.check_exponent(index, digits)?;
            spelling.check_comma(index, digits)?;
            spelling.check_unit(index, digits)?;
        }
    }
    Ok(())
}

impl<'a> Spelling<'a> {
    fn token(&self, index: usize) -> Token<'a> {
        self.tokens.get(index).copied().unwrap_or(Token::End)
    }

    /// `2D+1` is 20, or else 2·D + 1.
    fn check_exponent(&self, index: usize, digits: &str) -> Result<(), FormulaError> {
        let Some(at) = digits.find(['e', 'E', 'd', 'D']) else { return Ok(()) };
        let (mantissa, exponent) = digits.split_at(at);
        let name = exponent_as_name(exponent);
        if !self.scope.is_parameter(name) || self.scope.parameter_being_defined() == Some(name) {
            return Ok(());
        }
        let value = short(parse_number(digits).unwrap_or(f64::INFINITY));
        let cause = format!(
            "`{digits}` is ambiguous, since {name} is a parameter: it is {value} with an exponent, or \
             {mantissa}*{exponent}"
        );
        let other_letter = if name.starts_with('e') { 'E' } else { 'e' };
        let cure = format!("write {mantissa}{other_letter}{} or {mantissa}*{exponent}", &exponent[1..]);
        Err(FormulaError { error: Error::input(cause).cure(cure), span: self.spans[index].clone() })
    }

    /// `max(u, 0,05)`.
    fn check_comma(&self, index: usize, whole: &str) -> Result<(), FormulaError> {
        if self.token(index + 1) == Token::Symbol(",")
            && let Token::Number(rest) = self.token(index + 2)
            && has_leading_zero(rest)
        {
            let span = self.spans[index].start..self.spans[index + 2].end;
            return Err(FormulaError { error: decimal_comma_error(whole, rest), span });
        }
        Ok(())
    }

    /// `0.3 s` is a time, or else 0.3·s.
    fn check_unit(&self, index: usize, digits: &str) -> Result<(), FormulaError> {
        let Some(end) = self.end_of_unit(index + 1) else { return Ok(()) };
        let unit = &self.text[self.spans[index + 1].start..self.spans[end - 1].end];
        let span = self.spans[index].start..self.spans[end - 1].end;
        let written = &self.text[span.clone()];
        let is_undefined = |token: &Token| matches!(token, Token::Name(name) if !self.has_value(name));
        let error = if self.tokens[index + 1..end].iter().any(is_undefined) {
            Error::input(format!("`{written}` has a unit, and formulas have none"))
                .cure("give all values in one system of units, and leave the unit out; or define it in [parameters]")
        } else if self.reads_as_a_quantity(index, end) {
            let cause = format!("`{written}` is ambiguous: it is {digits} with the unit {unit}, or {digits}*{unit}");
            Error::input(cause).cure(format!("formulas have no units, so write {digits} or {digits}*{unit}"))
        } else {
            return Ok(());
        };
        Err(FormulaError { error, span })
    }

    fn has_value(&self, name: &str) -> bool {
        name == "s" || self.scope.is_parameter(name)
    }

    /// The token after a unit such as `m^2/s` that starts here. `None` if there is none, or the product goes on.
    fn end_of_unit(&self, start: usize) -> Option<usize> {
        let mut next = start;
        loop {
            let Token::Name(name) = self.token(next) else { return None };
            if !UNITS.contains(&name) {
                return None;
            }
            next += match (self.token(next + 1), self.token(next + 2)) {
                (Token::Symbol("²" | "³"), _) => 2,
                (Token::Symbol("^"), Token::Number(_)) => 3,
                (Token::Symbol("^"), Token::Symbol("-")) if matches!(self.token(next + 3), Token::Number(_)) => 4,
                _ => 1,
            };
            match self.token(next) {
                Token::Symbol("*" | "/") => next += 1,
                Token::Symbol("(" | "^") => return None,
                _ => return Some(next),
            }
        }
    }

    /// A blank sets a unit off from its number, but no quantity is all that exp or sin takes. Without the blank it is a
    /// product, unless a parameter is just so many seconds.
    fn reads_as_a_quantity(&self, number: usize, end: usize) -> bool {
        let mut before = &self.tokens[..number];
        if let [rest @ .., Token::Symbol("-" | "+")] = before {
            before = rest;
        }
        let has_blank = self.spans[number].end != self.spans[number + 1].start;
        if !has_blank {
            let is_whole_value = before.is_empty() && end == self.tokens.len();
            let has_seconds = self.tokens[number..end].contains(&Token::Name("s"));
            return is_whole_value && has_seconds && self.scope.parameter_being_defined().is_some();
        }
        let opens_a_built_in =
            matches!(before, [.., Token::Name(name), Token::Symbol("(")] if self.scope.function(name).is_none());
        !(opens_a_built_in && self.token(end) == Token::Symbol(")"))
    }
}
