//! The coupling of two runs of cells through a kernel: of low rank, or dense.

use std::ops::Range;

use rayon::prelude::*;

use super::kernel::{Held, SpaceKernel};
use super::samples::Samples;
use crate::error::{Error, Result};
use crate::limits::{self, DENSE_UNKNOWNS};
use crate::linalg::{Cross, CrossSearch, DenseLu, Sum, add_scaled, dot, multiply};

/// Cells whose kernel values are held at a time, so that they stay in the cache.
const CELLS_AT_ONCE: usize = 512;
/// Points x whose projections are held at a time, for a dense block.
const TARGETS_AT_ONCE: usize = 128;
/// Values of the kernel below which a second thread costs more than it saves.
const VALUES_PER_TASK: usize = 5000;
/// Likewise, entries of a matrix in a product.
const ENTRIES_PER_TASK: usize = 100_000;

pub(super) fn too_dense(unknowns: usize) -> Error {
    let cause = format!(
        "this kernel has no low-rank form, and {unknowns} unknowns are too many for a dense one: the limit is \
         {DENSE_UNKNOWNS}"
    );
    Error::input(cause).cure("use a coarser mesh, or a smoother and wider kernel")
}

/// What the rows or the columns of a block stand for.
#[derive(Clone, Copy)]
pub(super) enum Indexing {
    /// The space's dofs.
    Dofs,
    /// The shape functions of one cell after another.
    CellByCell,
}

/// A run of cells, as the targets or the sources of a block.
pub(super) struct CellRun<'a> {
    pub samples: &'a Samples,
    pub cells: Range<usize>,
    pub indexing: Indexing,
}

impl CellRun<'_> {
    /// The number of its rows or columns.
    fn len(&self) -> usize {
        match self.indexing {
            Indexing::Dofs => self.samples.space.len(),
            Indexing::CellByCell => self.cells.len() * self.samples.space.element.len(),
        }
    }

    /// The row or column of one shape function of a cell.
    #[inline]
    fn index(&self, cell: usize, local: usize) -> usize {
        let space = &self.samples.space;
        match self.indexing {
            Indexing::Dofs => space.dofs.of_cell(cell)[local] as usize,
            Indexing::CellByCell => (cell - self.cells.start) * space.element.len() + local,
        }
    }

    /// Its quadrature points, among the samples.
    fn points(&self) -> Range<usize> {
        self.samples.points_of(&self.cells)
    }

    /// ∫κφ over these cells for each φ, with the kernel's other argument fixed at `held`.
    fn project(&self, kernel: &SpaceKernel, held: Held, result: &mut [f64]) -> Result<()> {
        let Samples { space, sites, weights, per_cell, tests } = self.samples;
        let size = space.element.len();
        let mut values = vec![0.0; self.cells.len().min(CELLS_AT_ONCE) * per_cell];
        for first in self.cells.clone().step_by(CELLS_AT_ONCE) {
            let cells = first..self.cells.end.min(first + CELLS_AT_ONCE);
            let points = self.samples.points_of(&cells);
            let values = &mut values[..points.len()];
            kernel.evaluate(held, [&sites.x[points.clone()], &sites.y[points.clone()]], values);
            if let Some(at) = values.iter().position(|value| !value.is_finite()) {
                return Err(kernel.not_finite(held, sites.point(points.start + at)));
            }
            multiply(values, &weights[points]);
            for (cell, on_cell) in cells.zip(values.chunks_exact(*per_cell)) {
                for local in 0..size {
                    let tested = on_cell.iter().enumerate().map(|(point, value)| value * tests[point * size + local]);
                    result[self.index(cell, local)] += tested.sum::<f64>();
                }
            }
        }
        Ok(())
    }

    /// The projections for each of the held points, one after another.
    fn project_each(&self, kernel: &SpaceKernel, held: &[Held]) -> Result<Vec<f64>> {
        let mut results = vec![0.0; held.len() * self.len()];
        let tasks =
            results.par_chunks_mut(self.len()).zip(held).with_min_len(1 + VALUES_PER_TASK / self.points().len());
        match tasks.find_map_first(|(result, &held)| self.project(kernel, held, result).err()) {
            Some(error) => Err(error),
            None => Ok(results),
        }
    }
}

/// How hard to look for a block's low-rank form; see `CrossSearch`.
pub(super) struct RankSearch {
    pub tolerance: f64,
    pub first_sample: usize,
    pub most_rank: usize,
}

