//! Meshes of lines or triangles with named groups: read, write, generate and refine them.

pub(crate) mod arrays;
mod delaunay;
mod draft;
mod facets;
mod locate;
pub(crate) mod msh;
mod refine;
mod seams;
mod shapes;
mod summary;

use std::collections::HashMap;
use std::path::Path;

use rayon::prelude::*;

pub(crate) use facets::Facets;
pub(crate) use locate::Locator;
pub(crate) use shapes::{Interval, Polygon, Shape};
pub use summary::MeshSummary;

use crate::error::Result;

pub(crate) type Point = [f64; 2];

/// What a cell costs while a mesh is made and checked.
pub(crate) const BYTES_PER_CELL: f64 = 250.0;

/// The fewest cells that are worth a thread in a plain pass over a mesh.
pub(crate) const GRAIN: usize = 8192;

/// A mesh of lines or of triangles, with named regions and boundaries.
#[derive(Clone, Debug)]
pub struct Mesh {
    pub(crate) dimension: usize,
    /// On a line mesh y is 0, and vertices and cells run from left to right.
    pub(crate) points: Vec<Point>,
    /// The vertices of each cell: from left to right, or anticlockwise.
    pub(crate) cells: Vec<u32>,
    pub(crate) regions: Vec<Group<u32>>,
    pub(crate) boundaries: Vec<Group<Facet>>,
    /// The facets that belong to one cell only.
    pub(crate) outer: Vec<Facet>,
    /// The centre and radius of a boundary that stays round under refinement.
    circle: Option<(Point, f64)>,
    pub(crate) warnings: Vec<String>,
}

/// End `side` of a line, or the edge of a triangle from its vertex `side` to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Facet {
    pub cell: u32,
    pub side: u8,
}

/// A physical group. One without a name has its number for a name.
#[derive(Clone, Debug)]
pub(crate) struct Group<T> {
    pub name: String,
    pub number: i64,
    pub members: Vec<T>,
}

impl<T> Group<T> {
    fn with<U>(&self, members: Vec<U>) -> Group<U> {
        Group { name: self.name.clone(), number: self.number, members }
    }

    /// The index of the group that has this name, or else this number.
    pub fn find(groups: &[Self], key: &str) -> Option<usize> {
        let numbered = || groups.iter().position(|group| key.parse() == Ok(group.number));
        groups.iter().position(|group| group.name == key).or_else(numbered)
    }
}

/// Cells sorted by the set of regions that they belong to.
#[derive(Debug)]
pub(crate) struct Zones {
    pub of_cell: Vec<u32>,
    /// The indices of each zone's regions.
    pub regions: Vec<Vec<usize>>,
}

impl Zones {
    /// Sorts the items `0..count` by the groups that list them.
    fn new<Members: IntoIterator<Item = usize>>(count: usize, groups: impl Iterator<Item = Members>) -> Self {
        let (mut of_cell, mut sets) = (vec![0_u32; count], vec![Vec::new()]);
        for (index, members) in groups.enumerate() {
            let (mut successors, mut latest) = (HashMap::new(), None);
            for member in members {
                let old = of_cell[member];
                let known = latest.filter(|&(from, _)| from == old).map(|(_, to)| to);
                of_cell[member] = known.unwrap_or_else(|| {
                    *successors.entry(old).or_insert_with(|| {
                        sets.push([&sets[old as usize][..], &[index]].concat());
                        sets.len() as u32 - 1
                    })
                });
                latest = Some((old, of_cell[member]));
            }
        }
        let (mut numbers, mut regions) = (vec![None; sets.len()], Vec::new());
        for zone in &mut of_cell {
            *zone = *numbers[*zone as usize].get_or_insert_with(|| {
                regions.push(sets[*zone as usize].clone());
                regions.len() as u32 - 1
            });
        }
        Self { of_cell, regions }
    }
}

