//! The discontinuous methods on lines. Each solves its differential part directly; GMRES adds the integral terms.

use std::sync::Arc;

use super::Remarks;
use super::galerkin::require_finite;
use super::hdg::Hdg;
use super::marching::Marching;
use crate::error::{Error, Result};
use crate::expr::Var;
use crate::fem::integral::LineIntegral;
use crate::fem::{BilinearForm, Domain, Field, MatrixAssembly, Nodes, Space, State, VectorAssembly};
use crate::linalg::{Gmres, add_scaled, judge_amplification, singular};
use crate::mesh::Facet;
use crate::problem::{Coefficient, Method, Problem};

/// A direct solver for the differential part, with Legendre coefficients for unknowns.
pub(super) trait DirectPart {
    /// Turns the moments of a source into the coefficients of u; with the boundary data, or else with zeros for them.
    fn solve(&mut self, entries: &mut [f64], with_data: bool);

    /// The whole solution for these moments, and the flux out of the cells into each vertex.
    fn finish(&mut self, moments: Vec<f64>) -> (Field, Vec<f64>);
}

pub(super) fn solve(problem: &Problem, space: &Arc<Space>) -> Result<(Field, Vec<f64>, Remarks)> {
    let mut integrals = integrals(problem, space)?;
    let mut warnings: Vec<String> = integrals.iter().filter_map(|integral| integral.1.warning.clone()).collect();
    let (field, into_vertices) = if problem.space.method == Method::Hdg {
        solve_with(problem, space, &mut Hdg::new(problem, space)?, &integrals, &mut warnings)?
    } else {
        let given =
            problem.boundaries.iter().rev().find_map(|entry| Some((entry.dirichlet.as_ref()?, *entry.facets.first()?)));
        let start = given.map_or(Ok(0.0), |(value, facet)| at_facet(problem, space, value, facet))?;
        let mut marching = Marching::new(problem, space, problem.starts_at_left(), start, &mut integrals)?;
        solve_with(problem, space, &mut marching, &integrals, &mut warnings)?
    };
    if problem.space.method == Method::LdgCfem && problem.mesh.regions.iter().all(|region| region.name != "layer") {
        warnings.push(
            "the mesh has no region `layer`, so the half of its cells next to the end value was taken as the layer"
                .into(),
        );
    }
    let outflow_at = |&facet: &Facet| into_vertices[problem.mesh.facet_vertices(facet)[0] as usize];
    let outflow = problem
        .boundaries
        .iter()
        .map(|entry| entry.facets.iter().map(outflow_at).fold(0.0, |sum, flux| sum + flux))
        .collect();
    Ok((field, outflow, Remarks { warnings, ..Remarks::default() }))
}

/// Solves a first-order problem from this value at its left end, whatever its own boundary entries say.
pub(super) fn march_from_left(problem: &Problem, space: &Arc<Space>, start: f64) -> Result<Field> {
    let mut integrals = integrals(problem, space)?;
    let mut marching = Marching::new(problem, space, true, start, &mut integrals)?;
    Ok(solve_with(problem, space, &mut marching, &integrals, &mut Vec::new())?.0)
}

/// Each integral term, and whether it is a Volterra term.
pub(super) type Integrals = Vec<(bool, LineIntegral)>;

fn integrals(problem: &Problem, space: &Arc<Space>) -> Result<Integrals> {
    let terms = problem.equation.integrals.iter();
    terms
        .map(|term| {
            Ok((
                term.volterra,
                LineIntegral::new(space, term.kernel.expr(), term.volterra)
                    .map_err(|error| error.at(&term.kernel.place))?,
            ))
        })
        .collect()
}

/// u = S(f − K u), where S is the direct part.
fn solve_with(
    problem: &Problem,
    space: &Arc<Space>,
    direct: &mut dyn DirectPart,
    integrals: &Integrals,
    warnings: &mut Vec<String>,
) -> Result<(Field, Vec<f64>)> {
    let source = &problem.equation.terms.source;
    let mut load = VectorAssembly::load(&Domain::cells(space, 0), source.expr(), 0.0)
        .map_err(|failure| Coefficient::blame([source], &failure.0))?;
    if !integrals.is_empty() {
        let mut map = |u: &[f64], affine: bool, image: &mut [f64]| {
            image.fill(0.0);
            add_scaled(image, f64::from(u8::from(affine)), &load);
            integrals.iter().for_each(|integral| integral.1.add_product(-1.0, u, image));
            direct.solve(image, affine);
        };
        let (mut gmres, mut u) = (Gmres::default(), vec![0.0; space.len()]);
        let cure = |error: Error| {
            error.cure("the integral term cancels the rest of the equation for some u; check its sign and size")
        };
        warnings.extend(judge_amplification(gmres.amplification(&mut map, u.len())).map_err(cure)?);
        gmres.solve(&mut map, &mut u, usize::MAX).ok_or_else(|| cure(singular(f64::INFINITY)))?;
        integrals.iter().for_each(|integral| integral.1.add_product(-1.0, &u, &mut load));
    }
    Ok(direct.finish(load))
}

/// The value of a boundary datum at an end of a cell.
pub(super) fn at_facet(problem: &Problem, space: &Space, datum: &Coefficient, facet: Facet) -> Result<f64> {
    let mut node = Nodes::default();
    node.push(problem.mesh.facet_points(facet)[0], space.zones[facet.cell as usize]);
    let normal = problem.mesh.facet_measure_and_normal(facet).1[0];
    let values = node.values(&datum.expr().substitute(&[(Var::NormalX, normal.into())]), 0.0);
    require_finite(datum, &values, &node, 0.0).map(|()| values[0])
}

/// The matrix of a form on each cell, by rows, cell after cell.
pub(super) fn cell_matrices(problem: &Problem, space: &Arc<Space>, form: &BilinearForm) -> Result<Vec<f64>> {
    let size = space.element.len();
    let mut matrices = vec![0.0; space.len() * size];
    let assembly = MatrixAssembly::new(&Domain::cells(space, 0), form, false);
    let outcome = assembly.for_each_cell(&State::at(0.0), |cell, matrix| {
        (0..size * size).for_each(|at| matrices[cell * size * size + at] = matrix.entry(at / size, at % size));
    });
    outcome.map(|()| matrices).map_err(|failure| Coefficient::blame(problem.equation.terms.all(), &failure.0))
}

/// The value of Legendre polynomial `degree` at the left (0) or right (1) end of a cell.
pub(super) fn end_value(end: usize, degree: usize) -> f64 {
    if end == 0 && degree % 2 == 1 { -1.0 } else { 1.0 }
}

/// The value of a cell's polynomial at one of its ends.
pub(super) fn at_end(end: usize, coefficients: &[f64]) -> f64 {
    coefficients.iter().enumerate().map(|(degree, coefficient)| end_value(end, degree) * coefficient).sum()
}

pub(super) fn singular_cell(problem: &Problem, cell: usize) -> Error {
    let place = crate::error::short(problem.mesh.frame(cell).0[0]);
    Error::computation(format!("the system of the cell at x = {place} is singular"))
        .cure("refine the mesh, or use method = \"galerkin\"")
}
