//! A problem as one of its unknowns sees it.

use std::collections::HashSet;
use std::ops::Deref;
use std::sync::Arc;

use super::boundary::Boundary;
use super::definition::Problem;
use super::equation::{Equation, Terms};
use super::joint::Joint;
use super::link::LinkKind;
use super::point_source::PointSource;
use super::spot::Spot;
use super::unknown::{Over, Role, Unknown};
use crate::expr::{Expr, Var};
use crate::fem::{DirichletCondition, Domain, Layout, Seam, Space, Symmetry};
use crate::mesh::{Facet, FacetIndex, FacetPair};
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

    /// The interfaces of all the fields, each facet once.
    pub(crate) fn inner_pairs(&self) -> Vec<FacetPair> {
        let joints = self.unknowns.iter().flat_map(|unknown| &unknown.boundaries).filter_map(Boundary::joint);
        let pairs = joints.flat_map(|joint| &joint.pairs).copied();
        distinct(pairs.filter(|&pair| self.mesh.is_inner_pair(pair)))
    }

    /// Where any unknown may jump: on the interfaces, and between regions if any data differ by region.
    pub(crate) fn pairs_with_jumps(&self) -> Vec<FacetPair> {
        let mut pairs = self.inner_pairs();
        let is_by_region = |unknown: &Unknown| {
            unknown.equation.coefficients().chain([&unknown.initial]).any(|datum| datum.uses(Var::Zone))
        };
        if self.subproblems().any(|problem| problem.is_pointwise()) && self.unknowns.iter().any(is_by_region) {
            pairs.extend(self.pairs_between_zones());
        }
        distinct(pairs.into_iter())
    }

    pub(super) fn pairs_between_zones(&self) -> Vec<FacetPair> {
        let zones = self.mesh.zones().of_item;
        let mut pairs = Vec::new();
        for views in FacetIndex::new(&self.mesh).all() {
            if let [first, second] = views {
                let pair = FacetPair { first: first.facet(), second: second.facet(), is_twisted: false };
                if zones[pair.first.cell as usize] != zones[pair.second.cell as usize] {
                    pairs.push(pair);
                }
            }
        }
        pairs
    }

    /// With nothing but free jumps, wherever any unknown may have one.
    pub(crate) fn loose_layout(&self) -> Layout {
        let mut pairs = self.pairs_with_jumps();
        pairs.retain(|&pair| self.mesh.is_inner_pair(pair));
        let seam = Seam { entry: usize::MAX, pairs, partition: 1.0.into(), offset: 0.0.into(), is_tied: false };
        Layout { seams: if seam.pairs.is_empty() { Vec::new() } else { vec![seam] }, ..Layout::default() }
    }
}

/// The first of the pairs on each facet.
fn distinct(pairs: impl Iterator<Item = FacetPair>) -> Vec<FacetPair> {
    let mut seen = HashSet::new();
    pairs.filter(|pair| seen.insert(pair.first.min(pair.second))).collect()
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

    /// Whether it is one of several unknowns, and nothing ties its values at neighbouring places. It then jumps where
    /// its data do.
    fn is_pointwise(&self) -> bool {
        let has_slopes = |terms: &Terms| !terms.diffusion.is_zero() || !terms.velocity.is_zero();
        let mut all_terms = self.unknowns.iter().flat_map(|unknown| unknown.equation.all_terms());
        let is_differentiated = all_terms.any(|terms| terms.on == Some(self.unknown.link) && has_slopes(terms));
        let is_smooth = self.unknown.integral().is_some_and(|integral| integral.over != Over::Time);
        let has_conditions = self.boundaries.iter().any(|entry| entry.flux().is_none());
        let is_tied = self.equation.all_terms().any(has_slopes) || is_differentiated || has_conditions;
        self.unknowns.len() > 1 && !is_tied && !is_smooth && !self.unknown.is_number()
    }

    pub fn layout(&self) -> Layout {
        if self.is_pointwise() {
            return self.loose_layout();
        }
        let fixed = self.boundaries.iter().filter(|entry| entry.dirichlet().is_some());
        let seam = |(entry, joint): (usize, &Joint)| Seam {
            entry,
            pairs: joint.pairs.clone(),
            partition: joint.partition.expr().clone(),
            offset: joint.offset.expr().clone(),
            is_tied: joint.is_tied(),
        };
        Layout {
            fixed_facets: self.fixed_facets(),
            fixed_points: fixed.flat_map(|entry| Spot::locations(&entry.points)).collect(),
            seams: self.joints().map(seam).collect(),
            is_number: self.unknown.is_number(),
        }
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
        let has_inflow = |entry: &&Boundary| entry.flux().is_some_and(|data| !data.neumann.is_zero());
        let of_entries = self.boundaries.iter().filter(has_inflow).flat_map(|entry| &entry.points);
        let of_sources =
            self.point_sources.iter().filter(|source| !source.rate.is_zero()).flat_map(|source| &source.spots);
        let is_singular = |spot: &Spot| !self.mesh.is_line() || self.symmetry.weight(spot.point[0]) == 0.0;
        of_entries.chain(of_sources).copied().filter(|spot| self.unknown.is_field() && is_singular(spot)).collect()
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
            let is_known = matches!(source.role, Role::Field) && self.links[link].kind != LinkKind::Rate;
            let start = source.equation.guess.as_ref().unwrap_or(&source.initial).expr();
            let value = if is_known { start.substitute(&[(Var::T, 0.0.into())]) } else { f64::NAN.into() };
            replacements.push((Var::linked(link), value));
        }
        formula.substitute(&replacements)
    }
}
