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
        let rows = || text.lines().map(without_comment).zip(1..).filter(|row| row.0.contains(char::is_alphanumeric));
        let numeric = || rows().map(|row| row.0).filter(|line| !line.split(is_any_separator).any(is_word));
        let separator = separator_of(numeric);
        let numbers = || numeric().flat_map(|line| cells(line, separator));
        let decimal_comma = numbers().any(|cell| cell.contains(','));
        refuse_thousands(numbers(), decimal_comma, separator).map_err(|error| error.at(&Place::named(name)))?;
        let width = numeric().last().map(|line| cells(line, separator).len());
        let mut columns = Self { name: name.to_owned(), ..Self::default() };
        for (line, number) in rows().skip(heading_count(rows().map(|row| row.0), separator, width)) {
            let cells = cells(line, separator);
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
        && !cell.starts_with('#')
        && (letters > 1 || !cell.contains(|c: char| c.is_ascii_digit()))
        && !missing.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// A comment starts with # or MATLAB's %. A spreadsheet's #N/A or #DIV/0! is none, nor is the unit in "5 %".
fn without_comment(line: &str) -> &str {
    let starts_comment = |&(at, mark): &(usize, &str)| {
        let (before, after) = (&line[..at], &line[at + 1..]);
        let word = after.split(is_any_separator).next().unwrap_or_default();
        match mark {
            "#" => !(word == "N/A" || word == "NV" || word.ends_with(['!', '?']) && !word.contains(char::is_lowercase)),
            _ => before.is_empty() || before.ends_with(is_any_separator) && after.contains(char::is_alphabetic),
        }
    };
    let comment = line.match_indices(['#', '%']).take(8).find(starts_comment);
    line[..comment.map_or(line.len(), |found| found.0)].trim().trim_end_matches(';')
}

/// How many rows are titles and headers. A row that may be data with a fault is not among them, and so gets refused.
fn heading_count<'a>(lines: impl Iterator<Item = &'a str>, separator: Separator, width: Option<usize>) -> usize {
    let mut count = 0;
    for (index, line) in lines.enumerate() {
        let is_number = |cell: &&str| parse_number(&cell.replace(',', ".")).is_some();
        let cells = cells(line, separator);
        let leading = cells.iter().take_while(|cell| is_number(cell)).count();
        if leading >= width.unwrap_or(1).max(1) {
            break;
        }
        // Between spaces, a title such as "Sample 3" looks like a row with one number in it.
        let starts_with_word = leading == 0 && line.split(is_any_separator).any(is_word);
        let is_title = starts_with_word && (separator == Separator::Space || Some(cells.len()) != width);
        let is_missing = |cell: &&str| cell.starts_with('#') || cell.eq_ignore_ascii_case("nan");
        if is_title || !cells.iter().any(is_number) && !cells.iter().all(is_missing) {
            count = index + 1;
        }
    }
    count
}

/// Refuses a file in which every number with a mark looks like 1,200, or between semicolons like 1.200.
fn refuse_thousands<'a>(cells: impl Iterator<Item = &'a str>, decimal_comma: bool, separator: Separator) -> Result<()> {
    let mark = match (decimal_comma, separator == Separator::Semicolon) {
        (true, false) => ',',
        (false, true) => '.',
        _ => return Ok(()),
    };
    let could_be_thousands = |cell: &&str| {
        let (whole, rest) = cell.trim_start_matches('-').split_once(mark).unwrap_or_default();
        rest.len() == 3
            && rest.bytes().all(|digit| digit.is_ascii_digit())
            && (1..=3).contains(&whole.len())
            && !whole.starts_with('0')
    };
    let mut marked = cells.filter(|cell| cell.contains(mark));
    match marked.next() {
        Some(first) if could_be_thousands(&first) && marked.all(|cell| could_be_thousands(&cell)) => {
            Err(Error::input(format!("`{first}` is ambiguous: its `{mark}` could mark decimals or thousands"))
                .cure("save the numbers without a thousands separator, or with other than three decimals"))
        }
        _ => Ok(()),
    }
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
        Error::input(cause).cure("correct or remove this row; if it is a title or a remark, put # before it")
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
            "2024, March run\nt,k\n0,2 % initial\n0.5,-0.001",
            "2024\nt k\n% MATLAB\n0 2;\n0.5 -0.001;",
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
            ("0,\"1,200\"\n1,950", "thousands"),
            ("0;1.200\n1;950", "thousands"),
            ("0 1 initial\n1 2", "table:1"),
            ("0 1x0y\n1 2", "table:1"),
            ("1 2 left\n2 3 right", "`left`"),
            ("t,k\nabout 0,15.5\n1,2", "table:2"),
            ("t,k\n#DIV/0!,15.5\n1,2", "#DIV/0!"),
            ("0,1\n#N/A,#N/A\n1,2", "#N/A"),
            ("0,1\n0,5,2,5", "table:2"),
            ("O.1,1\n1,2", "not a finite number"),
            ("0,NaN\n1,2", "not a finite number"),
            ("0,1\n1,2\ntotal,3", "table:3"),
        ] {
            assert!(Columns::parse("table", text).unwrap_err().to_string().contains(words), "{text}");
        }
    }
}
