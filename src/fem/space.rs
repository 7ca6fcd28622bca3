//! A finite element space: an element, mapped onto each cell of a mesh, with its dofs numbered.

use std::sync::{Arc, Mutex, PoisonError, Weak};

use rayon::prelude::*;

use super::dofs::Dofs;
use super::element::Element;
use super::layout::{Layout, Seam};
use super::mapping::{Mapping, Symmetry};
use super::matrix_store::MatrixStore;
use super::quadrature::Quadrature;
use super::sites::Sites;
use crate::expr::{Expr, Var};
use crate::linalg::{Cliques, Pattern};
use crate::mesh::{CELLS_PER_TASK, FacetPair, Mesh, Point, ReferenceCell, between, distance, length};

/// A node on an interface looks at formulas from this share of the way into its cell, and from beyond the rounding of
/// its coordinates.
const OWN_SIDE: f64 = 1e-11;
const ROUNDING: f64 = 16.0 * f64::EPSILON;

#[derive(Debug)]
pub(crate) struct Space {
    pub mesh: Arc<Mesh>,
    pub mapping: Mapping,
    pub element: Element,
    pub dofs: Dofs,
    /// Of each cell.
    pub zones: Vec<u32>,
    pub(super) seams: Vec<Seam>,
    /// The pairs of those that are interfaces.
    pub inner_pairs: Vec<FacetPair>,
    /// All the cells, in the order in which sweeps visit them.
    pub(super) all_cells: Arc<CellList>,
    /// For as long as some run holds it.
    matrices: Mutex<Weak<MatrixStore>>,
}

/// Some cells, with a copy of their dofs in the same order, so that a sweep reads one stream.
#[derive(Debug)]
pub(super) struct CellList {
    pub cells: Vec<u32>,
    pub dofs: Vec<u32>,
}

impl CellList {
    pub fn new(cells: Vec<u32>, numbering: &Dofs) -> Arc<Self> {
        let per_cell = numbering.of_cell(0).len();
        let mut dofs = vec![0; cells.len() * per_cell];
        let by_cell = dofs.par_chunks_mut(per_cell).zip(&cells).with_min_len(CELLS_PER_TASK);
        by_cell.for_each(|(dofs, &cell)| dofs.copy_from_slice(numbering.of_cell(cell as usize)));
        Arc::new(Self { cells, dofs })
    }
}

/// A node on an interface, as a cell on one side has it.
struct InterfaceNode {
    cell: usize,
    dof: usize,
    point: Point,
}

impl Space {
    /// Only a continuous element heeds the `layout`.
    pub fn new(mesh: &Arc<Mesh>, symmetry: Symmetry, element: Element, layout: Layout) -> Self {
        let dofs = if layout.is_number {
            Dofs::single(mesh, element)
        } else if element.is_continuous() {
            Dofs::continuous(mesh, element, &layout)
        } else {
            Dofs::discontinuous(mesh, element)
        };
        let pairs = layout.seams.iter().flat_map(|seam| seam.pairs.iter().copied());
        Self {
            inner_pairs: pairs.filter(|&pair| mesh.is_inner_pair(pair)).collect(),
            seams: layout.seams,
            mesh: mesh.clone(),
            mapping: Mapping::new(mesh, symmetry),
            element,
            zones: mesh.zones().of_item,
            all_cells: CellList::new(sweep_order(mesh, &dofs), &dofs),
            dofs,
            matrices: Mutex::default(),
        }
    }

    /// The number of dofs.
    pub fn len(&self) -> usize {
        self.dofs.len()
    }

    /// See `Layout::is_number`.
    pub fn is_number(&self) -> bool {
        self.len() == 1 && self.element.is_continuous()
    }

    /// That of a matrix with its test functions, and the trial functions of another space.
    pub fn pattern_with(&self, trial: &Self) -> Pattern {
        let of_rows = Cliques { size: self.len(), members: self.dofs.of_all_cells() };
        let of_columns = Cliques { size: trial.len(), members: trial.dofs.of_all_cells() };
        Pattern::between(of_rows, of_columns, self.element.len())
    }

    pub fn zeros(&self) -> Vec<f64> {
        vec![0.0; self.len()]
    }

    /// Whoever holds this lets later runs in this space find the matrices of earlier ones.
    pub fn matrices(&self) -> Arc<MatrixStore> {
        let held = || self.matrices.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(store) = held().upgrade() {
            return store;
        }
        let store = Arc::new(MatrixStore::new(self.pattern()));
        *held() = Arc::downgrade(&store);
        store
    }

    pub fn pattern(&self) -> Pattern {
        Pattern::of_cliques(self.len(), &self.all_cells.dofs, self.element.len()).with_entries(self.entries_at_seams())
    }

