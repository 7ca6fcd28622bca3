//! The files of a study's folder: CSV, JSON, LaTeX, a plot and the report.

use super::plan::Plan;
use super::results::{Series, StudyResults};
use super::tabulate::{Medium, has_two_sizes, tables};
use super::{csv, plots};
use crate::error::Result;
use crate::output::{Folder, escape, plot, report};

const CSV: &str = "study.csv";
const JSON: &str = "study.json";
const LATEX: &str = "study.tex";
const SVG: &str = "study.svg";
pub(super) const NAMES: [&str; 5] = [CSV, JSON, LATEX, SVG, report::NAME];
/// LaTeX holds only so many floats at a time, so the page is cleared after this many series.
const SERIES_PER_PAGE_BREAK: usize = 8;

pub(super) fn write(plan: &Plan, results: &StudyResults, folder: &Folder) -> Result<()> {
    let svg = plot::svg(&plots::of(&results.series));
    folder.write_text(CSV, &csv::text(&results.series))?;
    folder.write_json(JSON, results)?;
    folder.write_text(LATEX, &latex(plan, &results.series))?;
    folder.write_text(SVG, &svg)?;
    folder.write_text(report::NAME, &page(plan, results, &svg))?;
    // Nothing is unwanted but what a killed study left half written.
    folder.remove(|_| false)
}

fn latex(plan: &Plan, all_series: &[Series]) -> String {
    let mut text = "% For \\input, in a document with \\usepackage{booktabs}.\n".to_owned();
    for (index, series) in all_series.iter().enumerate() {
        let remark = if series.is_estimated() { "estimates from successive levels" } else { "" };
        for table in tables(series, Medium::Paper) {
            text += &table.latex(&plan.title, remark);
        }
        if has_two_sizes(series) {
            text += "% h is the longest edge, and \\bar h = \\sqrt{area/cells}.\n";
        }
        for note in &series.notes {
            text += &format!("% Note: {}\n", escape::latex(note));
        }
        if (index + 1).is_multiple_of(SERIES_PER_PAGE_BREAK) {
            text += "\\clearpage\n";
        }
    }
    text
}

fn page(plan: &Plan, results: &StudyResults, svg: &str) -> String {
    let mut all_tables = String::new();
    for series in &results.series {
        for table in tables(series, Medium::Screen) {
            all_tables += &table.html();
        }
        all_tables += &report::notes(&series.notes);
    }
    let sections = [
        report::section("Failed runs", &report::notes(&results.failures())),
        report::section("Warnings", &report::notes(&results.warnings())),
        report::section("Convergence", &format!("<div class=\"viewer\">{svg}</div>")),
        report::section("Tables", &all_tables),
        report::section("The first run's tables and kernels", &report::charts(&plan.charts)),
        report::section("The first run's problem as understood", &report::fact_table(&plan.description)),
    ];
    report::page(&format!("{}: refinement study", plan.title), &sections.concat())
}
