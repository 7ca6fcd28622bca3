//! Keeps Newton's method on its own side of a pole in u. Beyond u = −K, the uptake u/(K + u) has roots with no meaning.

use crate::expr::{Program, Var, Vars};
use crate::fem::Sites;
use crate::problem::Subproblem;

pub(super) struct Poles {
    /// Whatever the coefficients of any equation divide by that uses this unknown, and no other.
    denominators: Program,
    nodes: Sites,
    /// That of the anchor.
    time: f64,
    /// Each denominator at each node, on the u whose side is to be kept.
    at_anchor: Vec<f64>,
    /// The same on the latest u that was tried.
    at_trial: Vec<f64>,
}

impl Poles {
    /// `None` if nothing divides by a formula in u.
    pub fn new(problem: &Subproblem, nodes: &Sites) -> Option<Self> {
        let mut denominators = Vec::new();
        for other in problem.subproblems() {
            let var = if other.index == problem.index { Var::U } else { Var::linked(problem.unknown.link) };
            let coefficients = other.unknown.coefficients().filter(|coefficient| coefficient.uses(var));
            let formulas = coefficients.flat_map(|coefficient| &coefficient.entries);
            for denominator in formulas.flat_map(|formula| formula.denominators(var)) {
                if denominator.uses(var) && denominator.vars().is_subset(Vars::PLACE.with(Var::T).with(var)) {
                    denominators.push(denominator.rename(var, Var::U));
                }
            }
        }
        if denominators.is_empty() {
            return None;
        }
        let zeros = vec![0.0; denominators.len() * nodes.len()];
        Some(Self {
            denominators: Program::new(&denominators),
            nodes: nodes.clone(),
            time: 0.0,
            at_anchor: zeros.clone(),
            at_trial: zeros,
        })
    }

    /// Takes the side of each pole on which `u` lies as the right one.
    pub fn anchor(&mut self, time: f64, u: &[f64]) {
        self.time = time;
        self.denominators.evaluate(&self.nodes.inputs(time).column(Var::U, u), &mut self.at_anchor);
    }

    /// Whether a pole lies between the anchor and `u` at any node.
    pub fn are_crossed_by(&mut self, u: &[f64]) -> bool {
        self.denominators.evaluate(&self.nodes.inputs(self.time).column(Var::U, u), &mut self.at_trial);
        self.at_anchor.iter().zip(&self.at_trial).any(|(before, after)| before * after < 0.0)
    }
}
