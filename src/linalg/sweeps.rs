//! The two triangular sweeps of a solve, over packed copies of L and Uᵀ.
//!
//! Supernodes are cut into panels of a few columns, stored by rows, so that each sweep reads one stream of memory.
//! Independent subtrees run on separate threads, each on its own short vector.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;
use multiversion::multiversion;

pub(super) type Symbolic = SymbolicSupernodalCholesky<u32>;

const WIDEST: usize = 8;
/// Entries of the factor below which a second thread does not pay.
const ENTRIES_PER_THREAD: usize = 40_000;

/// `width` columns: the inverse of their triangle by rows, then `rows` rows below it.
struct Panel {
    values: usize,
    indices: u32,
    rows: u32,
    first_column: u32,
    width: u8,
}

/// A run of columns, after the two independent parts that it separates, if any.
pub(super) struct Part {
    columns: Range<usize>,
    children: Option<Box<[Part; 2]>>,
    /// The later rows that this part and its children reach, and where they stand in the parent's `work`.
    border: Vec<u32>,
    border_in_parent: Vec<u32>,
    panels: Vec<Panel>,
    /// Positions in `work`, all below its length.
    indices: Vec<u32>,
    /// The entries of `columns`, then those of `border`.
    work: Vec<f64>,
}

pub(super) fn columns_of(symbolic: &Symbolic, supernode: usize) -> Range<usize> {
    symbolic.supernode_begin()[supernode] as usize..symbolic.supernode_end()[supernode] as usize
}

pub(super) fn rows_below(symbolic: &Symbolic, supernode: usize) -> &[u32] {
    let start = symbolic.col_ptr_for_row_idx()[supernode] as usize;
    &symbolic.row_idx()[start..][..symbolic.nnz_per_super()[supernode] as usize]
}

pub(super) fn parent_of(symbolic: &Symbolic, supernode: usize) -> Option<usize> {
    rows_below(symbolic, supernode).first().map(|&row| symbolic.supernode_end().partition_point(|&end| end <= row))
}

fn panels_of(columns: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..columns).step_by(WIDEST).map(move |first| (first, WIDEST.min(columns - first)))
}

/// Repacks faer's values where they lie, in the order that [`Part::new`] expects.
pub(super) fn pack(symbolic: &Symbolic, values: &mut Vec<f64>) {
    let (mut end, mut block) = (0, Vec::new());
    for (supernode, bounds) in symbolic.col_ptr_for_val().windows(2).enumerate() {
        block.clear();
        block.extend_from_slice(&values[bounds[0] as usize..bounds[1] as usize]);
        let columns = columns_of(symbolic, supernode).len();
        let height = block.len() / columns;
        for (first, width) in panels_of(columns) {
            let entry = |row: usize, column: usize| block[(first + column) * height + first + row];
            let mut inverse = [[0.0; WIDEST]; WIDEST];
            for row in 0..width {
                let reciprocal = 1.0 / entry(row, row);
                for (column, value) in values[end..=end + row].iter_mut().enumerate() {
                    let earlier: f64 = (column..row).map(|k| entry(row, k) * inverse[k][column]).sum();
                    *value = (f64::from(u8::from(row == column)) - earlier) * reciprocal;
                    inverse[row][column] = *value;
                }
                end += row + 1;
            }
            let below = height - first - width;
            for column in 0..width {
                let source = &block[(first + column) * height + first + width..][..below];
                for (row, &value) in values[end..end + below * width].chunks_exact_mut(width).zip(source) {
                    row[column] = value;
                }
            }
            end += below * width;
        }
    }
    values.truncate(end);
}

