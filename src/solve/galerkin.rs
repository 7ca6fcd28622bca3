//! What steady and transient Galerkin problems share: the equation without its capacity and memory, and its boundary.

use std::sync::Arc;

use super::assembler::Assembler;
use super::balance::Flows;
use super::operator::Operator;
use super::system::{Root, System, Term};
use crate::error::Result;
use crate::expr::{Unary, Var};
use crate::fem::integral::IntegralOperator;
use crate::fem::{Constraints, DirichletCondition, Domain, Field, Reuse, Sites, Space, Sweep, SweepInput};
use crate::linalg::{Amount, Coupling, Matrix, Pattern, ScaledMatrix, Solver, largest, noise, norm};
use crate::problem::{Coefficient, Condition, Problem};
use crate::warning::{Warning, Warnings};

/// A coefficient may dip below zero by this share of its largest value, as it does where u undershoots at a front.
const NEGATIVE_TRACE: f64 = 1e-2;

pub(super) struct Galerkin<'a> {
    pub problem: &'a Problem,
    pub space: Arc<Space>,
    pub pattern: Pattern,
    pub constraints: Constraints,
    /// −∇·(A∇u) + b·∇u + r u − f.
    pub cell_terms: Operator,
    /// For each boundary entry, its flux; `None` if it has a Dirichlet value.
    fluxes: Vec<Option<Operator>>,
    /// Between regions.
    facet_source: Option<Operator>,
    /// K.
    integral_terms: Option<Arc<IntegralTerms>>,
    /// From making the integral terms.
    pub warnings: Warnings,
}

impl<'a> Galerkin<'a> {
    /// `nodes` are those of the space.
    pub fn new(problem: &'a Problem, space: &Arc<Space>, nodes: &Sites, assembler: &mut Assembler) -> Result<Self> {
        let mut warnings = Warnings::default();
        let mut integrals = Vec::new();
        for term in &problem.equation.integrals {
            let operator = IntegralOperator::new(space, term.kernel.expr(), term.reach, problem.space.load)
                .map_err(|error| error.at(&term.kernel.place))?;
            if let Some(warning) = &operator.warning {
                warnings.push(warning.clone());
            }
            integrals.push(operator);
        }
        let cell_terms = assembler.terms(&problem.equation.terms)?;

        let mut conditions = Vec::new();
        let mut fluxes = Vec::new();
        for (entry, boundary) in problem.boundaries.iter().enumerate() {
            let facets = &boundary.facets;
            match &boundary.condition {
                Condition::Dirichlet(value) => {
                    conditions.push(DirichletCondition { entry, facets, value: value.expr() });
                    fluxes.push(None);
                }
                Condition::Flux(data) => fluxes.push(Some(assembler.boundary(facets, data)?)),
            }
        }
        let mut facet_source = None;
        if let Some(source) = &problem.facet_source {
            facet_source = Some(assembler.inflow(&source.facets, &source.inflow)?);
        }

        let integral_terms =
            if integrals.is_empty() { None } else { Some(Arc::new(IntegralTerms::new(integrals, assembler.mass()?))) };
        Ok(Self {
            problem,
            space: space.clone(),
            pattern: assembler.pattern.clone(),
            constraints: Constraints::new(space, nodes, &conditions),
            cell_terms,
            fluxes,
            facet_source,
            integral_terms,
            warnings,
        })
    }

    pub fn operators(&self) -> impl Iterator<Item = &Operator> {
        std::iter::once(&self.cell_terms).chain(self.fluxes.iter().flatten()).chain(&self.facet_source)
    }

    pub fn has_integral_terms(&self) -> bool {
        self.integral_terms.is_some()
    }

    pub fn solver(&self) -> Solver {
        self.constraints.solver(&self.pattern, self.integral_terms.clone().map(|terms| terms as Arc<dyn Coupling>))
    }

    pub fn set_time(&mut self, time: f64) -> Result<()> {
        self.cell_terms.set_time(time)?;
        for operator in self.fluxes.iter_mut().flatten().chain(&mut self.facet_source) {
            operator.set_time(time)?;
        }
        Ok(())
    }

