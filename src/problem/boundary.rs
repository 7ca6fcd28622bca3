//! The `[boundary]` entries: which facets each names, and its condition.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::coefficient::{Coefficient, CoefficientReader, Rank};
use super::equation::Equation;
use super::keys::BOUNDARY;
use super::node::Node;
use crate::error::{Advice, Error, Result};
use crate::expr::{Expr, Var};
use crate::fem::Sites;
use crate::mesh::{Facet, Group, Mesh, between};
use crate::warning::{Warning, Warnings};

/// One entry.
#[derive(Clone, Debug)]
pub(crate) struct Boundary {
    pub name: String,
    pub facets: Vec<Facet>,
    pub condition: Condition,
}

#[derive(Clone, Debug)]
pub(crate) enum Condition {
    /// The value of u.
    Dirichlet(Coefficient),
    Flux(Box<FluxData>),
}

/// Neumann and Robin data: the inflow is neumann + transfer·(ambient − u).
#[derive(Clone, Debug)]
pub(crate) struct FluxData {
    pub neumann: Coefficient,
    pub transfer: Coefficient,
    pub ambient: Coefficient,
    /// Whether `neumann` is to be derived from the exact solution.
    pub(super) is_manufactured: bool,
}

impl Boundary {
    pub fn dirichlet(&self) -> Option<&Coefficient> {
        match &self.condition {
            Condition::Dirichlet(value) => Some(value),
            Condition::Flux(_) => None,
        }
    }

    pub fn flux(&self) -> Option<&FluxData> {
        match &self.condition {
            Condition::Dirichlet(_) => None,
            Condition::Flux(data) => Some(data),
        }
    }
}

impl FluxData {
    pub fn all(&self) -> [&Coefficient; 3] {
        [&self.neumann, &self.transfer, &self.ambient]
    }

    /// transfer·(u − ambient) − neumann.
    pub fn outflow(&self) -> Expr {
        self.transfer.expr() * (Expr::from(Var::U) - self.ambient.expr()) - self.neumann.expr()
    }
}

pub(super) fn read(
    root: &Node,
    reader: &CoefficientReader,
    equation: &Equation,
    warnings: &mut Warnings,
) -> Result<Vec<Boundary>> {
    let mut boundaries = Vec::new();
    // `all` takes what the others leave, and so must wait for them.
    let mut index_of_all = None;
    for (name, section) in root.named_entries("boundary")? {
        let facets = if let Some(test) = section.with_keys(BOUNDARY)?.get("where") {
            facets_where(test, reader)?
        } else if name == "all" {
            index_of_all = Some(boundaries.len());
            Vec::new()
        } else {
            facets_named(name, section, reader.mesh)?
        };
        boundaries.push(Boundary { name: name.clone(), facets, condition: condition(section, reader, equation)? });
    }
    warn_of_overlaps(&boundaries, warnings);
    if let Some(index) = index_of_all {
        let rest = rest_of_outline(reader.mesh, &boundaries);
        if let Some(group) = reader.mesh.boundaries.iter().find(|group| group.name == "all")
            && group.members != rest
        {
            warnings.push(Warning::GroupNamedAll { number: group.number });
        }
        boundaries[index].facets = rest;
    }
    Ok(boundaries)
}

fn warn_of_overlaps(boundaries: &[Boundary], warnings: &mut Warnings) {
    let mut latest_owners: HashMap<Facet, usize> = HashMap::new();
    for (index, later) in boundaries.iter().enumerate() {
        let mut overlapped = BTreeSet::new();
        for &facet in &later.facets {
            if let Some(owner) = latest_owners.insert(facet, index) {
                overlapped.insert(owner);
            }
        }
        for earlier in overlapped.into_iter().map(|owner| &boundaries[owner]) {
            let holding = [later, earlier].into_iter().find(|entry| entry.dirichlet().is_some());
            warnings.push(Warning::BoundariesOverlap {
                earlier: earlier.name.clone(),
                later: later.name.clone(),
                holding: holding.map(|entry| entry.name.clone()),
            });
        }
    }
}

