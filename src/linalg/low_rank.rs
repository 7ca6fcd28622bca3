//! Low rank by skeletons: a few of a matrix's own rows and columns stand for all the others.

use super::{DenseLu, add_scaled, combine, largest, noise};

/// The pivots of Gaussian elimination with complete pivoting, stopped at a tolerance.
pub(crate) struct Skeleton {
    pub rows: Vec<usize>,
    pub columns: Vec<usize>,
    /// Each other column, with its weights on `columns`.
    pub others: Vec<(usize, Vec<f64>)>,
}

impl Skeleton {
    /// `matrix` holds columns of `height` entries. What is left over is at most `tolerance` in every entry.
    pub fn new(mut matrix: Vec<f64>, height: usize, tolerance: f64) -> Self {
        let mut open: Vec<_> = matrix
            .chunks_exact_mut(height.max(1))
            .enumerate()
            .map(|(index, entries)| (index, largest(entries), entries, Vec::new()))
            .collect();
        let (mut rows, mut columns, mut upper) = (Vec::new(), Vec::new(), Vec::new());
        while let Some(best) = (0..open.len()).max_by(|&a, &b| open[a].1.total_cmp(&open[b].1)) {
            let Some(row) = open[best].2.iter().position(|entry| entry.abs() == open[best].1) else { break };
            if open[best].1 <= tolerance.max(1e-300) {
                break;
            }
            let (index, _, pivot_column, multipliers) = open.remove(best);
            for (_, size, entries, multipliers) in &mut open {
                let multiplier = entries[row] / pivot_column[row];
                add_scaled(entries, -multiplier, pivot_column);
                entries[row] = 0.0;
                *size = largest(entries);
                multipliers.push(multiplier);
            }
            rows.push(row);
            columns.push(index);
            upper.push(multipliers);
        }
        let express = |(index, _, _, mut weights): (usize, f64, _, Vec<f64>)| {
            for (pivot, above) in upper.iter().enumerate().rev() {
                let weight = weights[pivot];
                add_scaled(&mut weights[..pivot], -weight, above);
            }
            (index, weights)
        };
        Self { rows, columns, others: open.into_iter().map(express).collect() }
    }
}

/// Gives the entries in some rows and columns of a large matrix, column after column.
pub(crate) type Entries<'a> = dyn Fn(&[usize], &[usize]) -> Vec<f64> + 'a;

/// A ≈ A[:, columns]·core⁻¹·A[rows, :], found from samples and checked on others.
#[derive(Debug)]
pub(crate) struct Cross {
    pub rows: Vec<usize>,
    pub columns: Vec<usize>,
    pub core: DenseLu,
}

/// Whole rows and columns that each check reads, and the most entries of each.
const CHECKED_LINES: usize = 16;
const CHECKED_LENGTH: usize = 20_000;

/// About `count` rising indices below `length`: one from each stratum, and more towards both ends.
pub(crate) fn spread_sample(length: usize, count: usize, seed: usize) -> Vec<usize> {
    if count >= length {
        return (0..length).collect();
    }
    let stratum = length as f64 / count as f64;
    let spread = (0..count).map(|k| (((k as f64 + noise(seed << 20 | k)) * stratum) as usize).min(length - 1));
    let near_ends = (0..).map(|power| (1 << power) - 1).take_while(|&index| (index as f64) < stratum);
    let mut indices: Vec<usize> = spread.chain(near_ends.flat_map(|index| [index, length - 1 - index])).collect();
    indices.sort_unstable();
    indices.dedup();
    indices
}

/// Indices that thin out geometrically from both ends, where a block beside the diagonal holds a narrow kernel.
fn end_sample(length: usize, seed: usize) -> Vec<usize> {
    let next = |&index: &usize| Some(index + 1 + (index as f64 * (0.1 + 0.5 * noise(seed << 20 | index))) as usize);
    let from_start = std::iter::successors(Some(0), next).take_while(|&index| 4 * index < length);
    from_start.flat_map(|index| [index, length - 1 - index]).collect()
}

