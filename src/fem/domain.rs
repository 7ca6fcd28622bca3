//! Where and how to integrate: cells or facets, each with a rule and the shape functions at its points.

use std::sync::Arc;

use super::element::Jet;
use super::quadrature::Quadrature;
use super::space::{CellList, Space};
use crate::mesh::{Facet, Mesh};

/// A line cell is cut towards a neighbour that is this many times shorter. Such a step marks the edge of a layer, whose
/// tail would lie between the cell's end and its first Gauss point.
const ABRUPT: f64 = 8.0;

/// How a source is tested.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LoadRule {
    Gauss,
    /// By its value at each cell's centroid.
    Centroid,
    /// By its interpolant, integrated exactly.
    Nodal,
}

impl LoadRule {
    pub const ALL: [Self; 3] = [Self::Gauss, Self::Centroid, Self::Nodal];

    /// As the problem file has it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Gauss => "gauss",
            Self::Centroid => "centroid",
            Self::Nodal => "nodal",
        }
    }
}

/// Cells that share one rule, over their insides or over one of their sides.
#[derive(Debug)]
pub(super) struct Patch {
    pub list: Arc<CellList>,
    pub side: Option<u8>,
    pub rule: Quadrature,
    /// For each point of the rule, each shape function.
    pub trial: Vec<Jet>,
    /// The same, except with `LoadRule::Nodal`.
    pub test: Vec<Jet>,
    /// Of the test functions at each point: 1, except with `LoadRule::Nodal`.
    pub test_sums: Vec<f64>,
}

impl Patch {
    fn new(space: &Space, list: Arc<CellList>, side: Option<u8>, rule: Quadrature) -> Self {
        let trial: Vec<Jet> = rule.points.iter().flat_map(|&point| space.element.shapes(point)).collect();
        Self { list, side, test_sums: vec![1.0; rule.len()], rule, test: trial.clone(), trial }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Domain {
    pub(super) space: Arc<Space>,
    pub(super) patches: Arc<[Patch]>,
}

impl Domain {
    /// All the cells, with one rule.
    pub fn with_rule(space: &Arc<Space>, rule: Quadrature) -> Self {
        Self { space: space.clone(), patches: [Patch::new(space, space.all_cells.clone(), None, rule)].into() }
    }

    /// These cells, with one rule.
    pub fn of_some_cells(space: &Arc<Space>, cells: &[u32], rule: Quadrature) -> Self {
        let list = CellList::new(cells.to_vec(), &space.dofs);
        Self { space: space.clone(), patches: [Patch::new(space, list, None, rule)].into() }
    }

    /// All the cells, by `Space::quadrature(extra)`.
    pub fn cells(space: &Arc<Space>, extra: usize) -> Self {
        let rule = space.quadrature(extra);
        if !space.mesh.is_line() {
            return Self::with_rule(space, rule);
        }
        let mut patches = Vec::new();
        let mut uncut = Vec::new();
        for cell in 0..space.mesh.cell_count() {
            let cuts = cuts_towards_short_neighbours(&space.mesh, cell);
            if cuts.is_empty() {
                uncut.push(cell as u32);
            } else {
                patches.push(Patch::new(
                    space,
                    CellList::new(vec![cell as u32], &space.dofs),
                    None,
                    rule.on_pieces(&cuts),
                ));
            }
        }
        patches.push(Patch::new(space, CellList::new(uncut, &space.dofs), None, rule));
        Self { space: space.clone(), patches: patches.into() }
    }

    pub fn centroids(space: &Arc<Space>) -> Self {
        Self::with_rule(space, Quadrature::at(space.mesh.reference.centroid()))
    }

    /// All the cells, for a source.
    pub fn for_load(space: &Arc<Space>, load: LoadRule) -> Self {
        match load {
            LoadRule::Gauss => Self::cells(space, 0),
            LoadRule::Centroid => Self::centroids(space),
            LoadRule::Nodal => Self::nodal(space),
        }
    }

    /// The points are the nodes, and the value at node m is tested by the mass matrix's row ∫φₘφᵢ.
    fn nodal(space: &Arc<Space>) -> Self {
        let size = space.element.len();
        let rule = Quadrature { points: space.element.nodes(), weights: vec![1.0; size] };
        let mut patch = Patch::new(space, space.all_cells.clone(), None, rule);
        patch.test.fill(Jet::default());
        for (point, weight) in space.quadrature(0).iter() {
            let shapes = space.element.shapes(point);
            for m in 0..size {
                for i in 0..size {
                    patch.test[m * size + i].value += weight * shapes[m].value * shapes[i].value;
                }
            }
        }
        patch.test_sums = patch.test.chunks(size).map(|tests| tests.iter().map(|test| test.value).sum()).collect();
        Self { space: space.clone(), patches: [patch].into() }
    }

    pub fn facets(space: &Arc<Space>, facets: &[Facet]) -> Self {
        let reference = space.mesh.reference;
        let mut patches = Vec::new();
        for side in 0..reference.facets().len() {
            let cells = facets.iter().filter(|facet| usize::from(facet.side) == side).map(|facet| facet.cell).collect();
            let rule = Quadrature::on_facet(reference, side, space.element.degree() + 2);
            patches.push(Patch::new(space, CellList::new(cells, &space.dofs), Some(side as u8), rule));
        }
        Self { space: space.clone(), patches: patches.into() }
    }

    pub fn is_boundary(&self) -> bool {
        self.patches.iter().any(|patch| patch.side.is_some())
    }
}

/// Rising cuts of [0, 1] into pieces that double in length, from that of each abruptly shorter neighbour. Empty if the
/// cell has no such neighbour.
fn cuts_towards_short_neighbours(mesh: &Mesh, cell: usize) -> Vec<f64> {
    let distances_from = |neighbour: usize| {
        let mut distances = Vec::new();
        let mut distance = mesh.cell_measure(neighbour) / mesh.cell_measure(cell);
        if distance * ABRUPT < 1.0 {
            while 0.0 < distance && distance < 0.5 {
                distances.push(distance);
                distance *= 2.0;
            }
        }
        distances
    };
    let mut cuts = Vec::new();
    if cell > 0 {
        cuts.extend(distances_from(cell - 1));
    }
    if cell + 1 < mesh.cell_count() {
        cuts.extend(distances_from(cell + 1).iter().map(|distance| 1.0 - distance));
    }
    if !cuts.is_empty() {
        cuts.extend([0.0, 0.5, 1.0]);
        cuts.sort_by(f64::total_cmp);
    }
    cuts
}
