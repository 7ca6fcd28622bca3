//! Columns of numbers, as spreadsheets, MATLAB and Fortran write them.

use smallvec::SmallVec;

use super::parse_number;
use crate::error::{Error, Place, Result};

/// A rectangle of numbers, with the line that each row came from.
#[derive(Debug, Default)]
pub(crate) struct Columns {
    name: String,
    pub width: usize,
    values: Vec<f64>,
    lines: Vec<usize>,
}

#[derive(Clone, Copy, PartialEq)]
enum Separator {
    Semicolon,
    Comma,
    Space,
}

impl Columns {
    /// Reads `text`, skipping comments, blank rows, and any title and header above the numbers.
    pub fn parse(name: &str, text: &str) -> Result<Self> {
        let rows = || {
            let uncommented = text.lines().map(|line| line.split('#').next().unwrap_or_default().trim());
            uncommented.zip(1..).filter(|(line, _)| !line.starts_with('%') && line.contains(char::is_alphanumeric))
        };
        let numeric = || rows().map(|row| row.0).filter(|line| !line.split(is_any_separator).any(is_word));
        let separator = separator_of(numeric);
        let decimal_comma = numeric().any(|line| cells(line, separator).iter().any(|cell| cell.contains(',')));
        let mut columns = Self { name: name.to_owned(), ..Self::default() };
        for (line, number) in rows() {
            let cells = cells(line, separator);
            if columns.lines.is_empty() && is_heading(line, &cells, separator) {
                continue;
            }
            let place = || Place::line(format!("{name}:{number}"), line);
            for cell in &cells {
                columns.values.push(cell_value(cell, decimal_comma).map_err(|error| error.at(&place()))?);
            }
            if columns.lines.is_empty() {
                columns.width = cells.len();
            } else if cells.len() != columns.width {
                let (first, width) = (columns.lines[0], columns.width);
                return Err(Error::input(format!(
                    "this row has {} numbers, but line {first} has {width}",
                    cells.len()
                ))
                .at(&place())
                .cure("give every row the same columns; with decimal commas, separate them by semicolons"));
            }
            columns.lines.push(number);
        }
        Ok(columns)
    }

    pub fn len(&self) -> usize {
        self.lines.len()
    }

    pub fn rows(&self) -> impl Iterator<Item = &[f64]> + Clone {
        self.values.chunks_exact(self.width.max(1))
    }

    pub fn line(&self, row: usize) -> usize {
        self.lines.get(row).copied().unwrap_or(1)
    }

    pub fn place(&self, row: usize) -> Place {
        Place::named(format!("{}:{}", self.name, self.line(row)))
    }
}

fn is_any_separator(c: char) -> bool {
    c.is_whitespace() || matches!(c, ',' | ';' | '"' | '\'')
}

/// Whether this reads as a word, and not as a number that is missing or mistyped.
fn is_word(cell: &str) -> bool {
    let missing = ["nan", "inf", "-inf", "infinity", "na", "n/a", "null", "none"];
    let letters = cell.chars().filter(|c| c.is_alphabetic()).count();
    letters > 0
        && (letters > 1 || !cell.contains(|c: char| c.is_ascii_digit()))
        && !missing.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

fn is_heading(line: &str, cells: &[&str], separator: Separator) -> bool {
    let is_number = |cell: &&str| parse_number(&cell.replace(',', ".")).is_some();
    // Between spaces, a title such as "Sample 3" looks like a row with one number in it.
    let has_word = line.split(is_any_separator).any(is_word);
    !cells.iter().any(is_number) || has_word && (separator == Separator::Space || !cells.first().is_some_and(is_number))
}

fn separator_of<'a, Lines: Iterator<Item = &'a str>>(lines: impl Fn() -> Lines) -> Separator {
    if lines().any(|line| line.contains(';')) {
        return Separator::Semicolon;
    }
    // In "0,5 1,25" the commas are decimal; in "0.5, 1.25" and "1,2" they separate.
    let comma_separates = |line: &str| {
        let mut words = line.split_whitespace();
        let at_edge = |word: &str| word.starts_with(',') || word.ends_with(',');
        line.contains(',') && (words.clone().count() == 1 || words.any(at_edge))
    };
    if lines().any(comma_separates) { Separator::Comma } else { Separator::Space }
}

/// The cells of a row, unquoted, without the empty ones that pad it on either side.
fn cells(line: &str, separator: Separator) -> SmallVec<[&str; 8]> {
    let mut quoted = false;
    let splits = |c: char| {
        quoted ^= c == '"';
        !quoted
            && match separator {
                Separator::Semicolon => c == ';',
                Separator::Comma => c == ',',
                Separator::Space => c.is_whitespace(),
            }
    };
    let mut cells: SmallVec<[&str; 8]> = line
        .split(splits)
        .map(|cell| cell.trim_matches(|c: char| c.is_whitespace() || c == '"' || c == '\''))
        .skip_while(|cell| cell.is_empty())
        .filter(|cell| separator != Separator::Space || !cell.is_empty())
        .collect();
    while cells.last().is_some_and(|cell| cell.is_empty()) {
        cells.pop();
    }
    cells
}

fn cell_value(cell: &str, decimal_comma: bool) -> Result<f64> {
    if decimal_comma && cell.contains('.') {
        return Err(Error::input(format!(
            "`{cell}` is ambiguous: this file has both commas and points in its numbers"
        ))
        .cure("use one decimal mark throughout, and no thousands separator"));
    }
    let value = if decimal_comma { parse_number(&cell.replace(',', ".")) } else { parse_number(cell) };
    value.ok_or_else(|| {
        let cause = if cell.is_empty() { "a cell is empty".into() } else { format!("`{cell}` is not a finite number") };
        Error::input(cause).cure("correct or remove this row; text may stand only above the numbers, or after #")
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_common_spelling_gives_the_same_numbers() {
        for text in [
            "0,2\n0.5,-1e-3\n",
            "Sample 3\ntime modulus\n\n0 2\n  0.5\t-1.0D-3  # measured\n",
            "sep=;\nZeit;Modul\n0;2\n;\n0,5;-0,001;\n",
            "t,k\n\"0\",\"2\"\n\"0,5\",\"-0,001\"\n",
            "t\tk\n0\t2\n0,5\t−0,001",
            "Test of 2024, 20 °C,\nt1, k1\n0, 2\n.5, -.001\n",
        ] {
            let columns = Columns::parse("table", text).unwrap();
            assert_eq!(columns.rows().collect::<Vec<_>>(), [[0.0, 2.0], [0.5, -0.001]], "{text}");
        }
    }

    #[test]
    fn doubtful_rows_are_refused_with_their_line() {
        for (text, words) in [
            ("0;1.234\n0,5;2", "ambiguous"),
            ("0,1\n0,5,2,5", "table:2"),
            ("O.1,1\n1,2", "not a finite number"),
            ("0,NaN\n1,2", "not a finite number"),
            ("0,1\n1,2\ntotal,3", "table:3"),
        ] {
            assert!(Columns::parse("table", text).unwrap_err().to_string().contains(words), "{text}");
        }
    }
}
