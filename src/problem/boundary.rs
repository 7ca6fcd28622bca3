//! The `[boundary]` entries: which facets each names, and its condition.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use super::coefficient::{Coefficient, Rank};
use super::coefficient_reader::CoefficientReader;
use super::equation::Equation;
use super::facet_sets::{facets_named, facets_where, points_named};
use super::joint::Joint;
use super::keys::BOUNDARY;
use super::names::OTHERS;
use super::node::Node;
use super::periodic;
use super::spot::Spot;
use crate::error::Result;
use crate::expr::{Expr, Var};
use crate::fem::{Domain, Space, Symmetry};
use crate::mesh::{Facet, Mesh};
use crate::warning::{Warning, Warnings};

/// A ball has no hole if its mesh begins within this share of a cell from the centre.
const CENTRE_ROUNDING: f64 = 1e-9;

/// One entry, or an interface: each has an outflow.
#[derive(Clone, Debug)]
pub(crate) struct Boundary {
    pub name: String,
    /// Of a joint, the first sides.
    pub facets: Vec<Facet>,
    /// Of a Physical Point among triangles, which has no facets.
    pub points: Vec<Spot>,
    pub condition: Condition,
}

#[derive(Clone, Debug)]
pub(crate) enum Condition {
    /// The value of u.
    Dirichlet(Coefficient),
    Flux(Box<FluxData>),
    Joint(Box<Joint>),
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
    pub(super) fn of_joint(name: &str, joint: Joint) -> Self {
        let facets = joint.pairs.iter().map(|pair| pair.first).collect();
        Self { name: name.to_owned(), facets, points: Vec::new(), condition: Condition::Joint(Box::new(joint)) }
    }

    pub fn dirichlet(&self) -> Option<&Coefficient> {
        if let Condition::Dirichlet(value) = &self.condition { Some(value) } else { None }
    }

    pub fn flux(&self) -> Option<&FluxData> {
        if let Condition::Flux(data) = &self.condition { Some(data) } else { None }
    }

    pub fn joint(&self) -> Option<&Joint> {
        if let Condition::Joint(joint) = &self.condition { Some(joint) } else { None }
    }

    pub fn is_periodic(&self) -> bool {
        self.joint().is_some_and(Joint::is_periodic)
    }

    pub fn coefficients(&self) -> Vec<&Coefficient> {
        match &self.condition {
            Condition::Dirichlet(value) => vec![value],
            Condition::Flux(data) => data.all().to_vec(),
            Condition::Joint(joint) => joint.coefficients().collect(),
        }
    }

    /// Its facets, or its points.
    pub fn domain(&self, space: &Arc<Space>) -> Domain {
        if self.points.is_empty() {
            return Domain::facets(space, &self.facets);
        }
        Domain::points(space, &Spot::locations(&self.points))
    }

    /// Its facets, with both sides of a joint.
    pub fn covered(&self) -> impl Iterator<Item = Facet> {
        let second_sides = self.joint().into_iter().flat_map(|joint| &joint.pairs).map(|pair| pair.second);
        self.facets.iter().copied().chain(second_sides)
    }
}

impl FluxData {
    pub(super) fn of_inflow(neumann: Coefficient) -> Self {
        let zero = Coefficient::constant(&neumann.key, Rank::Scalar, 0.0);
        Self { neumann, transfer: zero.clone(), ambient: zero, is_manufactured: false }
    }

    pub fn all(&self) -> [&Coefficient; 3] {
        [&self.neumann, &self.transfer, &self.ambient]
    }

    /// transfer·(u − ambient) − neumann.
    pub fn outflow(&self) -> Expr {
        self.transfer.expr() * (Expr::from(Var::U) - self.ambient.expr()) - self.neumann.expr()
    }
}