impl Mesh {
    /// Reads a Gmsh file of any version, or a folder of c4n/n4e/dir.
    ///
    /// # Errors
    /// If the file cannot be read, or holds no flat mesh of lines or triangles.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if path.is_dir() {
            arrays::read(path)
        } else {
            msh::parse(&path.display().to_string(), crate::text::read_bytes(path)?)
        }
    }

    /// The x and y of each vertex. On a line mesh y is 0, and x rises.
    pub fn vertices(&self) -> &[[f64; 2]] {
        &self.points
    }

    /// What was changed on reading, and what is probably a mistake in the mesh.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    pub(crate) fn cell_count(&self) -> usize {
        self.cells.len() / (self.dimension + 1)
    }

    #[inline]
    pub(crate) fn cell(&self, cell: usize) -> &[u32] {
        &self.cells[cell * (self.dimension + 1)..][..self.dimension + 1]
    }

    /// A cell's first vertex, and the edges from it that the reference axes map to. A line gets a unit width.
    #[inline(always)]
    pub(crate) fn frame(&self, cell: usize) -> (Point, [Point; 2]) {
        let vertices = self.cell(cell);
        let origin = self.points[vertices[0] as usize];
        let edge = |&vertex: &u32| difference(self.points[vertex as usize], origin);
        (origin, [edge(&vertices[1]), vertices.get(2).map_or([0.0, 1.0], edge)])
    }

    /// The frames of all cells, in batches on all threads. Each batch is fetched at once, so that its misses overlap.
    fn frames(&self) -> impl IndexedParallelIterator<Item = Vec<(Point, [Point; 2])>> {
        const BATCH: usize = 512;
        let batch = |first: usize| (first..self.cell_count().min(first + BATCH)).map(|cell| self.frame(cell)).collect();
        (0..self.cell_count()).into_par_iter().step_by(BATCH).with_min_len(GRAIN / BATCH).map(batch)
    }

    /// The point of a cell that has these reference coordinates.
    pub(crate) fn point_in(&self, cell: usize, [a, b]: Point) -> Point {
        let (origin, [first, second]) = self.frame(cell);
        [0, 1].map(|axis| origin[axis] + (a * first[axis] + b * second[axis]))
    }

    pub(crate) fn cell_measure(&self, cell: usize) -> f64 {
        let (_, [first, second]) = self.frame(cell);
        cross(first, second) / self.dimension as f64
    }

    pub(crate) fn longest_edge(&self, cell: usize) -> f64 {
        let (_, [first, second]) = self.frame(cell);
        if self.dimension == 1 {
            first[0]
        } else {
            length(first).max(length(second)).max(length(difference(first, second)))
        }
    }

    /// The two ends of an edge; a point's vertex twice.
    #[inline]
    pub(crate) fn facet_vertices(&self, facet: Facet) -> [u32; 2] {
        let (vertices, side) = (self.cell(facet.cell as usize), usize::from(facet.side));
        [vertices[side], vertices[if self.dimension == 1 { side } else { (side + 1) % 3 }]]
    }

    pub(crate) fn facet_points(&self, facet: Facet) -> [Point; 2] {
        self.facet_vertices(facet).map(|vertex| self.points[vertex as usize])
    }

    /// An edge's length, or 1 for a point; and the unit normal out of the facet's cell.
    pub(crate) fn facet_measure_and_normal(&self, facet: Facet) -> (f64, Point) {
        if self.dimension == 1 {
            return (1.0, [if facet.side == 0 { -1.0 } else { 1.0 }, 0.0]);
        }
        let [start, end] = self.facet_points(facet);
        let (edge, measure) = (difference(end, start), length(difference(end, start)));
        (measure, [edge[1] / measure, -edge[0] / measure])
    }

    pub(crate) fn extent(&self) -> [Point; 2] {
        extent(&self.points)
    }

    pub(crate) fn zones(&self) -> Zones {
        Zones::new(self.cell_count(), self.regions.iter().map(|group| group.members.iter().map(|&cell| cell as usize)))
    }
}

fn extent<const N: usize>(points: &[[f64; N]]) -> [[f64; N]; 2] {
    points.iter().fold([[f64::INFINITY; N], [f64::NEG_INFINITY; N]], |[low, high], point| {
        [std::array::from_fn(|k| low[k].min(point[k])), std::array::from_fn(|k| high[k].max(point[k]))]
    })
}

#[inline]
pub(crate) fn difference(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1]]
}

#[inline]
pub(crate) fn cross(a: Point, b: Point) -> f64 {
    a[0] * b[1] - a[1] * b[0]
}

#[inline]
pub(crate) fn length(a: Point) -> f64 {
    (a[0] * a[0] + a[1] * a[1]).sqrt()
}

pub(crate) fn between(a: Point, b: Point, share: f64) -> Point {
    [0, 1].map(|axis| a[axis] + share * (b[axis] - a[axis]))
}

fn shown(point: Point) -> String {
    format!("({}, {})", crate::error::short(point[0]), crate::error::short(point[1]))
}
