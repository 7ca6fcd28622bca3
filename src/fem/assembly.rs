//! Weak forms, summed into vectors and matrices.

use std::sync::Arc;

use super::batch::BATCH;
use super::domain::{BatchCells, Domain};
use super::form::{BilinearForm, LinearForm, Part};
use super::sites::NotFinite;
use super::space::Space;
use super::sweep::{Evaluated, Reuse, Sweep};
use super::sweep_input::SweepInput;
use crate::expr::{Expr, Var};
use crate::linalg::{Matrix, RowSums};

pub(crate) struct VectorAssembly {
    /// It evaluates the form's coefficients that are not zero.
    sweep: Sweep,
    /// The part of the test function that each of them multiplies.
    test_parts: Vec<Part>,
}

impl VectorAssembly {
    pub fn new(domain: &Domain, form: &LinearForm, reuse: Reuse) -> Self {
        let mut formulas = Vec::new();
        let mut test_parts = Vec::new();
        for (part, coefficient) in Part::OF_TESTS.into_iter().zip(&form.coefficients) {
            if !coefficient.is_zero() {
                formulas.push(coefficient.clone());
                test_parts.push(part);
            }
        }
        Self { sweep: Sweep::for_parts(domain, &formulas, &test_parts, reuse), test_parts }
    }

    /// ∫ (H(u + rate) − H(u))·φ, where the enthalpy H has the `capacity` as its derivative.
    pub fn enthalpy_change(domain: &Domain, capacity: &Expr) -> Self {
        Self { sweep: Sweep::over_u(domain, capacity, &Var::Rate.into(), Reuse::Often), test_parts: vec![Part::Value] }
    }

    /// ∫ source·φ for each φ, where the source depends on the place alone.
    pub fn load(domain: &Domain, source: &Expr) -> Result<Vec<f64>, NotFinite> {
        Self::new(domain, &LinearForm::source(source), Reuse::Seldom).vector(&SweepInput::at_time(0.0))
    }

    /// The form on each φ.
    pub fn vector(&self, input: &SweepInput) -> Result<Vec<f64>, NotFinite> {
        let mut vector = self.sweep.domain.space.zeros();
        self.add_to(input, 1.0, &mut vector)?;
        Ok(vector)
    }

    /// target += scale·(the form on each φ).
    pub fn add_to(&self, input: &SweepInput, scale: f64, target: &mut [f64]) -> Result<(), NotFinite> {
        // The one test function of a number is 1.
        if self.sweep.domain.space.is_number() && self.test_parts == [Part::Value] {
            target[0] += scale * self.sweep.integral(input)?.net;
            return Ok(());
        }
        let size = self.sweep.domain.space.element.len();
        let cell_vectors = |evaluated: &Evaluated, results: &mut [f64]| {
            let Evaluated { patch, batch, .. } = evaluated;
            for (formula, &part) in self.test_parts.iter().enumerate() {
                for (point, weighted) in evaluated.by_point(formula).enumerate() {
                    let tests = &patch.test[point * size..][..size];
                    for (&test, entries) in tests.iter().zip(results.chunks_exact_mut(batch.cell_count)) {
                        batch.add_shape(point, test, part, weighted, entries);
                    }
                }
            }
        };
        self.sweep.run(input, size, cell_vectors, |batch, results| {
            for (i, entries) in results.chunks_exact(batch.cells.len()).enumerate() {
                for (dofs, entry) in batch.dofs.chunks_exact(size).zip(entries) {
                    target[dofs[i] as usize] += scale * entry;
                }
                for (beyond, entry) in batch.beyond.chunks_exact(size).zip(entries) {
                    target[beyond[i] as usize] -= scale * entry;
                }
            }
        })
    }
}

pub(crate) struct MatrixAssembly {
    /// It evaluates the form's coefficients that are not zero.
    sweep: Sweep,
    /// The parts of the test and of the trial function that each of them multiplies.
    test_parts: Vec<Part>,
    trial_parts: Vec<Part>,
    is_symmetric: bool,
    /// The form with 1 as its trial function.
    on_ones: LinearForm,
}

