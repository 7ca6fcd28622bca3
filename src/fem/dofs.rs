//! The numbering of the degrees of freedom: which belongs to which shape function of which cell.
//!
//! Files use the natural order of the nodes: the vertices, then the nodes within each edge, then those within each
//! cell. Vectors use the order of the dofs, which is a good order of elimination for the free ones, followed by the
//! fixed.

use rayon::prelude::*;

use super::element::Element;
use crate::linalg::{Pattern, nested_dissection};
use crate::mesh::{CELLS_PER_TASK, Edges, Facet, Mesh};

#[derive(Debug)]
pub(crate) struct Dofs {
    per_cell: usize,
    /// The dofs of one cell after another, in the order of the element's shape functions.
    of_cells: Vec<u32>,
    /// The dof of each node in the natural order.
    of_nodes: Vec<u32>,
    /// For each side of a cell, which of its shape functions have their nodes there.
    on_sides: Vec<Vec<usize>>,
    /// How many are not fixed.
    free_count: usize,
}

impl Dofs {
    /// For a continuous element, whose nodes on the `fixed` facets get the last dofs.
    pub(super) fn continuous(mesh: &Mesh, element: Element, fixed: &[Facet]) -> Self {
        let edges = if element.degree() > 1 { Edges::new(mesh) } else { Edges::default() };
        let order = elimination_order(mesh, element, &edges);
        // Until the renumbering below, `of_cells` holds natural nodes, and so `on_facet` gives those.
        let mut dofs = Self {
            per_cell: element.len(),
            of_cells: natural_nodes(mesh, element, &edges),
            of_nodes: vec![0; order.len()],
            on_sides: (0..mesh.reference.facets().len()).map(|side| element.nodes_on_facet(side)).collect(),
            free_count: 0,
        };
        let mut is_fixed = vec![false; order.len()];
        for &facet in fixed {
            for node in dofs.on_facet(facet) {
                is_fixed[node] = true;
            }
        }
        let (free_nodes, fixed_nodes): (Vec<u32>, Vec<u32>) = order.iter().partition(|&&node| !is_fixed[node as usize]);
        dofs.free_count = free_nodes.len();
        for (dof, &node) in free_nodes.iter().chain(&fixed_nodes).enumerate() {
            dofs.of_nodes[node as usize] = dof as u32;
        }
        let entries = dofs.of_cells.par_iter_mut().with_min_len(CELLS_PER_TASK);
        entries.for_each(|entry| *entry = dofs.of_nodes[*entry as usize]);
        dofs
    }

    /// For a discontinuous element: cell after cell, and none fixed.
    pub(super) fn discontinuous(mesh: &Mesh, element: Element) -> Self {
        let count = mesh.cell_count() * element.len();
        let all: Vec<u32> = (0..count as u32).collect();
        let on_sides = vec![Vec::new(); mesh.reference.facets().len()];
        Self { per_cell: element.len(), of_cells: all.clone(), of_nodes: all, on_sides, free_count: count }
    }

    pub fn len(&self) -> usize {
        self.of_nodes.len()
    }

    pub fn free_count(&self) -> usize {
        self.free_count
    }

    #[inline]
    pub fn of_cell(&self, cell: usize) -> &[u32] {
        &self.of_cells[cell * self.per_cell..][..self.per_cell]
    }

    /// The dofs of one cell after another.
    pub fn of_all_cells(&self) -> &[u32] {
        &self.of_cells
    }

    /// The dof of each node in the natural order. For a continuous element, that begins with the vertices.
    pub fn of_nodes(&self) -> &[u32] {
        &self.of_nodes
    }

    pub(super) fn on_facet(&self, facet: Facet) -> impl Iterator<Item = usize> {
        let of_cell = self.of_cell(facet.cell as usize);
        self.on_sides[usize::from(facet.side)].iter().map(|&local| of_cell[local] as usize)
    }

    /// A vector's values in the natural order.
    pub fn in_natural_order(&self, vector: &[f64]) -> Vec<f64> {
        self.of_nodes.iter().map(|&dof| vector[dof as usize]).collect()
    }

    /// The inverse of `in_natural_order`; `None` if the number of values differs.
    pub fn in_dof_order(&self, natural: &[f64]) -> Option<Vec<f64>> {
        if natural.len() != self.len() {
            return None;
        }
        let mut vector = vec![0.0; self.len()];
        for (&dof, &value) in self.of_nodes.iter().zip(natural) {
            vector[dof as usize] = value;
        }
        Some(vector)
    }
}

/// The nodes of one cell after another, by their natural numbers.
fn natural_nodes(mesh: &Mesh, element: Element, edges: &Edges) -> Vec<u32> {
    if element.degree() == 1 {
        return mesh.cells.clone();
    }
    let per_edge = element.nodes_per_edge();
    let first_on_edges = mesh.points.len();
    let first_inside = first_on_edges + per_edge * edges.ends.len();
    let mut nodes = Vec::with_capacity(mesh.cell_count() * element.len());
    for cell in 0..mesh.cell_count() {
        let vertices = mesh.cell(cell);
        nodes.extend(vertices);
        for (&edge, &[start, _]) in edges.of_cell(cell).iter().zip(mesh.reference.edges()) {
            let first = first_on_edges + per_edge * edge as usize;
            let on_edge = first as u32..(first + per_edge) as u32;
            // The two cells of an edge run along it in opposite directions.
            if edges.ends[edge as usize][0] == vertices[start] {
                nodes.extend(on_edge);
            } else {
                nodes.extend(on_edge.rev());
            }
        }
        let first = first_inside + element.inner_nodes() * cell;
        nodes.extend(first as u32..(first + element.inner_nodes()) as u32);
    }
    nodes
}

/// The natural nodes in an order that makes little fill. A node inside an edge or a cell comes soon after whichever
/// of its vertices is eliminated first.
fn elimination_order(mesh: &Mesh, element: Element, edges: &Edges) -> Vec<u32> {
    let vertex_count = mesh.points.len();
    let vertex_order = if mesh.is_line() {
        (0..vertex_count as u32).collect()
    } else {
        nested_dissection(&Pattern::of_cliques(vertex_count, &mesh.cells, mesh.reference.corner_count()), &mesh.points)
    };
    if element.degree() == 1 {
        return vertex_order;
    }
    let mut vertex_ranks = vec![0_u32; vertex_count];
    for (rank, &vertex) in vertex_order.iter().enumerate() {
        vertex_ranks[vertex as usize] = rank as u32;
    }
    let earliest = |vertices: &[u32]| vertices.iter().map(|&vertex| vertex_ranks[vertex as usize]).min().unwrap_or(0);
    let mut ranks = vertex_ranks.clone();
    for ends in &edges.ends {
        ranks.extend(std::iter::repeat_n(earliest(ends), element.nodes_per_edge()));
    }
    for cell in 0..mesh.cell_count() {
        ranks.extend(std::iter::repeat_n(earliest(mesh.cell(cell)), element.inner_nodes()));
    }
    let mut nodes: Vec<u32> = (0..ranks.len() as u32).collect();
    // The sort is stable, so a vertex stays before the other nodes of its rank.
    nodes.sort_by_key(|&node| ranks[node as usize]);
    nodes
}
