//! An instrument's export: remarks, headings, and then rows of which only some columns need to be numbers.

use smallvec::SmallVec;

use super::columns::{Columns, has_decimal_comma};
use super::headings::{self, SheetLayout};
use super::number::parse_number;
use super::rows::{Separator, TextRow, is_word, without_comment};
use crate::error::{Error, Place, Result};

/// The separator and the layout are told from this many of the last rows, far from any remarks at the top.
const SAMPLED_ROWS: usize = 200;
/// A separator is the usual one if it serves half of the rows that have digits. No more than this many of those count,
/// so that a short table may have many remarks.
const MOST_COUNTED_ROWS: usize = 6;
/// A row of data has an argument and a value at least.
const LEAST_NUMBERS: usize = 2;

pub(crate) enum ColumnChoice {
    Heading(String),
    /// From 1.
    Number(usize),
}

pub(crate) struct Sheet<'a> {
    /// The file's, for messages.
    name: &'a str,
    layout: SheetLayout,
    /// The columns before the first that holds anything.
    margin: usize,
    /// The lines above the numbers that could be headings.
    heading_lines: Vec<Vec<String>>,
    /// The last of all the rows above the numbers, which may be a row of them with a fault.
    row_above: Option<TextRow<'a>>,
    /// From the first row of numbers on.
    rows: Vec<TextRow<'a>>,
}

fn is_number(cell: &str) -> bool {
    // A comma at its edge is a separator, and no decimal mark.
    !cell.starts_with(',') && !cell.ends_with(',') && parse_number(&cell.replace(',', ".")).is_some()
}

fn has_digit(text: &str) -> bool {
    text.contains(|c: char| c.is_ascii_digit())
}

/// Without their comments.
fn cells_of(row: &str, separator: Separator) -> SmallVec<[&str; 8]> {
    if separator == Separator::Space {
        return separator.all_cells(without_comment(row));
    }
    separator.all_cells(row).into_iter().map(without_comment).collect()
}

fn number_count(row: &TextRow, separator: Separator) -> usize {
    cells_of(row.text, separator).into_iter().filter(|cell| is_number(cell)).count()
}

/// The number of cells up to the last that passes the `test`.
fn width_to_last(cells: &[&str], test: impl Fn(&str) -> bool) -> usize {
    cells.iter().rposition(|cell| test(cell)).map_or(0, |last| last + 1)
}

/// How many numbers each row has, for the rows that have enough to be data.
fn number_counts(rows: &[TextRow], separator: Separator) -> Vec<usize> {
    let mut counts: Vec<usize> = rows.iter().map(|row| number_count(row, separator)).collect();
    counts.retain(|&count| count >= LEAST_NUMBERS);
    counts
}

/// The one that gives numbers. Semicolons and tabs go first, since the cells between them may hold commas and blanks.
fn separator_of(sample: &[TextRow]) -> Separator {
    let rows_with_digits = sample.iter().filter(|row| has_digit(row.text)).count();
    for separator in [Separator::Semicolon, Separator::Tab] {
        let rows_of_data = number_counts(sample, separator).len();
        if 2 * rows_of_data >= rows_with_digits.clamp(1, MOST_COUNTED_ROWS) {
            return separator;
        }
    }
    let between_commas: usize = number_counts(sample, Separator::Comma).iter().sum();
    let between_blanks: usize = number_counts(sample, Separator::Space).iter().sum();
    if between_commas > between_blanks { Separator::Comma } else { Separator::Space }
}

/// How many numbers a row of data has: the median, since remarks may have more or fewer.
fn usual_number_count(sample: &[TextRow], separator: Separator) -> usize {
    let mut counts = number_counts(sample, separator);
    counts.sort_unstable();
    counts.get(counts.len() / 2).copied().unwrap_or(LEAST_NUMBERS)
}

/// Whether a row is one of data like that with the `full` cells, though it may lack some of its numbers.
fn is_partial_row(row: &TextRow, full: &[&str], layout: SheetLayout) -> bool {
    let cells = cells_of(row.text, layout.separator);
    let has_word_for_number = cells.iter().zip(full).any(|(own, usual)| is_number(usual) && is_heading(own));
    cells.len() >= layout.numeric_width && number_count(row, layout.separator) > 0 && !has_word_for_number
}

/// The empty cells that all the rows begin with.
fn margin_of(rows: &[TextRow], separator: Separator) -> usize {
    let empty_before = |row: &TextRow| cells_of(row.text, separator).iter().take_while(|cell| cell.is_empty()).count();
    rows.iter().map(empty_before).min().unwrap_or(0)
}

