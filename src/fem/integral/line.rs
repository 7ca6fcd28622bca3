//! An integral term on a line mesh, acting on each cell's own coefficients.
//!
//! A kernel that is smooth throughout is one block of low rank. For any other, the cells are halved again and again:
//! the blocks off the diagonal are cut into tiles of low rank, and the pairs of cells that meet a kink or a pole are
//! integrated on their own.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;

use super::block::{CellRun, Indexing, KernelBlock, RankSearch, add_dense_product, too_dense};
use super::features::KernelFeatures;
use super::kernel::{Reach, SpaceKernel};
use super::near::NearField;
use super::samples::Samples;
use crate::error::Result;
use crate::expr::Expr;
use crate::fem::space::Space;
use crate::limits::DENSE_UNKNOWNS;
use crate::linalg::add_scaled;
use crate::warning::Warning;

/// Of a low-rank block, relative to the kernel's largest value in it. The methods on lines converge to rounding.
pub(super) const TOLERANCE_ON_LINES: f64 = 1e-13;
/// A kernel that needs more is rough, and halving serves it better.
const MOST_RANK: usize = 100;
/// The first samples: of the whole mesh, and of a tile, whose rank is usually below 8.
const WHOLE_SAMPLE: usize = 128;
const TILE_SAMPLE: usize = 12;
/// On no more cells than this, any kernel has a low rank, even one with a kink; so that proves nothing.
const FEW_CELLS: usize = 64;
/// A block of no more cells than this is dense, since looking for its rank costs more than it could save.
const DENSE_CELLS: usize = 8;
/// On a mesh that is too large to be dense as a whole, a dense tile may have this many rows, and all of them together
/// this many entries for each unknown.
const LARGEST_DENSE_TILE: usize = 1000;
const DENSE_ENTRIES_PER_UNKNOWN: usize = 2000;

pub(crate) struct LineIntegral {
    /// The coefficients of a cell.
    size: usize,
    /// Either one block, or else `halves` and `pairs`.
    whole: Option<KernelBlock>,
    /// `None` for a single cell.
    halves: Option<Box<Halves>>,
    /// For each cell, by rising source: its coupling with itself, and what the tiles lack in its coupling with others.
    pairs: Vec<Vec<Pair>>,
    pub warning: Option<Warning>,
}

/// The effect of one cell on another.
struct Pair {
    source: usize,
    /// By rows.
    matrix: Vec<f64>,
}

/// Two cells or more, halved.
struct Halves {
    /// The first cell of the right half.
    middle: usize,
    /// Each half, halved in turn unless it is a single cell.
    left: Option<Box<Halves>>,
    right: Option<Box<Halves>>,
    /// The effect of the left half on the right, and of the right on the left.
    rightward: Vec<Tile>,
    leftward: Vec<Tile>,
}

/// A block, and the coefficients that it couples, counted from the starts of their halves.
struct Tile {
    targets: Range<usize>,
    sources: Range<usize>,
    block: KernelBlock,
}

fn add_tiles(tiles: &[Tile], scale: f64, x: &[f64], target: &mut [f64]) {
    for tile in tiles {
        tile.block.add_product(scale, &x[tile.sources.clone()], &mut target[tile.targets.clone()]);
    }
}

fn halved(cells: &Range<usize>) -> [Range<usize>; 2] {
    let middle = cells.start.midpoint(cells.end);
    [cells.start..middle, middle..cells.end]
}

struct Tiling<'a> {
    kernel: &'a SpaceKernel,
    samples: &'a Samples,
    features: &'a KernelFeatures<'a>,
    near: &'a NearField<'a>,
    reach: Reach,
    /// In all the dense tiles so far.
    dense_entries: AtomicUsize,
}

