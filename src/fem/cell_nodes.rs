//! The nodes of each cell, and how an interface doubles them.

use std::collections::{HashMap, HashSet};

use super::element::Element;
use crate::linalg::DisjointSets;
use crate::mesh::{Edges, Facet, FacetPair, Mesh};

#[derive(Debug)]
pub(super) struct CellNodes {
    pub per_cell: usize,
    /// The nodes of one cell after another, in the order of the element's shape functions.
    pub all: Vec<u32>,
    /// For each side of a cell, the shape functions that have their nodes there, from its start to its end.
    pub on_sides: Vec<Vec<usize>>,
}

impl CellNodes {
    /// By their natural numbers: the vertices, then the nodes within each edge, then those within each cell.
    pub fn natural(mesh: &Mesh, element: Element, edges: &Edges) -> Self {
        let on_sides = element.nodes_on_facets();
        if element.degree() == 1 {
            return Self { per_cell: element.len(), all: mesh.cells.clone(), on_sides };
        }
        let per_edge = element.nodes_per_edge();
        let first_on_edges = mesh.points.len();
        let first_inside = first_on_edges + per_edge * edges.ends.len();
        let mut all = Vec::with_capacity(mesh.cell_count() * element.len());
        for cell in 0..mesh.cell_count() {
            let vertices = mesh.cell(cell);
            all.extend(vertices);
            for (&edge, &[start, _]) in edges.of_cell(cell).iter().zip(mesh.reference.edges()) {
                let first = first_on_edges + per_edge * edge as usize;
                let on_edge = first as u32..(first + per_edge) as u32;
                // The two cells of an edge run along it in opposite directions.
                if edges.ends[edge as usize][0] == vertices[start] {
                    all.extend(on_edge);
                } else {
                    all.extend(on_edge.rev());
                }
            }
            let first = first_inside + element.inner_nodes() * cell;
            all.extend(first as u32..(first + element.inner_nodes()) as u32);
        }
        Self { per_cell: element.len(), all, on_sides }
    }

    #[inline]
    pub fn of_cell(&self, cell: usize) -> &[u32] {
        &self.all[cell * self.per_cell..][..self.per_cell]
    }

    /// Where the nodes of a facet stand in `all`.
    fn slots_on(&self, facet: Facet) -> impl DoubleEndedIterator<Item = usize> {
        self.on_sides[usize::from(facet.side)].iter().map(move |local| facet.cell as usize * self.per_cell + local)
    }

    pub fn on_facet(&self, facet: Facet) -> impl DoubleEndedIterator<Item = u32> {
        self.slots_on(facet).map(|slot| self.all[slot])
    }

    /// Each node of the first facet, with the one of the second that it meets.
    pub fn on_pair(&self, pair: FacetPair) -> Vec<[u32; 2]> {
        let mut of_second: Vec<u32> = self.on_facet(pair.second).collect();
        if !pair.is_twisted {
            of_second.reverse();
        }
        self.on_facet(pair.first).zip(of_second).map(<[u32; 2]>::from).collect()
    }

    /// Gives the cells around a node their own copies of it, wherever the `cuts` part them. The first side keeps the
    /// node, and the copies are numbered from `count` on. Returns the original of each copy.
    pub fn double_along(&mut self, mesh: &Mesh, cuts: &[FacetPair], count: usize) -> Vec<u32> {
        if cuts.is_empty() {
            return Vec::new();
        }
        let mut is_on_cut = vec![false; count];
        for node in cuts.iter().flat_map(|pair| self.on_facet(pair.first)) {
            is_on_cut[node as usize] = true;
        }
        let slots: Vec<usize> = (0..self.all.len()).filter(|&slot| is_on_cut[self.all[slot] as usize]).collect();
        let mut fans = self.fans(mesh, cuts, &slots);

        // The first sides' slots go first, so that they claim the nodes. A slot that comes again keeps what it has.
        let on_first_sides = cuts.iter().flat_map(|pair| self.slots_on(pair.first));
        let mut order: Vec<usize> = on_first_sides.filter_map(|slot| slots.binary_search(&slot).ok()).collect();
        order.extend(0..slots.len());
        let mut is_unclaimed = is_on_cut;
        let mut originals = Vec::new();
        let mut node_of_fan = HashMap::new();
        for index in order {
            let fan = fans.root(index as u32);
            let node = &mut self.all[slots[index]];
            if let Some(&of_fan) = node_of_fan.get(&fan) {
                *node = of_fan;
                continue;
            }
            if is_unclaimed[*node as usize] {
                is_unclaimed[*node as usize] = false;
            } else {
                let copy = (count + originals.len()) as u32;
                originals.push(*node);
                *node = copy;
            }
            node_of_fan.insert(fan, *node);
        }
        originals
    }

    /// Joins the indices of those `slots` that are one node, in cells that share a facet which is not cut.
    fn fans(&self, mesh: &Mesh, cuts: &[FacetPair], slots: &[usize]) -> DisjointSets {
        let is_cut: HashSet<Facet> = cuts.iter().flat_map(|pair| pair.sides()).collect();
        let mut fans = DisjointSets::new(slots.len());
        let mut seen = HashMap::new();
        for (index, &slot) in (0..).zip(slots) {
            for (side, locals) in (0..).zip(&self.on_sides) {
                let facet = Facet { cell: (slot / self.per_cell) as u32, side };
                if !locals.contains(&(slot % self.per_cell)) || is_cut.contains(&facet) {
                    continue;
                }
                let [start, end] = mesh.facet_vertices(facet);
                if let Some(neighbour) = seen.insert([start.min(end), start.max(end), self.all[slot]], index) {
                    fans.join(index, neighbour);
                }
            }
        }
        fans
    }
}
