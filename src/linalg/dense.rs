//! LU for the small dense systems of one cell or one low-rank core, where a general routine's overhead would dominate.

use super::vectors::{add_scaled, dot, largest, multiply, scale};

/// P·D·A = L·U, where D scales the largest entry of each row to 1.
#[derive(Clone, Debug, Default)]
pub(crate) struct DenseLu {
    /// L below the diagonal and U from it on, by rows.
    factors: Vec<f64>,
    /// P: the row that was swapped with row k at step k.
    swaps: Vec<usize>,
    /// D.
    row_scales: Vec<f64>,
}

impl DenseLu {
    /// Factors a square matrix, given by rows. `None` if a pivot is zero.
    pub fn new(size: usize, mut rows: Vec<f64>) -> Option<Self> {
        let mut row_scales = Vec::with_capacity(size);
        for row in rows.chunks_exact_mut(size.max(1)) {
            let factor = 1.0 / largest(row);
            scale(row, factor);
            row_scales.push(factor);
        }
        let mut swaps = Vec::with_capacity(size);
        for k in 0..size {
            let magnitude = |row: usize| rows[row * size + k].abs();
            let best = (k..size).max_by(|&a, &b| magnitude(a).total_cmp(&magnitude(b)))?;
            for column in 0..size {
                rows.swap(k * size + column, best * size + column);
            }
            swaps.push(best);
            let (pivot_row, below) = rows[k * size..].split_at_mut(size);
            if !pivot_row[k].is_normal() {
                return None;
            }
            for row in below.chunks_exact_mut(size) {
                let multiplier = row[k] / pivot_row[k];
                row[k] = multiplier;
                add_scaled(&mut row[k + 1..], -multiplier, &pivot_row[k + 1..]);
            }
        }
        Some(Self { factors: rows, swaps, row_scales })
    }

    /// Turns a right side into the solution.
    pub fn solve(&self, x: &mut [f64]) {
        let size = self.swaps.len();
        multiply(x, &self.row_scales);
        for (k, &other) in self.swaps.iter().enumerate() {
            x.swap(k, other);
        }
        for k in 1..size {
            x[k] -= dot(&self.factors[k * size..][..k], &x[..k]);
        }
        for k in (0..size).rev() {
            let row = &self.factors[k * size..][..size];
            x[k] = (x[k] - dot(&row[k + 1..], &x[k + 1..])) / row[k];
        }
    }
}
