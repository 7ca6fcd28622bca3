//! Signs that a table's argument and its value have changed places.

use crate::text::{Columns, without_unit};
use crate::warning::SwapEvidence;

/// First words of a heading. Only `t` must be in lower case, since T is a temperature.
const TIMES: [&str; 9] = ["time", "lag", "zeit", "temps", "tiempo", "tempo", "elapsed", "seconds", "时间"];
/// Fewer rows are in order, or evenly spaced, by chance.
const LEAST_FOR_ORDER: usize = 4;
const LEAST_FOR_SPACING: usize = 6;
/// Successive steps count as equal within this share, which allows for rounded numbers.
const EQUAL_STEPS: f64 = 0.02;

/// How regularly a column was sampled, from least to most.
#[derive(PartialEq, PartialOrd)]
enum Regularity {
    Irregular,
    Geometric,
    Even,
}

/// Columns that the user has chosen are doubted only for their headings.
pub(super) fn evidence(headings: &[String; 2], numbers: &Columns, are_chosen: bool) -> Option<SwapEvidence> {
    let [argument, value] = headings;
    if is_time(argument) {
        return None;
    }
    if is_time(value) {
        return Some(SwapEvidence::Heading(value.clone()));
    }
    if are_chosen || numbers.width != 2 || numbers.len() < LEAST_FOR_ORDER {
        return None;
    }
    let [first, second]: [Vec<f64>; 2] = [0, 1].map(|column| numbers.rows().map(|row| row[column]).collect());
    if !second.is_sorted_by(|a, b| a < b) {
        return None;
    }
    if !first.is_sorted_by(|a, b| a < b) && !first.is_sorted_by(|a, b| a > b) {
        return Some(SwapEvidence::Order);
    }
    if numbers.len() >= LEAST_FOR_SPACING && regularity(&second) > regularity(&first) {
        return Some(SwapEvidence::Spacing);
    }
    None
}

fn is_time(heading: &str) -> bool {
    let first_word = without_unit(heading).split(|c: char| !c.is_alphabetic()).next().unwrap_or_default();
    first_word == "t" || TIMES.contains(&first_word.to_lowercase().as_str())
}

fn regularity(column: &[f64]) -> Regularity {
    let has_equal_steps = |values: &[f64]| {
        let mean = (values[values.len() - 1] - values[0]) / (values.len() - 1) as f64;
        values.array_windows().all(|[a, b]| (b - a - mean).abs() <= EQUAL_STEPS * mean.abs())
    };
    // Times that are spaced by their logarithms often start with 0.
    let logarithms: Vec<f64> = column.iter().filter(|&&value| value != 0.0).map(|value| value.ln()).collect();
    if has_equal_steps(column) {
        Regularity::Even
    } else if has_equal_steps(&logarithms) {
        Regularity::Geometric
    } else {
        Regularity::Irregular
    }
}
