//! Rules out the parts of a domain in which a formula varies too little to hide anything.

use std::ops::Range;

use super::cover::Cover;
use super::search::Searcher;
use super::window::{Direction, Window};
use crate::expr::{Hull, Values, Var};

/// The most blocks in all.
const MOST_BLOCKS: usize = 1 << 14;
/// A tile may reach over this many of them and still be ruled out.
const MOST_BLOCKS_ACROSS: usize = 3;

/// A direction of the lattice, and the variable that runs along it.
struct BlockAxis {
    direction: Direction,
    var: Var,
}

/// A lattice of equal blocks over the whole, with those marked in which the formula may vary by much.
pub(super) struct Blocks {
    whole: Window,
    /// One or two.
    axes: Vec<BlockAxis>,
    /// A power of two.
    per_side: usize,
    /// For each block, with the first axis running fastest.
    is_suspect: Vec<bool>,
}

impl Blocks {
    /// Over a tile that they rule out, the searcher's formula varies by no more than the `margin`.
    pub fn new(cover: &Cover, whole: Window, searcher: &mut Searcher, margin: f64) -> Self {
        let mut axes = vec![
            BlockAxis { direction: Direction::First, var: Var::X },
            BlockAxis { direction: Direction::Second, var: Var::Y },
            BlockAxis { direction: Direction::Time, var: Var::T },
        ];
        axes.retain(|axis| whole.across(axis.direction).get(axis.var) > 0.0);

        // A block is about as wide as two tiles.
        let tiles_across = (cover.len() as f64).powf(1.0 / cover.directions().len() as f64);
        let most_across = (MOST_BLOCKS as f64).powf(1.0 / axes.len().max(1) as f64);
        let wanted_across = (tiles_across / 2.0).min(most_across).max(1.0) as usize;
        let per_side = 1_usize << wanted_across.ilog2();

        let is_suspect = vec![false; per_side.pow(axes.len() as u32)];
        let mut blocks = Self { whole, axes, per_side, is_suspect };
        blocks.mark(searcher, margin / MOST_BLOCKS_ACROSS as f64, whole, per_side);
        blocks
    }

    /// The number of the block along an axis; 0 if there is no such axis.
    fn position(&self, axis: usize, at: &Values) -> usize {
        let Some(&BlockAxis { direction, var }) = self.axes.get(axis) else { return 0 };
        let from_middle = (at.get(var) - self.whole.centre().get(var)) / self.whole.across(direction).get(var);
        (((from_middle + 0.5) * self.per_side as f64) as usize).min(self.per_side - 1)
    }

    /// Those of the blocks that the hull reaches over.
    fn positions(&self, axis: usize, hull: &Hull) -> Range<usize> {
        self.position(axis, &hull.low)..self.position(axis, &hull.high) + 1
    }

    /// Marks the blocks that vary by more than is `tolerated`, within a square of `side` blocks across.
    fn mark(&mut self, searcher: &mut Searcher, tolerated: f64, window: Window, side: usize) {
        if !searcher.is_exhausted() && searcher.enclosure(&window).width() <= tolerated {
            return;
        }
        if side == 1 {
            let [first, second] = [0, 1].map(|axis| self.position(axis, &window.centre()));
            self.is_suspect[first + self.per_side * second] = true;
            return;
        }
        let mut parts = vec![window];
        for axis in &self.axes {
            parts = parts.iter().flat_map(|part| part.halves(axis.direction)).collect();
        }
        for part in parts {
            self.mark(searcher, tolerated, part, side / 2);
        }
    }

    /// Whether no tile can hide anything, where none spans more than this share of the whole.
    pub fn rule_out_all(&self, largest_share: f64) -> bool {
        let has_wide_tiles = largest_share * self.per_side as f64 > MOST_BLOCKS_ACROSS as f64;
        !has_wide_tiles && !self.is_suspect.contains(&true)
    }

    pub fn may_hide(&self, window: &Window) -> bool {
        let hull = window.hull();
        let firsts = self.positions(0, &hull);
        let seconds = self.positions(1, &hull);
        if firsts.len().max(seconds.len()) > MOST_BLOCKS_ACROSS {
            return true;
        }
        for second in seconds {
            for first in firsts.clone() {
                if self.is_suspect[first + self.per_side * second] {
                    return true;
                }
            }
        }
        false
    }
}
