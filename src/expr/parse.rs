//! The grammar of formulas, by recursive descent. From loosest to tightest: or, and, not, comparisons, + −, * /, signs,
//! ^.

use std::ops::Range;

use super::ambiguity::{self, FormulaError};
use super::builtins::{self, Scope};
use super::operation::Op;
use super::tokens::{Token, token_at};
use super::tree::Expr;
use crate::error::Error;
use crate::limits::{FORMULA_DEPTH, FORMULA_NESTING, FORMULA_SIZE};
use crate::text::parse_number;

/// A sum is added from the left, as it is written, for this many terms. Such runs then join in a balanced tree, so
/// that a long series stays shallow.
const TERMS_PER_RUN: usize = 16;

type Parsed<T = Expr> = Result<T, FormulaError>;

pub(crate) fn parse(text: &str, scope: &dyn Scope) -> Parsed {
    ambiguity::check(text, scope)?;
    let (current, span) = token_at(text, 0);
    let mut parser = Parser { text, scope, current, span, previous: Token::End, nesting: 0 };
    let expr = parser.or()?;
    if parser.current == Token::End { Ok(expr) } else { Err(parser.unexpected("an operator")) }
}

struct Parser<'a> {
    text: &'a str,
    scope: &'a dyn Scope,
    /// The token that is next to be taken, and its bytes.
    current: Token<'a>,
    span: Range<usize>,
    previous: Token<'a>,
    /// How many brackets, signs and powers are open.
    nesting: usize,
}

