//! A chart in characters, for a terminal.

use std::fmt;

use crate::format::short;
use crate::mesh::{Bounds, Point, between};
use crate::problem::{Chart, Trace};

/// In characters.
const COLUMNS: usize = 60;
const ROWS: usize = 9;
const LEFT_MARGIN: usize = 12;
/// For the value at each end of the horizontal axis.
const END_WIDTH: usize = 12;
/// For the first curve and the second, and for scattered rows.
const CURVE_MARKS: [char; 2] = ['*', '+'];
const ROW_MARK: char = '.';

/// To three digits, which is all that so few characters tell.
fn rounded(value: f64) -> String {
    short(format!("{value:.2e}").parse().unwrap_or(value))
}

impl Chart {
    fn scaled(&self, trace: &Trace) -> Vec<Point> {
        trace.points.iter().map(|&point| if self.is_logarithmic { point.map(f64::log10) } else { point }).collect()
    }

    /// One for each trace.
    fn marks(&self) -> Vec<char> {
        let mut marks = Vec::new();
        let mut curves = 0;
        for trace in &self.traces {
            if trace.is_scattered {
                marks.push(ROW_MARK);
            } else {
                marks.push(CURVE_MARKS[curves % CURVE_MARKS.len()]);
                curves += 1;
            }
        }
        marks
    }

    /// From the top row down.
    fn canvas(&self, bounds: Bounds) -> [[char; COLUMNS]; ROWS] {
        let mut canvas = [[' '; COLUMNS]; ROWS];
        for (trace, mark) in self.traces.iter().zip(self.marks()) {
            let mut points = self.scaled(trace);
            if !trace.is_scattered {
                points = joined(&points, bounds.width(0) / COLUMNS as f64);
            }
            for point in points {
                // A constant gives NaN, and so the lowest row.
                let [across, up] = [0, 1].map(|axis| (point[axis] - bounds.low[axis]) / bounds.width(axis));
                let column = ((across * (COLUMNS - 1) as f64).round() as usize).min(COLUMNS - 1);
                let height = ((up * (ROWS - 1) as f64).round() as usize).min(ROWS - 1);
                canvas[ROWS - 1 - height][column] = mark;
            }
        }
        canvas
    }
}

/// With more points between those that are farther apart than a column's `width`.
fn joined(points: &[Point], width: f64) -> Vec<Point> {
    let mut all = points.to_vec();
    for &[start, end] in points.array_windows() {
        let pieces = (((end[0] - start[0]) / width).ceil() as usize).min(COLUMNS);
        all.extend((1..pieces).map(|piece| between(start, end, piece as f64 / pieces as f64)));
    }
    all
}

impl fmt::Display for Chart {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bounds = Bounds::of(self.traces.iter().flat_map(|trace| self.scaled(trace)));
        let label = |value: f64| rounded(if self.is_logarithmic { 10_f64.powf(value) } else { value });
        write!(f, "{}", self.y_label)?;
        for (trace, mark) in self.traces.iter().zip(self.marks()).filter(|(trace, _)| !trace.label.is_empty()) {
            write!(f, "   {mark} {}", trace.label)?;
        }
        writeln!(f, "{}", if self.is_logarithmic { "   (logarithmic axes)" } else { "" })?;

        for (row, characters) in self.canvas(bounds).iter().enumerate() {
            let tick = match row {
                0 if bounds.width(1) > 0.0 => label(bounds.high[1]),
                _ if row == ROWS - 1 => label(bounds.low[1]),
                _ => String::new(),
            };
            writeln!(f, "{tick:>width$} |{}", String::from_iter(characters).trim_end(), width = LEFT_MARGIN - 2)?;
        }
        writeln!(f, "{:>LEFT_MARGIN$}{}", "+", "-".repeat(COLUMNS))?;
        let [left, right] = [bounds.low[0], bounds.high[0]].map(label);
        let between_ends = COLUMNS - 2 * END_WIDTH;
        write!(f, "{:LEFT_MARGIN$}{left:<END_WIDTH$}{:^between_ends$}{right:>END_WIDTH$}", "", self.x_label)
    }
}
