//! Sparse matrices on one shared pattern, and sums of vectors and products in one pass.

use std::sync::Arc;

use rayon::prelude::*;
use smallvec::SmallVec;
use sprs::CsMatBase;

use super::vectors::store_sum;

type Rows = CsMatBase<f64, u32, Arc<[u32]>, Arc<[u32]>, Vec<f64>>;

/// Where the entries of a square matrix stand, by rows with rising columns.
#[derive(Clone, Debug)]
pub(crate) struct Pattern {
    starts: Arc<[u32]>,
    columns: Arc<[u32]>,
}

impl Pattern {
    /// Couples all the members of each clique, of `width` indices below `size` each.
    pub fn of_cliques(size: usize, cliques: &[u32], width: usize) -> Self {
        let mut ends = vec![0_u32; size + 1];
        cliques.iter().for_each(|&member| ends[member as usize + 1] += 1);
        (0..size).for_each(|row| ends[row + 1] += ends[row]);
        let (mut next, mut cliques_of) = (ends.clone(), vec![0_u32; cliques.len()]);
        for (clique, members) in (0..).zip(cliques.chunks_exact(width)) {
            for &member in members {
                cliques_of[next[member as usize] as usize] = clique;
                next[member as usize] += 1;
            }
        }
        let rows_from = |first: usize| {
            let (mut lengths, mut columns, mut row) = (Vec::new(), Vec::new(), Vec::new());
            for bounds in ends[first..].windows(2).take(CHUNK) {
                row.clear();
                for &clique in &cliques_of[bounds[0] as usize..bounds[1] as usize] {
                    row.extend(cliques[clique as usize * width..][..width].iter().copied());
                }
                row.sort_unstable();
                row.dedup();
                lengths.push(row.len() as u32);
                columns.extend_from_slice(&row);
            }
            (lengths, columns)
        };
        let (lengths, columns): (Vec<_>, Vec<_>) = (0..size).into_par_iter().step_by(CHUNK).map(rows_from).unzip();
        let mut total = 0;
        let starts = [0].iter().chain(lengths.iter().flatten()).map(|length| {
            total += length;
            total
        });
        Self { starts: starts.collect(), columns: columns.concat().into() }
    }

    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn row(&self, row: usize) -> &[u32] {
        &self.columns[self.starts[row] as usize..self.starts[row + 1] as usize]
    }

    /// Where the entry stands among a matrix's values.
    pub fn position(&self, row: u32, column: u32) -> usize {
        self.starts[row as usize] as usize + self.row(row as usize).iter().filter(|&&other| other < column).count()
    }

    pub(super) fn checksum(&self) -> u64 {
        xxhash_rust::xxh3::xxh3_64(bytemuck::cast_slice(&self.columns))
    }

    pub(super) fn arrays(&self) -> (&[u32], &[u32]) {
        (&self.starts, &self.columns)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Matrix {
    rows: Rows,
    pub symmetric: bool,
}

/// Rows that one thread takes at a time; a few vectors of this length fit in the first cache.
const CHUNK: usize = 1024;
/// Chunks below which a second thread costs more than it saves.
const CHUNKS_PER_TASK: usize = 6;

impl Matrix {
    pub fn zeros(pattern: &Pattern) -> Self {
        let (size, values) = (pattern.size(), vec![0.0; pattern.columns.len()]);
        Self { rows: Rows::new((size, size), pattern.starts.clone(), pattern.columns.clone(), values), symmetric: true }
    }

    pub fn values(&self) -> &[f64] {
        self.rows.data()
    }

    pub fn values_mut(&mut self) -> &mut [f64] {
        self.rows.data_mut()
    }

    pub fn diagonal(&self) -> Vec<f64> {
        self.rows.diag_iter().map(|entry| entry.copied().unwrap_or(0.0)).collect()
    }

    /// Σⱼ |aᵢⱼ| for each row.
    pub fn row_norms(&self) -> Vec<f64> {
        self.rows.outer_iterator().map(|row| row.data().iter().map(|entry| entry.abs()).sum()).collect()
    }

    /// Becomes Σ scale·matrix.
    pub fn combine<'a>(&mut self, terms: impl IntoIterator<Item = (f64, &'a Self)>) {
        let (mut sum, mut symmetric) = (Sum::default(), true);
        for (scale, matrix) in terms.into_iter().filter(|term| term.0 != 0.0) {
            sum.add(scale, matrix.values());
            symmetric &= matrix.symmetric;
        }
        sum.store(self.rows.data_mut());
        self.symmetric = symmetric;
    }

    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; x.len()];
        Sum::default().add_product(1.0, self, x).store(&mut product);
        product
    }

    /// target += scale·(rows from `first` on)·x.
    fn add_product(&self, first: usize, scale: f64, x: &[f64], target: &mut [f64]) {
        assert_eq!(x.len(), self.rows.cols());
        let (starts, columns, values) = (self.rows.indptr().into_raw_storage(), self.rows.indices(), self.values());
        for (entry, bounds) in target.iter_mut().zip(starts[first..].windows(2)) {
            // SAFETY: sprs checked the structure, so `at` is an entry and its column is below `x.len()`.
            // Rows are so short that checked indexing slows this loop measurably.
            let term =
                |at: usize| unsafe { values.get_unchecked(at) * x.get_unchecked(*columns.get_unchecked(at) as usize) };
            let (start, end) = (bounds[0] as usize, bounds[1] as usize);
            // Most vertices of a triangle mesh have six neighbours, and a loop costs more than their seven terms.
            *entry += scale
                * match end - start {
                    7 => {
                        (term(start) + term(start + 1))
                            + (term(start + 2) + term(start + 3))
                            + (term(start + 4) + term(start + 5) + term(start + 6))
                    }
                    _ => (start..end).map(term).sum(),
                };
        }
    }
}

/// Σ scale·vector + Σ scale·matrix·vector, evaluated in one threaded pass.
#[derive(Default)]
pub(crate) struct Sum<'a> {
    vectors: SmallVec<[(f64, &'a [f64]); 96]>,
    products: SmallVec<[(f64, &'a Matrix, &'a [f64]); 16]>,
}

impl<'a> Sum<'a> {
    pub fn add(&mut self, scale: f64, vector: &'a [f64]) -> &mut Self {
        if scale != 0.0 {
            self.vectors.push((scale, vector));
        }
        self
    }

    pub fn add_product(&mut self, scale: f64, matrix: &'a Matrix, vector: &'a [f64]) -> &mut Self {
        if scale != 0.0 {
            self.products.push((scale, matrix, vector));
        }
        self
    }

    pub fn store(&self, target: &mut [f64]) {
        self.store_from(0, target);
    }

    /// Stores only the entries from `first` on.
    pub fn store_from(&self, first: usize, target: &mut [f64]) {
        let fill = |(index, chunk): (usize, &mut [f64])| {
            let start = first + index * CHUNK;
            store_sum(chunk, &self.vectors, start);
            self.products.iter().for_each(|&(scale, matrix, x)| matrix.add_product(start, scale, x, chunk));
        };
        if target.len() < 2 * CHUNKS_PER_TASK * CHUNK {
            target.chunks_mut(CHUNK).enumerate().for_each(fill);
        } else {
            target.par_chunks_mut(CHUNK).enumerate().with_min_len(CHUNKS_PER_TASK).for_each(fill);
        }
    }
}
