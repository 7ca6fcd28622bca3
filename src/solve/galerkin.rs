//! What steady and transient Galerkin problems share: the equation without its capacity and memory, and its boundary.

use std::sync::Arc;

use super::balance::{Balance, Term};
use super::operator::{Assembler, Operator};
use crate::error::{Error, Result, short};
use crate::expr::{Expr, Program, Unary, Var};
use crate::fem::integral::IntegralOperator;
use crate::fem::{Domain, Field, Nodes, NotFinite, Space, State, Sweep};
use crate::linalg::{Coupling, Matrix, Pattern, Solver, largest, noise, norm};
use crate::problem::{Coefficient, Problem, least_eigenvalue};

pub(super) struct Galerkin<'a> {
    pub problem: &'a Problem,
    pub space: Arc<Space>,
    pub pattern: Pattern,
    /// The equation's own terms, then the flux boundaries.
    pub operators: Vec<Operator>,
    boundaries: Vec<Condition<'a>>,
    coupling: Option<Arc<Integrals>>,
    pub warnings: Vec<String>,
}

enum Condition<'a> {
    /// The unknowns that this entry owns, and its values there.
    Dirichlet {
        formula: &'a Coefficient,
        program: Program,
        unknowns: Vec<usize>,
        nodes: Nodes,
        values: Vec<f64>,
    },
    Flux {
        outflow: Option<Sweep>,
    },
}

struct Integrals {
    operators: Vec<IntegralOperator>,
    mass: Arc<Matrix>,
    size_beside_mass: f64,
}

impl Coupling for Integrals {
    fn add_product(&self, scale: f64, x: &[f64], target: &mut [f64]) {
        self.operators.iter().for_each(|operator| operator.add_product(scale, x, target));
    }

    fn stand_in(&self) -> (f64, &Matrix) {
        (self.size_beside_mass, &self.mass)
    }
}

impl<'a> Galerkin<'a> {
    pub fn new(problem: &'a Problem, space: &Arc<Space>, nodes: &Nodes, assembler: &mut Assembler) -> Result<Self> {
        let (mut warnings, mut integrals) = (Vec::new(), Vec::new());
        for term in &problem.equation.integrals {
            let operator = IntegralOperator::new(space, term.kernel.expr(), term.volterra, problem.space.load);
            integrals.push(operator.map_err(|error| error.at(&term.kernel.place))?);
            warnings.extend(integrals.last().and_then(|operator| operator.warning.clone()));
        }
        let mut operators = vec![assembler.terms(&problem.equation.terms)?];
        for boundary in problem.boundaries.iter().filter(|boundary| boundary.dirichlet.is_none()) {
            operators.push(assembler.boundary(boundary)?);
        }
        if let Some((facets, flux)) = &problem.interfaces {
            operators.push(assembler.inflow(facets, flux)?);
        }
        let coupling = (!integrals.is_empty())
            .then(|| assembler.mass().map(|mass| Arc::new(Integrals::new(integrals, mass, space.len()))))
            .transpose()?;
        let boundaries = conditions(problem, space, nodes);
        Ok(Self {
            problem,
            space: space.clone(),
            pattern: assembler.pattern.clone(),
            operators,
            boundaries,
            coupling,
            warnings,
        })
    }

    pub fn solver(&self) -> Solver {
        Solver::new(&self.pattern, self.space.free, self.coupling.clone().map(|coupling| coupling as Arc<dyn Coupling>))
    }

    pub fn set_time(&mut self, time: f64) -> Result<()> {
        self.operators.iter_mut().try_for_each(|operator| operator.set_time(time, &self.pattern))
    }

