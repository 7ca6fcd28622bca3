//! The times at which steps must end: where the data switch, where a delay brings the start back, and those asked for.

use serde::{Deserialize, Serialize};

use crate::expr::{Expr, Var, Vars};
use crate::problem::{Coefficient, Problem, TimeSettings};

/// No step is made shorter than about this share of the time at which it ends. So times that are closer count as one.
pub(super) const SHORTEST_STEP: f64 = 1e-9;
/// So do times near t = 0 that are within this share of the whole run.
const SAME_AS_START: f64 = 1e-25;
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

#[derive(Clone, Copy)]
pub(super) struct Milestone {
    pub time: f64,
    /// Of the step that starts there.
    pub onset: Onset,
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
                    for time in switch.changes(Var::T, 0.0..end) {
                        of_this_kind.push(Milestone { time, onset });
                    }
                    known.push(switch);
                }
            }
        }
        for multiple in multiples_of_lags(problem, end) {
            // The smooth ones go with the bends.
            if multiple.onset.max(Onset::Kink) == onset {
                of_this_kind.push(multiple);
            }
        }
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
    // The sums of one lag, then of two, and so on.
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

        let mut next_level = Vec::new();
        for milestone in level {
            let onset = if milestone.onset == Onset::Jump { Onset::Kink } else { Onset::Smooth };
            for (lag, _) in problem.delays() {
                next_level.push(Milestone { time: milestone.time + lag, onset });
            }
        }
        level = next_level;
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
pub(super) fn milestones(problem: &Problem, time: &TimeSettings, most_switches: usize) -> Vec<Milestone> {
    let end = time.grid.end();
    let asked = time.asked.iter().map(|asked| asked.time).filter(|&time| 0.0 < time && time < end);
    let mut milestones = vec![Milestone { time: 0.0, onset: Onset::Jump }];
    milestones.extend(asked.chain([end]).map(|time| Milestone { time, onset: Onset::Smooth }));
    let mut switches = switches_in_time(problem, end, most_switches);
    switches.sort_by(|a, b| a.time.total_cmp(&b.time));
    let mut further: Vec<Milestone> = Vec::new();
    for switch in switches {
        // A switch that falls on a milestone beside it, or on the switch before it, only makes that one rougher.
        let tolerance = SHORTEST_STEP * switch.time + SAME_AS_START * end;
        let next = milestones.partition_point(|milestone| milestone.time < switch.time);
        let beside = milestones[next.saturating_sub(1)..].iter_mut().take(2);
        let mut candidates = beside.chain(further.last_mut());
        match candidates.find(|other| (other.time - switch.time).abs() <= tolerance) {
            Some(same) => same.onset = same.onset.max(switch.onset),
            None => further.push(switch),
        }
    }
    milestones.extend(further);
    milestones.sort_by(|a, b| a.time.total_cmp(&b.time));
    milestones
}