impl Parser<'_> {
    fn advance(&mut self) {
        self.previous = self.current;
        (self.current, self.span) = token_at(self.text, self.span.end);
    }

    /// Moves past the current token if it is one of these symbols.
    fn take(&mut self, symbols: &[&'static str]) -> Option<&'static str> {
        let found = symbols.iter().copied().find(|&symbol| self.current == Token::Symbol(symbol))?;
        self.advance();
        Some(found)
    }

    fn fail(&self, error: Error) -> FormulaError {
        FormulaError { error, span: self.span.clone() }
    }

    fn unexpected(&self, wanted: &str) -> FormulaError {
        let found = &self.text[self.span.clone()];
        let cure = match (self.current, found) {
            (Token::End, _) => return self.fail(Error::input(format!("expected {wanted}, but the formula ends"))),
            (_, ",") => "write decimals with a point; a comma only separates a function's arguments",
            (_, "=") => "compare with ==, and give only the right side of an equation",
            (_, "|") => "write |a| as abs(a)",
            (_, "[" | "]" | "{" | "}") => "use round brackets",
            (Token::Name(_) | Token::Number(_) | Token::Symbol("("), _) => "write a product with *",
            _ => "check the brackets and operators here",
        };
        self.fail(Error::input(format!("expected {wanted}, found `{found}`")).cure(cure))
    }

    /// Refuses a formula that is past the limits.
    fn bounded(&self, expr: Expr) -> Parsed {
        let cause = if expr.size() > FORMULA_SIZE {
            format!("the formula is too long: with its parameters, the limit is {FORMULA_SIZE} operations")
        } else if expr.depth() > FORMULA_DEPTH {
            format!("the formula is nested too deeply: with its parameters, the limit is {FORMULA_DEPTH} operations")
        } else {
            return Ok(expr);
        };
        Err(self.fail(Error::input(cause).cure("simplify it, or give the data as a table")))
    }

    /// Parses by the rule `inner`, one level deeper.
    fn nested(&mut self, inner: fn(&mut Self) -> Parsed) -> Parsed {
        if self.nesting == FORMULA_NESTING {
            let cause = format!("the formula is nested too deeply: the limit is {FORMULA_NESTING} levels");
            return Err(self.fail(Error::input(cause).cure("remove brackets that are not needed")));
        }
        self.nesting += 1;
        let expr = inner(self)?;
        self.nesting -= 1;
        self.bounded(expr)
    }

    /// Operands with this symbol between them.
    fn chain(&mut self, symbol: &'static str, op: &Op, operand: fn(&mut Self) -> Parsed) -> Parsed {
        let mut left = operand(self)?;
        while self.take(&[symbol]).is_some() {
            let right = operand(self)?;
            left = self.bounded(Expr::call(op.clone(), vec![left, right]))?;
        }
        Ok(left)
    }

    fn or(&mut self) -> Parsed {
        self.chain("or", &Op::Or, Self::and)
    }

    fn and(&mut self) -> Parsed {
        self.chain("and", &Op::And, Self::not)
    }

    fn not(&mut self) -> Parsed {
        if self.take(&["not"]).is_none() {
            return self.comparison();
        }
        let operand = self.nested(Self::not)?;
        Ok(Expr::call(Op::Equal, vec![operand, 0.0.into()]))
    }

    /// `a < x < b` means what it does in mathematics.
    fn comparison(&mut self) -> Parsed {
        let mut left = self.sum()?;
        let mut all_hold = None;
        while let Some(symbol) = self.take(&["<", "<=", ">", ">=", "==", "!="]) {
            let right = self.sum()?;
            let holds = match symbol {
                "<" => left.less(&right),
                ">" => right.less(left),
                "<=" => Expr::call(Op::LessOrEqual, vec![left, right.clone()]),
                ">=" => Expr::call(Op::LessOrEqual, vec![right.clone(), left]),
                "==" => Expr::call(Op::Equal, vec![left, right.clone()]),
                _ => Expr::from(1.0) - Expr::call(Op::Equal, vec![left, right.clone()]),
            };
            let so_far = match all_hold {
                Some(earlier) => Expr::call(Op::And, vec![earlier, holds]),
                None => holds,
            };
            all_hold = Some(self.bounded(so_far)?);
            left = right;
        }
        Ok(all_hold.unwrap_or(left))
    }

    fn sum(&mut self) -> Parsed {
        let mut runs = Vec::new();
        let mut run = self.product()?;
        let mut terms = 1;
        while let Some(symbol) = self.take(&["+", "-"]) {
            if terms % TERMS_PER_RUN == 0 {
                runs.push(std::mem::take(&mut run));
            }
            let term = self.product()?;
            run = if symbol == "+" { run + term } else { run - term };
            terms += 1;
        }
        runs.push(run);
        self.bounded(Expr::sum(&runs))
    }

    fn product(&mut self) -> Parsed {
        let mut left = self.signed()?;
        let mut is_dividing = false;
        loop {
            if let Some(symbol) = self.take(&["*", "/"]) {
                is_dividing = symbol == "/";
            } else if !self.implies_product() {
                return Ok(left);
            } else if is_dividing || !self.follows_plain_number() {
                let error = Error::input("this product is ambiguous without a `*`, as 1/2x and e^2x are");
                return Err(self.fail(error.cure("write the * and brackets: 1/(2*x) or (1/2)*x")));
            }
            let right = self.signed()?;
            left = self.bounded(if is_dividing { left / right } else { left * right })?;
        }
    }

    /// `2x` and `3(x + 1)`.
    fn implies_product(&self) -> bool {
        matches!((self.previous, self.current), (Token::Number(_), Token::Name(_) | Token::Symbol("(")))
    }

    /// Whether the number just read is neither an exponent nor the start of one such as `2e`.
    fn follows_plain_number(&self) -> bool {
        let Token::Number(digits) = self.previous else { return false };
        let before = self.text[..self.span.start].trim_end().strip_suffix(digits).unwrap_or_default();
        let before = before.trim_end_matches(|c: char| c.is_whitespace() || "+-−–".contains(c));
        let is_an_exponent = before.ends_with('^') || before.ends_with("**");
        let starts_an_exponent = matches!(self.current, Token::Name("e" | "E"));
        !is_an_exponent && !starts_an_exponent
    }

    fn signed(&mut self) -> Parsed {
        match self.take(&["-", "+"]) {
            Some("-") => Ok(-self.nested(Self::signed)?),
            Some(_) => self.nested(Self::signed),
            None => self.power(),
        }
    }

    fn power(&mut self) -> Parsed {
        let base = self.atom()?;
        Ok(match self.take(&["^", "²", "³"]) {
            Some("^") => base.pow(self.nested(Self::signed)?),
            Some("²") => base.pow(2.0),
            Some(_) => base.pow(3.0),
            None => base,
        })
    }

    fn atom(&mut self) -> Parsed {
        let span = self.span.clone();
        let at_token = |error: Error| FormulaError { error, span };
        match self.current {
            Token::Number(digits) => {
                self.advance();
                match parse_number(digits) {
                    Some(number) => Ok(number.into()),
                    None => Err(at_token(Error::input(format!("{digits} is not finite")))),
                }
            }
            Token::Name(name) => {
                self.advance();
                if self.take(&["("]).is_none() {
                    return builtins::value(name, self.scope).map_err(at_token);
                }
                let mut arguments = vec![self.nested(Self::or)?];
                while self.take(&[","]).is_some() {
                    arguments.push(self.nested(Self::or)?);
                }
                self.close()?;
                builtins::call(name, arguments, self.scope).map_err(at_token)
            }
            Token::Symbol("(") => {
                self.advance();
                let inner = self.nested(Self::or)?;
                self.close()?;
                Ok(inner)
            }
            _ => Err(self.unexpected("a number, a name or `(`")),
        }
    }

    fn close(&mut self) -> Parsed<()> {
        if self.take(&[")"]).is_some() {
            return Ok(());
        }
        let FormulaError { error, span } = self.unexpected("`)`");
        Err(FormulaError { error: error.cure("close the unclosed bracket"), span })
    }
}
