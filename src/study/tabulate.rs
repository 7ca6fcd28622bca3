//! A series as tables.

use std::fmt;

use super::keys::{field_of, without_field};
use super::options::Vary;
use super::results::{Functional, Level, Series, StudyResults};
use super::table::{Entry, Heading, NumberTable, TableColumn};

/// More would make a table too wide for a terminal.
const FUNCTIONALS_PER_TABLE: usize = 3;
/// Steps are equal if the longest is above their mean by no more than this share.
const ROUNDING: f64 = 1e-9;

/// Where a table is shown.
#[derive(Clone, Copy)]
pub(super) enum Medium {
    Screen,
    Paper,
}

/// An order in another measure of the mesh than its longest edge.
#[derive(Clone, Copy)]
enum SecondOrder {
    InLogarithmicWidth,
    InMeanSize,
}

impl SecondOrder {
    fn of(series: &Series) -> Option<Self> {
        if series.runs.iter().any(|level| !level.orders_ln_n.is_empty()) {
            Some(Self::InLogarithmicWidth)
        } else if series.runs.iter().any(|level| !level.orders_h_mean.is_empty()) && has_two_sizes(series) {
            Some(Self::InMeanSize)
        } else {
            None
        }
    }

    fn column(self, series: &Series, norm: &str) -> TableColumn {
        match self {
            Self::InLogarithmicWidth => {
                let heading = Heading::with_latex("in lnN/N", "in $\\frac{\\ln N}{N}$");
                column(series, heading, |level| level.order_ln_n(norm).map(Entry::Order))
            }
            Self::InMeanSize => {
                let heading = Heading::with_latex("in mean h", "in $\\bar h$");
                column(series, heading, |level| level.order_h_mean(norm).map(Entry::Order))
            }
        }
    }
}

/// Whether the table has √(area/cells) beside the longest edge. On a line it says no more than the cells do.
pub(super) fn has_two_sizes(series: &Series) -> bool {
    let has_triangles = |level: &Level| level.summary.as_ref().is_some_and(|summary| summary.mesh.dimension == 2);
    series.vary != Vary::Time && series.runs.iter().any(has_triangles)
}

/// A norm's name in words.
pub(super) fn norm_name(norm: &str) -> String {
    let field = field_of(norm);
    let kind = without_field(norm).replace('_', " ").replace("l2", "L2").replace("h1", "H1");
    if field.is_empty() { kind } else { format!("{field} {kind}") }
}

/// The errors and orders; and without an exact solution, the integral, the probes and the fluxes too.
pub(super) fn tables(series: &Series, medium: Medium) -> Vec<NumberTable> {
    let second_order = SecondOrder::of(series);
    let norms = series.norms();
    let by_field: Vec<&[String]> = norms.chunk_by(|one, other| field_of(one) == field_of(other)).collect();
    // As many as fit across. Four are not split into three and one.
    let has_four = by_field.first().is_some_and(|norms| norms.len() == 4);
    let norms_per_table = match medium {
        _ if second_order.is_some() => 2,
        Medium::Paper if has_two_sizes(series) || has_four => 2,
        Medium::Screen if has_four => 4,
        _ => 3,
    };

    let mut tables = Vec::new();
    for of_field in by_field {
        let field = field_of(&of_field[0]);
        for some_norms in of_field.chunks(norms_per_table) {
            let mut table = error_table(series, some_norms, second_order);
            if !field.is_empty() {
                let separator = if table.caption.is_empty() { "" } else { ", " };
                table.caption += &format!("{separator}field {field}");
            }
            tables.push(table);
        }
    }
    if norms.is_empty() {
        tables.push(error_table(series, &[], second_order));
    }
    if let Some(level) = series.runs.iter().find(|level| level.estimated) {
        for functionals in level.functionals().chunks(FUNCTIONALS_PER_TABLE) {
            tables.push(functional_table(series, functionals));
        }
    }
    tables
}

/// With one entry for each level.
fn column(series: &Series, heading: Heading, entry: impl Fn(&Level) -> Option<Entry>) -> TableColumn {
    TableColumn { heading, entries: series.runs.iter().map(|level| entry(level).unwrap_or(Entry::Missing)).collect() }
}

fn level_column(series: &Series) -> TableColumn {
    let mut entries = Vec::new();
    for (index, level) in series.runs.iter().enumerate() {
        let remark = match level {
            Level { failed: Some(_), .. } => " failed",
            Level { unfinished: true, .. } => " unfinished",
            Level { skipped: true, .. } => " in another shard",
            _ => "",
        };
        entries.push(Entry::Text(format!("{}{remark}", index + 1)));
    }
    TableColumn { heading: Heading::text("level"), entries }
}

