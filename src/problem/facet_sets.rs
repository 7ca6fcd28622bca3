//! The facets or the points that a name or a `where` stands for.

use super::coefficient::Coefficient;
use super::coefficient_reader::CoefficientReader;
use super::node::Node;
use super::spot::Spot;
use crate::error::{Advice, Error, Place, Result};
use crate::expr::Var;
use crate::fem::Sites;
use crate::format::coordinates;
use crate::mesh::{Facet, Group, Locator, Mesh, between};

/// The group of this name or number, which stands at this `place`.
pub(super) fn facets_named(name: &str, place: &Place, mesh: &Mesh) -> Result<Vec<Facet>> {
    let groups = &mesh.boundaries;
    if let Some(index) = Group::find(groups, name) {
        return Ok(groups[index].members.clone());
    }
    let remark = if Group::find(&mesh.regions, name).is_some() {
        ", only a region of that name"
    } else if Group::find(&mesh.point_groups, name).is_some() {
        ", only a Physical Point of that name"
    } else {
        ""
    };
    let error = Error::input(format!("the mesh has no boundary group `{name}`{remark}")).at(place);
    if groups.is_empty() && mesh.point_groups.is_empty() {
        return Err(error.cure("it has none at all: use [boundary.all], or pick facets with where = \"x < 1e-9\""));
    }
    let mut valid: Vec<&str> = groups.iter().map(|group| group.name.as_str()).collect();
    valid.extend(mesh.point_groups.iter().map(|group| group.name.as_str()));
    valid.push("all");
    Err(error.suggest(name, valid))
}

/// The outer facets at whose midpoints the `test` holds.
pub(super) fn facets_where(test: &Node, reader: &CoefficientReader) -> Result<Vec<Facet>> {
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

/// The Physical Point of this entry's name, unless the mesh has none, or has a group of facets by that name.
pub(super) fn points_named(name: &str, section: &Node, mesh: &Mesh) -> Result<Option<Vec<Spot>>> {
    if Group::find(&mesh.boundaries, name).is_some() {
        return Ok(None);
    }
    let Some(index) = Group::find(&mesh.point_groups, name) else { return Ok(None) };
    let locator = Locator::new(mesh);
    let mut spots = Vec::new();
    for &point in &mesh.point_groups[index].members {
        let what = format!("the point of `{name}` at {}", coordinates(&point));
        let spot = Spot::find(point, &locator, &what, section)?;
        if section.has("dirichlet") && mesh.corner_at(spot.location).is_none() {
            let cure = "embed it in Gmsh, as in Point{5} In Surface{1}; and mesh again";
            return Err(section.fail(format!("{what} is no vertex of a triangle, so it can hold no value")).cure(cure));
        }
        spots.push(spot);
    }
    Ok(Some(spots))
}
