//! The headings above a file's numbers, and the column that a name means.

use super::rows::Separator;

/// A row below the names holds their units if it has one of these, or a cell in brackets.
const UNITS_OF_TIME: [&str; 7] = ["s", "sec", "ms", "min", "h", "d", "days"];

/// How the rows of numbers are laid out.
#[derive(Clone, Copy)]
pub(super) struct SheetLayout {
    pub separator: Separator,
    /// The cells up to the last that is not empty.
    pub width: usize,
    /// The cells up to the last number.
    pub numeric_width: usize,
}

/// One line's cells, if they can be a heading for each column. It may be a comment, with a separator of its own.
pub(super) fn in_line(line: &str, layout: SheetLayout) -> Option<Vec<String>> {
    let uncommented = line.trim_start_matches(' ').trim_start_matches(['#', '%']);
    let owned = |cells: &[&str]| cells.iter().map(|&cell| cell.to_owned()).collect::<Vec<String>>();
    if layout.separator != Separator::Space {
        let cells = layout.separator.all_cells(uncommented);
        let filled_count = cells.iter().filter(|cell| !cell.is_empty()).count();
        if cells.len() >= layout.numeric_width && filled_count >= 2 {
            return Some(owned(&cells));
        }
    }
    let far_apart: Vec<&str> = uncommented.split("  ").map(str::trim).filter(|cell| !cell.is_empty()).collect();
    let readings = [
        owned(&Separator::Tab.cells(uncommented)),
        owned(&Separator::Comma.cells(uncommented)),
        owned(&far_apart),
        words_with_units(uncommented),
        words_with_units(line),
    ];
    readings.into_iter().find(|cells| cells.len() == layout.width)
}

/// `Time (s) Modulus [MPa]` has two, and so has `(s) [MPa]`.
fn words_with_units(line: &str) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    for word in Separator::Space.all_cells(line) {
        let is_open = |last: &str| last.matches(['(', '[']).count() > last.matches([')', ']']).count();
        match words.last_mut() {
            Some(last) if is_open(last) || (is_bracketed(word) && !is_bracketed(last)) => *last += &format!(" {word}"),
            _ => words.push(word.to_owned()),
        }
    }
    words
}

fn is_bracketed(cell: &str) -> bool {
    cell.starts_with(['(', '['])
}

/// From all the lines that could be headings: the last, with the one before it if the last has only units.
pub(super) fn combined(lines: &[Vec<String>]) -> Vec<String> {
    let is_unit = |cell: &String| is_bracketed(cell) || UNITS_OF_TIME.contains(&cell.as_str());
    match lines {
        [.., names, units] if units.iter().any(is_unit) => {
            let mut headings = names.clone();
            for (heading, unit) in headings.iter_mut().zip(units) {
                if is_bracketed(unit) {
                    *heading += &format!(" {unit}");
                } else if !unit.is_empty() {
                    *heading += &format!(" ({unit})");
                }
            }
            headings
        }
        [.., names] => names.clone(),
        [] => Vec::new(),
    }
}

/// `time` for `Time (s)`, `time [s]` and `time / s`.
pub(crate) fn without_unit(heading: &str) -> &str {
    let name = heading.split(['(', '[']).next().unwrap_or_default();
    name.split(" / ").next().unwrap_or_default().trim()
}

/// The columns that have this heading: as it is written, or else without its unit, or else in other capitals.
pub(super) fn matching(headings: &[String], name: &str) -> Vec<usize> {
    let loosely = |text: &str| text.to_lowercase().replace(char::is_whitespace, "");
    let tests: [&dyn Fn(&str) -> bool; 4] = [
        &|heading| heading == name,
        &|heading| without_unit(heading) == name,
        &|heading| loosely(heading) == loosely(name),
        &|heading| loosely(without_unit(heading)) == loosely(name),
    ];
    for test in tests {
        let columns: Vec<usize> = (0..headings.len()).filter(|&column| test(&headings[column])).collect();
        if !columns.is_empty() {
            return columns;
        }
    }
    Vec::new()
}
