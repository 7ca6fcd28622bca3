//! A supernode's front: the dense matrix on its own columns and the rows below them. Eliminating its columns leaves an
//! update for its parent.

use super::supernodes::{Supernodes, columns_of, rows_below};

/// What a supernode's elimination adds to the rows below it and their columns.
#[derive(Clone)]
pub(super) struct Update {
    pub supernode: usize,
    /// By columns: whole ones for LU, and for Cholesky each from its diagonal down.
    pub values: Vec<f64>,
}

/// It serves one supernode after another.
pub(super) struct Front {
    /// The number of the supernode's own columns, which come first.
    pub pivots: usize,
    pub height: usize,
    /// Where each of its rows of the matrix stands in it.
    pub local: Vec<usize>,
    /// By columns.
    pub values: Vec<f64>,
}

impl Front {
    pub fn new(supernodes: &Supernodes) -> Self {
        Self { pivots: 0, height: 0, local: vec![0; supernodes.ncols()], values: Vec::new() }
    }

    /// Becomes that of this supernode, and all zeros.
    pub fn open(&mut self, supernodes: &Supernodes, supernode: usize) {
        let columns = columns_of(supernodes, supernode);
        let below = rows_below(supernodes, supernode);
        self.pivots = columns.len();
        self.height = columns.len() + below.len();
        for (at, row) in columns.chain(below.iter().map(|&row| row as usize)).enumerate() {
            self.local[row] = at;
        }
        self.values.clear();
        self.values.resize(self.height * self.height, 0.0);
    }

    /// By its row and its column in the matrix.
    #[inline]
    pub fn set(&mut self, row: usize, column: usize, value: f64) {
        self.values[self.local[column] * self.height + self.local[row]] = value;
    }
}
