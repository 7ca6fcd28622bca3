//! Where the entries of a sparse matrix stand: the index arrays that all the matrices of a space share.

use std::sync::Arc;

use rayon::prelude::*;
use sprs::CsMatBase;

/// sprs's compressed rows, with entries of their own on shared indices.
pub(super) type SharedRows<T> = CsMatBase<T, u32, Arc<[u32]>, Arc<[u32]>, Vec<T>>;

/// Rows of a pattern that one thread builds at a time.
const ROWS_PER_TASK: usize = 1024;

/// Where the entries of a matrix stand. Cloning shares it. It is square and symmetric, but for that of a block between
/// two spaces.
#[derive(Clone, Debug)]
pub(crate) struct Pattern {
    rows: SharedRows<()>,
}

/// One side of a pattern, its rows or its columns, and the groups of them that are coupled.
#[derive(Clone, Copy)]
pub(crate) struct Cliques<'a> {
    /// The number of rows or columns.
    pub size: usize,
    /// Those of one clique after another.
    pub members: &'a [u32],
}

impl Pattern {
    /// `starts` tells where each row begins among the `columns`, and where the last ends.
    fn new(column_count: usize, starts: Vec<u32>, columns: Vec<u32>) -> Self {
        let shape = (starts.len() - 1, column_count);
        let entries = vec![(); columns.len()];
        Self { rows: SharedRows::new(shape, starts.into(), columns.into(), entries) }
    }

    /// Couples all the members of each clique. `cliques` holds one after another, of `width` indices below `size`.
    pub fn of_cliques(size: usize, cliques: &[u32], width: usize) -> Self {
        let cliques = Cliques { size, members: cliques };
        Self::between(cliques, cliques, width)
    }

    /// Couples each clique of rows with the clique of columns that has the same number. All have `width` members.
    pub fn between(of_rows: Cliques, of_columns: Cliques, width: usize) -> Self {
        let size = of_rows.size;
        let memberships = Memberships::new(size, of_rows.members, width);
        let rows_from = |first: usize| {
            let mut lengths = Vec::new();
            let mut columns = Vec::new();
            let mut row = Vec::new();
            for index in first..size.min(first + ROWS_PER_TASK) {
                row.clear();
                for &clique in memberships.of(index) {
                    row.extend(of_columns.members[clique as usize * width..][..width].iter().copied());
                }
                row.sort_unstable();
                row.dedup();
                lengths.push(row.len() as u32);
                columns.extend_from_slice(&row);
            }
            (lengths, columns)
        };
        let (lengths, columns): (Vec<_>, Vec<_>) =
            (0..size).into_par_iter().step_by(ROWS_PER_TASK).map(rows_from).unzip();

        let mut starts = Vec::with_capacity(size + 1);
        let mut total = 0;
        starts.push(total);
        for length in lengths.iter().flatten() {
            total += length;
            starts.push(total);
        }
        Self::new(of_columns.size, starts, columns.concat())
    }

    /// From the columns of each row, in any order and any number of times.
    pub fn of_rows(mut rows: Vec<Vec<u32>>) -> Self {
        rows.par_iter_mut().with_min_len(ROWS_PER_TASK).for_each(|row| {
            row.sort_unstable();
            row.dedup();
        });
        let mut starts = vec![0];
        for row in &rows {
            starts.push(starts[starts.len() - 1] + row.len() as u32);
        }
        Self::new(rows.len(), starts, rows.concat())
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
        Self::new(self.rows.cols(), starts, columns)
    }

    pub(super) fn filled_with_zeros(&self) -> SharedRows<f64> {
        let (starts, columns, _) = self.rows.clone().into_raw_storage();
        let values = vec![0.0; columns.len()];
        SharedRows::new(self.rows.shape(), starts, columns, values)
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