pub(super) fn read(
    parts: &Node,
    reader: &CoefficientReader,
    equation: &Equation,
    symmetry: Symmetry,
    warnings: &mut Warnings,
) -> Result<Vec<Boundary>> {
    let mut boundaries = Vec::new();
    // `all` takes what the others leave, and so must wait for them.
    let mut index_of_all = None;
    for (name, section) in parts.named_entries("boundary")? {
        if section.with_keys(BOUNDARY)?.has("periodic") {
            boundaries.push(Boundary::of_joint(name, periodic::read(parts, name, section, reader)?));
            continue;
        }
        if periodic::only_names_a_side(parts, name, section) {
            continue;
        }
        let mut facets = Vec::new();
        let mut points = Vec::new();
        if let Some(test) = section.get("where") {
            facets = facets_where(test, reader)?;
        } else if name == "all" {
            index_of_all = Some(boundaries.len());
        } else if let Some(spots) = points_named(name, section, reader.mesh)? {
            points = spots;
        } else {
            facets = facets_named(name, &section.key_place, reader.mesh)?;
        }
        let condition = condition(section, reader, equation)?;
        if !points.is_empty()
            && let Some(node) = section.get("neumann")
            && node.is_word("exact")
        {
            return Err(node.fail("a point has no normal, and so no exact flux").cure("give the inflow as a formula"));
        }
        boundaries.push(Boundary { name: name.clone(), facets, points, condition });
    }
    refuse_conditions_on_joints(parts, &boundaries)?;
    warn_of_overlaps(&boundaries, warnings);
    let centre = centre_of_ball(reader.mesh, symmetry);
    if let Some(centre) = centre {
        warn_of_conditions_at_centre(&boundaries, centre, warnings);
    }
    if let Some(index) = index_of_all {
        let mut rest = rest_of_outline(reader.mesh, &boundaries);
        rest.retain(|&facet| Some(facet) != centre);
        if let Some(group) = reader.mesh.boundaries.iter().find(|group| group.name == "all")
            && group.members != rest
        {
            warnings.push(Warning::GroupNamedAll { number: group.number });
        }
        boundaries[index].facets = rest;
    }
    Ok(boundaries)
}

/// A facet that is joined to another can have nothing else.
pub(super) fn refuse_conditions_on_joints(parts: &Node, boundaries: &[Boundary]) -> Result<()> {
    for joined in boundaries {
        let Some(joint) = joined.joint() else { continue };
        let taken: HashSet<Facet> = joined.covered().collect();
        let overlaps =
            |other: &&Boundary| other.name != joined.name && other.covered().any(|facet| taken.contains(&facet));
        let Some(other) = boundaries.iter().find(overlaps) else { continue };
        let section = ["boundary", "interface"].into_iter().find_map(|top| parts.get(top)?.get(&other.name));
        let (what, cure) = if joint.is_periodic() {
            ("a side of the periodic entry", "one entry serves both sides: remove the other")
        } else {
            ("the interface", "keep one of them; a facet of an interface takes no other condition")
        };
        let cause = format!("`{}` lies on {what} `{}`", other.name, joined.name);
        return Err(section.unwrap_or(parts).fail(cause).cure(cure));
    }
    Ok(())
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

fn warn_of_conditions_at_centre(boundaries: &[Boundary], centre: Facet, warnings: &mut Warnings) {
    for entry in boundaries {
        if !entry.covered().any(|facet| facet == centre) {
            continue;
        }
        let is_symmetry_itself = entry.flux().is_some_and(|data| data.outflow().is_zero());
        if !is_symmetry_itself {
            warnings.push(Warning::ConditionAtCentre { name: entry.name.clone() });
        }
    }
}

/// The end of a spherical mesh that is no boundary of the ball.
pub(super) fn centre_of_ball(mesh: &Mesh, symmetry: Symmetry) -> Option<Facet> {
    let is_solid = symmetry == Symmetry::Spherical && mesh.points[0][0] <= CENTRE_ROUNDING * mesh.cell_measure(0);
    if is_solid { Some(Facet { cell: 0, side: 0 }) } else { None }
}

/// The outer facets that no entry has, rising.
fn rest_of_outline(mesh: &Mesh, boundaries: &[Boundary]) -> Vec<Facet> {
    let taken: HashSet<Facet> = boundaries.iter().flat_map(Boundary::covered).collect();
    let mut rest: Vec<Facet> = mesh.outer.iter().copied().filter(|facet| !taken.contains(facet)).collect();
    rest.sort_unstable();
    rest
}

fn condition(section: &Node, reader: &CoefficientReader, equation: &Equation) -> Result<Condition> {
    if let Some(node) = section.get("jump") {
        let cure = "add periodic = \"left\", or the name of the other side; between regions, use [interface.NAME]";
        return Err(node.fail("`jump` belongs to a periodic boundary").cure(cure));
    }
    section.exclude("dirichlet", "neumann")?;
    section.exclude("dirichlet", "robin")?;
    if let Some(node) = section.get("dirichlet") {
        let value = if node.is_word("exact") {
            equation.exact_as(node)?
        } else {
            reader.plain(node, &[Var::X, Var::Y, Var::T, OTHERS])?
        };
        return Ok(Condition::Dirichlet(value));
    }
    if !section.has("neumann") && !section.has("robin") {
        let cause = format!("[{}] has no condition", section.key);
        return Err(section.fail(cause).cure("add dirichlet, neumann, robin or periodic"));
    }

    let robin = section.section("robin", &["coefficient", "ambient"])?;
    let datum = |node: &Node| reader.plain(node, &[Var::X, Var::Y, Var::T, Var::U]);
    let zero = || Coefficient::constant(&section.key, Rank::Scalar, 0.0);
    let mut data = FluxData::of_inflow(zero());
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
