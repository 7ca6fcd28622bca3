//! The report of one run.

use serde_json::json;

use super::charts::charts;
use super::html::{fact_table, notes, page, section};
use super::picture::{Picture, Snapshot};
use super::{accuracy_plots, mesh_figure};
use crate::accuracy::Round;
use crate::measure::Summary;
use crate::output::plot::{self, Curve, DISTINCT_CURVES, Plot};
use crate::problem::Problem;

/// The edges of more cells than this would hide the field, so they start switched off.
const MOST_OUTLINED_CELLS: usize = 3000;

pub(in crate::output) struct RunPage<'a> {
    pub problem: &'a Problem,
    pub summary: &'a Summary,
    /// Those that led to a stated accuracy.
    pub rounds: &'a [Round],
    pub picture: &'a Picture,
    pub snapshots: &'a [Snapshot],
    /// The columns of `history.csv` from the time on, and some of its rows.
    pub columns: Vec<String>,
    pub rows: Vec<Vec<f64>>,
}

impl RunPage<'_> {
    pub fn html(&self) -> String {
        let over_time = if self.summary.steps > 0 { self.plots_over_time() } else { String::new() };
        let sections = [
            section("Warnings", &notes(&self.summary.warnings)),
            section("Solution", &self.viewer()),
            section("Results", &fact_table(&self.summary.facts())),
            section("Over time", &over_time),
            section("Mesh and steps", &self.discretization()),
            section("Tables and kernels", &charts(&self.problem.charts())),
            section("The problem as understood", &fact_table(&self.problem.description())),
        ];
        page(self.problem.title_or_name(), &sections.concat())
    }

    fn discretization(&self) -> String {
        let mut figures = mesh_figure::svg(self.problem);
        if let Some(time) = self.problem.time.as_ref().filter(|time| !time.grid.is_uniform()) {
            figures += &plot::svg(&[accuracy_plots::step_lengths(&time.grid)]);
        }
        if let Some(settings) = &self.problem.accuracy {
            figures += &plot::svg(&[accuracy_plots::error_against_work(self.rounds, settings.relative)]);
        }
        let rounds: Vec<String> = self.rounds.iter().map(Round::to_string).collect();
        format!("<div class='plots'>{figures}</div>\n<p class='small'>{}</p>", rounds.join("<br>"))
    }

    /// The solution, with a slider for the time.
    fn viewer(&self) -> String {
        let last = self.snapshots.len().saturating_sub(1);
        let hidden_if_steady = if last == 0 { " hidden" } else { "" };
        let mut controls = format!(
            "<span{hidden_if_steady}><input id='slider' type='range' min='0' max='{last}' value='{last}' \
             aria-label='time'> <output id='time'></output></span> "
        );
        let figure;
        let data;
        if self.problem.mesh.is_line() {
            figure = plot::svg(&[self.profiles()]);
            let times: Vec<_> = self.snapshots.iter().map(|snapshot| json!({ "time": snapshot.time })).collect();
            data = json!({ "frames": times });
        } else {
            figure = "<canvas id='field'></canvas>".to_owned();
            data = json!({ "mesh": self.picture.to_json(), "frames": self.snapshots });
            let checked = if self.problem.mesh.cell_count() <= MOST_OUTLINED_CELLS && !self.picture.is_cut_up {
                " checked"
            } else {
                ""
            };
            let hidden_if_cut_up = if self.picture.is_cut_up { " hidden" } else { "" };
            controls += &format!(
                "<label{hidden_if_cut_up}><input id='edges' type='checkbox'{checked}> mesh</label> \
                 <label{hidden_if_steady}><input \
                 id='common' type='checkbox' checked> one scale for all times</label>"
            );
        }
        let remark = if self.picture.is_thinned {
            "<p class='small'>Drawn on fewer points than were computed; solution.pvd has them all.</p>"
        } else {
            ""
        };
        // The data holds numbers and base64 only, so nothing in it can close the script.
        format!(
            "<div class='viewer'>{figure}</div>\n<p class='controls'>{controls}</p>{remark}\n<script>\n\
             const data = {data};\n{}</script>",
            include_str!("viewer.js")
        )
    }

    /// u along a line mesh, and the exact solution, for each position of the slider.
    fn profiles(&self) -> Plot {
        let sites = &self.picture.points;
        let along_x = |values: Vec<f64>| sites.x.iter().zip(values).map(|(&x, value)| [x, value]).collect();
        let mut curves = Vec::new();
        for (index, snapshot) in self.snapshots.iter().enumerate() {
            let frame = Some(index);
            curves.push(Curve { frame, ..Curve::numbered(0, "u".into(), along_x(snapshot.values())) });
            if let Some(exact) = &self.problem.equation.exact {
                let points = along_x(sites.values(exact.expr(), snapshot.time));
                curves.push(Curve { dashed: true, frame, ..Curve::numbered(1, "exact".into(), points) });
            }
        }
        Plot { x_label: "x".into(), y_label: "u".into(), curves, ..Plot::default() }
    }

    fn plots_over_time(&self) -> String {
        let plots = [
            self.plot_over_time("u at the probes", |column| column.strip_prefix("probe_")),
            self.plot_over_time("extremes of u", |column| ["min", "max"].contains(&column).then_some(column)),
            self.plot_over_time("integral of u", |column| column.strip_prefix("integral")),
            self.plot_over_time("outflow", |column| column.strip_prefix("outflow_")),
            self.plot_over_time("released", |column| column.strip_prefix("released_")),
            self.plot_over_time("largest error at a vertex", |column| column.strip_prefix("error_max")),
        ];
        format!("<div class='plots'>{}</div>", plots.concat())
    }

    /// Of the columns for which `label_of` has a label; nothing if there are none.
    fn plot_over_time(&self, y_label: &str, label_of: fn(&str) -> Option<&str>) -> String {
        let mut curves = Vec::new();
        for (index, column) in self.columns.iter().enumerate() {
            if let Some(label) = label_of(column)
                && curves.len() < DISTINCT_CURVES
            {
                let points = self.rows.iter().filter_map(|row| Some([*row.first()?, *row.get(index)?])).collect();
                curves.push(Curve::numbered(curves.len(), label.to_owned(), points));
            }
        }
        if curves.is_empty() {
            return String::new();
        }
        plot::svg(&[Plot { x_label: "t".into(), y_label: y_label.into(), curves, ..Plot::default() }])
    }
}
