//! Sums of vectors and of sparse products, collected first and then evaluated in one pass over memory.

use multiversion::multiversion;
use rayon::prelude::*;
use smallvec::SmallVec;

use super::amount::Amount;
use super::sparse::{Matrix, RowSums, ScaledMatrix};
use super::vectors::add_scaled;

/// Entries that are summed at a time; a few vectors of this length fit in the first cache.
const CHUNK: usize = 1024;
/// Chunks below which a second thread costs more than it saves.
const CHUNKS_PER_TASK: usize = 6;

/// Σ scale·vector + Σ scale·matrix·vector. Terms with the scale 0 are left out, whatever their vectors hold.
#[derive(Default)]
pub(crate) struct Sum<'a> {
    vectors: SmallVec<[ScaledVector<'a>; 96]>,
    products: SmallVec<[ScaledProduct<'a>; 16]>,
}

#[derive(Clone, Copy)]
struct ScaledVector<'a> {
    scale: f64,
    vector: &'a [f64],
}

struct ScaledProduct<'a> {
    scale: f64,
    matrix: &'a Matrix,
    vector: &'a [f64],
}

impl<'a> Sum<'a> {
    pub fn add(&mut self, scale: f64, vector: &'a [f64]) -> &mut Self {
        if scale != 0.0 {
            self.vectors.push(ScaledVector { scale, vector });
        }
        self
    }

    pub fn add_product(&mut self, scale: f64, matrix: &'a Matrix, vector: &'a [f64]) -> &mut Self {
        if scale != 0.0 {
            self.products.push(ScaledProduct { scale, matrix, vector });
        }
        self
    }

    /// Stores the sum, which must have the length of `target`.
    pub fn store(&self, target: &mut [f64]) {
        self.store_rows(0..target.len(), target);
    }

    /// Stores only these rows of the sum, and leaves the rest of `target` alone.
    pub fn store_rows(&self, rows: std::ops::Range<usize>, target: &mut [f64]) {
        assert!(self.vectors.iter().all(|term| term.vector.len() == target.len()), "the vectors differ in length");
        let first = rows.start;
        let target = &mut target[rows];
        if target.len() < 2 * CHUNKS_PER_TASK * CHUNK {
            for (index, chunk) in target.chunks_mut(CHUNK).enumerate() {
                self.store_chunk(first + index * CHUNK, chunk);
            }
        } else {
            let chunks = target.par_chunks_mut(CHUNK).enumerate().with_min_len(CHUNKS_PER_TASK);
            chunks.for_each(|(index, chunk)| self.store_chunk(first + index * CHUNK, chunk));
        }
    }

    /// The sum of its `length` entries.
    pub fn total(&self, length: usize) -> Amount {
        let mut total = Amount::default();
        let mut chunk = [0.0; CHUNK];
        for first in (0..length).step_by(CHUNK) {
            let chunk = &mut chunk[..CHUNK.min(length - first)];
            self.store_chunk(first, chunk);
            total += Amount::sum_of(chunk);
        }
        total
    }

    fn store_chunk(&self, first: usize, chunk: &mut [f64]) {
        store_vectors(&self.vectors, first, chunk);
        for product in &self.products {
            product.matrix.add_product(first, product.scale, product.vector, chunk);
        }
    }
}

/// target = Σ scale·vector, from entry `first` on.
#[multiversion(targets("x86_64+avx512f+fma", "x86_64+avx2+fma"))]
fn store_vectors(terms: &[ScaledVector], first: usize, target: &mut [f64]) {
    let Some((leading, others)) = terms.split_first() else {
        target.fill(0.0);
        return;
    };
    let length = target.len();
    for (entry, value) in target.iter_mut().zip(&leading.vector[first..]) {
        // Adding 0 turns −0 into 0.
        *entry = leading.scale * value + 0.0;
    }
    // Four streams from memory are faster than one.
    let (fours, rest) = others.as_chunks::<4>();
    for &[a, b, c, d] in fours {
        let [p, q, r, s] = [a, b, c, d].map(|term| &term.vector[first..][..length]);
        for k in 0..length {
            target[k] += (a.scale * p[k] + b.scale * q[k]) + (c.scale * r[k] + d.scale * s[k]);
        }
    }
    for term in rest {
        add_scaled(target, term.scale, &term.vector[first..][..length]);
    }
}

impl Matrix {
    /// Becomes the sum of these matrices, which have its pattern or are blocks of it.
    pub fn set_to_sum<'a>(&mut self, terms: impl IntoIterator<Item = ScaledMatrix<'a>>) {
        let mut sum = Sum::default();
        self.symmetric = true;
        self.row_sums = RowSums::Unknown;
        let mut blocks = Vec::new();
        for term in terms {
            if term.positions.is_some() {
                blocks.push(term);
            } else {
                sum.add(term.scale, term.matrix.values());
                self.symmetric &= term.matrix.symmetric || term.scale == 0.0;
            }
        }
        sum.store(self.values_mut());

        for ScaledMatrix { scale, matrix, positions } in blocks {
            self.symmetric = false;
            let values = self.values_mut();
            for (&position, value) in positions.unwrap_or_default().iter().zip(matrix.values()) {
                if position != ScaledMatrix::NOWHERE {
                    values[position as usize] += scale * value;
                }
            }
        }
    }
}
