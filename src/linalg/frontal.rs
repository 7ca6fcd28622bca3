//! LU without pivoting, front by front, on faer's Cholesky analysis.
//!
//! L and Uᵀ then have the layout of a Cholesky factor, so the packed sweeps solve with them. That is several times
//! faster than a solve with faer's pivoted LU, which remains for the matrices on which this is not stable.

use super::sweeps::{Symbolic, columns_of, parent_of, rows_below};
use super::{Matrix, Pattern, add_scaled, combine};

/// Pivots that are eliminated between two matrix products.
const PANEL: usize = 32;

/// Factors the leading block of `matrix` into `lower` and the transpose `upper`.
pub(super) fn factor(symbolic: &Symbolic, pattern: &Pattern, matrix: &Matrix, [lower, upper]: [&mut Vec<f64>; 2]) {
    let (size, values, starts) = (symbolic.ncols(), matrix.values(), pattern.arrays().0);
    // For each supernode, what its children's eliminations add to it.
    let mut updates: Vec<Vec<(usize, Vec<f64>)>> = vec![Vec::new(); symbolic.n_supernodes()];
    let (mut local, mut front) = (vec![0; size], Vec::new());
    for factor in [&mut *lower, &mut *upper] {
        factor.clear();
        factor.reserve_exact(symbolic.len_val());
    }
    for supernode in 0..updates.len() {
        let (columns, below) = (columns_of(symbolic, supernode), rows_below(symbolic, supernode));
        let (pivots, height) = (columns.len(), columns.len() + below.len());
        columns.clone().chain(below.iter().map(|&row| row as usize)).enumerate().for_each(|(at, row)| local[row] = at);
        front.clear();
        front.resize(height * height, 0.0);
        for pivot in columns {
            let entries = pattern.row(pivot).iter().zip(&values[starts[pivot] as usize..]);
            for (&other, &value) in entries.filter(|entry| (pivot..size).contains(&(*entry.0 as usize))) {
                front[local[other as usize] * height + local[pivot]] = value;
                front[local[pivot] * height + local[other as usize]] = values[pattern.position(other, pivot as u32)];
            }
        }
        for (child, update) in std::mem::take(&mut updates[supernode]) {
            let rows = rows_below(symbolic, child);
            for (&column, update) in rows.iter().zip(update.chunks_exact(rows.len())) {
                let target = &mut front[local[column as usize] * height..][..height];
                rows.iter().zip(update).for_each(|(&row, value)| target[local[row as usize]] += value);
            }
        }
        eliminate(&mut front, height, pivots);
        for pivot in 0..pivots {
            upper.extend(front[pivot..].iter().step_by(height));
            front[pivot * (height + 1)] = 1.0;
            lower.extend_from_slice(&front[pivot * height..][..height]);
        }
        if let Some(parent) = parent_of(symbolic, supernode) {
            let mut update = Vec::with_capacity(below.len() * below.len());
            front.chunks_exact(height).skip(pivots).for_each(|column| update.extend_from_slice(&column[pivots..]));
            updates[parent].push((supernode, update));
        }
    }
}

/// Eliminates the first `pivots` unknowns of a square matrix by columns, and leaves the Schur complement after them.
fn eliminate(front: &mut [f64], height: usize, pivots: usize) {
    for first in (0..pivots).step_by(PANEL) {
        let end = pivots.min(first + PANEL);
        let by_product = (end - first) * (height - end).pow(2) > 30_000;
        for index in first..height {
            let (done, column) = front.split_at_mut(index * height);
            let last_row = if by_product && index >= end { end } else { height };
            for pivot in first..end.min(index) {
                let factor = -column[pivot];
                add_scaled(&mut column[pivot + 1..last_row], factor, &done[pivot * height + pivot + 1..]);
            }
            if index < end {
                let reciprocal = 1.0 / column[index];
                column[index + 1..height].iter_mut().for_each(|entry| *entry *= reciprocal);
            }
        }
        if by_product {
            let (done, rest) = front.split_at_mut(end * height);
            let multipliers: Vec<&[f64]> = done.chunks_exact(height).skip(first).map(|column| &column[end..]).collect();
            let weights: Vec<f64> =
                rest.chunks_exact(height).flat_map(|column| &column[first..end]).map(|entry| -entry).collect();
            let mut columns: Vec<&mut [f64]> = rest.chunks_exact_mut(height).map(|column| &mut column[end..]).collect();
            combine(&mut columns, &weights, &multipliers, true);
        }
    }
}
