//! Sparse matrices: values on a shared `Pattern`, and their products with vectors.

use std::ops::Range;

use sprs::CsVecViewI;

use super::pattern::{Pattern, SharedRows};

#[derive(Clone, Debug)]
pub(crate) struct Matrix {
    rows: SharedRows<f64>,
    /// Whether it is symmetric by the way it was made; rounding aside. An interface's terms count as symmetric, since
    /// `RowScales` makes them so or says that nothing can.
    pub symmetric: bool,
    /// Whoever changes the entries must keep this true.
    pub row_sums: RowSums,
    /// Whether its rows and its columns are numbered differently.
    pub is_between_spaces: bool,
}

/// The product of a matrix with ones, as it is without rounding.
///
/// Where that is known, a product is taken as sᵢ·xᵢ + Σⱼ aᵢⱼ·(xⱼ − xᵢ). A constant then gives exactly no diffusion, and
/// the rounding goes with the differences of x instead of with its level.
#[derive(Clone, Debug)]
pub(crate) enum RowSums {
    Unknown,
    Zero,
    Known(Vec<f64>),
}

/// One term of a sum of matrices.
#[derive(Clone, Copy)]
pub(crate) struct ScaledMatrix<'a> {
    pub scale: f64,
    pub matrix: &'a Matrix,
    /// For a block of a larger matrix, where each of its values goes among those; `NOWHERE` leaves one out.
    pub positions: Option<&'a [u32]>,
}

impl ScaledMatrix<'_> {
    pub const NOWHERE: u32 = u32::MAX;
}

impl Matrix {
    pub fn zeros(pattern: &Pattern) -> Self {
        Self {
            rows: pattern.filled_with_zeros(),
            symmetric: true,
            row_sums: RowSums::Unknown,
            is_between_spaces: false,
        }
    }

    pub fn of_diagonal(pattern: &Pattern, diagonal: &[f64]) -> Self {
        let mut matrix = Self::zeros(pattern);
        for (row, &entry) in diagonal.iter().enumerate() {
            matrix.add(row, row, entry);
        }
        matrix
    }

