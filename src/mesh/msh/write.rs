//! Writes MSH 4.1 in ASCII, with one entity for each set of groups.

use std::io::{self, Write};

use crate::mesh::{Facet, Group, Mesh, Zones, extent};

/// The physical groups and the elements, as vertices, of one entity.
struct Entity {
    dimension: usize,
    groups: Vec<i64>,
    vertices: Vec<u32>,
}

fn entities<T>(
    dimension: usize,
    groups: &[Group<T>],
    zones: &Zones,
    element: impl Fn(usize, &mut Vec<u32>),
) -> Vec<Entity> {
    let empty = |set: &Vec<usize>| Entity {
        dimension,
        groups: set.iter().map(|&at| groups[at].number).collect(),
        vertices: Vec::new(),
    };
    let mut entities: Vec<Entity> = zones.regions.iter().map(empty).collect();
    zones.of_cell.iter().enumerate().for_each(|(index, &zone)| element(index, &mut entities[zone as usize].vertices));
    entities
}

fn boundary_entities(mesh: &Mesh) -> Vec<Entity> {
    let mut facets: Vec<Facet> = mesh.boundaries.iter().flat_map(|group| &group.members).copied().collect();
    facets.sort_unstable();
    facets.dedup();
    let index = |facet: &Facet| facets.partition_point(|other| other < facet);
    let zones = Zones::new(facets.len(), mesh.boundaries.iter().map(|group| group.members.iter().map(index)));
    let ends =
        |index: usize, vertices: &mut Vec<u32>| vertices.extend(&mesh.facet_vertices(facets[index])[..mesh.dimension]);
    let entities = entities(mesh.dimension - 1, &mesh.boundaries, &zones, ends);
    if mesh.dimension == 2 {
        return entities;
    }
    let single =
        |entity: &Entity, &vertex: &u32| Entity { dimension: 0, groups: entity.groups.clone(), vertices: vec![vertex] };
    entities.iter().flat_map(|entity| entity.vertices.iter().map(move |vertex| single(entity, vertex))).collect()
}

fn names<T>(dimension: usize, groups: &[Group<T>]) -> impl Iterator<Item = String> {
    let named = groups.iter().filter(|group| group.name != group.number.to_string());
    named.map(move |group| format!("{dimension} {} \"{}\"\n", group.number, group.name.replace(['"', '\n'], " ")))
}

pub(crate) fn write(mesh: &Mesh, out: &mut dyn Write) -> io::Result<()> {
    let dimension = mesh.dimension;
    let cells = entities(dimension, &mesh.regions, &mesh.zones(), |cell, vertices| vertices.extend(mesh.cell(cell)));
    let facets = boundary_entities(mesh);
    let tagged = || facets.iter().zip(1..).chain(cells.iter().zip(1..));
    writeln!(out, "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Comments\n{}\n$EndComments", crate::SIGNATURE)?;
    let names: Vec<String> = names(dimension - 1, &mesh.boundaries).chain(names(dimension, &mesh.regions)).collect();
    writeln!(out, "$PhysicalNames\n{}\n{}$EndPhysicalNames", names.len(), names.concat())?;

    let count = |dimension: usize| tagged().filter(|entity| entity.0.dimension == dimension).count();
    writeln!(out, "$Entities\n{} {} {} 0", count(0), count(1), count(2))?;
    for (entity, tag) in tagged() {
        let points: Vec<_> = entity.vertices.iter().map(|&vertex| mesh.points[vertex as usize]).collect();
        let [[left, bottom], [right, top]] = extent(&points);
        let groups =
            entity.groups.iter().fold(entity.groups.len().to_string(), |list, group| format!("{list} {group}"));
        match entity.dimension {
            0 => writeln!(out, "{tag} {left:?} {bottom:?} 0 {groups}")?,
            _ => writeln!(out, "{tag} {left:?} {bottom:?} 0 {right:?} {top:?} 0 {groups} 0")?,
        }
    }

    let nodes = mesh.points.len();
    writeln!(out, "$EndEntities\n$Nodes\n1 {nodes} 1 {nodes}\n{dimension} 1 0 {nodes}")?;
    (1..=nodes).try_for_each(|tag| writeln!(out, "{tag}"))?;
    mesh.points.iter().try_for_each(|[x, y]| writeln!(out, "{x:?} {y:?} 0"))?;

    let size = |entity: &Entity| entity.vertices.len() / (entity.dimension + 1);
    let (total, mut number) = (tagged().map(|entity| size(entity.0)).sum::<usize>(), 0);
    writeln!(out, "$EndNodes\n$Elements\n{} {total} 1 {total}", tagged().count())?;
    for (entity, tag) in tagged() {
        writeln!(out, "{} {tag} {} {}", entity.dimension, [15, 1, 2][entity.dimension], size(entity))?;
        for element in entity.vertices.chunks_exact(entity.dimension + 1) {
            number += 1;
            write!(out, "{number}")?;
            element.iter().try_for_each(|vertex| write!(out, " {}", vertex + 1))?;
            writeln!(out)?;
        }
    }
    writeln!(out, "$EndElements")
}
