//! Looks for a value beyond some level within a window, by branch and bound, and measures the peak that it finds.

use super::window::{Direction, Window};
use crate::expr::{Enclosure, Expr, Values, Var};

/// Enough to close in on a spot of 1e-12 of the window in two directions, with some wrong turns.
const MOST_HALVINGS: usize = 240;
/// A peak's top is found once no bound is higher than it by more than this share of its height.
const TOP_TOLERANCE: f64 = 0.2;
/// A peak's width is looked for from 2 to this power of the window on.
const NARROWEST: i32 = -42;
/// Shares of the way from a peak: the far point, and two before it that no period divides evenly.
const SHARES_OF_WAY: [f64; 3] = [1.0, 0.618, 0.271];

/// A formula, and how many more operations may be spent on it.
pub(super) struct Searcher<'a> {
    pub formula: &'a Expr,
    pub work_left: u64,
}

/// Upwards or downwards.
#[derive(Clone, Copy)]
pub(super) struct Sense {
    sign: f64,
}

impl Sense {
    pub const BOTH: [Self; 2] = [Self { sign: 1.0 }, Self { sign: -1.0 }];

    /// How far a range reaches in this sense.
    pub fn reach(self, range: Enclosure) -> f64 {
        (self.sign * range.low).max(self.sign * range.high)
    }
}

pub(super) struct Peak {
    pub at: Values,
    /// In the sense of the search.
    pub top: f64,
}

/// A part of the window that is still to be searched.
struct Candidate {
    window: Window,
    /// How far the formula may reach in it, in the sense of the search.
    bound: f64,
    /// Those that led to it.
    halvings: usize,
}

/// The index of the one with the highest bound. A condition leaves many bounds alike: going deep then finds a strip,
/// and going wide a spot, which going deep may only graze.
fn most_promising(candidates: &[Candidate], goes_deep: bool) -> Option<usize> {
    let compare = |a: &Candidate, b: &Candidate| {
        let by_depth = a.halvings.cmp(&b.halvings);
        a.bound.total_cmp(&b.bound).then(if goes_deep { by_depth } else { by_depth.reverse() })
    };
    (0..candidates.len()).max_by(|&a, &b| compare(&candidates[a], &candidates[b]))
}

impl Searcher<'_> {
    pub fn is_exhausted(&self) -> bool {
        self.work_left == 0
    }

    pub fn value(&mut self, at: &Values) -> f64 {
        self.work_left = self.work_left.saturating_sub(self.formula.size());
        self.formula.evaluate(at)
    }

    pub fn enclosure(&mut self, window: &Window) -> Enclosure {
        self.work_left = self.work_left.saturating_sub(self.formula.size());
        self.formula.enclosure(&window.hull())
    }

    /// About the farthest value in this sense, if any is found beyond the `level`.
    pub fn peak_beyond(&mut self, level: f64, sense: Sense, window: &Window) -> Option<Peak> {
        let whole = window.hull();
        let mut best: Option<Peak> = None;
        let mut candidates = vec![Candidate { window: *window, bound: f64::INFINITY, halvings: 0 }];
        for turn in 0..MOST_HALVINGS {
            let goes_deep = turn % 2 == 0;
            let Some(chosen) = most_promising(&candidates, goes_deep) else { break };
            let Candidate { window, bound, halvings } = candidates.remove(chosen);
            if best.as_ref().is_some_and(|peak| bound - peak.top <= TOP_TOLERANCE * (peak.top - level)) {
                break;
            }
            let Some(direction) = window.widest(&whole, self.formula.vars()) else { continue };
            for half in window.halves(direction) {
                let bound = sense.reach(self.enclosure(&half));
                if bound <= level {
                    continue;
                }
                let at = half.centre();
                let top = sense.sign * self.value(&at);
                let to_beat = best.as_ref().map_or(level, |peak| peak.top);
                if top.is_finite() && top > to_beat {
                    best = Some(Peak { at, top });
                }
                candidates.push(Candidate { window: half, bound, halvings: halvings + 1 });
            }
        }
        best
    }

    /// The share of the window, in this direction, over which the formula stays beyond the `level` around a peak.
    pub fn width(&mut self, peak: &Peak, level: f64, sense: Sense, window: &Window, direction: Direction) -> f64 {
        let across = window.across(direction);
        let mut width = 0.0;
        for side in [-1.0, 1.0] {
            // The greatest power of two at which it is still beyond, by bisection on the exponent.
            let mut inside = NARROWEST;
            let mut outside = 1;
            while outside - inside > 1 {
                let exponent = inside + (outside - inside) / 2;
                let mut moved = peak.at.clone();
                for var in [Var::X, Var::Y, Var::T] {
                    moved.set(var, peak.at.get(var) + side * f64::from(exponent).exp2() * across.get(var));
                }
                if self.stays_beyond(&peak.at, &moved, level, sense) {
                    inside = exponent;
                } else {
                    outside = exponent;
                }
            }
            width += (f64::from(inside) + 0.5).exp2();
        }
        width.min(1.0)
    }

    fn stays_beyond(&mut self, from: &Values, to: &Values, level: f64, sense: Sense) -> bool {
        for share in SHARES_OF_WAY {
            let mut at = from.clone();
            for var in [Var::X, Var::Y, Var::T] {
                at.set(var, from.get(var) + share * (to.get(var) - from.get(var)));
            }
            let is_beyond = sense.sign * self.value(&at) > level;
            if !is_beyond {
                return false;
            }
        }
        true
    }
}
