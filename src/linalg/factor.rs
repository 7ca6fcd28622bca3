//! A sparse factorization by faer: Cholesky where the matrix allows, LU otherwise. The analysis is done once.

use std::time::Instant;

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::sparse::linalg::cholesky::{self, CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, supernodal};
use faer::sparse::linalg::{LuError, SupernodalThreshold, SymbolicSupernodalParams, lu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

use super::sweeps::{self, Part, Symbolic};
use super::{Matrix, Pattern, noise, norm};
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
    cholesky: Option<Cholesky>,
    lu: Option<Lu>,
    uses_lu: bool,
    pub work: Work,
}

/// What a factor has cost so far.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Work {
    pub factorizations: usize,
    pub factor_seconds: f64,
    pub solves: usize,
    pub solve_seconds: f64,
    /// The size of the packed Cholesky factor; 0 for LU.
    pub packed_bytes: usize,
}

struct Cholesky {
    symbolic: SymbolicCholesky<u32>,
    values: Vec<f64>,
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
            cholesky: None,
            lu: None,
            uses_lu: false,
            work: Work::default(),
        }
    }

    /// Factors `matrix`, and returns whether every pivot could be found.
    pub fn factor(&mut self, matrix: &Matrix) -> Result<bool> {
        let start = Instant::now();
        let outcome = self.factor_either_way(matrix);
        self.work.factorizations += 1;
        self.work.factor_seconds += start.elapsed().as_secs_f64();
        self.work.packed_bytes =
            self.cholesky.as_ref().filter(|_| !self.uses_lu).map_or(0, |cholesky| 8 * cholesky.values.len());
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
        if matrix.symmetric && self.cholesky.is_none() {
            self.cholesky = Cholesky::analyse(block)?;
        }
        self.uses_lu = match &mut self.cholesky {
            Some(cholesky) if matrix.symmetric => !cholesky.factor(transpose)?,
            _ => true,
        };
        if !self.uses_lu {
            return Ok(true);
        }
        let lu = match self.lu.take() {
            Some(lu) => lu,
            None => Lu::analyse(block)?,
        };
        self.lu.insert(lu).factor(transpose)
    }

    /// Solves in place on the leading entries of `x`.
    pub fn solve(&mut self, x: &mut [f64]) {
        let (x, start) = (&mut x[..self.lengths.len()], Instant::now());
        match (&mut self.cholesky, &mut self.lu) {
            (_, Some(lu)) if self.uses_lu => lu.solve(x),
            (Some(cholesky), _) => cholesky.sweeps.solve(&cholesky.values, x),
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

impl Cholesky {
    fn analyse(block: SymbolicSparseColMatRef<u32>) -> Result<Option<Self>> {
        let options = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold(-1.0),
            supernodal_params: SymbolicSupernodalParams { relax: Some(MERGING) },
            ..Default::default()
        };
        let order = cholesky::SymmetricOrdering::Identity;
        let symbolic = cholesky::factorize_symbolic_cholesky(block, Side::Upper, order, options).map_err(too_large)?;
        limits::require_memory(10.0 * symbolic.len_val() as f64, "the factor of the matrix")?;
        let sweeps = supernodes(&symbolic).map(|supernodes| Part::new(supernodes, rayon::current_num_threads()));
        Ok(sweeps.map(|sweeps| Self { symbolic, values: Vec::new(), sweeps }))
    }

    fn factor(&mut self, matrix: SparseColMatRef<u32, f64>) -> Result<bool> {
        let Some(symbolic) = supernodes(&self.symbolic) else { return Ok(false) };
        self.values.resize(symbolic.len_val(), 0.0);
        let request =
            supernodal::factorize_supernodal_numeric_llt_scratch::<u32, f64>(symbolic, Par::Seq, Default::default());
        let outcome = supernodal::factorize_supernodal_numeric_llt(
            &mut self.values,
            matrix,
            Default::default(),
            symbolic,
            Par::Seq,
            MemStack::new(&mut scratch(request)?),
            Default::default(),
        );
        match outcome {
            Ok(_) => sweeps::pack(symbolic, &mut self.values),
            Err(_) => self.values = Vec::new(),
        }
        Ok(outcome.is_ok())
    }
}

impl Lu {
    fn analyse(block: SymbolicSparseColMatRef<u32>) -> Result<Self> {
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
