//! A problem as one of its unknowns sees it.

use std::ops::Deref;
use std::sync::Arc;

use super::boundary::Boundary;
use super::definition::Problem;
use super::equation::{Equation, Terms};
use super::joint::Joint;
use super::link::LinkKind;
use super::point_source::PointSource;
use super::spot::Spot;
use super::unknown::Unknown;
use crate::expr::{Expr, Var};
use crate::fem::{DirichletCondition, Domain, Space, Symmetry};
use crate::mesh::Facet;
use crate::warning::Warning;

/// In its formulas, that unknown is `Var::U`. The mesh and the settings are those of the whole, to which it
/// dereferences.
#[derive(Clone, Copy)]
pub(crate) struct Subproblem<'a> {
    pub whole: &'a Problem,
    /// Among the unknowns.
    pub index: usize,
    pub unknown: &'a Unknown,
    /// These three are the unknown's.
    pub equation: &'a Equation,
    pub boundaries: &'a [Boundary],
    pub point_sources: &'a [PointSource],
}

impl Deref for Subproblem<'_> {
    type Target = Problem;

    fn deref(&self) -> &Problem {
        self.whole
    }
}

impl Problem {
    pub(crate) fn subproblem(&self, index: usize) -> Subproblem<'_> {
        let unknown = &self.unknowns[index];
        let Unknown { equation, boundaries, point_sources, .. } = unknown;
        Subproblem { whole: self, index, unknown, equation, boundaries, point_sources }
    }

    pub(crate) fn subproblems(&self) -> impl Iterator<Item = Subproblem<'_>> {
        (0..self.unknowns.len()).map(|index| self.subproblem(index))
    }

    /// Those of u or of the `[field.NAME]` sections, which come before the integrals.
    pub(crate) fn fields(&self) -> impl Iterator<Item = Subproblem<'_>> {
        self.subproblems().filter(|problem| problem.unknown.is_field())
    }

    pub(crate) fn first_field(&self) -> Subproblem<'_> {
        self.subproblem(0)
    }

    /// The named integrals that are numbers.
    pub(crate) fn numbers(&self) -> impl Iterator<Item = Subproblem<'_>> {
        self.subproblems().filter(|problem| problem.unknown.is_number())
    }

    /// And those that are fields.
    pub(crate) fn integral_fields(&self) -> impl Iterator<Item = &Unknown> {
        self.unknowns.iter().filter(|unknown| unknown.integral().is_some() && !unknown.is_number())
    }
}

impl<'a> Subproblem<'a> {
    /// The warning, with the name of this unknown unless it is the only one that the user sees.
    pub fn own(&self, warning: Warning) -> Warning {
        if self.unknown.is_field() && !self.has_named_fields {
            return warning;
        }
        Warning::Of { name: self.unknown.name.clone(), warning: Box::new(warning) }
    }

    /// The name of a column or an array of this field.
    pub fn label(&self, of: &str) -> String {
        if self.has_named_fields { format!("{}_{of}", self.unknown.name) } else { of.to_owned() }
    }

    /// Those that have a Dirichlet value.
    pub fn fixed_facets(&self) -> Vec<Facet> {
        let fixed = self.boundaries.iter().filter(|entry| entry.dirichlet().is_some());
        fixed.flat_map(|entry| &entry.facets).copied().collect()
    }

    /// Each with the number of its entry.
    pub fn joints(&self) -> impl Iterator<Item = (usize, &'a Joint)> + use<'a> {
        self.boundaries.iter().enumerate().filter_map(|(index, entry)| Some((index, entry.joint()?)))
    }

    /// Whether its own equation has a derivative in space, or another equation takes one of it.
    pub(super) fn meets_derivative_in_space(&self) -> bool {
        if self.equation.all_terms().any(Terms::has_derivative_in_space) {
            return true;
        }
        let mut all_terms = self.unknowns.iter().flat_map(|unknown| unknown.equation.all_terms());
        all_terms.any(|terms| terms.on == Some(self.unknown.link) && terms.has_derivative_in_space())
    }

    pub fn dirichlet_conditions(&self) -> Vec<DirichletCondition<'a>> {
        let mut conditions = Vec::new();
        for (entry, boundary) in self.boundaries.iter().enumerate() {
            if let Some(value) = boundary.dirichlet() {
                let points = Spot::locations(&boundary.points);
                conditions.push(DirichletCondition { entry, facets: &boundary.facets, points, value: value.expr() });
            }
        }
        conditions
    }

    /// The points at which something is given to enter a field, and it has no bound: all among triangles, and on a line
    /// the centre of a cylinder or a ball.
    pub fn singular_sources(&self) -> Vec<Spot> {
        if !self.unknown.is_field() {
            return Vec::new();
        }
        let mut spots: Vec<Spot> = Vec::new();
        for entry in self.boundaries {
            if entry.flux().is_some_and(|data| !data.neumann.is_zero()) {
                spots.extend(&entry.points);
            }
        }
        for source in self.point_sources {
            if !source.rate.is_zero() {
                spots.extend(&source.spots);
            }
        }
        if self.mesh.is_line() {
            spots.retain(|spot| self.symmetry.weight(spot.point[0]) == 0.0);
        }
        spots
    }

    /// Whether u goes like 1/r at one of those, and not only like ln r: at the centre of a ball, or on the axis of a
    /// body of revolution.
    pub fn has_source_in_space(&self) -> bool {
        let is_cylinder = self.mesh.is_line() && self.symmetry == Symmetry::Axial;
        !is_cylinder && self.singular_sources().iter().any(|spot| self.symmetry.weight(spot.point[0]) == 0.0)
    }

    /// For an integral over space: the cells, facets or points that it runs over, with a rule this much finer.
    pub fn domain_of_integral(&self, space: &Arc<Space>, extra: usize) -> Domain {
        match self.boundaries.first() {
            Some(entry) => entry.domain(space),
            None => Domain::cells(space, extra),
        }
    }

    /// The formula with this `u`, and with each other field as it starts. It has no value if it uses an integral.
    pub fn at_start(&self, formula: &Expr, u: Expr) -> Expr {
        let mut replacements = vec![(Var::U, u)];
        for link in formula.vars().links() {
            let source = &self.unknowns[self.links[link].source];
            let is_known = source.is_field() && self.links[link].kind != LinkKind::Rate;
            let start = source.equation.guess.as_ref().unwrap_or(&source.initial).expr();
            let value = if is_known { start.substitute(&[(Var::T, 0.0.into())]) } else { f64::NAN.into() };
            replacements.push((Var::linked(link), value));
        }
        formula.substitute(&replacements)
    }
}
