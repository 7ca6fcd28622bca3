//! U₀: the initial values, which then take the Dirichlet values, reach equilibrium across ties, and obey the equation
//! where there is no capacity.

use super::jumps;
use super::projection::{Projection, project};
use crate::error::Result;
use crate::expr::{Expr, Op, Unary, Var};
use crate::fem::{Domain, Reuse, Sites, Sweep, SweepInput, VectorAssembly};
use crate::linalg::{Matrix, largest};
use crate::problem::{Coefficient, TimeSettings};
use crate::solve::galerkin::Galerkin;
use crate::solve::operator::Operator;
use crate::solve::steady;
use crate::solve::system::{Rate, Term};

/// A Dirichlet value that is this near the initial one, as a share of the largest, differs only by rounding.
const ROUNDING: f64 = 1e-14;
/// Above this degree, U₀ is the projection wherever there is one.
const MOST_INTERPOLATED_DEGREE: usize = 2;
/// A row with this on its diagonal keeps its value, in any units.
const HOLD: f64 = 1e100;

pub(super) struct Start {
    /// The initial values, as the content at the start counts them.
    pub loaded: Vec<f64>,
    /// U₀.
    pub u: Vec<f64>,
    /// Whether U₀ is more than the interpolant with the Dirichlet values.
    pub is_adjusted: bool,
    /// See `Projection::lost`.
    lost_in_projection: Option<Vec<f64>>,
}

impl Start {
    /// This moves the equation's time.
    pub fn new(galerkin: &mut Galerkin, time: &TimeSettings, nodes: &Sites) -> Result<Self> {
        let initial = time.initial.expr();
        let mut loaded = galerkin.space.interpolate(nodes, initial, 0.0);
        let capacity = galerkin.problem.equation.terms.capacity.expr();
        let has_jumps = jumps::keep_content(&galerkin.space, initial, capacity, &mut loaded);

        let mut u = loaded.clone();
        galerkin.impose(0.0, &mut u)?;
        nodes.require_finite(&u, 0.0).map_err(|failure| Coefficient::blame([&time.initial], &failure.at))?;
        let space = &galerkin.space;
        let is_off_equilibrium = !galerkin.constraints.broken_ties(&u, largest(&u)).is_empty();
        // A vertex of a quadratic triangle has no content of its own that it could keep.
        let cannot_settle = is_off_equilibrium && space.element.degree() > 1 && !space.mesh.is_line();
        let projects = time.prefers_projection || space.element.degree() > MOST_INTERPOLATED_DEGREE || cannot_settle;
        if projects && let Some(Projection { u, lost }) = project(galerkin, initial, &u) {
            // Any vector with the content of the initial values will do.
            let of_entries = lost.iter().zip(&galerkin.problem.boundaries);
            let shift: f64 = of_entries.filter(|(_, entry)| entry.joint().is_none()).map(|(lost, _)| lost).sum();
            let loaded = u.iter().map(|value| value + shift).collect();
            return Ok(Self { loaded, u, is_adjusted: true, lost_in_projection: Some(lost) });
        }
        let rounding = ROUNDING * largest(&u);
        for dof in galerkin.constraints.fixed() {
            if !loaded[dof].is_finite() || (loaded[dof] - u[dof]).abs() <= rounding {
                loaded[dof] = u[dof];
            }
        }
        settle_ties(galerkin, &mut u);
        let is_solved_for = solve_without_capacity(galerkin, time, nodes, &mut u);
        Ok(Self { loaded, u, is_adjusted: has_jumps || is_solved_for, lost_in_projection: None })
    }

    /// For each boundary entry, the content that this `capacity` lost when U₀ took its Dirichlet values: a strip about
    /// half a cell wide. For a joint it is what the first side lost.
    pub fn strips(&self, galerkin: &Galerkin, capacity: &Operator) -> Result<Vec<f64>> {
        if let Some(lost) = &self.lost_in_projection {
            let whole = capacity.uptake(&self.u, &vec![1.0; self.u.len()])?.net;
            return Ok(lost.iter().map(|share| share * whole).collect());
        }
        let mut strips = vec![0.0; galerkin.problem.boundaries.len()];
        let mut before = self.loaded.clone();
        for (entry, strip) in strips.iter_mut().enumerate() {
            let dofs = galerkin.constraints.dofs_of(entry);
            if dofs.iter().all(|&dof| before[dof] == self.u[dof]) {
                continue;
            }
            let mut after = before.clone();
            for &dof in dofs {
                after[dof] = self.u[dof];
            }
            *strip = -capacity.content_change(&before, &after)?.net;
            before = after;
        }
        for (entry, _) in galerkin.problem.joints() {
            let mut after = self.loaded.clone();
            for row in galerkin.constraints.seam_weights(entry) {
                after[row.dof] += row.weight * (self.u[row.dof] - self.loaded[row.dof]);
            }
            strips[entry] = -capacity.content_change(&self.loaded, &after)?.net;
        }
        Ok(strips)
    }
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

/// Where no capacity acts, the equation at t = 0 fixes u, whatever `initial` says. Returns whether it changed `u`,
/// which it cannot if that equation is singular, as one of memory terms alone is, or if its data have no value then.
fn solve_without_capacity(galerkin: &mut Galerkin, time: &TimeSettings, nodes: &Sites, u: &mut [f64]) -> bool {
    let Some(holds) = holds(galerkin, time.grid.imposed(1)) else { return false };
    if galerkin.set_time(0.0).is_err() {
        return false;
    }
    let hold = Operator::of_capacity_matrix(Matrix::of_diagonal(&galerkin.pattern, &holds));
    let initial = u.to_vec();
    let mut system = galerkin.system();
    system.terms.push(Term { operator: &hold, scale: 1.0, rate: Some(Rate { slope: 1.0, origin: &initial }) });
    let mut solved = initial.clone();
    if steady::solve_system(galerkin, &system, nodes, std::slice::from_ref(&initial), &mut solved).is_err() {
        return false;
    }
    for dof in galerkin.constraints.unfixed().filter(|&dof| holds[dof] == 0.0) {
        u[dof] = solved[dof];
    }
    true
}

/// `HOLD` for each dof of a cell that has any capacity, and 0 for the others. `None` if no free dof is among those.
fn holds(galerkin: &Galerkin, time: f64) -> Option<Vec<f64>> {
    let mut has_none = Expr::from(1.0);
    for terms in galerkin.problem.equation.all_terms() {
        // One that uses u is a capacity even where it vanishes for the initial values.
        let whatever_u = terms.capacity.expr().substitute(&[(Var::U, f64::NAN.into())]);
        has_none = has_none * Expr::call(Op::Equal, vec![whatever_u, 0.0.into()]).unary(Unary::ZeroUnlessFinite);
    }
    if has_none.is_zero() {
        return None;
    }
    let space = &galerkin.space;
    let mut holds = space.zeros();
    let hold_cell = |cell: usize, _formula: usize, share_with_capacity: f64| {
        if share_with_capacity > 0.0 {
            for &dof in space.dofs.of_cell(cell) {
                holds[dof as usize] = HOLD;
            }
        }
    };
    let sweep = Sweep::new(&Domain::cells(space, 0), &[Expr::from(1.0) - has_none], Reuse::Seldom);
    sweep.for_each_mean(&SweepInput::at_time(time), hold_cell).ok()?;
    if holds[galerkin.constraints.unfixed()].contains(&0.0) { Some(holds) } else { None }
}