impl Tiling<'_> {
    fn run(&self, cells: &Range<usize>) -> CellRun<'_> {
        CellRun { samples: self.samples, cells: cells.clone(), indexing: Indexing::CellByCell }
    }

    /// The one block of low rank that a smooth Fredholm kernel has.
    fn whole(&self, cells: &Range<usize>) -> Result<Option<KernelBlock>> {
        let is_smooth =
            self.reach == Reach::Fredholm && !self.near.is_rough && !self.features.switches_within(cells, cells);
        if !is_smooth || cells.len() <= FEW_CELLS {
            return Ok(None);
        }
        let search = RankSearch { tolerance: TOLERANCE_ON_LINES, first_sample: WHOLE_SAMPLE, most_rank: MOST_RANK };
        KernelBlock::low_rank(self.kernel, &self.run(cells), &self.run(cells), search)
    }

    fn halves(&self, cells: &Range<usize>) -> Result<Option<Box<Halves>>> {
        if cells.len() < 2 {
            return Ok(None);
        }
        let [left, right] = halved(cells);
        let rightward = self.tiles(&right, &left)?;
        let leftward = if self.reach == Reach::Volterra { Vec::new() } else { self.tiles(&left, &right)? };
        let (left_halves, right_halves) = rayon::join(|| self.halves(&left), || self.halves(&right));
        Ok(Some(Box::new(Halves {
            middle: right.start,
            left: left_halves?,
            right: right_halves?,
            rightward,
            leftward,
        })))
    }

    /// Quarters the coupling of two halves until no jump or kink crosses a large tile, where samples could miss it.
    fn tiles(&self, target_half: &Range<usize>, source_half: &Range<usize>) -> Result<Vec<Tile>> {
        let size = self.samples.space.element.len();
        let within = |half: &Range<usize>, cells: &Range<usize>| {
            (cells.start - half.start) * size..(cells.end - half.start) * size
        };
        let mut tiles = Vec::new();
        let mut pending = vec![(target_half.clone(), source_half.clone())];
        while let Some((targets, sources)) = pending.pop() {
            let is_small = targets.len().min(sources.len()) <= DENSE_CELLS / 2;
            if is_small || !self.features.switches_within(&targets, &sources) {
                let block = self.block(&targets, &sources)?;
                tiles.push(Tile {
                    targets: within(target_half, &targets),
                    sources: within(source_half, &sources),
                    block,
                });
                continue;
            }
            // In reverse, so that they are taken up in order.
            for some_targets in halved(&targets).into_iter().rev() {
                for some_sources in halved(&sources).into_iter().rev() {
                    pending.push((some_targets.clone(), some_sources));
                }
            }
        }
        // There is such a list for nearly every cell, and most have one tile.
        tiles.shrink_to_fit();
        Ok(tiles)
    }

    fn block(&self, targets: &Range<usize>, sources: &Range<usize>) -> Result<KernelBlock> {
        let cells = targets.len().max(sources.len());
        let rows = cells * self.samples.space.element.len();
        let search =
            RankSearch { tolerance: TOLERANCE_ON_LINES, first_sample: TILE_SAMPLE, most_rank: MOST_RANK.min(rows / 2) };
        if cells > DENSE_CELLS
            && let Some(block) = KernelBlock::low_rank(self.kernel, &self.run(targets), &self.run(sources), search)?
        {
            return Ok(block);
        }
        let unknowns = self.samples.space.len();
        let most_entries = DENSE_UNKNOWNS.pow(2).max(DENSE_ENTRIES_PER_UNKNOWN * unknowns);
        let entries_so_far = self.dense_entries.fetch_add(rows * rows, Relaxed);
        if unknowns > DENSE_UNKNOWNS && (rows > LARGEST_DENSE_TILE || entries_so_far > most_entries) {
            return Err(too_dense(unknowns));
        }
        Ok(KernelBlock::Dense(KernelBlock::dense_rows(self.kernel, &self.run(targets), &self.run(sources))?))
    }

    fn pairs(&self) -> Result<Vec<Vec<Pair>>> {
        let of_target =
            |(target, sources): (usize, Vec<usize>)| sources.iter().map(|&source| self.pair(target, source)).collect();
        self.near.sources().into_par_iter().enumerate().map(of_target).collect()
    }

    /// The pair's integral, less what the tiles already hold of it.
    fn pair(&self, target: usize, source: usize) -> Result<Pair> {
        let mut matrix = self.near.integrate(target, source)?;
        if source != target {
            let in_tiles = KernelBlock::dense_rows(
                self.kernel,
                &self.run(&(target..target + 1)),
                &self.run(&(source..source + 1)),
            )?;
            add_scaled(&mut matrix, -1.0, &in_tiles);
        }
        Ok(Pair { source, matrix })
    }
}

