//! What an unknown's space must know of the problem: where its values are given, and where they may jump.

use std::collections::HashSet;

use super::boundary::Boundary;
use super::definition::Problem;
use super::spot::Spot;
use super::subproblem::Subproblem;
use super::unknown::{Over, Unknown};
use crate::expr::Var;
use crate::fem::{Layout, Seam};
use crate::mesh::{FacetIndex, FacetPair};

impl Problem {
    /// The interfaces of all the fields, each facet once.
    pub(crate) fn inner_pairs(&self) -> Vec<FacetPair> {
        let mut pairs: Vec<FacetPair> = Vec::new();
        for unknown in &self.unknowns {
            for joint in unknown.boundaries.iter().filter_map(Boundary::joint) {
                pairs.extend(&joint.pairs);
            }
        }
        pairs.retain(|&pair| self.mesh.is_inner_pair(pair));
        distinct(pairs)
    }

    /// Where any unknown may jump: on the interfaces, and between regions if any data differ by region.
    pub(crate) fn pairs_with_jumps(&self) -> Vec<FacetPair> {
        let mut pairs = self.inner_pairs();
        let is_by_region = |unknown: &Unknown| {
            unknown.equation.coefficients().chain([&unknown.initial]).any(|datum| datum.uses(Var::Zone))
        };
        if self.subproblems().any(|problem| problem.is_pointwise()) && self.unknowns.iter().any(is_by_region) {
            pairs.extend(self.pairs_between_zones());
        }
        distinct(pairs)
    }

    pub(super) fn pairs_between_zones(&self) -> Vec<FacetPair> {
        let zones = self.mesh.zones().of_item;
        let mut pairs = Vec::new();
        for views in FacetIndex::new(&self.mesh).all() {
            if let [first, second] = views {
                let pair = FacetPair { first: first.facet(), second: second.facet(), is_twisted: false };
                if zones[pair.first.cell as usize] != zones[pair.second.cell as usize] {
                    pairs.push(pair);
                }
            }
        }
        pairs
    }

    /// With nothing but free jumps, wherever any unknown may have one.
    pub(crate) fn loose_layout(&self) -> Layout {
        let mut pairs = self.pairs_with_jumps();
        pairs.retain(|&pair| self.mesh.is_inner_pair(pair));
        if pairs.is_empty() {
            return Layout::default();
        }
        // It belongs to no boundary entry.
        let seam = Seam { entry: usize::MAX, pairs, partition: 1.0.into(), offset: 0.0.into(), is_tied: false };
        Layout { seams: vec![seam], ..Layout::default() }
    }
}

/// The first of the pairs on each facet.
fn distinct(pairs: Vec<FacetPair>) -> Vec<FacetPair> {
    let mut seen = HashSet::new();
    let mut kept = Vec::new();
    for pair in pairs {
        if seen.insert(pair.first.min(pair.second)) {
            kept.push(pair);
        }
    }
    kept
}

impl Subproblem<'_> {
    /// Whether it is one of several unknowns, and nothing ties its values at neighbouring places. It then jumps where
    /// its data do.
    fn is_pointwise(&self) -> bool {
        let is_smooth = self.unknown.integral().is_some_and(|integral| integral.over != Over::Time);
        let has_conditions = self.boundaries.iter().any(|entry| entry.flux().is_none());
        let is_tied = self.meets_derivative_in_space() || has_conditions;
        self.unknowns.len() > 1 && !is_tied && !is_smooth && !self.unknown.is_number()
    }

    pub fn layout(&self) -> Layout {
        if self.is_pointwise() {
            return self.loose_layout();
        }
        let mut fixed_points = Vec::new();
        for entry in self.boundaries {
            if entry.dirichlet().is_some() {
                fixed_points.extend(Spot::locations(&entry.points));
            }
        }
        let mut seams = Vec::new();
        for (entry, joint) in self.joints() {
            seams.push(Seam {
                entry,
                pairs: joint.pairs.clone(),
                partition: joint.partition.expr().clone(),
                offset: joint.offset.expr().clone(),
                is_tied: joint.is_tied(),
            });
        }
        Layout { fixed_facets: self.fixed_facets(), fixed_points, seams, is_number: self.unknown.is_number() }
    }
}
