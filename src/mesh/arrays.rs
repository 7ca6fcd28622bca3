//! Meshes as a folder of arrays: c4n (coordinates), n4e (triangles), dir and neu (boundary edges).

use std::collections::HashSet;
use std::path::Path;

use super::draft::Draft;
use super::shapes::group;
use super::{Facet, Group, Mesh, Point};
use crate::error::{Error, Place, Result, short};
use crate::text::{self, columns::Columns};

/// The names that each array goes by, in the order that [`assemble`] takes them.
const NAMES: [[&str; 2]; 5] = [
    ["c4n", "coordinates"],
    ["n4e", "elements3"],
    ["elements4", "elements4"],
    ["dir", "dirichlet"],
    ["neu", "neumann"],
];

pub(super) fn read(folder: &Path) -> Result<Mesh> {
    let (entries, here) = (text::entries(folder), Place::named(folder.display()));
    let mut arrays: [Columns; 5] = Default::default();
    for (array, names) in arrays.iter_mut().zip(NAMES) {
        let is_named = |path: &&std::path::PathBuf| {
            let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
            let (stem, extension) = name.split_once('.').unwrap_or((&name, "txt"));
            names.contains(&stem) && ["txt", "dat", "csv"].contains(&extension) && path.is_file()
        };
        match entries.iter().filter(is_named).collect::<Vec<_>>()[..] {
            [] => {}
            [path] => *array = Columns::parse(&path.display().to_string(), &text::read(path)?)?,
            [first, second, ..] => {
                let cause =
                    format!("both {} and {} could be the array {}", first.display(), second.display(), names[0]);
                return Err(Error::input(cause).at(&here).cure("remove or rename one of them"));
            }
        }
    }
    assemble(&arrays).map_err(|error| error.at(&here))
}

pub(crate) fn assemble([coordinates, triangles, quadrangles, dirichlet, neumann]: &[Columns; 5]) -> Result<Mesh> {
    if coordinates.len() == 0 || triangles.len() + quadrangles.len() == 0 {
        let missing = if coordinates.len() == 0 { "c4n or coordinates" } else { "n4e or elements3" };
        return Err(Error::input(format!("the folder has no {missing} with numbers in it"))
            .cure("a mesh folder holds c4n, n4e, dir and optionally neu, each as .txt, .dat or .csv"));
    }
    let mut draft = Draft { dimension: 2, points: points(coordinates)?, ..Draft::default() };
    let cells = [without_row_numbers(triangles, 3)?, without_row_numbers(quadrangles, 4)?];
    let used = || cells.iter().flatten().flat_map(|row| row.iter());
    let first = if used().any(|&node| node == 0.0) { 0.0 } else { 1.0 };
    if first == 1.0 && !used().any(|&node| node == draft.points.len() as f64) {
        draft.warnings.push("the nodes could be counted from 0 or from 1; they were counted from 1".into());
    }
    let count = draft.points.len();
    let nodes = |array: &Columns, width: usize| -> Result<Vec<u32>> {
        let rows = without_row_numbers(array, width)?;
        let node = |(row, &node): (usize, &f64)| {
            if node.fract() == 0.0 && (0.0..count as f64).contains(&(node - first)) {
                return Ok((node - first) as u32);
            }
            Err(Error::input(format!("there is no node {}: the {count} nodes are counted from {first}", short(node)))
                .at(&array.place(row))
                .cure("correct this row, or add the node's coordinates"))
        };
        rows.iter().enumerate().flat_map(|(index, row)| row.iter().map(move |node| (index, node))).map(node).collect()
    };
    draft.cells = nodes(triangles, 3)?;
    for &corners in nodes(quadrangles, 4)?.as_chunks().0 {
        draft.cells.extend(draft.split_quadrangle(corners));
    }
    if quadrangles.len() > 0 {
        draft.warnings.push(format!("{} quadrangles were each split into two triangles", quadrangles.len()));
    }
    for (number, name, array) in [(1, "dirichlet", dirichlet), (2, "neumann", neumann)] {
        let edges = match array.width {
            1 => outer_edges_among(&draft.cells, &nodes(array, 1)?.into_iter().collect()),
            _ => nodes(array, 2)?.as_chunks().0.to_vec(),
        };
        draft.boundaries.push(group(name, number, edges));
    }
    draft.finish()
}

fn counts_rows(array: &Columns) -> bool {
    [0.0, 1.0].iter().any(|first| array.rows().enumerate().all(|(index, row)| row[0] == first + index as f64))
}

fn without_row_numbers(array: &Columns, width: usize) -> Result<Vec<&[f64]>> {
    if array.len() == 0 || array.width == width || array.width == width + 1 && counts_rows(array) {
        return Ok(array.rows().map(|row| &row[row.len() - width..]).collect());
    }
    Err(Error::input(format!("the rows have {} numbers, where {width} are expected", array.width))
        .at(&array.place(0))
        .cure("give one node, cell or edge a row; an extra first column must count the rows 1, 2, 3, ..."))
}

fn points(coordinates: &Columns) -> Result<Vec<Point>> {
    let has_z = coordinates.width == 3 + usize::from(counts_rows(coordinates))
        && coordinates.rows().all(|row| row.last() == Some(&0.0));
    let rows = without_row_numbers(coordinates, 2 + usize::from(has_z))?;
    Ok(rows.iter().map(|row| [row[0], row[1]]).collect())
}

/// For a boundary given as a list of nodes: the edges of one triangle only that join two of them.
fn outer_edges_among(cells: &[u32], nodes: &HashSet<u32>) -> Vec<[u32; 2]> {
    let sides = cells.as_chunks().0.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]);
    let mut edges: Vec<_> =
        sides.filter(|ends| ends.iter().all(|end| nodes.contains(end))).map(|[a, b]| [a.min(b), a.max(b)]).collect();
    edges.sort_unstable();
    edges.chunk_by(|a, b| a == b).filter(|copies| copies.len() == 1).map(|copies| copies[0]).collect()
}

/// The name and text of each file, counted from 1. Without a group `dirichlet`, dir is the outline less `neumann`.
pub(crate) fn write(mesh: &Mesh) -> Result<Vec<(&'static str, String)>> {
    if mesh.dimension != 2 {
        return Err(Error::input("c4n/n4e/dir holds only triangles").cure("write a line mesh as .msh or .vtu"));
    }
    let members = |name: &str| Group::find(&mesh.boundaries, name).map(|index| mesh.boundaries[index].members.clone());
    let neumann = members("neumann").unwrap_or_default();
    let rest = || mesh.outer.iter().copied().filter(|facet| neumann.binary_search(facet).is_err()).collect();
    let dirichlet = members("dirichlet").unwrap_or_else(rest);
    let row = |nodes: &[u32]| nodes.iter().map(|node| (node + 1).to_string()).collect::<Vec<_>>().join(" ") + "\n";
    let edges = |facets: &[Facet]| facets.iter().map(|&facet| row(&mesh.facet_vertices(facet))).collect();
    let mut files = vec![
        ("c4n.txt", mesh.points.iter().map(|[x, y]| format!("{x:?} {y:?}\n")).collect()),
        ("n4e.txt", mesh.cells.chunks_exact(3).map(row).collect()),
        ("dir.txt", edges(&dirichlet)),
    ];
    files.extend((!neumann.is_empty()).then(|| ("neu.txt", edges(&neumann))));
    Ok(files)
}