/// One cell's matrix, among those of its batch.
pub(crate) struct CellMatrix<'a> {
    dofs: &'a [u32],
    /// Its entries, row after row. Between each and the next lie those of the other cells, so they are `stride` apart.
    entries: &'a [f64],
    stride: usize,
    /// If so, only the entries with i ≤ j are there.
    is_symmetric: bool,
}

impl CellMatrix<'_> {
    /// For test function i and trial function j.
    #[inline]
    pub fn entry(&self, i: usize, j: usize) -> f64 {
        let [row, column] = if self.is_symmetric && j < i { [j, i] } else { [i, j] };
        self.entries[(row * self.dofs.len() + column) * self.stride]
    }
}

impl MatrixAssembly {
    pub fn new(domain: &Domain, form: &BilinearForm, reuse: Reuse) -> Self {
        let mut formulas = Vec::new();
        let mut test_parts = Vec::new();
        let mut trial_parts = Vec::new();
        for (test, row) in Part::OF_TESTS.into_iter().zip(&form.coefficients) {
            for (trial, coefficient) in Part::ALL.into_iter().zip(row) {
                if !coefficient.is_zero() {
                    formulas.push(coefficient.clone());
                    test_parts.push(test);
                    trial_parts.push(trial);
                }
            }
        }
        let all_parts = [&test_parts[..], &trial_parts].concat();
        let sweep = Sweep::for_parts(domain, &formulas, &all_parts, reuse);
        let is_symmetric = form.is_symmetric() && domain.patches.iter().all(|patch| patch.test == patch.trial);
        Self { sweep, test_parts, trial_parts, is_symmetric, on_ones: form.with_trial_one() }
    }

    /// Calls `visit(cell, matrix)` for each cell or facet.
    pub fn for_each_cell(&self, input: &SweepInput, mut visit: impl FnMut(usize, CellMatrix)) -> Result<(), NotFinite> {
        let size = self.sweep.domain.space.element.len();
        let cell_matrices = |evaluated: &Evaluated, results: &mut [f64]| self.add_cell_matrices(evaluated, results);
        self.sweep.run(input, size * size, cell_matrices, |batch, results| {
            for (k, (&cell, dofs)) in batch.cells.iter().zip(batch.dofs.chunks_exact(size)).enumerate() {
                let entries = &results[k..];
                let stride = batch.cells.len();
                visit(cell as usize, CellMatrix { dofs, entries, stride, is_symmetric: self.is_symmetric });
            }
        })
    }

    /// Entry (i, j) += Σ over the coefficients and the points of weight·coefficient·(part of trial function j)·(part of
    /// test function i). The columns of the other side of an interface make a second matrix, which follows the first.
    fn add_cell_matrices(&self, evaluated: &Evaluated, results: &mut [f64]) {
        let Evaluated { patch, batch, .. } = evaluated;
        let size = self.sweep.domain.space.element.len();
        let count = batch.cell_count;
        let weighted_trial = &mut [0.0; BATCH][..count];
        for (formula, (&test_part, &trial_part)) in self.test_parts.iter().zip(&self.trial_parts).enumerate() {
            let matrix_start = if trial_part == Part::Beyond { size * size * count } else { 0 };
            let results = &mut results[matrix_start..];
            for (point, weighted) in evaluated.by_point(formula).enumerate() {
                for j in 0..size {
                    weighted_trial.fill(0.0);
                    patch.add_trial(batch, point, j, trial_part, weighted, weighted_trial);
                    let rows = if self.is_symmetric { j + 1 } else { size };
                    for i in 0..rows {
                        let entries = &mut results[(i * size + j) * count..][..count];
                        batch.add_shape(point, patch.test[point * size + i], test_part, weighted_trial, entries);
                    }
                }
            }
        }
    }

    /// Makes `target` the form's matrix, with its row sums if the form takes derivatives of the trial function.
    pub fn store(&self, input: &SweepInput, target: &mut Matrix) -> Result<(), NotFinite> {
        target.clear();
        self.add_to(input, 1.0, target)?;
        self.find_row_sums(input, target)
    }