impl Cross {
    /// Approximates to `tolerance` times the largest entry, from `first_sample` rows and columns on.
    /// `None` if that needs more than `most_rank`, or if an entry is not finite.
    pub fn new(
        shape: [usize; 2],
        entries: &Entries,
        tolerance: f64,
        first_sample: usize,
        most_rank: usize,
    ) -> Option<Self> {
        let (mut count, mut missed) = (first_sample, [Vec::new(), Vec::new()]);
        for attempt in 0..16 {
            let [rows, columns] =
                [0, 1].map(|side| [&spread_sample(shape[side], count, side)[..], &missed[side]].concat());
            let sample = entries(&rows, &columns);
            let allowed = Some(tolerance * largest(&sample)).filter(|allowed| allowed.is_finite())?;
            let skeleton = Skeleton::new(sample, rows.len(), allowed / 4.0);
            let rank = skeleton.rows.len();
            if rank > most_rank {
                return None;
            }
            let whole = count >= shape[0].max(shape[1]);
            if whole || 3 * rank < 2 * count {
                let pick = |picked: &[usize], from: &[usize]| picked.iter().map(|&at| from[at]).collect();
                let cross = Self::through(pick(&skeleton.rows, &rows), pick(&skeleton.columns, &columns), entries)?;
                let grid = (4 * first_sample).min(1000);
                let checks = [[grid, grid], [CHECKED_LINES, CHECKED_LENGTH], [CHECKED_LENGTH, CHECKED_LINES]];
                let seed = |side: usize| 2 * attempt + side + 2;
                let spread =
                    checks.iter().map(|counts| [0, 1].map(|side| spread_sample(shape[side], counts[side], seed(side))));
                let mut samples = std::iter::once([0, 1].map(|side| end_sample(shape[side], seed(side)))).chain(spread);
                if whole
                    || samples
                        .all(|[rows, columns]| cross.holds_on(&rows, &columns, entries, 10.0 * allowed, &mut missed))
                {
                    return Some(cross);
                }
            }
            count = count.max((2 * count).min(4 * rank).min(2 * most_rank));
        }
        None
    }

    fn through(rows: Vec<usize>, columns: Vec<usize>, entries: &Entries) -> Option<Self> {
        let (rank, by_columns) = (rows.len(), entries(&rows, &columns));
        let core = DenseLu::new(rank, (0..rank * rank).map(|at| by_columns[at % rank * rank + at / rank]).collect())?;
        Some(Self { rows, columns, core })
    }

    /// Whether the approximation holds on these rows and columns. The worst that do not are added to `missed`.
    fn holds_on(
        &self,
        rows: &[usize],
        columns: &[usize],
        entries: &Entries,
        allowed: f64,
        missed: &mut [Vec<usize>; 2],
    ) -> bool {
        let mut weights = entries(&self.rows, columns);
        weights.chunks_exact_mut(self.rows.len().max(1)).for_each(|column| self.core.solve(column));
        weights.iter_mut().for_each(|weight| *weight = -*weight);
        let (basis, mut errors) = (entries(rows, &self.columns), entries(rows, columns));
        let mut outputs: Vec<&mut [f64]> = errors.chunks_exact_mut(rows.len()).collect();
        combine(&mut outputs, &weights, &basis.chunks_exact(rows.len()).collect::<Vec<_>>(), true);
        let is_wrong = |&at: &usize| errors[at].is_nan() || errors[at].abs() > allowed;
        let mut wrong: Vec<usize> = (0..errors.len()).filter(is_wrong).collect();
        wrong.sort_unstable_by(|&a, &b| errors[b].abs().total_cmp(&errors[a].abs()));
        for (side, missed) in missed.iter_mut().enumerate() {
            let most = missed.len() + 40;
            for &at in wrong.iter().take(20_000) {
                let index = if side == 0 { rows[at % rows.len()] } else { columns[at / rows.len()] };
                if missed.len() < most && !missed.contains(&index) {
                    missed.push(index);
                }
            }
        }
        wrong.is_empty()
    }
}
