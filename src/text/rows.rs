//! The lines of a file of numbers: their comments, their separator and their cells.

use smallvec::SmallVec;

/// How programs write a number that is missing.
const MISSING: [&str; 8] = ["nan", "inf", "-inf", "infinity", "na", "n/a", "null", "none"];
/// Only the first few `#` and `%` of a line can start its comment, which keeps the work linear in its length.
const MOST_MARKS: usize = 8;

/// A line that holds something, without its comment.
#[derive(Clone, Copy)]
pub(super) struct TextRow<'a> {
    pub text: &'a str,
    /// From 1.
    pub line: usize,
}

impl TextRow<'_> {
    /// Whether it has a word, and so may be a title or a header.
    pub fn has_word(&self) -> bool {
        self.text.split(is_any_separator).any(is_word)
    }
}

pub(super) fn rows_of(text: &str) -> impl Iterator<Item = TextRow<'_>> + Clone {
    let rows = text.lines().enumerate().map(|(index, line)| TextRow { text: without_comment(line), line: index + 1 });
    rows.filter(|row| row.text.contains(char::is_alphanumeric))
}

fn is_any_separator(c: char) -> bool {
    c.is_whitespace() || matches!(c, ',' | ';' | '"' | '\'')
}

/// Whether this reads as a word, and not as a number that is missing or mistyped.
pub(super) fn is_word(cell: &str) -> bool {
    let letters = cell.chars().filter(|c| c.is_alphabetic()).count();
    if letters == 0 {
        return false;
    }
    let may_be_number = letters == 1 && cell.contains(|c: char| c.is_ascii_digit());
    let is_missing = cell.starts_with('#') || MISSING.iter().any(|word| cell.eq_ignore_ascii_case(word));
    !may_be_number && !is_missing
}

/// A comment starts with # or MATLAB's %. A spreadsheet's #N/A or #DIV/0! is none, nor is the unit in "5 %".
pub(super) fn without_comment(line: &str) -> &str {
    let mut end = line.len();
    for (at, mark) in line.match_indices(['#', '%']).take(MOST_MARKS) {
        let before = &line[..at];
        let after = &line[at + 1..];
        let starts_comment = if mark == "#" {
            !is_spreadsheet_error(after.split(is_any_separator).next().unwrap_or_default())
        } else {
            before.is_empty() || (before.ends_with(is_any_separator) && after.contains(char::is_alphabetic))
        };
        if starts_comment {
            end = at;
            break;
        }
    }
    line[..end].trim().trim_end_matches(';')
}

/// `word` follows a `#`.
fn is_spreadsheet_error(word: &str) -> bool {
    word == "N/A" || word == "NV" || (word.ends_with(['!', '?']) && !word.contains(char::is_lowercase))
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Separator {
    Semicolon,
    Comma,
    /// Only where cells may be empty or hold blanks. Between plain numbers a tab is a `Space`.
    Tab,
    Space,
}

impl Separator {
    /// From the rows that hold only numbers.
    pub fn of<'a>(mut rows: impl Iterator<Item = TextRow<'a>> + Clone) -> Self {
        if rows.clone().any(|row| row.text.contains(';')) {
            Self::Semicolon
        } else if rows.any(|row| is_separated_by_commas(row.text)) {
            Self::Comma
        } else {
            Self::Space
        }
    }

    fn is(self, c: char) -> bool {
        match self {
            Self::Semicolon => c == ';',
            Self::Comma => c == ',',
            Self::Tab => c == '\t',
            Self::Space => c.is_whitespace(),
        }
    }

    /// The cells of a row, unquoted, with the empty ones unless blanks separate them.
    pub fn all_cells(self, row: &str) -> SmallVec<[&str; 8]> {
        let mut is_quoted = false;
        let ends_cell = |c: char| {
            is_quoted ^= c == '"';
            !is_quoted && self.is(c)
        };
        let mut cells = SmallVec::<[&str; 8]>::new();
        for cell in row.split(ends_cell) {
            let cell = cell.trim_matches(|c: char| c.is_whitespace() || c == '"' || c == '\'');
            if self != Self::Space || !cell.is_empty() {
                cells.push(cell);
            }
        }
        cells
    }

    /// The same without the empty ones that pad it on either side.
    pub fn cells(self, row: &str) -> SmallVec<[&str; 8]> {
        let mut cells = self.all_cells(row);
        let margin = cells.iter().take_while(|cell| cell.is_empty()).count();
        cells.drain(..margin);
        while cells.last().is_some_and(|cell| cell.is_empty()) {
            cells.pop();
        }
        cells
    }
}

/// In "0,5 1,25" the commas are decimal; in "0.5, 1.25" and "1,2" they separate.
fn is_separated_by_commas(row: &str) -> bool {
    let has_comma_at_edge = |word: &str| word.starts_with(',') || word.ends_with(',');
    row.contains(',') && (row.split_whitespace().count() == 1 || row.split_whitespace().any(has_comma_at_edge))
}
