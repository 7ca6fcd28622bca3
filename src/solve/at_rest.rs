//! Solves a stage without time: of a steady problem, or at t = 0 for what has no capacity.

use std::sync::Arc;

use super::balance::Flows;
use super::block::{Block, Rate};
use super::galerkin::Galerkin;
use super::linear::LinearSolver;
use super::links::{Dependence, Links, StepLinks};
use super::newton::{Newton, Task};
use super::poles::Poles;
use super::spaces::Spaces;
use super::stage::{ByMember, Stage};
use super::system::{Root, System};
use super::{continuation, growth};
use crate::error::{Error, Result};
use crate::fem::{Field, Sites, SweepInput};
use crate::linalg::{Extent, Solver, largest, singular};
use crate::problem::{LinkKind, Problem};
use crate::warning::Warning;

/// All the unknowns of a problem at one time, with the Dirichlet values of that time.
pub(super) struct AtRest<'a> {
    pub problem: &'a Problem,
    pub spaces: &'a Spaces,
    /// Of each unknown.
    pub galerkins: Vec<&'a Galerkin<'a>>,
    /// Of each unknown.
    pub nodes: &'a [Sites],
    /// Of each unknown. A solve changes those of its members.
    pub values: Vec<Vec<f64>>,
    /// The links that are no unknowns, by their numbers. The other entries have no meaning.
    pub derived: &'a [Arc<Field>],
    /// Without it, no capacity of a coupling acts.
    pub brief_step: Option<BriefStep<'a>>,
}

/// A very short time, over which the rates of the links are taken.
#[derive(Clone, Copy)]
pub(super) struct BriefStep<'a> {
    /// The values of each unknown at its start.
    pub before: &'a [Vec<f64>],
    pub length: f64,
}

/// What a linear or a nonlinear solve gives besides the values.
pub(super) struct Solved {
    /// Of each member.
    pub flows: Vec<Flows>,
    /// Why the values may not be the answer.
    pub doubt: Option<Warning>,
    pub solver: Solver,
}

pub(super) fn overflow() -> Error {
    Error::computation("the solution is not finite: it overflowed")
        .cure("check the signs of the terms, and at which end a first-order equation is given its value")
}

impl AtRest<'_> {
    /// With the values as they are.
    pub fn links(&self) -> Links {
        let mut links = Links::default();
        if !self.problem.is_coupled() {
            return links;
        }
        for (index, link) in self.problem.links.iter().enumerate() {
            if link.kind == LinkKind::Itself {
                let field = Field::new(self.spaces.of(link.source), self.values[link.source].clone());
                links.push(link.source, Arc::new(field), Dependence::Same);
            } else if let (LinkKind::Rate, Some(BriefStep { before, length })) = (link.kind, self.brief_step) {
                let origin = before[link.source].clone();
                let rate = Rate { slope: 1.0 / length, origin: &origin }.at(&self.values[link.source]);
                let field = Field::new(self.spaces.of(link.source), rate);
                let dependence = Dependence::Affine { base: Vec::new(), slope: 1.0 / length, origin };
                links.push(link.source, Arc::new(field), dependence);
            } else {
                links.push(link.source, self.derived[index].clone(), Dependence::Known);
            }
        }
        links
    }

    /// A copy of the values of each of these unknowns.
    pub fn values_of(&self, unknowns: &[usize]) -> Vec<Vec<f64>> {
        unknowns.iter().map(|&unknown| self.values[unknown].clone()).collect()
    }

    /// Gives the named integrals among these unknowns the values that the others make. One that has none stays.
    pub fn evaluate_integrals(&mut self, among: &[usize]) {
        let integrals: Vec<usize> =
            among.iter().copied().filter(|&unknown| !self.problem.unknowns[unknown].is_field()).collect();
        for members in self.problem.stages_among(&integrals) {
            let blocks = members.iter().map(|&unknown| self.galerkins[unknown].block()).collect();
            let start = self.values_of(&members);
            self.solve(blocks, &[start]).ok();
        }
    }

    /// Finds the values of these blocks' unknowns; if it fails, they stay. Only a nonlinear system needs `starts`, each
    /// of which has a vector for each block.
    pub fn solve(&mut self, blocks: Vec<Block>, starts: &[Vec<Vec<f64>>]) -> Result<Solved> {
        let stage = Stage::new(&blocks, self.spaces);
        let links = StepLinks { imposed: self.links(), given: None };
        let system = System { blocks, stage: &stage, links: &links };
        let mut v = stage.join(stage.members.iter().map(|&unknown| &self.values[unknown])).into_owned();

        let solved = if system.is_nonlinear() {
            let starts: Vec<Vec<f64>> = starts.iter().map(|start| stage.join(start).into_owned()).collect();
            self.solve_nonlinear(&system, &starts, &mut v)?
        } else {
            self.solve_linear(&system, &mut v)?
        };
        for (&unknown, part) in stage.members.iter().zip(stage.split_owned(v)) {
            self.values[unknown] = part;
        }
        Ok(solved)
    }

    fn flows(&self, system: &System, root: &Root, v: &[f64]) -> Result<Vec<Flows>> {
        let of_members = system.stage.members.iter().zip(system.split_root(root, v)?);
        of_members.map(|(&unknown, own)| self.galerkins[unknown].flows(&own)).collect()
    }

    fn solve_linear(&self, system: &System, v: &mut [f64]) -> Result<Solved> {
        let mut linear = LinearSolver::new(system.solver(), v.len());
        let matrices = system.matrices();
        let start = v.to_vec();
        system.residual(&start, &mut linear.residual)?;
        linear.solver.refactor(&matrices)?;
        // How much the integral terms of several fields amplify can be told only in their own units.
        let is_judged_later = system.stage.joined.is_some() && system.stage.coupling.is_some();
        let mut doubt = if is_judged_later { None } else { linear.solver.check_conditioning()? };

        linear.correct(system, &matrices, &start, v)?;
        if !largest(v).is_finite() {
            return Err(overflow());
        }
        let root = linear.refine(system, &matrices, v)?;
        let flows = self.flows(system, &root, v)?;
        if is_judged_later {
            doubt = linear.solver.check_conditioning()?;
        }
        Ok(Solved { flows, doubt, solver: linear.solver })
    }

    /// Searches with the poles guarded, and if that finds nothing, without.
    fn solve_nonlinear(&self, system: &System, starts: &[Vec<f64>], v: &mut [f64]) -> Result<Solved> {
        let poles = system.blocks.iter().map(|block| Poles::new(&block.problem, &self.nodes[block.problem.index]));
        let mut newton = Newton::new(system, poles.collect());
        let mut outcome = search(system, &mut newton, starts, v);
        if outcome.is_err() && newton.guards_poles() {
            newton.allow_crossing();
            if let Ok(doubt) = search(system, &mut newton, starts, v) {
                let is_singular = doubt == Some(Warning::SingularJacobian);
                outcome = Ok(Some(if is_singular { Warning::SingularJacobian } else { Warning::CrossedPole }));
            }
        }
        let section = if self.problem.has_named_fields { "each [field.NAME]" } else { "[equation]" };
        let cure = format!("give a better start as `guess` in {section}, or add [time] and run to the steady state");
        let doubt = outcome.map_err(|error| error.cure(cure))?;
        Ok(Solved { flows: self.flows(system, &newton.root(), v)?, doubt, solver: newton.solver })
    }
}

