//! The `[[point_source]]` entries.

use super::coefficient::Coefficient;
use super::coefficient_reader::CoefficientReader;
use super::keys::POINT_SOURCE;
use super::names::OTHERS;
use super::node::{Node, Value};
use super::spot::{Spot, read_point};
use crate::error::Result;
use crate::expr::Var;
use crate::format::coordinates;
use crate::mesh::{Group, Locator, Mesh, Point};

#[derive(Clone, Debug)]
pub(crate) struct PointSource {
    /// `at`, as it was written.
    pub place: String,
    pub spots: Vec<Spot>,
    /// What enters at each of them in unit time, into the whole body that the mesh stands for.
    pub rate: Coefficient,
}

pub(super) fn read(parts: &Node, reader: &CoefficientReader) -> Result<Vec<PointSource>> {
    let sections = parts.repeated("point_source", POINT_SOURCE)?;
    if sections.is_empty() {
        return Ok(Vec::new());
    }
    let mesh = reader.mesh;
    let locator = Locator::new(mesh);
    let mut sources = Vec::new();
    for section in sections {
        let at = section.require("at", if mesh.is_line() { "0.5" } else { "[0.5, 0.5]" })?;
        let mut spots = Vec::new();
        for point in read_points(at, reader)? {
            let what = format!("the point source at {}", coordinates(&point[..mesh.reference.dimension()]));
            spots.push(Spot::find(point, &locator, &what, at)?);
        }
        let rate = reader.plain(section.require("rate", "1")?, &[Var::X, Var::Y, Var::T, OTHERS])?;
        sources.push(PointSource { place: at.to_string(), spots, rate });
    }
    Ok(sources)
}

/// On a line, they are the boundary groups.
fn physical_points(mesh: &Mesh) -> Vec<Group<Point>> {
    if !mesh.is_line() {
        return mesh.point_groups.clone();
    }
    let places = |group: &Group<_>| group.members.iter().map(|&facet| mesh.facet_points(facet)[0]).collect();
    mesh.boundaries.iter().map(|group| group.with_members(places(group))).collect()
}

/// On a line, a number is a place, and so is a formula that is no group's name.
fn read_points(at: &Node, reader: &CoefficientReader) -> Result<Vec<Point>> {
    let mesh = reader.mesh;
    let as_place = read_point(at, reader.names, mesh);
    let name = at.to_string();
    let is_number = name.parse::<f64>().is_ok();
    if matches!(at.value, Value::List(_)) || (is_number && mesh.is_line()) {
        return Ok(vec![as_place?]);
    }
    let mut groups = physical_points(mesh);
    if let Some(index) = Group::find(&groups, &name) {
        return Ok(groups.swap_remove(index).members);
    }
    let may_be_a_name = matches!(at.value, Value::Text(_)) && name.chars().all(|c| c.is_alphanumeric() || c == '_');
    if may_be_a_name && as_place.is_err() {
        return Err(at
            .fail(format!("the mesh has no Physical Point `{name}`"))
            .suggest(&name, groups.iter().map(|group| &group.name))
            .cure("it has none at all: give the place, as in at = [0.5, 0.5]"));
    }
    Ok(vec![as_place?])
}
