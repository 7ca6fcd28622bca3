//! Keeps a matrix symmetric across interfaces that have a partition coefficient.
//!
//! If each part of the mesh has a solubility S, such that every partition is a ratio of two, then u/S is a potential.
//! The equations of each part, divided by its S, are symmetric in u. S may change with the time.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::space::Space;
use crate::expr::{Expr, Values, Var, Vars};
use crate::linalg::{DisjointSets, RowScales};

/// Two products of partitions agree if they differ only by rounding.
const ROUNDING: f64 = 1e-14;

/// The parts into which the seams cut a mesh, and the partitions between them.
#[derive(Default)]
pub(super) struct Parts {
    /// Of each free dof. Empty where no scales are needed, or none can help.
    pub of_rows: Arc<[u32]>,
    /// Of each part.
    contacts: Vec<Vec<Contact>>,
    /// Of each seam.
    partitions: Vec<Partition>,
}

/// Where a part meets another.
#[derive(Clone, Copy)]
struct Contact {
    other: usize,
    seam: usize,
    /// Whether the other part is on the seam's second side.
    is_forward: bool,
}

/// A step may take the two kinds of seam at different times.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum SeamLaw {
    Tie,
    /// Through a conductance.
    Exchange,
}

struct Partition {
    formula: Expr,
    law: SeamLaw,
    /// At the time of the seam's terms in the matrix.
    value: f64,
}

impl Partition {
    fn is_one(&self) -> bool {
        self.formula.constant() == Some(1.0)
    }

    fn varies_in_space(&self) -> bool {
        self.formula.constant().is_none() && self.formula.vars() != Vars::of(&[Var::T])
    }
}

impl Parts {
    pub fn new(space: &Space) -> Self {
        let mut partitions = Vec::new();
        for seam in &space.seams {
            let value = seam.partition.evaluate(&Values::default());
            let law = if seam.is_tied { SeamLaw::Tie } else { SeamLaw::Exchange };
            partitions.push(Partition { formula: seam.partition.clone(), law, value });
        }
        if partitions.iter().all(Partition::is_one) || partitions.iter().any(Partition::varies_in_space) {
            return Self { partitions, ..Self::default() };
        }

        let part_of_dof = number_parts(space);
        let part_count = part_of_dof.iter().max().map_or(0, |&last| last as usize + 1);
        let part_of_cell = |cell: u32| part_of_dof[space.dofs.of_cell(cell as usize)[0] as usize] as usize;
        let mut contacts = vec![Vec::new(); part_count];
        for (index, seam) in space.seams.iter().enumerate() {
            let mut meetings = BTreeSet::new();
            for pair in &seam.pairs {
                meetings.insert(pair.sides().map(|facet| part_of_cell(facet.cell)));
            }
            for [first, second] in meetings {
                contacts[first].push(Contact { other: second, seam: index, is_forward: true });
                contacts[second].push(Contact { other: first, seam: index, is_forward: false });
            }
        }
        Self { of_rows: part_of_dof[..space.dofs.free_count()].into(), contacts, partitions }
    }

    /// Whether a partition uses t.
    pub fn vary(&self) -> bool {
        self.partitions.iter().any(|partition| partition.formula.uses(Var::T))
    }

    /// Of the seams that have this law.
    pub fn set_time(&mut self, time: f64, law: SeamLaw) {
        for partition in self.partitions.iter_mut().filter(|partition| partition.law == law) {
            partition.value = partition.formula.evaluate(&Values::of(&[(Var::T, time)]));
        }
    }

    pub fn row_scales(&self) -> RowScales {
        if self.partitions.iter().all(Partition::is_one) {
            return RowScales::Unneeded;
        }
        match self.solubilities() {
            Some(solubilities) if !self.contacts.is_empty() => {
                RowScales::ByPart(solubilities.iter().map(|solubility| 1.0 / solubility).collect())
            }
            _ => RowScales::Impossible,
        }
    }

    /// Of each part. `None` if the partitions around some loop do not multiply to 1.
    fn solubilities(&self) -> Option<Vec<f64>> {
        let mut solubilities: Vec<Option<f64>> = vec![None; self.contacts.len()];
        for start in 0..self.contacts.len() {
            if solubilities[start].is_some() {
                continue;
            }
            solubilities[start] = Some(1.0);
            let mut pending = vec![(start, 1.0)];
            while let Some((part, own)) = pending.pop() {
                for &Contact { other, seam, is_forward } in &self.contacts[part] {
                    let partition = self.partitions[seam].value;
                    let solubility = if is_forward { own * partition } else { own / partition };
                    match solubilities[other] {
                        Some(known) if (known - solubility).abs() <= ROUNDING * known => {}
                        None if solubility.is_normal() => {
                            solubilities[other] = Some(solubility);
                            pending.push((other, solubility));
                        }
                        _ => return None,
                    }
                }
            }
        }
        solubilities.into_iter().collect()
    }
}

/// For each dof, the number of its part. Cells that share a dof are in the same.
fn number_parts(space: &Space) -> Vec<u32> {
    let mut sets = DisjointSets::new(space.len());
    for dofs in space.all_cells.dofs.chunks_exact(space.element.len()) {
        for &dof in &dofs[1..] {
            sets.join(dofs[0], dof);
        }
    }
    let mut parts: Vec<u32> = Vec::with_capacity(space.len());
    let mut count = 0;
    for dof in 0..space.len() as u32 {
        // A root is the least dof of its set, and so already has its number.
        let root = sets.root(dof);
        if root == dof {
            parts.push(count);
            count += 1;
        } else {
            parts.push(parts[root as usize]);
        }
    }
    parts
}
