//! Steps that end at every switch of the data and at every time asked for, and that are halved where they must be.
//!
//! Halving leaves few different lengths, so that a factor serves many steps.

use serde::{Deserialize, Serialize};

use crate::expr::{Expr, Var, Vars};
use crate::problem::{Coefficient, Problem, TimeSettings};
use crate::time::TimeGrid;

/// The run whose results are given cuts each planned step into this many.
const FINAL_PARTS: usize = 4;
/// Fewer planned steps would show too little of how the error falls.
const FEWEST_STEPS: usize = 8;
/// A shorter step, as a share of the time at which it ends and of the whole run, is not halved.
const SHORTEST_STEP: f64 = 1e-9;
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

/// After this many lags, a jump at the start is one in the third derivative, which a scheme of second order bears.
const LAGS_IN_A_SUM: usize = 3;
/// Many lags have too many sums to end steps at all of them.
const MOST_SUMS_OF_LAGS: usize = 100;

/// How rough the solution may be where a step starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Onset {
    Smooth,
    /// The data bend there.
    Kink,
    /// The run starts, or the data jump.
    Jump,
}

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
    theta: f64,
}

#[derive(Clone, Copy)]
struct Milestone {
    time: f64,
    onset: Onset,
}

/// Where the data jump or bend in time, whatever the place. Of more than `most`, the bends go first.
fn switches_in_time(problem: &Problem, end: f64, most: usize) -> Vec<Milestone> {
    let mut known: Vec<Expr> = Vec::new();
    let mut found = Vec::new();
    for onset in [Onset::Jump, Onset::Kink] {
        let mut of_this_kind = Vec::new();
        for datum in problem.data() {
            let switches = if onset == Onset::Jump { datum.formula.jump_switches() } else { datum.formula.switches() };
            for switch in switches {
                if switch.vars() == Vars::of(&[Var::T]) && !known.contains(&switch) {
                    of_this_kind
                        .extend(switch.changes(Var::T, 0.0..end).into_iter().map(|time| Milestone { time, onset }));
                    known.push(switch);
                }
            }
        }
        of_this_kind.extend(
            multiples_of_lags(problem, end).into_iter().filter(|multiple| multiple.onset.max(Onset::Kink) == onset),
        );
        if found.len() + of_this_kind.len() <= most {
            found.extend(of_this_kind);
        }
    }
    found
}

/// The start comes back after each lag, one derivative smoother each time: at the sums of up to three lags. If `past`
/// does not end at `initial`, it comes back first as a jump.
fn multiples_of_lags(problem: &Problem, end: f64) -> Vec<Milestone> {
    let at_zero = |datum: &Coefficient| datum.expr().substitute(&[(Var::T, 0.0.into())]);
    let mut level = Vec::new();
    for (lag, unknown) in problem.delays() {
        let onset = if at_zero(&unknown.past) == at_zero(&unknown.initial) { Onset::Kink } else { Onset::Jump };
        level.push(Milestone { time: lag, onset });
    }

    let mut found: Vec<Milestone> = Vec::new();
    for _ in 0..LAGS_IN_A_SUM {
        level.retain(|milestone| milestone.time < end && found.iter().all(|known| known.time != milestone.time));
        level.sort_by(|a, b| a.time.total_cmp(&b.time).then(b.onset.cmp(&a.onset)));
        level.dedup_by_key(|milestone| milestone.time);
        if !found.is_empty() && found.len() + level.len() > MOST_SUMS_OF_LAGS {
            break;
        }
        found.extend(&level);
        let later = |Milestone { time, onset }: Milestone| {
            let onset = if onset == Onset::Jump { Onset::Kink } else { Onset::Smooth };
            problem.delays().map(move |(lag, _)| Milestone { time: time + lag, onset })
        };
        level = level.into_iter().flat_map(later).collect();
    }
    found
}

/// Where the data jump, rising; none if that is more often than `most`.
pub(super) fn jump_times(problem: &Problem, end: f64, most: usize) -> Vec<f64> {
    let jumps = switches_in_time(problem, end, most).into_iter().filter(|switch| switch.onset == Onset::Jump);
    let mut times: Vec<f64> = jumps.map(|switch| switch.time).collect();
    times.sort_by(f64::total_cmp);
    times
}

/// The start, the switches, the times asked for and the end, rising.
fn milestones(problem: &Problem, time: &TimeSettings, most_switches: usize) -> Vec<Milestone> {
    let end = time.grid.end();
    let asked = time.asked.iter().map(|asked| asked.time).filter(|&time| 0.0 < time && time < end);
    let mut milestones = vec![Milestone { time: 0.0, onset: Onset::Jump }];
    milestones.extend(asked.chain([end]).map(|time| Milestone { time, onset: Onset::Smooth }));
    let mut switches = switches_in_time(problem, end, most_switches);
    switches.sort_by(|a, b| a.time.total_cmp(&b.time));
    let mut further: Vec<Milestone> = Vec::new();
    for switch in switches {
        let is_at =
            |other: &&mut Milestone| (other.time - switch.time).abs() <= SHORTEST_STEP * switch.time + 1e-25 * end;
        let next = milestones.partition_point(|milestone| milestone.time < switch.time);
        let beside = milestones[next.saturating_sub(1)..].iter_mut().take(2);
        match beside.chain(further.last_mut()).find(is_at) {
            Some(same) => same.onset = same.onset.max(switch.onset),
            None => further.push(switch),
        }
    }
    milestones.extend(further);
    milestones.sort_by(|a, b| a.time.total_cmp(&b.time));
    milestones
}

impl StepPlan {
    /// Its final run has about the problem's own number of steps, and at most about `most_steps`.
    pub fn new(problem: &Problem, time: &TimeSettings, most_steps: usize) -> Self {
        let most_planned = most_steps / FINAL_PARTS;
        let count = time.grid.steps().div_ceil(FINAL_PARTS).min(most_planned / 4).max(FEWEST_STEPS).min(most_planned);
        let longest = time.grid.end() / count as f64;
        let mut steps = Vec::new();
        for &[start, end] in milestones(problem, time, most_planned / 2).array_windows() {
            let duration = end.time - start.time;
            let parts = (duration / longest * (1.0 - 1e-9)).ceil() as usize;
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
        let stretches: Vec<(usize, f64)> = (self.steps.chunk_by(|a, b| a.length == b.length && !a.ends_at_a_knot))
            .map(|alike| (alike.len(), alike[alike.len() - 1].end))
            .collect();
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
        self.limit_growth(|[first, second]| [second, first]);
        if self.reaches_across_switches() {
            self.steps.reverse();
            self.limit_growth(|halves| halves);
            self.steps.reverse();
        }
        self
    }

    /// Along the list as it stands. `last_first` puts a step's halves in the opposite of that order.
    fn limit_growth(&mut self, last_first: fn([PlannedStep; 2]) -> [PlannedStep; 2]) {
        let mut pending = std::mem::take(&mut self.steps);
        pending.reverse();
        while let Some(step) = pending.pop() {
            let is_too_long = self.steps.last().is_some_and(|before| step.length > MOST_GROWTH * before.length);
            if is_too_long && step.length > SHORTEST_STEP * step.end {
                pending.extend(last_first(step.halves()));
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
