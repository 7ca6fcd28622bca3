//! The dofs that are not solved for, their values, and the fluxes that hold them there.
//!
//! The solvers ask here which entries of a vector are free, which are tied to others, and which are fixed.

use std::ops::Range;

use super::bonds::Bonds;
use super::sites::{Sites, UndefinedValue};
use super::space::Space;
use super::tie_fluxes::{RowWeight, flux_weights};
use super::tie_rules::{BrokenTie, TieRules};
use crate::expr::{Expr, Program, Var, Vars};
use crate::linalg::{Amount, Pattern, Solver, TiedEntry, Ties};
use crate::mesh::{Facet, Location};

/// u = `value` on these facets and at these vertices.
pub(crate) struct DirichletCondition<'a> {
    /// The caller's number for it.
    pub entry: usize,
    pub facets: &'a [Facet],
    pub points: Vec<Location>,
    pub value: &'a Expr,
}

pub(crate) struct Constraints {
    free: Range<usize>,
    fixed: Range<usize>,
    conditions: Vec<FixedDofs>,
    rules: TieRules,
    seam_fluxes: Vec<SeamFlux>,
}

/// The flux across one seam, as a sum over the rows of a residual.
struct SeamFlux {
    entry: usize,
    /// Empty unless the seam is tied.
    rows: Vec<RowWeight>,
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
        let fixed = space.dofs.fixed();
        let mut owners = vec![0; fixed.len()];
        for condition in conditions {
            for dof in space.dofs.on_facets_and_at(&space.mesh, condition.facets, &condition.points) {
                owners[dof - fixed.start] = condition.entry;
            }
        }
        let owned_by = |condition: &DirichletCondition| {
            let entry = condition.entry;
            let dofs: Vec<usize> = fixed.clone().filter(|dof| owners[dof - fixed.start] == entry).collect();
            let sites = nodes.pick(dofs.iter().copied());
            FixedDofs { entry, dofs, sites, formula: Program::of(condition.value), values: Vec::new() }
        };
        let free = 0..space.dofs.free_count();
        let weights = flux_weights(&space.dofs.forest, free.end, space.seams.len());
        let mut seam_fluxes = Vec::new();
        for (seam, rows) in space.seams.iter().zip(weights) {
            seam_fluxes.push(SeamFlux { entry: seam.entry, rows });
        }
        Self {
            conditions: conditions.iter().map(owned_by).collect(),
            rules: TieRules::new(space, nodes),
            seam_fluxes,
            free,
            fixed,
        }
    }

    /// The entries of a vector that are solved for.
    pub fn free(&self) -> Range<usize> {
        self.free.clone()
    }

    /// The entries that are given.
    pub fn fixed(&self) -> Range<usize> {
        self.fixed.clone()
    }

    /// The free entries and the tied: all that a solve finds.
    pub fn unfixed(&self) -> Range<usize> {
        0..self.fixed.start
    }

    /// As they are at the time that was last imposed.
    pub fn ties(&self) -> &Ties {
        &self.rules.ties
    }

    pub fn bonds(&self) -> Bonds<'_> {
        Bonds { ties: &self.rules.ties, offsets: &self.rules.offsets, length: self.fixed.end }
    }

    pub fn has_varying_ties(&self) -> bool {
        self.rules.is_varying()
    }

    /// The time at which the matrix has the terms of the conductances.
    pub fn set_exchange_time(&mut self, time: f64) {
        self.rules.set_exchange_time(time);
    }

    /// The ties that were imposed on u hold from now on for share·u + (1 − share)·previous.
    pub fn blend_ties(&mut self, share: f64, previous: &[f64]) {
        let TieRules { ties, offsets, .. } = &mut self.rules;
        for (TiedEntry { tied, leader, factor }, offset) in ties.each().zip(offsets) {
            let of_previous = previous[tied] - factor * previous[leader];
            *offset = share * *offset + (1.0 - share) * of_previous;
        }
    }

    /// Gives each free leader and its followers the values that obey their ties and keep Σ massᵢ·uᵢ, unless one of
    /// their masses is negative or all are zero.
    pub fn settle(&self, masses: &[f64], u: &mut [f64]) {
        let ties = self.ties();
        let mut misfits = vec![0.0; u.len()];
        self.bonds().store_offsets(u, &mut misfits);
        // What a leader and its followers hold more for each unit of its value, and once these follow it.
        let mut capacities = masses.to_vec();
        let mut excesses = vec![0.0; u.len()];
        for TiedEntry { tied, leader, factor } in ties.each() {
            let is_sound = self.free.contains(&leader) && masses[tied] >= 0.0 && masses[leader] >= 0.0;
            // NaN stays, whatever the other followers add, and fails the tests below.
            capacities[leader] += if is_sound { factor * masses[tied] } else { f64::NAN };
            excesses[leader] += masses[tied] * misfits[tied];
        }
        for TiedEntry { tied, leader, factor } in ties.each() {
            if capacities[leader] > 0.0 {
                u[tied] += misfits[tied] - factor * excesses[leader] / capacities[leader];
            }
        }
        for leader in self.free().filter(|&leader| capacities[leader] > 0.0) {
            u[leader] -= excesses[leader] / capacities[leader];
        }
    }

    /// Those that `u` does not obey at the time that was last imposed. `size` is about its largest value.
    pub fn broken_ties(&self, u: &[f64], size: f64) -> Vec<BrokenTie> {
        self.rules.broken(u, size)
    }

    /// A solver for the free entries, which takes the fixed ones as given.
    pub fn solver(&self, pattern: &Pattern) -> Solver {
        let mut solver = Solver::new(pattern, self.free.end, None);
        solver.set_ties(self.ties());
        solver
    }

    /// Gives the fixed entries of `u` their values at this time, and the ties their factors and offsets. A value
    /// that uses a link is not known beforehand, and is left alone.
    pub fn impose(&mut self, time: f64, u: &mut [f64]) -> Result<(), UndefinedValue> {
        for FixedDofs { entry, dofs, sites, formula, values } in &mut self.conditions {
            if formula.vars().intersects(Vars::LINKS) {
                continue;
            }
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
        self.rules.set_time(time)
    }

    /// The dofs that the condition of this entry owns; none if it has no Dirichlet value.
    pub fn dofs_of(&self, entry: usize) -> &[usize] {
        let condition = self.conditions.iter().find(|condition| condition.entry == entry);
        condition.map_or(&[], |condition| &condition.dofs)
    }

    /// The entries whose outflows count the row of this dof.
    pub fn entries_at(&self, dof: usize) -> Vec<usize> {
        let mut entries = Vec::new();
        for condition in &self.conditions {
            if condition.dofs.contains(&dof) {
                entries.push(condition.entry);
            }
        }
        for seam in &self.seam_fluxes {
            if seam.rows.iter().any(|row| row.dof == dof) {
                entries.push(seam.entry);
            }
        }
        entries
    }

    /// How the rows of a residual count in the flux across this entry; none unless it is a tied seam.
    pub fn seam_weights(&self, entry: usize) -> &[RowWeight] {
        let seam = self.seam_fluxes.iter().find(|seam| seam.entry == entry);
        seam.map_or(&[], |seam| &seam.rows)
    }

    /// The flux out through a condition's facets, or across a tied seam: a sum over the rows of the `residual`, which
    /// is the right side minus the system, gathered.
    pub fn outflow(&self, entry: usize, residual: &[f64]) -> Amount {
        let mut sum = Amount::default();
        for &dof in self.dofs_of(entry) {
            sum += Amount::of(residual[dof]);
        }
        for &RowWeight { dof, weight } in self.seam_weights(entry) {
            sum += Amount::of(weight * residual[dof]);
        }
        sum
    }
}
