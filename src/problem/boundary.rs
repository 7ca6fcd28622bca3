//! The `[boundary]` entries: which facets each names, and its condition.

use std::collections::HashMap;

use super::coefficient::{Coefficient, Rank, Reader};
use super::document::Node;
use super::equation::Equation;
use super::section::BOUNDARY;
use crate::error::{Error, Result};
use crate::expr::Var;
use crate::fem::Nodes;
use crate::mesh::{Facet, Group, between};

#[derive(Clone, Debug)]
pub(crate) struct Boundary {
    pub name: String,
    pub facets: Vec<Facet>,
    pub dirichlet: Option<Coefficient>,
    /// Without `dirichlet`, the inflow is neumann + transfer·(ambient − u).
    pub neumann: Coefficient,
    pub transfer: Coefficient,
    pub ambient: Coefficient,
    /// Whether `neumann` is to be derived from the exact solution.
    pub(super) is_manufactured: bool,
}

impl Boundary {
    pub fn flux_data(&self) -> [&Coefficient; 3] {
        [&self.neumann, &self.transfer, &self.ambient]
    }
}

pub(super) fn read(
    root: &Node,
    reader: &Reader,
    equation: &Equation,
    warnings: &mut Vec<String>,
) -> Result<Vec<Boundary>> {
    let (mut boundaries, mut rest) = (Vec::new(), None);
    for (name, entry) in root.get("boundary").map_or(Ok(&[][..]), Node::table)? {
        let facets = match (entry.with_keys(BOUNDARY)?.get("where"), name.as_str()) {
            (Some(condition), _) => facets_where(condition, reader)?,
            (None, "all") => {
                rest = Some(boundaries.len());
                Vec::new()
            }
            (None, _) => facets_named(name, entry, reader)?,
        };
        boundaries.push(condition(name, entry, facets, reader, equation)?);
    }
    let mut owners: HashMap<Facet, usize> = HashMap::new();
    for (index, entry) in boundaries.iter().enumerate() {
        let mut shared: Vec<usize> = entry.facets.iter().filter_map(|&facet| owners.insert(facet, index)).collect();
        shared.sort_unstable();
        shared.dedup();
        for earlier in shared.into_iter().map(|earlier| &boundaries[earlier]) {
            let outcome = match (&earlier.dirichlet, &entry.dirichlet) {
                (None, None) => "their inflows add up".to_owned(),
                (Some(_), None) => format!("the Dirichlet value of `{}` holds", earlier.name),
                _ => format!("the Dirichlet value of `{}` holds", entry.name),
            };
            warnings
                .push(format!("boundaries `{}` and `{}` overlap; where they do, {outcome}", earlier.name, entry.name));
        }
    }
    if let Some(index) = rest {
        boundaries[index].facets =
            reader.mesh.outer.iter().copied().filter(|facet| !owners.contains_key(facet)).collect();
        boundaries[index].facets.sort_unstable();
        let group = reader.mesh.boundaries.iter().find(|group| group.name == "all");
        if let Some(group) = group.filter(|group| group.members != boundaries[index].facets) {
            let number = group.number;
            warnings.push(format!(
                "[boundary.all] means the rest of the outline; the mesh's group `all` is [boundary.{number}]"
            ));
        }
    }
    Ok(boundaries)
}

fn facets_named(name: &str, entry: &Node, reader: &Reader) -> Result<Vec<Facet>> {
    let groups = &reader.mesh.boundaries;
    Group::find(groups, name).map(|index| groups[index].members.clone()).ok_or_else(|| {
        let is_region = Group::find(&reader.mesh.regions, name).is_some();
        let remark = if is_region { ", only a region of that name" } else { "" };
        let error = Error::input(format!("the mesh has no boundary group `{name}`{remark}")).at(&entry.key_place);
        if groups.is_empty() {
            return error.cure("it has none at all: use [boundary.all], or pick facets with where = \"x < 1e-9\"");
        }
        error.suggest(name, groups.iter().map(|group| group.name.as_str()).chain(["all"]))
    })
}

fn facets_where(condition: &Node, reader: &Reader) -> Result<Vec<Facet>> {
    let (formula, mut midpoints) = (reader.plain(condition, &[Var::X, Var::Y])?, Nodes::default());
    for &facet in &reader.mesh.outer {
        let [start, end] = reader.mesh.facet_points(facet);
        midpoints.push(between(start, end, 0.5), 0);
    }
    let values = midpoints.values(formula.expr(), 0.0);
    if let Some(at) = values.iter().position(|value| value.is_nan()) {
        return Err(Coefficient::blame([&formula], &midpoints.inputs(0.0).point(at)));
    }
    let facets: Vec<Facet> =
        reader.mesh.outer.iter().zip(values).filter(|pair| pair.1 != 0.0).map(|pair| *pair.0).collect();
    if facets.is_empty() {
        return Err(condition
            .fail(format!("`{}` holds at the midpoint of no outer facet", condition.key))
            .cure("leave room for rounding, as in x < 1e-9; `pide2d mesh` shows the mesh's extent"));
    }
    Ok(facets)
}

fn condition(name: &str, entry: &Node, facets: Vec<Facet>, reader: &Reader, equation: &Equation) -> Result<Boundary> {
    entry.exclude("dirichlet", "neumann")?;
    entry.exclude("dirichlet", "robin")?;
    if BOUNDARY[1..].iter().all(|key| entry.get(key).is_none()) {
        return Err(entry.fail(format!("[{}] has no condition", entry.key)).cure("add dirichlet, neumann or robin"));
    }
    let robin = entry.section("robin", &["coefficient", "ambient"])?;
    let flux_datum = |node: Option<&Node>| match node {
        Some(node) => reader.plain(node, &[Var::X, Var::Y, Var::T, Var::U]),
        None => Ok(Coefficient::constant(&entry.key, Rank::Scalar, 0.0)),
    };
    let exact = |node: &Node| Ok(Coefficient::of(node, equation.exact_for(node)?.entries.clone()));
    let dirichlet =
        |node: &Node| if node.is_word("exact") { exact(node) } else { reader.plain(node, &[Var::X, Var::Y, Var::T]) };
    let manufactured = entry.get("neumann").filter(|node| node.is_word("exact"));
    Ok(Boundary {
        name: name.to_owned(),
        facets,
        dirichlet: entry.get("dirichlet").map(dirichlet).transpose()?,
        neumann: manufactured.map_or_else(|| flux_datum(entry.get("neumann")), exact)?,
        transfer: flux_datum(robin.map(|robin| robin.require("coefficient", "5")).transpose()?)?,
        ambient: flux_datum(robin.and_then(|robin| robin.get("ambient")))?,
        is_manufactured: manufactured.is_some(),
    })
}
