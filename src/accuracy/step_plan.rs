//! Steps that end at every switch of the data and at every time asked for, and that are halved where they must be.
//!
//! Halving leaves few different lengths, so that a factor serves many steps.

use serde::{Deserialize, Serialize};

use super::milestones::{Onset, SHORTEST_STEP, milestones};
use crate::problem::{Problem, TimeSettings};
use crate::time::TimeGrid;

/// The run whose results are given cuts each planned step into this many.
const FINAL_PARTS: usize = 4;
/// Fewer planned steps would show too little of how the error falls.
const FEWEST_STEPS: usize = 8;
/// The first plan takes at most one in this many of the steps that are allowed, so that it can be refined.
const ROOM_TO_REFINE: usize = 4;
/// A stretch that is longer than some whole steps by only this share is so by rounding, and gets no further step.
const ROUNDING: f64 = 1e-9;
/// Near t = 0, where `SHORTEST_STEP` is no limit, a step of this share of the whole run is not halved.
const SMALLEST_SHARE: f64 = 1e-40;
/// A step is at most this many times its neighbour. BDF2 is stable up to 1 + √2.
const MOST_GROWTH: f64 = 2.2;
/// A new length of step costs a factor and some iterations, which is as much as about fifteen steps. Each planned step
/// is taken seven times over the runs of a round. These are the most that are sooner halved.
const FEW_BETWEEN_SHORTER: usize = 8;
const FEW_WHILE_GROWING: usize = 4;
/// Crank–Nicolson damps a mode only in steps near that mode's own time. With m steps for each doubling of the time
/// since a jump, every mode keeps about exp(−7m) of itself.
const STEPS_PER_DOUBLING: f64 = 3.0;
/// Such steps start this much shorter than the first one was.
const DAMPING_DEPTH: f64 = 1e-4;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct PlannedStep {
    pub start: f64,
    pub end: f64,
    /// Steps that were made alike have it alike to the last bit.
    pub length: f64,
    pub onset: Onset,
    /// Whether its end is a switch or a time that was asked for, which must stay exactly where it is.
    ends_at_a_knot: bool,
}

