//! Dirichlet values that use links, as that of a stirred bath uses the content. They are solved for with the rest: the
//! row of such a dof is u − value = 0.

use std::sync::Arc;

use super::assembler::slope;
use super::spaces::Spaces;
use crate::error::Result;
use crate::expr::{Expr, LinkInput, Program, Var};
use crate::fem::{Constraints, Field, Sites};
use crate::problem::{Coefficient, Problem, Subproblem};

pub(super) fn has_linked_values(problem: &Problem) -> bool {
    problem.unknowns.iter().any(|unknown| unknown.linked_values().next().is_some())
}

#[derive(Default)]
pub(super) struct LinkedValues {
    conditions: Vec<LinkedCondition>,
    /// At which they are taken.
    pub time: f64,
}

struct LinkedCondition {
    value: Coefficient,
    dofs: Vec<usize>,
    /// Their nodes.
    sites: Sites,
    links: Vec<UsedLink>,
    /// The value, and then its derivative by each link.
    program: Program,
}

/// A link that a condition uses.
struct UsedLink {
    link: usize,
    /// Its dofs at the condition's nodes.
    dofs: Vec<usize>,
}

/// The value of one dof.
pub(super) struct LinkedValue {
    pub dof: usize,
    pub value: f64,
    pub slopes: Vec<LinkSlope>,
}

/// The derivative of that by one dof of a link.
pub(super) struct LinkSlope {
    pub link: usize,
    pub dof: usize,
    pub slope: f64,
}

impl LinkedValues {
    pub fn new(problem: &Subproblem, spaces: &Spaces, nodes: &Sites, constraints: &Constraints) -> Self {
        let mut conditions = Vec::new();
        for (entry, value) in problem.unknown.linked_values() {
            // Where each dof stands in some cell. All the spaces have one element, so a link's dof stands there too.
            let mut slots = vec![0; nodes.len()];
            for (slot, &dof) in spaces.of(problem.index).dofs.of_all_cells().iter().enumerate() {
                slots[dof as usize] = slot;
            }
            let dofs = constraints.dofs_of(entry).to_vec();
            let mut formulas: Vec<Expr> = vec![value.expr().clone()];
            let mut links = Vec::new();
            for link in value.vars().links() {
                formulas.push(slope(value.expr(), Var::linked(link)));
                let in_cells = spaces.of(problem.links[link].source).dofs.of_all_cells();
                links.push(UsedLink { link, dofs: dofs.iter().map(|&dof| in_cells[slots[dof]] as usize).collect() });
            }

            conditions.push(LinkedCondition {
                value: value.clone(),
                sites: nodes.pick(dofs.iter().copied()),
                program: Program::new(&formulas),
                dofs,
                links,
            });
        }
        Self { conditions, time: 0.0 }
    }

    pub fn is_empty(&self) -> bool {
        self.dofs().next().is_none()
    }

    pub fn dofs(&self) -> impl Iterator<Item = usize> {
        self.conditions.iter().flat_map(|condition| condition.dofs.iter().copied())
    }

    pub fn evaluate(&self, links: &[Arc<Field>]) -> Result<Vec<LinkedValue>> {
        let mut found = Vec::new();
        for condition in &self.conditions {
            let count = condition.dofs.len();
            let mut columns: Vec<Vec<f64>> = Vec::new();
            for used in &condition.links {
                columns.push(used.dofs.iter().map(|&dof| links[used.link].values[dof]).collect());
            }
            let mut link_inputs = Vec::new();
            for (used, values) in condition.links.iter().zip(&columns) {
                link_inputs.push(LinkInput { var: Var::linked(used.link), values });
            }
            let mut inputs = condition.sites.inputs(self.time);
            inputs.set_links(&link_inputs);

            let results = condition.program.values(&inputs, count);
            for (at, &dof) in condition.dofs.iter().enumerate() {
                if !results[at].is_finite() {
                    return Err(Coefficient::blame([&condition.value], &inputs.point(at)));
                }
                let mut slopes = Vec::new();
                for (index, used) in condition.links.iter().enumerate() {
                    let slope = results[(1 + index) * count + at];
                    slopes.push(LinkSlope { link: used.link, dof: used.dofs[at], slope });
                }
                found.push(LinkedValue { dof, value: results[at], slopes });
            }
        }
        Ok(found)
    }
}
