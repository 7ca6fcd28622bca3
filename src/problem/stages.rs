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

    /// The stages among these rising unknowns, where the others are given.
    pub(crate) fn stages_among(&self, active: &[usize]) -> Vec<Vec<usize>> {
        let reaches = self.dependences_among(active);
        // Two unknowns depend on each other just if they reach the same ones.
        // One that depends on another, and not the other way round, reaches more.
        let reached_count = |at: usize| reaches[at].iter().filter(|&&reached| reached).count();
        let mut order: Vec<usize> = (0..active.len()).collect();
        order.sort_by_key(|&at| (reached_count(at), &reaches[at]));

        let mut stages = Vec::new();
        for group in order.chunk_by(|&one, &other| reaches[one] == reaches[other]) {
            stages.push(group.iter().map(|&at| active[at]).collect());
        }
        stages
    }

    /// Entry (i, j) says whether `active[i]` is `active[j]`, or reads it, perhaps through others: Warshall's closure.
    fn dependences_among(&self, active: &[usize]) -> Vec<Vec<bool>> {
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
        reaches
    }
}

impl Subproblem<'_> {
    /// Those of its terms, and so not those of its Dirichlet values.
    fn links_in_terms(&self) -> Vars {
        let mut vars = Vars::NONE;
        for coefficient in self.unknown.coefficients() {
            vars = vars.union(coefficient.vars());
        }
        let mut operands = Vec::new();
        for terms in self.equation.all_terms() {
            operands.extend([terms.on, terms.rate]);
        }
        for term in &self.equation.integrals {
            operands.push(term.on);
        }
        for link in operands.into_iter().flatten() {
            vars = vars.with(Var::linked(link));
        }
        vars
    }

    fn sources_of(&self, vars: Vars) -> Vec<usize> {
        let mut sources = Vec::new();
        for index in vars.links() {
            let link = self.links[index];
            if !self.is_known_ahead(link) {
                sources.push(link.source);
            }
        }
        sources.sort_unstable();
        sources.dedup();
        sources
    }

    /// The unknowns whose values in a step its own equation of that step needs, rising.
    pub fn sources(&self) -> Vec<usize> {
        let mut vars = self.links_in_terms();
        for (_, value) in self.unknown.linked_values() {
            vars = vars.union(value.vars());
        }
        self.sources_of(vars)
    }

    /// Whether the unknown stands in its own equation.
    fn has_term_in_itself(&self) -> bool {
        if !self.unknown.is_field() {
            return true;
        }
        for terms in self.equation.all_terms().filter(|terms| terms.on.is_none()) {
            let has_capacity = self.time.is_some() && !terms.capacity.is_zero();
            if has_capacity || terms.has_derivative_in_space() || !terms.reaction.is_zero() {
                return true;
            }
        }
        self.equation.coefficients().any(|coefficient| coefficient.uses(Var::U))
            || self.equation.integrals.iter().any(|term| term.on.is_none())
    }

    /// The unknowns that its equation can determine: itself first, if it stands there.
    fn determinable(&self) -> Vec<usize> {
        let mut unknowns = if self.has_term_in_itself() { vec![self.index] } else { Vec::new() };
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
        if tried[unknown] {
            continue;
        }
        tried[unknown] = true;
        let is_free = match equation_of[unknown] {
            None => true,
            Some(holder) => assign(holder, candidates, equation_of, tried),
        };
        if is_free {
            equation_of[unknown] = Some(equation);
            return true;
        }
    }
    false
}
