//! Keeps Newton's method on its own side of a pole in u. Beyond u = −K, the uptake u/(K + u) has roots with no meaning.

use crate::expr::{Expr, Program, Var};
use crate::fem::Nodes;
use crate::problem::{Boundary, Problem};

pub(super) struct Poles {
    denominators: Program,
    nodes: Nodes,
    time: f64,
    /// Each denominator at each node, in the state whose side is to be kept.
    anchored: Vec<f64>,
    trial: Vec<f64>,
}

impl Poles {
    /// `None` if nothing divides by a formula in u.
    pub fn new(problem: &Problem, nodes: &Nodes) -> Option<Self> {
        let coefficients =
            problem.equation.coefficients().chain(problem.boundaries.iter().flat_map(Boundary::flux_data));
        let denominators = coefficients
            .filter(|coefficient| coefficient.is_nonlinear())
            .flat_map(|coefficient| &coefficient.entries)
            .flat_map(Expr::denominators);
        let denominators: Vec<Expr> = denominators.filter(|denominator| denominator.uses(Var::U)).collect();
        let values = vec![0.0; denominators.len() * nodes.len()];
        (!denominators.is_empty()).then(|| Self {
            denominators: Program::new(&denominators),
            nodes: nodes.clone(),
            time: 0.0,
            anchored: values.clone(),
            trial: values,
        })
    }

    pub fn anchor(&mut self, time: f64, u: &[f64]) {
        self.time = time;
        self.denominators.evaluate(&self.nodes.inputs(time).column(Var::U, u), &mut self.anchored);
    }

    pub fn lie_before(&mut self, u: &[f64]) -> bool {
        self.denominators.evaluate(&self.nodes.inputs(self.time).column(Var::U, u), &mut self.trial);
        self.anchored.iter().zip(&self.trial).any(|(before, after)| before * after < 0.0)
    }
}
