//! Derives the source, the Neumann data and the terms on interfaces for which `exact` solves the problem.

use std::cell::OnceCell;
use std::collections::BTreeSet;

use super::boundary::Condition;
use super::coefficient::Coefficient;
use super::definition::Problem;
use super::equation::Terms;
use super::exact_links::{ExactLinks, derivative_along};
use super::joint::Joint;
use super::subproblem::Subproblem;
use super::unknown::{FacetSource, Unknown};
use crate::error::{Error, Result};
use crate::expr::{Expr, Var, Vars};
use crate::fem::Part;
use crate::memory::Kernel;
use crate::mesh::Facet;
use crate::warning::{Warning, Warnings};

pub(super) fn derive(whole: &mut Problem) -> Result<()> {
    let mut warnings = Warnings::default();
    let mut derived = Vec::new();
    let links = OnceCell::new();
    for problem in whole.fields() {
        let needs_neumann = problem.boundaries.iter().filter_map(|entry| entry.flux()).any(|data| data.is_manufactured);
        if let Some(exact) = &problem.equation.exact
            && (problem.equation.is_manufactured || needs_neumann)
        {
            let derivation = Derivation { problem, links: links.get_or_init(|| ExactLinks::new(whole)) };
            let unknown =
                derivation.unknown(exact, needs_neumann, &mut warnings).map_err(|error| error.at(&exact.place))?;
            derived.push((problem.index, unknown));
        }
    }
    for (index, unknown) in derived {
        whole.unknowns[index] = unknown;
    }
    whole.warnings.append(&warnings);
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

/// Of one field. Its formulas have that field as a link too, until they are resolved.
struct Derivation<'a> {
    problem: Subproblem<'a>,
    links: &'a ExactLinks<'a>,
}

