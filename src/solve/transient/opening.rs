//! All the unknowns at t = 0. A field starts from its initial values. Where no capacity acts, and for the integrals,
//! the equations at t = 0 give the values instead.

use std::sync::Arc;

use super::delays::Delays;
use super::evolution::Evolution;
use super::first_instant;
use super::start::{Start, holds};
use crate::error::Result;
use crate::fem::{Field, Sites};
use crate::linalg::{Matrix, largest};
use crate::problem::{Over, Problem, Subproblem, TimeSettings};
use crate::solve::at_rest::AtRest;
use crate::solve::block::{Rate, Term};
use crate::solve::operator::Operator;
use crate::solve::spaces::Spaces;
use crate::warning::Warning;

pub(super) struct Opening<'a> {
    pub problem: &'a Problem,
    pub time: &'a TimeSettings,
    pub spaces: &'a Spaces,
    /// Of each unknown.
    pub nodes: &'a [Sites],
    pub delays: &'a Delays<'a>,
}

impl Opening<'_> {
    /// The start of each unknown, and the links there. This moves the equations' time.
    pub fn starts(&self, equations: &mut [Evolution]) -> Result<(Vec<Start>, Vec<Arc<Field>>)> {
        let derived = self.delays.links_before_start()?;
        let mut starts: Vec<Start> = equations
            .iter()
            .zip(self.nodes)
            .map(|(equation, nodes)| Start::loaded(&equation.galerkin, nodes))
            .collect();
        // An equation whose data have no value at t = 0 cannot help there.
        let mut has_data = |unknown: usize| equations[unknown].galerkin.set_time(0.0).is_ok();
        let is_over_space = |unknown: &usize| {
            let unknown = &self.problem.unknowns[*unknown];
            !unknown.is_field() && unknown.integral().is_none_or(|integral| integral.over != Over::Time)
        };
        let integrals: Vec<usize> =
            (0..starts.len()).filter(is_over_space).filter(|&unknown| has_data(unknown)).collect();

        let has_coupled_capacity = first_instant::differentiated(self.problem).next().is_some();
        let mut initial = Vec::new();
        if has_coupled_capacity {
            initial = starts.iter().map(|start| start.loaded.clone()).collect();
        }

        let mut links = Vec::new();
        if self.problem.unknowns.iter().any(|unknown| unknown.linked_values().next().is_some()) {
            let mut at_rest = self.at_rest(equations, &starts, &derived);
            at_rest.evaluate_integrals(integrals.iter().copied());
            links = at_rest.links().values;
        }
        let constrain = |((start, equation), nodes): ((Start, &mut Evolution), &Sites)| {
            start.constrained(&mut equation.galerkin, self.time, nodes, &links)
        };
        starts = starts.into_iter().zip(equations.iter_mut()).zip(self.nodes).map(constrain).collect::<Result<_>>()?;

        let mut all_holds = vec![None; starts.len()];
        for field in self.problem.fields().filter(|field| !starts[field.index].is_projection()) {
            let galerkin = &mut equations[field.index].galerkin;
            all_holds[field.index] =
                holds(galerkin, self.time.grid.imposed(1)).filter(|_| galerkin.set_time(0.0).is_ok());
        }
        if !self.problem.is_coupled() && all_holds[0].is_none() {
            return Ok((starts, Vec::new()));
        }

        let mut at_rest = self.at_rest(equations, &starts, &derived);
        for unknown in settle(&mut at_rest, &integrals, &all_holds) {
            starts[unknown].is_adjusted = true;
        }
        let mut links = at_rest.links().values;
        for (start, u) in starts.iter_mut().zip(at_rest.values) {
            start.u = u;
        }
        if has_coupled_capacity {
            let before = self.before_start(self.at_rest(equations, &starts, &derived), initial, &integrals, &all_holds);
            self.warn_of_settled_fields(equations, &before, &all_holds);
            let mut follow = integrals;
            follow.extend((0..starts.len()).filter(|&unknown| all_holds[unknown].is_some()));
            self.pass_first_instant(equations, &mut starts, &derived, &before, &follow)?;
            links = self.at_rest(equations, &starts, &derived).links().values;
        }
        Ok((starts, links))
    }

    /// The unknowns before any took its Dirichlet values. A field without a capacity has its `initial` values if it was
    /// given any and its rate matters, and else those of its equation.
    fn before_start(
        &self,
        mut at_rest: AtRest,
        initial: Vec<Vec<f64>>,
        integrals: &[usize],
        all_holds: &[Option<Vec<f64>>],
    ) -> Vec<Vec<f64>> {
        let mut all_holds = all_holds.to_vec();
        for field in first_instant::differentiated(self.problem) {
            if self.problem.unknowns[field].has_initial {
                all_holds[field] = None;
            }
        }
        let restore = |unknown: usize, values: &mut [f64]| {
            for (dof, (value, &initial)) in values.iter_mut().zip(&initial[unknown]).enumerate() {
                if initial.is_finite() && all_holds[unknown].as_ref().is_none_or(|holds| holds[dof] != 0.0) {
                    *value = initial;
                }
            }
        };
        // An equation that reads a field on the boundary needs its Dirichlet values there.
        let is_settled = |other: &Subproblem| all_holds[other.index].is_some() || integrals.contains(&other.index);
        let mut read_on_boundary = Vec::new();
        for field in self.problem.subproblems() {
            let mut settled = self.problem.subproblems().filter(is_settled);
            if field.unknown.is_field() && settled.any(|other| other.unknown.reads_on_boundary(field.unknown.link)) {
                read_on_boundary.push(field.index);
            } else {
                restore(field.index, &mut at_rest.values[field.index]);
            }
        }
        settle(&mut at_rest, integrals, &all_holds);
        for field in read_on_boundary {
            restore(field, &mut at_rest.values[field]);
        }
        at_rest.values
    }

    /// Where neither of two fields has an `initial`, a load may have been meant to be sudden.
    fn warn_of_settled_fields(&self, equations: &mut [Evolution], before: &[Vec<f64>], all_holds: &[Option<Vec<f64>>]) {
        for field in self.problem.fields().filter(|field| !field.unknown.has_initial) {
            for link in field.equation.couplings.iter().filter_map(|terms| terms.rate) {
                let other = self.problem.links[link].source;
                let is_settled = all_holds[other].is_some() && !self.problem.unknowns[other].has_initial;
                if is_settled && largest(&before[other]) > 0.0 {
                    equations[other].galerkin.warnings.push(Warning::SettledBeforeStart);
                }
            }
        }
    }

    fn pass_first_instant(
        &self,
        equations: &mut [Evolution],
        starts: &mut [Start],
        derived: &[Arc<Field>],
        before: &[Vec<f64>],
        follow: &[usize],
    ) -> Result<()> {
        if first_instant::is_consistent(&self.at_rest(equations, starts, derived), before) {
            return Ok(());
        }
        let first_step = self.time.scheme.weights(&self.time.grid, 1);
        for equation in equations.iter_mut() {
            if equation.galerkin.set_time(0.0).is_err() || equation.capacity.set_time(0.0).is_err() {
                equation.set_step(&first_step)?;
            }
        }
        let at_rest = self.at_rest(equations, starts, derived);
        match first_instant::solve(at_rest, equations, before, follow, self.time.grid.step(1)) {
            Some(instants) => {
                for (start, instant) in starts.iter_mut().zip(instants) {
                    start.pass(instant);
                }
            }
            // The first step then makes the jump, after which `cn` rings.
            None => {
                for field in first_instant::differentiated(self.problem).filter(|field| follow.contains(field)) {
                    starts[field].u.clone_from(&before[field]);
                }
            }
        }
        Ok(())
    }

    fn at_rest<'s>(&'s self, equations: &'s [Evolution], starts: &[Start], derived: &'s [Arc<Field>]) -> AtRest<'s> {
        AtRest {
            problem: self.problem,
            spaces: self.spaces,
            galerkins: equations.iter().map(|equation| &equation.galerkin).collect(),
            nodes: self.nodes,
            values: starts.iter().map(|start| start.u.clone()).collect(),
            derived,
            brief_step: None,
        }
    }
}

