//! The numbering of the degrees of freedom: which belongs to which shape function of which cell.
//!
//! Files use the natural order of the nodes: the vertices, then the nodes within each edge, then those within each
//! cell, and last the copies on interfaces. Vectors use the order of the dofs, which is a good order of elimination for
//! the free ones, followed by the tied and then by the fixed.

use std::borrow::Cow;
use std::ops::Range;

use rayon::prelude::*;

use super::cell_nodes::CellNodes;
use super::element::Element;
use super::layout::Layout;
use super::tie_forest::TieForest;
use crate::linalg::{DisjointSets, Pattern, nested_dissection};
use crate::mesh::{CELLS_PER_TASK, Edges, Facet, FacetPair, Location, Mesh};

#[derive(Debug)]
pub(crate) struct Dofs {
    pub(super) cells: CellNodes,
    /// The dof of each node in the natural order.
    of_nodes: Vec<u32>,
    /// How many are neither tied nor fixed.
    free_count: usize,
    /// Its followers are the tied dofs, in their order.
    pub(super) forest: TieForest,
}

impl Dofs {
    /// For a continuous element.
    pub(super) fn continuous(mesh: &Mesh, element: Element, layout: &Layout) -> Self {
        let edges = edges_with_nodes(mesh, element);
        let pairs = layout.seams.iter().flat_map(|seam| &seam.pairs);
        let (inner, periodic): (Vec<FacetPair>, Vec<FacetPair>) = pairs.partition(|&&pair| mesh.is_inner_pair(pair));
        let mut ranks = elimination_ranks(mesh, element, &edges, &periodic);
        let mut cells = CellNodes::natural(mesh, element, &edges);
        for original in cells.double_along(mesh, &inner, ranks.len()) {
            ranks.push(ranks[original as usize]);
        }

        // Until the renumbering below, these hold natural nodes.
        let mut dofs = Self { cells, of_nodes: vec![0; ranks.len()], free_count: 0, forest: TieForest::default() };
        let mut is_fixed = vec![false; ranks.len()];
        for node in dofs.on_facets_and_at(mesh, &layout.fixed_facets, &layout.fixed_points) {
            is_fixed[node] = true;
        }
        dofs.forest = TieForest::new(mesh, &dofs.cells, &layout.seams, &is_fixed);
        let tied: Vec<u32> = dofs.forest.followers.iter().map(|follower| follower.node).collect();
        let mut is_tied = vec![false; ranks.len()];
        for &node in &tied {
            is_tied[node as usize] = true;
        }

        let untied = in_order_of(&ranks).into_iter().filter(|&node| !is_tied[node as usize]);
        let (free, fixed): (Vec<u32>, Vec<u32>) = untied.partition(|&node| !is_fixed[node as usize]);
        dofs.free_count = free.len();
        for (dof, &node) in free.iter().chain(&tied).chain(&fixed).enumerate() {
            dofs.of_nodes[node as usize] = dof as u32;
        }
        dofs.forest.renumber(&dofs.of_nodes);
        let entries = dofs.cells.all.par_iter_mut().with_min_len(CELLS_PER_TASK);
        entries.for_each(|entry| *entry = dofs.of_nodes[*entry as usize]);
        dofs
    }

    /// See `Layout::is_number`.
    pub(super) fn single(mesh: &Mesh, element: Element) -> Self {
        let on_sides = element.nodes_on_facets();
        let cells = CellNodes { per_cell: element.len(), all: vec![0; mesh.cell_count() * element.len()], on_sides };
        Self { cells, of_nodes: vec![0], free_count: 1, forest: TieForest::default() }
    }

    /// For a discontinuous element: cell after cell, and none fixed.
    pub(super) fn discontinuous(mesh: &Mesh, element: Element) -> Self {
        let count = mesh.cell_count() * element.len();
        let all: Vec<u32> = (0..count as u32).collect();
        let on_sides = vec![Vec::new(); mesh.reference.facets().len()];
        let cells = CellNodes { per_cell: element.len(), all: all.clone(), on_sides };
        Self { cells, of_nodes: all, free_count: count, forest: TieForest::default() }
    }

    pub fn len(&self) -> usize {
        self.of_nodes.len()
    }

    pub fn free_count(&self) -> usize {
        self.free_count
    }

    pub(super) fn tied(&self) -> Range<usize> {
        self.free_count..self.free_count + self.forest.followers.len()
    }

    pub fn fixed(&self) -> Range<usize> {
        self.tied().end..self.len()
    }

    /// `None` unless this dof is tied.
    pub(super) fn leader_of(&self, dof: u32) -> Option<u32> {
        let index = (dof as usize).checked_sub(self.free_count)?;
        self.forest.followers.get(index).map(|follower| follower.leader)
    }

