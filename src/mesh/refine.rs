//! Uniform refinement: each line into two, each triangle into four.

use super::draft::Draft;
use super::edges::Edges;
use super::geometry::{between, distance};
use super::groups::Facet;
use super::simplices::{BYTES_PER_CELL, Circle, Mesh};
use crate::error::Result;
use crate::limits;

impl Mesh {
    pub(crate) fn refined(mut self, times: usize) -> Result<Self> {
        if times > 0 {
            limits::require_cells(self.cell_count() as f64 * self.reference.growth(times), BYTES_PER_CELL)?;
        }
        for _ in 0..times {
            self = self.refined_once()?;
        }
        Ok(self)
    }

    fn refined_once(self) -> Result<Self> {
        // The vertices keep their numbers, and the middles of the edges follow them.
        let edges = Edges::new(&self);
        let middle = |edge: u32| self.points.len() as u32 + edge;
        let middle_of_side = |facet: Facet| middle(edges.of_cell(facet.cell as usize)[usize::from(facet.side)]);
        let mut points = self.points.clone();
        points.extend(edges.ends.iter().map(|&[a, b]| between(self.point(a), self.point(b), 0.5)));
        if let Some(Circle { centre, radius }) = self.circle {
            for &facet in &self.outer {
                let point = &mut points[middle_of_side(facet) as usize];
                *point = between(centre, *point, radius / distance(*point, centre));
            }
        }

        let children = self.reference.children();
        let mut cells = Vec::with_capacity(self.cells.len() * children.len());
        let mut nodes = Vec::new();
        for cell in 0..self.cell_count() {
            nodes.clear();
            nodes.extend(self.cell(cell));
            nodes.extend(edges.of_cell(cell).iter().map(|&edge| middle(edge)));
            for child in children {
                cells.extend(child.iter().map(|&node| nodes[node]));
            }
        }

        let mut draft = Draft::new(self.reference, points, cells);
        let count = children.len() as u32;
        for region in &self.regions {
            let members = region.members.iter().flat_map(|&cell| count * cell..count * (cell + 1));
            draft.regions.push(region.with_members(members.collect()));
        }
        for boundary in &self.boundaries {
            let mut members = Vec::new();
            for &facet in &boundary.members {
                let [start, end] = self.facet_vertices(facet);
                if self.is_line() {
                    members.push([start, end]);
                } else {
                    members.extend([[start, middle_of_side(facet)], [middle_of_side(facet), end]]);
                }
            }
            draft.boundaries.push(boundary.with_members(members));
        }
        Ok(Self { circle: self.circle, warnings: self.warnings, ..draft.finish()? })
    }
}