    /// The steady equation, to which a step adds its own terms.
    pub fn system(&self) -> System<'_> {
        System {
            terms: self.operators().map(|operator| Term { operator, scale: 1.0, rate: None }).collect(),
            coupling: self.integral_terms.as_deref().map(|terms| terms as &dyn Coupling),
            histories: &[],
            known: None,
            constraints: &self.constraints,
            pattern: &self.pattern,
        }
    }

    /// Gives the fixed entries of `u` the Dirichlet values of this time.
    pub fn impose(&mut self, time: f64, u: &mut [f64]) -> Result<()> {
        self.constraints.impose(time, u).map_err(|undefined| {
            Coefficient::blame(self.problem.boundaries[undefined.entry].dirichlet(), &undefined.failure.at)
        })
    }

    /// At the operators' time, on the solution `v` of this `root`. An entry's outflow is the integral of its own data,
    /// or the residual on its Dirichlet nodes.
    pub fn flows(&self, root: &Root, v: &[f64]) -> Result<Flows> {
        let mut outflow = Vec::with_capacity(self.fluxes.len());
        for (entry, flux) in self.fluxes.iter().enumerate() {
            outflow.push(match flux {
                Some(operator) => operator.uptake(root.base, root.correction)?,
                None => self.constraints.outflow(entry, &root.residual.rows),
            });
        }
        let mut uptake = root.residual.nonlocal_uptake;
        // Newton's last correction is tiny, but may pass the kink of a penalty.
        let at = if self.cell_terms.is_nonlinear() { root.base } else { v };
        uptake += self.cell_terms.uptake(at, &[]).unwrap_or(Amount::UNKNOWN);
        if let Some(source) = &self.facet_source {
            uptake += source.uptake(v, &[])?;
        }
        Ok(Flows { outflow, uptake })
    }

    /// The outflow of an entry at any time, if its data give it without u and have a value then.
    pub fn given_outflow(&self, entry: usize, time: f64) -> Option<f64> {
        let operator = self.fluxes[entry].as_ref()?;
        if self.problem.boundaries[entry].flux()?.outflow().uses(Var::U) {
            return None;
        }
        let mut outflow = 0.0;
        for sweep in &operator.uptakes {
            outflow += sweep.integral(&SweepInput::at_time(time)).ok()?.net;
        }
        Some(outflow)
    }
}

/// Warns of a nonlinear diffusion or capacity that the solution has made negative by more than a trace.
pub(super) fn check_sign(coefficient: &Coefficient, time: f64, field: &Field) -> Option<Warning> {
    if !coefficient.is_nonlinear() {
        return None;
    }
    let formula = coefficient.least_eigenvalue().unary(Unary::ZeroUnlessFinite);
    let sweep = Sweep::new(&Domain::centroids(&field.space), &[formula], Reuse::Seldom);
    let mut least = 0.0_f64;
    let mut most = 0.0_f64;
    let widen = |_cell: usize, _formula: usize, value: f64| {
        least = least.min(value);
        most = most.max(value);
    };
    sweep.for_each_mean(&SweepInput::with_u(time, &field.values), widen).ok()?;
    if -least > NEGATIVE_TRACE * most {
        return Some(Warning::NegativeCoefficient { key: coefficient.key.clone(), time, least });
    }
    None
}

/// The sum of the Fredholm and Volterra terms.
struct IntegralTerms {
    operators: Vec<IntegralOperator>,
    mass: Arc<Matrix>,
    /// About how many times as large as the mass matrix it is.
    size_beside_mass: f64,
}

impl IntegralTerms {
    fn new(operators: Vec<IntegralOperator>, mass: Arc<Matrix>) -> Self {
        let trial: Vec<f64> = (0..mass.size()).map(noise).collect();
        let mut image = vec![0.0; mass.size()];
        let mut terms = Self { operators, mass, size_beside_mass: 0.0 };
        terms.add_product(1.0, &trial, &mut image);
        if largest(&image) > 0.0 {
            terms.size_beside_mass = norm(&image) / norm(&terms.mass.times(&trial));
        }
        terms
    }
}

impl Coupling for IntegralTerms {
    fn add_product(&self, scale: f64, x: &[f64], target: &mut [f64]) {
        for operator in &self.operators {
            operator.add_product(scale, x, target);
        }
    }

    fn stand_in(&self) -> ScaledMatrix<'_> {
        self.mass.scaled(self.size_beside_mass)
    }
}
