//! The dofs that are not solved for, their values, and the fluxes that hold them there.
//!
//! The solvers ask here which entries of a vector are free and which are fixed.

use std::ops::Range;
use std::sync::Arc;

use super::sites::{NotFinite, Sites};
use super::space::Space;
use crate::expr::{Expr, Program, Var};
use crate::linalg::{Amount, Coupling, Pattern, Solver};
use crate::mesh::Facet;

/// u = `value` on these facets.
pub(crate) struct DirichletCondition<'a> {
    /// The caller's number for it.
    pub entry: usize,
    pub facets: &'a [Facet],
    pub value: &'a Expr,
}

/// A Dirichlet value that is not finite.
pub(crate) struct UndefinedValue {
    pub entry: usize,
    pub failure: NotFinite,
}

pub(crate) struct Constraints {
    free: Range<usize>,
    fixed: Range<usize>,
    conditions: Vec<FixedDofs>,
}

/// The dofs that one condition owns.
struct FixedDofs {
    entry: usize,
    dofs: Vec<usize>,
    /// Their nodes.
    sites: Sites,
    formula: Program,
    /// At the latest time; empty before the first.
    values: Vec<f64>,
}

impl Constraints {
    /// The space must have been made with these conditions' facets fixed, and `nodes` has the place of each of its
    /// dofs. Where conditions meet, the later one owns the dof.
    pub fn new(space: &Space, nodes: &Sites, conditions: &[DirichletCondition]) -> Self {
        let fixed = space.dofs.free_count()..space.len();
        let mut owners = vec![0; fixed.len()];
        for condition in conditions {
            for dof in condition.facets.iter().flat_map(|&facet| space.dofs.on_facet(facet)) {
                owners[dof - fixed.start] = condition.entry;
            }
        }
        let owned_by = |condition: &DirichletCondition| {
            let entry = condition.entry;
            let dofs: Vec<usize> = fixed.clone().filter(|dof| owners[dof - fixed.start] == entry).collect();
            let sites = nodes.pick(dofs.iter().copied());
            FixedDofs { entry, dofs, sites, formula: Program::of(condition.value), values: Vec::new() }
        };
        Self { conditions: conditions.iter().map(owned_by).collect(), free: 0..fixed.start, fixed }
    }

    /// The entries of a vector that are solved for.
    pub fn free(&self) -> Range<usize> {
        self.free.clone()
    }

    /// The entries that are given.
    pub fn fixed(&self) -> Range<usize> {
        self.fixed.clone()
    }

    pub fn copy_free(&self, source: &[f64], target: &mut [f64]) {
        target[self.free()].copy_from_slice(&source[self.free()]);
    }

    /// A solver for the free entries, which takes the fixed ones as given. The `coupling` is the integral terms.
    pub fn solver(&self, pattern: &Pattern, coupling: Option<Arc<dyn Coupling>>) -> Solver {
        Solver::new(pattern, self.free.end, coupling)
    }

    /// Gives the fixed entries of `u` their values at this time.
    pub fn impose(&mut self, time: f64, u: &mut [f64]) -> Result<(), UndefinedValue> {
        for FixedDofs { entry, dofs, sites, formula, values } in &mut self.conditions {
            if values.is_empty() || formula.vars().contains(Var::T) {
                values.resize(dofs.len(), 0.0);
                formula.evaluate(&sites.inputs(time), values);
                if let Err(failure) = sites.require_finite(values, time) {
                    values.clear();
                    return Err(UndefinedValue { entry: *entry, failure });
                }
            }
            for (&dof, &value) in dofs.iter().zip(values.iter()) {
                u[dof] = value;
            }
        }
        Ok(())
    }

    /// The dofs that the condition of this entry owns; none if it has no Dirichlet value.
    pub fn dofs_of(&self, entry: usize) -> &[usize] {
        let condition = self.conditions.iter().find(|condition| condition.entry == entry);
        condition.map_or(&[], |condition| &condition.dofs)
    }

    /// The flux out through a condition's facets: the `residual`, which is the right side minus the system, summed over
    /// the dofs that it owns.
    pub fn outflow(&self, entry: usize, residual: &[f64]) -> Amount {
        let mut sum = Amount::default();
        for &dof in self.dofs_of(entry) {
            sum += Amount::of(residual[dof]);
        }
        sum
    }
}
