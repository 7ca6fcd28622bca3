//! A mesh from a program's own arrays.

use super::draft::Draft;
use super::geometry::{LARGEST_COORDINATE, Point};
use super::groups::Group;
use super::reference::ReferenceCell;
use super::simplices::{BYTES_PER_CELL, Mesh};
use crate::error::{Error, Result};
use crate::limits;

/// Makes a [`Mesh`] of vertices and cells, which count from 0.
///
/// Cells may have either orientation. Vertices keep their order, except that those of no cell are dropped and those of
/// a line mesh are sorted. Without any region, all the cells make one that is named `domain`. Without any boundary, a
/// line mesh has `left` and `right`.
///
/// ```
/// let corners = vec![[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]];
/// let square = pide2d::MeshBuilder::triangles(corners, &[[0, 1, 2], [0, 2, 3]]).boundary("floor", &[0, 1]).build()?;
/// assert_eq!(square.summary().boundaries["floor"], 1.0);
/// # Ok::<(), pide2d::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct MeshBuilder {
    reference: ReferenceCell,
    points: Vec<Point>,
    /// The vertices of one cell after another.
    cells: Vec<u32>,
    regions: Vec<Group<u32>>,
    /// Each with the vertices of one facet after another.
    boundaries: Vec<Group<u32>>,
}

impl MeshBuilder {
    fn new(reference: ReferenceCell, points: Vec<Point>, cells: &[u32]) -> Self {
        Self { reference, points, cells: cells.to_vec(), regions: Vec::new(), boundaries: Vec::new() }
    }

    /// From the x and y of each vertex, and the vertices of each triangle.
    pub fn triangles(vertices: Vec<[f64; 2]>, cells: &[[u32; 3]]) -> Self {
        Self::new(ReferenceCell::Triangle, vertices, cells.as_flattened())
    }

    /// From the x of each vertex, and the ends of each line.
    pub fn lines(vertices: &[f64], cells: &[[u32; 2]]) -> Self {
        Self::new(ReferenceCell::Line, vertices.iter().map(|&x| [x, 0.0]).collect(), cells.as_flattened())
    }

    /// Names these cells. Regions are numbered from 1, in the order of the calls.
    pub fn region(mut self, name: &str, cells: &[u32]) -> Self {
        self.regions.push(Group::new(name, self.regions.len() + 1, cells.iter().copied()));
        self
    }

    /// Names the edges that join these vertices, taken two by two; on a line mesh, the vertices themselves.
    /// Boundaries are numbered as regions are.
    pub fn boundary(mut self, name: &str, vertices: &[u32]) -> Self {
        self.boundaries.push(Group::new(name, self.boundaries.len() + 1, vertices.iter().copied()));
        self
    }

    /// Checks the mesh, as [`Mesh::load`] does one from a file.
    ///
    /// # Errors
    /// If an index is out of range, a coordinate is not finite, a name is used twice, or a cell has no measure.
    pub fn build(self) -> Result<Mesh> {
        self.check_cells()?;
        self.check_groups()?;
        let is_line = self.reference == ReferenceCell::Line;
        let mut boundaries = Vec::new();
        for group in &self.boundaries {
            let facets = if is_line {
                group.members.iter().map(|&vertex| [vertex, vertex]).collect()
            } else {
                group.members.as_chunks().0.to_vec()
            };
            boundaries.push(group.with_members(facets));
        }
        if is_line && boundaries.is_empty() {
            boundaries = self.ends_of_line();
        }

        let mut draft = Draft { boundaries, ..Draft::new(self.reference, self.points, self.cells) }.with_one_region();
        if !self.regions.is_empty() {
            draft.regions = self.regions;
        }
        draft.finish_and_check_seams()
    }

    fn cell_count(&self) -> usize {
        self.cells.len() / self.reference.corner_count()
    }

    fn check_cells(&self) -> Result<()> {
        if self.cells.is_empty() {
            return Err(Error::input("the mesh has no cells").cure("give the vertices of each cell"));
        }
        limits::require_cells(self.cell_count() as f64, BYTES_PER_CELL)?;
        for (vertex, point) in self.points.iter().enumerate() {
            if !point.iter().all(|coordinate| coordinate.abs() < LARGEST_COORDINATE) {
                let cause = format!("vertex {vertex} of the mesh has a coordinate that is not finite, or beyond 1e100");
                return Err(Error::input(cause).cure("correct that vertex"));
            }
        }
        require_below(&self.cells, self.points.len(), "a cell", "vertex")
    }

    fn check_groups(&self) -> Result<()> {
        require_distinct_names(&self.regions, "regions")?;
        require_distinct_names(&self.boundaries, "boundaries")?;
        for Group { name, members, .. } in &self.regions {
            require_below(members, self.cell_count(), &format!("the region `{name}`"), "cell")?;
        }
        for Group { name, members, .. } in &self.boundaries {
            require_below(members, self.points.len(), &format!("the boundary `{name}`"), "vertex")?;
            if self.reference == ReferenceCell::Triangle && !members.len().is_multiple_of(2) {
                let cause = format!("the boundary `{name}` has an odd number of vertices");
                return Err(Error::input(cause).cure("give the two ends of each edge"));
            }
        }
        Ok(())
    }

    fn ends_of_line(&self) -> Vec<Group<[u32; 2]>> {
        let x = |vertex: u32| self.points[vertex as usize][0];
        let mut left = self.cells[0];
        let mut right = left;
        for &vertex in &self.cells {
            if x(vertex) < x(left) {
                left = vertex;
            }
            if x(vertex) > x(right) {
                right = vertex;
            }
        }
        vec![Group::new("left", 1, [[left, left]]), Group::new("right", 2, [[right, right]])]
    }
}

/// Refuses an `owner` whose indices are not all those of `count` items.
fn require_below(indices: &[u32], count: usize, owner: &str, item: &str) -> Result<()> {
    let Some(index) = indices.iter().find(|&&index| index as usize >= count) else { return Ok(()) };
    let cause = format!("{owner} of the mesh has {item} {index}, but there are only {count}");
    Err(Error::input(cause).cure("count them from 0"))
}

fn require_distinct_names(groups: &[Group<u32>], kind: &str) -> Result<()> {
    for (index, group) in groups.iter().enumerate() {
        if groups[..index].iter().any(|earlier| earlier.name == group.name) {
            let cause = format!("two {kind} of the mesh are named `{}`", group.name);
            return Err(Error::input(cause).cure("join them, or rename one"));
        }
    }
    Ok(())
}
