//! Small least-squares problems, by modified Gram–Schmidt.

use super::vectors::{add_scaled, dot, norm, scale};

/// A column of which less than this share is independent of the earlier ones gets the coefficient 0.
const DEPENDENT: f64 = 1e-13;

/// The x for which Σ xₖ·columnₖ is nearest to `target`.
pub(crate) fn least_squares(mut columns: Vec<Vec<f64>>, target: &[f64]) -> Vec<f64> {
    let count = columns.len();
    let sizes: Vec<f64> = columns.iter().map(|column| norm(column)).collect();
    // The target is reduced like one more column, which keeps the method stable. R's last column is then Qᵀ·target.
    columns.push(target.to_vec());
    let mut r = vec![vec![0.0; count + 1]; count];
    for k in 0..count {
        let (done, later) = columns.split_at_mut(k + 1);
        let length = norm(&done[k]);
        if length <= DEPENDENT * sizes[k] {
            continue;
        }
        r[k][k] = length;
        scale(&mut done[k], 1.0 / length);
        for (entry, column) in r[k][k + 1..].iter_mut().zip(later) {
            *entry = dot(&done[k], column);
            add_scaled(column, -*entry, &done[k]);
        }
    }

    let mut x = vec![0.0; count];
    for k in (0..count).rev().filter(|&k| r[k][k] > 0.0) {
        x[k] = (r[k][count] - dot(&r[k][k + 1..count], &x[k + 1..])) / r[k][k];
    }
    x
}
