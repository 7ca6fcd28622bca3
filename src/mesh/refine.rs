//! Uniform refinement: each line into two, each triangle into four.

use super::draft::Draft;
use super::{BYTES_PER_CELL, Facet, Facets, Mesh, between, difference, length};
use crate::error::Result;
use crate::limits;

impl Mesh {
    pub(crate) fn refined(self, times: usize) -> Result<Self> {
        if times > 0 {
            limits::require_cells(self.cell_count() as f64 * ((self.dimension * times) as f64).exp2(), BYTES_PER_CELL)?;
        }
        (0..times).try_fold(self, |mesh, _| mesh.refined_once())
    }

    /// The ends of every edge, and the edges of each cell: one for a line, three for a triangle.
    pub(crate) fn edges(&self) -> (Vec<[u32; 2]>, Vec<u32>) {
        match self.dimension {
            1 => (self.cells.as_chunks().0.to_vec(), (0..self.cell_count() as u32).collect()),
            _ => Facets::new(self).edges(self),
        }
    }

    fn refined_once(self) -> Result<Self> {
        let (edges, cell_edges) = self.edges();
        let mut points = self.points.clone();
        points.extend(edges.iter().map(|&[a, b]| between(self.points[a as usize], self.points[b as usize], 0.5)));
        let middle = |index: usize| self.points.len() as u32 + cell_edges[index];
        let middle_of = |facet: Facet| middle(3 * facet.cell as usize + usize::from(facet.side));
        if let Some((centre, radius)) = self.circle {
            for &facet in &self.outer {
                let point = &mut points[middle_of(facet) as usize];
                *point = between(centre, *point, radius / length(difference(*point, centre)));
            }
        }
        let mut cells = Vec::with_capacity(self.cells.len() << self.dimension);
        for cell in 0..self.cell_count() {
            if let [a, b, c] = *self.cell(cell) {
                let [ab, bc, ca] = [0, 1, 2].map(|side| middle(3 * cell + side));
                cells.extend([a, ab, ca, ab, b, bc, ca, bc, c, ab, bc, ca]);
            } else {
                cells.extend([self.cell(cell)[0], middle(cell), middle(cell), self.cell(cell)[1]]);
            }
        }
        let children = |&cell: &u32| cell << self.dimension..(cell + 1) << self.dimension;
        let halves = |&facet: &Facet| match self.facet_vertices(facet) {
            point if self.dimension == 1 => [point; 2],
            [a, b] => [[a, middle_of(facet)], [middle_of(facet), b]],
        };
        let draft = Draft {
            dimension: self.dimension,
            points,
            cells,
            regions: self
                .regions
                .iter()
                .map(|group| group.with(group.members.iter().flat_map(children).collect()))
                .collect(),
            boundaries: self
                .boundaries
                .iter()
                .map(|group| group.with(group.members.iter().flat_map(halves).collect()))
                .collect(),
            warnings: Vec::new(),
        };
        Ok(Self { circle: self.circle, warnings: self.warnings, ..draft.finish()? })
    }
}