/// The outer facets that no entry has, rising.
fn rest_of_outline(mesh: &Mesh, boundaries: &[Boundary]) -> Vec<Facet> {
    let taken: HashSet<&Facet> = boundaries.iter().flat_map(|entry| &entry.facets).collect();
    let mut rest: Vec<Facet> = mesh.outer.iter().copied().filter(|facet| !taken.contains(facet)).collect();
    rest.sort_unstable();
    rest
}

fn facets_named(name: &str, section: &Node, mesh: &Mesh) -> Result<Vec<Facet>> {
    let groups = &mesh.boundaries;
    if let Some(index) = Group::find(groups, name) {
        return Ok(groups[index].members.clone());
    }
    let remark = if Group::find(&mesh.regions, name).is_some() { ", only a region of that name" } else { "" };
    let error = Error::input(format!("the mesh has no boundary group `{name}`{remark}")).at(&section.key_place);
    if groups.is_empty() {
        return Err(error.cure("it has none at all: use [boundary.all], or pick facets with where = \"x < 1e-9\""));
    }
    Err(error.suggest(name, groups.iter().map(|group| group.name.as_str()).chain(["all"])))
}

/// The outer facets at whose midpoints the `test` holds.
fn facets_where(test: &Node, reader: &CoefficientReader) -> Result<Vec<Facet>> {
    let formula = reader.plain(test, &[Var::X, Var::Y])?;
    let mut midpoints = Sites::default();
    for &facet in &reader.mesh.outer {
        let [start, end] = reader.mesh.facet_points(facet);
        midpoints.push(between(start, end, 0.5), 0);
    }
    let mut facets = Vec::new();
    for (index, value) in midpoints.values(formula.expr(), 0.0).into_iter().enumerate() {
        if value.is_nan() {
            return Err(Coefficient::blame([&formula], &midpoints.inputs(0.0).point(index)));
        }
        if value != 0.0 {
            facets.push(reader.mesh.outer[index]);
        }
    }
    if facets.is_empty() {
        let cause = format!("`{}` holds at the midpoint of no outer facet", test.key);
        return Err(test.fail(cause).cure(Advice::AllowForRounding));
    }
    Ok(facets)
}

fn condition(section: &Node, reader: &CoefficientReader, equation: &Equation) -> Result<Condition> {
    section.exclude("dirichlet", "neumann")?;
    section.exclude("dirichlet", "robin")?;
    if let Some(node) = section.get("dirichlet") {
        let value = if node.is_word("exact") {
            equation.exact_as(node)?
        } else {
            reader.plain(node, &[Var::X, Var::Y, Var::T])?
        };
        return Ok(Condition::Dirichlet(value));
    }
    if !section.has("neumann") && !section.has("robin") {
        return Err(section
            .fail(format!("[{}] has no condition", section.key))
            .cure("add dirichlet, neumann or robin"));
    }

    let robin = section.section("robin", &["coefficient", "ambient"])?;
    let datum = |node: &Node| reader.plain(node, &[Var::X, Var::Y, Var::T, Var::U]);
    let zero = || Coefficient::constant(&section.key, Rank::Scalar, 0.0);
    let mut data = FluxData { neumann: zero(), transfer: zero(), ambient: zero(), is_manufactured: false };
    if let Some(node) = section.get("neumann") {
        data.is_manufactured = node.is_word("exact");
        data.neumann = if data.is_manufactured { equation.exact_as(node)? } else { datum(node)? };
    }
    if let Some(robin) = robin {
        data.transfer = datum(robin.require("coefficient", "5")?)?;
        data.ambient = robin.read_or("ambient", zero(), datum)?;
    }
    Ok(Condition::Flux(Box::new(data)))
}
