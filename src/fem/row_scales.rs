//! Keeps a matrix symmetric across interfaces that have a partition coefficient.
//!
//! If each part of the mesh has a solubility S, such that every partition is a ratio of two, then u/S is a potential.
//! The equations of each part, divided by its S, are symmetric in u.

use std::collections::{BTreeSet, HashMap};

use super::space::Space;
use crate::linalg::{DisjointSets, RowScales};

/// Two products of partitions agree if they differ only by rounding.
const ROUNDING: f64 = 1e-14;

/// Two parts that meet, by their least dofs, and the partition from the first to the second.
struct Contact {
    parts: [u32; 2],
    partition: f64,
}

pub(super) fn row_scales(space: &Space) -> RowScales {
    let partitions: Option<Vec<f64>> = space.seams.iter().map(|seam| seam.partition.constant()).collect();
    let Some(partitions) = partitions else { return RowScales::Impossible };
    if partitions.iter().all(|&partition| partition == 1.0) {
        return RowScales::Unneeded;
    }
    let mut parts = DisjointSets::new(space.len());
    for dofs in space.all_cells.dofs.chunks_exact(space.element.len()) {
        for &dof in &dofs[1..] {
            parts.join(dofs[0], dof);
        }
    }
    let mut contacts = Vec::new();
    for (seam, partition) in space.seams.iter().zip(partitions) {
        let mut meeting = BTreeSet::new();
        for pair in &seam.pairs {
            meeting.insert(pair.sides().map(|facet| parts.root(space.dofs.of_cell(facet.cell as usize)[0])));
        }
        contacts.extend(meeting.into_iter().map(|parts| Contact { parts, partition }));
    }
    let Some(solubilities) = solubilities(&contacts) else { return RowScales::Impossible };

    let mut scales = vec![1.0; space.len()];
    for (&part, solubility) in &solubilities {
        scales[part as usize] = 1.0 / solubility;
    }
    for dof in 0..space.len() {
        scales[dof] = scales[parts.root(dof as u32) as usize];
    }
    RowScales::By(scales[..space.dofs.free_count()].into())
}

/// Of each part that has a contact. `None` if the partitions around some loop do not multiply to 1.
fn solubilities(contacts: &[Contact]) -> Option<HashMap<u32, f64>> {
    let mut contacts_of: HashMap<u32, Vec<&Contact>> = HashMap::new();
    for contact in contacts {
        for part in contact.parts {
            contacts_of.entry(part).or_default().push(contact);
        }
    }
    let mut solubilities: HashMap<u32, f64> = HashMap::new();
    for &Contact { parts: [start, _], .. } in contacts {
        if solubilities.contains_key(&start) {
            continue;
        }
        solubilities.insert(start, 1.0);
        let mut pending = vec![start];
        while let Some(part) = pending.pop() {
            for &&Contact { parts: [first, second], partition } in &contacts_of[&part] {
                let (other, ratio) = if part == first { (second, partition) } else { (first, 1.0 / partition) };
                let solubility = solubilities[&part] * ratio;
                match solubilities.get(&other) {
                    Some(known) if (known - solubility).abs() <= ROUNDING * known => {}
                    None if solubility.is_normal() => {
                        solubilities.insert(other, solubility);
                        pending.push(other);
                    }
                    _ => return None,
                }
            }
        }
    }
    Some(solubilities)
}
