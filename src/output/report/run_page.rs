//! The report of one run.

use serde_json::json;

use super::charts::charts;
use super::html::{fact_table, notes, page, section};
use super::picture::{Picture, Snapshot};
use super::{accuracy_plots, mesh_figure};
use crate::accuracy::Round;
use crate::measure::{Measures, Summary};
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
    /// For one time after another, those of all the fields.
    pub snapshots: &'a [Snapshot],
    pub measures: &'a Measures<'a>,
    /// Some of those of `history.csv`, from the time on.
    pub rows: Vec<Vec<f64>>,
}

/// A column of `history.csv`, as a curve.
struct PlottedColumn<'a> {
    label: &'a str,
    /// Its place in a row.
    index: usize,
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
        if let Some(time) = &self.problem.time
            && !time.grid.is_uniform()
        {
            figures += &plot::svg(&[accuracy_plots::step_lengths(&time.grid)]);
        }
        if let Some(settings) = &self.problem.accuracy {
            figures += &plot::svg(&[accuracy_plots::error_against_work(self.rounds, settings.relative)]);
        }
        let rounds: Vec<String> = self.rounds.iter().map(Round::to_string).collect();
        format!("<div class='plots'>{figures}</div>\n<p class='small'>{}</p>", rounds.join("<br>"))
    }

    /// Those of the unknowns, and of the integrals that are fields.
    fn field_names(&self) -> Vec<&str> {
        let mut names = self.problem.field_names();
        names.extend(self.problem.integral_fields().map(|integral| integral.name.as_str()));
        names
    }

    fn snapshots_of(&self, field: usize) -> Vec<&Snapshot> {
        self.snapshots.iter().skip(field).step_by(self.field_names().len()).collect()
    }

    /// The solution, with a slider for the time.
    fn viewer(&self) -> String {
        let names = self.field_names();
        let last = self.snapshots_of(0).len().saturating_sub(1);
        let hidden_if_steady = if last == 0 { " hidden" } else { "" };
        let mut controls = format!(
            "<span{hidden_if_steady}><input id='slider' type='range' min='0' max='{last}' value='{last}' \
             aria-label='time'> <output id='time'></output></span> "
        );
        let figure;
        let data;
        if self.problem.mesh.is_line() {
            figure = (0..names.len()).map(|field| plot::svg(&[self.profiles(field)])).collect();
            let times: Vec<_> = self.snapshots_of(0).iter().map(|snapshot| json!({ "time": snapshot.time })).collect();
            data = json!({ "fields": [times] });
        } else {
            figure = "<canvas id='field'></canvas>".to_owned();
            let fields: Vec<_> = (0..names.len()).map(|field| self.snapshots_of(field)).collect();
            data = json!({ "mesh": self.picture.to_json(), "fields": fields });
            controls += &self.canvas_controls(hidden_if_steady);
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

    /// Those that only a field on triangles has: which field, its mesh, and its scale.
    fn canvas_controls(&self, hidden_if_steady: &str) -> String {
        let names = self.field_names();
        let options: String = names.iter().map(|name| format!("<option>{name}</option>")).collect();
        let hidden_if_alone = if names.len() == 1 { " hidden" } else { "" };
        let is_outlined = self.problem.mesh.cell_count() <= MOST_OUTLINED_CELLS && !self.picture.is_cut_up;
        let checked = if is_outlined { " checked" } else { "" };
        let hidden_if_cut_up = if self.picture.is_cut_up { " hidden" } else { "" };
        format!(
            "<select id='shown' aria-label='field'{hidden_if_alone}>{options}</select> \
             <label{hidden_if_cut_up}><input id='edges' type='checkbox'{checked}> mesh</label> \
             <label{hidden_if_steady}><input id='common' type='checkbox' checked> one scale for all times</label>"
        )
    }

    /// A field along a line mesh, and its exact solution, for each position of the slider.
    fn profiles(&self, field: usize) -> Plot {
        let name = self.field_names()[field];
        let exact = self.problem.fields().nth(field).and_then(|field| field.equation.exact.as_ref());
        let sites = &self.picture.points;
        let along_x = |values: Vec<f64>| sites.x.iter().zip(values).map(|(&x, value)| [x, value]).collect();
        let mut curves = Vec::new();
        for (index, snapshot) in self.snapshots_of(field).into_iter().enumerate() {
            let frame = Some(index);
            curves.push(Curve { frame, ..Curve::numbered(0, name.into(), along_x(snapshot.values())) });
            if let Some(exact) = exact {
                let points = along_x(sites.values(exact.expr(), snapshot.time));
                curves.push(Curve { dashed: true, frame, ..Curve::numbered(1, "exact".into(), points) });
            }
        }
        Plot { x_label: "x".into(), y_label: name.into(), curves, ..Plot::default() }
    }

    fn plots_over_time(&self) -> String {
        let mut plots = Vec::new();
        for (field, name) in self.problem.field_names().into_iter().enumerate() {
            let columns = self.measures.fields[field].columns();
            let first_column = self.measures.first_column(field);
            let of_field = if self.problem.has_named_fields { format!(" of {name}") } else { String::new() };
            // `label_of` picks the columns of a plot, and gives each its label in the legend.
            let mut add = |y_label: String, label_of: fn(&str) -> Option<&str>| {
                let mut plotted = Vec::new();
                for (offset, column) in columns.iter().enumerate() {
                    if let Some(label) = label_of(column) {
                        plotted.push(PlottedColumn { label, index: first_column + offset });
                    }
                }
                plots.push(self.plot_over_time(y_label, &plotted));
            };
            add(format!("{name} at the probes"), |column| column.strip_prefix("probe_"));
            add(format!("extremes of {name}"), |column| ["min", "max"].contains(&column).then_some(column));
            add(format!("integral of {name}"), |column| column.strip_prefix("integral"));
            add(format!("outflow{of_field}"), |column| column.strip_prefix("outflow_"));
            add(format!("released{of_field}"), |column| column.strip_prefix("released_"));
            add(format!("largest error{of_field} at a vertex"), |column| column.strip_prefix("error_max"));
        }
        let after_fields = self.measures.first_column(self.measures.fields.len());
        for (offset, number) in self.problem.numbers().enumerate() {
            let column = PlottedColumn { label: "", index: after_fields + offset };
            plots.push(self.plot_over_time(number.unknown.name.clone(), &[column]));
        }
        format!("<div class='plots'>{}</div>", plots.concat())
    }

    /// Nothing if there are no `columns`.
    fn plot_over_time(&self, y_label: String, columns: &[PlottedColumn]) -> String {
        let mut curves = Vec::new();
        for &PlottedColumn { label, index } in columns.iter().take(DISTINCT_CURVES) {
            let points = self.rows.iter().filter_map(|row| Some([*row.first()?, *row.get(index)?])).collect();
            curves.push(Curve::numbered(curves.len(), label.to_owned(), points));
        }
        if curves.is_empty() {
            return String::new();
        }
        plot::svg(&[Plot { x_label: "t".into(), y_label, curves, ..Plot::default() }])
    }
}