impl LineIntegral {
    pub fn new(space: &Arc<Space>, formula: &Expr, reach: Reach) -> Result<Self> {
        let kernel = SpaceKernel::new(formula);
        let samples = Samples::of_space(space, 0);
        let features = KernelFeatures::new(&space.mesh, formula);
        let near = NearField::new(space, formula, &kernel, reach, &features.breaks)?;
        let tiling = Tiling {
            kernel: &kernel,
            samples: &samples,
            features: &features,
            near: &near,
            reach,
            dense_entries: AtomicUsize::new(0),
        };

        let cells = 0..space.mesh.cell_count();
        let whole = tiling.whole(&cells)?;
        let mut integral = Self { size: space.element.len(), whole, halves: None, pairs: Vec::new(), warning: None };
        if integral.whole.is_none() {
            integral.halves = tiling.halves(&cells)?;
            integral.pairs = tiling.pairs()?;
        }

        integral.warning = features.check_others(&kernel, reach);
        // With a rough kernel nearly all of the integral lies in the pairs, and the rest cannot matter.
        if integral.warning.is_none() && !near.is_rough {
            let is_sampled = |target: usize, source: usize| {
                (reach == Reach::Fredholm || source < target) && !integral.has_pair(target, source)
            };
            integral.warning = samples.check_resolution(&kernel, is_sampled);
        }
        Ok(integral)
    }

    fn has_pair(&self, target: usize, source: usize) -> bool {
        self.pairs.get(target).is_some_and(|pairs| pairs.binary_search_by_key(&source, |pair| pair.source).is_ok())
    }

    /// target += scale·K x.
    pub fn add_product(&self, scale: f64, x: &[f64], target: &mut [f64]) {
        if let Some(whole) = &self.whole {
            whole.add_product(scale, x, target);
        }
        self.add_halves(self.halves.as_deref(), 0, scale, x, target);
        for (pairs, of_cell) in self.pairs.iter().zip(target.chunks_exact_mut(self.size)) {
            for pair in pairs {
                self.add_pair(pair, scale, x, of_cell);
            }
        }
    }

    /// `x` and `target` hold just the cells of these halves, from the cell `first` on.
    fn add_halves(&self, halves: Option<&Halves>, first: usize, scale: f64, x: &[f64], target: &mut [f64]) {
        let Some(halves) = halves else { return };
        let split = (halves.middle - first) * self.size;
        let (x_left, x_right) = x.split_at(split);
        let (left, right) = target.split_at_mut(split);
        add_tiles(&halves.rightward, scale, x_left, right);
        add_tiles(&halves.leftward, scale, x_right, left);
        self.add_halves(halves.left.as_deref(), first, scale, x_left, left);
        self.add_halves(halves.right.as_deref(), halves.middle, scale, x_right, right);
    }

    /// `target` holds just the target cell.
    fn add_pair(&self, pair: &Pair, scale: f64, x: &[f64], target: &mut [f64]) {
        add_dense_product(&pair.matrix, scale, &x[pair.source * self.size..][..self.size], target);
    }

    /// A Volterra term's coupling of a cell with itself, by rows.
    pub fn diagonal(&self, cell: usize) -> &[f64] {
        self.pairs[cell].last().map_or(&[], |pair| &pair.matrix)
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
            let cell = cells.start;
            let (solved, own) = entries[..cells.end * self.size].split_at_mut(cell * self.size);
            for pair in self.pairs[cell].iter().filter(|pair| pair.source < cell) {
                self.add_pair(pair, -1.0, solved, own);
            }
            solve(cell, own);
            return;
        };
        self.march_over(halves.left.as_deref(), cells.start..halves.middle, entries, solve);
        let (solved, right) = entries[..cells.end * self.size].split_at_mut(halves.middle * self.size);
        add_tiles(&halves.rightward, -1.0, &solved[cells.start * self.size..], right);
        self.march_over(halves.right.as_deref(), halves.middle..cells.end, entries, solve);
    }
}
