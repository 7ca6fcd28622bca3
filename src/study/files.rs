//! The files of a study's folder: CSV, JSON, LaTeX, a plot and the report.

use super::analysis::functionals;
use super::plan::Plan;
use super::results::{Level, Series, StudyResults, size};
use super::{Vary, table};
use crate::error::Result;
use crate::output::plot::{self, Curve, Plot};
use crate::output::{Folder, escape, in_full, report, to_json};

pub(super) const NAMES: [&str; 5] = ["study.csv", "study.json", "study.tex", "study.svg", report::NAME];

pub(super) fn write(plan: &Plan, results: &StudyResults, folder: &Folder) -> Result<()> {
    let svg = plot::svg(&plots(&results.series));
    let texts =
        [csv(&results.series), to_json(results), latex(plan, &results.series), svg.clone(), page(plan, results, &svg)];
    NAMES.iter().zip(&texts).try_for_each(|(name, text)| folder.write_text(name, text))?;
    // Nothing is unwanted but what a killed study left half written.
    folder.remove(|_| false)
}

/// The cells of one run, by their columns' names.
fn cells(series: &Series, level: &Level, number: usize) -> Vec<(String, String)> {
    let taken = ["level", "status", "cells", "unknowns", "steps", "h", "dt", "integral", "seconds"];
    let column = |key: &String| if taken.contains(&key.as_str()) { format!("parameters.{key}") } else { key.clone() };
    let mut cells: Vec<_> = series.settings.iter().map(|(key, value)| (column(key), escape::csv(value))).collect();
    let status = if level.failed.is_some() { "failed" } else { "done" };
    cells.extend([("level".into(), number.to_string()), ("status".into(), status.into())]);
    let Some(summary) = &level.summary else { return cells };
    let counts = [("cells", summary.mesh.cells), ("unknowns", summary.unknowns), ("steps", summary.steps)];
    cells.extend(counts.map(|(name, count)| (name.into(), count.to_string())));
    let mut numbers = vec![("h".to_owned(), summary.mesh.h)];
    numbers.extend((summary.steps > 0).then(|| ("dt".into(), size(summary, Vary::Time))));
    let mark = if level.estimated { "estimated_" } else { "" };
    for norm in series.norms() {
        let values = [
            level.errors().get(norm).copied(),
            level.order(norm),
            level.order(norm).and(level.orders_ln_n.get(norm).copied()),
        ];
        numbers.extend(
            ["error", "order", "order_ln_n"]
                .iter()
                .zip(values)
                .filter_map(|(kind, value)| Some((format!("{mark}{kind}_{norm}"), value?))),
        );
        numbers.extend(level.differences.get(norm).map(|&difference| (format!("difference_{norm}"), difference)));
    }
    numbers.extend(
        functionals(summary)
            .into_iter()
            .map(|(name, value)| (name.replacen("probes.", "probe.", 1).replacen('.', "_", 1), value)),
    );
    numbers.push(("seconds".into(), summary.seconds.total));
    cells.extend(numbers.into_iter().map(|(name, value)| (name, in_full(value))));
    cells
}

fn csv(all: &[Series]) -> String {
    let rows: Vec<_> = all
        .iter()
        .flat_map(|series| series.runs.iter().zip(1..).map(move |(level, number)| cells(series, level, number)))
        .collect();
    let mut columns: Vec<&String> = Vec::new();
    for row in &rows {
        // A column that earlier rows lack goes in after its neighbour.
        let mut next = 0;
        for (name, _) in row {
            next = 1 + columns.iter().position(|known| *known == name).unwrap_or_else(|| {
                columns.insert(next, name);
                next
            });
        }
    }
    let cell = |row: &[(String, String)], name: &String| {
        row.iter().find(|cell| cell.0 == *name).map(|cell| cell.1.clone()).unwrap_or_default()
    };
    let header = columns.iter().map(|name| escape::csv(name)).collect::<Vec<_>>();
    [header]
        .into_iter()
        .chain(rows.iter().map(|row| columns.iter().map(|name| cell(row, name)).collect()))
        .map(|row| row.join(",") + "\n")
        .collect()
}

fn latex(plan: &Plan, all: &[Series]) -> String {
    let mut text = "% For \\input, in a document with \\usepackage{booktabs}.\n".to_owned();
    for (index, series) in all.iter().enumerate() {
        let remark = if series.is_estimated() { "estimates from successive levels" } else { "" };
        text.extend(table::of(series).iter().map(|table| table.latex(&plan.title, remark)));
        text.extend(series.notes.iter().map(|note| format!("% Note: {}\n", escape::latex(note))));
        // LaTeX holds only so many floats at a time.
        text.extend((index % 8 == 7).then_some("\\clearpage\n"));
    }
    text
}

/// One plot of all norms for a single series, and else one plot for each norm.
fn plots(all: &[Series]) -> Vec<Plot> {
    let kind = if all.iter().any(Series::is_estimated) { "estimated error" } else { "error" };
    let mut norms = all.iter().map(Series::norms).max_by_key(Vec::len).unwrap_or_default();
    norms.extend(norms.is_empty().then_some("l2"));
    match all {
        [series] => vec![plot(kind.into(), norms.iter().map(|&norm| (table::norm_name(norm).0, series, norm)))],
        _ => norms
            .iter()
            .map(|&norm| {
                plot(
                    format!("{} {kind}", table::norm_name(norm).0),
                    all.iter().map(|series| (series.label(), series, norm)),
                )
            })
            .collect(),
    }
}

fn plot<'a>(y_label: String, lines: impl Iterator<Item = (String, &'a Series, &'a str)>) -> Plot {
    let mut plot = Plot { y_label, logarithmic: true, ..Plot::default() };
    for (colour, (label, series, norm)) in lines.enumerate() {
        let point = |level: &Level| Some([size(level.summary.as_ref()?, series.vary), *level.errors().get(norm)?]);
        plot.x_label = if series.vary == Vary::Time { "time step" } else { "h" }.into();
        plot.curves.push(Curve {
            label,
            points: series.runs.iter().filter_map(point).collect(),
            colour,
            dashed: colour >= 7,
            frame: None,
        });
        let slope =
            |pair: &[Level]| Some(((2.0 * pair[1].order(norm)?).round() / 2.0, [point(&pair[0])?, point(&pair[1])?]));
        let Some((slope, segment)) = series.runs.windows(2).rev().find_map(slope).filter(|slope| slope.0 > 0.0) else {
            continue;
        };
        // Of the curves with one slope, the lowest has room for the triangle.
        match plot.slopes.iter_mut().find(|known| known.0 == slope) {
            Some(known) if segment[1][1] < known.1[1][1] => known.1 = segment,
            Some(_) => {}
            None => plot.slopes.push((slope, segment)),
        }
    }
    plot
}

fn page(plan: &Plan, results: &StudyResults, svg: &str) -> String {
    let tables = |series: &Series| {
        table::of(series).iter().map(table::Table::html).collect::<String>() + &report::notes(&series.notes)
    };
    let sections = [
        report::section("Failed runs", &report::notes(&results.failures())),
        report::section("Warnings", &report::notes(&results.warnings())),
        report::section("Convergence", &format!("<div class=\"viewer\">{svg}</div>")),
        report::section("Tables", &results.series.iter().map(tables).collect::<String>()),
        report::section("The first run's problem as understood", &report::facts(&plan.description)),
    ];
    report::page(&format!("{}: refinement study", plan.title), &sections.concat())
}
