//! The two triangular sweeps of a solve, over packed copies of L and Uᵀ.
//!
//! Supernodes are cut into panels of a few columns, stored by rows, so that each sweep reads one stream of memory.
//! Independent subtrees run on separate threads, each on its own short vector.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use multiversion::multiversion;

use super::supernodes::{Supernodes, columns_of, parent_of, rows_below, values_of};

/// The most columns of a panel: two AVX2 registers.
const WIDEST: usize = 8;
/// Entries of the factor below which a second thread does not pay.
const ENTRIES_PER_THREAD: usize = 40_000;

/// Some columns of the factor. Its values are two blocks, each by rows: the inverse of the triangle on the
/// diagonal, and the rectangle below that.
struct Panel {
    /// Where its values begin in the packed factor.
    first_value: usize,
    /// Where the list of its rows begins in the subtree's `rows`, and its length.
    first_row: u32,
    row_count: u32,
    /// Where its columns begin in the subtree's `work`, and their number.
    first_column: u32,
    width: u8,
}

/// A run of columns, after the two independent subtrees that it separates, if any.
pub(super) struct Subtree {
    /// Its own, without its children's.
    columns: Range<usize>,
    children: Option<Box<[Subtree; 2]>>,
    /// The later rows that this subtree reaches.
    border: Vec<u32>,
    /// Where those stand in the parent's `work`.
    border_in_parent: Vec<u32>,
    panels: Vec<Panel>,
    /// The rows of the panels, as positions in `work`.
    rows: Vec<u32>,
    /// The entries of `columns`, then those of `border`.
    work: Vec<f64>,
}

/// The columns of each panel of a supernode, counted within it.
fn panels_of(columns: usize) -> impl Iterator<Item = Range<usize>> {
    (0..columns).step_by(WIDEST).map(move |first| first..columns.min(first + WIDEST))
}

/// Repacks faer's values where they lie, in the order that the panels expect.
pub(super) fn pack(supernodes: &Supernodes, values: &mut Vec<f64>) {
    let mut packed = 0;
    let mut block = Vec::new();
    for supernode in 0..supernodes.n_supernodes() {
        block.clear();
        block.extend_from_slice(&values[values_of(supernodes, supernode..supernode + 1)]);
        let columns = columns_of(supernodes, supernode).len();
        let height = block.len() / columns;
        for panel in panels_of(columns) {
            let width = panel.len();
            let entry = |row: usize, column: usize| block[(panel.start + column) * height + panel.start + row];
            let mut inverse = [[0.0; WIDEST]; WIDEST];
            for row in 0..width {
                let reciprocal = 1.0 / entry(row, row);
                for column in 0..=row {
                    let identity = if row == column { 1.0 } else { 0.0 };
                    let earlier: f64 = (column..row).map(|k| entry(row, k) * inverse[k][column]).sum();
                    inverse[row][column] = (identity - earlier) * reciprocal;
                    values[packed + column] = inverse[row][column];
                }
                packed += row + 1;
            }
            let below = height - panel.end;
            for column in 0..width {
                let source = &block[(panel.start + column) * height + panel.end..][..below];
                for (row, &value) in values[packed..packed + below * width].chunks_exact_mut(width).zip(source) {
                    row[column] = value;
                }
            }
            packed += below * width;
        }
    }
    values.truncate(packed);
}

/// Cuts a run of supernodes in three. The parts `..middle` and `middle..top` do not touch each other, and `top..` waits
/// for both.
#[derive(Clone, Copy)]
struct Split {
    middle: usize,
    top: usize,
}

/// The split with the least cost in sequence, if one saves a fifth of the time at least.
fn best_split(supernodes: &Supernodes, run: &Range<usize>) -> Option<Split> {
    let cost = |run: Range<usize>| values_of(supernodes, run).len();
    if cost(run.clone()) <= 2 * ENTRIES_PER_THREAD {
        return None;
    }
    let mut best = None;
    let mut least_cost = cost(run.clone()) * 4 / 5;
    // The supernodes from `middle` on that wait for one before it, the earliest first.
    let mut waiting = BinaryHeap::new();
    for middle in run.start + 1..run.end {
        if let Some(parent) = parent_of(supernodes, middle - 1) {
            waiting.push(Reverse(parent));
        }
        while waiting.peek().is_some_and(|&Reverse(parent)| parent < middle) {
            waiting.pop();
        }
        let top = waiting.peek().map_or(run.end, |&Reverse(parent)| parent.min(run.end));
        let in_sequence = cost(run.start..middle).max(cost(middle..top)) + cost(top..run.end);
        if in_sequence < least_cost {
            least_cost = in_sequence;
            best = Some(Split { middle, top });
        }
    }
    best
}

