//! A series as tables.

use std::fmt;

use super::options::Vary;
use super::results::{Level, Series, StudyResults, functional_heading};
use super::table::{Entry, Heading, NumberTable, TableColumn};

/// What fits in one table on a page: norms with two columns each, norms with three, and functionals.
const NORMS_PER_TABLE: usize = 3;
const LAYER_NORMS_PER_TABLE: usize = 2;
const FUNCTIONALS_PER_TABLE: usize = 3;

/// A norm's name in words.
pub(super) fn norm_name(norm: &str) -> String {
    norm.replace('_', " ").replace("l2", "L2").replace("h1", "H1")
}

/// The errors and orders; and without an exact solution, the integral, the probes and the fluxes too.
pub(super) fn tables(series: &Series) -> Vec<NumberTable> {
    let has_layer = series.runs.iter().any(|level| !level.orders_ln_n.is_empty());
    let norms = series.norms();
    let mut tables = Vec::new();
    for some_norms in norms.chunks(if has_layer { LAYER_NORMS_PER_TABLE } else { NORMS_PER_TABLE }) {
        tables.push(error_table(series, some_norms, has_layer));
    }
    if norms.is_empty() {
        tables.push(error_table(series, &[], has_layer));
    }
    if let Some(level) = series.runs.iter().find(|level| level.estimated) {
        let names: Vec<String> = level.functionals().into_iter().map(|functional| functional.name).collect();
        for some_names in names.chunks(FUNCTIONALS_PER_TABLE) {
            tables.push(functional_table(series, some_names));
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
            Level { skipped: true, .. } => " in another shard",
            _ => "",
        };
        entries.push(Entry::Text(format!("{}{remark}", index + 1)));
    }
    TableColumn { heading: Heading::text("level"), entries }
}

fn error_table(series: &Series, norms: &[&str], has_layer: bool) -> NumberTable {
    let size = |level: &Level| Some(Entry::Scientific { value: level.size(series.vary)?, decimals: 2 });
    let mut columns = vec![level_column(series)];
    if series.vary == Vary::Time {
        columns.push(column(series, Heading::with_latex("step", "$\\tau$"), size));
    } else {
        columns.push(column(series, Heading::text("cells"), |level| {
            Some(Entry::count(level.summary.as_ref()?.mesh.cells))
        }));
        columns.push(column(series, Heading::with_latex("h", "$h$"), size));
    }
    if series.runs.iter().any(|level| level.summary.as_ref().is_some_and(|summary| summary.steps > 0)) {
        columns.push(column(series, Heading::text("steps"), |level| Some(Entry::count(level.summary.as_ref()?.steps))));
    }
    for &norm in norms {
        columns.push(error_column(series, norm));
        columns.push(column(series, Heading::text("order"), |level| level.order(norm).map(Entry::Order)));
        if has_layer {
            let heading = Heading::with_latex("in lnN/N", "in $\\frac{\\ln N}{N}$");
            columns.push(column(series, heading, |level| level.order_ln_n(norm).map(Entry::Order)));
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
    let name = norm_name(norm);
    let latex_name = name.replace("L2", "$L^2$").replace("H1", "$H^1$");
    // On paper, a name of two words is already as wide as its numbers.
    let latex = if name.contains(' ') { latex_name } else { format!("{latex_name} {kind}") };
    column(series, Heading { plain: format!("{name} {kind}"), latex }, |level| {
        let values = if has_errors { level.errors() } else { &level.differences };
        Some(Entry::Scientific { value: *values.get(norm)?, decimals })
    })
}

/// The values on each level, and then their limits and orders.
fn functional_table(series: &Series, names: &[String]) -> NumberTable {
    let in_nine_digits = |value: f64| Entry::Scientific { value, decimals: 8 };
    let has_limits = !series.extrapolated.is_empty();
    let mut columns = vec![level_column(series)];
    if has_limits {
        columns[0].entries.extend([Entry::Text("limit (estimate)".into()), Entry::Text("order".into())]);
    }
    for name in names {
        let mut values = column(series, Heading::text(&functional_heading(name, " ")), |level| {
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
            paragraphs.extend(tables(series).iter().map(NumberTable::aligned));
            if !series.notes.is_empty() {
                let lines: Vec<String> = series.notes.iter().map(|note| format!("note: {note}")).collect();
                paragraphs.push(lines.join("\n"));
            }
        }
        f.write_str(&paragraphs.join("\n\n"))
    }
}
