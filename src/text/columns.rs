//! Columns of numbers, as spreadsheets, MATLAB and Fortran write them.

use super::number::parse_number;
use super::rows::{Separator, TextRow, rows_of};
use crate::error::{Error, Place, Result};

/// A rectangle of numbers.
#[derive(Debug, Default)]
pub(crate) struct Columns {
    /// The file's, for messages.
    name: String,
    pub width: usize,
    /// Row after row.
    values: Vec<f64>,
    /// The line that each row came from.
    lines: Vec<usize>,
}

impl Columns {
    /// Reads `text`, skipping comments, blank rows, and any title and header above the numbers.
    pub fn parse(name: &str, text: &str) -> Result<Self> {
        // The file's conventions are told from the rows that hold no word.
        let numeric_rows = rows_of(text).filter(|row| !row.has_word());
        let separator = Separator::of(numeric_rows.clone());
        let numbers = numeric_rows.clone().flat_map(|row| separator.cells(row.text));
        let has_decimal_comma = has_decimal_comma(numbers, separator).map_err(|error| error.at(&Place::named(name)))?;
        let width = numeric_rows.last().map(|row| separator.cells(row.text).len());

        let mut columns = Self::named(name);
        for row in rows_of(text).skip(heading_count(rows_of(text), separator, width)) {
            columns
                .add_row(&separator.cells(row.text), row.line, has_decimal_comma)
                .map_err(|error| error.at(&Place::line(format!("{name}:{}", row.line), row.text)))?;
        }
        Ok(columns)
    }

    pub(super) fn named(name: &str) -> Self {
        Self { name: name.to_owned(), ..Self::default() }
    }

    pub(super) fn add_row(&mut self, cells: &[&str], line: usize, has_decimal_comma: bool) -> Result<()> {
        for cell in cells {
            self.values.push(cell_value(cell, has_decimal_comma)?);
        }
        if self.is_empty() {
            self.width = cells.len();
        } else if cells.len() != self.width {
            let cause = format!("this row has {} numbers, but line {} has {}", cells.len(), self.lines[0], self.width);
            let cure = "give every row the same columns; with decimal commas, separate them by semicolons";
            return Err(Error::input(cause).cure(cure));
        }
        self.lines.push(line);
        Ok(())
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.lines.len()
    }

    pub fn is_empty(&self) -> bool {
        self.lines.is_empty()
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

/// How many rows are titles and headers, above data of this width. A row that may be data with a fault is not among
/// them, and so gets refused.
fn heading_count<'a>(rows: impl Iterator<Item = TextRow<'a>>, separator: Separator, width: Option<usize>) -> usize {
    let is_number = |cell: &str| parse_number(&cell.replace(',', ".")).is_some();
    let is_missing = |cell: &str| cell.starts_with('#') || cell.eq_ignore_ascii_case("nan");
    let mut count = 0;
    for (index, row) in rows.enumerate() {
        let cells = separator.cells(row.text);
        let leading_numbers = cells.iter().take_while(|cell| is_number(cell)).count();
        if leading_numbers >= width.unwrap_or(1).max(1) {
            break;
        }
        // Between spaces, a title such as "Sample 3" looks like a row with one number in it.
        let starts_with_word = leading_numbers == 0 && row.has_word();
        let is_title = starts_with_word && (separator == Separator::Space || Some(cells.len()) != width);
        let is_header = !cells.iter().any(|cell| is_number(cell)) && !cells.iter().all(|cell| is_missing(cell));
        if is_title || is_header {
            count = index + 1;
        }
    }
    count
}

/// Whether these numbers of a file have one. It refuses those whose mark could as well group thousands.
pub(super) fn has_decimal_comma<'a>(
    numbers: impl Iterator<Item = &'a str> + Clone,
    separator: Separator,
) -> Result<bool> {
    let has_comma = numbers.clone().any(|cell| cell.contains(','));
    // The doubt is about a mark that is unusual beside this separator.
    match (separator, has_comma) {
        (Separator::Semicolon, false) => refuse_thousands(numbers, '.')?,
        (Separator::Comma | Separator::Tab | Separator::Space, true) => refuse_thousands(numbers, ',')?,
        _ => {}
    }
    Ok(has_comma)
}

/// Refuses a file in which every number that has the `mark` looks like 1,200.
fn refuse_thousands<'a>(cells: impl Iterator<Item = &'a str>, mark: char) -> Result<()> {
    let could_be_thousands = |cell: &str| {
        let (whole, rest) = cell.trim_start_matches('-').split_once(mark).unwrap_or_default();
        let has_three_digits = rest.len() == 3 && rest.bytes().all(|digit| digit.is_ascii_digit());
        has_three_digits && (1..=3).contains(&whole.len()) && !whole.starts_with('0')
    };
    let mut marked = cells.filter(|cell| cell.contains(mark));
    if let Some(first) = marked.next()
        && could_be_thousands(first)
        && marked.all(could_be_thousands)
    {
        return Err(Error::input(format!("`{first}` is ambiguous: its `{mark}` could mark decimals or thousands"))
            .cure("save the numbers without a thousands separator, or with other than three decimals"));
    }
    Ok(())
}

fn cell_value(cell: &str, has_decimal_comma: bool) -> Result<f64> {
    if has_decimal_comma && cell.contains('.') {
        let cause = format!("`{cell}` is ambiguous: this file has both commas and points in its numbers");
        return Err(Error::input(cause).cure("use one decimal mark throughout, and no thousands separator"));
    }
    let value = if has_decimal_comma { parse_number(&cell.replace(',', ".")) } else { parse_number(cell) };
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