    pub fn balance(&self) -> Balance<'_> {
        Balance {
            terms: self.operators.iter().map(|operator| Term { operator, scale: 1.0, rate: None }).collect(),
            coupling: self.coupling.as_deref().map(|coupling| coupling as &dyn Coupling),
            pattern: &self.pattern,
        }
    }

    /// Stores the Dirichlet values of this time in the last entries of `u`.
    pub fn impose(&mut self, time: f64, u: &mut [f64]) -> Result<()> {
        for condition in &mut self.boundaries {
            let Condition::Dirichlet { formula, program, unknowns, nodes, values } = condition else { continue };
            if values.is_empty() || formula.uses(Var::T) {
                values.resize(unknowns.len(), 0.0);
                program.evaluate(&nodes.inputs(time), values);
                require_finite(formula, values, nodes, time)?;
            }
            unknowns.iter().zip(values).for_each(|(&unknown, value)| u[unknown] = *value);
        }
        Ok(())
    }

    /// The outward flux through each entry: its own data on V, or the `residual` on its Dirichlet nodes.
    pub fn outflow(&self, time: f64, v: &[f64], residual: &[f64], outflow: &mut Vec<f64>) -> Result<()> {
        outflow.clear();
        for (condition, boundary) in self.boundaries.iter().zip(&self.problem.boundaries) {
            let blame = |failure: NotFinite| Coefficient::blame(boundary.flux_data(), &failure.0);
            outflow.push(match condition {
                Condition::Dirichlet { unknowns, .. } => {
                    unknowns.iter().fold(0.0, |sum, &unknown| sum + residual[unknown])
                }
                Condition::Flux { outflow: Some(sweep) } => {
                    sweep.integral(&State { time, u: v, rate: &[] }).map_err(blame)?
                }
                Condition::Flux { outflow: None } => 0.0,
            });
        }
        Ok(())
    }

    /// Warns of a nonlinear diffusion or capacity that the solution has made negative on more than a trace of the mesh.
    /// Each warning follows its coefficient's key.
    pub fn sign_warnings(&self, time: f64, field: &Field) -> Vec<(String, String)> {
        let terms = &self.problem.equation.terms;
        let warning = |coefficient: &Coefficient| {
            let (least, state) = (least_eigenvalue(coefficient), State { time, u: &field.values, rate: &[] });
            let mut extremes = [0.0_f64; 2];
            let sweep = Sweep::new(&Domain::centroids(&self.space), &[least.unary(Unary::ZeroUnlessFinite)]);
            sweep
                .for_each_mean(&state, |_, _, value| extremes = [extremes[0].min(value), extremes[1].max(value)])
                .ok()?;
            (-extremes[0] > 1e-2 * extremes[1]).then(|| {
                format!(
                    "`{}` is negative on the solution at t = {}, down to {}; the problem is ill-posed there",
                    coefficient.key,
                    short(time),
                    short(extremes[0])
                )
            })
        };
        [&terms.diffusion, &terms.capacity]
            .into_iter()
            .filter(|coefficient| coefficient.is_nonlinear())
            .filter_map(|coefficient| Some((coefficient.key.clone(), warning(coefficient)?)))
            .collect()
    }
}

pub(super) fn require_finite(formula: &Coefficient, values: &[f64], nodes: &Nodes, time: f64) -> Result<(), Error> {
    match values.iter().position(|value| !value.is_finite()) {
        Some(at) => Err(Coefficient::blame([formula], &nodes.inputs(time).point(at))),
        None => Ok(()),
    }
}

impl Integrals {
    fn new(operators: Vec<IntegralOperator>, mass: Arc<Matrix>, size: usize) -> Self {
        let mut integrals = Self { operators, mass, size_beside_mass: 0.0 };
        let (probe, mut image): (Vec<f64>, _) = ((0..size).map(noise).collect(), vec![0.0; size]);
        integrals.add_product(1.0, &probe, &mut image);
        if largest(&image) > 0.0 {
            integrals.size_beside_mass = norm(&image) / norm(&integrals.mass.times(&probe));
        }
        integrals
    }
}

fn conditions<'a>(problem: &'a Problem, space: &Arc<Space>, nodes: &Nodes) -> Vec<Condition<'a>> {
    let mut owners = vec![0; space.len() - space.free];
    for (index, boundary) in problem.boundaries.iter().enumerate().filter(|entry| entry.1.dirichlet.is_some()) {
        boundary
            .facets
            .iter()
            .flat_map(|&facet| space.facet_unknowns(facet))
            .for_each(|unknown| owners[unknown as usize - space.free] = index);
    }
    let condition = |(index, boundary): (usize, &'a crate::problem::Boundary)| {
        let Some(formula) = &boundary.dirichlet else {
            let outflow =
                boundary.transfer.expr() * (Expr::from(Var::U) - boundary.ambient.expr()) - boundary.neumann.expr();
            return Condition::Flux {
                outflow: (!outflow.is_zero())
                    .then(|| Sweep::repeated(&Domain::facets(space, &boundary.facets), &[outflow])),
            };
        };
        let unknowns: Vec<usize> =
            (space.free..space.len()).filter(|unknown| owners[unknown - space.free] == index).collect();
        let nodes = nodes.pick(unknowns.iter().copied());
        Condition::Dirichlet { formula, program: Program::of(formula.expr()), unknowns, nodes, values: Vec::new() }
    };
    problem.boundaries.iter().enumerate().map(condition).collect()
}
