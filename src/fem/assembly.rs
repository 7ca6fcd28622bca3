//! Weak forms, summed into vectors and matrices.

use super::domain::Patch;
use super::sweep::{BATCH, Geometry};
use super::{Domain, NotFinite, State, Sweep};
use crate::expr::Expr;
use crate::linalg::{Matrix, Pattern};

/// The coefficients of Σ C[a][b]·(∂ₐ test)(∂_b trial), where ∂₀ is the value, ∂₁ is ∂/∂x and ∂₂ is ∂/∂y.
pub(crate) type BilinearForm = [[Expr; 3]; 3];

/// ∫ value·φ + flux·∇φ, for the formulas [value, flux along x, flux along y].
pub(crate) struct VectorAssembly {
    sweep: Sweep,
    parts: Vec<usize>,
}

impl VectorAssembly {
    pub fn new(domain: &Domain, form: &[Expr], repeated: bool) -> Self {
        let parts: Vec<usize> = (0..form.len()).filter(|&part| !form[part].is_zero()).collect();
        let formulas: Vec<Expr> = parts.iter().map(|&part| form[part].clone()).collect();
        Self { sweep: Sweep::with_options(domain, &formulas, parts.iter().any(|&part| part > 0), repeated), parts }
    }

    /// ∫ source·φ at one time.
    pub fn load(domain: &Domain, source: &Expr, time: f64) -> Result<Vec<f64>, NotFinite> {
        let mut load = vec![0.0; domain.space.len()];
        Self::new(domain, std::slice::from_ref(source), false).add_to(&State::at(time), 1.0, &mut load)?;
        Ok(load)
    }

    pub fn add_to(&self, state: &State, scale: f64, target: &mut [f64]) -> Result<(), NotFinite> {
        let space = &*self.sweep.domain.space;
        let size = space.element.len();
        let local = |patch: &Patch, geometry: &Geometry, values: &[f64], results: &mut [f64]| {
            for (&part, values) in self.parts.iter().zip(values.chunks_exact(geometry.weights.len())) {
                for (at_point, tests) in values.chunks_exact(geometry.cells).zip(patch.test.chunks_exact(size)) {
                    for (&test, results) in tests.iter().zip(results.chunks_exact_mut(geometry.cells)) {
                        geometry.add_shape(test, part, at_point, results);
                    }
                }
            }
        };
        self.sweep.run(state, size, local, |cells, unknowns, results| {
            for (i, results) in results.chunks_exact(cells.len()).take(size).enumerate() {
                unknowns[i..]
                    .iter()
                    .step_by(size)
                    .zip(results)
                    .for_each(|(&unknown, result)| target[unknown as usize] += scale * result);
            }
        })
    }
}

pub(crate) struct MatrixAssembly {
    sweep: Sweep,
    /// The (a, b) of each coefficient that is not zero.
    parts: Vec<(usize, usize)>,
    symmetric: bool,
}

impl MatrixAssembly {
    pub fn new(domain: &Domain, form: &BilinearForm, repeated: bool) -> Self {
        let all = || (0..3).flat_map(|a| (0..3).map(move |b| (a, b)));
        let parts: Vec<(usize, usize)> = all().filter(|&(a, b)| !form[a][b].is_zero()).collect();
        let formulas: Vec<Expr> = parts.iter().map(|&(a, b)| form[a][b].clone()).collect();
        let sweep = Sweep::with_options(domain, &formulas, parts.iter().any(|&part| part != (0, 0)), repeated);
        let symmetric = all().all(|(a, b)| form[a][b] == form[b][a])
            && domain.patches.iter().all(|patch| patch.test == patch.trial);
        Self { sweep, parts, symmetric }
    }

    /// The form ∫ coefficient·u·v.
    pub fn mass_form(coefficient: impl Into<Expr>) -> BilinearForm {
        let mut form = BilinearForm::default();
        form[0][0] = coefficient.into();
        form
    }

    /// Calls `visit(cell, matrix)` for each cell or facet.
    pub fn for_each_cell(&self, state: &State, mut visit: impl FnMut(usize, CellMatrix)) -> Result<(), NotFinite> {
        let size = self.sweep.domain.space.element.len();
        let local = |patch: &Patch, geometry: &Geometry, values: &[f64], results: &mut [f64]| {
            let count = geometry.cells;
            for (&(a, b), values) in self.parts.iter().zip(values.chunks_exact(geometry.weights.len())) {
                for (point, at_point) in values.chunks_exact(count).enumerate() {
                    for j in 0..size {
                        let mut trial = [0.0; BATCH];
                        geometry.add_shape(patch.trial[point * size + j], b, at_point, &mut trial);
                        for i in 0..size {
                            geometry.add_shape(
                                patch.test[point * size + i],
                                a,
                                &trial,
                                &mut results[(i * size + j) * count..][..count],
                            );
                        }
                    }
                }
            }
        };
        self.sweep.run(state, size * size, local, |cells, unknowns, results| {
            for (k, (&cell, unknowns)) in cells.iter().zip(unknowns.chunks_exact(size)).enumerate() {
                visit(cell as usize, CellMatrix { entries: &results[k..], unknowns, stride: cells.len() });
            }
        })
    }

    pub fn add_to(&self, state: &State, scale: f64, pattern: &Pattern, target: &mut Matrix) -> Result<(), NotFinite> {
        target.symmetric &= self.symmetric;
        let values = target.values_mut();
        self.for_each_cell(state, |_, matrix| {
            for (i, &row) in matrix.unknowns.iter().enumerate() {
                for (j, &column) in matrix.unknowns.iter().enumerate() {
                    values[pattern.position(row, column)] += scale * matrix.entry(i, j);
                }
            }
        })
    }

    pub fn matrix(&self, time: f64, pattern: &Pattern) -> Result<Matrix, NotFinite> {
        let mut matrix = Matrix::zeros(pattern);
        self.add_to(&State::at(time), 1.0, pattern, &mut matrix)?;
        Ok(matrix)
    }
}

/// One cell's matrix, among those of its batch.
pub(crate) struct CellMatrix<'a> {
    entries: &'a [f64],
    unknowns: &'a [u32],
    stride: usize,
}

impl CellMatrix<'_> {
    /// For test function i and trial function j.
    #[inline]
    pub fn entry(&self, i: usize, j: usize) -> f64 {
        self.entries[(i * self.unknowns.len() + j) * self.stride]
    }
}
