//! The `[boundary]` entries that have `periodic`.

use std::collections::HashSet;

use super::coefficient_reader::CoefficientReader;
use super::facet_sets::{facets_named, facets_where};
use super::field_sections::all_parts;
use super::joint::{Joint, JointKind};
use super::names::Names;
use super::node::Node;
use crate::error::{Error, Place, Result};
use crate::expr::Var;
use crate::format::{coordinates, short};
use crate::mesh::{Facet, FacetPair, Group, Mesh, Mismatch};

/// Two sides differ in length beyond this share.
const SAME_LENGTH: f64 = 1e-3;

/// Each with its name.
fn entries(parts: &Node) -> impl Iterator<Item = &(String, Node)> {
    parts.get("boundary").unwrap_or(Node::EMPTY).entries().iter().filter(|(_, section)| section.has("periodic"))
}

pub(super) fn has_any(root: &Node) -> bool {
    all_parts(root).into_iter().flat_map(entries).next().is_some()
}

/// Whether this entry has only a `where`, so that a periodic one can name its facets.
pub(super) fn only_names_a_side(parts: &Node, name: &str, section: &Node) -> bool {
    let is_partner =
        entries(parts).any(|(_, entry)| entry.get("periodic").is_some_and(|node| node.to_string() == name));
    is_partner && section.entries().iter().all(|(key, _)| key == "where")
}

/// Leaves the mesh with just the periodic pairs that the problem uses, so that refinement keeps those.
pub(super) fn glue(mesh: &mut Mesh, root: &Node, names: &Names) -> Result<()> {
    let mut pairs = Vec::new();
    if has_any(root) {
        let reader = CoefficientReader { names, mesh, zones: mesh.zones() };
        for parts in all_parts(root) {
            for (name, section) in entries(parts) {
                pairs.extend(read(parts, name, section, &reader)?.pairs);
            }
        }
    }
    // Several fields may have one pair. Within a field, a facet in two pairs is refused once the entries are read.
    let mut taken = HashSet::new();
    mesh.periodic.clear();
    for pair in pairs {
        let [first, second] = pair.sides();
        if taken.insert(first) && taken.insert(second) {
            mesh.periodic.push(pair);
        }
    }
    Ok(())
}

pub(super) fn read(parts: &Node, name: &str, section: &Node, reader: &CoefficientReader) -> Result<Joint> {
    for other in ["dirichlet", "neumann", "robin"] {
        section.exclude("periodic", other)?;
    }
    let node = section.require("periodic", "\"left\"")?;
    if node.flag().is_ok() || node.list("").is_ok() {
        return Err(node.expected("the name of the other side, as in \"left\""));
    }
    let own = PeriodicSide::read(parts, name, &section.key_place, reader)?;
    let partner = PeriodicSide::read(parts, &node.to_string(), &node.place, reader)?;
    let pairs = pairs_of(&own, &partner, reader.mesh).map_err(|error| error.at(&node.place))?;
    let mut joint = Joint::new(&section.key, JointKind::Periodic { partner: partner.name }, pairs);
    if let Some(node) = section.get("jump") {
        // u here is u there plus the jump.
        joint.offset = reader.plain(node, &[Var::X, Var::Y, Var::T])?.map(|jump| -jump.clone());
    }
    Ok(joint)
}

struct PeriodicSide {
    name: String,
    facets: Vec<Facet>,
}

impl PeriodicSide {
    /// By the `where` of the entry of this name, or else as the mesh's group.
    fn read(parts: &Node, name: &str, place: &Place, reader: &CoefficientReader) -> Result<Self> {
        let test = parts.get("boundary").and_then(|entries| entries.get(name)?.get("where"));
        let facets = match test {
            Some(test) => facets_where(test, reader)?,
            None if name == "all" => {
                let cure = "name two groups, or pick each side with `where` in an entry of its own";
                return Err(Error::input("`all` cannot be one of two periodic sides").at(place).cure(cure));
            }
            None => facets_named(name, place, reader.mesh)?,
        };
        let outer: HashSet<&Facet> = reader.mesh.outer.iter().collect();
        if !facets.iter().all(|facet| outer.contains(facet)) {
            let cause = format!("`{name}` lies inside the mesh, so it cannot be periodic");
            return Err(Error::input(cause).at(place).cure("name a side of the outline"));
        }
        Ok(Self { name: name.to_owned(), facets })
    }

    fn length(&self, mesh: &Mesh) -> f64 {
        self.facets.iter().map(|&facet| mesh.facet_measure(facet)).sum()
    }

    /// Its curves, as Gmsh is told them.
    fn in_gmsh(&self, mesh: &Mesh) -> String {
        match Group::find(&mesh.boundaries, &self.name) {
            Some(index) => format!("Physical Curve{{{}}}", mesh.boundaries[index].number),
            None => format!("the curves of {}", self.name),
        }
    }
}

fn pairs_of(own: &PeriodicSide, partner: &PeriodicSide, mesh: &Mesh) -> Result<Vec<FacetPair>> {
    let of_partner: HashSet<&Facet> = partner.facets.iter().collect();
    if own.facets.iter().any(|facet| of_partner.contains(facet)) {
        let cause = format!("`{}` and `{}` share a facet, so they are no periodic pair", own.name, partner.name);
        return Err(Error::input(cause).cure("give each side a group of its own, or pick each with `where`"));
    }
    mesh.match_sides(&own.facets, &partner.facets).map_err(|mismatch| explain(&mismatch, own, partner, mesh))
}

fn explain(mismatch: &Mismatch, own: &PeriodicSide, partner: &PeriodicSide, mesh: &Mesh) -> Error {
    let dimension = mesh.reference.dimension();
    let [with_node, without] = if mismatch.is_on_first { [own, partner] } else { [partner, own] };
    let mut cause = format!(
        "the periodic sides `{}` and `{}` do not match: under the shift {}, the node of `{}` at {} has no partner on \
         `{}`",
        own.name,
        partner.name,
        coordinates(&mismatch.shift[..dimension]),
        with_node.name,
        coordinates(&mismatch.node[..dimension]),
        without.name,
    );
    if mesh.is_line() {
        return Error::input(cause).cure("name the two ends of the line");
    }
    let [own_length, partner_length] = [own, partner].map(|side| side.length(mesh));
    if (own_length - partner_length).abs() > SAME_LENGTH * own_length {
        cause += &format!("; they differ in length, {} against {}", short(own_length), short(partner_length));
    }
    let [along_x, along_y] = mismatch.shift;
    Error::input(cause).cure(format!(
        "name two sides of the same shape, and mesh them alike by this line in Gmsh: Periodic Curve{{{}}} = {{{}}} \
         Translate{{{along_x}, {along_y}, 0}}; for a sector, write Rotate in the place of Translate",
        own.in_gmsh(mesh),
        partner.in_gmsh(mesh)
    ))
}
