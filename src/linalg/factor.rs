//! A sparse factorization, by the first of three ways that suits the matrix: Cholesky, LU without pivoting, pivoted LU.

use std::borrow::Cow;
use std::sync::Arc;
use std::time::Instant;

use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};

use super::groups::Grouping;
use super::packed::{Accuracy, PackedFactor};
use super::pattern::Pattern;
use super::pivoted::PivotedLu;
use super::sampling::trial_vector;
use super::sparse::Matrix;
use super::vectors::{largest, multiply, norm};
use crate::error::Result;

/// Steps of inverse iteration. Two find a condition number to within its order of magnitude, which is all that is
/// asked.
const INVERSE_ITERATIONS: usize = 2;

/// The factor of a matrix's leading block, whose numbering is already a good order of elimination.
pub(crate) struct Factor {
    /// For each row of the block, how many of its entries lie in the block.
    row_lengths: Vec<u32>,
    /// What is factored is the block with each row times one of these.
    pub(super) row_scales: Option<Arc<[f64]>>,
    /// `None` if the matrix is that of one field.
    pub(super) grouping: Option<Grouping>,
    packed: Option<PackedFactor>,
    /// Kept only while matrices need it. One wild iterate of Newton's method must not slow all later steps.
    pivoted: Option<PivotedLu>,
    /// Whether the latest matrix is in `pivoted`, and not in `packed`.
    uses_pivoted: bool,
    /// What each row of several fields was multiplied by for `pivoted`, whose choice of pivots depends on their units.
    equilibration: Vec<f64>,
    /// Whether elimination without pivoting met a negative pivot in the latest matrix. A symmetric matrix then has a
    /// negative eigenvalue, and so has one whose entries off the diagonal are not positive, as diffusion makes them.
    pub has_negative_pivot: bool,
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

impl std::ops::AddAssign for Work {
    fn add_assign(&mut self, other: Self) {
        self.factorizations += other.factorizations;
        self.factor_seconds += other.factor_seconds;
        self.solves += other.solves;
        self.solve_seconds += other.solve_seconds;
        self.packed_bytes += other.packed_bytes;
    }
}

/// The leading block whose rows have these lengths. faer reads the rows as columns, and so sees the transpose.
fn transposed_block<'a>(matrix: &'a Matrix, row_lengths: &'a [u32]) -> SparseColMatRef<'a, u32, f64> {
    let size = row_lengths.len();
    let starts = &matrix.row_starts()[..=size];
    let block = SymbolicSparseColMatRef::new_checked(size, size, starts, Some(row_lengths), matrix.columns());
    SparseColMatRef::new(block, matrix.values())
}

/// The packed factor, which is analysed when it is first needed.
fn analysed<'a>(
    packed: &'a mut Option<PackedFactor>,
    block: SymbolicSparseColMatRef<u32>,
) -> Result<&'a mut PackedFactor> {
    match packed {
        Some(packed) => Ok(packed),
        None => Ok(packed.insert(PackedFactor::analyse(block)?)),
    }
}

impl Factor {
    /// For the first `size` rows and columns of matrices with this pattern.
    pub fn new(pattern: &Pattern, size: usize) -> Self {
        let length_in_block = |row: usize| pattern.row(row).partition_point(|&column| (column as usize) < size) as u32;
        Self {
            row_lengths: (0..size).map(length_in_block).collect(),
            row_scales: None,
            grouping: None,
            equilibration: Vec::new(),
            packed: None,
            pivoted: None,
            uses_pivoted: false,
            has_negative_pivot: false,
            work: Work::default(),
        }
    }

    fn size(&self) -> usize {
        self.row_lengths.len()
    }