fn error_table(series: &Series, norms: &[String], second_order: Option<SecondOrder>) -> NumberTable {
    let length = |value: f64| Entry::Scientific { value, decimals: 2 };
    let mut columns = vec![level_column(series)];
    if series.vary == Vary::Time {
        let is_even =
            |level: &Level| level.longest_step() <= level.size(Vary::Time).map(|mean| mean * (1.0 + ROUNDING));
        let heading = if series.runs.iter().all(is_even) {
            Heading::with_latex("step", "$\\tau$")
        } else {
            Heading::with_latex("longest step", "$\\tau_{\\max}$")
        };
        columns.push(column(series, heading, |level| level.longest_step().map(length)));
    } else {
        columns.push(column(series, Heading::text("cells"), |level| {
            Some(Entry::count(level.summary.as_ref()?.mesh.cells))
        }));
        columns.push(column(series, Heading::with_latex("h", "$h$"), |level| level.size(Vary::Space).map(length)));
    }
    if has_two_sizes(series) {
        let heading = Heading::with_latex("mean h", "$\\bar h$");
        columns.push(column(series, heading, |level| level.mean_size().map(length)));
    }
    if series.runs.iter().any(|level| level.summary.as_ref().is_some_and(|summary| summary.steps > 0)) {
        columns.push(column(series, Heading::text("steps"), |level| Some(Entry::count(level.summary.as_ref()?.steps))));
    }
    for norm in norms {
        columns.push(error_column(series, norm));
        columns.push(column(series, Heading::text("order"), |level| level.order(norm).map(Entry::Order)));
        if let Some(second_order) = second_order {
            columns.push(second_order.column(series, norm));
        }
    }
    NumberTable { caption: series.label(), columns }
}

/// The errors in one norm; failing those their estimates, and failing those the differences between the levels.
fn error_column(series: &Series, norm: &str) -> TableColumn {
    let has_errors = series.runs.iter().any(|level| level.errors().contains_key(norm));
    let (kind, decimals) = match (series.is_estimated(), has_errors) {
        (false, _) => ("error", 3),
        (true, true) => ("estimate", 1),
        (true, false) => ("change", 3),
    };
    let own_norm = without_field(norm);
    let name = norm_name(own_norm);
    let latex_name = name.replace("L2", "$L^2$").replace("H1", "$H^1$");
    let heading = if own_norm == "l2_over_time" {
        Heading::with_latex(&name, "$\\max_n L^2$ error")
    } else if name.contains(' ') {
        // On paper, a name of two words is already as wide as its numbers.
        Heading::with_latex(&format!("{name} {kind}"), &latex_name)
    } else {
        Heading::with_latex(&format!("{name} {kind}"), &format!("{latex_name} {kind}"))
    };
    column(series, heading, |level| {
        let values = if has_errors { level.errors() } else { &level.differences };
        Some(Entry::Scientific { value: *values.get(norm)?, decimals })
    })
}

/// The values on each level, and then their limits and orders.
fn functional_table(series: &Series, functionals: &[Functional]) -> NumberTable {
    let in_nine_digits = |value: f64| Entry::Scientific { value, decimals: 8 };
    let has_limits = !series.extrapolated.is_empty();
    let mut columns = vec![level_column(series)];
    if has_limits {
        columns[0].entries.extend([Entry::Text("limit (estimate)".into()), Entry::Text("order".into())]);
    }
    for functional in functionals {
        let name = &functional.name;
        let mut values = column(series, Heading::text(&functional.heading(" ")), |level| {
            let functional = level.functionals().into_iter().find(|functional| functional.name == *name)?;
            Some(in_nine_digits(functional.value))
        });
        if has_limits {
            let limit = series.extrapolated.get(name);
            values.entries.push(limit.map_or(Entry::Missing, |limit| in_nine_digits(limit.estimate)));
            values.entries.push(limit.and_then(|limit| limit.order).map_or(Entry::Missing, Entry::Order));
        }
        columns.push(values);
    }
    NumberTable { caption: series.label(), columns }
}

impl fmt::Display for StudyResults {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut paragraphs = Vec::new();
        for series in &self.series {
            paragraphs.extend(tables(series, Medium::Screen).iter().map(NumberTable::aligned));
            if !series.notes.is_empty() {
                let lines: Vec<String> = series.notes.iter().map(|note| format!("note: {note}")).collect();
                paragraphs.push(lines.join("\n"));
            }
        }
        f.write_str(&paragraphs.join("\n\n"))
    }
}
