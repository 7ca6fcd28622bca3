//! The entries of a system that belong to different fields, which may differ in their units by any factor.

use std::sync::Arc;

use super::sampling::noise;
use super::sparse::Matrix;

/// A group's size is only rounding if it is below this share of what the others could make it.
const NOISE: f64 = 1e-10;

#[derive(Clone)]
pub(crate) struct Grouping {
    /// The group of each entry.
    pub of_entries: Arc<[u8]>,
    /// Of groups.
    pub count: usize,
}

/// For each pair of groups, by rows: how far a unit of the second moves the first.
#[derive(Default)]
pub(crate) struct Influences {
    /// Of groups.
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

    /// Disturbs each group in turn, as the equations of the others see it, and has `solve` tell what moves.
    pub(super) fn influences(&self, matrix: &Matrix, free: usize, mut solve: impl FnMut(&mut [f64])) -> Influences {
        let count = self.count;
        let mut responses = vec![vec![0.0; free]; count];
        for (index, row) in matrix.rows().take(free).enumerate() {
            for (column, entry) in row.iter() {
                if self.of_entries[column] != self.of_entries[index] {
                    // Rounding may be smooth or rough.
                    let disturbance = 0.5 + noise(column);
                    responses[usize::from(self.of_entries[column])][index] += entry * disturbance;
                }
            }
        }

        let mut between = vec![0.0_f64; count * count];
        for (disturbed, response) in responses.iter_mut().enumerate() {
            solve(response);
            for (change, &group) in response.iter().zip(self.of_entries.iter()) {
                let influence = &mut between[usize::from(group) * count + disturbed];
                *influence = influence.max(change.abs());
            }
            between[disturbed * count + disturbed] = 0.0;
        }
        Influences { count, between }
    }
}

impl Influences {
    /// The size that each group's rounding goes by: its own, or what the others make of theirs. A field whose
    /// sources cancel is no larger than their rounding.
    pub fn levels(&self, peaks: &[f64]) -> Vec<f64> {
        let mut levels = peaks.to_vec();
        for (level, influences) in levels.iter_mut().zip(self.between.chunks_exact(self.count.max(1))) {
            let induced: f64 = influences.iter().zip(peaks).map(|(influence, peak)| influence * peak).sum();
            if induced.is_finite() {
                *level = level.max(induced);
            }
        }
        levels
    }

    /// Each group's own peak, unless that is noise beside its level.
    pub fn meaningful(peaks: &[f64], levels: &[f64]) -> Vec<f64> {
        let mut sizes = Vec::with_capacity(peaks.len());
        for (&peak, &level) in peaks.iter().zip(levels) {
            let is_noise = peak < NOISE * level;
            sizes.push(if is_noise { level } else { peak });
        }
        sizes
    }
}
