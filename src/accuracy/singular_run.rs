//! A run with far smaller cells at the singular vertices. A higher degree gains so little at a strong singularity that
//! it hardly tells the error there.

use super::companion::Companion;
use super::demand::{CellDemand, Focus};
use super::difference::Nesting;
use super::extrapolation::SAFETY;
use super::quantities::{Quantities, Results};
use super::roughness::{MILD_RATE, RoughVertex};
use super::trial::{self, Halt};
use crate::error::Result;
use crate::mesh::LocalMesh;
use crate::problem::Problem;
use crate::solve::Spaces;

/// Of the edges at such a vertex.
const HALVINGS: f64 = 10.0;
/// The new cells around the vertex leave an error of their own.
const CAUTION: f64 = 1.4;

/// Raises the `errors` that the companion has shown in the problem's `own` run to what such a run shows. Returns
/// whether there was need for one.
pub(super) fn check_errors(
    problem: &Problem,
    companion: &Companion,
    quantities: &Quantities,
    own: &Results,
    errors: &mut [f64],
    halt: Halt,
) -> Result<bool> {
    let vertices: Vec<&RoughVertex> = companion.roughness.vertices.iter().filter(|rough| rough.may_be_strong).collect();
    if vertices.is_empty() || problem.mesh.is_line() {
        return Ok(false);
    }
    let mut demands = vec![CellDemand::default(); problem.mesh.cell_count()];
    let mut least_rate = MILD_RATE;
    for rough in vertices {
        least_rate = least_rate.min(rough.rate);
        for &cell in &rough.cells {
            demands[cell as usize].add_focus(Focus::sharp(rough.vertex, 2.0 * HALVINGS));
        }
    }
    let mesh = LocalMesh::new(&problem.mesh).refined(demands);
    let finer = problem.refined_to(&mesh);
    let results = quantities.results(&finer, trial::run_plainly(&finer, &Spaces::new(&finer), halt)?);
    let nesting = Nesting { coarser: problem.mesh.clone(), parents: mesh.roots() };

    let removed = 1.0 - (-least_rate * HALVINGS).exp2();
    // Without any error this is NaN, which `max` passes over.
    let smooth_share = companion.smooth_share().max(0.0);
    for (error, difference) in errors.iter_mut().zip(quantities.differences(&results, own, Some(&nesting))) {
        *error = error.max(CAUTION * SAFETY * difference.abs() / removed + smooth_share * *error);
    }
    Ok(true)
}