    /// A conductance couples the two sides of a facet. A leader is coupled to all that its followers are.
    fn entries_at_seams(&self) -> Vec<[u32; 2]> {
        let mut cliques: Vec<Vec<u32>> = Vec::new();
        for seam in self.seams.iter().filter(|seam| !seam.is_tied) {
            cliques.extend(seam.pairs.iter().map(|&pair| self.dofs.cells.on_pair(pair).concat()));
        }
        let tied = self.dofs.tied();
        if !tied.is_empty() {
            for dofs in self.all_cells.dofs.chunks_exact(self.element.len()) {
                if dofs.iter().any(|&dof| tied.contains(&(dof as usize))) {
                    cliques.push(dofs.to_vec());
                }
            }
        }
        let mut entries = Vec::new();
        for mut clique in cliques {
            let leaders: Vec<u32> = clique.iter().filter_map(|&dof| self.dofs.leader_of(dof)).collect();
            clique.extend(leaders);
            for &row in &clique {
                entries.extend(clique.iter().map(|&column| [row, column]));
            }
        }
        entries
    }

    /// The rule for the equation's integrals over a cell, made `extra` degrees or points finer.
    pub fn quadrature(&self, extra: usize) -> Quadrature {
        let cell = self.element.cell();
        let for_weight = if cell == ReferenceCell::Line { 0 } else { self.mapping.symmetry.degree() };
        Quadrature::for_degree(cell, self.element.degree(), extra.max(for_weight))
    }

    /// Where formulas are taken for each dof of a continuous space. That is its node, but on an interface a hair to
    /// its own side, so that `x < 1` tells the two sides apart.
    pub fn nodes(&self) -> Sites {
        let mut nodes = self.exact_nodes();
        for InterfaceNode { cell, dof, point } in self.nodes_on_interfaces() {
            let centroid = self.mapping.point(cell, self.mesh.reference.centroid());
            let share = OWN_SIDE + ROUNDING * length(point) / distance(point, centroid);
            [nodes.x[dof], nodes.y[dof]] = between(point, centroid, share);
        }
        nodes
    }

    fn nodes_on_interfaces(&self) -> Vec<InterfaceNode> {
        let references = self.element.nodes();
        let mut nodes = Vec::new();
        for facet in self.inner_pairs.iter().flat_map(|pair| pair.sides()) {
            let cell = facet.cell as usize;
            for &local in &self.dofs.cells.on_sides[usize::from(facet.side)] {
                let dof = self.dofs.of_cell(cell)[local] as usize;
                nodes.push(InterfaceNode { cell, dof, point: self.mapping.node(cell, references[local]) });
            }
        }
        nodes
    }

    /// The node of each dof of a continuous space, in the zone of one of its cells.
    pub fn exact_nodes(&self) -> Sites {
        let mut nodes = Sites { x: self.zeros(), y: self.zeros(), zone: self.zeros() };
        for (&point, &dof) in self.mesh.points.iter().zip(self.dofs.of_nodes()) {
            [nodes.x[dof as usize], nodes.y[dof as usize]] = point;
        }
        let references = self.element.nodes();
        let corners = self.mesh.reference.corner_count();
        for (&cell, dofs) in self.all_cells.cells.iter().zip(self.all_cells.dofs.chunks_exact(references.len())) {
            for &dof in dofs {
                nodes.zone[dof as usize] = f64::from(self.zones[cell as usize]);
            }
            for (&dof, &reference) in dofs.iter().zip(&references).skip(corners) {
                [nodes.x[dof as usize], nodes.y[dof as usize]] = self.mapping.node(cell as usize, reference);
            }
        }
        for InterfaceNode { dof, point, .. } in self.nodes_on_interfaces() {
            [nodes.x[dof], nodes.y[dof]] = point;
        }
        nodes
    }

    /// The interpolant on the space's own `nodes`. Where regions meet, it is their mean weighted by measure.
    pub fn interpolate(&self, nodes: &Sites, formula: &Expr, time: f64) -> Vec<f64> {
        if !formula.uses(Var::Zone) {
            return nodes.values(formula, time);
        }
        let mut as_cells_see_them = Sites::default();
        for (cell, &zone) in self.zones.iter().enumerate() {
            for &dof in self.dofs.of_cell(cell) {
                as_cells_see_them.push(nodes.point(dof as usize), zone);
            }
        }
        let values = as_cells_see_them.values(formula, time);
        let mut sums = self.zeros();
        let mut measures = self.zeros();
        for (cell, values) in values.chunks_exact(self.element.len()).enumerate() {
            let measure = self.mesh.cell_measure(cell);
            for (&dof, value) in self.dofs.of_cell(cell).iter().zip(values) {
                sums[dof as usize] += measure * value;
                measures[dof as usize] += measure;
            }
        }
        sums.iter().zip(measures).map(|(sum, measure)| sum / measure).collect()
    }
}

/// Triangles go by their first dof, since a mesher's own order would jump about in memory. Curved ones go last,
/// so that few batches have any. Lines are in order already.
fn sweep_order(mesh: &Mesh, dofs: &Dofs) -> Vec<u32> {
    if mesh.is_line() {
        return (0..mesh.cell_count() as u32).collect();
    }
    // The curve in the top bit, the dof in the high half and the cell in the low, since plain numbers sort fastest.
    let key = |cell: usize| {
        let first_dof = dofs.of_cell(cell).iter().copied().min().unwrap_or(0);
        (u64::from(mesh.is_curved(cell)) << 63) | (u64::from(first_dof) << 32) | cell as u64
    };
    let mut keys: Vec<u64> = (0..mesh.cell_count()).map(key).collect();
    keys.par_sort_unstable();
    keys.iter().map(|&key| key as u32).collect()
}
