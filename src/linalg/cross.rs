//! Cross approximation: a low-rank form of a large matrix from a few of its entries, checked on others.

use super::combine::{Mode, combine};
use super::dense::DenseLu;
use super::sampling::{end_sample, spread_sample};
use super::skeleton::Skeleton;
use super::vectors::{largest, scale};

/// Samples before giving up. Each is larger than the last, or has the lines on which that failed.
const MOST_ATTEMPTS: usize = 16;
/// The sample is fitted this much closer than the tolerance, since the rest will fit worse.
const SAMPLE_MARGIN: f64 = 4.0;
/// The checked entries may be this many times the tolerance off, which covers the rounding in the core.
const CHECK_MARGIN: f64 = 10.0;
/// The side of the largest square grid of entries that is checked.
const LARGEST_GRID: usize = 1000;
/// Whole rows and columns that each check reads, and the most entries of each.
const CHECKED_LINES: usize = 16;
const CHECKED_LENGTH: usize = 20_000;
/// The most rows, and the most columns, that a failed check adds to the next sample.
const MOST_ADDED_LINES: usize = 40;

/// A ≈ A[:, columns]·core⁻¹·A[rows, :].
#[derive(Debug)]
pub(crate) struct Cross {
    pub rows: Vec<usize>,
    pub columns: Vec<usize>,
    /// A[rows, columns].
    pub core: DenseLu,
}

/// Gives the entries of a matrix in some rows and columns, column after column.
type Entries<'a> = dyn Fn(&[usize], &[usize]) -> Vec<f64> + 'a;

/// A matrix, and how hard to look for its low-rank form.
pub(crate) struct CrossSearch<'a> {
    pub height: usize,
    pub width: usize,
    pub entries: &'a Entries<'a>,
    /// Relative to the largest entry.
    pub tolerance: f64,
    /// The rows, and the columns, of the first sample.
    pub first_sample: usize,
    pub most_rank: usize,
}

/// Some rows and some columns.
#[derive(Default)]
struct Selection {
    rows: Vec<usize>,
    columns: Vec<usize>,
}

impl CrossSearch<'_> {
    /// `None` if the rank would be above `most_rank`, or if an entry is not finite.
    pub fn find(&self) -> Option<Cross> {
        let mut count = self.first_sample;
        let mut missed = Selection::default();
        for attempt in 0..MOST_ATTEMPTS {
            let mut sample = self.spread(count, count, 0);
            sample.rows.extend(&missed.rows);
            sample.columns.extend(&missed.columns);
            let values = (self.entries)(&sample.rows, &sample.columns);
            let allowed = self.tolerance * largest(&values);
            if !allowed.is_finite() {
                return None;
            }
            let skeleton = Skeleton::new(values, sample.rows.len(), allowed / SAMPLE_MARGIN);
            let rank = skeleton.rows.len();
            if rank > self.most_rank {
                return None;
            }
            if count >= self.height.max(self.width) {
                return self.through(&skeleton, &sample);
            }
            // A rank near the size of the sample only says that the sample is too small.
            if 3 * rank < 2 * count {
                let cross = self.through(&skeleton, &sample)?;
                if self.passes_checks(&cross, attempt, CHECK_MARGIN * allowed, &mut missed) {
                    return Some(cross);
                }
            }
            count = count.max((2 * count).min(4 * rank).min(2 * self.most_rank));
        }
        None
    }

    /// It uses this seed and the next.
    fn spread(&self, rows: usize, columns: usize, seed: usize) -> Selection {
        Selection {
            rows: spread_sample(self.height, rows, seed),
            columns: spread_sample(self.width, columns, seed + 1),
        }
    }

    /// The cross through the pivots of a sample's skeleton.
    fn through(&self, skeleton: &Skeleton, sample: &Selection) -> Option<Cross> {
        let rows: Vec<usize> = skeleton.rows.iter().map(|&at| sample.rows[at]).collect();
        let columns: Vec<usize> = skeleton.columns.iter().map(|&at| sample.columns[at]).collect();
        let rank = rows.len();
        let by_columns = (self.entries)(&rows, &columns);
        let mut by_rows = Vec::with_capacity(rank * rank);
        for row in 0..rank {
            by_rows.extend(by_columns[row..].iter().step_by(rank));
        }
        Some(Cross { rows, columns, core: DenseLu::new(rank, by_rows)? })
    }

    /// Checks the corners, where a block beside the diagonal holds a narrow kernel; then a grid; then whole lines.
    fn passes_checks(&self, cross: &Cross, attempt: usize, allowed: f64, missed: &mut Selection) -> bool {
        let seed = 2 * attempt + 2;
        let corners = Selection { rows: end_sample(self.height, seed), columns: end_sample(self.width, seed + 1) };
        let side = (4 * self.first_sample).min(LARGEST_GRID);
        self.holds_on(cross, &corners, allowed, missed)
            && self.holds_on(cross, &self.spread(side, side, seed), allowed, missed)
            && self.holds_on(cross, &self.spread(CHECKED_LINES, CHECKED_LENGTH, seed), allowed, missed)
            && self.holds_on(cross, &self.spread(CHECKED_LENGTH, CHECKED_LINES, seed), allowed, missed)
    }

    /// Whether the cross is within `allowed` on these entries. The lines of the worst that are not go into `missed`.
    fn holds_on(&self, cross: &Cross, checked: &Selection, allowed: f64, missed: &mut Selection) -> bool {
        let errors = self.errors(cross, checked);
        let is_wrong = |&at: &usize| errors[at].is_nan() || errors[at].abs() > allowed;
        let mut wrong: Vec<usize> = (0..errors.len()).filter(is_wrong).collect();
        wrong.sort_unstable_by(|&a, &b| errors[b].abs().total_cmp(&errors[a].abs()));
        wrong.truncate(CHECKED_LENGTH);
        let height = checked.rows.len();
        add_new_lines(&mut missed.rows, wrong.iter().map(|at| checked.rows[at % height]));
        add_new_lines(&mut missed.columns, wrong.iter().map(|at| checked.columns[at / height]));
        wrong.is_empty()
    }

    /// The matrix less the cross, on these entries, column after column.
    fn errors(&self, cross: &Cross, checked: &Selection) -> Vec<f64> {
        let height = checked.rows.len();
        let mut weights = (self.entries)(&cross.rows, &checked.columns);
        for column in weights.chunks_exact_mut(cross.rows.len().max(1)) {
            cross.core.solve(column);
        }
        scale(&mut weights, -1.0);
        let basis = (self.entries)(&checked.rows, &cross.columns);
        let basis: Vec<&[f64]> = basis.chunks_exact(height).collect();
        let mut errors = (self.entries)(&checked.rows, &checked.columns);
        let mut columns: Vec<&mut [f64]> = errors.chunks_exact_mut(height).collect();
        combine(&mut columns, &weights, &basis, Mode::Add);
        errors
    }
}

fn add_new_lines(lines: &mut Vec<usize>, candidates: impl Iterator<Item = usize>) {
    let most = lines.len() + MOST_ADDED_LINES;
    for line in candidates {
        if lines.len() < most && !lines.contains(&line) {
            lines.push(line);
        }
    }
}
