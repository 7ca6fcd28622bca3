//! Mends what people type and editors insert, where TOML would refuse or misread it. Lines keep their numbers.

use crate::text::parse_number;

const DOUBLE_QUOTES: [char; 4] = ['"', '“', '”', '„'];
const SINGLE_QUOTES: [char; 3] = ['\'', '‘', '’'];
const DATA_EXTENSIONS: [&str; 5] = [".msh", ".csv", ".txt", ".dat", ".tsv"];

pub(super) fn repair(text: &str) -> String {
    let mut mended = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(first) = rest.chars().next() {
        if let Some(length) = verbatim_length(rest) {
            mended.push_str(&rest[..length]);
            rest = &rest[length..];
        } else if let Some((string, after)) = quoted(rest, first, ends_with_file_key(&mended)) {
            mended.push_str(&string);
            rest = after;
        } else if is_in_word(first) {
            let (word, after) = rest.split_at(rest.find(|c| !is_in_word(c)).unwrap_or(rest.len()));
            mended.push_str(&bare_word(word, after));
            rest = after;
        } else {
            // A no-break space is the usual one of these.
            let is_blank = first != '\n' && first.is_whitespace();
            mended.push(if is_blank { ' ' } else { first });
            rest = &rest[first.len_utf8()..];
        }
    }
    mended
}

/// The length of the comment or the triple-quoted string that `text` opens with. Those stay as they are.
fn verbatim_length(text: &str) -> Option<usize> {
    if text.starts_with('#') {
        return Some(text.find('\n').unwrap_or(text.len()));
    }
    let fence = ["\"\"\"", "'''"].into_iter().find(|fence| text.starts_with(fence))?;
    Some(text[fence.len()..].find(fence).map_or(text.len(), |inside| inside + 2 * fence.len()))
}

fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || "_-−+.".contains(c)
}

/// A number as TOML spells it, or a key with its accented parts in quotes.
fn bare_word(word: &str, after: &str) -> String {
    let is_key = after.trim_start_matches([' ', '\t']).starts_with('=');
    if !is_key
        && let Some(number) = parse_number(word)
        && word.parse::<toml_edit::Value>().is_err()
    {
        return format!("{number:?}");
    }
    let quote = |part: &str| if part.is_ascii() { part.to_owned() } else { format!("\"{part}\"") };
    word.split('.').map(quote).collect::<Vec<_>>().join(".")
}

fn ends_with_file_key(text: &str) -> bool {
    text.trim_end().strip_suffix('=').is_some_and(|key| key.trim_end().ends_with("file"))
}

/// The string that `text` opens with, in straight quotes, and what follows it. `None` unless `opening`, its first
/// character, is a quote that is closed on the same line.
fn quoted(text: &str, opening: char, is_path: bool) -> Option<(String, &str)> {
    let is_double = DOUBLE_QUOTES.contains(&opening);
    if !is_double && !SINGLE_QUOTES.contains(&opening) {
        return None;
    }
    // A straight quote is closed only by its like, so that curly ones may stand within it.
    let closes = |c: char| match opening {
        '"' | '\'' => c == opening,
        _ if is_double => DOUBLE_QUOTES.contains(&c),
        _ => SINGLE_QUOTES.contains(&c),
    };
    let has_escapes = is_double && !is_path;
    let inside = &text[opening.len_utf8()..];
    let mut characters = inside.char_indices();
    while let Some((at, character)) = characters.next() {
        if character == '\n' {
            break;
        } else if closes(character) {
            return Some((in_straight_quotes(&inside[..at], is_double, is_path), &inside[at + character.len_utf8()..]));
        } else if character == '\\' && has_escapes {
            characters.next();
        }
    }
    None
}

fn in_straight_quotes(content: &str, is_double: bool, is_path: bool) -> String {
    if !is_double {
        format!("'{content}'")
    } else if is_windows_path(content, is_path) {
        // Backslashes that were doubled already stay so.
        format!("\"{}\"", content.replace("\\\\", "\\").replace('\\', "\\\\"))
    } else {
        format!("\"{content}\"")
    }
}

/// In "C:\temp\new.msh" TOML would see a tab and a line break. A path is known by its key, its drive or its extension.
fn is_windows_path(content: &str, has_file_key: bool) -> bool {
    if !content.contains('\\') {
        return false;
    }
    if content.get(1..3) == Some(":\\") {
        return true;
    }
    let is_unicode_escape =
        |part: &str| part.starts_with('u') && part.get(1..5).is_some_and(|hex| u16::from_str_radix(hex, 16).is_ok());
    if content.contains("\\\"") || content.split('\\').skip(1).any(is_unicode_escape) {
        return false;
    }
    let lower = content.to_lowercase();
    let has_extension = DATA_EXTENSIONS.iter().any(|extension| lower.ends_with(extension));
    let is_no_valid_string = format!("\"{content}\"").parse::<toml_edit::Value>().is_err();
    has_file_key || has_extension || content.starts_with('.') || is_no_valid_string
}
