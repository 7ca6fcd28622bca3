//! Chooses the direct part of a problem on lines, and iterates on its integral terms.

use std::sync::Arc;

use super::cells::{End, datum_at, vertex_of};
use super::direct::{BoundaryData, DirectPart, LineSolution};
use super::hdg::Hdg;
use super::marching::Marching;
use crate::error::{Error, Result};
use crate::fem::integral::{LineIntegral, Reach};
use crate::fem::{Domain, Field, Space, VectorAssembly};
use crate::linalg::{Amount, Gmres, MapPart, judge_amplification, singular};
use crate::problem::{Coefficient, Method, Subproblem};
use crate::solve::answer::{Answer, Moment, Remarks};
use crate::solve::balance::Flows;
use crate::warning::{Warning, Warnings};

pub(in crate::solve) fn solve(problem: &Subproblem, space: &Arc<Space>) -> Result<Answer> {
    let mut warnings = Warnings::default();
    let mut integrals = LineIntegrals::new(problem, space, &mut warnings)?;
    let mut direct: Box<dyn DirectPart> = if problem.space.method == Method::Hdg {
        Box::new(Hdg::new(problem, space)?)
    } else if problem.starts_at_left() {
        // A march from the left can carry the Volterra term along.
        Box::new(Marching::new(problem, space, End::Left, end_value(problem, space)?, integrals.volterra.take())?)
    } else {
        Box::new(Marching::new(problem, space, End::Right, end_value(problem, space)?, None)?)
    };
    let solved = solve_with(problem, space, &mut *direct, &integrals, &mut warnings);
    let LineSolution { field, into_vertices } = solved.map_err(|error| error.after(&warnings))?;
    if problem.space.method == Method::LdgCfem && problem.mesh.region_named("layer").is_none() {
        warnings.push(Warning::NoLayerRegion);
    }
    let mut outflow = vec![Amount::default(); problem.boundaries.len()];
    for (flow, entry) in outflow.iter_mut().zip(problem.boundaries) {
        for &facet in &entry.facets {
            *flow += Amount::of(into_vertices[vertex_of(problem, facet)]);
        }
    }
    let last = vec![Moment::steady(field, &Flows { outflow, uptake: Amount::UNKNOWN })];
    Ok(Answer { last, remarks: Remarks { warnings, balances: vec![None], ..Remarks::default() } })
}

/// Solves a first-order problem from this value at its left end, whatever its own boundary entries say.
pub(in crate::solve) fn march_from_left(problem: &Subproblem, space: &Arc<Space>, start: f64) -> Result<Field> {
    let unheeded = &mut Warnings::default();
    let mut integrals = LineIntegrals::new(problem, space, unheeded)?;
    let mut marching = Marching::new(problem, space, End::Left, start, integrals.volterra.take())?;
    Ok(solve_with(problem, space, &mut marching, &integrals, unheeded)?.field)
}

/// The Dirichlet value of a first-order problem; that of the last entry, if several name its end.
fn end_value(problem: &Subproblem, space: &Space) -> Result<f64> {
    for entry in problem.boundaries.iter().rev() {
        if let Some(value) = entry.dirichlet()
            && let Some(&facet) = entry.facets.first()
        {
            return datum_at(space, value, facet);
        }
    }
    Ok(0.0)
}

/// K.
#[derive(Default)]
struct LineIntegrals {
    fredholm: Option<LineIntegral>,
    volterra: Option<LineIntegral>,
}

impl LineIntegrals {
    fn new(problem: &Subproblem, space: &Arc<Space>, warnings: &mut Warnings) -> Result<Self> {
        let mut integrals = Self::default();
        for term in &problem.equation.integrals {
            let integral = LineIntegral::new(space, term.kernel.expr(), term.reach)
                .map_err(|error| error.at(&term.kernel.place))?;
            if let Some(warning) = &integral.warning {
                warnings.push(warning.clone());
            }
            match term.reach {
                Reach::Fredholm => integrals.fredholm = Some(integral),
                Reach::Volterra => integrals.volterra = Some(integral),
            }
        }
        Ok(integrals)
    }

    fn is_empty(&self) -> bool {
        self.fredholm.is_none() && self.volterra.is_none()
    }

    /// moments −= K u.
    fn subtract_product(&self, u: &[f64], moments: &mut [f64]) {
        for integral in self.fredholm.iter().chain(&self.volterra) {
            integral.add_product(-1.0, u, moments);
        }
    }
}

/// Finds the fixed point u = S(f − K u), where S is the direct part.
fn solve_with(
    problem: &Subproblem,
    space: &Arc<Space>,
    direct: &mut dyn DirectPart,
    integrals: &LineIntegrals,
    warnings: &mut Warnings,
) -> Result<LineSolution> {
    let source = &problem.equation.terms.source;
    let mut moments = VectorAssembly::load(&Domain::cells(space, 0), source.expr())
        .map_err(|failure| Coefficient::blame([source], &failure.at))?;
    if integrals.is_empty() {
        return Ok(direct.finish(moments));
    }

    let mut map = |u: &[f64], part: MapPart, image: &mut [f64]| {
        let data = if part == MapPart::Whole {
            image.copy_from_slice(&moments);
            BoundaryData::Given
        } else {
            image.fill(0.0);
            BoundaryData::Zero
        };
        integrals.subtract_product(u, image);
        direct.solve(image, data);
    };
    let with_cure = |error: Error| {
        error.cure("the integral term cancels the rest of the equation for some u; check its sign and size")
    };
    let mut gmres = Gmres::default();
    if let Some(warning) = judge_amplification(gmres.amplification(&mut map, space.len())).map_err(with_cure)? {
        warnings.push(warning);
    }
    let mut u = space.zeros();
    if gmres.solve(&mut map, &mut u, usize::MAX).is_none() {
        return Err(with_cure(singular(f64::INFINITY)));
    }
    integrals.subtract_product(&u, &mut moments);
    Ok(direct.finish(moments))
}