impl Derivation<'_> {
    /// The field with its derived data.
    fn unknown(&self, exact: &Coefficient, needs_neumann: bool, warnings: &mut Warnings) -> Result<Unknown> {
        let problem = self.problem;
        let mut unknown = problem.unknown.clone();
        let needs_source = problem.equation.is_manufactured;
        if needs_source {
            unknown.equation.terms.source.entries = vec![self.source()?];
            if self.flux_may_jump()? {
                warnings.push(problem.own(Warning::ExactFluxMayJump));
            }
        }

        let has_joints = problem.joints().next().is_some();
        let needs_jumps = needs_source && (has_joints || self.has_data_by_region());
        let inflow = if needs_neumann || needs_jumps { self.inflow()? } else { Expr::default() };
        for entry in &mut unknown.boundaries {
            if let Condition::Flux(data) = &mut entry.condition
                && data.is_manufactured
            {
                // With a Robin term beside it, `neumann` is what that term leaves of the inflow.
                let robin = data.transfer.expr() * (data.ambient.expr() - exact.expr());
                data.neumann.entries = vec![&inflow - self.links.resolve(&self.linked(&robin))?];
            }
        }

        if needs_jumps && (inflow.uses(Var::Zone) || has_joints) {
            self.derive_jumps(&mut unknown, exact, &inflow)?;
        }
        Ok(unknown)
    }

    /// Whether a coefficient or the exact solution of any unknown differs by region.
    fn has_data_by_region(&self) -> bool {
        for Unknown { equation, .. } in &self.problem.unknowns {
            if equation.coefficients().chain(&equation.exact).any(|datum| datum.uses(Var::Zone)) {
                return true;
            }
        }
        false
    }

    /// Gives the field a source on the facets where the exact `inflow` may jump: between zones, and on its joints.
    fn derive_jumps(&self, unknown: &mut Unknown, exact: &Coefficient, inflow: &Expr) -> Result<()> {
        let mesh = &self.problem.mesh;
        let zones = mesh.zones().of_item;
        let mut facets: Vec<Facet> = Vec::new();
        for pair in self.problem.pairs_between_zones() {
            facets.extend(pair.sides());
        }
        for entry in &mut unknown.boundaries {
            let Condition::Joint(joint) = &mut entry.condition else { continue };
            derive_joint(joint, exact, inflow, &zones)?;
            for &pair in &joint.pairs {
                // An inner pair lies between zones, and so is there already.
                if !mesh.is_inner_pair(pair) {
                    facets.extend(pair.sides());
                }
            }
        }
        unknown.facet_source = Some(FacetSource { facets, inflow: exact.map(|_| inflow.clone()) });
        Ok(())
    }

    /// The formula with the field's own link for u.
    fn linked(&self, formula: &Expr) -> Expr {
        formula.rename(Var::U, Var::linked(self.problem.unknown.link))
    }

    /// A part of what a term acts `on`.
    fn operand(&self, on: Option<usize>, part: Part) -> Expr {
        part.of_link(on.unwrap_or(self.problem.unknown.link)).into()
    }

    /// A∇u.
    fn flux(&self, terms: &Terms) -> [Expr; 2] {
        let gradient = [Part::ByX, Part::ByY].map(|part| self.operand(terms.on, part));
        terms.diffusion_times(&gradient).map(|component| self.linked(&component))
    }

    fn flux_may_jump(&self) -> Result<bool> {
        for component in self.problem.equation.all_terms().flat_map(|terms| self.flux(terms)) {
            if self.links.resolve(&component)?.jumps_with(Vars::of(&[Var::X, Var::Y])) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The parts of c·rate − ∇·(A∇u) + b·∇u + r u − f, where `own_rate` is that of the field itself. They stay apart,
    /// since their sum may be mere rounding.
    fn parts(&self, terms: &Terms, own_rate: &Expr) -> Result<Vec<Expr>> {
        let [flux_x, flux_y] = self.flux(terms);
        let rate = match terms.rate {
            Some(link) => Var::linked(link).into(),
            None => own_rate.clone(),
        };
        let parts = [
            terms.capacity.expr() * rate,
            -derivative_along(&flux_x, 0),
            -derivative_along(&flux_y, 1),
            self.problem.symmetry.divergence_term(&-flux_x),
            &terms.velocity.entries[0] * self.operand(terms.on, Part::ByX),
            &terms.velocity.entries[1] * self.operand(terms.on, Part::ByY),
            terms.reaction.expr() * self.operand(terms.on, Part::Value),
            -terms.source.expr().clone(),
        ];
        parts.iter().map(|part| self.links.resolve(&self.linked(part))).collect()
    }

    /// The left side of the equation on the exact solution.
    fn source(&self) -> Result<Expr> {
        let equation = self.problem.equation;
        let integrals = &self.links.integrals;
        let rate = self.links.resolve(&self.operand(None, Part::Value))?.derivative(Var::T);
        let own_rate = match equation.fractional_order {
            Some(order) => integrals.over_time(&Kernel::caputo_formula(order), &rate)?,
            None => rate.clone(),
        };

        let mut parts = Vec::new();
        for terms in equation.present_terms() {
            parts.extend(self.parts(terms, &own_rate)?);
        }
        for term in &equation.memory {
            for part in self.parts(&term.terms, &rate)? {
                parts.push(integrals.over_time(term.kernel.expr(), &part)?);
            }
        }
        for term in &equation.integrals {
            let integrand = self.links.resolve(&self.operand(term.on, Part::Value))?;
            parts.push(integrals.over_space(term.kernel.expr(), &integrand, term.reach)?);
        }
        Ok(Expr::sum(&parts))
    }

    /// (A∇u + the flux of the couplings and the memory)·n, which flows into a cell through its facet.
    fn inflow(&self) -> Result<Expr> {
        let equation = self.problem.equation;
        let mut inflow = Expr::default();
        for (axis, normal) in [Var::NormalX, Var::NormalY].into_iter().enumerate() {
            let mut flux = Expr::default();
            for terms in equation.present_terms() {
                flux = flux + self.links.resolve(&self.flux(terms)[axis])?;
            }
            for term in &equation.memory {
                let integrand = self.links.resolve(&self.flux(&term.terms)[axis])?;
                flux = flux + self.links.integrals.over_time(term.kernel.expr(), &integrand)?;
            }
            inflow = inflow + flux * normal;
        }
        Ok(inflow)
    }
}
