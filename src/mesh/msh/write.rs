//! Writes MSH 4.1 in ASCII, with one entity for each set of groups. A curved mesh has the order of its curves.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::io::{self, Write};

use smallvec::SmallVec;

use super::high_order::NodeList;
use super::kinds::ElementKind;
use crate::mesh::geometry::{Bounds, Point};
use crate::mesh::groups::{Facet, Group, Zones};
use crate::mesh::simplices::Mesh;

/// Stands in each mesh file that we write, which may therefore be replaced.
pub(crate) const SIGNATURE: &str = "Written by pide2d";

struct Entity {
    dimension: usize,
    /// From 1 in each dimension.
    tag: usize,
    /// The numbers of its physical groups.
    groups: Vec<i64>,
    /// The nodes of each element.
    elements: Vec<SmallVec<[u32; 3]>>,
}

pub(crate) fn write(mesh: &Mesh, out: &mut dyn Write) -> io::Result<()> {
    let nodes = NodeList::new(mesh);
    let grouped = GroupedFacets::new(mesh);
    let mut entities = point_entities(mesh);
    entities.extend(facet_entities(mesh, &grouped, &nodes));
    entities.extend(cell_entities(mesh, &nodes));
    // meshio needs a group on every entity or on none. Group 0 stands for no group.
    if entities.iter().any(|entity| !entity.groups.is_empty()) {
        for entity in entities.iter_mut().filter(|entity| entity.groups.is_empty()) {
            entity.groups.push(0);
        }
    }
    writeln!(out, "$MeshFormat\n4.1 0 8\n$EndMeshFormat")?;
    writeln!(out, "$Comments\n{SIGNATURE}\n$EndComments")?;
    write_names(mesh, out)?;
    write_entities(&nodes.points, &entities, out)?;
    write_nodes(mesh, &nodes.points, out)?;
    write_elements(&entities, nodes.order, out)?;
    write_periodic(mesh, &grouped, out)
}

/// The facets that are in some group or in a periodic pair, rising, and their zones.
struct GroupedFacets {
    facets: Vec<Facet>,
    zones: Zones,
}

impl GroupedFacets {
    fn new(mesh: &Mesh) -> Self {
        let mut groups: Vec<Vec<Facet>> = mesh.boundaries.iter().map(|group| group.members.clone()).collect();
        // Gmsh pairs whole entities, so the two sides must not share one.
        if !mesh.is_line() {
            groups.push(mesh.periodic.iter().map(|pair| pair.first).collect());
            groups.push(mesh.periodic.iter().map(|pair| pair.second).collect());
        }
        let mut facets = groups.concat();
        facets.sort_unstable();
        facets.dedup();
        let index_of = |facet: &Facet| facets.partition_point(|other| other < facet);
        let mut zones = Zones::new(facets.len(), groups.iter().map(|members| members.iter().map(index_of)));
        for of_zone in &mut zones.groups {
            of_zone.retain(|&group| group < mesh.boundaries.len());
        }
        Self { facets, zones }
    }

    fn entity_tag(&self, facet: Facet) -> u32 {
        self.zones.of_item[self.facets.partition_point(|&other| other < facet)] + 1
    }
}

/// One for each vertex of a mesh of triangles that is a Physical Point.
fn point_entities(mesh: &Mesh) -> Vec<Entity> {
    let bits = |point: &Point| point.map(f64::to_bits);
    let mut groups_at: HashMap<[u64; 2], Vec<i64>> = HashMap::new();
    for (group, number) in mesh.point_groups.iter().zip(numbers_of(&mesh.point_groups)) {
        for point in &group.members {
            groups_at.entry(bits(point)).or_default().push(number);
        }
    }
    let mut entities = Vec::new();
    for (vertex, point) in mesh.points.iter().enumerate() {
        if groups_at.is_empty() {
            break;
        }
        if let Some(groups) = groups_at.remove(&bits(point)) {
            let elements = vec![SmallVec::from_slice(&[vertex as u32])];
            entities.push(Entity { dimension: 0, tag: entities.len() + 1, groups, elements });
        }
    }
    entities
}

/// Each group's number in the file. MSH has only positive ones, so another label goes on as the name of a free number.
fn numbers_of<T>(groups: &[Group<T>]) -> Vec<i64> {
    let mut highest = groups.iter().map(|group| group.number).fold(0, i64::max);
    let mut numbers = Vec::new();
    for group in groups {
        if group.number > 0 {
            numbers.push(group.number);
        } else {
            highest += 1;
            numbers.push(highest);
        }
    }
    numbers
}

/// One for each zone, still without elements.
fn empty_entities<T>(dimension: usize, groups: &[Group<T>], zones: &Zones) -> Vec<Entity> {
    let numbers = numbers_of(groups);
    let mut entities = Vec::new();
    for (zone, indices) in zones.groups.iter().enumerate() {
        let groups = indices.iter().map(|&index| numbers[index]).collect();
        entities.push(Entity { dimension, tag: zone + 1, groups, elements: Vec::new() });
    }
    entities
}

