//! One numbering for several unknowns, and one pattern for the blocks of their matrix.
//!
//! The dofs at one node stand side by side, so the factor has the fill of one field, in dense blocks. A number comes
//! last: its row and its column are full, and add just that one row to the factor.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::block::Block;
use super::spaces::Spaces;
use crate::fem::common_order;
use crate::linalg::{Grouping, Pattern, ScaledMatrix, Ties};

/// Its members are counted from 0, in the order of their blocks.
pub(super) struct Joined {
    pub pattern: Pattern,
    pub grouping: Grouping,
    /// For each member, the entry of each of its dofs.
    pub entries: Vec<Vec<u32>>,
    /// With all factors 1.
    pub ties: Ties,
    /// By the members of a block's rows and of its columns: where its values go.
    placements: BTreeMap<[usize; 2], Vec<u32>>,
}

/// A dof of a member.
#[derive(Clone, Copy)]
struct MemberDof {
    member: usize,
    dof: usize,
}

struct JoinedOrder {
    /// The free dofs in an order that makes little fill, then the tied member by member, and then the fixed.
    dofs: Vec<MemberDof>,
    /// How many are free.
    free: usize,
}

impl Joined {
    pub fn new(blocks: &[Block], spaces: &Spaces) -> Self {
        let JoinedOrder { dofs: order, free } = in_joined_order(blocks);
        let mut entries: Vec<Vec<u32>> = blocks.iter().map(|block| vec![0; block.space.len()]).collect();
        for (entry, &MemberDof { member, dof }) in order.iter().enumerate() {
            entries[member][dof] = entry as u32;
        }

        let mut ties = Ties { free, ..Ties::default() };
        for (block, entries) in blocks.iter().zip(&entries) {
            ties.leaders.extend(block.constraints.ties().leaders.iter().map(|&leader| entries[leader as usize]));
            ties.replaced_rows.extend(block.linked_values.dofs().map(|dof| entries[dof]));
        }
        ties.factors = vec![1.0; ties.leaders.len()];
        ties.replaced_rows.sort_unstable();

        let mut patterns = BTreeMap::new();
        for (rows, block) in blocks.iter().enumerate() {
            let sources = block.problem.sources();
            for (columns, other) in blocks.iter().enumerate() {
                if rows == columns || sources.contains(&other.problem.index) {
                    patterns.insert([rows, columns], spaces.pattern(block.problem.index, other.problem.index));
                }
            }
        }
        let pattern = joined_pattern(&patterns, &entries, &ties, order.len());
        let grouping = Grouping { of_entries: order.iter().map(|dof| dof.member as u8).collect(), count: blocks.len() };

        let mut joined = Self { pattern, grouping, entries, ties, placements: BTreeMap::new() };
        joined.placements = patterns.par_iter().map(|(&pair, own)| (pair, joined.placement(pair, own))).collect();
        joined
    }

    /// Where each value of a block goes. A row that a Dirichlet value has replaced takes none.
    fn placement(&self, [rows, columns]: [usize; 2], own: &Pattern) -> Vec<u32> {
        let mut positions = Vec::new();
        for (dof, &row) in self.entries[rows].iter().enumerate() {
            let is_replaced = self.ties.replaced_rows.binary_search(&row).is_ok();
            for &column in own.row(dof) {
                let position = self.pattern.position(row as usize, self.entries[columns][column as usize] as usize);
                positions.push(match position {
                    Some(position) if !is_replaced => position as u32,
                    _ => ScaledMatrix::NOWHERE,
                });
            }
        }
        positions
    }

    /// A block of these members, as a term of the whole matrix.
    pub fn place<'a>(&'a self, members: [usize; 2], block: ScaledMatrix<'a>) -> ScaledMatrix<'a> {
        ScaledMatrix { positions: Some(&self.placements[&members]), ..block }
    }

    /// One member's part of a joined vector.
    pub fn part(&self, member: usize, joined: &[f64]) -> Vec<f64> {
        self.entries[member].iter().map(|&entry| joined[entry as usize]).collect()
    }

    pub fn store_part(&self, member: usize, part: &[f64], joined: &mut [f64]) {
        for (&entry, &value) in self.entries[member].iter().zip(part) {
            joined[entry as usize] = value;
        }
    }
}

/// A Dirichlet value that uses a link is among the free.
fn in_joined_order(blocks: &[Block]) -> JoinedOrder {
    let space = blocks[0].space;
    let all_dofs: Vec<_> = blocks.iter().map(|block| &block.space.dofs).collect();
    let keys = common_order(&space.mesh, space.element, &all_dofs, &space.mesh.periodic);

    let mut free = Vec::new();
    let mut tied = Vec::new();
    let mut fixed = Vec::new();
    for (member, block) in blocks.iter().enumerate() {
        let of_member = |dof: usize| MemberDof { member, dof };
        let mut linked: Vec<usize> = block.linked_values.dofs().collect();
        linked.sort_unstable();
        free.extend(block.constraints.free().chain(linked.iter().copied()).map(of_member));
        tied.extend(block.constraints.ties().entries().map(of_member));
        fixed.extend(block.constraints.fixed().filter(|dof| linked.binary_search(dof).is_err()).map(of_member));
    }
    free.par_sort_by_key(|&MemberDof { member, dof }| keys[member][dof]);
    JoinedOrder { free: free.len(), dofs: [free, tied, fixed].concat() }
}

/// It has every block and its mirror image, and whatever a tied entry has, its leader has too.
fn joined_pattern(blocks: &BTreeMap<[usize; 2], Pattern>, entries: &[Vec<u32>], ties: &Ties, size: usize) -> Pattern {
    let with_leader = |entry: u32| {
        let leader = (entry as usize).checked_sub(ties.free).and_then(|index| ties.leaders.get(index));
        std::iter::once(entry).chain(leader.copied())
    };
    let mut rows: Vec<Vec<u32>> = vec![Vec::new(); size];
    for (&[of_rows, of_columns], pattern) in blocks {
        let has_mirror_image = blocks.contains_key(&[of_columns, of_rows]);
        for (dof, &own_row) in entries[of_rows].iter().enumerate() {
            for row in with_leader(own_row) {
                for column in pattern.row(dof).iter().flat_map(|&dof| with_leader(entries[of_columns][dof as usize])) {
                    rows[row as usize].push(column);
                    if !has_mirror_image {
                        rows[column as usize].push(row);
                    }
                }
            }
        }
    }
    Pattern::of_rows(rows)
}
