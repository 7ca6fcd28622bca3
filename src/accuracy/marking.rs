//! Chooses how far to refine each cell, so that the errors fall as much as is asked with the fewest cells.
//!
//! That is so when all cells are left with about the same error. A model of how fast each cell's error falls tells
//! which common error gives the sum that is wanted.

use super::cell_errors::PEAK_OVER_SURPLUS;
use super::companion::Companion;
use super::demand::{CellDemand, Focus};
use super::errors::Errors;
use super::quantities::{Quantity, QuantityKind};
use super::roughness::{Roughness, cells_around};
use crate::linalg::largest;
use crate::mesh::Demand;
use crate::problem::{Problem, Terms};

/// The error over the domain, as a multiple of the surplus's root mean square.
const ERROR_OVER_SURPLUS: f64 = 2.0;
/// The cells at a rough vertex are left with this many times less error than others, since that takes few of them.
const ROUGH_BIAS: f64 = 8.0;
/// Of a rough cell's error, this share is left in a half that no longer has the vertex.
const SHARE_AROUND: f64 = 0.03;
/// The most halvings of the edges in one round: at a rough vertex, and around a probe.
const MOST_HALVINGS: f64 = 12.0;
const MOST_HALVINGS_AT_PROBES: f64 = 3.0;
/// The error of a cell next to a probe's own reaches it by about this share.
const SHARE_FROM_NEIGHBOURS: f64 = 0.3;
/// The common error is sought within 2 to this power below the largest, by this many bisections.
const SEARCHED_POWERS: f64 = 200.0;
const BISECTIONS: usize = 14;

/// What is asked of a refinement.
pub(super) struct Goal {
    /// The error that is to remain, as a share of the scales.
    pub error: f64,
    /// About the most cells that the mesh may have after it.
    pub most_cells: f64,
    /// Bisections of every cell, where the indicators have proved misleading.
    pub everywhere: f64,
}

/// One kind of error in each cell, and how it falls.
struct Indicator<'a> {
    errors: &'a [f64],
    roughness: &'a Roughness,
    dimension: f64,
    /// A bisection divides a smooth cell's error by 2 to this power, for each of its halves.
    smooth_fall: f64,
    /// What is added to a rough vertex's rate, which is that of the energy.
    extra_rate: f64,
}

/// What refining some cells to a common error would leave.
#[derive(Default)]
struct Forecast {
    error: f64,
    cells: f64,
}

/// The largest errors of the mesh by their cause, as shares of their scales. Each cause has its own indicator.
#[derive(Default)]
struct ErrorCauses {
    /// What the cells' own surplus explains of the error in a field.
    of_field: f64,
    /// What it does not explain of any result.
    from_elsewhere: f64,
    of_faint_flux: f64,
}

impl ErrorCauses {
    fn new(problem: &Problem, companion: &Companion, errors: &Errors) -> Self {
        let cell_errors = &companion.cell_errors;
        let over_domain = ERROR_OVER_SURPLUS * cell_errors.mean_square.iter().sum::<f64>().sqrt();
        let all = &errors.quantities.all;
        let mut causes = Self::default();
        for (time, shares) in errors.relative(&errors.in_space).chunks_exact(all.len()).enumerate() {
            for (&Quantity { unknown, kind }, &error) in all.iter().zip(shares) {
                let is_flux = matches!(kind, QuantityKind::Outflow(_) | QuantityKind::Released(_));
                if is_flux && companion.faint_flux.is_faint[unknown][time] {
                    causes.of_faint_flux = causes.of_faint_flux.max(error);
                    continue;
                }
                let explained = match kind {
                    QuantityKind::Field => over_domain.min(error),
                    QuantityKind::Probe(probe) => {
                        let cell = problem.output.probes[probe].spot.location.cell;
                        (PEAK_OVER_SURPLUS * cell_errors.local[cell]).min(error)
                    }
                    _ => 0.0,
                };
                if kind == QuantityKind::Field {
                    causes.of_field = causes.of_field.max(explained);
                }
                causes.from_elsewhere = causes.from_elsewhere.max(error - explained);
            }
        }
        causes
    }
}