    /// The same, where the trial functions are those of another space on the same mesh.
    pub fn store_block(&self, input: &SweepInput, trial: &Space, target: &mut Matrix) -> Result<(), NotFinite> {
        target.clear();
        self.add_to_block(input, 1.0, trial, target)?;
        self.find_row_sums(input, target)
    }

    fn find_row_sums(&self, input: &SweepInput, target: &mut Matrix) -> Result<(), NotFinite> {
        if self.sweep.domain.is_interface() {
            target.row_sums = RowSums::Unknown;
        } else if self.on_ones.is_zero() {
            target.row_sums = RowSums::Zero;
        } else if self.trial_parts.iter().any(|&part| part != Part::Value) {
            let sums = VectorAssembly::new(&self.sweep.domain, &self.on_ones, Reuse::Seldom).vector(input)?;
            target.row_sums = RowSums::Known(sums);
        }
        Ok(())
    }

    /// target += scale·(the form's matrix). The target counts as symmetric afterwards only if both were.
    pub fn add_to(&self, input: &SweepInput, scale: f64, target: &mut Matrix) -> Result<(), NotFinite> {
        target.symmetric &= self.is_symmetric;
        target.row_sums = RowSums::Unknown;
        if self.sweep.domain.is_interface() {
            let size = self.sweep.domain.space.element.len();
            let compute = |evaluated: &Evaluated, results: &mut [f64]| self.add_cell_matrices(evaluated, results);
            let collect = |batch: &BatchCells, results: &[f64]| self.add_across(batch, results, scale, target);
            return self.sweep.run(input, 2 * size * size, compute, collect);
        }
        self.for_each_cell(input, |_, matrix| {
            for (i, &row) in matrix.dofs.iter().enumerate() {
                let entries = matrix.dofs.iter().enumerate().map(|(j, &column)| (column, scale * matrix.entry(i, j)));
                target.add_to_row(row as usize, entries);
            }
        })
    }

    /// The same with the trial functions of this space.
    pub fn add_to_block(
        &self,
        input: &SweepInput,
        scale: f64,
        trial: &Space,
        target: &mut Matrix,
    ) -> Result<(), NotFinite> {
        if std::ptr::eq(trial, &*self.sweep.domain.space) {
            return self.add_to(input, scale, target);
        }
        target.symmetric = false;
        target.is_between_spaces = true;
        target.row_sums = RowSums::Unknown;
        self.for_each_cell(input, |cell, matrix| {
            let columns = trial.dofs.of_cell(cell);
            for (i, &row) in matrix.dofs.iter().enumerate() {
                let entries = columns.iter().enumerate().map(|(j, &column)| (column, scale * matrix.entry(i, j)));
                target.add_to_row(row as usize, entries);
            }
        })
    }

    /// Adds the two matrices of each facet to the rows of its first side, and takes them from those of its second.
    fn add_across(&self, batch: &BatchCells, results: &[f64], scale: f64, target: &mut Matrix) {
        let space = &self.sweep.domain.space;
        let size = space.element.len();
        let stride = batch.cells.len();
        let on_facet = batch.side.map_or(&[][..], |side| &space.dofs.cells.on_sides[usize::from(side)]);
        for (k, (own, beyond)) in batch.dofs.chunks_exact(size).zip(batch.beyond.chunks_exact(size)).enumerate() {
            for (block, dofs) in [own, beyond].into_iter().enumerate() {
                let entries = &results[block * size * size * stride + k..];
                let matrix = &CellMatrix { dofs, entries, stride, is_symmetric: self.is_symmetric };
                for &i in on_facet {
                    let row = |scale: f64| on_facet.iter().map(move |&j| (dofs[j], scale * matrix.entry(i, j)));
                    target.add_to_row(own[i] as usize, row(scale));
                    target.add_to_row(beyond[i] as usize, row(-scale));
                }
            }
        }
    }
}

/// ∫ φᵢ for each dof.
pub(crate) fn shape_integrals(space: &Arc<Space>) -> Vec<f64> {
    // Only a formula can fail, and this one is 1.
    VectorAssembly::load(&Domain::cells(space, 0), &1.0.into()).unwrap_or_else(|_| space.zeros())
}