    fn with_scaled_rows<'a>(&self, matrix: &'a Matrix) -> Cow<'a, Matrix> {
        let mut scaled = Cow::Borrowed(matrix);
        if let Some(scales) = &self.row_scales {
            scaled.to_mut().scale_rows(scales);
        }
        scaled
    }

    /// Factors `matrix`, and returns whether every pivot could be found.
    pub fn factor(&mut self, matrix: &Matrix) -> Result<bool> {
        let start = Instant::now();
        let outcome = self.factor_by_the_best_way(matrix);
        self.work.factorizations += 1;
        self.work.factor_seconds += start.elapsed().as_secs_f64();
        self.work.packed_bytes = self.packed.as_ref().map_or(0, PackedFactor::bytes);
        outcome
    }

    /// Factors `matrix`, and estimates its condition number, which is infinite if a pivot is missing.
    pub fn factor_with_condition(&mut self, matrix: &Matrix) -> Result<f64> {
        if self.factor(matrix)? { Ok(self.condition(matrix)) } else { Ok(f64::INFINITY) }
    }

    /// Whether elimination meets a negative pivot in `matrix`. This overwrites the factor, and is not counted as work.
    pub fn meets_negative_pivot(&mut self, matrix: &Matrix) -> Result<bool> {
        if self.size() == 0 {
            return Ok(false);
        }
        let matrix = &*self.with_scaled_rows(matrix);
        let transpose = transposed_block(matrix, &self.row_lengths);
        analysed(&mut self.packed, transpose.symbolic())?.meets_negative_pivot(matrix, transpose)
    }

    /// Makes the factor of `matrix` again, after it was overwritten.
    pub fn restore(&mut self, matrix: &Matrix) -> Result<()> {
        self.factor_by_the_best_way(matrix)?;
        Ok(())
    }

    fn factor_by_the_best_way(&mut self, matrix: &Matrix) -> Result<bool> {
        if self.size() == 0 {
            return Ok(true);
        }
        let matrix = &*self.with_scaled_rows(matrix);
        let transpose = transposed_block(matrix, &self.row_lengths);
        let packed = analysed(&mut self.packed, transpose.symbolic())?;

        self.uses_pivoted = false;
        self.has_negative_pivot = false;
        if matrix.symmetric && packed.cholesky(matrix, transpose)? {
            return Ok(true);
        }
        let accuracy = packed.lu(matrix)?;
        self.has_negative_pivot = packed.has_negative_pivot;
        let why_pivoting = match accuracy {
            Accuracy::Rounding => {
                self.pivoted = None;
                return Ok(true);
            }
            Accuracy::NotFinite => "without pivoting the matrix has a zero pivot, so it may be singular".to_owned(),
            Accuracy::Poor { residual } => format!("without pivoting a solve has a residual of {residual:.0e}"),
        };
        packed.release();

        self.uses_pivoted = true;
        self.factor_with_pivoting(matrix).map_err(|error| error.during(format!("{why_pivoting}, and pivoting failed")))
    }

    fn factor_with_pivoting(&mut self, matrix: &Matrix) -> Result<bool> {
        let transpose = transposed_block(matrix, &self.row_lengths);
        let pivoted = match &mut self.pivoted {
            Some(pivoted) => pivoted,
            None => self.pivoted.insert(PivotedLu::analyse(transpose.symbolic())?),
        };
        let Some(grouping) = &self.grouping else { return pivoted.factor(transpose) };
        let norms = grouping.own_row_norms(matrix, self.row_lengths.len());
        self.equilibration = norms.into_iter().map(|norm| if norm > 0.0 { 1.0 / norm } else { 1.0 }).collect();
        let mut equilibrated = matrix.clone();
        equilibrated.scale_rows(&self.equilibration);
        pivoted.factor(transposed_block(&equilibrated, &self.row_lengths))
    }

    /// Solves in place on the leading entries of `x`.
    pub fn solve(&mut self, x: &mut [f64]) {
        let start = Instant::now();
        let x = &mut x[..self.row_lengths.len()];
        if let Some(scales) = &self.row_scales {
            multiply(x, scales);
        }
        if self.uses_pivoted {
            if self.grouping.is_some() {
                multiply(x, &self.equilibration);
            }
            if let Some(pivoted) = &mut self.pivoted {
                pivoted.solve(x);
            }
        } else if let Some(packed) = &mut self.packed {
            packed.solve(x);
        }
        self.work.solves += 1;
        self.work.solve_seconds += start.elapsed().as_secs_f64();
    }

    /// Of A with its rows divided by these norms. Unlike a norm, it does not depend on the units of the fields. The
    /// first iterations do, so only the last counts.
    fn largest_eigenvalue_of_inverse(&mut self, row_norms: &[f64]) -> f64 {
        let mut x = trial_vector(self.size());
        let mut growth = 1.0;
        for _ in 0..2 * INVERSE_ITERATIONS {
            let size = largest(&x);
            for (entry, norm) in x.iter_mut().zip(row_norms) {
                *entry *= norm / size;
            }
            self.solve(&mut x);
            growth = largest(&x);
        }
        if growth.is_finite() { growth.max(1.0) } else { f64::INFINITY }
    }

    /// About ‖D A⁻¹ D‖, where D² holds the rows' norms: the condition number of the factored matrix once it is scaled.
    fn condition(&mut self, matrix: &Matrix) -> f64 {
        if let Some(grouping) = &self.grouping {
            return self.largest_eigenvalue_of_inverse(&grouping.own_row_norms(matrix, self.size()));
        }
        // With row scales, A acts on x times those scales, in which units all its columns are alike.
        let units = self.row_scales.clone();
        let norms = match &units {
            Some(units) => matrix.block_row_norms_over(units),
            None => matrix.row_norms(),
        };
        let scales: Vec<f64> = norms[..self.size()].iter().map(|norm| norm.sqrt()).collect();
        let mut x = trial_vector(self.size());
        let mut condition = 1.0_f64;
        for _ in 0..INVERSE_ITERATIONS {
            let length = norm(&x);
            for (entry, scale) in x.iter_mut().zip(&scales) {
                *entry *= scale / length;
            }
            self.solve(&mut x);
            if let Some(units) = &units {
                multiply(&mut x, units);
            }
            multiply(&mut x, &scales);
            let growth = norm(&x);
            condition = if growth.is_finite() { condition.max(growth) } else { f64::INFINITY };
        }
        condition
    }
}
