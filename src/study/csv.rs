//! `study.csv`: a row for each run, with every column that any run has.

use super::options::Vary;
use super::plan::Setting;
use super::results::{Level, Series};
use crate::format::in_full;
use crate::output::escape;

/// A swept parameter with one of these names gets a longer one.
const OWN_COLUMNS: [&str; 10] =
    ["level", "status", "cells", "unknowns", "steps", "h", "h_mean", "dt", "integral", "seconds"];

#[derive(Default)]
struct CsvRow {
    /// The name of each cell's column.
    columns: Vec<String>,
    /// The text of each.
    cells: Vec<String>,
}

impl CsvRow {
    fn add(&mut self, column: &str, text: impl ToString) {
        self.columns.push(column.to_owned());
        self.cells.push(text.to_string());
    }

    /// Nothing if there is no number.
    fn add_number(&mut self, column: &str, number: Option<f64>) {
        if let Some(number) = number {
            self.add(column, in_full(number));
        }
    }

    /// Empty if the row lacks this column.
    fn cell(&self, column: &str) -> &str {
        self.columns.iter().position(|own| own == column).map_or("", |index| &self.cells[index])
    }
}

pub(super) fn text(all_series: &[Series]) -> String {
    let mut rows = Vec::new();
    for series in all_series {
        for (index, level) in series.runs.iter().enumerate() {
            rows.push(row(series, level, index + 1));
        }
    }
    let columns = merged_columns(&rows);
    let headings: Vec<String> = columns.iter().map(|column| escape::csv(column)).collect();
    let mut text = headings.join(",") + "\n";
    for row in &rows {
        let cells: Vec<&str> = columns.iter().map(|column| row.cell(column)).collect();
        text += &cells.join(",");
        text += "\n";
    }
    text
}

/// A column that earlier rows lack goes in after its neighbour.
fn merged_columns(rows: &[CsvRow]) -> Vec<&str> {
    let mut merged: Vec<&str> = Vec::new();
    for row in rows {
        let mut next = 0;
        for column in &row.columns {
            match merged.iter().position(|known| known == column) {
                Some(index) => next = index,
                None => merged.insert(next, column),
            }
            next += 1;
        }
    }
    merged
}

fn row(series: &Series, level: &Level, number: usize) -> CsvRow {
    let mut row = CsvRow::default();
    for Setting { key, value } in &series.settings {
        let column = if OWN_COLUMNS.contains(&key.as_str()) { format!("parameters.{key}") } else { key.clone() };
        row.add(&column, escape::csv(value));
    }
    row.add("level", number);
    let status = match level {
        Level { failed: Some(_), .. } => "failed",
        Level { unfinished: true, .. } => "unfinished",
        _ => "done",
    };
    row.add("status", status);
    let Some(summary) = &level.summary else { return row };
    row.add("cells", summary.mesh.cells);
    row.add("unknowns", summary.unknowns);
    row.add("steps", summary.steps);
    row.add_number("h", level.size(Vary::Space));
    row.add_number("h_mean", level.mean_size());
    if summary.steps > 0 {
        row.add_number("dt", level.longest_step());
    }
    let mark = if level.estimated { "estimated_" } else { "" };
    for norm in &series.norms() {
        row.add_number(&format!("{mark}error_{norm}"), level.errors().get(norm).copied());
        row.add_number(&format!("{mark}order_{norm}"), level.order(norm));
        row.add_number(&format!("{mark}order_ln_n_{norm}"), level.order_ln_n(norm));
        row.add_number(&format!("{mark}order_h_mean_{norm}"), level.order_h_mean(norm));
        row.add_number(&format!("difference_{norm}"), level.differences.get(norm).copied());
    }
    for functional in level.functionals() {
        row.add(&functional.heading("_"), in_full(functional.value));
    }
    row.add("seconds", in_full(summary.seconds.total));
    row
}
