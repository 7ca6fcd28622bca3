//! The coupling of two runs of cells through a kernel: of low rank, or dense.

use std::ops::Range;

use rayon::prelude::*;

use super::samples::{Samples, SpaceKernel};
use crate::error::Result;
use crate::limits;
use crate::linalg::{Cross, DenseLu, Sum, add_scaled, dot};
use crate::mesh::Point;

/// A run of cells, as the rows or the columns of a block.
pub(super) struct Side<'a> {
    pub samples: &'a Samples,
    pub cells: Range<usize>,
    /// Whether its entries are the space's unknowns, and not each cell's own coefficients.
    pub assembled: bool,
}

impl Side<'_> {
    fn len(&self) -> usize {
        if self.assembled { self.samples.space.len() } else { self.cells.len() * self.samples.space.element.len() }
    }

    fn points(&self) -> Range<usize> {
        self.samples.points_of(&self.cells)
    }

    #[inline]
    fn entry(&self, cell: usize, local: usize) -> usize {
        let space = &self.samples.space;
        if self.assembled {
            space.unknowns(cell)[local] as usize
        } else {
            (cell - self.cells.start) * space.element.len() + local
        }
    }

    /// ∫κ(point, ·)φ over this side, or ∫κ(·, point)φ if `transposed`.
    fn project(&self, kernel: &SpaceKernel, point: Point, transposed: bool, result: &mut [f64]) -> Result<()> {
        let (samples, size) = (self.samples, self.samples.space.element.len());
        let mut values = vec![0.0; self.cells.len().min(512) * samples.per_cell];
        for first in self.cells.clone().step_by(512) {
            let cells = first..self.cells.end.min(first + 512);
            let points = samples.points_of(&cells);
            let values = &mut values[..points.len()];
            kernel.line(point, samples.coordinates(points.clone()), transposed, values);
            if let Some(at) = values.iter().position(|value| !value.is_finite()) {
                let other = samples.point(points.start + at);
                return Err(if transposed { kernel.not_finite(other, point) } else { kernel.not_finite(point, other) });
            }
            values.iter_mut().zip(&samples.weights[points]).for_each(|(value, weight)| *value *= weight);
            for (cell, values) in cells.zip(values.chunks_exact(samples.per_cell)) {
                for local in 0..size {
                    let tested =
                        values.iter().enumerate().map(|(point, value)| value * samples.tests[point * size + local]);
                    result[self.entry(cell, local)] += tested.sum::<f64>();
                }
            }
        }
        Ok(())
    }

    /// The projections for each of these points of `other`, one after another.
    fn project_each(&self, kernel: &SpaceKernel, other: &Self, points: &[usize], transposed: bool) -> Result<Vec<f64>> {
        let mut results = vec![0.0; points.len() * self.len()];
        let each = results.par_chunks_mut(self.len()).zip(points).with_min_len(1 + 5000 / self.points().len());
        each.try_for_each(|(result, &at)| {
            self.project(kernel, other.samples.point(other.points().start + at), transposed, result)
        })?;
        Ok(results)
    }
}

pub(super) enum Block {
    /// leftᵀ·core⁻¹·right, with one row of `left` and of `right` for each rank.
    LowRank { left: Vec<f64>, core: DenseLu, right: Vec<f64> },
    /// By rows.
    Dense(Vec<f64>),
}

impl Block {
    /// `None` if the kernel has no form of rank `most_rank` or less, to `tolerance`.
    pub fn low_rank(
        kernel: &SpaceKernel,
        target: &Side,
        source: &Side,
        tolerance: f64,
        first_sample: usize,
        most_rank: usize,
    ) -> Result<Option<Self>> {
        let pick =
            |side: &Side, picked: &[usize]| side.samples.nodes.pick(picked.iter().map(|at| side.points().start + at));
        let entries = |rows: &[usize], columns: &[usize]| kernel.entries(&pick(target, rows), &pick(source, columns));
        let shape = [target.points().len(), source.points().len()];
        let Some(Cross { rows, columns, core }) = Cross::new(shape, &entries, tolerance, first_sample, most_rank)
        else {
            return Ok(None);
        };
        limits::require_memory(8.0 * (rows.len() * (target.len() + source.len())) as f64, "the integral term")?;
        let (left, right) =
            (target.project_each(kernel, source, &columns, true)?, source.project_each(kernel, target, &rows, false)?);
        Ok(Some(Self::LowRank { left, core, right }))
    }

    pub fn dense(kernel: &SpaceKernel, target: &Side, source: &Side) -> Result<Self> {
        limits::require_memory(8.0 * target.len() as f64 * source.len() as f64, "the dense integral term")?;
        let (samples, width) = (target.samples, source.len());
        let (size, mut matrix) = (samples.space.element.len(), vec![0.0; target.len() * width]);
        let points: Vec<usize> = (0..target.points().len()).collect();
        for wave in points.chunks(128) {
            for (&at, row) in wave.iter().zip(source.project_each(kernel, target, wave, false)?.chunks_exact(width)) {
                let (cell, weight) =
                    (target.cells.start + at / samples.per_cell, samples.weights[target.points().start + at]);
                for (local, test) in samples.tests[at % samples.per_cell * size..][..size].iter().enumerate() {
                    add_scaled(&mut matrix[target.entry(cell, local) * width..][..width], weight * test, row);
                }
            }
        }
        Ok(Self::Dense(matrix))
    }

    /// target += scale·block·x.
    pub fn add_product(&self, scale: f64, x: &[f64], target: &mut [f64]) {
        let add_rows = |rows: &[f64], target: &mut [f64]| {
            let add = |(entry, row): (&mut f64, &[f64])| *entry += scale * dot(row, x);
            if rows.len() < 100_000 {
                return target.iter_mut().zip(rows.chunks_exact(x.len())).for_each(add);
            }
            target.par_iter_mut().zip(rows.par_chunks_exact(x.len())).for_each(add);
        };
        match self {
            Self::Dense(rows) => add_rows(rows, target),
            Self::LowRank { left, core, right } => {
                let (mut weights, mut product) = (vec![0.0; right.len() / x.len()], vec![0.0; target.len()]);
                add_rows(right, &mut weights);
                core.solve(&mut weights);
                let mut sum = Sum::default();
                for (&weight, column) in weights.iter().zip(left.chunks_exact(target.len())) {
                    sum.add(weight, column);
                }
                sum.store(&mut product);
                add_scaled(target, 1.0, &product);
            }
        }
    }
}