impl<'a> Sheet<'a> {
    pub fn new(name: &'a str, text: &'a str) -> Result<Self> {
        let mut rows = Vec::new();
        for (index, line) in text.lines().enumerate() {
            if without_comment(line).contains(char::is_alphanumeric) {
                rows.push(TextRow { text: line, line: index + 1 });
            }
        }
        let sample = &rows[rows.len().saturating_sub(SAMPLED_ROWS)..];
        let separator = separator_of(sample);
        let usual_count = usual_number_count(sample, separator);

        let Some(first_full) = rows.iter().position(|row| number_count(row, separator) >= usual_count) else {
            let cure = "save it as text, with commas, semicolons, tabs or blanks between the columns";
            return Err(Error::input("the file has no row with two numbers").at(&Place::named(name)).cure(cure));
        };
        let full_cells = cells_of(rows[first_full].text, separator);
        let layout = SheetLayout {
            separator,
            width: width_to_last(&full_cells, |cell| !cell.is_empty()),
            numeric_width: width_to_last(&full_cells, is_number),
        };
        let mut first = first_full;
        while first > 0 && is_partial_row(&rows[first - 1], &full_cells, layout) {
            first -= 1;
        }

        let lines_above = text.lines().take(rows[first].line - 1);
        let heading_lines = lines_above.filter_map(|line| headings::in_line(line, layout)).collect();
        let row_above = rows[..first].last().copied();
        rows.drain(..first);
        let margin = margin_of(&rows, separator);
        Ok(Self { name, layout, margin, heading_lines, row_above, rows })
    }

    /// The indices of the columns that hold something.
    pub fn columns(&self) -> std::ops::Range<usize> {
        self.margin..self.layout.width
    }

    /// Empty if the column has none.
    pub fn heading(&self, column: usize) -> String {
        headings::combined(&self.heading_lines).into_iter().nth(column).unwrap_or_default()
    }

    /// Its columns in words, for a cure.
    pub fn listing(&self) -> String {
        let mut headings = headings::combined(&self.heading_lines);
        headings.retain(|heading| !heading.is_empty());
        if headings.is_empty() {
            return format!("it has {} columns and no headings, so count them from 1", self.columns().len());
        }
        format!("its headings are \"{}\"", headings.join("\", \""))
    }

    /// The index of a column.
    pub fn find(&self, choice: &ColumnChoice) -> Result<usize> {
        match *choice {
            ColumnChoice::Heading(ref heading) => self.find_heading(heading.trim()),
            ColumnChoice::Number(number) if self.margin > 0 && self.heading(0).is_empty() => {
                let cause = format!("column {number} of {} is ambiguous, since its first column is empty", self.name);
                Err(Error::input(cause).cure(format!("remove that column, or use headings; {}", self.listing())))
            }
            ColumnChoice::Number(number) if (1..=self.layout.width).contains(&number) => Ok(number - 1),
            ColumnChoice::Number(number) => {
                Err(Error::input(format!("{} has no column {number}", self.name)).cure(self.listing()))
            }
        }
    }

    fn find_heading(&self, heading: &str) -> Result<usize> {
        let combined = headings::combined(&self.heading_lines);
        for line in std::iter::once(&combined).chain(self.heading_lines.iter().rev()) {
            match headings::matching(line, heading)[..] {
                [] => {}
                [column] => return Ok(column),
                [first, second, ..] => {
                    let cause = format!("`{heading}` heads columns {} and {} of {}", first + 1, second + 1, self.name);
                    return Err(Error::input(cause).cure("give the column by its number"));
                }
            }
        }
        Err(Error::input(format!("{} has no column `{heading}`", self.name)).cure(self.listing()))
    }

    /// The numbers of two columns. A row in which both are empty is passed over.
    pub fn pick(&self, columns: [usize; 2]) -> Result<Columns> {
        let separator = self.layout.separator;
        let pair = |row: &TextRow<'a>| {
            let cells = cells_of(row.text, separator);
            columns.map(|column| cells.get(column).copied().unwrap_or_default())
        };
        let numbers = self.rows.iter().flat_map(pair).filter(|cell| is_number(cell));
        let has_decimal_comma =
            has_decimal_comma(numbers, separator).map_err(|error| error.at(&Place::named(self.name)))?;

        let mut picked = Columns::named(self.name);
        let faulty_row = self.row_above.filter(|row| self.may_be_data(row, pair(row)));
        for row in faulty_row.iter().chain(&self.rows) {
            let cells = pair(row);
            if cells == ["", ""] {
                continue;
            }
            let at_row = |error: Error| error.at(&Place::line(format!("{}:{}", self.name, row.line), row.text));
            self.check_width(row).map_err(at_row)?;
            picked.add_row(&cells, row.line, has_decimal_comma).map_err(at_row)?;
        }
        Ok(picked)
    }

    /// Whether a row above the numbers, with this `pair` of cells, is one of them with a fault. It is not if it is a
    /// short remark, or if it can be the headings: `t, 20, 30`.
    fn may_be_data(&self, row: &TextRow, pair: [&str; 2]) -> bool {
        let cells = cells_of(row.text, self.layout.separator);
        let width = width_to_last(&cells, |cell| !cell.is_empty());
        let has_other_headings = self.heading_lines.len() > 1;
        let both_have_digits = pair.into_iter().all(has_digit);
        width >= self.layout.numeric_width
            && pair.into_iter().any(is_number)
            && (has_other_headings || both_have_digits)
    }

    /// A separator too many or too few would put the numbers of one column into another.
    fn check_width(&self, row: &TextRow) -> Result<()> {
        let cells = cells_of(row.text, self.layout.separator);
        let usual = cells_of(self.rows[0].text, self.layout.separator).len();
        let has_numbers_beyond = cells.iter().skip(usual).any(|cell| is_number(cell));
        if has_numbers_beyond || cells.len() < self.layout.numeric_width {
            let cause = format!("this row has {} cells, but line {} has {usual}", cells.len(), self.rows[0].line);
            let cure = "give every row the same columns; if it is a remark, put # before it";
            return Err(Error::input(cause).cure(cure));
        }
        Ok(())
    }
}