    #[inline]
    pub fn of_cell(&self, cell: usize) -> &[u32] {
        self.cells.of_cell(cell)
    }

    /// The dofs of one cell after another.
    pub fn of_all_cells(&self) -> &[u32] {
        &self.cells.all
    }

    /// The dof of each node in the natural order. For a continuous element, that begins with the vertices.
    pub fn of_nodes(&self) -> &[u32] {
        &self.of_nodes
    }

    /// Those on these facets, and those of the vertices at these points.
    pub(super) fn on_facets_and_at(&self, mesh: &Mesh, facets: &[Facet], points: &[Location]) -> Vec<usize> {
        let mut dofs = Vec::new();
        for &facet in facets {
            dofs.extend(self.cells.on_facet(facet).map(|dof| dof as usize));
        }
        for &point in points {
            if let Some(corner) = mesh.corner_at(point) {
                dofs.push(self.of_cell(point.cell)[corner] as usize);
            }
        }
        dofs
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

/// For each dof of each of these spaces, which have one mesh and one element: a key by which they are all sorted into
/// an order that makes little fill. A number comes last, since it is coupled to everything.
pub(crate) fn common_order(mesh: &Mesh, element: Element, all: &[&Dofs], periodic: &[FacetPair]) -> Vec<Vec<u64>> {
    let edges = edges_with_nodes(mesh, element);
    let ranks = elimination_ranks(mesh, element, &edges, periodic);
    let natural = CellNodes::natural(mesh, element, &edges);

    let mut keys = Vec::new();
    for dofs in all {
        let mut of_space = vec![u64::MAX; dofs.len()];
        if dofs.len() > 1 {
            for (&dof, &node) in dofs.cells.all.iter().zip(&natural.all) {
                of_space[dof as usize] = (u64::from(ranks[node as usize]) << 32) | u64::from(node);
            }
        }
        keys.push(of_space);
    }
    keys
}

/// Empty at degree 1, where no node lies within an edge.
fn edges_with_nodes(mesh: &Mesh, element: Element) -> Edges {
    if element.degree() > 1 { Edges::new(mesh) } else { Edges::default() }
}

/// For each natural node, its place in an order that makes little fill. A node inside an edge or a cell has that of
/// whichever of its vertices is eliminated first.
fn elimination_ranks(mesh: &Mesh, element: Element, edges: &Edges, periodic: &[FacetPair]) -> Vec<u32> {
    let vertex_ranks = vertex_ranks(mesh, periodic);
    if element.degree() == 1 {
        return vertex_ranks;
    }
    let earliest = |vertices: &[u32]| vertices.iter().map(|&vertex| vertex_ranks[vertex as usize]).min().unwrap_or(0);
    let mut ranks = vertex_ranks.clone();
    for ends in &edges.ends {
        ranks.extend(std::iter::repeat_n(earliest(ends), element.nodes_per_edge()));
    }
    for cell in 0..mesh.cell_count() {
        ranks.extend(std::iter::repeat_n(earliest(mesh.cell(cell)), element.inner_nodes()));
    }
    ranks
}

/// Periodic images count as one vertex.
fn vertex_ranks(mesh: &Mesh, periodic: &[FacetPair]) -> Vec<u32> {
    let count = mesh.points.len();
    if mesh.is_line() {
        return (0..count as u32).collect();
    }
    let mut images = DisjointSets::new(count);
    for [ends, others] in periodic.iter().map(|&pair| mesh.pair_vertices(pair)) {
        images.join(ends[0], others[0]);
        images.join(ends[1], others[1]);
    }
    let mut cells = Cow::Borrowed(&mesh.cells);
    if !periodic.is_empty() {
        cells = Cow::Owned(mesh.cells.iter().map(|&vertex| images.root(vertex)).collect());
    }
    let neighbours = Pattern::of_cliques(count, &cells, mesh.reference.corner_count());
    let mut ranks = vec![0; count];
    for (rank, vertex) in (0..).zip(nested_dissection(&neighbours, &mesh.points)) {
        ranks[vertex as usize] = rank;
    }
    (0..count as u32).map(|vertex| ranks[images.root(vertex) as usize]).collect()
}

/// The nodes by their ranks, which are below their count. A vertex stays before the other nodes of its rank.
fn in_order_of(ranks: &[u32]) -> Vec<u32> {
    // A counting sort: where the next node of each rank goes.
    let mut places = vec![0_u32; ranks.len() + 1];
    for &rank in ranks {
        places[rank as usize + 1] += 1;
    }
    for rank in 0..ranks.len() {
        places[rank + 1] += places[rank];
    }
    let mut nodes = vec![0; ranks.len()];
    for (node, &rank) in (0..).zip(ranks) {
        nodes[places[rank as usize] as usize] = node;
        places[rank as usize] += 1;
    }
    nodes
}
