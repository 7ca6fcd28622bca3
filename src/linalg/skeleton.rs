//! Low rank by a skeleton: a few of a matrix's own columns stand for all the others.

use super::vectors::{add_scaled, largest};

/// A smaller entry has lost digits to underflow, and is never a pivot.
const LEAST_PIVOT: f64 = 1e-300;

/// The pivots of Gaussian elimination with complete pivoting, stopped at a tolerance.
pub(crate) struct Skeleton {
    /// The row and the column of each pivot, in their order.
    pub rows: Vec<usize>,
    pub columns: Vec<usize>,
    /// All the other columns, rising.
    pub dependents: Vec<Dependent>,
}

/// Column `column` ≈ Σₖ weights[k]·(column k of the skeleton).
pub(crate) struct Dependent {
    pub column: usize,
    pub weights: Vec<f64>,
}

/// A column during the elimination.
struct OpenColumn<'a> {
    index: usize,
    /// Its residual after the pivots so far, and the largest magnitude in that.
    rest: &'a mut [f64],
    size: f64,
    /// The multiple of each pivot's own `rest` that was taken from it.
    multipliers: Vec<f64>,
}

impl Skeleton {
    /// `matrix` holds columns of `height` finite entries. What is left over is at most `tolerance` in every entry.
    pub fn new(mut matrix: Vec<f64>, height: usize, tolerance: f64) -> Self {
        let mut open = Vec::new();
        for (index, rest) in matrix.chunks_exact_mut(height.max(1)).enumerate() {
            open.push(OpenColumn { index, size: largest(rest), rest, multipliers: Vec::new() });
        }
        let mut rows = Vec::new();
        let mut pivots: Vec<OpenColumn> = Vec::new();
        while let Some(best) = (0..open.len()).max_by(|&a, &b| open[a].size.total_cmp(&open[b].size)) {
            let size = open[best].size;
            if size <= tolerance.max(LEAST_PIVOT) {
                break;
            }
            // The search fails only if the size is NaN.
            let Some(row) = open[best].rest.iter().position(|entry| entry.abs() == size) else { break };
            let pivot = open.remove(best);
            for column in &mut open {
                let multiplier = column.rest[row] / pivot.rest[row];
                add_scaled(column.rest, -multiplier, pivot.rest);
                column.rest[row] = 0.0;
                column.size = largest(column.rest);
                column.multipliers.push(multiplier);
            }
            rows.push(row);
            pivots.push(pivot);
        }

        // Back substitution turns multiples of the pivots' rests into multiples of their whole columns.
        let mut dependents = Vec::with_capacity(open.len());
        for column in open {
            let mut weights = column.multipliers;
            for (k, pivot) in pivots.iter().enumerate().rev() {
                let weight = weights[k];
                add_scaled(&mut weights[..k], -weight, &pivot.multipliers);
            }
            dependents.push(Dependent { column: column.index, weights });
        }
        Self { rows, columns: pivots.iter().map(|pivot| pivot.index).collect(), dependents }
    }
}
