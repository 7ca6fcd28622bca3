//! Chooses a few past columns of W that can stand for all the others in every future row.
//!
//! The survivors are columns of W itself, so any future row gets its weights from the kernel, with no interpolation.
//! The choice is made on rows that thin out geometrically with distance, and checked on the rows between them.
//! Whenever the step count has doubled, an audit reads up to `AUDITED_ROWS` rows, in case a narrow peak lies between
//! the others.

use std::collections::{BTreeSet, HashMap};

use serde::{Deserialize, Serialize};

use super::weights::Weights;
use crate::error::Result;
use crate::linalg::{Skeleton, dot, largest, spread_sample};

/// Sampled rows for each doubling of the distance. That resolves a power or an exponential; a failed check doubles it.
const LEAST_DENSITY: usize = 6;
/// A raised density falls by this fraction of itself in each block, rounded down, since the feature that needed it may
/// have passed.
const DENSITY_DECAY: usize = 16;
/// Beyond this rank, looking for a skeleton costs more than it saves.
const MOST_RANK: usize = 300;
/// Beyond this rank, the next attempt waits until half as many columns again have gathered, so that its cost, which
/// grows with the cube of the rank, is spread over them.
const HIGH_RANK: usize = 64;
/// How much larger than on the sampled rows the error may be on the checked ones, which the choice did not fit.
const CHECK_MARGIN: f64 = 4.0;
/// The same for an audit. It looks for a missed peak, which is orders of magnitude off, and a false alarm is costly.
const AUDIT_MARGIN: f64 = 50.0;
/// The most rows that an audit reads, which bounds its cost in a very long run.
const AUDITED_ROWS: usize = 20_000;
/// No weight is known better than this, relative to its row. A tolerance that asks for less gets rounding.
const LEAST_THRESHOLD: f64 = 1e-15;
/// It keeps a row of zeros from becoming NaN when that is divided by its norm.
const LEAST_NORM: f64 = 1e-290;
/// Around the row at which a column meets a landmark of the kernel (a jump, a kink or a peak): the rows next to it are
/// sampled, and a few farther out are checked.
const SAMPLED_OFFSETS: [isize; 4] = [-1, 0, 1, 2];
const CHECKED_OFFSETS: [isize; 6] = [-9, -4, -2, 3, 5, 10];

/// How the rows are sampled, as adapted to what the kernel has shown so far. Checkpoints store these field names.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Sampling {
    /// Sampled rows for each doubling of the distance.
    density: usize,
    /// How many columns the last skeleton kept.
    rank: usize,
    /// The first row of the last audit.
    audited: usize,
    /// Whether an audit has failed, so that every row must be checked every time.
    has_peaks: bool,
}

pub(super) struct Compression {
    /// What one dropped column may cost any row, as a share of that row's norm.
    threshold: f64,
    /// The kernel has no jump or kink at a larger lag t − s. Younger columns have yet to pass those, and are left
    /// alone. `None` if they do not stay at fixed lags; then every row is checked, which is slow.
    smooth_beyond: Option<f64>,
    pub sampling: Sampling,
    /// The weights of the last skeleton's columns, in the rows that were read for it.
    known_rows: HashMap<usize, Vec<f64>>,
}

/// The columns that a skeleton is sought for.
pub(super) struct Candidates<'a> {
    /// Rising. The last skeleton's come first.
    pub columns: &'a [usize],
    /// The importance of each, so that one which stands for many steps is rather kept than dropped.
    pub scales: &'a [f64],
    /// They are needed from this row on.
    pub first_row: usize,
}

struct ChosenRows {
    /// The skeleton is fitted to these.
    sampled: Vec<usize>,
    /// It must then hold on these too.
    checked: Vec<usize>,
}

impl Compression {
    /// `tolerance` is on the 1-norm of a row's error, relative to the row's own.
    pub fn new(weights: &Weights, tolerance: f64) -> Self {
        let steps = weights.grid.steps();
        // Each column is dropped once, and a row's error is the sum over them. The checks allow more than the
        // threshold, which many errors of either sign make up for. The second term is a margin for short runs, which
        // have few.
        let dropped_columns = steps as f64 + 16.0 * (steps as f64).sqrt();
        // The kernel's conditions are tried at four lags in each step, to find where they switch.
        let lag_samples = (4 * steps).clamp(1000, 1_000_000);
        Self {
            threshold: (tolerance / dropped_columns).max(LEAST_THRESHOLD),
            smooth_beyond: weights.kernel.smooth_beyond(weights.grid.end(), lag_samples),
            sampling: Sampling { density: LEAST_DENSITY, rank: 0, audited: 0, has_peaks: false },
            known_rows: HashMap::new(),
        }
    }

    /// How many of these columns, the oldest first, are worth compressing for the rows from `first_row` on.
    pub fn candidate_count(&self, weights: &Weights, columns: &[usize], first_row: usize) -> usize {
        let grid = &weights.grid;
        let count = match self.smooth_beyond {
            Some(lag) if lag > 0.0 => columns.partition_point(|&j| grid.imposed(first_row) - grid.time(j + 1) > lag),
            _ => columns.len(),
        };
        let rank = self.sampling.rank;
        let due = if rank > HIGH_RANK { rank + 1 + rank / 2 } else { rank + 1 };
        if rank <= MOST_RANK && count >= due { count } else { 0 }
    }

