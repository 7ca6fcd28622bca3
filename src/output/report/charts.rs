//! A problem's tables and kernels, as plots.

use crate::output::plot::{self, Curve, Marks, Plot};
use crate::problem::Chart;

/// HTML; nothing if there are none.
pub(crate) fn charts(charts: &[Chart]) -> String {
    let figures: String = charts.iter().map(|chart| plot::svg(&[plot_of(chart)])).collect();
    if figures.is_empty() { figures } else { format!("<div class='plots'>{figures}</div>") }
}

fn plot_of(chart: &Chart) -> Plot {
    let mut curves = Vec::new();
    for trace in &chart.traces {
        let marks = if trace.is_scattered { Marks::Alone } else { Marks::None };
        curves.push(Curve::numbered(curves.len(), trace.label.clone(), trace.points.clone()).with_marks(marks));
    }
    Plot {
        x_label: chart.x_label.clone(),
        y_label: chart.y_label.clone(),
        logarithmic: chart.is_logarithmic,
        curves,
        ..Plot::default()
    }
}
