//! `report.html`: one page that needs no network.

mod picture;

pub(super) use picture::{Picture, Snapshot};

use super::escape::markup;
use super::plot::{self, Curve, Plot};
use crate::measure::Summary;
use crate::problem::{Problem, Row};

pub(crate) const NAME: &str = "report.html";

/// A whole page around `body`, which is HTML.
pub(crate) fn page(title: &str, body: &str) -> String {
    format!(
        "<!DOCTYPE html>\n<html lang='en'>\n<head>\n<meta charset='utf-8'>\n\
         <meta name='viewport' content='width=device-width, initial-scale=1'>\n<link rel='icon' href='data:,'>\n\
         <title>{title}</title>\n<style>\n{}</style>\n</head>\n<body>\n<h1>{title}</h1>\n{body}\
         <footer>pide2d {}</footer>\n</body>\n</html>\n",
        include_str!("style.css"),
        env!("CARGO_PKG_VERSION"),
        title = markup(title),
    )
}

pub(crate) fn section(heading: &str, content: &str) -> String {
    if content.is_empty() { String::new() } else { format!("<h2>{}</h2>\n{content}\n", markup(heading)) }
}

pub(crate) fn facts(rows: &[Row]) -> String {
    let row = |(label, text): &Row| format!("<tr><th>{}</th><td>{}</td></tr>\n", markup(label), markup(text));
    format!(
        "<table class='facts'>\n{}</table>",
        rows.iter().filter(|row| row.0 != "title").map(row).collect::<String>()
    )
}

pub(crate) fn notes(notes: &[String]) -> String {
    notes.iter().map(|note| format!("<p class='warning'>{}</p>\n", markup(note))).collect()
}

/// `rows` are the values of `columns` at some steps, with the time first.
pub(super) fn of_run(
    problem: &Problem,
    summary: &Summary,
    picture: &Picture,
    snapshots: &[Snapshot],
    columns: &[String],
    rows: &[Vec<f64>],
) -> String {
    let sections = [
        section("Warnings", &notes(&summary.warnings)),
        section("Solution", &viewer(problem, picture, snapshots)),
        section("Results", &facts(&summary.rows())),
        section("Over time", &if summary.steps > 0 { over_time(columns, rows) } else { String::new() }),
        section("The problem as understood", &facts(&problem.description())),
    ];
    page(problem.title.as_ref().unwrap_or(&problem.name), &sections.concat())
}

fn viewer(problem: &Problem, picture: &Picture, snapshots: &[Snapshot]) -> String {
    let (last, is_flat) = (snapshots.len().saturating_sub(1), problem.mesh.dimension == 2);
    let slider = format!(
        "<span{}><input id='slider' type='range' min='0' max='{last}' value='{last}' aria-label='time'> <output \
         id='time'></output></span>",
        if last == 0 { " hidden" } else { "" }
    );
    let (figure, options, data) = if is_flat {
        let options = format!(
            "<label><input id='edges' type='checkbox'{}> mesh</label> <label{}><input id='common' type='checkbox' \
             checked> one scale for all times</label>",
            if problem.mesh.cell_count() <= 3000 { " checked" } else { "" },
            if last == 0 { " hidden" } else { "" }
        );
        (
            "<canvas id='field'></canvas>".into(),
            options,
            serde_json::json!({ "mesh": picture.to_json(), "frames": snapshots }),
        )
    } else {
        let times: Vec<_> = snapshots.iter().map(|snapshot| serde_json::json!({ "time": snapshot.time })).collect();
        (plot::svg(&[profiles(problem, picture, snapshots)]), String::new(), serde_json::json!({ "frames": times }))
    };
    let thinned = if picture.is_thinned {
        "<p class='small'>Drawn on fewer points than were computed; solution.pvd has them all.</p>"
    } else {
        ""
    };
    // The data holds numbers and base64 only, so nothing in it can close the script.
    format!(
        "<div class='viewer'>{figure}</div>\n<p class='controls'>{slider} {options}</p>{thinned}\n<script>\n\
         const data = {data};\n{}</script>",
        include_str!("viewer.js")
    )
}

fn profiles(problem: &Problem, picture: &Picture, snapshots: &[Snapshot]) -> Plot {
    let mut curves = Vec::new();
    for (frame, snapshot) in snapshots.iter().enumerate() {
        let exact =
            problem.equation.exact.iter().map(|exact| ("exact", picture.nodes.values(exact.expr(), snapshot.time)));
        for (colour, (label, values)) in [("u", snapshot.values())].into_iter().chain(exact).enumerate() {
            let points = picture.nodes.x.iter().zip(values).map(|(&x, u)| [x, u]).collect();
            curves.push(Curve { label: label.into(), points, colour, dashed: colour > 0, frame: Some(frame) });
        }
    }
    Plot { x_label: "x".into(), y_label: "u".into(), curves, ..Plot::default() }
}

fn over_time(columns: &[String], rows: &[Vec<f64>]) -> String {
    let plot = |&(y_label, prefix): &(&str, &str)| {
        let label_of = |column: &'_ str| match prefix {
            "" => ["min", "max"].contains(&column).then(|| column.to_owned()),
            _ => column.strip_prefix(prefix).map(String::from),
        };
        let chosen = columns.iter().enumerate().filter_map(|(index, column)| Some((index, label_of(column)?)));
        let points = |index: usize| rows.iter().filter_map(|row| Some([*row.first()?, *row.get(index)?])).collect();
        let curve =
            |(colour, (index, label))| Curve { label, points: points(index), colour, dashed: colour >= 7, frame: None };
        let curves: Vec<Curve> = chosen.take(14).enumerate().map(curve).collect();
        (!curves.is_empty())
            .then(|| plot::svg(&[Plot { x_label: "t".into(), y_label: y_label.into(), curves, ..Plot::default() }]))
    };
    let plots = [
        ("u at the probes", "probe_"),
        ("extremes of u", ""),
        ("integral of u", "integral"),
        ("outflow", "outflow_"),
        ("released", "released_"),
        ("largest error at a vertex", "error_max"),
    ];
    format!("<div class='plots'>{}</div>", plots.iter().filter_map(plot).collect::<String>())
}
