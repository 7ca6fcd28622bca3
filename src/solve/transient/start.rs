//! U₀ of one field: its initial values, which then take the Dirichlet values and reach equilibrium across ties.

use std::sync::Arc;

use super::first_instant::FirstInstant;
use super::jumps;
use super::projection::{Projection, project};
use crate::error::Result;
use crate::expr::Var;
use crate::fem::{Domain, Field, Sites, VectorAssembly};
use crate::linalg::largest;
use crate::problem::{Coefficient, TimeSettings};
use crate::solve::balance::Flows;
use crate::solve::galerkin::Galerkin;
use crate::solve::operator::{Arguments, Operator};

/// A Dirichlet value that is this near the initial one, as a share of the largest, differs only by rounding.
const ROUNDING: f64 = 1e-14;
/// Above this degree, U₀ is the projection wherever there is one.
const MOST_INTERPOLATED_DEGREE: usize = 2;

pub(super) struct Start {
    /// The initial values, as the content at the start counts them.
    pub loaded: Vec<f64>,
    /// U₀.
    pub u: Vec<f64>,
    /// Whether U₀ is more than the interpolant with the Dirichlet values.
    pub is_adjusted: bool,
    /// See `Projection::lost`.
    lost_in_projection: Option<Vec<f64>>,
    /// If U₀ is that after the first instant: what it was before.
    before_instant: Option<Vec<f64>>,
    /// See `FirstInstant::flows`.
    pub left_in_instant: Option<Flows>,
}

impl Start {
    /// The interpolant of the initial values, with the content that they have where they jump.
    pub fn loaded(galerkin: &Galerkin, nodes: &Sites) -> Self {
        let problem = &galerkin.problem;
        let initial = problem.unknown.initial.expr();
        let mut loaded = galerkin.space.interpolate(nodes, initial, 0.0);
        let capacity = problem.at_start(problem.equation.terms.capacity.expr(), Var::U.into());
        let has_jumps = jumps::keep_content(&galerkin.space, initial, &capacity, &mut loaded);
        Self {
            u: loaded.clone(),
            loaded,
            is_adjusted: has_jumps,
            lost_in_projection: None,
            before_instant: None,
            left_in_instant: None,
        }
    }

    pub fn is_projection(&self) -> bool {
        self.lost_in_projection.is_some()
    }

    /// Makes U₀ of those. The `links` are those of the initial values, if any Dirichlet value needs them.
    pub fn constrain(
        &mut self,
        galerkin: &mut Galerkin,
        time: &TimeSettings,
        nodes: &Sites,
        links: &[Arc<Field>],
    ) -> Result<()> {
        let initial = &galerkin.problem.unknown.initial;
        galerkin.impose(0.0, &mut self.u)?;
        galerkin.impose_linked(links, &mut self.u)?;
        nodes.require_finite(&self.u, 0.0).map_err(|failure| Coefficient::blame([initial], &failure.at))?;

        if wants_projection(galerkin, time, &self.u)
            && let Some(projection) = project(galerkin, initial.expr(), &self.u)
        {
            self.take_projection(galerkin, projection);
            return Ok(());
        }

        let rounding = ROUNDING * largest(&self.u);
        for dof in galerkin.constraints.fixed() {
            if !self.loaded[dof].is_finite() || (self.loaded[dof] - self.u[dof]).abs() <= rounding {
                self.loaded[dof] = self.u[dof];
            }
        }
        settle_ties(galerkin, &mut self.u);
        Ok(())
    }

    fn take_projection(&mut self, galerkin: &Galerkin, Projection { u, lost }: Projection) {
        // Any vector with the content of the initial values will do for `loaded`.
        let of_entries = lost.iter().zip(galerkin.problem.boundaries);
        let shift: f64 = of_entries.filter(|(_, entry)| entry.joint().is_none()).map(|(lost, _)| lost).sum();
        self.loaded = u.iter().map(|value| value + shift).collect();
        self.u = u;
        self.is_adjusted = true;
        self.lost_in_projection = Some(lost);
    }

    /// Makes U₀ the values after the first instant.
    pub fn pass(&mut self, instant: FirstInstant) {
        self.before_instant = Some(std::mem::replace(&mut self.u, instant.u));
        self.left_in_instant = instant.flows;
        self.is_adjusted = true;
    }

    /// For each boundary entry, the content that this `capacity` lost when U₀ took its Dirichlet values: a strip about
    /// half a cell wide. For a joint it is what the first side lost.
    pub fn strips(&self, galerkin: &Galerkin, capacity: &Operator, links: &[Arc<Field>]) -> Result<Vec<f64>> {
        let u = self.before_instant.as_ref().unwrap_or(&self.u);
        if let Some(lost) = &self.lost_in_projection {
            let whole = capacity.uptake(Arguments::new(u, links).with_rate(&vec![1.0; u.len()]))?.net;
            return Ok(lost.iter().map(|share| share * whole).collect());
        }
        let mut strips = vec![0.0; galerkin.problem.boundaries.len()];
        let mut before = self.loaded.clone();
        for (entry, strip) in strips.iter_mut().enumerate() {
            let dofs = galerkin.constraints.dofs_of(entry);
            if dofs.iter().all(|&dof| before[dof] == u[dof]) {
                continue;
            }
            let mut after = before.clone();
            for &dof in dofs {
                after[dof] = u[dof];
            }
            *strip = -capacity.content_change(&before, &after, links)?.net;
            before = after;
        }
        for (entry, _) in galerkin.problem.joints() {
            let mut after = self.loaded.clone();
            for row in galerkin.constraints.seam_weights(entry) {
                after[row.dof] += row.weight * (u[row.dof] - self.loaded[row.dof]);
            }
            strips[entry] = -capacity.content_change(&self.loaded, &after, links)?.net;
        }
        Ok(strips)
    }
}

/// Whether U₀ should be the projection, and not this `interpolant`.
fn wants_projection(galerkin: &Galerkin, time: &TimeSettings, interpolant: &[f64]) -> bool {
    let space = &galerkin.space;
    let is_off_equilibrium = !galerkin.constraints.broken_ties(interpolant, largest(interpolant)).is_empty();
    // A vertex of a quadratic triangle has no content of its own that it could keep.
    let cannot_settle = is_off_equilibrium && space.element.degree() > 1 && !space.mesh.is_line();
    time.prefers_projection || space.element.degree() > MOST_INTERPOLATED_DEGREE || cannot_settle
}

/// Brings tied nodes to the equilibrium that holds their content. Those that it cannot, as under a capacity that uses
/// u, are left to the first step, which keeps the content too; but with `cn` only to first order in the step.
fn settle_ties(galerkin: &Galerkin, u: &mut [f64]) {
    let capacity = &galerkin.problem.equation.terms.capacity;
    if galerkin.constraints.ties().is_empty() || capacity.is_nonlinear() {
        return;
    }
    if let Ok(masses) = VectorAssembly::load(&Domain::cells(&galerkin.space, 0), capacity.expr()) {
        galerkin.constraints.settle(&masses, u);
    }
}
