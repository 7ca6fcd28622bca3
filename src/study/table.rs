//! A series as tables, for a terminal, a web page and LaTeX.

use super::Vary;
use super::analysis::functionals;
use super::results::{Level, Series, size};
use crate::output::escape;

pub(super) struct Table {
    caption: String,
    /// The plain and the LaTeX heading of each column.
    headings: Vec<(String, String)>,
    rows: Vec<Vec<Entry>>,
}

#[derive(Clone)]
enum Entry {
    Text(String),
    /// A number with this many decimals and a power of ten.
    Scientific(f64, usize),
    Order(f64),
    Missing,
}

impl Entry {
    fn count(count: usize) -> Self {
        Self::Text(count.to_string())
    }

    fn plain(&self) -> String {
        match self {
            Self::Text(text) => text.clone(),
            Self::Scientific(value, decimals) => {
                let (digits, power) = split_power(*value, *decimals);
                format!("{digits}e{power:+03}")
            }
            Self::Order(order) => format!("{order:.2}"),
            Self::Missing => "-".into(),
        }
    }

    fn latex(&self) -> String {
        match self {
            Self::Text(text) => escape::latex(text),
            Self::Scientific(value, decimals) => {
                let (digits, power) = split_power(*value, *decimals);
                format!("${digits}{{\\times}}10^{{{power}}}$")
            }
            Self::Order(order) => format!("${order:.2}$"),
            Self::Missing => "--".into(),
        }
    }
}

fn split_power(value: f64, decimals: usize) -> (String, i32) {
    let text = format!("{value:.decimals$e}");
    text.split_once('e').map_or((text.clone(), 0), |(digits, power)| (digits.into(), power.parse().unwrap_or(0)))
}

fn heading(text: &str) -> (String, String) {
    (text.into(), escape::latex(text))
}

/// A norm's name in words and in LaTeX.
pub(super) fn norm_name(norm: &str) -> (String, String) {
    let plain = norm.replace('_', " ").replace("l2", "L2").replace("h1", "H1");
    let latex = plain.replace("L2", "$L^2$").replace("H1", "$H^1$");
    (plain, latex)
}

fn level_entry(level: &Level, number: usize) -> Entry {
    match (&level.failed, level.skipped) {
        (Some(_), _) => Entry::Text(format!("{number} failed")),
        (_, true) => Entry::Text(format!("{number} in another shard")),
        _ => Entry::count(number),
    }
}

/// The errors and orders; and without an exact solution, the integral, the probes and the fluxes too.
pub(super) fn of(series: &Series) -> Vec<Table> {
    // No more columns than fit on a page.
    let (norms, has_layer) = (series.norms(), series.runs.iter().any(|level| !level.orders_ln_n.is_empty()));
    let summary = series.runs.iter().filter(|level| level.estimated).find_map(|level| level.summary.as_ref());
    let names: Vec<String> = summary.into_iter().flat_map(functionals).map(|pair| pair.0).collect();
    let groups = norms.chunks(if has_layer { 2 } else { 3 }).chain(norms.is_empty().then_some(&[][..]));
    groups
        .map(|norms| errors(series, norms, has_layer))
        .chain(names.chunks(3).map(|names| values(series, names)))
        .collect()
}

fn errors(series: &Series, norms: &[&str], has_layer: bool) -> Table {
    let mut table = Table { caption: series.label(), headings: Vec::new(), rows: vec![Vec::new(); series.runs.len()] };
    let mut column = |heading: (String, String), entry: &dyn Fn(&Level, usize) -> Option<Entry>| {
        table.headings.push(heading);
        table
            .rows
            .iter_mut()
            .zip(series.runs.iter().zip(1..))
            .for_each(|(row, (level, number))| row.push(entry(level, number).unwrap_or(Entry::Missing)));
    };
    column(heading("level"), &|level, number| Some(level_entry(level, number)));
    if series.vary == Vary::Time {
        let step =
            |level: &Level, _| level.summary.as_ref().map(|summary| Entry::Scientific(size(summary, Vary::Time), 2));
        column(("step".into(), "$\\tau$".into()), &step);
    } else {
        column(heading("cells"), &|level, _| Some(Entry::count(level.summary.as_ref()?.mesh.cells)));
        column(("h".into(), "$h$".into()), &|level, _| Some(Entry::Scientific(level.summary.as_ref()?.mesh.h, 2)));
    }
    if series.runs.iter().any(|level| level.summary.as_ref().is_some_and(|summary| summary.steps > 0)) {
        column(heading("steps"), &|level, _| Some(Entry::count(level.summary.as_ref()?.steps)));
    }
    for &norm in norms {
        let ((plain, latex), has_estimates) =
            (norm_name(norm), series.runs.iter().any(|level| level.errors().contains_key(norm)));
        let (kind, decimals) = match (series.is_estimated(), has_estimates) {
            (false, _) => ("error", 3),
            (true, true) => ("estimate", 1),
            (true, false) => ("change", 3),
        };
        let error = |level: &Level, _| {
            Some(Entry::Scientific(
                *if has_estimates { level.errors() } else { &level.differences }.get(norm)?,
                decimals,
            ))
        };
        // On paper, a name of two words is already as wide as its numbers.
        let latex = if norm.contains('_') { latex } else { format!("{latex} {kind}") };
        column((format!("{plain} {kind}"), latex), &error);
        column(heading("order"), &|level, _| level.order(norm).map(Entry::Order));
        if has_layer {
            let order =
                |level: &Level, _| level.order(norm).and(level.orders_ln_n.get(norm)).copied().map(Entry::Order);
            column(("in lnN/N".into(), "in $\\frac{\\ln N}{N}$".into()), &order);
        }
    }
    table
}

