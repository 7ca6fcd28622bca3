//! Derives the source, the Neumann data and the terms on interfaces for which `exact` solves the problem.

use std::collections::BTreeSet;

use super::boundary::Condition;
use super::coefficient::Coefficient;
use super::definition::{FacetSource, Problem};
use super::equation::Terms;
use super::exact_integrals::ExactIntegrals;
use super::joint::Joint;
use crate::error::{Error, Result};
use crate::expr::{Expr, Var, Vars};
use crate::memory::Kernel;
use crate::mesh::{Facet, FacetIndex, FacetPair, Mesh};
use crate::warning::Warning;

pub(super) fn derive(problem: &mut Problem) -> Result<()> {
    let equation = &problem.equation;
    let needs_source = equation.is_manufactured;
    let needs_neumann = problem.boundaries.iter().filter_map(|entry| entry.flux()).any(|data| data.is_manufactured);
    let exact = match &equation.exact {
        Some(exact) if needs_source || needs_neumann => exact.clone(),
        _ => return Ok(()),
    };
    let has_regions = exact.uses(Var::Zone) || equation.coefficients().any(|coefficient| coefficient.uses(Var::Zone));
    let has_joints = problem.joints().next().is_some();
    let needs_jumps = needs_source && (has_regions || has_joints);

    let derivation = Derivation { problem, integrals: ExactIntegrals::new(problem), exact: exact.expr() };
    let mut source = None;
    if needs_source {
        source = Some(derivation.source().map_err(|error| error.at(&exact.place))?);
    }
    let mut inflow = Expr::default();
    if needs_neumann || needs_jumps {
        inflow = derivation.inflow().map_err(|error| error.at(&exact.place))?;
    }
    if needs_source && derivation.flux_may_jump() {
        problem.warnings.push(Warning::ExactFluxMayJump);
    }

    if let Some(source) = source {
        problem.equation.terms.source.entries = vec![source];
    }
    for entry in &mut problem.boundaries {
        if let Condition::Flux(data) = &mut entry.condition
            && data.is_manufactured
        {
            // With a Robin term beside it, `neumann` is what that term leaves of the inflow.
            let robin = data.transfer.expr() * (data.ambient.expr() - exact.expr());
            data.neumann.entries = vec![&inflow - robin.substitute(&[(Var::U, exact.expr().clone())])];
        }
    }
    if needs_jumps && (inflow.uses(Var::Zone) || has_joints) {
        let mut facets = facets_between_zones(&problem.mesh);
        let zones = problem.mesh.zones().of_item;
        for entry in &mut problem.boundaries {
            if let Condition::Joint(joint) = &mut entry.condition {
                derive_joint(joint, &exact, &inflow, &zones).map_err(|error| error.at(&exact.place))?;
                let is_new = |pair: &&FacetPair| !problem.mesh.is_inner_pair(**pair);
                facets.extend(joint.pairs.iter().filter(is_new).flat_map(|pair| pair.sides()));
            }
        }
        problem.facet_source = Some(FacetSource { facets, inflow: Coefficient { entries: vec![inflow], ..exact } });
    }
    Ok(())
}

/// Makes the outflow across a joint that of the exact solution from its first side, whatever that solution does on the
/// second. Where it obeys the joint's law, all these terms vanish. Across periodic sides, it must repeat by itself.
fn derive_joint(joint: &mut Joint, exact: &Coefficient, inflow: &Expr, zones: &[u32]) -> Result<()> {
    joint.moved_source = inflow.clone();
    if joint.is_periodic() {
        return Ok(());
    }
    let beyond: BTreeSet<u32> = joint.pairs.iter().map(|pair| zones[pair.second.cell as usize]).collect();
    let mut formulas = beyond.into_iter().map(|zone| exact.expr().substitute(&[(Var::Zone, f64::from(zone).into())]));
    let on_second = formulas.next().unwrap_or_default();
    if formulas.any(|other| other != on_second) {
        let cause = "`exact` has several formulas along the second side of an interface";
        return Err(Error::input(cause).cure("give each of those regions an interface of its own"));
    }
    if on_second.jumps_with(Vars::of(&[Var::X, Var::Y])) {
        let cause = "`exact` has a condition in x or y, so its two sides cannot be told apart on an interface";
        return Err(Error::input(cause).cure("give it by region, as in exact = { gel = \"...\", skin = \"...\" }"));
    }
    if joint.is_tied() {
        joint.offset.entries = vec![on_second - joint.partition.expr() * exact.expr()];
    } else {
        let exchange = joint.exchange().substitute(&[(Var::U, exact.expr().clone()), (Var::Beyond, on_second)]);
        joint.given_flux = -(inflow + exchange);
    }
    Ok(())
}

