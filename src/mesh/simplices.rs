//! The mesh itself: its vertices, cells and groups. Its lengths, areas and normals are those of the straight cells.

use std::sync::Arc;

use rayon::prelude::*;

use super::affine::{AffineMap, Jacobian};
use super::curves::{CellMap, Curves};
use super::geometry::{Bounds, Point, difference, distance, length};
use super::groups::{Facet, FacetPair, Group, Zones};
use super::reference::ReferenceCell;
use crate::warning::Warnings;

/// What a cell costs while a mesh is made and checked.
pub(crate) const BYTES_PER_CELL: f64 = 250.0;
/// The fewest cells that are worth a thread in a plain pass over a mesh.
pub(crate) const CELLS_PER_TASK: usize = 8192;
/// Cells whose vertices are fetched before any is used, so that their cache misses overlap.
const CELLS_PER_FETCH: usize = 512;

/// A mesh of lines or of triangles, with named regions and boundaries.
#[derive(Clone, Debug)]
pub struct Mesh {
    pub(crate) reference: ReferenceCell,
    /// On a line mesh, vertices and cells run from left to right.
    pub(crate) points: Vec<Point>,
    /// The vertices of one cell after another: from left to right, or anticlockwise.
    pub(crate) cells: Vec<u32>,
    pub(crate) regions: Vec<Group<u32>>,
    pub(crate) boundaries: Vec<Group<Facet>>,
    /// The Physical Points of a mesh of triangles, which need not be vertices. On lines they are `boundaries`.
    pub(crate) point_groups: Vec<Group<Point>>,
    /// The facets that belong to one cell only.
    pub(crate) outer: Vec<Facet>,
    /// Outer facets that are images of each other. Every refinement keeps them so.
    pub(crate) periodic: Vec<FacetPair>,
    pub(crate) curves: Curves,
    /// The curved mesh that this one was made from, whether it follows those curves or not.
    pub(super) origin: Option<Arc<CurvedOrigin>>,
    /// An outline that stays round under refinement.
    pub(super) circle: Option<Circle>,
    pub(crate) warnings: Warnings,
}

#[derive(Debug)]
pub(super) struct CurvedOrigin {
    pub mesh: Mesh,
    pub refinements: usize,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Circle {
    pub centre: Point,
    pub radius: f64,
}

impl Mesh {
    /// The x and y of each vertex. On a line mesh y is 0, and x rises.
    pub fn vertices(&self) -> &[[f64; 2]] {
        &self.points
    }

    /// The vertices of each cell: two from left to right, or three anticlockwise.
    pub fn cells(&self) -> impl ExactSizeIterator<Item = &[u32]> {
        self.cells.chunks_exact(self.reference.corner_count())
    }

    /// What was changed on reading, and what is probably a mistake in the mesh.
    pub fn warnings(&self) -> &[String] {
        self.warnings.sentences()
    }

    #[inline]
    pub(crate) fn is_line(&self) -> bool {
        self.reference == ReferenceCell::Line
    }

    pub(crate) fn cell_count(&self) -> usize {
        self.cells.len() / self.reference.corner_count()
    }

    /// A cell's vertices.
    #[inline]
    pub(crate) fn cell(&self, cell: usize) -> &[u32] {
        let corners = self.reference.corner_count();
        &self.cells[cell * corners..][..corners]
    }

    #[inline]
    pub(crate) fn point(&self, vertex: u32) -> Point {
        self.points[vertex as usize]
    }

    /// The x at the left and at the right end of a cell of a line mesh.
    pub(crate) fn line_ends(&self, cell: usize) -> [f64; 2] {
        [0, 1].map(|end| self.point(self.cell(cell)[end])[0])
    }

    #[inline]
    pub(crate) fn is_curved(&self, cell: usize) -> bool {
        self.curves.of_cell(cell).is_some()
    }

    #[inline]
    pub(crate) fn cell_map(&self, cell: usize) -> CellMap<'_> {
        CellMap { straight: self.straight_map(cell), sides: self.curves.of_cell(cell) }
    }

