//! The layout of a sparse factor, as faer's Cholesky analysis gives it.
//!
//! A supernode is a run of columns that have the same rows below them. Its values are one dense block, by columns.

use std::ops::Range;

use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;

pub(super) type Supernodes = SymbolicSupernodalCholesky<u32>;

pub(super) fn columns_of(supernodes: &Supernodes, supernode: usize) -> Range<usize> {
    supernodes.supernode_begin()[supernode] as usize..supernodes.supernode_end()[supernode] as usize
}

/// The rows of a supernode below its own columns, rising.
pub(super) fn rows_below(supernodes: &Supernodes, supernode: usize) -> &[u32] {
    let start = supernodes.col_ptr_for_row_idx()[supernode] as usize;
    let count = supernodes.nnz_per_super()[supernode] as usize;
    &supernodes.row_idx()[start..][..count]
}

/// The first later supernode that this one's elimination changes.
pub(super) fn parent_of(supernodes: &Supernodes, supernode: usize) -> Option<usize> {
    let &first_row = rows_below(supernodes, supernode).first()?;
    Some(supernodes.supernode_end().partition_point(|&end| end <= first_row))
}

/// Where the blocks of a run of supernodes stand among the factor's values.
pub(super) fn values_of(supernodes: &Supernodes, run: Range<usize>) -> Range<usize> {
    supernodes.col_ptr_for_val()[run.start] as usize..supernodes.col_ptr_for_val()[run.end] as usize
}