impl Subtree {
    pub fn whole(supernodes: &Supernodes, threads: usize) -> Self {
        // More leaves than threads even out the load, but nested dissection's first two halves are even already.
        let leaves = if threads > 2 { 2 * threads } else { threads };
        Self::new(supernodes, 0..supernodes.n_supernodes(), leaves, &mut 0)
    }

    /// `packed` counts the values of the panels so far.
    fn new(supernodes: &Supernodes, run: Range<usize>, leaves: usize, packed: &mut usize) -> Self {
        let mut own = run.clone();
        let mut children = None;
        if leaves > 1
            && let Some(Split { middle, top }) = best_split(supernodes, &run)
        {
            let left = Self::new(supernodes, run.start..middle, leaves.div_ceil(2), packed);
            let right = Self::new(supernodes, middle..top, leaves.div_ceil(2), packed);
            children = Some(Box::new([left, right]));
            own.start = top;
        }
        let first_column = |supernode: usize| match supernodes.supernode_begin().get(supernode) {
            Some(&column) => column as usize,
            None => supernodes.ncols(),
        };
        let columns = first_column(own.start)..first_column(own.end);
        let border = border_of(supernodes, own.clone(), children.as_deref(), columns.end);
        let mut subtree = Self {
            work: vec![0.0; columns.len() + border.len()],
            columns,
            children: None,
            border,
            border_in_parent: Vec::new(),
            panels: Vec::new(),
            rows: Vec::new(),
        };
        if let Some(children) = &mut children {
            for child in children.iter_mut() {
                child.border_in_parent = child.border.iter().map(|&row| subtree.position(row as usize)).collect();
            }
        }
        subtree.children = children;
        for supernode in own {
            subtree.add_panels(columns_of(supernodes, supernode), rows_below(supernodes, supernode), packed);
        }
        assert!(subtree.rows.iter().all(|&position| (position as usize) < subtree.work.len()));
        subtree
    }

    /// Where a row of the factor stands in `work`.
    fn position(&self, row: usize) -> u32 {
        if row < self.columns.end {
            return (row - self.columns.start) as u32;
        }
        (self.columns.len() + self.border.partition_point(|&other| (other as usize) < row)) as u32
    }

    /// The panels of one supernode share one list of rows: the first has all of it, and each later one a shorter tail.
    fn add_panels(&mut self, columns: Range<usize>, below: &[u32], packed: &mut usize) {
        for row in columns.clone().skip(WIDEST) {
            self.rows.push(self.position(row));
        }
        for &row in below {
            self.rows.push(self.position(row as usize));
        }
        for panel in panels_of(columns.len()) {
            let width = panel.len();
            let row_count = columns.len() - panel.end + below.len();
            self.panels.push(Panel {
                first_value: *packed,
                first_row: (self.rows.len() - row_count) as u32,
                row_count: row_count as u32,
                first_column: self.position(columns.start + panel.start),
                width: width as u8,
            });
            *packed += width * (width + 1) / 2 + row_count * width;
        }
    }

    pub fn solve(&mut self, lower: &[f64], upper: &[f64], x: &mut [f64]) {
        assert_eq!(x.len(), self.columns.end);
        self.forward(lower, x);
        self.backward(upper, &[], x);
    }

    /// Leaves its part of L⁻¹x in `work`, followed by what it adds to its border.
    fn forward(&mut self, lower: &[f64], x: &[f64]) {
        let (own, border) = self.work.split_at_mut(self.columns.len());
        own.copy_from_slice(&x[self.columns.clone()]);
        border.fill(0.0);
        if let Some([left, right]) = self.children.as_deref_mut() {
            rayon::join(|| left.forward(lower, x), || right.forward(lower, x));
            for child in [left, right] {
                for (&at, update) in child.border_in_parent.iter().zip(&child.work[child.columns.len()..]) {
                    self.work[at as usize] += update;
                }
            }
        }
        sweep_forward(self, lower);
    }

