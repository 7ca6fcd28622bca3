//! LU for the small dense systems of one cell or one low-rank core, where a general routine's overhead would dominate.

use super::{add_scaled, dot, largest};

#[derive(Clone, Debug, Default)]
pub(crate) struct DenseLu {
    rows: Vec<f64>,
    swaps: Vec<usize>,
    row_scales: Vec<f64>,
}

impl DenseLu {
    /// Factors a square matrix, given by rows, with each row scaled to 1 first. `None` if a pivot is zero.
    pub fn new(size: usize, mut rows: Vec<f64>) -> Option<Self> {
        let mut row_scales = Vec::with_capacity(size);
        for row in rows.chunks_exact_mut(size.max(1)) {
            let scale = 1.0 / largest(row);
            row.iter_mut().for_each(|entry| *entry *= scale);
            row_scales.push(scale);
        }
        let mut swaps = Vec::with_capacity(size);
        for k in 0..size {
            let best = (k..size).max_by(|&a, &b| rows[a * size + k].abs().total_cmp(&rows[b * size + k].abs()))?;
            (0..size).for_each(|column| rows.swap(k * size + column, best * size + column));
            swaps.push(best);
            let (pivot_row, below) = rows[k * size..].split_at_mut(size);
            if !pivot_row[k].is_normal() {
                return None;
            }
            for row in below.chunks_exact_mut(size) {
                row[k] /= pivot_row[k];
                let multiplier = row[k];
                add_scaled(&mut row[k + 1..], -multiplier, &pivot_row[k + 1..]);
            }
        }
        Some(Self { rows, swaps, row_scales })
    }

    pub fn solve(&self, x: &mut [f64]) {
        let size = self.swaps.len();
        x.iter_mut().zip(&self.row_scales).for_each(|(entry, scale)| *entry *= scale);
        self.swaps.iter().enumerate().for_each(|(k, &other)| x.swap(k, other));
        for k in 1..size {
            x[k] -= dot(&self.rows[k * size..][..k], &x[..k]);
        }
        for k in (0..size).rev() {
            let row = &self.rows[k * size..][..size];
            x[k] = (x[k] - dot(&row[k + 1..], &x[k + 1..])) / row[k];
        }
    }
}
