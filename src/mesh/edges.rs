//! Numbers the edges of a mesh.

use super::facets::FacetIndex;
use super::simplices::Mesh;

#[derive(Default)]
pub(crate) struct Edges {
    /// The two vertices of each edge.
    pub ends: Vec<[u32; 2]>,
    /// The edges of one cell after another, in the order of `ReferenceCell::edges`.
    of_cells: Vec<u32>,
    per_cell: usize,
}

impl Edges {
    pub fn new(mesh: &Mesh) -> Self {
        let per_cell = mesh.reference.edges().len();
        let mut edges = Self { ends: Vec::new(), of_cells: vec![0; per_cell * mesh.cell_count()], per_cell };
        if mesh.is_line() {
            for cell in 0..mesh.cell_count() {
                edges.of_cells[cell] = cell as u32;
                edges.ends.push([mesh.cell(cell)[0], mesh.cell(cell)[1]]);
            }
            return edges;
        }
        // A triangle's edges are its facets.
        for views in FacetIndex::new(mesh).all() {
            for view in views {
                let facet = view.facet();
                edges.of_cells[per_cell * facet.cell as usize + usize::from(facet.side)] = edges.ends.len() as u32;
            }
            edges.ends.push(mesh.facet_vertices(views[0].facet()));
        }
        edges
    }

    #[inline]
    pub fn of_cell(&self, cell: usize) -> &[u32] {
        &self.of_cells[cell * self.per_cell..][..self.per_cell]
    }
}