    /// `x` holds just the columns of this subtree and of its children.
    fn backward(&mut self, upper: &[f64], parent_work: &[f64], x: &mut [f64]) {
        let own = self.columns.len();
        for (entry, &at) in self.work[own..].iter_mut().zip(&self.border_in_parent) {
            *entry = parent_work[at as usize];
        }
        sweep_backward(self, upper);
        let (of_children, solved) = x.split_at_mut(x.len() - own);
        solved.copy_from_slice(&self.work[..own]);
        if let Some([left, right]) = self.children.as_deref_mut() {
            let right_length = right.columns.end - left.columns.end;
            let (of_left, of_right) = of_children.split_at_mut(of_children.len() - right_length);
            rayon::join(|| left.backward(upper, &self.work, of_left), || right.backward(upper, &self.work, of_right));
        }
    }
}

/// The rows from `first_row` on that these supernodes or these children reach, rising.
fn border_of(
    supernodes: &Supernodes,
    own: Range<usize>,
    children: Option<&[Subtree; 2]>,
    first_row: usize,
) -> Vec<u32> {
    let mut border: Vec<u32> = Vec::new();
    let mut add = |rows: &[u32]| border.extend(rows.iter().filter(|&&row| row as usize >= first_row));
    for supernode in own {
        add(rows_below(supernodes, supernode));
    }
    if let Some([left, right]) = children {
        add(&left.border);
        add(&right.border);
    }
    border.sort_unstable();
    border.dedup();
    border
}

/// Calls `kernel` with the panel's width as a constant, so that its loops unroll.
macro_rules! by_width {
    ($kernel:ident, $panel:expr, $subtree:expr, $values:expr) => {{
        let rows = &$subtree.rows[$panel.first_row as usize..][..$panel.row_count as usize];
        let values = &$values[$panel.first_value..];
        let first = $panel.first_column as usize;
        let work = &mut $subtree.work;
        match $panel.width {
            1 => $kernel::<1>(values, rows, first, work),
            2 => $kernel::<2>(values, rows, first, work),
            3 => $kernel::<3>(values, rows, first, work),
            4 => $kernel::<4>(values, rows, first, work),
            5 => $kernel::<5>(values, rows, first, work),
            6 => $kernel::<6>(values, rows, first, work),
            7 => $kernel::<7>(values, rows, first, work),
            _ => $kernel::<WIDEST>(values, rows, first, work),
        }
    }};
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn sweep_forward(subtree: &mut Subtree, values: &[f64]) {
    for panel in &subtree.panels {
        by_width!(eliminate, panel, subtree, values);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn sweep_backward(subtree: &mut Subtree, values: &[f64]) {
    for panel in subtree.panels.iter().rev() {
        by_width!(substitute, panel, subtree, values);
    }
}

/// With T the panel's triangle and B the rows below: own = T⁻¹·own, and then work[rows] −= B·own.
#[inline(always)]
fn eliminate<const W: usize>(values: &[f64], rows: &[u32], first: usize, work: &mut [f64]) {
    let (inverse, rest) = values.split_at(W * (W + 1) / 2);
    let own = &mut work[first..first + W];
    let mut solved = [0.0; W];
    for row in 0..W {
        for column in 0..=row {
            solved[row] += inverse[row * (row + 1) / 2 + column] * own[column];
        }
    }
    own.copy_from_slice(&solved);
    let (below, _) = rest[..W * rows.len()].as_chunks::<W>();
    for (row, &position) in below.iter().zip(rows) {
        // Four partial sums make one vector register. Adding to −0 changes nothing, so the compiler drops those
        // additions.
        let mut lanes = [-0.0; 4];
        for column in 0..W {
            lanes[column % 4] += row[column] * solved[column];
        }
        // SAFETY: `Subtree::new` asserts that every position is within `work`. The sweeps take half of a run.
        unsafe { *work.get_unchecked_mut(position as usize) -= (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]) };
    }
}

/// own = T⁻ᵀ·(own − Bᵀ·work[rows]).
#[inline(always)]
fn substitute<const W: usize>(values: &[f64], rows: &[u32], first: usize, work: &mut [f64]) {
    let (inverse, rest) = values.split_at(W * (W + 1) / 2);
    let (below, _) = rest[..W * rows.len()].as_chunks::<W>();
    let mut sums = [0.0; W];
    for (row, &position) in below.iter().zip(rows).rev() {
        // SAFETY: as in `eliminate`.
        let known = unsafe { *work.get_unchecked(position as usize) };
        for column in 0..W {
            sums[column] += row[column] * known;
        }
    }
    let own = &mut work[first..first + W];
    let mut solved = [0.0; W];
    for row in 0..W {
        for column in 0..=row {
            solved[column] += inverse[row * (row + 1) / 2 + column] * (own[row] - sums[row]);
        }
    }
    own.copy_from_slice(&solved);
}
