//! A value or a Robin term at a point among triangles can fix the level of u, but can hold no flux: around a flux F,
//! u goes like F·ln(r)/(2πA), which has no value at r = 0.

use super::answer::Moment;
use crate::expr::{Values, Var};
use crate::linalg::Extent;
use crate::problem::Subproblem;
use crate::warning::Warning;

/// A flux counts if F/A is above this share of the spread of u, and above rounding.
const VISIBLE_SHARE: f64 = 0.01;
const ROUNDING: f64 = 1e-9;

/// `extent` is that of u over the run.
pub(super) fn check(problem: &Subproblem, last: &Moment, extent: Extent) -> Option<Warning> {
    for (index, entry) in problem.boundaries.iter().enumerate() {
        let Some(spot) = entry.points.first() else { continue };
        if entry.flux().is_some_and(|data| !data.outflow().uses(Var::U)) {
            continue;
        }
        let [x, y] = spot.point;
        let zone = f64::from(last.field.space.zones[spot.location.cell]);
        let [centre, _] = last.field.space.mapping.point(spot.location.cell, problem.mesh.reference.centroid());
        let u = last.field.value(spot.location);
        let at = Values::of(&[(Var::X, x), (Var::Y, y), (Var::Zone, zone), (Var::T, last.time), (Var::U, u)]);
        let diffusion = problem.settled_diffusion()?[0].evaluate(&at) * problem.symmetry.weight(centre);
        let on_average = last.released.get(index).map_or(0.0, |released| released / last.time);
        let flux = last.outflow[index].abs().max(on_average.abs());
        if flux > diffusion * (VISIBLE_SHARE * extent.spread() + ROUNDING * extent.peak()) {
            return Some(Warning::PointCarriesFlux { name: entry.name.clone() });
        }
    }
    None
}
