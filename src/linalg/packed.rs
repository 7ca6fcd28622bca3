//! Cholesky, or LU without pivoting, on one analysis, with the values packed for fast solves.

use faer::dyn_stack::MemStack;
use faer::sparse::linalg::cholesky::{self, CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, supernodal};
use faer::sparse::linalg::{SupernodalThreshold, SymbolicSupernodalParams};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Par, Side};

use super::pivoted::{scratch, too_large};
use super::sampling::noise;
use super::sparse::Matrix;
use super::supernodes::Supernodes;
use super::sweeps::{self, Subtree};
use super::{frontal, small_cholesky};
use crate::error::{Error, Result};
use crate::{limits, machine};

/// Supernodes merge up to these widths while these shares of them are zeros. Every solve reads the zeros, so this is
/// tighter than faer's default.
const MERGING: &[(usize, f64)] = &[(4, 0.5), (8, 0.25), (16, 0.1), (usize::MAX, 0.02)];
/// A value of one triangle, with its share of the indices and the work space.
const BYTES_PER_VALUE: f64 = 10.0;
/// In a factor of up to this many, the fronts are so small that plain loops are faster than faer.
const MOST_SMALL_VALUES: usize = 600_000;
/// The residual of a stable solve as a share of its row's norm: about a hundred roundings.
const STABLE_RESIDUAL: f64 = 3e-14;

pub(super) struct PackedFactor {
    analysis: SymbolicCholesky<u32>,
    /// L.
    lower: Vec<f64>,
    /// Uᵀ; empty for Cholesky, where it is L.
    upper: Vec<f64>,
    /// Whether the factor is large, and there is room for faer's matrix product.
    suits_faer: bool,
    /// In the latest LU.
    pub has_negative_pivot: bool,
    sweeps: Subtree,
}

/// How a trial solve went.
pub(super) enum Accuracy {
    Rounding,
    /// With the largest residual, as a share of its row's norm.
    Poor {
        residual: f64,
    },
    NotFinite,
}

fn supernodes(analysis: &SymbolicCholesky<u32>) -> Result<&Supernodes> {
    match analysis.raw() {
        SymbolicCholeskyRaw::Supernodal(supernodes) => Ok(supernodes),
        SymbolicCholeskyRaw::Simplicial(_) => Err(Error::computation("the analysis of the matrix has no supernodes")),
    }
}

/// Returns whether the matrix is positive definite.
fn cholesky_by_faer(supernodes: &Supernodes, matrix: SparseColMatRef<u32, f64>, lower: &mut Vec<f64>) -> Result<bool> {
    lower.resize(supernodes.len_val(), 0.0);
    let request =
        supernodal::factorize_supernodal_numeric_llt_scratch::<u32, f64>(supernodes, Par::Seq, Default::default());
    let outcome = supernodal::factorize_supernodal_numeric_llt(
        lower,
        matrix,
        Default::default(),
        supernodes,
        Par::Seq,
        MemStack::new(&mut scratch(request)?),
        Default::default(),
    );
    Ok(outcome.is_ok())
}

impl PackedFactor {
    pub fn analyse(pattern: SymbolicSparseColMatRef<u32>) -> Result<Self> {
        let options = CholeskySymbolicParams {
            // Below zero, so that even a diagonal matrix gets supernodes.
            supernodal_flop_ratio_threshold: SupernodalThreshold(-1.0),
            supernodal_params: SymbolicSupernodalParams { relax: Some(MERGING) },
            ..Default::default()
        };
        let order = cholesky::SymmetricOrdering::Identity;
        let analysis =
            cholesky::factorize_symbolic_cholesky(pattern, Side::Upper, order, options).map_err(too_large)?;
        let bytes = BYTES_PER_VALUE * analysis.len_val() as f64;
        limits::require_memory(bytes, "the factor of the matrix")?;
        let suits_faer = analysis.len_val() > MOST_SMALL_VALUES && machine::has_room_for_faer(bytes);
        let sweeps = Subtree::whole(supernodes(&analysis)?, rayon::current_num_threads());
        Ok(Self { analysis, lower: Vec::new(), upper: Vec::new(), suits_faer, has_negative_pivot: false, sweeps })
    }

    /// Of a symmetric `matrix`, which faer sees as `transpose`. Returns whether it is positive definite.
    pub fn cholesky(&mut self, matrix: &Matrix, transpose: SparseColMatRef<u32, f64>) -> Result<bool> {
        let supernodes = supernodes(&self.analysis)?;
        self.upper.clear();
        let is_definite = if self.suits_faer {
            cholesky_by_faer(supernodes, transpose, &mut self.lower)?
        } else {
            small_cholesky::factor(supernodes, matrix, &mut self.lower)
        };
        if is_definite {
            sweeps::pack(supernodes, &mut self.lower);
        }
        Ok(is_definite)
    }

    /// Factors the leading block without pivoting. That need not be stable, so a trial solve judges it.
    pub fn lu(&mut self, matrix: &Matrix) -> Result<Accuracy> {
        let supernodes = supernodes(&self.analysis)?;
        if self.upper.capacity() == 0 {
            limits::require_memory(2.0 * BYTES_PER_VALUE * supernodes.len_val() as f64, "the factor of the matrix")?;
        }
        self.has_negative_pivot = frontal::factor(supernodes, matrix, &mut self.lower, &mut self.upper) < 0.0;
        rayon::join(|| sweeps::pack(supernodes, &mut self.lower), || sweeps::pack(supernodes, &mut self.upper));
        Ok(self.trial_solve(matrix))
    }

    /// Whether `matrix`, which faer sees as `transpose`, has a negative pivot. The factor that was here is lost.
    pub fn meets_negative_pivot(&mut self, matrix: &Matrix, transpose: SparseColMatRef<u32, f64>) -> Result<bool> {
        if matrix.symmetric {
            return Ok(!self.cholesky(matrix, transpose)?);
        }
        self.lu(matrix)?;
        Ok(self.has_negative_pivot)
    }

    fn trial_solve(&mut self, matrix: &Matrix) -> Accuracy {
        let size = self.analysis.ncols();
        let mut x: Vec<f64> = (0..size).map(noise).collect();
        x.resize(matrix.size(), 0.0);
        let right_side = matrix.times(&x);
        x[..size].copy_from_slice(&right_side[..size]);
        self.solve(&mut x[..size]);

        let left_side = matrix.times(&x);
        let row_norms = matrix.row_norms();
        let mut worst = 0.0_f64;
        for row in 0..size {
            let residual = (left_side[row] - right_side[row]).abs() / row_norms[row];
            if !residual.is_finite() {
                return Accuracy::NotFinite;
            }
            worst = worst.max(residual);
        }
        if worst <= STABLE_RESIDUAL { Accuracy::Rounding } else { Accuracy::Poor { residual: worst } }
    }

    pub fn solve(&mut self, x: &mut [f64]) {
        let upper = if self.upper.is_empty() { &self.lower } else { &self.upper };
        self.sweeps.solve(&self.lower, upper, x);
    }

    pub fn bytes(&self) -> usize {
        size_of::<f64>() * (self.lower.len() + self.upper.len())
    }

    /// Frees the values, and keeps the analysis.
    pub fn release(&mut self) {
        self.lower = Vec::new();
        self.upper = Vec::new();
    }
}
