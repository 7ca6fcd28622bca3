//! The lengths of the steps, and the error against the work of each round.

use crate::accuracy::Round;
use crate::linalg::spread_sample;
use crate::output::plot::{BLACK, Curve, Marks, Plot};
use crate::time::TimeGrid;

/// A plot has fewer pixels across.
const MOST_DRAWN_STEPS: usize = 500;
/// Steps whose lengths differ by more than this factor are drawn on logarithmic axes.
const WIDE_RANGE: f64 = 30.0;

pub(super) fn step_lengths(grid: &TimeGrid) -> Plot {
    let steps = spread_sample(grid.steps(), MOST_DRAWN_STEPS, 0).into_iter().map(|earlier| earlier + 1);
    let points: Vec<[f64; 2]> = steps.map(|n| [grid.time(n), grid.step(n)]).collect();
    let longest = grid.longest_step_up_to(grid.steps());
    let logarithmic = points.iter().any(|&[_, length]| WIDE_RANGE * length < longest);
    let marks = if logarithmic { Marks::OnLine } else { Marks::None };
    let curves = vec![Curve::numbered(0, String::new(), points).with_marks(marks)];
    Plot { x_label: "t".into(), y_label: "length of the step".into(), logarithmic, curves, ..Plot::default() }
}

pub(super) fn error_against_work(rounds: &[Round], asked: f64) -> Plot {
    let is_steady = rounds.iter().all(|round| round.steps == 0);
    let curve = |number: usize, label: &str, error: &dyn Fn(&Round) -> f64| {
        let point = |round: &Round| [round.unknowns as f64 * round.steps.max(1) as f64, error(round)];
        Curve::numbered(number, label.into(), rounds.iter().map(point).collect()).with_marks(Marks::OnLine)
    };
    let mut curves = vec![curve(0, "error", &|round| round.reached)];
    if !is_steady {
        curves.push(curve(1, "mesh", &|round| round.space));
        curves.push(curve(2, "steps", &|round| round.time));
    }
    curves.push(Curve { dashed: true, ..curve(BLACK, "asked", &|_| asked) });
    let x_label = if is_steady { "unknowns" } else { "unknowns × steps" };
    Plot {
        x_label: x_label.into(),
        y_label: "error over its scale".into(),
        logarithmic: true,
        curves,
        ..Plot::default()
    }
}
