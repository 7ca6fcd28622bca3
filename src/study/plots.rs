//! A study's errors against the size, on logarithmic axes.

use super::options::Vary;
use super::results::{Level, Series};
use super::tabulate::norm_name;
use crate::output::plot::{Curve, Marks, Plot, ReferenceSlope};

/// One plot of all norms for a single series, and else one plot for each norm.
pub(super) fn of(all_series: &[Series]) -> Vec<Plot> {
    let kind = if all_series.iter().any(Series::is_estimated) { "estimated error" } else { "error" };
    let mut norms = all_series.iter().map(Series::norms).max_by_key(Vec::len).unwrap_or_default();
    if norms.is_empty() {
        norms.push("l2".into());
    }
    let empty_plot = |y_label: String| Plot { y_label, logarithmic: true, ..Plot::default() };

    if let [series] = all_series {
        let mut plot = empty_plot(kind.into());
        for norm in &norms {
            add_curve(&mut plot, norm_name(norm), series, norm);
        }
        return vec![plot];
    }
    let mut plots = Vec::new();
    for norm in &norms {
        let mut plot = empty_plot(format!("{kind} in {}", norm_name(norm)));
        for series in all_series {
            add_curve(&mut plot, series.label(), series, norm);
        }
        plots.push(plot);
    }
    plots
}

fn add_curve(plot: &mut Plot, label: String, series: &Series, norm: &str) {
    let size = |level: &Level| if series.vary == Vary::Time { level.longest_step() } else { level.size(Vary::Space) };
    let point = |level: &Level| Some([size(level)?, *level.errors().get(norm)?]);
    plot.x_label = if series.vary == Vary::Time { "longest time step" } else { "h" }.into();
    let points = series.runs.iter().filter_map(point).collect();
    plot.curves.push(Curve::numbered(plot.curves.len(), label, points).with_marks(Marks::OnLine));

    // The last order, to the nearest half.
    let slope_between = |[coarse, fine]: &[Level; 2]| {
        Some(ReferenceSlope {
            slope: (2.0 * fine.order(norm)?).round() / 2.0,
            coarse: point(coarse)?,
            fine: point(fine)?,
        })
    };
    if let Some(new) = series.runs.array_windows().rev().find_map(slope_between)
        && new.slope > 0.0
    {
        // Of the curves with one slope, the lowest has room for the triangle.
        match plot.slopes.iter_mut().find(|known| known.slope == new.slope) {
            Some(known) if new.fine[1] < known.fine[1] => *known = new,
            Some(_) => {}
            None => plot.slopes.push(new),
        }
    }
}