    /// A box that holds the cell, with its curves.
    pub(crate) fn cell_bounds(&self, cell: usize) -> Bounds {
        let Bounds { low, high } = Bounds::of(self.cell(cell).iter().map(|&vertex| self.point(vertex)));
        let bulge = self.cell_map(cell).bulge();
        Bounds { low: low.map(|least| least - bulge), high: high.map(|most| most + bulge) }
    }

    /// The map onto the straight cell that has the same vertices.
    #[inline(always)]
    pub(crate) fn straight_map(&self, cell: usize) -> AffineMap {
        let vertices = self.cell(cell);
        let origin = self.point(vertices[0]);
        let first = difference(self.point(vertices[1]), origin);
        let second = match vertices.get(2) {
            Some(&vertex) => difference(self.point(vertex), origin),
            None => [0.0, 1.0],
        };
        AffineMap { origin, jacobian: Jacobian { first, second } }
    }

    /// The maps of all cells, in batches on all threads.
    pub(super) fn straight_maps(&self) -> impl IndexedParallelIterator<Item = Vec<AffineMap>> {
        let count = self.cell_count();
        let batch = move |first: usize| {
            (first..count.min(first + CELLS_PER_FETCH)).map(|cell| self.straight_map(cell)).collect()
        };
        (0..count).into_par_iter().step_by(CELLS_PER_FETCH).with_min_len(CELLS_PER_TASK / CELLS_PER_FETCH).map(batch)
    }

    pub(crate) fn cell_measure(&self, cell: usize) -> f64 {
        self.straight_map(cell).jacobian.determinant() * self.reference.measure()
    }

    pub(crate) fn longest_edge(&self, cell: usize) -> f64 {
        let vertices = self.cell(cell);
        let mut longest = 0.0_f64;
        for &[start, end] in self.reference.edges() {
            longest = longest.max(distance(self.point(vertices[start]), self.point(vertices[end])));
        }
        longest
    }

    /// The two ends of an edge; a point's vertex twice.
    #[inline]
    pub(crate) fn facet_vertices(&self, facet: Facet) -> [u32; 2] {
        let vertices = self.cell(facet.cell as usize);
        self.reference.facets()[usize::from(facet.side)].map(|corner| vertices[corner])
    }

    pub(crate) fn facet_points(&self, facet: Facet) -> [Point; 2] {
        self.facet_vertices(facet).map(|vertex| self.point(vertex))
    }

    /// The point at this share of the way along a facet, on its curve.
    pub(crate) fn point_on_facet(&self, facet: Facet, share: f64) -> Point {
        self.cell_map(facet.cell as usize).point(self.reference.on_facet(usize::from(facet.side), share))
    }

    /// An edge's length, or 1 for a point.
    pub(crate) fn facet_measure(&self, facet: Facet) -> f64 {
        let [start, end] = self.facet_points(facet);
        if self.is_line() { 1.0 } else { distance(end, start) }
    }

    /// The unit normal out of the facet's cell.
    pub(crate) fn facet_normal(&self, facet: Facet) -> Point {
        if self.is_line() {
            return [if facet.side == 0 { -1.0 } else { 1.0 }, 0.0];
        }
        let [start, end] = self.facet_points(facet);
        let edge = difference(end, start);
        [edge[1] / length(edge), -edge[0] / length(edge)]
    }

    pub(crate) fn bounds(&self) -> Bounds {
        Bounds::of(self.points.iter().copied())
    }

    /// The cells, by the regions that they belong to.
    pub(crate) fn zones(&self) -> Zones {
        let members = self.regions.iter().map(|region| region.members.iter().map(|&cell| cell as usize));
        Zones::new(self.cell_count(), members)
    }

    /// Adds a region with a free number, in the place of any that has this name.
    pub(crate) fn set_region(&mut self, name: &str, members: Vec<u32>) {
        if let Some(region) = self.regions.iter_mut().find(|region| region.name == name) {
            region.members = members;
            return;
        }
        let highest = self.regions.iter().map(|region| region.number).fold(0, i64::max);
        self.regions.push(Group { name: name.to_owned(), number: highest.saturating_add(1), members });
    }

    pub(crate) fn region_named(&self, name: &str) -> Option<&Group<u32>> {
        self.regions.iter().find(|region| region.name == name)
    }
}