/// Gives the `integrals`, and all that nothing holds, the values of their equations. Returns the unknowns that this has
/// moved by more than their definition.
fn settle(at_rest: &mut AtRest, integrals: &[usize], all_holds: &[Option<Vec<f64>>]) -> Vec<usize> {
    at_rest.evaluate_integrals(integrals.iter().copied());
    let mut moved = Vec::new();
    if all_holds.iter().all(Option::is_none) {
        return moved;
    }
    let is_active = |unknown: &usize| all_holds[*unknown].is_some() || integrals.contains(unknown);
    let active: Vec<usize> = (0..all_holds.len()).filter(is_active).collect();
    for members in at_rest.problem.stages_among(&active) {
        if solve_without_capacity(at_rest, &members, all_holds) {
            moved.extend(members);
        }
    }
    moved
}

/// Changes the values that nothing `holds`. Returns whether it could, which it cannot if the equations are singular, as
/// one of memory terms alone is.
fn solve_without_capacity(at_rest: &mut AtRest, members: &[usize], all_holds: &[Option<Vec<f64>>]) -> bool {
    let initial: Vec<Vec<f64>> = members.iter().map(|&member| at_rest.values[member].clone()).collect();
    let galerkins: Vec<_> = members.iter().map(|&member| at_rest.galerkins[member]).collect();
    let mut operators = Vec::new();
    for (&member, galerkin) in members.iter().zip(&galerkins) {
        let holds = all_holds[member].as_deref().unwrap_or_default();
        operators.push(Operator::of_capacity_matrix(Matrix::of_diagonal(&galerkin.pattern, holds)));
    }
    let mut blocks = Vec::new();
    for ((galerkin, operator), origin) in galerkins.iter().zip(&operators).zip(&initial) {
        let mut block = galerkin.block();
        block.terms.push(Term { operator, scale: 1.0, rate: Some(Rate { slope: 1.0, origin }) });
        blocks.push(block);
    }
    if at_rest.solve(blocks, std::slice::from_ref(&initial)).is_err() {
        return false;
    }

    for (&member, initial) in members.iter().zip(&initial) {
        for (dof, _) in all_holds[member].iter().flatten().enumerate().filter(|&(_, &hold)| hold != 0.0) {
            at_rest.values[member][dof] = initial[dof];
        }
    }
    true
}