impl PlannedStep {
    fn halves(self) -> [Self; 2] {
        let length = self.length / 2.0;
        let middle = self.start.midpoint(self.end);
        [
            Self { end: middle, length, ends_at_a_knot: false, ..self },
            Self { start: middle, length, onset: Onset::Smooth, ..self },
        ]
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct StepPlan {
    pub steps: Vec<PlannedStep>,
    /// That of the scheme, which takes its data at this share of each step.
    theta: f64,
}

/// How a list of steps runs through time.
#[derive(Clone, Copy)]
enum StepOrder {
    Forward,
    Backward,
}

impl StepPlan {
    /// Its final run has about the problem's own number of steps, and at most about `most_steps`.
    pub fn new(problem: &Problem, time: &TimeSettings, most_steps: usize) -> Self {
        let most_planned = most_steps / FINAL_PARTS;
        let wanted = time.grid.steps().div_ceil(FINAL_PARTS).min(most_planned / ROOM_TO_REFINE);
        let count = wanted.max(FEWEST_STEPS).min(most_planned);
        let longest = time.grid.end() / count as f64;
        let mut steps = Vec::new();
        for &[start, end] in milestones(problem, time, most_planned / 2).array_windows() {
            let duration = end.time - start.time;
            let parts = (duration / longest * (1.0 - ROUNDING)).ceil() as usize;
            let length = duration / parts as f64;
            let time_after = |part: usize| if part == parts { end.time } else { start.time + part as f64 * length };
            for part in 1..=parts {
                steps.push(PlannedStep {
                    start: time_after(part - 1),
                    end: time_after(part),
                    length,
                    onset: if part == 1 { start.onset } else { Onset::Smooth },
                    ends_at_a_knot: part == parts,
                });
            }
        }
        Self { steps, theta: time.grid.theta() }.balanced()
    }

    fn end(&self) -> f64 {
        self.steps.last().map_or(0.0, |step| step.end)
    }

    /// Whether a stored one can be that of this problem.
    pub fn fits(&self, time: &TimeSettings) -> bool {
        let joins = self.steps.is_sorted_by(|a, b| a.end == b.start);
        let rises = self.steps.iter().all(|step| 0.0 <= step.start && step.start < step.end);
        joins && rises && self.end() == time.grid.end() && self.theta == time.grid.theta()
    }

    /// When the run starts or its data jump.
    pub fn onsets(&self) -> Vec<f64> {
        self.steps.iter().filter(|step| step.onset == Onset::Jump).map(|step| step.start).collect()
    }

    pub fn grid(&self) -> TimeGrid {
        let mut stretches = Vec::new();
        for alike in self.steps.chunk_by(|a, b| a.length == b.length && !a.ends_at_a_knot) {
            stretches.push((alike.len(), alike[alike.len() - 1].end));
        }
        let after_jumps: Vec<usize> =
            (1..=self.steps.len()).filter(|n| self.steps[n - 1].onset == Onset::Jump).collect();
        TimeGrid::from_stretches(stretches.into_iter(), self.theta).ending_at_switches().restarting_at(&after_jumps)
    }

    fn can_halve(&self, step: &PlannedStep) -> bool {
        step.length > SHORTEST_STEP * step.end + SMALLEST_SHARE * self.end()
    }

    /// Halves each step until its error is at most 1. Halving divides that of a smooth step by `smooth_fall`.
    pub fn refined(&self, errors: &[f64], smooth_fall: f64) -> Self {
        let mut steps = Vec::new();
        let mut pending: Vec<(PlannedStep, f64)> =
            self.steps.iter().copied().zip(errors.iter().copied()).rev().collect();
        while let Some((step, error)) = pending.pop() {
            if error <= 1.0 || !self.can_halve(&step) {
                steps.push(step);
                continue;
            }
            let [first, second] = step.halves();
            let first_fall = match step.onset {
                Onset::Smooth => smooth_fall,
                Onset::Kink => 4.0,
                Onset::Jump => 2.0,
            };
            // Most of a rough step's error is in its first half.
            let second_fall = if step.onset == Onset::Smooth { smooth_fall } else { 4.0 * smooth_fall };
            pending.extend([(second, error / second_fall), (first, error / first_fall)]);
        }
        Self { steps, theta: self.theta }.balanced().evened()
    }

    /// With steps that grow slowly from far shorter ones after each jump, for a scheme that rings.
    pub fn damped(&self) -> Self {
        let mut steps = Vec::new();
        let mut onset = 0.0;
        let mut shortest = 0.0;
        for step in &self.steps {
            if step.onset == Onset::Jump {
                onset = step.start;
                shortest = DAMPING_DEPTH * step.length;
            }
            let mut pending = vec![*step];
            while let Some(part) = pending.pop() {
                let allowed = ((part.start - onset) / STEPS_PER_DOUBLING).max(shortest);
                // Those that are just right may differ from it by rounding.
                if part.length > 1.01 * allowed && self.can_halve(&part) {
                    pending.extend(part.halves().into_iter().rev());
                } else {
                    steps.push(part);
                }
            }
        }
        Self { steps, theta: self.theta }.balanced()
    }

    /// The first step after a jump is quartered, so that its error of first order falls as fast as that of the others.
    /// So is the last one before it, where the scheme reaches across: L2-1σ is off by τ²ₙ₋₁/τₙ there, which would not
    /// fall at all.
    pub fn halved(&self) -> Self {
        let mut steps = Vec::with_capacity(2 * self.steps.len());
        for (index, step) in self.steps.iter().enumerate() {
            let [first, second] = step.halves();
            if step.onset == Onset::Jump {
                steps.extend(first.halves());
            } else {
                steps.push(first);
            }
            let ends_at_jump = self.steps.get(index + 1).is_some_and(|next| next.onset == Onset::Jump);
            if ends_at_jump && self.reaches_across_switches() {
                steps.extend(second.halves());
            } else {
                steps.push(second);
            }
        }
        Self { steps, theta: self.theta }
    }

    /// The number of steps once they are halved twice.
    pub fn final_count(&self) -> usize {
        let after_jumps = self.onsets().len();
        let before_jumps = if self.reaches_across_switches() { after_jumps.saturating_sub(1) } else { 0 };
        FINAL_PARTS * self.steps.len() + (FINAL_PARTS - 1) * (after_jumps + before_jumps)
    }

    /// A scheme that takes its data within the steps does.
    fn reaches_across_switches(&self) -> bool {
        self.theta < 1.0
    }

    /// With no step much longer than the one before; nor than the one after, if the scheme reaches across switches.
    fn balanced(mut self) -> Self {
        self.limit_growth(StepOrder::Forward);
        if self.reaches_across_switches() {
            self.steps.reverse();
            self.limit_growth(StepOrder::Backward);
            self.steps.reverse();
        }
        self
    }

    /// Along the list as it stands, which runs in this `order`.
    fn limit_growth(&mut self, order: StepOrder) {
        let mut pending = std::mem::take(&mut self.steps);
        pending.reverse();
        while let Some(step) = pending.pop() {
            let is_too_long = self.steps.last().is_some_and(|before| step.length > MOST_GROWTH * before.length);
            if is_too_long && step.length > SHORTEST_STEP * step.end {
                let [first, second] = step.halves();
                // The one that is pushed last comes next.
                match order {
                    StepOrder::Forward => pending.extend([second, first]),
                    StepOrder::Backward => pending.extend([first, second]),
                }
            } else {
                self.steps.push(step);
            }
        }
    }

    /// Halves the few steps of a length that would cost more in its factor than it saves: those between shorter ones,
    /// and while the steps grow, those of every other length.
    fn evened(self) -> Self {
        let runs: Vec<&[PlannedStep]> = self.steps.chunk_by(|a, b| a.length == b.length).collect();
        let mut steps: Vec<PlannedStep> = Vec::with_capacity(self.steps.len());
        for (index, &run) in runs.iter().enumerate() {
            let length = run[0].length;
            let follows_halves = steps.last().is_some_and(|before| 2.0 * before.length == length);
            let ratio_of_next = runs.get(index + 1).map_or(1.0, |next| next[0].length / length);
            let is_a_bump = ratio_of_next == 0.5 && run.len() <= FEW_BETWEEN_SHORTER;
            // BDF2 stands a fourfold step, if equal ones follow.
            let is_a_stair = ratio_of_next == 2.0 && run.len() <= FEW_WHILE_GROWING && !self.reaches_across_switches();
            if follows_halves && (is_a_bump || is_a_stair) && run.iter().all(|step| self.can_halve(step)) {
                steps.extend(run.iter().flat_map(|step| step.halves()));
            } else {
                steps.extend(run);
            }
        }
        Self { steps, ..self }
    }
}
