//! The nodes with which Gmsh describes a mesh: its vertices, and for a curved one more on each edge and in each cell.

use smallvec::SmallVec;

use crate::mesh::edges::Edges;
use crate::mesh::geometry::{Point, between};
use crate::mesh::groups::Facet;
use crate::mesh::simplices::Mesh;

pub(super) struct NodeList<'a> {
    mesh: &'a Mesh,
    pub order: usize,
    /// The vertices, then the nodes within each edge, and then those within each cell.
    pub points: Vec<Point>,
    /// Empty at order 1.
    edges: Edges,
    per_inside: usize,
}

impl<'a> NodeList<'a> {
    pub fn new(mesh: &'a Mesh) -> Self {
        let order = mesh.curves.order();
        let inside = inner_references(order);
        let mut list =
            Self { mesh, order, points: mesh.points.clone(), edges: Edges::default(), per_inside: inside.len() };
        if order == 1 {
            return list;
        }
        list.edges = Edges::new(mesh);
        list.points.resize(list.first_inside(0), [0.0; 2]);
        let corners = mesh.reference.corners();
        for cell in 0..mesh.cell_count() {
            let map = mesh.cell_map(cell);
            for (side, &[start, end]) in mesh.reference.edges().iter().enumerate() {
                for (index, node) in list.within_edge(cell, side).into_iter().enumerate() {
                    let share = (index + 1) as f64 / order as f64;
                    list.points[node as usize] = map.point(between(corners[start], corners[end], share));
                }
            }
            list.points.extend(inside.iter().map(|&reference| map.point(reference)));
        }
        list
    }

    fn first_inside(&self, cell: usize) -> usize {
        self.mesh.points.len() + (self.order - 1) * self.edges.ends.len() + self.per_inside * cell
    }

    /// In the direction in which this cell runs along it.
    fn within_edge(&self, cell: usize, side: usize) -> Vec<u32> {
        if self.order == 1 {
            return Vec::new();
        }
        let edge = self.edges.of_cell(cell)[side] as usize;
        let first = self.mesh.points.len() + (self.order - 1) * edge;
        let mut nodes: Vec<u32> = (first as u32..).take(self.order - 1).collect();
        if self.edges.ends[edge][0] != self.mesh.cell(cell)[side] {
            nodes.reverse();
        }
        nodes
    }

    pub fn of_cell(&self, cell: usize) -> SmallVec<[u32; 3]> {
        let mut nodes = SmallVec::from_slice(self.mesh.cell(cell));
        for side in 0..self.mesh.reference.edges().len() {
            nodes.extend(self.within_edge(cell, side));
        }
        nodes.extend((self.first_inside(cell) as u32..).take(self.per_inside));
        nodes
    }

    pub fn of_facet(&self, facet: Facet) -> SmallVec<[u32; 3]> {
        let mut nodes = SmallVec::from_slice(&self.mesh.facet_vertices(facet)[..self.mesh.reference.dimension()]);
        nodes.extend(self.within_edge(facet.cell as usize, usize::from(facet.side)));
        nodes
    }
}

/// Gmsh lists the nodes within a triangle ring by ring, each as the corners and the edges of a smaller triangle.
fn inner_references(order: usize) -> Vec<Point> {
    let mut references = Vec::new();
    for ring in 1..=order / 3 {
        let divisions = order - 3 * ring;
        let [near, far] = [ring, ring + divisions].map(|index| index as f64 / order as f64);
        let corners = [[near, near], [far, near], [near, far]];
        if divisions == 0 {
            references.push(corners[0]);
            break;
        }
        references.extend(corners);
        for side in 0..3 {
            for along in 1..divisions {
                references.push(between(corners[side], corners[(side + 1) % 3], along as f64 / divisions as f64));
            }
        }
    }
    references
}
