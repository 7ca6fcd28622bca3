//! Mends what people type and editors insert, where TOML would refuse or misread it. Lines keep their numbers.

use crate::text::parse_number;

const DOUBLE_QUOTES: [char; 4] = ['"', '“', '”', '„'];
const SINGLE_QUOTES: [char; 3] = ['\'', '‘', '’'];

pub(super) fn repair(text: &str) -> String {
    let (mut mended, mut rest) = (String::with_capacity(text.len()), text);
    while let Some(first) = rest.chars().next() {
        let length = if first == '#' {
            rest.find('\n').unwrap_or(rest.len())
        } else if let Some(fence) = ["\"\"\"", "'''"].into_iter().find(|fence| rest.starts_with(fence)) {
            rest[3..].find(fence).map_or(rest.len(), |end| end + 6)
        } else if let Some((string, after)) = quoted(rest, first, ends_with_file_key(&mended)) {
            mended.push_str(&string);
            rest = after;
            continue;
        } else if is_in_word(first) {
            let (word, after) = rest.split_at(rest.find(|c| !is_in_word(c)).unwrap_or(rest.len()));
            mended.push_str(&bare_word(word, after));
            rest = after;
            continue;
        } else {
            mended.push(if first != '\n' && first.is_whitespace() { ' ' } else { first });
            rest = &rest[first.len_utf8()..];
            continue;
        };
        mended.push_str(&rest[..length]);
        rest = &rest[length..];
    }
    mended
}

fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || "_-−+.".contains(c)
}

/// A number as TOML spells it, or a key with its accented parts in quotes.
fn bare_word(word: &str, after: &str) -> String {
    let is_key = after.trim_start_matches([' ', '\t']).starts_with('=');
    match parse_number(word) {
        Some(number) if !is_key && word.parse::<toml_edit::Value>().is_err() => format!("{number:?}"),
        _ => {
            let quote = |part: &str| if part.is_ascii() { part.to_owned() } else { format!("\"{part}\"") };
            word.split('.').map(quote).collect::<Vec<_>>().join(".")
        }
    }
}

fn ends_with_file_key(text: &str) -> bool {
    text.trim_end().strip_suffix('=').is_some_and(|key| key.trim_end().ends_with("file"))
}

/// The string that `text` opens with, in straight quotes, and what follows it.
fn quoted(text: &str, opening: char, is_path: bool) -> Option<(String, &str)> {
    let double = DOUBLE_QUOTES.contains(&opening);
    let quotes: &[char] = if double { &DOUBLE_QUOTES } else { &SINGLE_QUOTES };
    quotes.contains(&opening).then_some(())?;
    let inside = &text[opening.len_utf8()..];
    let mut escaped = false;
    let mut ends = |c: char| {
        let is_end = !escaped && (c == '\n' || if opening.is_ascii() { c == opening } else { quotes.contains(&c) });
        escaped = double && !is_path && !escaped && c == '\\';
        is_end
    };
    let (end, closing) = inside.char_indices().find(|&(_, c)| ends(c)).filter(|end| end.1 != '\n')?;
    let content = &inside[..end];
    let string = match double {
        true if is_windows_path(content, is_path) => {
            format!("\"{}\"", content.replace("\\\\", "\\").replace('\\', "\\\\"))
        }
        true => format!("\"{content}\""),
        false => format!("'{content}'"),
    };
    Some((string, &inside[end + closing.len_utf8()..]))
}

/// In "C:\temp\new.msh" TOML would see a tab and a line break. A path is known by its key, its drive or its extension.
fn is_windows_path(content: &str, is_path: bool) -> bool {
    let lower = content.to_lowercase();
    let has_drive = content.get(1..3) == Some(":\\");
    let has_extension = [".msh", ".csv", ".txt", ".dat", ".tsv"].iter().any(|extension| lower.ends_with(extension));
    let is_unicode_escape =
        |part: &str| part.starts_with('u') && part.get(1..5).is_some_and(|hex| u16::from_str_radix(hex, 16).is_ok());
    let has_escape = content.contains("\\\"") || content.split('\\').skip(1).any(is_unicode_escape);
    let cannot_be_escapes = || format!("\"{content}\"").parse::<toml_edit::Value>().is_err();
    content.contains('\\')
        && (has_drive || !has_escape && (is_path || has_extension || content.starts_with('.') || cannot_be_escapes()))
}
