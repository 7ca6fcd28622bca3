//! LU without pivoting, front by front, on faer's Cholesky analysis.
//!
//! L and Uᵀ then have the layout of a Cholesky factor, so the packed sweeps solve with them.

use super::combine::{Mode, combine};
use super::front::{Front, Update};
use super::sparse::Matrix;
use super::supernodes::{Supernodes, columns_of, parent_of, rows_below};
use super::vectors::{add_scaled, scale};

/// Pivots that are eliminated between two matrix products.
const PIVOTS_AT_ONCE: usize = 32;
/// Multiplications below which a matrix product does not repay its packing.
const LEAST_PRODUCT: usize = 30_000;

/// Factors the free rows and columns of `matrix`, in their own order, into L and Uᵀ. Its pattern must be symmetric. A
/// zero pivot leaves entries that are not finite, which the caller's trial solve finds. Returns the least pivot.
pub(super) fn factor(supernodes: &Supernodes, matrix: &Matrix, lower: &mut Vec<f64>, upper: &mut Vec<f64>) -> f64 {
    let mut least_pivot = f64::INFINITY;
    let size = supernodes.ncols();
    for triangle in [&mut *lower, &mut *upper] {
        triangle.clear();
        triangle.reserve_exact(supernodes.len_val());
    }
    let mut updates_for: Vec<Vec<Update>> = vec![Vec::new(); supernodes.n_supernodes()];
    let mut front = Front::new(supernodes);
    // The supernodes' columns follow each other, so this keeps pace with them.
    let mut matrix_rows = matrix.rows();

    for supernode in 0..supernodes.n_supernodes() {
        front.open(supernodes, supernode);
        for (own, row) in columns_of(supernodes, supernode).zip(&mut matrix_rows) {
            for (other, &value) in row.iter() {
                if (own..size).contains(&other) {
                    front.set(own, other, value);
                    front.set(other, own, matrix.get(other, own));
                }
            }
        }
        let Front { pivots, height, ref local, values: ref mut entries } = front;
        for update in std::mem::take(&mut updates_for[supernode]) {
            let rows = rows_below(supernodes, update.supernode);
            for (&column, values) in rows.iter().zip(update.values.chunks_exact(rows.len())) {
                let target = &mut entries[local[column as usize] * height..][..height];
                for (&row, value) in rows.iter().zip(values) {
                    target[local[row as usize]] += value;
                }
            }
        }

        eliminate(entries, height, pivots);

        for pivot in 0..pivots {
            // The pivot's row is a column of Uᵀ. Its column, with 1 on the diagonal, is one of L. What
            // they hold above the diagonal is never read.
            upper.extend(entries[pivot..].iter().step_by(height));
            least_pivot = least_pivot.min(entries[pivot * height + pivot]);
            entries[pivot * height + pivot] = 1.0;
            lower.extend_from_slice(&entries[pivot * height..][..height]);
        }
        if let Some(parent) = parent_of(supernodes, supernode) {
            let mut values = Vec::with_capacity((height - pivots).pow(2));
            for column in entries.chunks_exact(height).skip(pivots) {
                values.extend_from_slice(&column[pivots..]);
            }
            updates_for[parent].push(Update { supernode, values });
        }
    }
    least_pivot
}

/// Eliminates the first `pivots` unknowns of a square matrix that is stored by columns, and leaves the Schur complement
/// after them.
fn eliminate(front: &mut [f64], height: usize, pivots: usize) {
    for first in (0..pivots).step_by(PIVOTS_AT_ONCE) {
        let end = pivots.min(first + PIVOTS_AT_ONCE);
        let defers_trailing_block = (end - first) * (height - end).pow(2) > LEAST_PRODUCT;
        // Each column takes the updates of the pivots to its left, and a pivot's column is then divided by the pivot.
        for index in first..height {
            let (earlier, column) = front.split_at_mut(index * height);
            // A large block from row and column `end` on is left for one matrix product.
            let row_end = if defers_trailing_block && index >= end { end } else { height };
            for pivot in first..end.min(index) {
                let multipliers = &earlier[pivot * height..][pivot + 1..row_end];
                let factor = -column[pivot];
                add_scaled(&mut column[pivot + 1..row_end], factor, multipliers);
            }
            if index < end {
                let reciprocal = 1.0 / column[index];
                scale(&mut column[index + 1..height], reciprocal);
            }
        }
        if defers_trailing_block {
            update_trailing_block(front, height, first..end);
        }
    }
}

/// A₂₂ −= L₂₁·U₁₂, where 1 stands for these pivots and 2 for all that follows them.
fn update_trailing_block(front: &mut [f64], height: usize, pivots: std::ops::Range<usize>) {
    let end = pivots.end;
    let (earlier, later) = front.split_at_mut(end * height);
    let l21: Vec<&[f64]> = earlier.chunks_exact(height).skip(pivots.start).map(|column| &column[end..]).collect();
    let mut minus_u12 = Vec::with_capacity((height - end) * pivots.len());
    for column in later.chunks_exact(height) {
        minus_u12.extend(column[pivots.clone()].iter().map(|entry| -entry));
    }
    let mut a22: Vec<&mut [f64]> = later.chunks_exact_mut(height).map(|column| &mut column[end..]).collect();
    combine(&mut a22, &minus_u12, &l21, Mode::Add);
}
