//! `[output] times`, and steps that end at them.

use super::names::Names;
use super::node::{Node, Value};
use crate::error::Result;
use crate::format::short;
use crate::time::TimeGrid;

/// Two times are one if they differ by this share of the later, as 0.3 and 3 × 0.1 do.
const ROUNDING: f64 = 1e-9;
/// A step that ends within this share of a time needs no moving.
const AT_STEP_END: f64 = 1e-3 * ROUNDING;
/// As a share of the run. It leaves room for shorter steps before it.
const EARLIEST: f64 = 1e-30;

/// A time at which results are wanted, and the step that ends there.
#[derive(Clone, Copy, Debug)]
pub(crate) struct AskedTime {
    pub time: f64,
    pub step: usize,
}

impl AskedTime {
    /// On a grid that has a step end at this time, but for rounding.
    pub fn on(grid: &TimeGrid, time: f64) -> Self {
        Self { time, step: grid.nearest_step(time) }
    }
}

/// Rising, and each once.
pub(super) fn read(node: &Node, names: &Names, end: f64) -> Result<Vec<f64>> {
    let items = match &node.value {
        Value::List(items) => &items[..],
        _ => std::slice::from_ref(node),
    };
    let mut times = Vec::new();
    for item in items {
        let time = names.number(item)?;
        if !(0.0..=end * (1.0 + ROUNDING)).contains(&time) {
            let cause = format!("the time {} lies outside the run, from 0 to {}", short(time), short(end));
            return Err(item.fail(cause).cure("remove it from `times`, or raise `end`"));
        }
        if 0.0 < time && time < EARLIEST * end {
            let cause = format!("the time {} is too near the start for a step to end there", short(time));
            return Err(item.fail(cause).cure("write 0 in `times` for the start"));
        }
        times.push(if time >= end * (1.0 - ROUNDING) { end } else { time.abs() });
    }
    times.sort_by(f64::total_cmp);
    times.dedup_by(|later, earlier| *later - *earlier <= ROUNDING * *later);
    Ok(times)
}

/// The steps that a problem asks for: tₙ = end·(n/steps)^grading, with `factor` times as many for a study.
pub(super) struct Spacing {
    pub end: f64,
    pub steps: usize,
    pub factor: f64,
    pub grading: f64,
    /// The scheme's θ, which says where in a step the equation is imposed.
    pub theta: f64,
}

impl Spacing {
    pub fn step_count(&self) -> f64 {
        (self.steps as f64 * self.factor).round().max(1.0)
    }

    /// Where one of the `times` falls within a step, the steps between each time and the next are spread anew. None
    /// gets longer.
    pub fn grid_through(&self, times: &[f64]) -> TimeGrid {
        let Self { end, grading, theta, .. } = *self;
        let plain = TimeGrid::graded(end, self.step_count() as usize, grading, theta);
        let is_at_a_step_end = |time: f64| (plain.time(plain.nearest_step(time)) - time).abs() <= AT_STEP_END * time;
        if times.iter().copied().all(is_at_a_step_end) {
            return plain;
        }

        let mut stops: Vec<f64> = times.iter().copied().filter(|&time| 0.0 < time && time < end).collect();
        stops.push(end);
        let mut stretches = Vec::new();
        // The share of the steps that lie before a time.
        let mut share_before = 0.0;
        for time in stops {
            let share = (time / end).powf(1.0 / grading);
            let unrefined = ((share - share_before) * self.steps as f64 * (1.0 - ROUNDING)).ceil();
            let count = (unrefined * self.factor).round().max(1.0) as usize;
            if grading == 1.0 {
                stretches.push((count, time));
            } else {
                for step in 1..count {
                    let share_of_step = share_before + (share - share_before) * step as f64 / count as f64;
                    stretches.push((1, end * share_of_step.powf(grading)));
                }
                stretches.push((1, time));
            }
            share_before = share;
        }
        TimeGrid::from_stretches(stretches.into_iter(), theta)
    }
}
