//! The entries of a system that belong to different fields, which may differ in their units by any factor.

use std::sync::Arc;

use super::sparse::Matrix;

/// A group's size is only rounding if it is below this share of what the others could make it.
const NOISE: f64 = 1e-10;

#[derive(Clone)]
pub(crate) struct Grouping {
    /// The group of each entry.
    pub of_entries: Arc<[u8]>,
    pub count: usize,
}

/// For each pair of groups, by rows: how far a unit of the second moves the first, within the first's own equations.
#[derive(Default)]
pub(crate) struct Influences {
    count: usize,
    between: Vec<f64>,
}

impl Grouping {
    /// For each of the first rows, Σⱼ |aᵢⱼ| over the columns of its own group; over all, if that is 0.
    pub(super) fn own_row_norms(&self, matrix: &Matrix, rows: usize) -> Vec<f64> {
        let mut norms = Vec::with_capacity(rows);
        for (row, &group) in matrix.rows().zip(&self.of_entries[..rows]) {
            let own = row.iter().filter(|&(column, _)| self.of_entries[column] == group);
            let norm: f64 = own.map(|(_, entry)| entry.abs()).sum();
            norms.push(if norm > 0.0 { norm } else { row.l1_norm() });
        }
        norms
    }

    /// The mean over a group's free rows of |the entries of another group| / |its own|.
    pub(super) fn influences(&self, matrix: &Matrix, free: usize) -> Influences {
        let count = self.count;
        let mut between = vec![0.0; count * count];
        let mut row_counts = vec![0.0_f64; count];
        let mut by_group = vec![0.0; count];
        for (row, &group) in matrix.rows().zip(&self.of_entries[..free]) {
            let group = usize::from(group);
            by_group.fill(0.0);
            for (column, entry) in row.iter() {
                by_group[usize::from(self.of_entries[column])] += entry.abs();
            }
            row_counts[group] += 1.0;
            if by_group[group] > 0.0 {
                for other in (0..count).filter(|&other| other != group) {
                    between[group * count + other] += by_group[other] / by_group[group];
                }
            }
        }
        for (of_group, rows) in between.chunks_exact_mut(count).zip(row_counts) {
            for influence in of_group {
                *influence /= rows.max(1.0);
            }
        }
        Influences { count, between }
    }
}

impl Influences {
    /// The size that each group's rounding goes by: its own, or what the others make of theirs. A field whose
    /// sources cancel is no larger than their rounding.
    pub fn levels(&self, peaks: &[f64]) -> Vec<f64> {
        let mut levels = peaks.to_vec();
        for _ in 0..self.count {
            let passed_on = Self::meaningful(peaks, &levels);
            for (group, influences) in self.between.chunks_exact(self.count).enumerate() {
                let induced: f64 = influences.iter().zip(&passed_on).map(|(influence, size)| influence * size).sum();
                if induced.is_finite() {
                    levels[group] = peaks[group].max(induced);
                }
            }
        }
        levels
    }

    /// Each group's own peak, unless that is noise beside its level.
    pub fn meaningful(peaks: &[f64], levels: &[f64]) -> Vec<f64> {
        peaks.iter().zip(levels).map(|(&peak, &level)| if peak < NOISE * level { level } else { peak }).collect()
    }
}
