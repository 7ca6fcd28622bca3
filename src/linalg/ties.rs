//! Entries of a vector that follow others: x[tied] = factor·x[leader] + offset.
//!
//! A tied entry has no equation of its own. Its row is added to its leader's, since what leaves the one enters the
//! other. Its column is added there too, times the factor, and what stays in it acts on the offset as on a given value.

use std::ops::Range;
use std::sync::Arc;

use super::pattern::Pattern;
use super::sparse::{Matrix, RowSums};

/// What makes the matrices symmetric that count as such.
#[derive(Clone, Debug, Default)]
pub(crate) enum RowScales {
    #[default]
    Unneeded,
    /// Each free row is multiplied by the one of its part.
    ByPart(Vec<f64>),
    Impossible,
}

impl RowScales {
    /// Empty where rows stay as they are.
    pub(super) fn of_parts(&self) -> &[f64] {
        match self {
            Self::ByPart(scales) => scales,
            Self::Unneeded | Self::Impossible => &[],
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Ties {
    /// How many entries are free. The tied ones come next.
    pub free: usize,
    /// Of each tied entry. No leader is tied itself.
    pub leaders: Vec<u32>,
    pub factors: Vec<f64>,
    /// The leaders that have another equation in the place of their own, and so take no rows. Rising.
    pub replaced_rows: Vec<u32>,
    pub row_scales: RowScales,
    /// Of each free row, the part whose scale it takes.
    pub part_of_row: Arc<[u32]>,
}

/// x[tied] = factor·x[leader] + offset.
#[derive(Clone, Copy)]
pub(crate) struct TiedEntry {
    pub tied: usize,
    pub leader: usize,
    pub factor: f64,
}

impl Ties {
    pub fn is_empty(&self) -> bool {
        self.leaders.is_empty()
    }

    /// The tied ones.
    pub fn entries(&self) -> Range<usize> {
        self.free..self.free + self.leaders.len()
    }

    pub fn each(&self) -> impl Iterator<Item = TiedEntry> {
        (0..self.leaders.len()).map(|index| TiedEntry {
            tied: self.free + index,
            leader: self.leaders[index] as usize,
            factor: self.factors[index],
        })
    }

    /// Those whose rows are added to their leaders'.
    fn gathered(&self) -> impl Iterator<Item = TiedEntry> {
        self.each().filter(|entry| self.replaced_rows.binary_search(&(entry.leader as u32)).is_err())
    }

    /// The scale of each free row. `None` unless every part has one.
    pub(super) fn scales_of_rows(&self, of_parts: &[f64]) -> Option<Arc<[f64]>> {
        if of_parts.is_empty() || self.part_of_row.is_empty() {
            return None;
        }
        self.part_of_row.iter().map(|&part| of_parts.get(part as usize).copied()).collect()
    }

    /// Adds each tied row to its leader's.
    pub fn gather(&self, rows: &mut [f64]) {
        for TiedEntry { tied, leader, .. } in self.gathered() {
            rows[leader] += rows[tied];
        }
    }

    /// target[tied] += scale·factor·x[leader].
    pub fn add_followed(&self, scale: f64, x: &[f64], target: &mut [f64]) {
        for TiedEntry { tied, leader, factor } in self.each() {
            target[tied] += scale * factor * x[leader];
        }
    }

    /// Turns the offsets in the tied entries of `x` into their values.
    pub fn spread(&self, x: &mut [f64]) {
        for TiedEntry { tied, leader, factor } in self.each() {
            x[tied] += factor * x[leader];
        }
    }

    /// Afterwards the free rows act on offsets, and the others still on values.
    pub(super) fn condense(&self, pattern: &Pattern, matrix: &mut Matrix) {
        matrix.symmetric &= !matches!(self.row_scales, RowScales::Impossible);
        if self.is_empty() {
            return;
        }
        matrix.row_sums = RowSums::Unknown;
        let values = matrix.values_mut();
        // The pattern has every target whose source can be other than zero.
        let mut add = |[row, column]: [usize; 2], factor: f64, [source_row, source_column]: [usize; 2]| {
            if let Some(target) = pattern.position(row, column)
                && let Some(source) = pattern.position(source_row, source_column)
            {
                values[target] += factor * values[source];
            }
        };
        for TiedEntry { tied, leader, .. } in self.gathered() {
            for &column in pattern.row(tied) {
                add([leader, column as usize], 1.0, [tied, column as usize]);
            }
        }
        for TiedEntry { tied, leader, factor } in self.each() {
            // The pattern is symmetric, so a row lists the rows of its column.
            for &row in pattern.row(tied).iter().filter(|&&row| (row as usize) < self.free) {
                add([row as usize, leader], factor, [row as usize, tied]);
            }
        }
    }
}
