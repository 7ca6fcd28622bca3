//! The factors and offsets with which tied dofs follow their leaders, at one time.

use std::ops::Range;

use super::row_scales::{Parts, SeamLaw};
use super::sites::{Sites, UndefinedValue};
use super::space::Space;
use super::tie_forest::TieForest;
use crate::expr::Program;
use crate::linalg::Ties;

/// A tie is broken if it is off by more than this share of its terms, and this share of the size of u.
const SHARE_OF_TERMS: f64 = 1e-6;
const SHARE_OF_SIZE: f64 = 1e-9;

/// Two nodes of a seam whose values cannot be at equilibrium, since Dirichlet values or other seams hold them.
pub(crate) struct BrokenTie {
    pub entry: usize,
    pub dofs: [usize; 2],
}

pub(super) struct TieRules {
    pub ties: Ties,
    /// For each tied dof.
    pub offsets: Vec<f64>,
    parts: Parts,
    forest: TieForest,
    seams: Vec<TiedSeam>,
    /// Of each link.
    relations: Vec<Relation>,
}

struct TiedSeam {
    entry: usize,
    /// Among the forest's.
    links: Range<usize>,
    /// Of their first ends.
    sites: Sites,
    partition: Program,
    offset: Program,
}

/// value = factor·(another value) + offset.
#[derive(Clone, Copy)]
struct Relation {
    factor: f64,
    offset: f64,
}

impl Relation {
    const SAME: Self = Self { factor: 1.0, offset: 0.0 };

    fn inverse(self) -> Self {
        Self { factor: 1.0 / self.factor, offset: -self.offset / self.factor }
    }

    fn after(self, inner: Self) -> Self {
        Self { factor: self.factor * inner.factor, offset: self.factor * inner.offset + self.offset }
    }
}

impl TieRules {
    /// `nodes` are those of the space. `set_time` must follow.
    pub fn new(space: &Space, nodes: &Sites) -> Self {
        let forest = space.dofs.forest.clone();
        let mut seams = Vec::new();
        for (index, seam) in space.seams.iter().enumerate().filter(|(_, seam)| seam.is_tied) {
            let count_before = |seam: usize| forest.links.partition_point(|link| link.seam < seam);
            let links = count_before(index)..count_before(index + 1);
            seams.push(TiedSeam {
                entry: seam.entry,
                sites: nodes.pick(forest.links[links.clone()].iter().map(|link| link.ends[0] as usize)),
                links,
                partition: Program::of(&seam.partition),
                offset: Program::of(&seam.offset),
            });
        }
        let count = forest.followers.len();
        let parts = Parts::new(space);
        let ties = Ties {
            free: space.dofs.free_count(),
            leaders: forest.followers.iter().map(|follower| follower.leader).collect(),
            factors: vec![1.0; count],
            replaced_rows: Vec::new(),
            part_of_row: parts.of_rows.clone(),
            row_scales: parts.row_scales(),
        };
        Self { ties, offsets: vec![0.0; count], parts, forest, seams, relations: Vec::new() }
    }

    /// Whether the factors or the row scales depend on the time.
    pub fn is_varying(&self) -> bool {
        self.parts.vary()
    }

    /// The time at which the matrix has the terms of the conductances.
    pub fn set_exchange_time(&mut self, time: f64) {
        self.parts.set_time(time, SeamLaw::Exchange);
        self.ties.row_scales = self.parts.row_scales();
    }

    pub fn set_time(&mut self, time: f64) -> Result<(), UndefinedValue> {
        self.relations.clear();
        for TiedSeam { entry, sites, partition, offset, .. } in &self.seams {
            let factors = partition.values(&sites.inputs(time), sites.len());
            let offsets = offset.values(&sites.inputs(time), sites.len());
            for values in [&factors, &offsets] {
                sites.require_finite(values, time).map_err(|failure| UndefinedValue { entry: *entry, failure })?;
            }
            self.relations.extend(factors.into_iter().zip(offsets).map(|(factor, offset)| Relation { factor, offset }));
        }
        for (index, follower) in self.forest.followers.iter().enumerate() {
            let [first, second] = self.forest.links[follower.link].ends;
            let along_link = self.relations[follower.link];
            let relation = if follower.node == second {
                along_link.after(self.to_leader(first))
            } else {
                along_link.inverse().after(self.to_leader(second))
            };
            self.ties.factors[index] = relation.factor;
            self.offsets[index] = relation.offset;
        }
        self.parts.set_time(time, SeamLaw::Tie);
        self.ties.row_scales = self.parts.row_scales();
        Ok(())
    }

    /// How a dof follows from its leader, which may be itself.
    fn to_leader(&self, dof: u32) -> Relation {
        if !self.ties.entries().contains(&(dof as usize)) {
            return Relation::SAME;
        }
        let index = dof as usize - self.ties.free;
        Relation { factor: self.ties.factors[index], offset: self.offsets[index] }
    }

    /// The links that `u` does not obey, where `size` is about its largest value.
    pub fn broken(&self, u: &[f64], size: f64) -> Vec<BrokenTie> {
        let mut broken = Vec::new();
        for seam in &self.seams {
            for link in seam.links.clone() {
                let dofs = self.forest.links[link].ends.map(|dof| dof as usize);
                let Relation { factor, offset } = self.relations[link];
                let terms = [factor * u[dofs[0]], offset, -u[dofs[1]]];
                let gross: f64 = terms.iter().map(|term| term.abs()).sum();
                if terms.iter().sum::<f64>().abs() > SHARE_OF_TERMS * gross + SHARE_OF_SIZE * size {
                    broken.push(BrokenTie { entry: seam.entry, dofs });
                }
            }
        }
        broken
    }
}