impl Indicator<'_> {
    /// `common` is the logarithm of the error that each cell is to be left with.
    fn demand(&self, cell: usize, common: f64) -> CellDemand {
        let excess = self.errors[cell].log2() - common;
        let Some(rough) = self.roughness.of_cell(cell) else {
            return CellDemand { levels: excess / self.smooth_fall, focus: None };
        };
        let fall = (rough.rate + self.extra_rate) / self.dimension;
        let focus = Focus {
            vertex: rough.vertex,
            levels: ((excess + ROUGH_BIAS.log2()) / fall).min(MOST_HALVINGS * self.dimension),
            levels_around: (excess + SHARE_AROUND.log2()) / self.smooth_fall,
            fall: fall / self.smooth_fall,
        };
        // The cause may lie beside the vertex, so the whole cell is halved too.
        CellDemand { levels: (excess / self.smooth_fall).min(self.dimension), focus: Some(focus) }
    }

    fn forecast(&self, common: f64) -> Forecast {
        let mut forecast = Forecast::default();
        for (cell, &error) in self.errors.iter().enumerate() {
            let demand = self.demand(cell, common);
            let left_after = |levels: f64| (-levels * (self.smooth_fall - 1.0)).exp2();
            if let Some(focus) = demand.focus
                && focus.levels > 0.0
            {
                let around = focus.levels_around.ceil().max(0.0);
                forecast.error += error.min(common.exp2()) + SHARE_AROUND * error * left_after(around);
                forecast.cells += focus.levels + 3.0 * around.exp2();
            } else if demand.levels > 0.0 {
                forecast.error += error * left_after(demand.levels.ceil());
                forecast.cells += demand.levels.ceil().exp2();
            } else {
                forecast.error += error;
                forecast.cells += 1.0;
            }
        }
        forecast
    }

    /// Adds what divides the sum of the errors by `reduction`, or as much of it as `most_cells` allow.
    fn add_demands(&self, reduction: f64, most_cells: f64, demands: &mut [CellDemand]) {
        let largest = self.errors.iter().copied().fold(0.0, f64::max);
        if reduction <= 1.0 || largest == 0.0 {
            return;
        }
        let wanted = self.errors.iter().sum::<f64>() / reduction;
        let mut too_high = largest.log2() + ROUGH_BIAS.log2();
        let mut low_enough = too_high - SEARCHED_POWERS;
        let mut is_too_costly = true;
        for _ in 0..BISECTIONS {
            let common = low_enough.midpoint(too_high);
            let forecast = self.forecast(common);
            if forecast.error <= wanted || forecast.cells > most_cells {
                low_enough = common;
                is_too_costly = forecast.cells > most_cells;
            } else {
                too_high = common;
            }
        }
        // Many cells may have one error, and all of them must then be taken or none.
        let has_gain = self.forecast(too_high).cells > self.errors.len() as f64;
        let common = if is_too_costly && has_gain { too_high } else { low_enough };
        for (cell, total) in demands.iter_mut().enumerate() {
            let demand = self.demand(cell, common);
            total.raise_to(demand.levels);
            if let Some(focus) = demand.focus {
                total.add_focus(focus);
            }
        }
    }
}

/// For each cell of the problem's mesh.
pub(super) fn mark(problem: &Problem, companion: &Companion, errors: &Errors, goal: &Goal) -> Vec<CellDemand> {
    if has_undamped_waves(problem) {
        return evenly(problem, errors, goal);
    }
    let mut demands = by_indicators(problem, companion, errors, goal);
    // A cell's own part of an error and the part from elsewhere may each be within the goal, and their sum not.
    if !demands.iter().any(CellDemand::wants_more) {
        demands = by_indicators(problem, companion, errors, &Goal { error: goal.error / 2.0, ..*goal });
    }
    // The error of sampling a jump shows in no surplus.
    for &cell in &companion.cut_cells {
        demands[cell].raise_to(problem.mesh.reference.dimension() as f64);
    }
    demands
}

