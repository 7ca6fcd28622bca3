//! What steady and transient Galerkin problems share: the equation without its capacity and memory, and its boundary.

use std::sync::Arc;

use super::assembler::Assembler;
use super::balance::Flows;
use super::block::{Block, Term};
use super::integral_terms::IntegralTerms;
use super::linked_values::{LinkedValue, LinkedValues};
use super::operator::{Arguments, Operator};
use super::system::OwnRoot;
use super::test_functions::TestFunctions;
use crate::error::Result;
use crate::expr::Vars;
use crate::fem::{Constraints, Domain, Field, Sites, Space, SweepInput};
use crate::linalg::{Amount, Pattern};
use crate::problem::{Coefficient, Condition, Spot, Subproblem};
use crate::warning::{Warning, Warnings};

pub(super) struct Galerkin<'a> {
    pub problem: Subproblem<'a>,
    pub space: Arc<Space>,
    pub pattern: Pattern,
    pub constraints: Constraints,
    linked_values: LinkedValues,
    /// −∇·(A∇u) + b·∇u + r u − f.
    pub cell_terms: Operator,
    /// Its terms on other unknowns; for an integral over space, that integral itself.
    couplings: Vec<Operator>,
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

impl<'a> Galerkin<'a> {
    /// `nodes` are those of the space.
    pub fn new(problem: Subproblem<'a>, nodes: &Sites, assembler: &mut Assembler) -> Result<Self> {
        let space = assembler.space_of(None);
        let tests = TestFunctions::new(&problem);
        let mut warnings = Warnings::default();
        let integral_terms = IntegralTerms::new(&problem, &tests, assembler, &mut warnings)?.map(Arc::new);
        let cell_terms = assembler.terms(&problem.equation.terms, &tests)?;
        let mut couplings = Vec::new();
        for terms in &problem.equation.couplings {
            couplings.push(assembler.terms(terms, &tests)?);
            if let Some(rate) = terms.rate {
                couplings.push(assembler.linked_capacity(terms, rate, &tests)?);
            }
        }
        if problem.unknown.is_total() {
            couplings.push(Operator::identity(&assembler.pattern));
        }

        let mut outlets = Vec::new();
        for boundary in problem.boundaries {
            outlets.push(match &boundary.condition {
                Condition::Dirichlet(_) => Outlet::Constrained,
                Condition::Flux(data) => Outlet::Flux(Box::new(assembler.boundary(&boundary.domain(space), data)?)),
                Condition::Joint(joint) if joint.is_tied() => Outlet::Constrained,
                Condition::Joint(joint) => {
                    let linear = assembler.transfer(joint, &joint.exchange())?;
                    Outlet::Exchange(Box::new([linear, assembler.transfer(joint, &joint.given_flux)?]))
                }
            });
        }
        let mut sources = Vec::new();
        if let Some(source) = &problem.unknown.facet_source {
            sources.push(assembler.inflow(&Domain::facets(space, &source.facets), &source.inflow)?);
        }
        for source in problem.point_sources {
            sources.push(assembler.inflow(&Domain::points(space, &Spot::locations(&source.spots)), &source.rate)?);
        }
        let mut moved_sources = Vec::new();
        for (_, joint) in problem.joints() {
            moved_sources.push(assembler.transfer(joint, &joint.moved_source)?);
        }

        let constraints = Constraints::new(space, nodes, &problem.dirichlet_conditions());
        Ok(Self {
            problem,
            space: space.clone(),
            pattern: assembler.pattern.clone(),
            linked_values: LinkedValues::new(&problem, assembler.spaces(), nodes, &constraints),
            constraints,
            cell_terms,
            couplings,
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
        let in_cells = std::iter::once(&self.cell_terms).chain(&self.couplings);
        in_cells.chain(of_outlets).chain(&self.sources).chain(&self.moved_sources)
    }

    pub fn set_time(&mut self, time: f64) -> Result<()> {
        self.cell_terms.set_time(time)?;
        let of_outlets = self.outlets.iter_mut().flat_map(Outlet::operators_mut);
        for operator in of_outlets.chain(&mut self.couplings).chain(&mut self.sources).chain(&mut self.moved_sources) {
            operator.set_time(time)?;
        }
        if let Some(terms) = &self.integral_terms {
            terms.set_time(time)?;
        }
        self.constraints.set_exchange_time(time);
        Ok(())
    }

    /// The steady equation, to which a step adds its own terms.
    pub fn block(&self) -> Block<'_> {
        Block {
            problem: self.problem,
            space: &self.space,
            pattern: &self.pattern,
            terms: self.operators().map(|operator| Term { operator, scale: 1.0, rate: None }).collect(),
            integral_terms: self.integral_terms.as_ref(),
            histories: &[],
            known: None,
            constraints: &self.constraints,
            linked_values: &self.linked_values,
            theta: 1.0,
            previous: &[],
        }
    }

    /// The fixed dofs whose values use links, which `impose` leaves alone.
    pub fn linked_dofs(&self) -> impl Iterator<Item = usize> {
        self.linked_values.dofs()
    }

    /// Gives those their values at the time that was last imposed.
    pub fn impose_linked(&self, links: &[Arc<Field>], u: &mut [f64]) -> Result<()> {
        for LinkedValue { dof, value, .. } in self.linked_values.evaluate(links)? {
            u[dof] = value;
        }
        Ok(())
    }

    /// Gives the fixed entries of `u` the Dirichlet values of this time, and the ties their factors.
    pub fn impose(&mut self, time: f64, u: &mut [f64]) -> Result<()> {
        self.linked_values.time = time;
        self.constraints.impose(time, u).map_err(|undefined| {
            Coefficient::blame(self.problem.boundaries[undefined.entry].coefficients(), &undefined.failure.at)
        })
    }

    /// A warning if `u`, of the time that was last imposed, is not at equilibrium across a tied joint. `size` is about
    /// its largest value.
    pub fn check_ties(&self, u: &[f64], size: f64) -> Option<Warning> {
        let broken = self.constraints.broken_ties(u, size).into_iter().next()?;
        let point = self.space.exact_nodes().point(broken.dofs[0]);
        let near = point[..self.space.mesh.reference.dimension()].to_vec();
        Some(Warning::BrokenTie { name: self.problem.boundaries[broken.entry].name.clone(), near })
    }

    /// At the operators' time, on this `root`. An entry's outflow is the integral of its own data,
    /// or the residual on the nodes that it holds.
    pub fn flows(&self, root: &OwnRoot) -> Result<Flows> {
        let at = |u| Arguments::new(u, &root.links);
        let v = &*root.v;
        let mut outflow = Vec::with_capacity(self.outlets.len());
        for (entry, outlet) in self.outlets.iter().enumerate() {
            outflow.push(match outlet {
                Outlet::Constrained => self.constraints.outflow(entry, &root.residual),
                Outlet::Flux(operator) => operator.uptake(at(&root.base).with_rate(&root.correction))?,
                Outlet::Exchange(operators) => {
                    let [linear, given] = &**operators;
                    // The first two may cancel, so the sum without signs is taken on the solution itself.
                    let net = linear.uptake(at(&root.base))?.net + linear.uptake(at(&root.correction))?.net;
                    let mut flux = Amount { net, gross: linear.uptake(at(v))?.gross };
                    flux += given.uptake(Arguments::default())?;
                    flux
                }
            });
        }
        let mut uptake = root.nonlocal_uptake;
        // Newton's last correction is tiny, but may pass the kink of a penalty.
        let u = if self.cell_terms.is_nonlinear() { &root.base } else { v };
        uptake += self.cell_terms.uptake(at(u)).unwrap_or(Amount::UNKNOWN);
        for coupling in &self.couplings {
            uptake += coupling.uptake(at(v)).unwrap_or(Amount::UNKNOWN);
        }
        for source in &self.sources {
            uptake += source.uptake(at(v))?;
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
        if self.problem.boundaries[entry].flux()?.outflow().vars().intersects(Vars::SOLUTION) {
            return None;
        }
        let mut outflow = 0.0;
        for sweep in &operator.uptakes {
            outflow += sweep.integral(&SweepInput::at_time(time)).ok()?.net;
        }
        Some(outflow)
    }
}
