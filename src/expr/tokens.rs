//! Cuts a formula into numbers, names and symbols, on nom.

use std::ops::Range;

use nom::branch::alt;
use nom::bytes::complete::take_while;
use nom::character::complete::{char, digit1, one_of, satisfy};
use nom::combinator::{opt, recognize};
use nom::{IResult, Parser as _};

/// Each spelling of an operator and the one that it stands for, longest first.
#[rustfmt::skip]
const SYMBOLS: [(&str, &str); 33] = [
    ("**", "^"), (".^", "^"), (".*", "*"), ("./", "/"), ("<=", "<="), (">=", ">="), ("==", "=="), ("!=", "!="),
    ("~=", "!="), ("&&", "and"), ("||", "or"), ("≤", "<="), ("≥", ">="), ("≠", "!="), ("+", "+"), ("-", "-"),
    ("−", "-"), ("–", "-"), ("*", "*"), ("·", "*"), ("⋅", "*"), ("×", "*"), ("/", "/"), ("^", "^"), ("<", "<"),
    (">", ">"), ("(", "("), (")", ")"), (",", ","), ("²", "²"), ("³", "³"), ("&", "and"), ("π", "π"),
];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Token<'a> {
    Number(&'a str),
    Name(&'a str),
    /// An operator or a bracket, in its plain spelling.
    Symbol(&'static str),
    /// A character that has no meaning.
    Stray,
    End,
}

fn number(input: &str) -> IResult<&str, &str> {
    // Not `digit0`: in nom 8.0 it makes `recognize` drop the digits at the very end of a text.
    let mantissa = alt((recognize((digit1, opt((char('.'), opt(digit1))))), recognize((char('.'), digit1))));
    let exponent = (one_of("eEdD"), opt(one_of("+-−")), digit1);
    recognize((mantissa, opt(exponent))).parse(input)
}

fn name(input: &str) -> IResult<&str, &str> {
    let continues = |c: char| (c.is_alphanumeric() || c == '_') && !"²³π".contains(c);
    recognize((satisfy(|c| c.is_alphabetic() || c == '_'), take_while(continues))).parse(input)
}

/// The first token at or after byte `from`, and its bytes.
pub(super) fn token_at(text: &str, from: usize) -> (Token<'_>, Range<usize>) {
    let input = text[from..].trim_start();
    let (token, length) = leading_token(input);
    let start = text.len() - input.len();
    (token, start..start + length)
}

/// With its length in bytes.
fn leading_token(input: &str) -> (Token<'_>, usize) {
    if let Ok((_, digits)) = number(input) {
        return (Token::Number(digits), digits.len());
    }
    if let Some(&(spelling, meaning)) = SYMBOLS.iter().find(|(spelling, _)| input.starts_with(spelling)) {
        // π is among the symbols since it needs no blank after it.
        let token = if meaning == "π" { Token::Name(meaning) } else { Token::Symbol(meaning) };
        return (token, spelling.len());
    }
    if let Ok((_, word)) = name(input) {
        let keyword = ["and", "or", "not"].into_iter().find(|&keyword| keyword == word);
        return (keyword.map_or(Token::Name(word), Token::Symbol), word.len());
    }
    match input.chars().next() {
        Some(stray) => (Token::Stray, stray.len_utf8()),
        None => (Token::End, 0),
    }
}

/// All the tokens before the end, each with its bytes.
pub(super) fn all_tokens(text: &str) -> Vec<(Token<'_>, Range<usize>)> {
    let mut tokens = Vec::new();
    let mut from = 0;
    loop {
        let (token, span) = token_at(text, from);
        if token == Token::End {
            return tokens;
        }
        from = span.end;
        tokens.push((token, span));
    }
}

/// The names that a formula uses as values.
pub(crate) fn names_in(text: &str) -> Vec<&str> {
    let mut names = Vec::new();
    for (token, span) in all_tokens(text) {
        let Token::Name(name) = token else { continue };
        let (next, _) = token_at(text, span.end);
        if next != Token::Symbol("(") {
            names.push(name);
        }
    }
    names
}
