//! The flux across each tied seam, as a sum over the rows of a residual.
//!
//! A follower's row is what leaves its side through its links. Where the links form a loop, as around a point at which
//! three regions meet, that leaves a circulation open. It is chosen to make Σ flux²/measure least: each link carries
//! its measure times the difference of a potential, which is 0 at the leaders.

use std::collections::BTreeMap;

use super::tie_forest::{NodeLink, TieForest};
use crate::linalg::{DenseLu, DisjointSets};

/// A row of the residual, and how it counts.
#[derive(Clone, Copy)]
pub(crate) struct RowWeight {
    pub dof: usize,
    pub weight: f64,
}

/// For each of this many seams, its flux from the first side to the second. The followers' dofs begin at `first`.
pub(super) fn flux_weights(forest: &TieForest, first: usize, seams: usize) -> Vec<Vec<RowWeight>> {
    let count = forest.followers.len();
    let follower = |dof: u32| (dof as usize).checked_sub(first).filter(|&index| index < count);
    let mut clusters = DisjointSets::new(count);
    for link in &forest.links {
        if let [Some(one), Some(other)] = link.ends.map(follower) {
            clusters.join(one as u32, other as u32);
        }
    }
    let mut links_of_clusters: BTreeMap<u32, Vec<&NodeLink>> = BTreeMap::new();
    for link in &forest.links {
        if let Some(index) = link.ends.into_iter().find_map(follower) {
            links_of_clusters.entry(clusters.root(index as u32)).or_default().push(link);
        }
    }
    let mut weights = vec![Vec::new(); seams];
    for links in links_of_clusters.values() {
        let mut dofs: Vec<u32> =
            links.iter().flat_map(|link| link.ends).filter(|&end| follower(end).is_some()).collect();
        dofs.sort_unstable();
        dofs.dedup();
        add_cluster(&dofs, links, &mut weights);
    }
    weights
}

/// An end of a link that is a follower.
struct SignedEnd {
    /// Among the followers of its cluster.
    index: usize,
    /// In the difference of the potential along the link.
    sign: f64,
}

/// Those of a link's ends that are among these rising `dofs`.
fn signed_ends(link: &NodeLink, dofs: &[u32]) -> Vec<SignedEnd> {
    let mut ends = Vec::new();
    for (end, sign) in link.ends.into_iter().zip([1.0, -1.0]) {
        if let Ok(index) = dofs.binary_search(&end) {
            ends.push(SignedEnd { index, sign });
        }
    }
    ends
}

/// For these followers, which are connected by these links.
fn add_cluster(dofs: &[u32], links: &[&NodeLink], weights: &mut [Vec<RowWeight>]) {
    let size = dofs.len();
    let mut laplacian = vec![0.0; size * size];
    for link in links {
        let ends = signed_ends(link, dofs);
        for row in &ends {
            for column in &ends {
                laplacian[row.index * size + column.index] += row.sign * column.sign * link.measure;
            }
        }
    }
    // Every follower has a path to a leader, so this is regular.
    let Some(factor) = DenseLu::new(size, laplacian) else { return };
    for (index, &dof) in dofs.iter().enumerate() {
        let mut potential = vec![0.0; size];
        potential[index] = 1.0;
        factor.solve(&mut potential);
        let mut by_seam: BTreeMap<usize, f64> = BTreeMap::new();
        for link in links {
            for end in signed_ends(link, dofs) {
                *by_seam.entry(link.seam).or_default() += end.sign * link.measure * potential[end.index];
            }
        }
        for (seam, weight) in by_seam {
            weights[seam].push(RowWeight { dof: dof as usize, weight });
        }
    }
}
