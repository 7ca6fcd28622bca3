//! What a problem solves for: its fields and its named integrals, each with an equation of the same form.

use super::boundary::{Boundary, FluxData};
use super::coefficient::Coefficient;
use super::equation::{Equation, Terms};
use super::point_source::PointSource;
use crate::expr::{Expr, Var};
use crate::mesh::Facet;

#[derive(Clone, Debug)]
pub(crate) struct Unknown {
    /// `u` for `[equation]`.
    pub name: String,
    pub role: Role,
    /// The number by which the other equations read it.
    pub link: usize,
    pub equation: Equation,
    /// In the order of the file, and then the interfaces.
    pub boundaries: Vec<Boundary>,
    pub point_sources: Vec<PointSource>,
    pub facet_source: Option<FacetSource>,
    /// At t = 0, and before.
    pub initial: Coefficient,
    pub past: Coefficient,
    /// Whether `initial` was written, or comes from `exact`.
    pub has_initial: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Role {
    /// u, or a `[field.NAME]`.
    Field,
    Integral(Box<NamedIntegral>),
    /// The projection of what a kernel in space acts on.
    Integrand,
}

/// An entry of `[integrals]`, as it was written. `integrals.rs` makes an equation of it.
#[derive(Clone, Debug)]
pub(crate) struct NamedIntegral {
    /// It is 0 outside the region that it runs over.
    pub of: Coefficient,
    pub over: Over,
    pub kernel: Option<Coefficient>,
    /// Whether it is the same at all places.
    pub is_number: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Over {
    Mesh,
    /// Each with its name.
    Region(String),
    Boundary(String),
    Time,
}

/// What a manufactured solution needs where its flux jumps between regions.
#[derive(Clone, Debug)]
pub(crate) struct FacetSource {
    /// Both sides of each facet between two zones, or of a joint.
    pub facets: Vec<Facet>,
    /// Into the cell on that side.
    pub inflow: Coefficient,
}

impl Unknown {
    pub fn is_field(&self) -> bool {
        matches!(self.role, Role::Field)
    }

    pub fn integral(&self) -> Option<&NamedIntegral> {
        if let Role::Integral(integral) = &self.role { Some(integral) } else { None }
    }

    pub fn is_number(&self) -> bool {
        self.integral().is_some_and(|integral| integral.is_number)
    }

    /// Whether it is a plain integral over the mesh, a region or a boundary.
    pub fn is_total(&self) -> bool {
        self.integral().is_some_and(|integral| integral.is_number && integral.over != Over::Time)
    }

    /// The Neumann and Robin data of all its boundary entries.
    fn flux_coefficients(&self) -> impl Iterator<Item = &Coefficient> {
        self.boundaries.iter().filter_map(Boundary::flux).flat_map(FluxData::all)
    }

    /// All that may use u or a link, but for the Dirichlet values.
    pub fn coefficients(&self) -> impl Iterator<Item = &Coefficient> {
        let rates = self.point_sources.iter().map(|source| &source.rate);
        self.equation.coefficients().chain(self.flux_coefficients()).chain(rates)
    }

    /// Whether its equation depends on what a link is on the boundary: by its conditions, or by a derivative in space.
    pub fn reads_on_boundary(&self, link: usize) -> bool {
        let var = Var::linked(link);
        let differentiates_it = |terms: &Terms| terms.on == Some(link) && terms.has_derivative_in_space();
        self.equation.couplings.iter().any(differentiates_it)
            || self.flux_coefficients().any(|datum| datum.uses(var))
            || self.linked_values().any(|(_, value)| value.uses(var))
    }

    /// Whether each of its terms is linear in the solution as a whole.
    pub(super) fn is_linear(&self) -> bool {
        let is_affine = |formula: &Expr| formula.as_affine().is_some();
        for terms in self.equation.all_terms() {
            let factors = [&terms.capacity, &terms.diffusion, &terms.velocity, &terms.reaction];
            if factors.into_iter().any(Coefficient::is_nonlinear) || !is_affine(terms.source.expr()) {
                return false;
            }
        }
        self.boundaries.iter().filter_map(Boundary::flux).all(|data| is_affine(&data.outflow()))
            && self.point_sources.iter().all(|source| is_affine(source.rate.expr()))
            && self.linked_values().all(|(_, value)| is_affine(value.expr()))
    }

    /// The Dirichlet values that use a link, each with the number of its entry.
    pub fn linked_values(&self) -> impl Iterator<Item = (usize, &Coefficient)> {
        let values = self.boundaries.iter().enumerate().filter_map(|(index, entry)| Some((index, entry.dirichlet()?)));
        values.filter(|(_, value)| value.is_linked())
    }
}
