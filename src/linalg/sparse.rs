//! Sparse matrices: sprs's compressed rows, on index arrays that all the matrices of a space share.

use std::sync::Arc;

use rayon::prelude::*;
use sprs::{CsMatBase, CsVecViewI};

type SharedRows<T> = CsMatBase<T, u32, Arc<[u32]>, Arc<[u32]>, Vec<T>>;

/// Rows of a pattern that one thread builds at a time.
const PATTERN_ROWS_PER_TASK: usize = 1024;

/// Where the entries of a matrix stand. Cloning shares it. It is square and symmetric, but for that of a block between
/// two spaces.
#[derive(Clone, Debug)]
pub(crate) struct Pattern {
    rows: SharedRows<()>,
}

impl Pattern {
    /// Couples all the members of each clique. `cliques` holds one after another, of `width` indices below `size`.
    pub fn of_cliques(size: usize, cliques: &[u32], width: usize) -> Self {
        Self::between([size, size], [cliques, cliques], width)
    }

    /// Couples the rows of each clique with the columns of the clique that has the same place in the second list.
    pub fn between([size, column_count]: [usize; 2], [of_rows, cliques]: [&[u32]; 2], width: usize) -> Self {
        let memberships = Memberships::new(size, of_rows, width);
        let rows_from = |first: usize| {
            let mut lengths = Vec::new();
            let mut columns = Vec::new();
            let mut row = Vec::new();
            for index in first..size.min(first + PATTERN_ROWS_PER_TASK) {
                row.clear();
                for &clique in memberships.of(index) {
                    row.extend(cliques[clique as usize * width..][..width].iter().copied());
                }
                row.sort_unstable();
                row.dedup();
                lengths.push(row.len() as u32);
                columns.extend_from_slice(&row);
            }
            (lengths, columns)
        };
        let (lengths, columns): (Vec<_>, Vec<_>) =
            (0..size).into_par_iter().step_by(PATTERN_ROWS_PER_TASK).map(rows_from).unzip();

        let mut starts = Vec::with_capacity(size + 1);
        let mut total = 0;
        starts.push(total);
        for length in lengths.iter().flatten() {
            total += length;
            starts.push(total);
        }
        let entries = vec![(); total as usize];
        Self { rows: SharedRows::new((size, column_count), starts.into(), columns.concat().into(), entries) }
    }

    /// From the columns of each row, in any order and any number of times.
    pub fn of_rows(mut rows: Vec<Vec<u32>>) -> Self {
        rows.par_iter_mut().with_min_len(PATTERN_ROWS_PER_TASK).for_each(|row| {
            row.sort_unstable();
            row.dedup();
        });
        let mut starts = vec![0];
        for row in &rows {
            starts.push(starts[starts.len() - 1] + row.len() as u32);
        }
        let columns = rows.concat();
        let entries = vec![(); columns.len()];
        Self { rows: SharedRows::new((rows.len(), rows.len()), starts.into(), columns.into(), entries) }
    }

    /// The same with these entries too, each a row and a column. They must keep it symmetric.
    pub fn with_entries(self, mut entries: Vec<[u32; 2]>) -> Self {
        if entries.is_empty() {
            return self;
        }
        entries.sort_unstable();
        let mut by_row = entries.chunk_by(|a, b| a[0] == b[0]).peekable();
        let mut starts = vec![0];
        let mut columns = Vec::with_capacity(self.rows.nnz() + entries.len());
        for row in 0..self.size() {
            match by_row.next_if(|of_row| of_row[0][0] as usize == row) {
                Some(of_row) => {
                    let mut merged: Vec<u32> = of_row.iter().map(|&[_, column]| column).collect();
                    merged.extend(self.row(row));
                    merged.sort_unstable();
                    merged.dedup();
                    columns.extend(merged);
                }
                None => columns.extend_from_slice(self.row(row)),
            }
            starts.push(columns.len() as u32);
        }
        let entries = vec![(); columns.len()];
        Self { rows: SharedRows::new(self.rows.shape(), starts.into(), columns.into(), entries) }
    }

    pub fn size(&self) -> usize {
        self.rows.rows()
    }

    /// The columns of a row's entries, rising.
    #[inline]
    pub fn row(&self, row: usize) -> &[u32] {
        &self.rows.indices()[self.rows.indptr().outer_inds_sz(row)]
    }

    /// Where an entry stands among a matrix's values, if the pattern has it.
    #[inline]
    pub fn position(&self, row: usize, column: usize) -> Option<usize> {
        self.rows.nnz_index(row, column).map(|index| index.0)
    }

    /// Checkpoints store this.
    pub(super) fn checksum(&self) -> u64 {
        xxhash_rust::xxh3::xxh3_64(bytemuck::cast_slice(self.rows.indices()))
    }
}

/// For each index, the cliques that hold it, by a counting sort.
struct Memberships {
    /// Where each index's list begins in `cliques`, and where the last ends.
    starts: Vec<u32>,
    cliques: Vec<u32>,
}

impl Memberships {
    fn new(size: usize, members: &[u32], width: usize) -> Self {
        let mut starts = vec![0_u32; size + 1];
        for &member in members {
            starts[member as usize + 1] += 1;
        }
        for index in 0..size {
            starts[index + 1] += starts[index];
        }
        let mut next = starts.clone();
        let mut cliques = vec![0_u32; members.len()];
        for (clique, members) in members.chunks_exact(width).enumerate() {
            for &member in members {
                cliques[next[member as usize] as usize] = clique as u32;
                next[member as usize] += 1;
            }
        }
        Self { starts, cliques }
    }

    fn of(&self, index: usize) -> &[u32] {
        &self.cliques[self.starts[index] as usize..self.starts[index + 1] as usize]
    }
}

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
        let (starts, columns, _) = pattern.rows.clone().into_raw_storage();
        let values = vec![0.0; columns.len()];
        Self {
            rows: SharedRows::new(pattern.rows.shape(), starts, columns, values),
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
            let [start, end] = [row, row + 1].map(|row| self.row_starts()[row] as usize);
            for entry in &mut self.values_mut()[start..end] {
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
        let [start, end] = [row, row + 1].map(|row| self.row_starts()[row] as usize);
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