    /// The skeleton of the candidates. Its columns are indices into their list.
    pub fn skeleton(&mut self, weights: &mut Weights, candidates: &Candidates) -> Result<Skeleton> {
        // A damaged checkpoint might hold a density that overflows when doubled. This one already samples every row.
        let density = self.sampling.density.min(weights.grid.steps() + 64);
        self.sampling.density = (density - density / DENSITY_DECAY).max(LEAST_DENSITY);

        let mut rows = HashMap::new();
        let mut skeleton = loop {
            let ChosenRows { sampled, checked } = self.choose_rows(weights, candidates);
            for &n in sampled.iter().chain(&checked) {
                // A known row has the first candidates' weights already.
                let row = rows.entry(n).or_insert_with(|| self.known_rows.remove(&n).unwrap_or_default());
                row.extend(weights.row(n, &candidates.columns[row.len()..])?);
            }
            let scaled = |n: usize| scaled_row(weights, n, &rows[&n], candidates.scales);
            let mut by_columns = vec![0.0; sampled.len() * candidates.columns.len()];
            for (row, &n) in sampled.iter().enumerate() {
                for (column, entry) in scaled(n).into_iter().enumerate() {
                    by_columns[column * sampled.len() + row] = entry;
                }
            }
            let skeleton = Skeleton::new(by_columns, sampled.len(), self.threshold);
            if !checked.iter().all(|&n| holds(&skeleton, &scaled(n), CHECK_MARGIN * self.threshold)) {
                self.sampling.density *= 2;
            } else if self.passes_audit(weights, candidates, &skeleton)? {
                break skeleton;
            }
        };

        // From the scaled columns back to those of W.
        for dependent in &mut skeleton.dependents {
            for (weight, &kept) in dependent.weights.iter_mut().zip(&skeleton.columns) {
                *weight *= candidates.scales[kept] / candidates.scales[dependent.column];
            }
        }
        let mut kept = skeleton.columns.clone();
        kept.sort_unstable();
        self.known_rows.clear();
        for (n, row) in rows {
            self.known_rows.insert(n, kept.iter().map(|&column| row[column]).collect());
        }
        self.sampling.rank = kept.len();
        Ok(skeleton)
    }

    fn checks_every_row(&self) -> bool {
        self.smooth_beyond.is_none() || self.sampling.has_peaks
    }

    /// True if no audit is due. After a failed one, the checks take in every row.
    fn passes_audit(&mut self, weights: &mut Weights, candidates: &Candidates, skeleton: &Skeleton) -> Result<bool> {
        let first_row = candidates.first_row;
        if self.checks_every_row() || first_row < 2 * self.sampling.audited {
            return Ok(true);
        }
        self.sampling.audited = first_row;
        let seed = first_row;
        for offset in spread_sample(weights.grid.steps() + 1 - first_row, AUDITED_ROWS, seed) {
            let n = first_row + offset;
            let row = weights.row(n, candidates.columns)?;
            if !holds(skeleton, &scaled_row(weights, n, &row, candidates.scales), AUDIT_MARGIN * self.threshold) {
                self.sampling.has_peaks = true;
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn choose_rows(&self, weights: &Weights, candidates: &Candidates) -> ChosenRows {
        let grid = &weights.grid;
        let first = candidates.first_row;
        let last = grid.steps();
        let mut sampled = thinning_rows(first, last, self.sampling.density);
        let mut checked = if self.checks_every_row() {
            (first..=last).collect()
        } else {
            thinning_rows(first, last, 2 * self.sampling.density)
        };
        for &j in candidates.columns {
            for time in weights.kernel.landmark_times(grid.time(j), grid.time(first - 1)..grid.end()) {
                let row_near = |offset: isize| grid.step_at(time).saturating_add_signed(offset).clamp(first, last);
                sampled.extend(SAMPLED_OFFSETS.map(row_near));
                checked.extend(CHECKED_OFFSETS.map(row_near));
            }
        }
        ChosenRows { checked: checked.difference(&sampled).copied().collect(), sampled: sampled.into_iter().collect() }
    }
}

/// Rows from `first` to `last`, about `density` for each doubling of the distance from `first`. They are multiples of
/// powers of two, so that most stay the same from one block to the next.
fn thinning_rows(first: usize, last: usize, density: usize) -> BTreeSet<usize> {
    let mut rows = vec![first];
    let mut n = first;
    while n < last {
        // Interpolation is weakest at the far end too, so the rows draw together again there, a quarter as closely.
        let distance = (n - first).min(4 * (last - n));
        let stride: usize = 1 << (distance / density).max(1).ilog2();
        n = (n + 1).next_multiple_of(stride).min(last);
        rows.push(n);
    }
    rows.into_iter().collect()
}

/// The entries of row n relative to its norm, each times its column's scale.
fn scaled_row(weights: &Weights, n: usize, row: &[f64], scales: &[f64]) -> Vec<f64> {
    let norm = weights.row_norm(n).max(largest(row)).max(LEAST_NORM);
    row.iter().zip(scales).map(|(weight, scale)| weight / norm * scale).collect()
}

/// Whether the skeleton gives each other entry of this row to within `allowed`.
fn holds(skeleton: &Skeleton, row: &[f64], allowed: f64) -> bool {
    let kept: Vec<f64> = skeleton.columns.iter().map(|&column| row[column]).collect();
    skeleton.dependents.iter().all(|other| (row[other.column] - dot(&other.weights, &kept)).abs() <= allowed)
}
