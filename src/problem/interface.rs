//! The `[interface]` entries: where u may jump between two regions.

use super::boundary::{Boundary, refuse_conditions_on_joints};
use super::coefficient_reader::CoefficientReader;
use super::joint::{Joint, JointKind};
use super::keys::INTERFACE;
use super::node::Node;
use crate::error::Result;
use crate::expr::Var;
use crate::mesh::{FacetIndex, FacetPair, Group, Mesh};

/// Adds them to the boundary entries.
pub(super) fn read(parts: &Node, reader: &CoefficientReader, boundaries: &mut Vec<Boundary>) -> Result<()> {
    let sections = parts.named_entries("interface")?;
    if sections.is_empty() {
        return Ok(());
    }
    let mesh = reader.mesh;
    let index = FacetIndex::new(mesh);
    for (name, section) in sections {
        if parts.get("boundary").is_some_and(|entries| entries.has(name)) {
            let cause = format!("an interface and a boundary entry are both named `{name}`, and each has an outflow");
            return Err(section.fail(cause).cure("give the interface another name"));
        }
        let between = section.with_keys(INTERFACE)?.require("between", "[\"gel\", \"skin\"]")?;
        let [first, second] = read_regions(between, mesh)?;
        let mut pairs = mesh.pairs_between(&index, &first.members, &second.members);
        pairs.extend(take_periodic_pairs(boundaries, [first, second], between)?);
        if pairs.is_empty() {
            let cause = format!("regions `{}` and `{}` do not touch: they share no facet", first.name, second.name);
            let cure = "name two neighbours; in Gmsh, both surfaces must use one curve, as after BooleanFragments";
            return Err(between.fail(cause).cure(cure));
        }
        let regions = [first, second].map(|region| region.name.clone());
        let mut joint = Joint::new(&section.key, JointKind::Interface { regions }, pairs);
        let datum = |node: &Node| reader.plain(node, &[Var::X, Var::Y, Var::T]);
        joint.partition = section.read_or("partition", joint.partition, datum)?;
        joint.conductance = section.get("conductance").map(datum).transpose()?;
        boundaries.push(Boundary::of_joint(name, joint));
    }
    refuse_conditions_on_joints(parts, boundaries)
}

fn read_regions<'a>(between: &Node, mesh: &'a Mesh) -> Result<[&'a Group<u32>; 2]> {
    const WANTED: &str = "a list of two regions, as in [\"gel\", \"skin\"]";
    let [first, second] = between.list(WANTED)? else { return Err(between.expected(WANTED)) };
    let first = read_region(first, mesh)?;
    let second = read_region(second, mesh)?;
    if first.members.iter().any(|cell| second.members.binary_search(cell).is_ok()) {
        let cause =
            format!("regions `{}` and `{}` overlap, so no interface lies between them", first.name, second.name);
        return Err(between.fail(cause).cure("name two regions that share no cell"));
    }
    Ok([first, second])
}

fn read_region<'a>(node: &Node, mesh: &'a Mesh) -> Result<&'a Group<u32>> {
    let name = node.to_string();
    let Some(index) = Group::find(&mesh.regions, &name) else {
        return Err(node
            .fail(format!("the mesh has no region `{name}`"))
            .suggest(&name, mesh.regions.iter().map(|region| &region.name))
            .cure("it has no regions at all: make them with `regions` in [mesh], or as physical groups"));
    };
    Ok(&mesh.regions[index])
}

/// Two regions may also touch across a periodic boundary. The interface takes those pairs from their entry, and an
/// entry that is left with none goes.
fn take_periodic_pairs(
    boundaries: &mut Vec<Boundary>,
    regions: [&Group<u32>; 2],
    between: &Node,
) -> Result<Vec<FacetPair>> {
    let leads_across = |pair: &FacetPair| {
        pair.sides().iter().zip(regions).all(|(facet, region)| region.members.binary_search(&facet.cell).is_ok())
    };
    let mut taken = Vec::new();
    for entry in boundaries.iter_mut() {
        let mut joint = match entry.joint() {
            Some(joint) if joint.is_periodic() => joint.clone(),
            _ => continue,
        };
        let count_before = taken.len();
        for &pair in &joint.pairs {
            for oriented in [pair, pair.swapped()] {
                if leads_across(&oriented) {
                    taken.push(oriented);
                }
            }
        }
        if taken.len() > count_before && !joint.offset.is_zero() {
            let cause = format!("these regions touch across the periodic boundary `{}`, which has a jump", entry.name);
            return Err(between.fail(cause).cure("shift the cell, so that its sides lie within one material"));
        }
        joint.pairs.retain(|pair| !leads_across(pair) && !leads_across(&pair.swapped()));
        *entry = Boundary::of_joint(&entry.name, joint);
    }
    boundaries.retain(|entry| !entry.is_periodic() || !entry.facets.is_empty());
    Ok(taken)
}