/// Whether a field's rate follows the diffusion of another that has none, and it has none itself: u′ = v, v′ = Δu.
fn has_undamped_waves(problem: &Problem) -> bool {
    let only_stores = |terms: &Terms| !terms.capacity.is_zero() && terms.diffusion.is_zero();
    for field in problem.fields().filter(|field| only_stores(&field.equation.terms)) {
        for coupling in &field.equation.couplings {
            let Some(link) = coupling.on else { continue };
            if !coupling.diffusion.is_zero()
                && only_stores(&problem.unknowns[problem.links[link].source].equation.terms)
            {
                return true;
            }
        }
    }
    false
}

/// Small cells among large ones would trap the short waves that only they can hold.
fn evenly(problem: &Problem, errors: &Errors, goal: &Goal) -> Vec<CellDemand> {
    let cells = problem.mesh.cell_count();
    let halvings = (largest(&errors.relative(&errors.in_space)) / goal.error).log2() / problem.space.degree as f64;
    let wanted = halvings.ceil() * problem.mesh.reference.dimension() as f64;
    let allowed = (goal.most_cells / cells as f64).log2().floor();
    vec![CellDemand { levels: wanted.min(allowed).max(1.0), focus: None }; cells]
}

fn by_indicators(problem: &Problem, companion: &Companion, errors: &Errors, goal: &Goal) -> Vec<CellDemand> {
    let mesh = &problem.mesh;
    let dimension = mesh.reference.dimension() as f64;
    let degree = problem.space.degree as f64;
    let cell_errors = &companion.cell_errors;
    let causes = ErrorCauses::new(problem, companion, errors);

    let mut demands = vec![CellDemand { levels: goal.everywhere, focus: None }; mesh.cell_count()];
    let roughness = &companion.roughness;
    let smooth_fall = 2.0 * degree.max(1.0) / dimension + 1.0;
    let energy = Indicator { errors: &cell_errors.energy, roughness, dimension, smooth_fall, extra_rate: 0.0 };
    energy.add_demands(causes.from_elsewhere / goal.error, goal.most_cells, &mut demands);
    let on_the_way = Indicator { errors: &companion.faint_flux.indicators, ..energy };
    on_the_way.add_demands(causes.of_faint_flux / goal.error, goal.most_cells, &mut demands);
    let smooth_fall = 2.0 * (degree + 1.0) / dimension + 1.0;
    let mean_square = Indicator { errors: &cell_errors.mean_square, smooth_fall, extra_rate: 2.0, ..energy };
    mean_square.add_demands((causes.of_field / goal.error).powi(2), goal.most_cells, &mut demands);
    add_demands_at_probes(problem, &cell_errors.local, goal, &mut demands);
    demands
}

/// For the cell of each probe and those that touch it. Their `local` errors go with h to the power degree + 1.
fn add_demands_at_probes(problem: &Problem, local: &[f64], goal: &Goal, demands: &mut [CellDemand]) {
    let mesh = &problem.mesh;
    let dimension = mesh.reference.dimension() as f64;
    let order = problem.space.degree as f64 + 1.0;
    let around = cells_around(mesh);
    for probe in &problem.output.probes {
        let own = probe.spot.location.cell;
        for &vertex in mesh.cell(own) {
            for &cell in &around[vertex as usize] {
                let cell = cell as usize;
                let share = if cell == own { 1.0 } else { SHARE_FROM_NEIGHBOURS };
                let halvings = (share * PEAK_OVER_SURPLUS * local[cell] / goal.error).log2() / order;
                demands[cell].raise_to(dimension * halvings.min(MOST_HALVINGS_AT_PROBES));
            }
        }
    }
}