fn cell_entities(mesh: &Mesh, nodes: &NodeList) -> Vec<Entity> {
    let zones = mesh.zones();
    let mut entities = empty_entities(mesh.reference.dimension(), &mesh.regions, &zones);
    for (cell, &zone) in zones.of_item.iter().enumerate() {
        entities[zone as usize].elements.push(nodes.of_cell(cell));
    }
    entities
}

fn facet_entities(mesh: &Mesh, grouped: &GroupedFacets, nodes: &NodeList) -> Vec<Entity> {
    let dimension = mesh.reference.dimension() - 1;
    let mut entities = empty_entities(dimension, &mesh.boundaries, &grouped.zones);
    for (&facet, &zone) in grouped.facets.iter().zip(&grouped.zones.of_item) {
        entities[zone as usize].elements.push(nodes.of_facet(facet));
    }
    if dimension > 0 {
        return entities;
    }
    // Each point is an entity of its own.
    let mut points = Vec::new();
    for entity in &entities {
        for element in &entity.elements {
            let groups = entity.groups.clone();
            points.push(Entity { dimension, tag: points.len() + 1, groups, elements: vec![element.clone()] });
        }
    }
    points
}

fn write_names(mesh: &Mesh, out: &mut dyn Write) -> io::Result<()> {
    fn lines<T>(dimension: usize, groups: &[Group<T>]) -> Vec<String> {
        let mut lines = Vec::new();
        for (group, number) in groups.iter().zip(numbers_of(groups)) {
            if group.name != number.to_string() {
                lines.push(format!("{dimension} {number} \"{}\"\n", group.name.replace(['"', '\n'], " ")));
            }
        }
        lines
    }
    let dimension = mesh.reference.dimension();
    let all = [lines(0, &mesh.point_groups), lines(dimension - 1, &mesh.boundaries), lines(dimension, &mesh.regions)]
        .concat();
    writeln!(out, "$PhysicalNames\n{}\n{}$EndPhysicalNames", all.len(), all.concat())
}

fn write_entities(points: &[Point], entities: &[Entity], out: &mut dyn Write) -> io::Result<()> {
    let count = |dimension: usize| entities.iter().filter(|entity| entity.dimension == dimension).count();
    writeln!(out, "$Entities\n{} {} {} 0", count(0), count(1), count(2))?;
    for entity in entities {
        let bounds = Bounds::of(entity.elements.iter().flatten().map(|&node| points[node as usize]));
        let Bounds { low: [left, bottom], high: [right, top] } = bounds;
        let mut groups = entity.groups.len().to_string();
        for group in &entity.groups {
            groups += &format!(" {group}");
        }
        if entity.dimension == 0 {
            writeln!(out, "{} {left:?} {bottom:?} 0 {groups}", entity.tag)?;
        } else {
            writeln!(out, "{} {left:?} {bottom:?} 0 {right:?} {top:?} 0 {groups} 0", entity.tag)?;
        }
    }
    writeln!(out, "$EndEntities")
}

/// All in one block, on the first entity of the cells.
fn write_nodes(mesh: &Mesh, points: &[Point], out: &mut dyn Write) -> io::Result<()> {
    let count = points.len();
    writeln!(out, "$Nodes\n1 {count} 1 {count}")?;
    writeln!(out, "{} 1 0 {count}", mesh.reference.dimension())?;
    for tag in 1..=count {
        writeln!(out, "{tag}")?;
    }
    for [x, y] in points {
        writeln!(out, "{x:?} {y:?} 0")?;
    }
    writeln!(out, "$EndNodes")
}

fn write_elements(entities: &[Entity], order: usize, out: &mut dyn Write) -> io::Result<()> {
    let total: usize = entities.iter().map(|entity| entity.elements.len()).sum();
    writeln!(out, "$Elements\n{} {total} 1 {total}", entities.len())?;
    let mut tag = 0;
    for entity in entities {
        let kind = ElementKind::number(entity.dimension + 1, order);
        writeln!(out, "{} {} {kind} {}", entity.dimension, entity.tag, entity.elements.len())?;
        for element in &entity.elements {
            tag += 1;
            write!(out, "{tag}")?;
            for node in element {
                write!(out, " {}", node + 1)?;
            }
            writeln!(out)?;
        }
    }
    writeln!(out, "$EndElements")
}

fn write_periodic(mesh: &Mesh, grouped: &GroupedFacets, out: &mut dyn Write) -> io::Result<()> {
    if mesh.periodic.is_empty() || mesh.is_line() {
        return Ok(());
    }
    let mut links: BTreeMap<[u32; 2], BTreeSet<[u32; 2]>> = BTreeMap::new();
    for &pair in &mesh.periodic {
        let [ends, images] = mesh.pair_vertices(pair);
        let nodes = links.entry(pair.sides().map(|facet| grouped.entity_tag(facet))).or_default();
        nodes.extend([0, 1].map(|end| [ends[end], images[end]]));
    }
    writeln!(out, "$Periodic\n{}", links.len())?;
    for ([entity, image], nodes) in links {
        writeln!(out, "1 {entity} {image}\n0\n{}", nodes.len())?;
        for [node, image] in nodes {
            writeln!(out, "{} {}", node + 1, image + 1)?;
        }
    }
    writeln!(out, "$EndPeriodic")
}
