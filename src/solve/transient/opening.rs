//! All the unknowns at t = 0. A field starts from its initial values. Where no capacity acts, and for the integrals,
//! the equations at t = 0 give the values instead, whatever `initial` says.

use std::sync::Arc;

use super::delays::Delays;
use super::evolution::Evolution;
use super::start::{Start, holds};
use crate::error::Result;
use crate::fem::{Field, Sites};
use crate::linalg::Matrix;
use crate::problem::{Over, Problem, TimeSettings};
use crate::solve::at_rest::AtRest;
use crate::solve::block::{Rate, Term};
use crate::solve::operator::Operator;
use crate::solve::spaces::Spaces;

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
        let is_active = |unknown: &usize| all_holds[*unknown].is_some() || integrals.contains(unknown);
        let active: Vec<usize> = (0..starts.len()).filter(is_active).collect();
        at_rest.evaluate_integrals(integrals.iter().copied());
        for members in self.problem.stages_among(&active) {
            if all_holds.iter().any(Option::is_some) && solve_without_capacity(&mut at_rest, &members, &all_holds) {
                for member in members {
                    starts[member].is_adjusted = true;
                }
            }
        }
        let links = at_rest.links().values;
        for (start, u) in starts.iter_mut().zip(at_rest.values) {
            start.u = u;
        }
        Ok((starts, links))
    }

    fn at_rest<'s>(&'s self, equations: &'s [Evolution], starts: &[Start], derived: &'s [Arc<Field>]) -> AtRest<'s> {
        AtRest {
            problem: self.problem,
            spaces: self.spaces,
            galerkins: equations.iter().map(|equation| &equation.galerkin).collect(),
            nodes: self.nodes,
            values: starts.iter().map(|start| start.u.clone()).collect(),
            derived,
        }
    }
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
