//! A sparse factorization: Cholesky where the matrix allows, else LU, with pivoting if need be. faer analyses once.

use std::time::Instant;

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::sparse::linalg::cholesky::{self, CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, supernodal};
use faer::sparse::linalg::{LuError, SupernodalThreshold, SymbolicSupernodalParams, lu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

use super::sweeps::{self, Part, Symbolic};
use super::{Matrix, Pattern, frontal, noise, norm};
use crate::error::{Error, Result};
use crate::limits;

/// Supernodes merge up to these widths while these shares of them are zeros. Every solve reads the zeros, so this is
/// tighter than faer's default.
const MERGING: &[(usize, f64)] = &[(4, 0.5), (8, 0.25), (16, 0.1), (usize::MAX, 0.02)];

/// The factor of a matrix's leading block, whose numbering is already a good order of elimination.
pub(crate) struct Factor {
    pattern: Pattern,
    /// For each row of the block, how many of its entries lie in the block.
    lengths: Vec<u32>,
    packed: Option<Packed>,
    /// Once a matrix has needed pivoting, all that Cholesky cannot take go this way.
    pivoted: Option<Lu>,
    uses_pivoted: bool,
    pub work: Work,
}

/// What a factor has cost so far.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Work {
    pub factorizations: usize,
    pub factor_seconds: f64,
    pub solves: usize,
    pub solve_seconds: f64,
    /// The size of the packed factor; 0 after pivoting.
    pub packed_bytes: usize,
}

/// Cholesky, or LU without pivoting.
struct Packed {
    symbolic: SymbolicCholesky<u32>,
    lower: Vec<f64>,
    /// Uᵀ; empty for Cholesky.
    upper: Vec<f64>,
    /// If not, symmetric matrices take the LU too.
    has_room_for_faer: bool,
    sweeps: Part,
}

struct Lu {
    symbolic: lu::SymbolicLu<u32>,
    numeric: lu::NumericLu<u32, f64>,
    scratch: MemBuffer,
}

fn too_large(_: impl std::fmt::Debug) -> Error {
    Error::computation("the factor of the matrix is too large for this machine's memory").cure("use a coarser mesh")
}

fn scratch(request: StackReq) -> Result<MemBuffer> {
    MemBuffer::try_new(request).map_err(too_large)
}

fn supernodes(symbolic: &SymbolicCholesky<u32>) -> Option<&Symbolic> {
    match symbolic.raw() {
        SymbolicCholeskyRaw::Supernodal(supernodes) => Some(supernodes),
        SymbolicCholeskyRaw::Simplicial(_) => None,
    }
}

impl Factor {
    pub fn new(pattern: &Pattern, size: usize) -> Self {
        let inside = |row: usize| pattern.row(row).partition_point(|&column| (column as usize) < size) as u32;
        Self {
            pattern: pattern.clone(),
            lengths: (0..size).map(inside).collect(),
            packed: None,
            pivoted: None,
            uses_pivoted: false,
            work: Work::default(),
        }
    }

    /// Factors `matrix`, and returns whether every pivot could be found.
    pub fn factor(&mut self, matrix: &Matrix) -> Result<bool> {
        let start = Instant::now();
        let outcome = self.factor_either_way(matrix);
        self.work.factorizations += 1;
        self.work.factor_seconds += start.elapsed().as_secs_f64();
        self.work.packed_bytes = self.packed.as_ref().map_or(0, |packed| 8 * (packed.lower.len() + packed.upper.len()));
        outcome
    }

    fn factor_either_way(&mut self, matrix: &Matrix) -> Result<bool> {
        let (size, (starts, columns)) = (self.lengths.len(), self.pattern.arrays());
        if size == 0 {
            return Ok(true);
        }
        // Rows read as columns: faer sees the transpose.
        let block = SymbolicSparseColMatRef::new_checked(size, size, &starts[..=size], Some(&self.lengths), columns);
        let transpose = SparseColMatRef::new(block, matrix.values());
        if self.packed.is_none() {
            self.packed = Packed::analyse(block)?;
        }
        self.uses_pivoted = false;
        if let Some(packed) = &mut self.packed {
            if matrix.symmetric && packed.has_room_for_faer && packed.cholesky(transpose)?
                || self.pivoted.is_none() && packed.lu(&self.pattern, matrix)?
            {
                return Ok(true);
            }
            (packed.lower, packed.upper) = Default::default();
        }
        self.uses_pivoted = true;
        let pivoted = self.pivoted.take().map_or_else(|| Lu::analyse(block), Ok)?;
        self.pivoted.insert(pivoted).factor(transpose)
    }

    /// Solves in place on the leading entries of `x`.
    pub fn solve(&mut self, x: &mut [f64]) {
        let (x, start) = (&mut x[..self.lengths.len()], Instant::now());
        match (&mut self.packed, &mut self.pivoted) {
            (_, Some(pivoted)) if self.uses_pivoted => pivoted.solve(x),
            (Some(packed), _) => packed.solve(x),
            _ => {}
        }
        self.work.solves += 1;
        self.work.solve_seconds += start.elapsed().as_secs_f64();
    }