/// Splits supernodes into two runs that do not touch each other and a last run, with the least work in sequence.
fn best_split(symbolic: &Symbolic, range: &Range<usize>) -> Option<(usize, usize)> {
    let work = |range: Range<usize>| {
        (symbolic.col_ptr_for_val()[range.end] - symbolic.col_ptr_for_val()[range.start]) as usize
    };
    let (mut parents, mut best) = (BinaryHeap::new(), (work(range.clone()) * 4 / 5, None));
    for middle in range.start + 1..range.end {
        parents.extend(parent_of(symbolic, middle - 1).map(Reverse));
        while parents.peek().is_some_and(|parent| parent.0 < middle) {
            parents.pop();
        }
        let top = parents.peek().map_or(range.end, |parent| parent.0.min(range.end));
        let in_sequence = work(range.start..middle).max(work(middle..top)) + work(top..range.end);
        if in_sequence < best.0 {
            best = (in_sequence, Some((middle, top)));
        }
    }
    best.1.filter(|_| work(range.clone()) > 2 * ENTRIES_PER_THREAD)
}

impl Part {
    pub fn new(symbolic: &Symbolic, threads: usize) -> Self {
        // More parts than threads even out the load, except for two halves of a median cut.
        let parts = if threads > 2 { 2 * threads } else { threads };
        Self::of(symbolic, 0..symbolic.n_supernodes(), parts, &mut 0)
    }

    fn of(symbolic: &Symbolic, range: Range<usize>, parts: usize, packed: &mut usize) -> Self {
        let split = if parts > 1 { best_split(symbolic, &range) } else { None };
        let mut children = split.map(|(middle, top)| {
            Box::new([range.start..middle, middle..top].map(|half| Self::of(symbolic, half, parts.div_ceil(2), packed)))
        });
        let own = split.map_or(range.start, |split| split.1)..range.end;
        let column_at =
            |supernode: usize| symbolic.supernode_begin().get(supernode).map_or(symbolic.ncols(), |&c| c as usize);
        let columns = column_at(own.start)..column_at(own.end);

        let inherited = children.iter().flat_map(|pair| pair.iter()).flat_map(|child| &child.border);
        let reached = own.clone().flat_map(|supernode| rows_below(symbolic, supernode)).chain(inherited);
        let mut border: Vec<u32> = reached.copied().filter(|&row| row as usize >= columns.end).collect();
        border.sort_unstable();
        border.dedup();
        let local = |&row: &u32| match row as usize {
            own if own < columns.end => (own - columns.start) as u32,
            _ => (columns.len() + border.partition_point(|&other| other < row)) as u32,
        };
        for child in children.iter_mut().flat_map(|pair| pair.iter_mut()) {
            child.border_in_parent = child.border.iter().map(local).collect();
        }

        let (mut panels, mut indices) = (Vec::new(), Vec::new());
        for supernode in own {
            let (block, start) = (columns_of(symbolic, supernode), indices.len());
            indices.extend(block.clone().skip(WIDEST).map(|column| local(&(column as u32))));
            indices.extend(rows_below(symbolic, supernode).iter().map(local));
            for (first, width) in panels_of(block.len()) {
                let rows = indices.len() - start - (first + width).saturating_sub(WIDEST);
                let first_column = (block.start + first - columns.start) as u32;
                let indices = (indices.len() - rows) as u32;
                panels.push(Panel { values: *packed, indices, rows: rows as u32, first_column, width: width as u8 });
                *packed += width * (width + 1) / 2 + rows * width;
            }
        }
        let work = vec![0.0; columns.len() + border.len()];
        assert!(indices.iter().all(|&index| (index as usize) < work.len()));
        Self { columns, children, border, border_in_parent: Vec::new(), panels, indices, work }
    }

    pub fn solve(&mut self, lower: &[f64], upper: &[f64], x: &mut [f64]) {
        self.forward(lower, x);
        self.backward(upper, &[], x);
    }

