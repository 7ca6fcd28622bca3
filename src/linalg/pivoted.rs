//! faer's sparse LU with pivoting, which takes any regular matrix but solves several times slower than a packed factor.

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::sparse::linalg::{LuError, lu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par};

use crate::error::{Error, Result};
use crate::machine;

/// The factors of a matrix's transpose.
pub(super) struct PivotedLu {
    symbolic: lu::SymbolicLu<u32>,
    numeric: lu::NumericLu<u32, f64>,
    /// For solves.
    scratch: MemBuffer,
}

pub(super) fn too_large(reason: impl std::fmt::Display) -> Error {
    Error::computation(format!("the factor of the matrix is too large for this machine's memory ({reason})"))
        .cure("use a coarser mesh, or allow more memory")
}

pub(super) fn scratch(request: StackReq) -> Result<MemBuffer> {
    MemBuffer::try_new(request).map_err(too_large)
}

impl PivotedLu {
    pub fn analyse(pattern: SymbolicSparseColMatRef<u32>) -> Result<Self> {
        if !machine::has_room_for_faer(0.0) {
            return Err(too_large("the limit on address space leaves no room for it"));
        }
        let symbolic = lu::factorize_symbolic_lu(pattern, Default::default()).map_err(too_large)?;
        let scratch = scratch(symbolic.solve_transpose_in_place_scratch::<f64>(1, Par::Seq))?;
        Ok(Self { symbolic, numeric: lu::NumericLu::new(), scratch })
    }

    /// Returns whether every pivot could be found.
    pub fn factor(&mut self, transpose: SparseColMatRef<u32, f64>) -> Result<bool> {
        let mut scratch = scratch(self.symbolic.factorize_numeric_lu_scratch::<f64>(Par::Seq, Default::default()))?;
        let stack = MemStack::new(&mut scratch);
        match self.symbolic.factorize_numeric_lu(&mut self.numeric, transpose, Par::Seq, stack, Default::default()) {
            Ok(_) => Ok(true),
            Err(LuError::SymbolicSingular { .. }) => Ok(false),
            Err(LuError::Generic(error)) => Err(too_large(error)),
        }
    }

    pub fn solve(&mut self, x: &mut [f64]) {
        let size = x.len();
        let column = MatMut::from_column_major_slice_mut(x, size, 1);
        let factors = lu::LuRef::new_unchecked(&self.symbolic, &self.numeric);
        factors.solve_transpose_in_place_with_conj(Conj::No, column, Par::Seq, MemStack::new(&mut self.scratch));
    }
}
