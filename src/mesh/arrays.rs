//! Meshes as a folder of arrays: c4n (coordinates), n4e (triangles), dir and neu (boundary edges).

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::draft::Draft;
use super::geometry::{Bounds, NOISE, Point};
use super::groups::{Facet, Group};
use super::reference::ReferenceCell;
use super::simplices::Mesh;
use crate::error::{Error, Place, Result};
use crate::format::short;
use crate::text::Columns;
use crate::warning::Warning;

/// The arrays of one mesh. One that has no file is empty.
pub(crate) struct MeshArrays {
    pub coordinates: Columns,
    pub triangles: Columns,
    pub quadrangles: Columns,
    /// Edges, or else single nodes.
    pub dirichlet: Columns,
    pub neumann: Columns,
}

/// Gives the text of a file.
type ReadText<'a> = &'a dyn Fn(&Path) -> Result<String>;

/// From the `files` that the folder holds.
pub(crate) fn read(folder: &Path, files: &[PathBuf], read_text: ReadText) -> Result<Mesh> {
    let place = Place::named(folder.display());
    let array = |names: &[&str]| read_array(files, names, &place, read_text);
    let arrays = MeshArrays {
        coordinates: array(&["c4n", "coordinates"])?,
        triangles: array(&["n4e", "elements3"])?,
        quadrangles: array(&["elements4"])?,
        dirichlet: array(&["dir", "dirichlet"])?,
        neumann: array(&["neu", "neumann"])?,
    };
    arrays.mesh().map_err(|error| error.at(&place))
}

/// Reads the one of `files` that goes by one of these names.
fn read_array(files: &[PathBuf], names: &[&str], folder: &Place, read_text: ReadText) -> Result<Columns> {
    let is_named = |path: &&PathBuf| {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let (stem, extension) = name.split_once('.').unwrap_or((&name, "txt"));
        names.contains(&stem) && ["txt", "dat", "csv"].contains(&extension) && !path.is_dir()
    };
    let candidates: Vec<&PathBuf> = files.iter().filter(is_named).collect();
    match candidates[..] {
        [] => Ok(Columns::default()),
        [path] => Columns::parse(&path.display().to_string(), &read_text(path)?),
        [first, second, ..] => {
            let cause = format!("both {} and {} could be the array {}", first.display(), second.display(), names[0]);
            Err(Error::input(cause).at(folder).cure("remove or rename one of them"))
        }
    }
}

impl MeshArrays {
    pub fn mesh(&self) -> Result<Mesh> {
        let missing = |what: &str| {
            Error::input(format!("the folder has no {what} with numbers in it"))
                .cure("a mesh folder holds c4n, n4e, dir and optionally neu, each as .txt, .dat or .csv")
        };
        if self.coordinates.is_empty() {
            return Err(missing("c4n or coordinates"));
        }
        if self.triangles.is_empty() && self.quadrangles.is_empty() {
            return Err(missing("n4e or elements3"));
        }
        let mut draft = Draft::new(ReferenceCell::Triangle, points(&self.coordinates)?, Vec::new());

        let cell_rows = [without_row_numbers(&self.triangles, 3)?, without_row_numbers(&self.quadrangles, 4)?].concat();
        let is_used = |node: usize| cell_rows.iter().any(|row| row.contains(&(node as f64)));
        let numbering = NodeNumbering { first: if is_used(0) { 0 } else { 1 }, count: draft.points.len() };
        if numbering.first == 1 && !is_used(numbering.count) {
            draft.warnings.push(Warning::NodesCountedFromOne);
        }

        draft.cells = numbering.vertices(&self.triangles, 3)?;
        for corners in numbering.vertices(&self.quadrangles, 4)?.chunks_exact(4) {
            draft.add_quadrangle([corners[0], corners[1], corners[2], corners[3]]);
        }
        if !self.quadrangles.is_empty() {
            draft.warnings.push(Warning::QuadranglesSplit { count: self.quadrangles.len() });
        }
        for (number, name, array) in [(1, "dirichlet", &self.dirichlet), (2, "neumann", &self.neumann)] {
            let edges = if array.width == 1 {
                outer_edges_among(&draft.cells, &numbering.vertices(array, 1)?.into_iter().collect())
            } else {
                numbering.vertices(array, 2)?.chunks_exact(2).map(|ends| [ends[0], ends[1]]).collect()
            };
            draft.boundaries.push(Group::new(name, number, edges));
        }
        draft.finish_and_check_seams()
    }
}

/// The nodes are `count` whole numbers from `first` on.
struct NodeNumbering {
    first: usize,
    count: usize,
}