    fn forward(&mut self, values: &[f64], x: &[f64]) {
        let (own, border) = self.work.split_at_mut(self.columns.len());
        own.copy_from_slice(&x[self.columns.clone()]);
        border.fill(0.0);
        if let Some([left, right]) = self.children.as_deref_mut() {
            rayon::join(|| left.forward(values, x), || right.forward(values, x));
            for child in [left, right] {
                for (&at, update) in child.border_in_parent.iter().zip(&child.work[child.columns.len()..]) {
                    self.work[at as usize] += update;
                }
            }
        }
        sweep_forward(self, values);
    }

    /// `x` holds just the columns of this part and of its children.
    fn backward(&mut self, values: &[f64], parent: &[f64], x: &mut [f64]) {
        let own = self.columns.len();
        for (entry, &at) in self.work[own..].iter_mut().zip(&self.border_in_parent) {
            *entry = parent[at as usize];
        }
        sweep_backward(self, values);
        let (below, solved) = x.split_at_mut(x.len() - own);
        solved.copy_from_slice(&self.work[..own]);
        if let Some([left, right]) = self.children.as_deref_mut() {
            let (low, high) = below.split_at_mut(below.len() - (right.columns.end - left.columns.end));
            rayon::join(|| left.backward(values, &self.work, low), || right.backward(values, &self.work, high));
        }
    }
}

macro_rules! by_width {
    ($kernel:ident, $panel:expr, $part:expr, $values:expr) => {
        by_width!($kernel, $panel, $part, $values, 1 2 3 4 5 6 7)
    };
    ($kernel:ident, $panel:expr, $part:expr, $values:expr, $($width:literal)*) => {{
        let indices = &$part.indices[$panel.indices as usize..][..$panel.rows as usize];
        let (values, first) = (&$values[$panel.values..], $panel.first_column as usize);
        match $panel.width {
            $($width => $kernel::<$width>(values, indices, first, &mut $part.work),)*
            _ => $kernel::<WIDEST>(values, indices, first, &mut $part.work),
        }
    }};
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn sweep_forward(part: &mut Part, values: &[f64]) {
    for panel in &part.panels {
        by_width!(eliminate, panel, part, values);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn sweep_backward(part: &mut Part, values: &[f64]) {
    for panel in part.panels.iter().rev() {
        by_width!(substitute, panel, part, values);
    }
}

#[inline(always)]
fn eliminate<const W: usize>(values: &[f64], indices: &[u32], first: usize, work: &mut [f64]) {
    let (inverse, rows) = values.split_at(W * (W + 1) / 2);
    let (own, mut solved) = (&mut work[first..first + W], [0.0; W]);
    for row in 0..W {
        for column in 0..=row {
            solved[row] += inverse[row * (row + 1) / 2 + column] * own[column];
        }
    }
    own.copy_from_slice(&solved);
    for (row, &index) in rows[..W * indices.len()].as_chunks::<W>().0.iter().zip(indices) {
        let mut lanes = [-0.0; 4];
        for column in 0..W {
            lanes[column % 4] += row[column] * solved[column];
        }
        // SAFETY: `Part::of` asserts that every index is within `work`. This loop is half of a time step.
        unsafe { *work.get_unchecked_mut(index as usize) -= (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]) };
    }
}

#[inline(always)]
fn substitute<const W: usize>(values: &[f64], indices: &[u32], first: usize, work: &mut [f64]) {
    let (inverse, rows) = values.split_at(W * (W + 1) / 2);
    let mut sums = [0.0; W];
    for (row, &index) in rows[..W * indices.len()].as_chunks::<W>().0.iter().zip(indices).rev() {
        // SAFETY: as in `eliminate`.
        let known = unsafe { *work.get_unchecked(index as usize) };
        for column in 0..W {
            sums[column] += row[column] * known;
        }
    }
    let (own, mut solved) = (&mut work[first..first + W], [0.0; W]);
    for row in 0..W {
        for column in 0..=row {
            solved[column] += inverse[row * (row + 1) / 2 + column] * (own[row] - sums[row]);
        }
    }
    own.copy_from_slice(&solved);
}
