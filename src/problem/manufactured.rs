//! Derives the source and the Neumann data for which `exact` solves the problem.

use super::exact_integrals::ExactIntegrals;
use super::{Coefficient, Problem, Terms};
use crate::error::Result;
use crate::expr::{Expr, Var, Vars};
use crate::memory::Kernel;
use crate::mesh::{Facet, Facets};

pub(super) fn derive(problem: &mut Problem) -> Result<()> {
    let wants_flux = problem.boundaries.iter().any(|entry| entry.is_manufactured);
    let Some(exact) = problem.equation.exact.clone().filter(|_| wants_flux || problem.equation.is_manufactured) else {
        return Ok(());
    };
    let derivation = Derivation { problem, integrals: ExactIntegrals::new(problem), exact: exact.expr() };
    let locate = |error: crate::error::Error| error.at(&exact.place);
    let has_regions =
        exact.uses(Var::Zone) || problem.equation.coefficients().any(|coefficient| coefficient.uses(Var::Zone));
    let has_interfaces = problem.equation.is_manufactured && has_regions;
    let source = problem.equation.is_manufactured.then(|| derivation.source()).transpose().map_err(locate)?;
    let flux = if wants_flux || has_interfaces { derivation.normal_flux().map_err(locate)? } else { Expr::default() };

    let all_terms =
        std::iter::once(&problem.equation.terms).chain(problem.equation.memory.iter().map(|term| &term.terms));
    if problem.equation.is_manufactured
        && all_terms.flat_map(|terms| derivation.flux(terms)).any(|part| part.jumps_with(Vars::of(&[Var::X, Var::Y])))
    {
        problem.warnings.push("the exact flux has a switch in x or y; if it jumps there, the manufactured source lacks that jump and the error will not converge. Use regions, whose jumps it includes".into());
    }
    for entry in problem.boundaries.iter_mut().filter(|entry| entry.is_manufactured) {
        // With a Robin term beside it, `neumann` is what that term leaves of the flux.
        let robin = entry.transfer.expr() * (entry.ambient.expr() - exact.expr());
        entry.neumann.entries = vec![&flux - robin.substitute(&[(Var::U, exact.expr().clone())])];
    }
    if has_interfaces && flux.uses(Var::Zone) {
        problem.interfaces = Some((interface_facets(problem), Coefficient { entries: vec![flux], ..exact }));
    }
    problem.equation.terms.source.entries =
        source.map_or_else(|| problem.equation.terms.source.entries.clone(), |source| vec![source]);
    Ok(())
}

/// Both sides of each facet between two zones, where the exact flux may jump.
fn interface_facets(problem: &Problem) -> Vec<Facet> {
    let (facets, zones) = (Facets::new(&problem.mesh), problem.mesh.zones().of_cell);
    let zone = |facet: Facet| zones[facet.cell as usize];
    let between_zones =
        facets.shared().filter(|views| views.len() == 2 && zone(views[0].facet()) != zone(views[1].facet()));
    between_zones.flatten().map(|view| view.facet()).collect()
}

struct Derivation<'a> {
    problem: &'a Problem,
    integrals: ExactIntegrals<'a>,
    exact: &'a Expr,
}

impl Derivation<'_> {
    fn at_exact(&self, formula: &Expr) -> Expr {
        formula.substitute(&[(Var::U, self.exact.clone())])
    }

    fn gradient(&self) -> [Expr; 2] {
        [Var::X, Var::Y].map(|axis| self.exact.derivative(axis))
    }

    fn flux(&self, terms: &Terms) -> [Expr; 2] {
        terms.flux(&self.gradient()).map(|component| self.at_exact(&component))
    }

    /// The parts of c·rate − ∇·(A∇u) + b·∇u + r u − f. They stay apart, since their sum may be mere rounding.
    fn parts(&self, terms: &Terms, rate: &Expr) -> [Expr; 8] {
        let ([flux_x, flux_y], [slope_x, slope_y]) = (self.flux(terms), self.gradient());
        [
            self.at_exact(terms.capacity.expr()) * rate,
            -flux_x.derivative(Var::X),
            -flux_y.derivative(Var::Y),
            if self.problem.axisymmetric { -flux_x / Var::X } else { Expr::default() },
            self.at_exact(&terms.velocity.entries[0]) * slope_x,
            self.at_exact(&terms.velocity.entries[1]) * slope_y,
            self.at_exact(terms.reaction.expr()) * self.exact,
            -self.at_exact(terms.source.expr()),
        ]
    }

    fn source(&self) -> Result<Expr> {
        let (equation, rate) = (&self.problem.equation, self.exact.derivative(Var::T));
        let caputo =
            equation.fractional_order.map(|order| self.integrals.over_time(&Kernel::caputo_formula(order), &rate));
        let mut parts = self.parts(&equation.terms, caputo.transpose()?.as_ref().unwrap_or(&rate)).to_vec();
        for term in &equation.memory {
            for part in self.parts(&term.terms, &rate) {
                parts.push(self.integrals.over_time(term.kernel.expr(), &part)?);
            }
        }
        for term in &equation.integrals {
            parts.push(self.integrals.over_space(term.kernel.expr(), self.exact, term.volterra)?);
        }
        Ok(Expr::sum(&parts))
    }

    /// (A∇u + memory flux)·n.
    fn normal_flux(&self) -> Result<Expr> {
        let equation = &self.problem.equation;
        let mut flux = self.flux(&equation.terms);
        for term in &equation.memory {
            for (total, part) in flux.iter_mut().zip(self.flux(&term.terms)) {
                *total = &*total + self.integrals.over_time(term.kernel.expr(), &part)?;
            }
        }
        Ok(&flux[0] * Var::NormalX + &flux[1] * Var::NormalY)
    }
}
