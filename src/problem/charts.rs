//! A problem's tables and kernels as curves, to be looked at before they are trusted.

use super::definition::Problem;
use super::equation_in_words::subscript;
use super::tables::MeasuredTable;
use super::unknown::NamedIntegral;
use crate::expr::{Expr, Values, Var};
use crate::fem::integral::Reach;
use crate::format::short;
use crate::linalg::spread_sample;
use crate::mesh::{Bounds, Point};

/// A formula is drawn through this many points, and a table through at most this many rows.
const SAMPLES: usize = 240;
const MOST_ROWS: usize = 1000;
/// The shortest lag on logarithmic axes, as a share of the run.
const SHORTEST_LAG: f64 = 1e-5;
/// Axes are logarithmic where half of a curve's change lies within this share of its range.
const CROWDED: f64 = 0.01;
/// They show no values below this share of the peak.
const NEGLIGIBLE: f64 = 1e-8;

pub(crate) struct Chart {
    pub x_label: String,
    pub y_label: String,
    /// Whether both axes are.
    pub is_logarithmic: bool,
    pub traces: Vec<Trace>,
}

pub(crate) struct Trace {
    /// Empty if it is the only one.
    pub label: String,
    /// They are finite.
    pub points: Vec<Point>,
    /// Whether it is rows beside a curve that was fitted to them.
    pub is_scattered: bool,
}

impl Trace {
    /// Between these ends, at equal steps or at equal ratios.
    fn of(label: String, [start, end]: [f64; 2], is_logarithmic: bool, function: impl Fn(f64) -> f64) -> Self {
        let mut points = Vec::new();
        for sample in 0..=SAMPLES {
            let share = sample as f64 / SAMPLES as f64;
            let x = if is_logarithmic { start * (end / start).powf(share) } else { start + share * (end - start) };
            points.push([x, function(x)]);
        }
        points.retain(|[_, y]| y.is_finite());
        Self { label, points, is_scattered: false }
    }

    /// Whether it is positive, and a linear axis would crowd its course at the left end.
    fn needs_logarithms(&self) -> bool {
        let Bounds { low, high } = Bounds::of(self.points.iter().copied());
        let is_at_left = |[x, _]: &Point| x - low[0] <= CROWDED * (high[0] - low[0]);
        let at_left = Bounds::of(self.points.iter().copied().filter(is_at_left));
        let is_positive = low[0] >= 0.0 && low[1] >= 0.0;
        is_positive && at_left.width(1) > 0.5 * (high[1] - low[1])
    }
}

impl Chart {
    fn new(x_label: &str, y_label: String, is_logarithmic: bool, mut traces: Vec<Trace>) -> Self {
        if is_logarithmic {
            for trace in &mut traces {
                let peak = Bounds::of(trace.points.iter().copied()).high[1];
                trace.points.retain(|&[x, y]| x > 0.0 && y > NEGLIGIBLE * peak);
            }
        }
        Self { x_label: x_label.to_owned(), y_label, is_logarithmic, traces }
    }
}

impl Problem {
    pub(crate) fn charts(&self) -> Vec<Chart> {
        let mut charts: Vec<Chart> = self.tables.iter().map(|table| of_table(table)).collect();
        if let Some(time) = &self.time {
            for (index, term) in self.memory_terms().enumerate() {
                charts.push(of_memory_kernel(term.kernel.expr(), index + 1, time.grid.end()));
            }
        }
        for unknown in &self.unknowns {
            for term in &unknown.equation.integrals {
                // An integral's own term has the opposite sign.
                let written = match unknown.integral() {
                    Some(NamedIntegral { kernel: Some(kernel), .. }) => kernel,
                    _ => &term.kernel,
                };
                charts.push(self.of_kernel_in_space(written.expr(), term.reach));
            }
        }
        charts.retain(|chart| chart.traces.iter().any(|trace| !trace.points.is_empty()));
        charts
    }

    /// Across the mesh, as its middle sees it; for a Volterra term, as its right end does. It is taken at the
    /// last time.
    fn of_kernel_in_space(&self, kernel: &Expr, reach: Reach) -> Chart {
        let Bounds { low, high } = self.mesh.bounds();
        let [middle, y] = [0, 1].map(|axis| low[axis].midpoint(high[axis]));
        let (symbol, x) = if reach == Reach::Volterra { ("ν", high[0]) } else { ("κ", middle) };
        let end = self.time.as_ref().map_or(0.0, |time| time.grid.end());
        let value = |xi: f64| {
            kernel.evaluate(&Values::of(&[(Var::T, end), (Var::X, x), (Var::Y, y), (Var::Xi, xi), (Var::Eta, y)]))
        };
        let place = if self.mesh.is_line() { String::new() } else { format!(", y = η = {}", short(y)) };
        let trace = Trace::of(String::new(), [low[0], high[0]], false, value);
        Chart::new("ξ", format!("kernel {symbol} at x = {}{place}", short(x)), false, vec![trace])
    }
}

fn of_table(table: &MeasuredTable) -> Chart {
    let knots = &table.rows.knots;
    let values = &table.rows.values;
    let points = spread_sample(knots.len(), MOST_ROWS, 0).into_iter().map(|row| [knots[row], values[row]]).collect();
    let label = if table.is_fitted() { "rows" } else { "" };
    let rows = Trace { label: label.into(), points, is_scattered: table.is_fitted() };
    let is_logarithmic = rows.needs_logarithms();
    let mut traces = vec![rows];
    if table.is_fitted() {
        let (first, last) = table.rows.range();
        let start = if is_logarithmic && first == 0.0 { knots[1] } else { first };
        let value = |x: f64| table.formula.evaluate(&Values::of(&[(Var::X, x)]));
        traces.push(Trace::of("fit".into(), [start, last], is_logarithmic, value));
    }
    let [argument, value] = &table.labels;
    Chart::new(argument, format!("table {}: {value}", table.name), is_logarithmic, traces)
}

/// Against the lag, at the last time; and if it depends on more than the lag, also halfway there.
fn of_memory_kernel(kernel: &Expr, number: usize, end: f64) -> Chart {
    let kernel = kernel.with_lag();
    let trace = |label: String, t: f64, is_logarithmic: bool| {
        let value =
            |lag: f64| kernel.evaluate(&Values::of(&[(Var::T, t), (Var::S, (t - lag).max(0.0)), (Var::Lag, lag)]));
        let shortest_lag = if is_logarithmic { SHORTEST_LAG * end } else { 0.0 };
        Trace::of(label, [shortest_lag, t], is_logarithmic, value)
    };
    let is_logarithmic = trace(String::new(), end, true).needs_logarithms();
    let traces = if kernel.uses(Var::T) || kernel.uses(Var::S) {
        [end, end / 2.0].map(|t| trace(format!("t = {}", short(t)), t, is_logarithmic)).into()
    } else {
        vec![trace(String::new(), end, is_logarithmic)]
    };
    Chart::new("lag t − s", format!("kernel k{}", subscript(number)), is_logarithmic, traces)
}
