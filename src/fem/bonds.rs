//! Which entries of a vector a solver finds, and how the others follow.

use std::ops::Range;

use crate::linalg::Ties;

/// The free entries come first, then the tied, and then the fixed.
#[derive(Clone, Copy)]
pub(crate) struct Bonds<'a> {
    pub ties: &'a Ties,
    /// For each tied entry.
    pub offsets: &'a [f64],
    /// Of the whole vector.
    pub length: usize,
}

impl Bonds<'_> {
    /// The entries that are solved for.
    pub fn free(self) -> Range<usize> {
        0..self.ties.free
    }

    /// The free entries and the tied: all that a solve finds.
    pub fn unfixed(self) -> Range<usize> {
        0..self.ties.entries().end
    }

    /// The entries that are given.
    pub fn fixed(self) -> Range<usize> {
        self.ties.entries().end..self.length
    }

    /// Makes the tied entries of `u` follow their leaders.
    pub fn tie(self, u: &mut [f64]) {
        u[self.ties.entries()].copy_from_slice(self.offsets);
        self.ties.spread(u);
    }

    /// Gives the tied entries of a `correction` the offsets with which `start` plus it obeys the ties.
    pub fn store_offsets(self, start: &[f64], correction: &mut [f64]) {
        for (dof, offset) in self.ties.entries().zip(self.offsets) {
            correction[dof] = offset - start[dof];
        }
        self.ties.add_followed(1.0, start, correction);
    }

    pub fn copy_free(self, source: &[f64], target: &mut [f64]) {
        target[self.free()].copy_from_slice(&source[self.free()]);
    }
}
