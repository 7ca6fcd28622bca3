//! An integral term on a line mesh, acting on each cell's own coefficients.
//!
//! A kernel that is smooth throughout is one block of low rank. Any other is halved again and again: the blocks off the
//! diagonal are cut into tiles of low rank, and the pairs of cells that meet a kink or a pole are integrated on their own.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;

use super::block::{Block, Side};
use super::near::Near;
use super::samples::{Samples, SpaceKernel};
use super::too_dense;
use crate::error::Result;
use crate::expr::Expr;
use crate::fem::{Domain, Space};
use crate::limits::DENSE_UNKNOWNS;
use crate::linalg::{add_scaled, dot};

/// Of a low-rank block, relative to the kernel's largest value in it.
pub(super) const TOLERANCE: f64 = 1e-13;
const MOST_RANK: usize = 100;
/// A block of no more cells than this is dense.
const DENSE_CELLS: usize = 8;

/// A source cell, and a square matrix by rows.
type Pair = (usize, Vec<f64>);

pub(crate) struct LineIntegral {
    size: usize,
    whole: Option<Block>,
    halves: Option<Box<Halves>>,
    /// For each cell: its coupling with itself, and what the blocks lack in its coupling with some others.
    pairs: Vec<Vec<Pair>>,
    pub warning: Option<String>,
}

/// Some cells, halved at `middle`.
struct Halves {
    middle: usize,
    inner: [Option<Box<Halves>>; 2],
    /// The effect of the left half on the right, and of the right on the left.
    rightward: Vec<Tile>,
    leftward: Vec<Tile>,
}

/// A block, and the entries that it couples, counted from the starts of their halves.
struct Tile {
    targets: Range<usize>,
    sources: Range<usize>,
    block: Block,
}

fn add_tiles(tiles: &[Tile], scale: f64, x: &[f64], target: &mut [f64]) {
    tiles
        .iter()
        .for_each(|tile| tile.block.add_product(scale, &x[tile.sources.clone()], &mut target[tile.targets.clone()]));
}

struct Builder<'a> {
    kernel: &'a SpaceKernel,
    samples: &'a Samples,
    near: &'a Near<'a>,
    volterra: bool,
    dense_entries: AtomicUsize,
}

fn halved(cells: Range<usize>) -> [Range<usize>; 2] {
    let middle = cells.start.midpoint(cells.end);
    [cells.start..middle, middle..cells.end]
}

impl Builder<'_> {
    fn side(&self, cells: Range<usize>) -> Side<'_> {
        Side { samples: self.samples, cells, assembled: false }
    }

    fn block(&self, targets: Range<usize>, sources: Range<usize>) -> Result<Block> {
        let (cells, space) = (targets.len().max(sources.len()), &self.samples.space);
        let (target, source, size) = (self.side(targets), self.side(sources), cells * space.element.len());
        if cells > DENSE_CELLS
            && let Some(block) = Block::low_rank(self.kernel, &target, &source, TOLERANCE, 12, MOST_RANK.min(size / 2))?
        {
            return Ok(block);
        }
        let so_far = self.dense_entries.fetch_add(size * size, Relaxed);
        if space.len() > DENSE_UNKNOWNS && (size > 1000 || so_far > DENSE_UNKNOWNS.pow(2).max(2000 * space.len())) {
            return Err(too_dense(space.len()));
        }
        Block::dense(self.kernel, &target, &source)
    }

    /// Cuts a block until no jump or kink crosses a large tile, where samples could miss it.
    fn tiles(&self, targets: Range<usize>, sources: Range<usize>, origin: [usize; 2]) -> Result<Vec<Tile>> {
        if targets.len().min(sources.len()) <= DENSE_CELLS / 2 || !self.near.switches_within(&targets, &sources) {
            let size = self.samples.space.element.len();
            let entries =
                |cells: &Range<usize>, origin: usize| (cells.start - origin) * size..(cells.end - origin) * size;
            let (rows, columns) = (entries(&targets, origin[0]), entries(&sources, origin[1]));
            return Ok(vec![Tile { targets: rows, sources: columns, block: self.block(targets, sources)? }]);
        }
        let (targets, sources, mut tiles) = (halved(targets), halved(sources), Vec::new());
        for quarter in 0..4 {
            tiles.extend(self.tiles(targets[quarter / 2].clone(), sources[quarter % 2].clone(), origin)?);
        }
        Ok(tiles)
    }

    fn halves(&self, cells: Range<usize>) -> Result<Option<Box<Halves>>> {
        if cells.len() < 2 {
            return Ok(None);
        }
        let [left, right] = halved(cells);
        let middle = right.start;
        let rightward = self.tiles(right.clone(), left.clone(), [middle, left.start])?;
        let leftward =
            if self.volterra { Vec::new() } else { self.tiles(left.clone(), right.clone(), [left.start, middle])? };
        let (left, right) = rayon::join(|| self.halves(left), || self.halves(right));
        Ok(Some(Box::new(Halves { middle, inner: [left?, right?], rightward, leftward })))
    }

    /// The pair's integral, less what the blocks already hold of it.
    fn pair(&self, target: usize, source: usize) -> Result<Pair> {
        let mut matrix = self.near.integrate(target, source)?;
        if source != target
            && let Block::Dense(held) =
                Block::dense(self.kernel, &self.side(target..target + 1), &self.side(source..source + 1))?
        {
            add_scaled(&mut matrix, -1.0, &held);
        }
        Ok((source, matrix))
    }
}