/// Both sides of each.
fn facets_between_zones(mesh: &Mesh) -> Vec<Facet> {
    let zones = mesh.zones().of_item;
    let mut facets = Vec::new();
    for views in FacetIndex::new(mesh).all() {
        if let [first, second] = views {
            let sides = [first.facet(), second.facet()];
            if zones[sides[0].cell as usize] != zones[sides[1].cell as usize] {
                facets.extend(sides);
            }
        }
    }
    facets
}

struct Derivation<'a> {
    problem: &'a Problem,
    integrals: ExactIntegrals<'a>,
    exact: &'a Expr,
}

impl Derivation<'_> {
    /// The formula with the exact solution for u.
    fn at_exact(&self, formula: &Expr) -> Expr {
        formula.substitute(&[(Var::U, self.exact.clone())])
    }

    fn gradient(&self) -> [Expr; 2] {
        [Var::X, Var::Y].map(|axis| self.exact.derivative(axis))
    }

    /// A∇u.
    fn flux(&self, terms: &Terms) -> [Expr; 2] {
        terms.diffusion_times(&self.gradient()).map(|component| self.at_exact(&component))
    }

    fn flux_may_jump(&self) -> bool {
        let mut components = self.problem.equation.all_terms().flat_map(|terms| self.flux(terms));
        components.any(|component| component.jumps_with(Vars::of(&[Var::X, Var::Y])))
    }

    /// The parts of c·rate − ∇·(A∇u) + b·∇u + r u − f. They stay apart, since their sum may be mere rounding.
    fn parts(&self, terms: &Terms, rate: &Expr) -> [Expr; 8] {
        let [flux_x, flux_y] = self.flux(terms);
        let [slope_x, slope_y] = self.gradient();
        [
            self.at_exact(terms.capacity.expr()) * rate,
            -flux_x.derivative(Var::X),
            -flux_y.derivative(Var::Y),
            self.problem.symmetry.divergence_term(&-flux_x),
            self.at_exact(&terms.velocity.entries[0]) * slope_x,
            self.at_exact(&terms.velocity.entries[1]) * slope_y,
            self.at_exact(terms.reaction.expr()) * self.exact,
            -self.at_exact(terms.source.expr()),
        ]
    }

    /// The left side of the equation on the exact solution.
    fn source(&self) -> Result<Expr> {
        let equation = &self.problem.equation;
        let rate = self.exact.derivative(Var::T);
        let own_rate = match equation.fractional_order {
            Some(order) => self.integrals.over_time(&Kernel::caputo_formula(order), &rate)?,
            None => rate.clone(),
        };
        let mut parts = self.parts(&equation.terms, &own_rate).to_vec();
        for term in &equation.memory {
            for part in self.parts(&term.terms, &rate) {
                parts.push(self.integrals.over_time(term.kernel.expr(), &part)?);
            }
        }
        for term in &equation.integrals {
            parts.push(self.integrals.over_space(term.kernel.expr(), self.exact, term.reach)?);
        }
        Ok(Expr::sum(&parts))
    }

    /// (A∇u + memory flux)·n, which flows into a cell through its facet.
    fn inflow(&self) -> Result<Expr> {
        let equation = &self.problem.equation;
        let mut flux = self.flux(&equation.terms);
        for term in &equation.memory {
            for (total, component) in flux.iter_mut().zip(self.flux(&term.terms)) {
                *total = &*total + self.integrals.over_time(term.kernel.expr(), &component)?;
            }
        }
        Ok(&flux[0] * Var::NormalX + &flux[1] * Var::NormalY)
    }
}
