//! The quadrature points on which a kernel is sampled.

use std::ops::Range;
use std::sync::Arc;

use super::kernel::SpaceKernel;
use crate::fem::domain::Domain;
use crate::fem::mapping::MappedRule;
use crate::fem::sites::Sites;
use crate::fem::space::Space;
use crate::linalg::{dot, spread_sample};
use crate::warning::Warning;

/// The rule that checks the resolution is this much finer.
const CHECKING_EXTRA: usize = 3;
/// It does so at every second cell of a sample of about this many, since each costs a pass over the mesh.
const SAMPLED_CELLS: usize = 6;
/// A kernel's integral may be off by this share without a warning, which is below what a plot shows.
const UNRESOLVED: f64 = 5e-3;

/// The points of one rule on all the cells, cell after cell.
pub(super) struct Samples {
    pub space: Arc<Space>,
    pub sites: Sites,
    pub weights: Vec<f64>,
    pub per_cell: usize,
    /// For each point of the rule, each test function's value.
    pub tests: Vec<f64>,
}

/// ∫κ(x,ξ) dξ over some cells, and the sum of its magnitudes on each.
#[derive(Default)]
struct RowIntegral {
    signed: f64,
    absolute: f64,
}

impl Samples {
    /// `domain` has one rule.
    pub fn new(domain: &Domain) -> Self {
        let space = &domain.space;
        let patch = &domain.patches[0];
        let MappedRule { sites, weights } = space.mapping.map_rule(&patch.rule, &space.zones);
        let tests = patch.test.iter().map(|shape| shape.value).collect();
        Self { space: space.clone(), sites, weights, per_cell: patch.rule.len(), tests }
    }

    /// By `Space::quadrature(extra)`.
    pub fn of_space(space: &Arc<Space>, extra: usize) -> Self {
        Self::new(&Domain::with_rule(space, space.quadrature(extra)))
    }

    pub fn points_of(&self, cells: &Range<usize>) -> Range<usize> {
        cells.start * self.per_cell..cells.end * self.per_cell
    }

    /// Compares ∫κ(x,ξ) dξ with a finer rule's at a few x, over the pairs of cells that `counts(target, source)`.
    pub fn check_resolution(&self, kernel: &SpaceKernel, counts: impl Fn(usize, usize) -> bool) -> Option<Warning> {
        let finer = Self::of_space(&self.space, CHECKING_EXTRA);
        let mut gap = 0.0_f64;
        let mut size = 0.0_f64;
        for target in spread_sample(self.space.mesh.cell_count(), SAMPLED_CELLS, 0).into_iter().rev().step_by(2) {
            let integral_by = |samples: &Self| {
                let values = kernel.row(self.sites.point(target * self.per_cell), &samples.sites);
                let mut integral = RowIntegral::default();
                for source in (0..self.space.mesh.cell_count()).filter(|&source| counts(target, source)) {
                    let points = samples.points_of(&(source..source + 1));
                    let on_cell = dot(&values[points.clone()], &samples.weights[points]);
                    integral.signed += on_cell;
                    integral.absolute += on_cell.abs();
                }
                integral
            };
            let fine = integral_by(&finer);
            gap = gap.max((integral_by(self).signed - fine.signed).abs());
            size = size.max(fine.absolute);
        }
        if size > 0.0 && gap > UNRESOLVED * size {
            return Some(Warning::KernelUnresolvedInSpace { error: gap / size });
        }
        None
    }
}