/// A root that fails the test of its own Jacobian.
struct SingularRoot {
    v: Vec<f64>,
    /// Of the start from which it was found.
    extents: ByMember<Extent>,
}

/// Tries Newton's method from each start, and then pseudo-time. Returns a warning if the solution is a doubtful one.
fn search(system: &System, newton: &mut Newton, starts: &[Vec<f64>], v: &mut [f64]) -> Result<Option<Warning>> {
    let dampings = continuation::dampings(system);
    let mut singular_root = None;
    let mut failure = None;
    for in_pseudo_time in [false, true] {
        for start in starts {
            system.bonds().copy_free(start, v);
            let extents = system.stage.extents(v);
            let task = Task { system, extents: &extents };
            newton.solver = Newton::solver_for(system);
            newton.anchor(0.0, system.stage.split(v).iter().map(AsRef::as_ref));
            if in_pseudo_time {
                if !continuation::by_pseudo_time(newton, task, v) {
                    continue;
                }
            } else if let Err(error) = continuation::directly(newton, task, &dampings, v) {
                failure = Some(continuation::more_telling(failure, error));
                continue;
            }

            // The root must stand the test of its own Jacobian, which is singular where all the terms merely underflow.
            if system.factor_jacobian(v, &mut newton.solver).is_ok() {
                let is_unstable = newton.solver.has_negative_pivot() && may_be_unstable(system, v);
                if newton.solve(task, dampings[0], v).is_ok() {
                    return Ok(if is_unstable { Some(Warning::UnstableSteadyState) } else { None });
                }
            }
            if singular_root.is_none() {
                singular_root = Some(SingularRoot { v: v.to_vec(), extents });
            }
        }
        if let Some(SingularRoot { v: root, extents }) = &singular_root {
            v.copy_from_slice(root);
            continuation::with_any_damping(newton, Task { system, extents }, &dampings, v)?;
            return Ok(Some(Warning::SingularJacobian));
        }
    }
    Err(failure.unwrap_or_else(|| singular(f64::INFINITY)))
}

/// An integral term or another unknown may damp what the sparse terms feed, and a first-order equation is no state that
/// anything settles to.
fn may_be_unstable(system: &System, v: &[f64]) -> bool {
    let block = &system.blocks[0];
    let input = SweepInput::with_u(0.0, v).linked_to(&system.links.imposed.values);
    system.stage.coupling.is_none()
        && system.stage.joined.is_none()
        && !block.problem.is_first_order()
        && growth::is_fed(block, &growth::local_slope(&block.problem.equation.terms), &input)
}