/// A word or a single letter, and no number that is missing or mistyped.
fn is_heading(cell: &str) -> bool {
    is_word(cell) && !is_number(cell)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn picked(text: &str, choices: [ColumnChoice; 2]) -> Result<Vec<Vec<f64>>> {
        let sheet = Sheet::new("export", text)?;
        let columns = sheet.pick([sheet.find(&choices[0])?, sheet.find(&choices[1])?])?;
        Ok(columns.rows().map(<[f64]>::to_vec).collect())
    }

    fn by_heading(text: &str) -> Result<Vec<Vec<f64>>> {
        picked(text, ["time", "Modulus (MPa)"].map(|heading| ColumnChoice::Heading(heading.into())))
    }

    #[test]
    fn two_columns_are_found_in_every_common_export() {
        for text in [
            "Run,Time (s),Strain %,Modulus (MPa)\n1,0,5,2\n1,0.5,5,1.25\n",
            "Sample,3\nMass,1.5,g\n\nID,time,Modulus (MPa),Remark\nRod #1,0,2,\nRod #1,0.5,1.25,\"so, so\"\n",
            "Datum;Time [s];dE/dt;Modulus (MPa)\n01.02.2024 12:00;0;;2\n01.02.2024 12:01;0,5;-1,5;1,25\n",
            "Step name\tTime\tRate\tModulus\n\ts\t1/s\tMPa\nRun 1\t0\t\t2\nRun 1\t0.5\t7\t1.25\n",
            "# Time (s) T (deg C) Modulus (MPa)\n0 23 2\n0.5 23 1.25 # warm\n",
            "Sample time  time  Modulus (MPa)\n9  0  2\n9  0,5  1,25\n",
            ",time,Modulus (MPa),other\n,0,2,1\n,0.5,1.25,1\n,,,1\n",
            "\"Modulus (MPa)\",\"x\",\"TIME\"\n\"2\",NaN,\"0\"\n\"1,25\",1,\"0,5\"\n",
        ] {
            assert_eq!(by_heading(text).unwrap(), [[0.0, 2.0], [0.5, 1.25]], "{text}");
        }
        let with_numbers_for_headings = "t,20,30\n0,9,2\n0.5,9,1.25\n";
        for second in [ColumnChoice::Heading("30".into()), ColumnChoice::Number(3)] {
            let rows = picked(with_numbers_for_headings, [ColumnChoice::Number(1), second]).unwrap();
            assert_eq!(rows, [[0.0, 2.0], [0.5, 1.25]]);
        }
    }

    #[test]
    fn what_could_be_misread_is_refused() {
        for (text, words) in [
            ("time,time,Modulus (MPa)\n0,0,2\n1,1,1", "columns 1 and 2"),
            ("time,Modulus (GPa)\n0,2\n1,1", "\"Modulus (GPa)\""),
            ("time,Modulus (MPa)\n0,2\n1,\n2,1\n3,1", "export:3"),
            ("time,Modulus (MPa)\n0,#N/A\n1,2\n2,1", "#N/A"),
            ("time,Modulus (MPa)\nabout 0,3\n1,2\n2,1", "export:2"),
            ("time,Modulus (MPa),Note\nabout 0,3,start\n1,2,\n2,1,", "export:2"),
            ("time,x,Modulus (MPa)\n0,1,2\n0,5,1,2\n1,1,2\n2,1,2", "export:3"),
            ("time x Modulus(MPa) y\n0 1 2 3\n1 2 3\n2 1 2 3\n3 1 2 3", "export:3"),
            ("time,Modulus (MPa)\n0,0,2,0\n0,5,1,25", "no column"),
        ] {
            let error = by_heading(text).expect_err(text).to_string();
            assert!(error.contains(words), "{text}: {error}");
        }
        let error = picked(",1,2,3\n,2,3,4", [2, 3].map(ColumnChoice::Number)).unwrap_err();
        assert!(error.to_string().contains("ambiguous"));
        assert!(picked("about 0,3\n1,2\n2,1", [1, 2].map(ColumnChoice::Number)).is_err());
    }
}
