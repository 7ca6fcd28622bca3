//! A first-order equation that is given both end values is overdetermined. This checks whether they agree.

use std::sync::Arc;

use super::lines;
use super::spaces::make_space;
use crate::fem::{Field, Symmetry};
use crate::linalg::largest;
use crate::mesh::EdgeShape;
use crate::problem::{Method, Subproblem};
use crate::warning::Warning;

/// The march is trusted to this many times the change that refining it makes.
const DISCRETIZATION_MARGIN: f64 = 10.0;
/// Its rounding, relative to the solution: this much, and a little more for each cell.
const ROUNDING: f64 = 1e-12;
const ROUNDING_PER_CELL: f64 = 1e-15;

/// Compares the right end value of `field` with cPG from its left one, on this mesh and on a finer one.
pub(super) fn check_second(problem: &Subproblem, field: &Field) -> Option<Warning> {
    let has_jumps = problem.joints().next().is_some() || !problem.point_sources.is_empty();
    if problem.is_nonlinear() || problem.symmetry != Symmetry::Planar || has_jumps {
        return Some(Warning::EndValuesUnchecked);
    }
    let start = field.at_vertex(0);
    let (Some(coarse), Some(reached)) = (march_to_right_end(problem, start, 0), march_to_right_end(problem, start, 1))
    else {
        return Some(Warning::EndValuesUnchecked);
    };
    let last_vertex = problem.mesh.points.len() - 1;
    let given = field.at_vertex(last_vertex);
    let size = reached.abs().max(largest(&field.values));
    let discretization = DISCRETIZATION_MARGIN * (reached - coarse).abs();
    let rounding = (ROUNDING + ROUNDING_PER_CELL * last_vertex as f64) * size;
    let slack = discretization + rounding;
    if (reached - given).abs() > slack { Some(Warning::EndValuesDisagree { reached, given }) } else { None }
}

/// `None` if the march fails.
fn march_to_right_end(problem: &Subproblem, start: f64, refinements: usize) -> Option<f64> {
    let mut marched = problem.whole.clone();
    marched.mesh = Arc::new(problem.mesh().clone().refined(refinements, EdgeShape::Straight).ok()?);
    marched.space.method = Method::Cpg;
    marched.space.degree = 2;
    let marched = marched.first_field();
    let field = lines::march_from_left(&marched, &make_space(&marched), start).ok()?;
    Some(field.at_vertex(marched.mesh.points.len() - 1))
}
