//! Mends what people type and editors insert, where TOML would refuse it. What is valid TOML stays as it is, and lines
//! keep their numbers.

use std::ops::Range;

use crate::error::Error;
use crate::text::{decimal_comma_error, exponent_as_name, has_leading_zero, parse_number};

const DOUBLE_QUOTES: [char; 4] = ['"', '“', '”', '„'];
const SINGLE_QUOTES: [char; 3] = ['\'', '‘', '’'];

/// What cannot be mended, since it has two readings.
pub(super) struct Doubt {
    pub error: Error,
    /// The bytes of the text that it is about.
    pub span: Range<usize>,
}

/// `is_parameter` tells the names that the exponent of a number such as 2D+1 could also be.
pub(super) fn repair(text: &str, is_parameter: &dyn Fn(&str) -> bool) -> Result<String, Doubt> {
    let mut mended = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(first) = rest.chars().next() {
        if let Some(length) = verbatim_length(rest) {
            mended.push_str(&rest[..length]);
            rest = &rest[length..];
        } else if let Some((string, after)) = quoted(rest, first) {
            mended.push_str(&string);
            rest = after;
        } else if is_in_word(first) {
            refuse_decimal_comma(text, text.len() - rest.len())?;
            let (word, after) = split_word(rest);
            let is_a_factor = |name: &str| is_parameter(name) && latest_key(&mended) != Some(name);
            mended.push_str(&bare_word(word, after, &is_a_factor));
            rest = after;
        } else {
            // A no-break space is the usual one of these.
            let is_blank = first != '\n' && first.is_whitespace();
            mended.push(if is_blank { ' ' } else { first });
            rest = &rest[first.len_utf8()..];
        }
    }
    Ok(mended)
}

/// The length of the comment or the valid string that `text` opens with.
fn verbatim_length(text: &str) -> Option<usize> {
    if text.starts_with('#') {
        return Some(text.find('\n').unwrap_or(text.len()));
    }
    let fence = ["\"\"\"", "'''", "\"", "'"].into_iter().find(|fence| text.starts_with(fence))?;
    let is_multiline = fence.len() > 1;
    let mut characters = text.char_indices().skip(fence.len());
    while let Some((at, character)) = characters.next() {
        if character == '\\' && fence.starts_with('"') {
            characters.next();
        } else if character == '\n' && !is_multiline {
            return None;
        } else if text[at..].starts_with(fence) {
            if is_multiline {
                // The string itself may end with quotes.
                return Some(text.len() - text[at..].trim_start_matches(character).len());
            }
            let is_valid = text[..=at].parse::<toml_edit::Value>().is_ok();
            return if is_valid { Some(at + 1) } else { None };
        }
    }
    None
}

/// Dates and times count as words, so that their leading zeros stay.
fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || "_-−+.:".contains(c)
}

fn split_word(text: &str) -> (&str, &str) {
    text.split_at(text.find(|c| !is_in_word(c)).unwrap_or(text.len()))
}

/// Refuses the likes of `0,05` at this byte.
fn refuse_decimal_comma(text: &str, start: usize) -> Result<(), Doubt> {
    let (whole, after) = split_word(&text[start..]);
    let Some(after_comma) = after.strip_prefix(',') else { return Ok(()) };
    let (rest, after_rest) = split_word(after_comma.trim_start_matches(' '));
    let are_numbers = parse_number(whole).is_some() && parse_number(rest).is_some();
    if are_numbers && has_leading_zero(rest) && !has_leading_zero(whole) {
        return Err(Doubt { error: decimal_comma_error(whole, rest), span: start..text.len() - after_rest.len() });
    }
    Ok(())
}

/// The last part of the key whose value is to follow this text.
fn latest_key(text: &str) -> Option<&str> {
    let up_to_key = text.trim_end().strip_suffix('=')?.trim_end();
    up_to_key.rsplit(|c: char| !c.is_alphanumeric() && c != '_').next()
}

/// A number as TOML spells it, or a key with its accented parts in quotes.
fn bare_word(word: &str, after: &str, is_a_factor: &dyn Fn(&str) -> bool) -> String {
    let is_key = after.trim_start_matches([' ', '\t']).starts_with('=');
    if !is_key
        && let Some(number) = parse_number(word)
        && word.parse::<toml_edit::Value>().is_err()
    {
        // As a formula it is refused with both its readings. Fortran's own numbers have a point.
        let could_be_a_formula = word.find(['d', 'D']).is_some_and(|at| is_a_factor(exponent_as_name(&word[at..])));
        return if could_be_a_formula && !word.contains('.') { format!("\"{word}\"") } else { format!("{number:?}") };
    }
    let quote = |part: &str| if part.is_ascii() { part.to_owned() } else { format!("\"{part}\"") };
    word.split('.').map(quote).collect::<Vec<_>>().join(".")
}

/// The string that `text` opens with, made valid, and what follows it. `None` unless `opening`, its first character, is
/// a quote that is closed on the same line. Its backslashes are those of a path or of LaTeX, and no escapes.
fn quoted(text: &str, opening: char) -> Option<(String, &str)> {
    let family: &[char] = if DOUBLE_QUOTES.contains(&opening) { &DOUBLE_QUOTES } else { &SINGLE_QUOTES };
    if !family.contains(&opening) {
        return None;
    }
    // A straight quote is closed only by its like, so that curly ones may stand within it.
    let closes = |c: char| if opening.is_ascii() { c == opening } else { family.contains(&c) };
    let inside = &text[opening.len_utf8()..];
    let mut on_this_line = inside.char_indices().take_while(|&(_, c)| c != '\n');
    let (at, closing) = on_this_line.find(|&(_, c)| closes(c))?;
    let content = inside[..at].replace('\\', "\\\\").replace('"', "\\\"");
    Some((format!("\"{content}\""), &inside[at + closing.len_utf8()..]))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mended(text: &str) -> String {
        repair(text, &|_| false).map_err(|doubt| doubt.error).unwrap()
    }

    #[test]
    fn valid_strings_stay_as_they_are() {
        for string in [
            r#""\\\\server\\share\\a.msh""#,
            r#"'\\server\share\a.msh'"#,
            r#""one\ttwo.txt""#,
            r#""C:\\caf\u00e9\\a \"b\".csv""#,
            r#"".5\n""#,
            "\"“curly” 0,05\u{a0}1D3\"",
            r#""""a \""" 1D3 é"""""#,
            "''''é 05\n0,05'''''",
            "1979-05-27T07:02:00Z",
        ] {
            let text = format!("file = {string} # it's 0,05\nnext = 'é'\n");
            assert!(toml_edit::Document::parse(&text).is_ok(), "{text}");
            assert_eq!(mended(&format!("{text}k = 1D3")), format!("{text}k = 1000.0"));
        }
    }

    #[test]
    fn a_string_that_is_not_valid_keeps_its_backslashes() {
        for path in [r"\\server\share\a.msh", r"C:\Users\new\table.csv", r"arrays\"] {
            let value: toml_edit::Value = mended(&format!("\"{path}\"")).parse().unwrap();
            assert_eq!(value.as_str(), Some(path));
        }
    }
}
