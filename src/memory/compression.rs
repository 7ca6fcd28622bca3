//! Chooses a few past columns of W that can stand for all the others in every future row.
//!
//! The survivors are columns of W itself, so any future row gets its weights from the kernel, with no interpolation.
//! The choice is made on rows that thin out geometrically with distance, and checked on the rows between them.
//! Whenever the step count has doubled, an audit reads all the rows, in case a narrow peak lies between the others.

use std::collections::{BTreeSet, HashMap};

use serde::{Deserialize, Serialize};

use super::Weights;
use crate::error::Result;
use crate::linalg::{Skeleton, dot, largest, spread_sample};

/// Sampled rows for each doubling of the distance, unless the check asks for more.
const LEAST_DENSITY: usize = 6;
/// Beyond this rank, looking for a skeleton costs more than it saves.
const MOST_RANK: usize = 300;
/// How much larger than on the sampled rows the error may be on the checked ones.
const CHECK_MARGIN: f64 = 4.0;
/// The same for an audit, and the most rows that it reads.
const AUDIT_MARGIN: f64 = 50.0;
const AUDITED_ROWS: usize = 20_000;

/// What the blocks so far have shown of the kernel.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Experience {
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
    /// Columns younger than this lag still face a jump or a kink, and are left alone.
    smooth_beyond: Option<f64>,
    pub experience: Experience,
    /// The weights of the leading columns in the rows that were last used.
    known_rows: HashMap<usize, Vec<f64>>,
}

impl Compression {
    pub fn new(weights: &Weights, tolerance: f64) -> Self {
        let grid = &weights.grid;
        Self {
            threshold: (tolerance / (grid.steps as f64 + 16.0 * (grid.steps as f64).sqrt())).max(1e-15),
            smooth_beyond: weights.kernel.smooth_beyond(grid.end, (4 * grid.steps).clamp(1000, 1_000_000)),
            experience: Experience { density: LEAST_DENSITY, rank: 0, audited: 0, has_peaks: false },
            known_rows: HashMap::new(),
        }
    }

    /// How many of these columns, the oldest first, are worth compressing for the rows from `first_row` on.
    pub fn candidates(&self, weights: &Weights, columns: &[usize], first_row: usize) -> usize {
        let (grid, beyond) = (&weights.grid, self.smooth_beyond.unwrap_or(0.0));
        let count = columns.partition_point(|&j| beyond == 0.0 || grid.imposed(first_row) - grid.time(j + 1) > beyond);
        let due = self.experience.rank + 1 + if self.experience.rank > 64 { self.experience.rank / 2 } else { 0 };
        if self.experience.rank <= MOST_RANK && count >= due { count } else { 0 }
    }

    /// The skeleton of `columns`. Each is scaled by its entry of `scales`, so that a state that holds much stays put.
    pub fn skeleton(
        &mut self,
        weights: &mut Weights,
        columns: &[usize],
        scales: &[f64],
        first_row: usize,
    ) -> Result<Skeleton> {
        let mut rows = HashMap::new();
        let density = self.experience.density.min(weights.grid.steps + 64);
        self.experience.density = (density - density / 16).max(LEAST_DENSITY);
        let mut skeleton = loop {
            let (sampled, checked) = self.choose_rows(weights, columns, first_row);
            for &n in sampled.iter().chain(&checked) {
                let row = rows.entry(n).or_insert_with(|| self.known_rows.remove(&n).unwrap_or_default());
                row.extend(weights.row(n, &columns[row.len()..])?);
            }
            let scaled = |n: &usize| scaled_row(weights, *n, &rows[n], scales);
            let mut matrix = vec![0.0; sampled.len() * columns.len()];
            for (row, n) in sampled.iter().enumerate() {
                scaled(n)
                    .into_iter()
                    .enumerate()
                    .for_each(|(column, entry)| matrix[column * sampled.len() + row] = entry);
            }
            let skeleton = Skeleton::new(matrix, sampled.len(), self.threshold);
            if !checked.iter().all(|n| holds(&skeleton, &scaled(n), CHECK_MARGIN * self.threshold)) {
                self.experience.density *= 2;
            } else if self.passes_audit(weights, columns, scales, first_row, &skeleton)? {
                break skeleton;
            }
        };
        for (dropped, shares) in &mut skeleton.others {
            shares
                .iter_mut()
                .zip(&skeleton.columns)
                .for_each(|(share, &kept)| *share *= scales[kept] / scales[*dropped]);
        }
        let mut kept = skeleton.columns.clone();
        kept.sort_unstable();
        self.known_rows =
            rows.into_iter().map(|(n, row)| (n, kept.iter().map(|&column| row[column]).collect())).collect();
        self.experience.rank = kept.len();
        Ok(skeleton)
    }

    fn checks_every_row(&self) -> bool {
        self.smooth_beyond.is_none() || self.experience.has_peaks
    }

    fn passes_audit(
        &mut self,
        weights: &mut Weights,
        columns: &[usize],
        scales: &[f64],
        first_row: usize,
        skeleton: &Skeleton,
    ) -> Result<bool> {
        if self.checks_every_row() || first_row < 2 * self.experience.audited {
            return Ok(true);
        }
        self.experience.audited = first_row;
        for n in spread_sample(weights.grid.steps + 1 - first_row, AUDITED_ROWS, first_row) {
            let row = weights.row(first_row + n, columns)?;
            if !holds(skeleton, &scaled_row(weights, first_row + n, &row, scales), AUDIT_MARGIN * self.threshold) {
                self.experience.has_peaks = true;
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The rows to sample and the rows to check. Most of them stay the same from one block to the next.
    fn choose_rows(&self, weights: &Weights, columns: &[usize], first: usize) -> (Vec<usize>, Vec<usize>) {
        let (grid, last) = (&weights.grid, weights.grid.steps);
        let spread = |density: usize| {
            let next = move |&n: &usize| {
                // Interpolation is weakest at the far end too, so the rows draw together again there.
                let stride: usize = 1 << ((n - first) / density).min(4 * (last - n) / density).max(1).ilog2();
                (n < last).then(|| ((n / stride + 1) * stride).min(last))
            };
            std::iter::successors(Some(first), next)
        };
        let mut sampled: BTreeSet<usize> = spread(self.experience.density).collect();
        let mut checked: BTreeSet<usize> = if self.checks_every_row() {
            (first..=last).collect()
        } else {
            spread(2 * self.experience.density).collect()
        };
        for &j in columns {
            for time in weights.kernel.landmark_times(grid.time(j), grid.time(first - 1)..grid.end) {
                let near = |offset: isize| grid.step_at(time).saturating_add_signed(offset).clamp(first, last);
                sampled.extend([-1, 0, 1, 2].map(near));
                checked.extend([-9, -4, -2, 3, 5, 10].map(near));
            }
        }
        (sampled.iter().copied().collect(), checked.difference(&sampled).copied().collect())
    }
}

fn scaled_row(weights: &Weights, n: usize, row: &[f64], scales: &[f64]) -> Vec<f64> {
    let norm = weights.row_norm(n).max(largest(row)).max(1e-290);
    row.iter().zip(scales).map(|(weight, scale)| weight / norm * scale).collect()
}

fn holds(skeleton: &Skeleton, row: &[f64], allowed: f64) -> bool {
    let kept: Vec<f64> = skeleton.columns.iter().map(|&column| row[column]).collect();
    skeleton.others.iter().all(|(column, shares)| (row[*column] - dot(shares, &kept)).abs() <= allowed)
}
