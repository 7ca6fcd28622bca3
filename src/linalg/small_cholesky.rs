//! Cholesky, front by front, with plain loops. Where most fronts are small, matrix products do not repay their packing.
//!
//! Only the lower triangle of each front is used.

use multiversion::multiversion;

use super::front::{Front, Update};
use super::sparse::Matrix;
use super::supernodes::{Supernodes, columns_of, parent_of, rows_below};

/// Columns of L that are subtracted in one pass over a later column.
const AT_ONCE: usize = 4;

/// Factors the free rows and columns of a symmetric `matrix`, and returns whether they are positive definite.
pub(super) fn factor(supernodes: &Supernodes, matrix: &Matrix, lower: &mut Vec<f64>) -> bool {
    let size = supernodes.ncols();
    lower.clear();
    lower.reserve_exact(supernodes.len_val());
    let mut updates_for: Vec<Vec<Update>> = vec![Vec::new(); supernodes.n_supernodes()];
    let mut front = Front::new(supernodes);
    let mut places = Vec::new();
    let mut matrix_rows = matrix.rows();

    for supernode in 0..supernodes.n_supernodes() {
        front.open(supernodes, supernode);
        for (own, row) in columns_of(supernodes, supernode).zip(&mut matrix_rows) {
            for (other, &value) in row.iter().filter(|(other, _)| (own..size).contains(other)) {
                front.set(other, own, value);
            }
        }
        let Front { pivots, height, ref local, values: ref mut entries } = front;
        for update in std::mem::take(&mut updates_for[supernode]) {
            places.clear();
            places.extend(rows_below(supernodes, update.supernode).iter().map(|&row| local[row as usize]));
            add_update(&update.values, &places, entries, height);
        }

        if !eliminate(entries, height, pivots) {
            return false;
        }
        lower.extend_from_slice(&entries[..pivots * height]);
        if let Some(parent) = parent_of(supernodes, supernode) {
            let below = height - pivots;
            let mut values = Vec::with_capacity(below * (below + 1) / 2);
            for column in pivots..height {
                values.extend_from_slice(&entries[column * height..][column..height]);
            }
            updates_for[parent].push(Update { supernode, values });
        }
    }
    true
}

/// The update's rows stand at these rising `places` of the front.
fn add_update(mut values: &[f64], places: &[usize], front: &mut [f64], height: usize) {
    for (index, &column) in places.iter().enumerate() {
        let (own, later) = values.split_at(places.len() - index);
        let target = &mut front[column * height..][..height];
        for (&row, value) in places[index..].iter().zip(own) {
            target[row] += value;
        }
        values = later;
    }
}

/// Makes the first `pivots` columns those of L, and the others the Schur complement. Returns whether each pivot was
/// positive.
#[multiversion(targets("x86_64+avx2+fma"))]
fn eliminate(front: &mut [f64], height: usize, pivots: usize) -> bool {
    for index in 0..height {
        let (earlier, rest) = front.split_at_mut(index * height);
        let column = &mut rest[index..height];
        let length = column.len();
        let of_l = |pivot: usize| &earlier[pivot * height + index..][..length];
        let finished = pivots.min(index);
        let in_groups = finished - finished % AT_ONCE;
        for first in (0..in_groups).step_by(AT_ONCE) {
            let [a, b, c, d] = [of_l(first), of_l(first + 1), of_l(first + 2), of_l(first + 3)];
            for row in 0..length {
                column[row] -= (a[0] * a[row] + b[0] * b[row]) + (c[0] * c[row] + d[0] * d[row]);
            }
        }
        for pivot in in_groups..finished {
            let a = of_l(pivot);
            for row in 0..length {
                column[row] -= a[0] * a[row];
            }
        }

        if index < pivots {
            if !(column[0] > 0.0 && column[0].is_finite()) {
                return false;
            }
            let reciprocal = 1.0 / column[0].sqrt();
            for entry in column {
                *entry *= reciprocal;
            }
        }
    }
    true
}