impl LineIntegral {
    /// A Volterra term reaches from the left end to x, and its kernel is never evaluated beyond.
    pub fn new(space: &Arc<Space>, formula: &Expr, volterra: bool) -> Result<Self> {
        let (kernel, cells) = (SpaceKernel::new(formula), space.mesh.cell_count());
        let samples = Samples::new(&Domain::with_rule(space, space.rule(0)));
        let near = Near::new(space, formula, &kernel, volterra)?;
        let builder =
            Builder { kernel: &kernel, samples: &samples, near: &near, volterra, dense_entries: AtomicUsize::new(0) };
        let mut integral =
            Self { size: space.element.len(), whole: None, halves: None, pairs: Vec::new(), warning: None };
        // On few cells any kernel has a low rank, even one with a kink.
        if !volterra && !near.is_rough && cells > 64 && !near.switches_within(&(0..cells), &(0..cells)) {
            let all = builder.side(0..cells);
            integral.whole = Block::low_rank(&kernel, &all, &all, TOLERANCE, 128, MOST_RANK)?;
        }
        if integral.whole.is_none() {
            integral.halves = builder.halves(0..cells)?;
            let pairs = |(target, sources): (usize, Vec<usize>)| {
                sources.iter().map(|&source| builder.pair(target, source)).collect()
            };
            integral.pairs = near.sources().into_par_iter().enumerate().map(pairs).collect::<Result<_>>()?;
        }
        let by_blocks = |target: usize, source: usize| {
            (source < target || !volterra)
                && integral
                    .pairs
                    .get(target)
                    .is_none_or(|pairs| pairs.binary_search_by_key(&source, |pair| pair.0).is_err())
        };
        // Where nearly all of the integral lies in the pairs, the rest cannot matter.
        let unresolved = if near.is_rough { None } else { samples.warn_if_unresolved(&kernel, by_blocks) };
        integral.warning = near.warn_of_other_features().or(unresolved);
        Ok(integral)
    }

    /// target += scale·K x.
    pub fn add_product(&self, scale: f64, x: &[f64], target: &mut [f64]) {
        if let Some(whole) = &self.whole {
            whole.add_product(scale, x, target);
        }
        self.add_halves(self.halves.as_deref(), 0, scale, x, target);
        for (pairs, target) in self.pairs.iter().zip(target.chunks_exact_mut(self.size)) {
            pairs.iter().for_each(|pair| self.add_pair(pair, scale, x, target));
        }
    }

    fn add_halves(&self, halves: Option<&Halves>, first: usize, scale: f64, x: &[f64], target: &mut [f64]) {
        let Some(halves) = halves else { return };
        let split = (halves.middle - first) * self.size;
        let ((x_left, x_right), (left, right)) = (x.split_at(split), target.split_at_mut(split));
        add_tiles(&halves.rightward, scale, x_left, right);
        add_tiles(&halves.leftward, scale, x_right, left);
        self.add_halves(halves.inner[0].as_deref(), first, scale, x_left, left);
        self.add_halves(halves.inner[1].as_deref(), halves.middle, scale, x_right, right);
    }

    fn add_pair(&self, (source, matrix): &Pair, scale: f64, x: &[f64], target: &mut [f64]) {
        for (entry, row) in target.iter_mut().zip(matrix.chunks_exact(self.size)) {
            *entry += scale * dot(row, &x[source * self.size..]);
        }
    }

    /// A Volterra term's coupling of a cell with itself, by rows.
    pub fn diagonal(&self, cell: usize) -> &[f64] {
        self.pairs[cell].last().map_or(&[], |pair| &pair.1)
    }

    /// Solves a Volterra equation from left to right, in place. When `solve(cell, entries)` is called, the effect of
    /// all earlier cells has been taken from the cell's entries, and it must turn them into the cell's coefficients.
    pub fn march(&self, entries: &mut [f64], solve: &mut dyn FnMut(usize, &mut [f64])) {
        self.march_over(self.halves.as_deref(), 0..self.pairs.len(), entries, solve);
    }

    fn march_over(
        &self,
        halves: Option<&Halves>,
        cells: Range<usize>,
        entries: &mut [f64],
        solve: &mut dyn FnMut(usize, &mut [f64]),
    ) {
        let Some(halves) = halves else {
            let (solved, own) = entries[..cells.end * self.size].split_at_mut(cells.start * self.size);
            let earlier = self.pairs[cells.start].iter().filter(|pair| pair.0 < cells.start);
            earlier.for_each(|pair| self.add_pair(pair, -1.0, solved, own));
            return solve(cells.start, own);
        };
        self.march_over(halves.inner[0].as_deref(), cells.start..halves.middle, entries, solve);
        let (left, right) = entries[..cells.end * self.size].split_at_mut(halves.middle * self.size);
        add_tiles(&halves.rightward, -1.0, &left[cells.start * self.size..], right);
        self.march_over(halves.inner[1].as_deref(), halves.middle..cells.end, entries, solve);
    }
}
