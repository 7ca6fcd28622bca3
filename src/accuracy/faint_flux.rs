//! Where the error of an outflow arises that has hardly arrived, as at the far edge of an aquifer around a well.
//!
//! Such a flux is the tail of u, which falls by a factor in each cell on its way. So a cell counts by its error as a
//! share of its own slope, however small that is beside the slopes elsewhere.

use super::surplus::SurplusMeter;
use crate::linalg::Extent;
use crate::problem::Subproblem;
use crate::solve::Moment;

/// The outflows are faint if the slope of u beside all of them is below this share of its mean.
const FAINT: f64 = 1e-2;

pub(super) struct FaintFlux {
    /// For each field, at each checked time.
    pub is_faint: Vec<Vec<bool>>,
    /// For each cell of the coarser mesh, summed over the times that are.
    pub indicators: Vec<f64>,
}

impl FaintFlux {
    /// For this many coarser cells.
    pub fn none(count: usize) -> Self {
        Self { is_faint: Vec::new(), indicators: vec![0.0; count] }
    }

    /// Of any field, at any checked time.
    pub fn is_ever_faint(&self) -> bool {
        self.is_faint.iter().any(|at_times| at_times.contains(&true))
    }

    /// The next field, from its `moments` in the `richer` problem's run. `parent` tells which of the coarser cells
    /// holds each of its own.
    pub fn add(
        &mut self,
        richer: &Subproblem,
        meter: &SurplusMeter,
        moments: &[Moment],
        parent: impl Fn(usize) -> usize,
    ) {
        let mesh = &richer.mesh;
        let measure: f64 = (0..mesh.cell_count()).map(|cell| mesh.cell_measure(cell)).sum();
        let entries = richer.boundaries.iter().filter(|entry| !entry.is_periodic());
        let at_outflows: Vec<usize> =
            entries.flat_map(|entry| &entry.facets).map(|facet| facet.cell as usize).collect();
        let mut at_times = Vec::new();
        for moment in moments {
            let slopes = slopes(moment);
            let integral: f64 = slopes.iter().enumerate().map(|(cell, slope)| slope * mesh.cell_measure(cell)).sum();
            let mean = integral / measure;
            let beside_outflows = at_outflows.iter().map(|&cell| slopes[cell]).fold(0.0, f64::max);
            let is_faint = 0.0 < beside_outflows && beside_outflows < FAINT * mean;
            at_times.push(is_faint);
            if !is_faint {
                continue;
            }
            for (cell, square) in meter.squares(moment, mean).into_iter().enumerate() {
                let own_change = (slopes[cell] + beside_outflows) / mean * mesh.longest_edge(cell);
                self.indicators[parent(cell)] += square / own_change.powi(2) * mesh.cell_measure(cell) / measure;
            }
        }
        self.is_faint.push(at_times);
    }
}

/// For each cell, the spread of its values over its size. A discontinuous field has no such values, and gets zeros.
fn slopes(moment: &Moment) -> Vec<f64> {
    let space = &moment.field.space;
    let mut slopes = vec![0.0; space.mesh.cell_count()];
    if !space.element.is_continuous() {
        return slopes;
    }
    for (cell, slope) in slopes.iter_mut().enumerate() {
        let values: Vec<f64> = space.dofs.of_cell(cell).iter().map(|&dof| moment.field.values[dof as usize]).collect();
        *slope = Extent::of(&values).spread() / space.mesh.longest_edge(cell);
    }
    slopes
}