    /// The condition number of the factored `matrix` with its rows and columns scaled, by inverse iteration.
    pub fn condition(&mut self, matrix: &Matrix) -> f64 {
        let scales: Vec<f64> = matrix.row_norms().iter().take(self.lengths.len()).map(|sum| sum.sqrt()).collect();
        let mut x: Vec<f64> = (0..scales.len()).map(|index| noise(index) - 0.3).collect();
        let mut condition = 1.0_f64;
        for _ in 0..2 {
            let length = norm(&x);
            x.iter_mut().zip(&scales).for_each(|(entry, scale)| *entry *= scale / length);
            self.solve(&mut x);
            x.iter_mut().zip(&scales).for_each(|(entry, scale)| *entry *= scale);
            let growth = norm(&x);
            condition = if growth.is_finite() { condition.max(growth) } else { f64::INFINITY };
        }
        condition
    }
}

impl Packed {
    fn analyse(block: SymbolicSparseColMatRef<u32>) -> Result<Option<Self>> {
        let options = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold(-1.0),
            supernodal_params: SymbolicSupernodalParams { relax: Some(MERGING) },
            ..Default::default()
        };
        let order = cholesky::SymmetricOrdering::Identity;
        let symbolic = cholesky::factorize_symbolic_cholesky(block, Side::Upper, order, options).map_err(too_large)?;
        limits::require_memory(10.0 * symbolic.len_val() as f64, "the factor of the matrix")?;
        let has_room_for_faer = limits::has_room_for_faer(10.0 * symbolic.len_val() as f64);
        let sweeps = supernodes(&symbolic).map(|supernodes| Part::new(supernodes, rayon::current_num_threads()));
        Ok(sweeps.map(|sweeps| Self { symbolic, lower: Vec::new(), upper: Vec::new(), has_room_for_faer, sweeps }))
    }

    /// Returns whether the matrix is positive definite.
    fn cholesky(&mut self, matrix: SparseColMatRef<u32, f64>) -> Result<bool> {
        let Some(symbolic) = supernodes(&self.symbolic) else { return Ok(false) };
        self.upper.clear();
        self.lower.resize(symbolic.len_val(), 0.0);
        let request =
            supernodal::factorize_supernodal_numeric_llt_scratch::<u32, f64>(symbolic, Par::Seq, Default::default());
        let outcome = supernodal::factorize_supernodal_numeric_llt(
            &mut self.lower,
            matrix,
            Default::default(),
            symbolic,
            Par::Seq,
            MemStack::new(&mut scratch(request)?),
            Default::default(),
        );
        if outcome.is_ok() {
            sweeps::pack(symbolic, &mut self.lower);
        }
        Ok(outcome.is_ok())
    }

    /// Returns whether a trial solve has a residual at the level of rounding in every row.
    fn lu(&mut self, pattern: &Pattern, matrix: &Matrix) -> Result<bool> {
        let Some(symbolic) = supernodes(&self.symbolic) else { return Ok(false) };
        if self.upper.capacity() == 0 {
            limits::require_memory(20.0 * symbolic.len_val() as f64, "the factor of the matrix")?;
        }
        frontal::factor(symbolic, pattern, matrix, [&mut self.lower, &mut self.upper]);
        rayon::join(|| sweeps::pack(symbolic, &mut self.lower), || sweeps::pack(symbolic, &mut self.upper));
        let size = symbolic.ncols();
        let mut x: Vec<f64> = (0..pattern.size()).map(|index| if index < size { noise(index) } else { 0.0 }).collect();
        let right_side = matrix.times(&x);
        x[..size].copy_from_slice(&right_side[..size]);
        self.solve(&mut x[..size]);
        let (image, norms) = (matrix.times(&x), matrix.row_norms());
        Ok((0..size).all(|row| (image[row] - right_side[row]).abs() <= 3e-14 * norms[row]))
    }

    fn solve(&mut self, x: &mut [f64]) {
        self.sweeps.solve(&self.lower, if self.upper.is_empty() { &self.lower } else { &self.upper }, x);
    }
}

impl Lu {
    fn analyse(block: SymbolicSparseColMatRef<u32>) -> Result<Self> {
        if !limits::has_room_for_faer(0.0) {
            return Err(too_large(()));
        }
        let symbolic = lu::factorize_symbolic_lu(block, Default::default()).map_err(too_large)?;
        let scratch = scratch(symbolic.solve_transpose_in_place_scratch::<f64>(1, Par::Seq))?;
        Ok(Self { symbolic, numeric: lu::NumericLu::new(), scratch })
    }

    fn factor(&mut self, transpose: SparseColMatRef<u32, f64>) -> Result<bool> {
        let mut scratch = scratch(self.symbolic.factorize_numeric_lu_scratch::<f64>(Par::Seq, Default::default()))?;
        let stack = MemStack::new(&mut scratch);
        match self.symbolic.factorize_numeric_lu(&mut self.numeric, transpose, Par::Seq, stack, Default::default()) {
            Ok(_) => Ok(true),
            Err(LuError::SymbolicSingular { .. }) => Ok(false),
            Err(LuError::Generic(error)) => Err(too_large(error)),
        }
    }

    fn solve(&mut self, x: &mut [f64]) {
        let (size, stack) = (x.len(), MemStack::new(&mut self.scratch));
        let x = MatMut::from_column_major_slice_mut(x, size, 1);
        lu::LuRef::new_unchecked(&self.symbolic, &self.numeric).solve_transpose_in_place_with_conj(
            Conj::No,
            x,
            Par::Seq,
            stack,
        );
    }
}
