//! What steady and transient Galerkin problems share: the equation without its capacity and memory, and its boundary.

use std::sync::Arc;

use super::assembler::Assembler;
use super::balance::Flows;
use super::integral_terms::IntegralTerms;
use super::operator::Operator;
use super::system::{Root, System, Term};
use super::test_functions::TestFunctions;
use crate::error::Result;
use crate::expr::{Unary, Var};
use crate::fem::{Constraints, Domain, Field, Reuse, Sites, Space, Sweep, SweepInput};
use crate::linalg::{Amount, Coupling, Pattern, Solver};
use crate::problem::{Boundary, Coefficient, Condition, Problem, Spot};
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
    pub tests: TestFunctions,
    /// For each boundary entry.
    outlets: Vec<Outlet>,
    /// At points, and between regions.
    sources: Vec<Operator>,
    /// The parts of those that change sides at a joint.
    moved_sources: Vec<Operator>,
    /// K.
    integral_terms: Option<Arc<IntegralTerms>>,
    /// From making the integral terms.
    pub warnings: Warnings,
}

/// How an entry's outflow comes about.
enum Outlet {
    /// It is what holds a Dirichlet value or a tie.
    Constrained,
    Flux(Box<Operator>),
    /// Across a conductance: the part that is linear in u, and the rest.
    Exchange(Box<[Operator; 2]>),
}

impl Outlet {
    fn operators(&self) -> &[Operator] {
        match self {
            Self::Constrained => &[],
            Self::Flux(operator) => std::slice::from_ref(operator),
            Self::Exchange(operators) => &operators[..],
        }
    }

    fn operators_mut(&mut self) -> &mut [Operator] {
        match self {
            Self::Constrained => &mut [],
            Self::Flux(operator) => std::slice::from_mut(operator),
            Self::Exchange(operators) => &mut operators[..],
        }
    }
}

/// Its facets, or its points.
pub(super) fn domain_of(entry: &Boundary, space: &Arc<Space>) -> Domain {
    if entry.points.is_empty() {
        return Domain::facets(space, &entry.facets);
    }
    Domain::points(space, &Spot::locations(&entry.points))
}

impl<'a> Galerkin<'a> {
    /// `nodes` are those of the space.
    pub fn new(problem: &'a Problem, space: &Arc<Space>, nodes: &Sites, assembler: &mut Assembler) -> Result<Self> {
        let tests = TestFunctions::new(problem);
        let mut warnings = Warnings::default();
        let integral_terms = IntegralTerms::new(problem, space, &tests, assembler, &mut warnings)?.map(Arc::new);
        let cell_terms = assembler.terms(&problem.equation.terms, &tests)?;

        let mut outlets = Vec::new();
        for boundary in &problem.boundaries {
            outlets.push(match &boundary.condition {
                Condition::Dirichlet(_) => Outlet::Constrained,
                Condition::Flux(data) => Outlet::Flux(Box::new(assembler.boundary(&domain_of(boundary, space), data)?)),
                Condition::Joint(joint) if joint.is_tied() => Outlet::Constrained,
                Condition::Joint(joint) => {
                    let linear = assembler.transfer(joint, &joint.exchange())?;
                    Outlet::Exchange(Box::new([linear, assembler.transfer(joint, &joint.given_flux)?]))
                }
            });
        }
        let mut sources = Vec::new();
        if let Some(source) = &problem.facet_source {
            sources.push(assembler.inflow(&Domain::facets(space, &source.facets), &source.inflow)?);
        }
        for source in &problem.point_sources {
            sources.push(assembler.inflow(&Domain::points(space, &Spot::locations(&source.spots)), &source.rate)?);
        }
        let mut moved_sources = Vec::new();
        for (_, joint) in problem.joints() {
            moved_sources.push(assembler.transfer(joint, &joint.moved_source)?);
        }

        Ok(Self {
            problem,
            space: space.clone(),
            pattern: assembler.pattern.clone(),
            constraints: Constraints::new(space, nodes, &problem.dirichlet_conditions()),
            cell_terms,
            tests,
            outlets,
            sources,
            moved_sources,
            integral_terms,
            warnings,
        })
    }

