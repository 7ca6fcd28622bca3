//! The formula language, on nom. From loosest to tightest: or, and, not, comparisons, + −, * /, signs, ^.

use std::f64::consts::{E, PI};
use std::ops::Range;

use nom::branch::alt;
use nom::bytes::complete::{tag, take_while};
use nom::character::complete::{char, digit1, one_of, satisfy};
use nom::combinator::{opt, recognize};
use nom::{IResult, Parser as _};

use super::{Expr, Op, Unary};
use crate::error::Error;
use crate::limits::{FORMULA_DEPTH, FORMULA_NESTING, FORMULA_SIZE};
use crate::text::parse_number;

/// What the names in a formula mean, beyond the built-in constants and functions.
pub(crate) trait Scope {
    fn value(&self, name: &str) -> Option<Expr>;
    /// A function of one argument.
    fn function(&self, name: &str) -> Option<Op>;
    /// Every name, for suggestions.
    fn names(&self) -> Vec<String>;
}

/// An error, with the bytes of the formula that it is about.
#[derive(Debug)]
pub(crate) struct FormulaError(pub Error, pub Range<usize>);

type Parsed<T = Expr> = Result<T, FormulaError>;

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

#[rustfmt::skip]
const RECIPROCALS: [(&str, Unary); 6] = [
    ("cot", Unary::Tan), ("sec", Unary::Cos), ("csc", Unary::Sin),
    ("coth", Unary::Tanh), ("sech", Unary::Cosh), ("csch", Unary::Sinh),
];

const SEVERAL_ARGUMENTS: [(&str, &str); 6] = [
    ("if", "if(condition, then, otherwise)"),
    ("min", "min(a, b, ...)"),
    ("max", "max(a, b, ...)"),
    ("atan2", "atan2(y, x)"),
    ("besselj", "besselj(n, x)"),
    ("mittag_leffler", "mittag_leffler(a, z) or mittag_leffler(a, b, z)"),
];

/// Each spelling of an operator and the one that it stands for, longest first.
#[rustfmt::skip]
const SYMBOLS: [(&str, &str); 33] = [
    ("**", "^"), (".^", "^"), (".*", "*"), ("./", "/"), ("<=", "<="), (">=", ">="), ("==", "=="), ("!=", "!="),
    ("~=", "!="), ("&&", "and"), ("||", "or"), ("≤", "<="), ("≥", ">="), ("≠", "!="), ("+", "+"), ("-", "-"),
    ("−", "-"), ("–", "-"), ("*", "*"), ("·", "*"), ("⋅", "*"), ("×", "*"), ("/", "/"), ("^", "^"), ("<", "<"),
    (">", ">"), ("(", "("), (")", ")"), (",", ","), ("²", "²"), ("³", "³"), ("&", "and"), ("π", "π"),
];

