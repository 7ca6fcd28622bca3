//! Uniform refinement, of each line into two and each triangle into four, with curved edges or with straight ones.

use std::sync::Arc;

use super::curves::{Bend, Curves};
use super::draft::{CurvedEdge, Draft};
use super::edges::Edges;
use super::geometry::{Point, between, cross, difference, distance, dot};
use super::groups::Facet;
use super::pairs::PeriodicNode;
use super::simplices::{BYTES_PER_CELL, Circle, CurvedOrigin, Mesh};
use crate::error::{Error, Result};
use crate::format::coordinates;
use crate::limits;
use crate::warning::Warning;

/// A polynomial of this degree follows an eighth of a circle to 1e-11 of its radius.
const ORDER_OF_ARCS: usize = 8;

/// What becomes of a file's high-order nodes, and of a disk's circle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EdgeShape {
    Straight,
    Curved,
}

impl Mesh {
    pub(crate) fn refined(mut self, times: usize, outline: EdgeShape) -> Result<Self> {
        if times > 0 {
            limits::require_cells(self.cell_count() as f64 * self.reference.growth(times), BYTES_PER_CELL)?;
        }
        let mut origin = None;
        if self.circle.is_some() {
            // The circle itself places the new vertices.
            self.curves = Curves::default();
        } else if !self.curves.is_empty() {
            origin = Some(Arc::new(CurvedOrigin { mesh: self.clone(), refinements: times }));
            if outline == EdgeShape::Straight {
                self.curves = Curves::default();
                self.warnings.push(Warning::CurvedCellsStraightened);
            }
        }
        self.refuse_inverted_cells()?;
        for _ in 0..times {
            self = self.refined_once()?;
        }
        if outline == EdgeShape::Curved {
            self.follow_circle();
            self.refuse_inverted_cells()?;
        }
        Ok(Self { origin, ..self })
    }

    /// Whether it has curves, in use or not.
    pub(crate) fn can_curve(&self) -> bool {
        self.circle.is_some() || self.origin.is_some()
    }

    /// The same cells and facets, with this outline.
    pub(crate) fn with_outline(&self, outline: EdgeShape) -> Result<Self> {
        let Some(origin) = &self.origin else { return self.clone().refined(0, outline) };
        let mesh = origin.mesh.clone().refined(origin.refinements, outline)?;
        // A problem may have changed these since.
        Ok(Self { regions: self.regions.clone(), periodic: self.periodic.clone(), ..mesh })
    }

    fn follow_circle(&mut self) {
        let Some(circle) = self.circle else { return };
        let mut curves = Curves::default();
        for &facet in &self.outer {
            curves.set(facet.cell as usize, usize::from(facet.side), arc(circle, self.facet_points(facet)));
        }
        self.curves = curves;
    }

    fn refuse_inverted_cells(&self) -> Result<()> {
        for cell in (0..self.cell_count()).filter(|&cell| self.is_curved(cell)) {
            let regularity = self.cell_map(cell).regularity();
            if regularity.is_nan() || regularity <= 0.0 {
                let place = coordinates(&self.straight_map(cell).point(self.reference.centroid()));
                let cause = format!("a curved edge turns cell {} inside out, at {place}", cell + 1);
                let cure = "mesh the curve more finely, or untangle it in Gmsh with Mesh.HighOrderOptimize = 2; \
                            curved = false in [mesh] takes the edges as straight";
                return Err(Error::input(cause).cure(cure));
            }
        }
        Ok(())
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
        let mut draft = Draft::new(self.reference, points, Vec::with_capacity(self.cells.len() * children.len()));
        let mut nodes = Vec::new();
        for cell in 0..self.cell_count() {
            nodes.clear();
            nodes.extend(self.cell(cell));
            nodes.extend(edges.of_cell(cell).iter().map(|&edge| middle(edge)));
            for child in children {
                draft.cells.extend(child.iter().map(|&node| nodes[node]));
            }
            if self.is_curved(cell) {
                self.curve_children(cell, &nodes, &mut draft);
            }
        }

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
        // The ends of a line need no help to find each other.
        if !self.is_line() {
            for (index, &pair) in self.periodic.iter().enumerate() {
                let [[start, end], [start_image, end_image]] = self.pair_vertices(pair);
                for [vertex, image] in [[start, start_image], pair.sides().map(middle_of_side), [end, end_image]] {
                    draft.periodic_nodes.push(PeriodicNode { vertex, image, curve: Some(index) });
                }
            }
        }
        draft.point_groups.clone_from(&self.point_groups);
        Ok(Self { circle: self.circle, warnings: self.warnings, ..draft.finish()? })
    }

    /// Moves the middles among a curved triangle's `nodes` onto its edges, and bends the edges of its children.
    fn curve_children(&self, cell: usize, nodes: &[u32], draft: &mut Draft) {
        let map = self.cell_map(cell);
        let mut references = self.reference.corners().to_vec();
        for &[start, end] in self.reference.edges() {
            let middle = between(references[start], references[end], 0.5);
            draft.points[nodes[references.len()] as usize] = map.point(middle);
            references.push(middle);
        }
        for child in self.reference.children() {
            let sides = map.sides_of_part([0, 1, 2].map(|corner| references[child[corner]]));
            for (edge, bend) in self.reference.edges().iter().zip(sides) {
                draft.curved_edges.push(CurvedEdge { ends: edge.map(|corner| nodes[child[corner]]), bend });
            }
        }
    }
}

/// The shorter arc between two points of a circle.
fn arc(Circle { centre, .. }: Circle, ends: [Point; 2]) -> Bend {
    let [from, to] = ends.map(|end| difference(end, centre));
    let angle = cross(from, to).atan2(dot(from, to));
    Bend::along(ends, ORDER_OF_ARCS, |share| {
        let (sin, cos) = (share * angle).sin_cos();
        [centre[0] + cos * from[0] - sin * from[1], centre[1] + sin * from[0] + cos * from[1]]
    })
}