    pub fn operators(&self) -> impl Iterator<Item = &Operator> {
        let of_outlets = self.outlets.iter().flat_map(Outlet::operators);
        std::iter::once(&self.cell_terms).chain(of_outlets).chain(&self.sources).chain(&self.moved_sources)
    }

    pub fn has_integral_terms(&self) -> bool {
        self.integral_terms.is_some()
    }

    pub fn solver(&self) -> Solver {
        self.constraints.solver(&self.pattern, self.integral_terms.clone().map(|terms| terms as Arc<dyn Coupling>))
    }

    pub fn set_time(&mut self, time: f64) -> Result<()> {
        self.cell_terms.set_time(time)?;
        let of_outlets = self.outlets.iter_mut().flat_map(Outlet::operators_mut);
        for operator in of_outlets.chain(&mut self.sources).chain(&mut self.moved_sources) {
            operator.set_time(time)?;
        }
        self.constraints.set_exchange_time(time);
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

    /// Gives the fixed entries of `u` the Dirichlet values of this time, and the ties their factors.
    pub fn impose(&mut self, time: f64, u: &mut [f64]) -> Result<()> {
        self.constraints.impose(time, u).map_err(|undefined| {
            Coefficient::blame(self.problem.boundaries[undefined.entry].coefficients(), &undefined.failure.at)
        })
    }

    /// A warning if `u`, of the time that was last imposed, is not at equilibrium across a tied joint. `size` is about
    /// its largest value.
    pub fn check_ties(&self, u: &[f64], size: f64) -> Option<Warning> {
        let broken = self.constraints.broken_ties(u, size).into_iter().next()?;
        let near = self.space.exact_nodes().point(broken.dofs[0])[..self.space.mesh.reference.dimension()].to_vec();
        Some(Warning::BrokenTie { name: self.problem.boundaries[broken.entry].name.clone(), near })
    }

    /// At the operators' time, on the solution `v` of this `root`. An entry's outflow is the integral of its own data,
    /// or the residual on the nodes that it holds.
    pub fn flows(&self, root: &Root, v: &[f64]) -> Result<Flows> {
        let mut outflow = Vec::with_capacity(self.outlets.len());
        for (entry, outlet) in self.outlets.iter().enumerate() {
            outflow.push(match outlet {
                Outlet::Constrained => self.constraints.outflow(entry, &root.residual.rows),
                Outlet::Flux(operator) => operator.uptake(root.base, root.correction)?,
                Outlet::Exchange(operators) => {
                    let [linear, given] = &**operators;
                    // The first two may cancel, so the sum without signs is taken on the solution itself.
                    let net = linear.uptake(root.base, &[])?.net + linear.uptake(root.correction, &[])?.net;
                    let mut flux = Amount { net, gross: linear.uptake(v, &[])?.gross };
                    flux += given.uptake(&[], &[])?;
                    flux
                }
            });
        }
        let mut uptake = root.residual.nonlocal_uptake;
        // Newton's last correction is tiny, but may pass the kink of a penalty.
        let at = if self.cell_terms.is_nonlinear() { root.base } else { v };
        uptake += self.cell_terms.uptake(at, &[]).unwrap_or(Amount::UNKNOWN);
        for source in &self.sources {
            uptake += source.uptake(v, &[])?;
        }
        for (entry, joint) in self.problem.joints() {
            // What crosses a joint stays in the domain.
            uptake += outflow[entry] * -1.0;
            // What only passes through a periodic cell is no measure for the other entries.
            if joint.is_periodic() {
                outflow[entry].gross = 0.0;
            }
        }
        Ok(Flows { outflow, uptake })
    }

    /// The outflow of an entry at any time, if its data give it without u and have a value then.
    pub fn given_outflow(&self, entry: usize, time: f64) -> Option<f64> {
        let Outlet::Flux(operator) = &self.outlets[entry] else { return None };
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