/// The matrix ∫∫ φᵢ(x) κ(x,ξ) φⱼ(ξ), for the targets' φᵢ and the sources' φⱼ.
pub(super) enum KernelBlock {
    /// leftᵀ·core⁻¹·right, with one row of `left` and of `right` for each rank.
    LowRank { left: Vec<f64>, core: DenseLu, right: Vec<f64> },
    /// By rows.
    Dense(Vec<f64>),
}

impl KernelBlock {
    /// From κ(x,ξ) ≈ Σ κ(x,ξₖ)·core⁻¹ₖₗ·κ(xₗ,ξ) on the quadrature points. `None` if the search finds no such form.
    pub fn low_rank(
        kernel: &SpaceKernel,
        targets: &CellRun,
        sources: &CellRun,
        search: RankSearch,
    ) -> Result<Option<Self>> {
        let sites_of =
            |run: &CellRun, points: &[usize]| run.samples.sites.pick(points.iter().map(|at| run.points().start + at));
        let entries =
            |rows: &[usize], columns: &[usize]| kernel.entries(&sites_of(targets, rows), &sites_of(sources, columns));
        let search = CrossSearch {
            height: targets.points().len(),
            width: sources.points().len(),
            entries: &entries,
            tolerance: search.tolerance,
            first_sample: search.first_sample,
            most_rank: search.most_rank,
        };
        let Some(Cross { rows, columns, core }) = search.find() else { return Ok(None) };
        let numbers = rows.len() * (targets.len() + sources.len());
        limits::require_memory((size_of::<f64>() * numbers) as f64, "the integral term")?;

        let point_of = |run: &CellRun, at: usize| run.samples.sites.point(run.points().start + at);
        let held_sources: Vec<Held> = columns.iter().map(|&at| Held::Source(point_of(sources, at))).collect();
        let held_targets: Vec<Held> = rows.iter().map(|&at| Held::Target(point_of(targets, at))).collect();
        let left = targets.project_each(kernel, &held_sources)?;
        let right = sources.project_each(kernel, &held_targets)?;
        Ok(Some(Self::LowRank { left, core, right }))
    }

    /// The whole matrix, by rows.
    pub fn dense_rows(kernel: &SpaceKernel, targets: &CellRun, sources: &CellRun) -> Result<Vec<f64>> {
        let width = sources.len();
        limits::require_memory(
            size_of::<f64>() as f64 * targets.len() as f64 * width as f64,
            "the dense integral term",
        )?;
        let Samples { space, sites, weights, per_cell, tests } = targets.samples;
        let size = space.element.len();
        let mut matrix = vec![0.0; targets.len() * width];
        for first in targets.points().step_by(TARGETS_AT_ONCE) {
            let points = first..targets.points().end.min(first + TARGETS_AT_ONCE);
            let held: Vec<Held> = points.clone().map(|point| Held::Target(sites.point(point))).collect();
            for (point, projection) in points.zip(sources.project_each(kernel, &held)?.chunks_exact(width)) {
                let cell = point / per_cell;
                for (local, test) in tests[point % per_cell * size..][..size].iter().enumerate() {
                    let row = &mut matrix[targets.index(cell, local) * width..][..width];
                    add_scaled(row, weights[point] * test, projection);
                }
            }
        }
        Ok(matrix)
    }

    /// target += scale·block·x.
    pub fn add_product(&self, scale: f64, x: &[f64], target: &mut [f64]) {
        match self {
            Self::Dense(rows) => add_dense_product(rows, scale, x, target),
            Self::LowRank { left, core, right } => {
                let mut amplitudes = vec![0.0; right.len() / x.len()];
                add_dense_product(right, scale, x, &mut amplitudes);
                core.solve(&mut amplitudes);
                // `Sum` adds several rows in one pass over the memory.
                let mut sum = Sum::default();
                for (&amplitude, row) in amplitudes.iter().zip(left.chunks_exact(target.len())) {
                    sum.add(amplitude, row);
                }
                let mut product = vec![0.0; target.len()];
                sum.store(&mut product);
                add_scaled(target, 1.0, &product);
            }
        }
    }
}

/// target += scale·matrix·x, for a matrix by rows.
pub(super) fn add_dense_product(rows: &[f64], scale: f64, x: &[f64], target: &mut [f64]) {
    if rows.len() < ENTRIES_PER_TASK {
        for (entry, row) in target.iter_mut().zip(rows.chunks_exact(x.len())) {
            *entry += scale * dot(row, x);
        }
    } else {
        let entries = target.par_iter_mut().zip(rows.par_chunks_exact(x.len()));
        entries.for_each(|(entry, row)| *entry += scale * dot(row, x));
    }
}