impl NodeNumbering {
    /// The nodes of an array with `width` in each row, counted from 0.
    fn vertices(&self, array: &Columns, width: usize) -> Result<Vec<u32>> {
        let Self { first, count } = *self;
        let mut vertices = Vec::with_capacity(array.len() * width);
        for (index, row) in without_row_numbers(array, width)?.into_iter().enumerate() {
            for &node in row {
                let vertex = node - first as f64;
                if node.fract() != 0.0 || !(0.0..count as f64).contains(&vertex) {
                    let cause = format!("there is no node {}: the {count} nodes are counted from {first}", short(node));
                    let cure = "correct this row, or add the node's coordinates";
                    return Err(Error::input(cause).at(&array.place(index)).cure(cure));
                }
                vertices.push(vertex as u32);
            }
        }
        Ok(vertices)
    }
}

/// Whether the first column counts the rows, from 0 or from 1.
fn counts_rows(array: &Columns) -> bool {
    let counts_from = |first: usize| array.rows().enumerate().all(|(index, row)| row[0] == (first + index) as f64);
    counts_from(0) || counts_from(1)
}

fn without_row_numbers(array: &Columns, width: usize) -> Result<Vec<&[f64]>> {
    if array.is_empty() || array.width == width || (array.width == width + 1 && counts_rows(array)) {
        return Ok(array.rows().map(|row| &row[row.len() - width..]).collect());
    }
    Err(Error::input(format!("the rows have {} numbers, where {width} are expected", array.width))
        .at(&array.place(0))
        .cure("give one node, cell or edge a row; an extra first column must count the rows 1, 2, 3, ..."))
}

fn points(coordinates: &Columns) -> Result<Vec<Point>> {
    let width_with_z = if counts_rows(coordinates) { 4 } else { 3 };
    let is_in_the_plane = || {
        let in_space = Bounds::of(coordinates.rows().filter_map(|row| row.last_chunk::<3>().copied()));
        in_space.low[2].abs().max(in_space.high[2].abs()) <= NOISE * in_space.diagonal()
    };
    let has_z = coordinates.width == width_with_z && is_in_the_plane();
    let rows = without_row_numbers(coordinates, if has_z { 3 } else { 2 })?;
    Ok(rows.iter().map(|row| [row[0], row[1]]).collect())
}

/// For a boundary given as a list of nodes: the edges of one triangle only that join two of them.
fn outer_edges_among(cells: &[u32], nodes: &HashSet<u32>) -> Vec<[u32; 2]> {
    let mut edges = Vec::new();
    for corners in cells.chunks_exact(3) {
        for edge in ReferenceCell::Triangle.edges() {
            let [a, b] = edge.map(|corner| corners[corner]);
            if nodes.contains(&a) && nodes.contains(&b) {
                edges.push([a.min(b), a.max(b)]);
            }
        }
    }
    edges.sort_unstable();
    edges.chunk_by(|a, b| a == b).filter(|copies| copies.len() == 1).map(|copies| copies[0]).collect()
}

/// The name and text of each file, counted from 1. Without a group `dirichlet`, dir is the outline less `neumann`.
pub(crate) fn write(mesh: &Mesh) -> Result<Vec<(&'static str, String)>> {
    if mesh.is_line() {
        return Err(Error::input("c4n/n4e/dir holds only triangles").cure("write a line mesh as .msh or .vtu"));
    }
    let members = |name: &str| Group::find(&mesh.boundaries, name).map(|index| mesh.boundaries[index].members.clone());
    let neumann = members("neumann").unwrap_or_default();
    let dirichlet = match members("dirichlet") {
        Some(facets) => facets,
        None => mesh.outer.iter().copied().filter(|facet| neumann.binary_search(facet).is_err()).collect(),
    };
    let row = |vertices: &[u32]| {
        let nodes: Vec<String> = vertices.iter().map(|vertex| (vertex + 1).to_string()).collect();
        nodes.join(" ") + "\n"
    };
    let edge_rows = |facets: &[Facet]| facets.iter().map(|&facet| row(&mesh.facet_vertices(facet))).collect();
    let mut files = vec![
        ("c4n.txt", mesh.points.iter().map(|[x, y]| format!("{x:?} {y:?}\n")).collect()),
        ("n4e.txt", mesh.cells.chunks_exact(3).map(row).collect()),
        ("dir.txt", edge_rows(&dirichlet)),
    ];
    if !neumann.is_empty() {
        files.push(("neu.txt", edge_rows(&neumann)));
    }
    Ok(files)
}