#[derive(Clone, Copy, PartialEq)]
enum Token<'a> {
    Number(&'a str),
    Name(&'a str),
    Symbol(&'static str),
    Stray,
    End,
}

fn number(input: &str) -> IResult<&str, &str> {
    // Not `digit0`: in nom 8.0 it makes `recognize` drop the digits at the very end of a text.
    let mantissa = alt((recognize((digit1, opt((char('.'), opt(digit1))))), recognize((char('.'), digit1))));
    recognize((mantissa, opt((one_of("eEdD"), opt(one_of("+-−")), digit1)))).parse(input)
}

fn name(input: &str) -> IResult<&str, &str> {
    let continues = |c: char| (c.is_alphanumeric() || c == '_') && !"²³π".contains(c);
    recognize((satisfy(|c| c.is_alphabetic() || c == '_'), take_while(continues))).parse(input)
}

fn symbol(input: &str) -> Option<(&str, &'static str)> {
    SYMBOLS.iter().find_map(|&(spelling, meaning)| Some((tag::<_, _, ()>(spelling)(input).ok()?.0, meaning)))
}

/// The first token at or after byte `from`, and its bytes.
fn token(text: &str, from: usize) -> (Token<'_>, Range<usize>) {
    let input = text[from..].trim_start();
    let (rest, token) = if let Ok((rest, digits)) = number(input) {
        (rest, Token::Number(digits))
    } else if let Some((rest, meaning)) = symbol(input) {
        (rest, if meaning == "π" { Token::Name(meaning) } else { Token::Symbol(meaning) })
    } else if let Ok((rest, word)) = name(input) {
        (rest, ["and", "or", "not"].into_iter().find(|&key| key == word).map_or(Token::Name(word), Token::Symbol))
    } else {
        let mut rest = input.chars();
        let token = if rest.next().is_some() { Token::Stray } else { Token::End };
        (rest.as_str(), token)
    };
    (token, text.len() - input.len()..text.len() - rest.len())
}

/// The names that a formula uses as values.
pub(crate) fn names_in(text: &str) -> Vec<&str> {
    let (mut names, mut current) = (Vec::new(), token(text, 0));
    while current.0 != Token::End {
        let next = token(text, current.1.end);
        match current.0 {
            Token::Name(name) if next.0 != Token::Symbol("(") => names.push(name),
            _ => {}
        }
        current = next;
    }
    names
}

pub(crate) fn parse(text: &str, scope: &dyn Scope) -> Parsed {
    let (current, span) = token(text, 0);
    let mut parser = Parser { text, scope, current, span, previous: Token::End, nesting: 0 };
    let expr = parser.or()?;
    if parser.current == Token::End { Ok(expr) } else { Err(parser.unexpected("an operator")) }
}

struct Parser<'a> {
    text: &'a str,
    scope: &'a dyn Scope,
    current: Token<'a>,
    span: Range<usize>,
    previous: Token<'a>,
    nesting: usize,
}

impl Parser<'_> {
    fn advance(&mut self) {
        self.previous = self.current;
        (self.current, self.span) = token(self.text, self.span.end);
    }

    fn take(&mut self, symbols: &[&'static str]) -> Option<&'static str> {
        let found = symbols.iter().copied().find(|&symbol| self.current == Token::Symbol(symbol))?;
        self.advance();
        Some(found)
    }

    fn fail(&self, error: Error) -> FormulaError {
        FormulaError(error, self.span.clone())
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

    fn bounded(&self, expr: Expr) -> Parsed {
        let cause = if expr.0.size > FORMULA_SIZE {
            format!("the formula is too long: with its parameters, the limit is {FORMULA_SIZE} operations")
        } else if expr.0.depth > FORMULA_DEPTH {
            format!("the formula is nested too deeply: with its parameters, the limit is {FORMULA_DEPTH} operations")
        } else {
            return Ok(expr);
        };
        Err(self.fail(Error::input(cause).cure("simplify it, or give the data as a table")))
    }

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

    fn chain(&mut self, symbol: &'static str, op: &Op, operand: fn(&mut Self) -> Parsed) -> Parsed {
        let mut left = operand(self)?;
        while self.take(&[symbol]).is_some() {
            let right = operand(self)?;
            left = self.bounded(Expr::call(op.clone(), vec![left, right]))?;
        }
        Ok(left)
    }

    fn or(&mut self) -> Parsed {
        self.chain("or", &Op::Or, |parser| parser.chain("and", &Op::And, Self::not))
    }

    fn not(&mut self) -> Parsed {
        if self.take(&["not"]).is_none() {
            return self.comparison();
        }
        Ok(Expr::call(Op::Equal, vec![self.nested(Self::not)?, 0.0.into()]))
    }

    /// `a < x < b` means what it does in mathematics.
    fn comparison(&mut self) -> Parsed {
        let (mut left, mut all) = (self.sum()?, None);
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
            all = Some(self.bounded(all.map_or(holds.clone(), |all| Expr::call(Op::And, vec![all, holds])))?);
            left = right;
        }
        Ok(all.unwrap_or(left))
    }

    /// Adds from the left in runs, and the runs in a balanced tree, so that a long series stays shallow.
    fn sum(&mut self) -> Parsed {
        let (mut runs, mut run, mut length) = (Vec::new(), self.product()?, 1);
        while let Some(symbol) = self.take(&["+", "-"]) {
            if length % 16 == 0 {
                runs.push(std::mem::take(&mut run));
            }
            let term = self.product()?;
            run = if symbol == "+" { run + term } else { run - term };
            length += 1;
        }
        runs.push(run);
        self.bounded(Expr::sum(&runs))
    }

    fn product(&mut self) -> Parsed {
        let (mut left, mut dividing) = (self.signed()?, false);
        loop {
            let symbol = self.take(&["*", "/"]);
            if symbol.is_none() && !self.implies_product() {
                return Ok(left);
            }
            if symbol.is_none() && (dividing || !self.follows_plain_number()) {
                let error = Error::input("this product is ambiguous without a `*`, as 1/2x and e^2x are");
                return Err(self.fail(error.cure("write the * and brackets: 1/(2*x) or (1/2)*x")));
            }
            dividing = symbol == Some("/");
            let right = self.signed()?;
            left = self.bounded(if dividing { left / right } else { left * right })?;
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
        !before.ends_with('^') && !before.ends_with("**") && !matches!(self.current, Token::Name("e" | "E"))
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
        let (token, span) = (self.current, self.span.clone());
        if !matches!(token, Token::Number(_) | Token::Name(_) | Token::Symbol("(")) {
            return Err(self.unexpected("a number, a name or `(`"));
        }
        self.advance();
        let result = match token {
            Token::Number(digits) => {
                parse_number(digits).map(Expr::from).ok_or_else(|| Error::input(format!("{digits} is not finite")))
            }
            Token::Name(name) if self.take(&["("]).is_some() => {
                let mut arguments = vec![self.nested(Self::or)?];
                while self.take(&[","]).is_some() {
                    arguments.push(self.nested(Self::or)?);
                }
                self.close()?;
                call(name, arguments, self.scope)
            }
            Token::Name(name) => value(name, self.scope),
            _ => return self.nested(Self::or).and_then(|inner| self.close().map(|()| inner)),
        };
        result.map_err(|error| FormulaError(error, span))
    }

    fn close(&mut self) -> Parsed<()> {
        match self.take(&[")"]) {
            Some(_) => Ok(()),
            None => Err(self.unexpected("`)`")).map_err(|e| FormulaError(e.0.cure("close the unclosed bracket"), e.1)),
        }
    }
}

fn function_names() -> impl Iterator<Item = &'static str> {
    UNARY.iter().chain(&RECIPROCALS).map(|pair| pair.0).chain(SEVERAL_ARGUMENTS.map(|pair| pair.0))
}

fn value(name: &str, scope: &dyn Scope) -> Result<Expr, Error> {
    match (scope.value(name), name) {
        (Some(value), _) => Ok(value),
        (None, "pi" | "π") => Ok(PI.into()),
        (None, "e") => Ok(E.into()),
        _ if scope.function(name).is_some() || function_names().any(|function| function == name) => {
            Err(Error::input(format!("`{name}` is a function"))
                .cure(format!("give its argument in brackets: {name}(x)")))
        }
        _ => Err(Error::input(format!("unknown name `{name}`"))
            .suggest(name, scope.names().into_iter().chain(["pi".into(), "e".into()]))),
    }
}

fn call(name: &str, mut arguments: Vec<Expr>, scope: &dyn Scope) -> Result<Expr, Error> {
    let find = |list: &[(&str, Unary)]| list.iter().find(|pair| pair.0 == name).map(|pair| pair.1);
    let unary = scope.function(name).or(find(&UNARY).map(Op::Unary));
    let op = match (unary.clone(), find(&RECIPROCALS), name, arguments.len()) {
        (Some(op), _, _, 1) => op,
        (_, Some(function), _, 1) => return Ok(Expr::from(1.0) / arguments[0].unary(function)),
        (_, _, "if", 3) => Op::If,
        (_, _, "atan2", 2) => Op::Atan2,
        (_, _, "besselj", 2) => Op::BesselJ,
        (_, _, "mittag_leffler", 3) => Op::MittagLeffler,
        (_, _, "mittag_leffler", 2) => {
            arguments.insert(1, 1.0.into());
            Op::MittagLeffler
        }
        (_, _, "min" | "max", 2..=FORMULA_NESTING) => {
            let op = if name == "min" { Op::Min } else { Op::Max };
            return Ok(arguments.into_iter().reduce(|a, b| Expr::call(op.clone(), vec![a, b])).unwrap_or_default());
        }
        (_, _, _, count) if unary.is_some() || function_names().any(|function| function == name) => {
            let usage = SEVERAL_ARGUMENTS.iter().find(|pair| pair.0 == name);
            let usage = usage.map_or(format!("{name}(x), and decimals with a point"), |pair| pair.1.into());
            return Err(Error::input(format!("`{name}` cannot take {count} arguments")).cure(format!("write {usage}")));
        }
        _ if value(name, scope).is_ok() => {
            return Err(Error::input(format!("`{name}` is not a function")).cure(format!("write {name}*(...)")));
        }
        _ => {
            let tables = scope.names().into_iter().filter(|name| scope.function(name).is_some());
            let known = function_names().map(String::from).chain(tables);
            return Err(Error::input(format!("unknown function `{name}`")).suggest(name, known));
        }
    };
    Ok(Expr::call(op, arguments))
}