    pub fn scaled(&self, scale: f64) -> ScaledMatrix<'_> {
        ScaledMatrix { scale, matrix: self, positions: None }
    }

    pub fn size(&self) -> usize {
        self.rows.rows()
    }

    /// The entries, row after row.
    pub fn values(&self) -> &[f64] {
        self.rows.data()
    }

    pub fn values_mut(&mut self) -> &mut [f64] {
        self.rows.data_mut()
    }

    /// Becomes the zero matrix.
    pub fn clear(&mut self) {
        self.values_mut().fill(0.0);
        self.symmetric = true;
        self.row_sums = RowSums::Unknown;
    }

    /// Multiplies each of the first rows by its scale.
    pub(super) fn scale_rows(&mut self, scales: &[f64]) {
        for (row, &scale) in scales.iter().enumerate() {
            let positions = self.positions_of(row);
            for entry in &mut self.values_mut()[positions] {
                *entry *= scale;
            }
        }
        self.row_sums = RowSums::Unknown;
    }

    /// 0 outside the pattern.
    #[inline]
    pub fn get(&self, row: usize, column: usize) -> f64 {
        self.rows.get(row, column).copied().unwrap_or(0.0)
    }

    /// Adds to an entry. One outside the pattern is a fault in the caller, and panics.
    #[inline]
    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        *self.rows.get_mut(row, column).expect("the pattern has every entry that is assembled") += value;
    }

    /// The same for several entries of one row, each with its column.
    pub fn add_to_row(&mut self, row: usize, entries: impl Iterator<Item = (u32, f64)>) {
        let Range { start, end } = self.positions_of(row);
        for (column, value) in entries {
            let before = self.columns()[start..end].partition_point(|&other| other < column);
            debug_assert_eq!(self.columns()[start + before], column);
            self.rows.data_mut()[start + before] += value;
        }
    }

    /// Each row's columns and values.
    pub(super) fn rows(&self) -> impl Iterator<Item = CsVecViewI<'_, f64, u32>> {
        self.rows.outer_iterator()
    }

    /// Where each row begins among the values, and where the last ends.
    pub(super) fn row_starts(&self) -> &[u32] {
        self.rows.indptr().into_raw_storage()
    }

    /// Where a row's entries stand among the values.
    #[inline]
    fn positions_of(&self, row: usize) -> Range<usize> {
        let starts = self.row_starts();
        starts[row] as usize..starts[row + 1] as usize
    }

    /// The column of each value.
    pub(super) fn columns(&self) -> &[u32] {
        self.rows.indices()
    }

    pub fn diagonal(&self) -> Vec<f64> {
        self.rows.diag_iter().map(|entry| entry.copied().unwrap_or(0.0)).collect()
    }

    /// Σᵢ |aᵢᵢ|.
    pub fn diagonal_size(&self) -> f64 {
        self.rows.diag_iter().flatten().map(|entry| entry.abs()).sum()
    }

    /// Σⱼ |aᵢⱼ| for each row.
    pub fn row_norms(&self) -> Vec<f64> {
        self.rows().map(|row| row.l1_norm()).collect()
    }

    /// Σⱼ |aᵢⱼ|/divisorⱼ, within the leading block that has a divisor for each column.
    pub(super) fn block_row_norms_over(&self, divisors: &[f64]) -> Vec<f64> {
        let norm = |row: CsVecViewI<'_, f64, u32>| {
            row.iter().filter_map(|(column, entry)| Some(entry.abs() / divisors.get(column)?)).sum()
        };
        self.rows().take(divisors.len()).map(norm).collect()
    }

    /// matrix·x. `Sum` has the product for the steps.
    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; self.size()];
        sprs::prod::mul_acc_mat_vec_csr(self.rows.view(), x, &mut product[..]);
        product
    }

    /// target += scale·matrix·x, in as many rows as `target` has, from row `first` on.
    pub(super) fn add_product(&self, first: usize, scale: f64, x: &[f64], target: &mut [f64]) {
        if self.is_between_spaces {
            return self.add_product_between_spaces(first, scale, x, target);
        }
        match &self.row_sums {
            RowSums::Unknown => self.add_row_products(first, scale, x, target, |value, _| value),
            RowSums::Zero => self.add_row_products(first, scale, x, target, |value, own| value - own),
            RowSums::Known(sums) => {
                self.add_row_products(first, scale, x, target, |value, own| value - own);
                for ((entry, sum), own) in target.iter_mut().zip(&sums[first..]).zip(&x[first..]) {
                    *entry += scale * sum * own;
                }
            }
        }
    }

    /// A row has no entry of its own in `x`, so differences are taken from that of its first column.
    fn add_product_between_spaces(&self, first: usize, scale: f64, x: &[f64], target: &mut [f64]) {
        let starts = &self.row_starts()[first..=first + target.len()];
        for (row, (entry, &[start, end])) in (first..).zip(target.iter_mut().zip(starts.array_windows())) {
            let columns = &self.columns()[start as usize..end as usize];
            let values = &self.values()[start as usize..end as usize];
            let level = columns.first().map_or(0.0, |&column| x[column as usize]);
            let (level, mut sum) = match &self.row_sums {
                RowSums::Unknown => (0.0, 0.0),
                RowSums::Zero => (level, 0.0),
                RowSums::Known(sums) => (level, sums[row] * level),
            };
            for (&column, value) in columns.iter().zip(values) {
                sum += value * (x[column as usize] - level);
            }
            *entry += scale * sum;
        }
    }

    /// targetᵢ += scale·Σⱼ aᵢⱼ·operand(xⱼ, xᵢ).
    ///
    /// Every step spends much of its time here, and this is faster than sprs's product.
    #[inline(always)]
    fn add_row_products(
        &self,
        first: usize,
        scale: f64,
        x: &[f64],
        target: &mut [f64],
        operand: impl Fn(f64, f64) -> f64,
    ) {
        assert_eq!(x.len(), self.rows.cols());
        let starts = &self.row_starts()[first..=first + target.len()];
        let columns = self.columns();
        let values = self.values();
        for ((entry, bounds), &own) in target.iter_mut().zip(starts.windows(2)).zip(&x[first..]) {
            // SAFETY: sprs checked the structure, so `at` is an entry and its column is below `x.len()`.
            // Rows are so short that checked indexing slows this loop measurably.
            let term = |at: usize| unsafe {
                values.get_unchecked(at) * operand(*x.get_unchecked(*columns.get_unchecked(at) as usize), own)
            };
            let start = bounds[0] as usize;
            let end = bounds[1] as usize;
            // Most vertices of a triangle mesh have six neighbours, and a loop costs more than their seven terms.
            let sum = if end - start == 7 {
                (term(start) + term(start + 1))
                    + (term(start + 2) + term(start + 3))
                    + (term(start + 4) + term(start + 5) + term(start + 6))
            } else {
                // Four sums at once, since each addition to one must wait for the last.
                let mut sums = [0.0; 4];
                let mut at = start;
                while at + 4 <= end {
                    for (offset, sum) in sums.iter_mut().enumerate() {
                        *sum += term(at + offset);
                    }
                    at += 4;
                }
                (sums[0] + sums[1]) + (sums[2] + sums[3]) + (at..end).map(term).sum::<f64>()
            };
            *entry += scale * sum;
        }
    }
}
