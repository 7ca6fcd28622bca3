//! All the unknowns at t = 0. A field starts from its initial values. Where no capacity acts, and for the integrals,
//! the equations at t = 0 give the values instead.

use std::sync::Arc;

use super::evolution::Evolution;
use super::first_instant;
use super::settling::{Settling, holds};
use super::start::Start;
use crate::error::Result;
use crate::fem::{Field, Sites};
use crate::problem::{Over, Problem, TimeSettings};
use crate::solve::at_rest::AtRest;
use crate::solve::linked_values::has_linked_values;
use crate::solve::spaces::Spaces;

pub(super) struct Opening<'a> {
    pub problem: &'a Problem,
    pub time: &'a TimeSettings,
    pub spaces: &'a Spaces,
    /// Of each unknown.
    pub nodes: &'a [Sites],
    /// See `Delays::links_before_start`.
    pub delayed: Vec<Arc<Field>>,
}

/// What the first step starts from.
pub(super) struct Opened {
    /// One for each unknown.
    pub starts: Vec<Start>,
    /// At t = 0.
    pub links: Vec<Arc<Field>>,
}

impl Opening<'_> {
    /// This moves the equations' time.
    pub fn open(self, equations: &mut [Evolution]) -> Result<Opened> {
        let mut starts = Vec::new();
        for (equation, nodes) in equations.iter().zip(self.nodes) {
            starts.push(Start::loaded(&equation.galerkin, nodes));
        }
        let has_first_instant = first_instant::differentiated(self.problem).next().is_some();
        let mut initial = Vec::new();
        if has_first_instant {
            initial = starts.iter().map(|start| start.loaded.clone()).collect();
        }

        let integrals = self.ready_integrals(equations);
        self.constrain(equations, &mut starts, &integrals)?;

        let settling = Settling { integrals, holds: self.ready_loose_fields(equations, &starts) };
        if !self.problem.is_coupled() && !settling.has_loose_dofs(0) {
            return Ok(Opened { starts, links: Vec::new() });
        }
        self.settle(equations, &mut starts, &settling);

        if has_first_instant {
            let before = first_instant::values_before(self.at_rest(equations, &starts), initial, &settling);
            first_instant::warn_of_settled_fields(self.problem, equations, &before, &settling);
            self.pass_first_instant(equations, &mut starts, &before, &settling)?;
        }
        let links = self.at_rest(equations, &starts).links().values;
        Ok(Opened { starts, links })
    }

    /// Sets the equations of the integrals over space to t = 0, and returns those integrals. One whose data have no
    /// value then cannot help, and is left out.
    fn ready_integrals(&self, equations: &mut [Evolution]) -> Vec<usize> {
        let mut integrals = Vec::new();
        for (index, unknown) in self.problem.unknowns.iter().enumerate() {
            let is_over_time = unknown.integral().is_some_and(|integral| integral.over == Over::Time);
            if unknown.is_field() || is_over_time {
                continue;
            }
            if equations[index].galerkin.set_time(0.0).is_ok() {
                integrals.push(index);
            }
        }
        integrals
    }

    /// The same for the fields that lack a capacity somewhere. Returns `Settling::holds`.
    fn ready_loose_fields(&self, equations: &mut [Evolution], starts: &[Start]) -> Vec<Option<Vec<f64>>> {
        let mut all_holds = vec![None; starts.len()];
        for field in self.problem.fields() {
            if starts[field.index].is_projection() {
                continue;
            }
            let galerkin = &mut equations[field.index].galerkin;
            let Some(holds) = holds(galerkin, self.time.grid.imposed(1)) else { continue };
            if galerkin.set_time(0.0).is_ok() {
                all_holds[field.index] = Some(holds);
            }
        }
        all_holds
    }

    /// Gives each start its Dirichlet values, which may read the `integrals` of the initial values.
    fn constrain(&self, equations: &mut [Evolution], starts: &mut [Start], integrals: &[usize]) -> Result<()> {
        let mut links = Vec::new();
        if has_linked_values(self.problem) {
            let mut at_rest = self.at_rest(equations, starts);
            at_rest.evaluate_integrals(integrals);
            links = at_rest.links().values;
        }
        for (unknown, start) in starts.iter_mut().enumerate() {
            start.constrain(&mut equations[unknown].galerkin, self.time, &self.nodes[unknown], &links)?;
        }
        Ok(())
    }

    fn settle(&self, equations: &[Evolution], starts: &mut [Start], settling: &Settling) {
        let mut at_rest = self.at_rest(equations, starts);
        let moved = settling.settle(&mut at_rest);
        for unknown in moved {
            starts[unknown].is_adjusted = true;
        }
        for (start, u) in starts.iter_mut().zip(at_rest.values) {
            start.u = u;
        }
    }

    /// Lets the starts answer any jump from the values `before` them.
    fn pass_first_instant(
        &self,
        equations: &mut [Evolution],
        starts: &mut [Start],
        before: &[Vec<f64>],
        settling: &Settling,
    ) -> Result<()> {
        if first_instant::is_consistent(&self.at_rest(equations, starts), before) {
            return Ok(());
        }
        // Data that have no value at t = 0 are taken in the first step.
        let first_step = self.time.scheme.weights(&self.time.grid, 1);
        for equation in equations.iter_mut() {
            if equation.galerkin.set_time(0.0).is_err() || equation.capacity.set_time(0.0).is_err() {
                equation.set_step(&first_step)?;
            }
        }
        let at_rest = self.at_rest(equations, starts);
        match first_instant::solve(at_rest, equations, before, settling, self.time.grid.step(1)) {
            Some(instants) => {
                for (start, instant) in starts.iter_mut().zip(instants) {
                    start.pass(instant);
                }
            }
            // The first step then makes the jump, after which `cn` rings.
            None => {
                for field in first_instant::differentiated(self.problem) {
                    if settling.includes(field) {
                        starts[field].u.clone_from(&before[field]);
                    }
                }
            }
        }
        Ok(())
    }

    fn at_rest<'s>(&'s self, equations: &'s [Evolution], starts: &[Start]) -> AtRest<'s> {
        AtRest {
            problem: self.problem,
            spaces: self.spaces,
            galerkins: equations.iter().map(|equation| &equation.galerkin).collect(),
            nodes: self.nodes,
            values: starts.iter().map(|start| start.u.clone()).collect(),
            derived: &self.delayed,
            brief_step: None,
        }
    }
}
