//! Which unknowns must be solved together, and in what order.
//!
//! An unknown waits only for those that its equation reads. So an integral that is only an output, or a field that
//! nothing feeds back from, is solved afterwards and on its own.

use super::definition::Problem;
use super::link::{Link, LinkKind};
use super::subproblem::Subproblem;
use crate::error::{Error, Result};
use crate::expr::{Var, Vars};

/// A lag is as long as a step if it is shorter by no more than this share.
const ROUNDING: f64 = 1e-9;

impl Problem {
    /// Whether any formula reads more than its own u at its own time.
    pub(crate) fn is_coupled(&self) -> bool {
        self.links.len() > 1
    }

    /// Whether a link is known before a step is solved, as a delay is that reaches back beyond every step.
    pub(crate) fn is_known_ahead(&self, link: Link) -> bool {
        matches!(link.kind, LinkKind::Delayed { lag, .. } if lag >= (1.0 - ROUNDING) * self.longest_step())
    }

    /// The links that change while these unknowns are solved for.
    pub(crate) fn links_moving_with(&self, members: &[usize]) -> Vars {
        let mut moving = Vars::NONE;
        for (index, &link) in self.links.iter().enumerate() {
            if members.contains(&link.source) && !self.is_known_ahead(link) {
                moving = moving.with(Var::linked(index));
            }
        }
        moving
    }

    /// All the unknowns, in groups that depend on each other. No group depends on a later one.
    pub(crate) fn stages(&self) -> Vec<Vec<usize>> {
        self.stages_among(&(0..self.unknowns.len()).collect::<Vec<_>>())
    }

    /// An error of this stage, with the names of its members if there are others or several.
    pub(crate) fn naming(&self, members: &[usize], error: Error) -> Error {
        if self.unknowns.len() == 1 {
            return error;
        }
        let mut names: Vec<String> =
            members.iter().map(|&member| format!("`{}`", self.unknowns[member].name)).collect();
        names.sort();
        names.dedup();
        error.during(format!("for {}", names.join(", ")))
    }

    /// The same among these rising unknowns, where the others are given.
    pub(crate) fn stages_among(&self, active: &[usize]) -> Vec<Vec<usize>> {
        let count = active.len();
        let mut reaches = vec![vec![false; count]; count];
        for (from, &unknown) in active.iter().enumerate() {
            let sources = self.subproblem(unknown).sources();
            for (to, other) in active.iter().enumerate() {
                reaches[from][to] = from == to || sources.contains(other);
            }
        }
        for via in 0..count {
            let onward = reaches[via].clone();
            for reached in reaches.iter_mut().filter(|reached| reached[via]) {
                for (entry, &further) in reached.iter_mut().zip(&onward) {
                    *entry |= further;
                }
            }
        }

        // Two unknowns depend on each other just if they reach the same ones.
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_by_key(|&at| (reaches[at].iter().filter(|&&reached| reached).count(), &reaches[at]));
        let groups = order.chunk_by(|&one, &other| reaches[one] == reaches[other]);
        groups.map(|group| group.iter().map(|&at| active[at]).collect()).collect()
    }
}

impl Subproblem<'_> {
    /// Those of its terms, and so not those of its Dirichlet values.
    fn links_in_terms(&self) -> Vars {
        let mut vars = Vars::NONE;
        for coefficient in self.unknown.coefficients() {
            vars = vars.union(coefficient.vars());
        }
        let of_terms = self.equation.all_terms().flat_map(|terms| [terms.on, terms.rate]);
        for link in of_terms.chain(self.equation.integrals.iter().map(|term| term.on)).flatten() {
            vars = vars.with(Var::linked(link));
        }
        vars
    }

    fn sources_of(&self, vars: Vars) -> Vec<usize> {
        let links = vars.links().map(|link| self.links[link]);
        let mut sources: Vec<usize> =
            links.filter(|&link| !self.is_known_ahead(link)).map(|link| link.source).collect();
        sources.sort_unstable();
        sources.dedup();
        sources
    }

    /// The unknowns whose values in a step its own equation of that step needs, rising.
    pub fn sources(&self) -> Vec<usize> {
        self.sources_of(
            self.unknown.linked_values().fold(self.links_in_terms(), |vars, (_, value)| vars.union(value.vars())),
        )
    }

    /// The unknowns that its equation can determine: itself first, if it stands there.
    fn determinable(&self) -> Vec<usize> {
        let own_terms = self.equation.all_terms().filter(|terms| terms.on.is_none());
        let mut acting = own_terms.flat_map(|terms| [&terms.diffusion, &terms.velocity, &terms.reaction]);
        let has_capacity = self.time.is_some()
            && self.equation.all_terms().any(|terms| terms.on.is_none() && !terms.capacity.is_zero());
        let has_itself = has_capacity
            || !self.unknown.is_field()
            || acting.any(|coefficient| !coefficient.is_zero())
            || self.equation.coefficients().any(|coefficient| coefficient.uses(Var::U))
            || self.equation.integrals.iter().any(|term| term.on.is_none());

        let mut unknowns = if has_itself { vec![self.index] } else { Vec::new() };
        unknowns.extend(self.sources_of(self.links_in_terms()));
        unknowns
    }
}

/// Refuses a problem whose equations cannot each be given an unknown of their own.
pub(super) fn refuse_undetermined(problem: &Problem) -> Result<()> {
    let candidates: Vec<Vec<usize>> = problem.subproblems().map(|problem| problem.determinable()).collect();
    let mut equation_of: Vec<Option<usize>> = vec![None; candidates.len()];
    // The integrals go first, so that a field is the one that is left over.
    for equation in (0..candidates.len()).rev() {
        assign(equation, &candidates, &mut equation_of, &mut vec![false; candidates.len()]);
    }
    let Some(left_over) = equation_of.iter().position(Option::is_none) else { return Ok(()) };

    let unknown = &problem.unknowns[left_over];
    let name = &unknown.name;
    let terms = if problem.time.is_some() { "a capacity, a diffusion" } else { "a diffusion" };
    Err(Error::input(format!("nothing determines `{name}`: its equation has no term in `{name}` itself"))
        .at(&unknown.equation.place)
        .cure(format!("give it {terms} or a reaction; for {name} = f, write reaction = 1 and source = f")))
}

/// Finds the equation an unknown, if need be by moving others to their next choices: Kuhn's matching.
fn assign(equation: usize, candidates: &[Vec<usize>], equation_of: &mut [Option<usize>], tried: &mut [bool]) -> bool {
    for &unknown in &candidates[equation] {
        if std::mem::replace(&mut tried[unknown], true) {
            continue;
        }
        if equation_of[unknown].is_none_or(|holder| assign(holder, candidates, equation_of, tried)) {
            equation_of[unknown] = Some(equation);
            return true;
        }
    }
    false
}