fn values(series: &Series, names: &[String]) -> Table {
    let row = |label: Entry, entry: &dyn Fn(&String) -> Option<Entry>| {
        [label].into_iter().chain(names.iter().map(|name| entry(name).unwrap_or(Entry::Missing))).collect()
    };
    let mut rows: Vec<Vec<Entry>> = Vec::new();
    for (level, number) in series.runs.iter().zip(1..) {
        let values = level.summary.as_ref().map(functionals).unwrap_or_default();
        rows.push(row(level_entry(level, number), &|name| {
            Some(Entry::Scientific(values.iter().find(|pair| pair.0 == *name)?.1, 8))
        }));
    }
    if !series.extrapolated.is_empty() {
        rows.push(row(Entry::Text("limit (estimate)".into()), &|name| {
            Some(Entry::Scientific(series.extrapolated.get(name)?.estimate, 8))
        }));
        rows.push(row(Entry::Text("order".into()), &|name| series.extrapolated.get(name)?.order.map(Entry::Order)));
    }
    let headings = ["level"]
        .into_iter()
        .chain(names.iter().map(String::as_str))
        .map(|name| heading(&name.replacen("probes.", "probe.", 1).replacen('.', " ", 1)));
    Table { caption: series.label(), headings: headings.collect(), rows }
}

impl Table {
    fn plain_rows(&self) -> Vec<Vec<String>> {
        let headings = self.headings.iter().map(|heading| heading.0.clone()).collect();
        [headings].into_iter().chain(self.rows.iter().map(|row| row.iter().map(Entry::plain).collect())).collect()
    }

    pub fn aligned(&self) -> String {
        let rows = self.plain_rows();
        let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
        let line = |row: &Vec<String>| {
            row.iter()
                .enumerate()
                .map(|(column, text)| format!("{text:>0$}", width(column)))
                .collect::<Vec<_>>()
                .join("  ")
        };
        Some(self.caption.clone())
            .filter(|caption| !caption.is_empty())
            .into_iter()
            .chain(rows.iter().map(line))
            .collect::<Vec<_>>()
            .join("\n")
    }

    pub fn html(&self) -> String {
        let line = |(index, row): (usize, &Vec<String>)| {
            let tag = if index == 0 { "th" } else { "td" };
            format!(
                "<tr>{}</tr>\n",
                row.iter().map(|text| format!("<{tag}>{}</{tag}>", escape::markup(text))).collect::<String>()
            )
        };
        let rows: String = self.plain_rows().iter().enumerate().map(line).collect();
        format!(
            "<div class=\"scroll\"><table class=\"numbers\">\n<caption>{}</caption>\n{rows}</table></div>\n",
            escape::markup(&self.caption)
        )
    }

    /// A float for booktabs, whose caption begins with `title` and ends with `remark`.
    pub fn latex(&self, title: &str, remark: &str) -> String {
        let line = |entries: Vec<String>| format!("    {} \\\\\n", entries.join(" & "));
        let caption: Vec<String> = [title, &self.caption, remark]
            .iter()
            .filter(|part| !part.is_empty())
            .map(|part| escape::latex(part))
            .collect();
        let size = if self.headings.len() > 6 { "  \\footnotesize\\setlength{\\tabcolsep}{2pt}\n" } else { "" };
        format!(
            "\\begin{{table}}[htbp]\n  \\centering\n  \\caption{{{}}}\n\
             {size}  \\begin{{tabular}}{{{}}}\n    \\toprule\n{}    \\midrule\n\
             {}    \\bottomrule\n  \\end{{tabular}}\n\\end{{table}}\n",
            caption.join("; "),
            ["@{}", &"r".repeat(self.headings.len()), "@{}"].concat(),
            line(self.headings.iter().map(|heading| heading.1.clone()).collect()),
            self.rows.iter().map(|row| line(row.iter().map(Entry::latex).collect())).collect::<String>(),
        )
    }
}
