//! Where and how to integrate: cells, facets or points, each with a rule and the shape functions at its points.

use std::sync::{Arc, OnceLock};

use super::batch::{BATCH, Batch};
use super::element::{Curvature, Element, Jet};
use super::form::Part;
use super::quadrature::Quadrature;
use super::space::{CellList, Space};
use crate::mesh::{Facet, FacetPair, Location, Mesh};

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

/// What part of each cell is integrated over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum CellPart {
    Inside,
    Side(u8),
    /// The rule's one point, with the weight 1.
    Point,
}

impl CellPart {
    pub fn side(self) -> Option<u8> {
        if let Self::Side(side) = self { Some(side) } else { None }
    }
}

/// Cells that share one rule.
#[derive(Debug)]
pub(super) struct Patch {
    pub list: Arc<CellList>,
    pub over: CellPart,
    /// On an interface, the list's dofs with those of the other side in the place of the facet's own; else empty.
    pub beyond: Vec<u32>,
    pub rule: Quadrature,
    /// For each point of the rule, each shape function.
    pub trial: Vec<Jet>,
    /// The same, except with `LoadRule::Nodal`.
    pub test: Vec<Jet>,
    /// Of the test functions at each point: 1, except with `LoadRule::Nodal`.
    pub test_sums: Vec<f64>,
    /// Laid out as `trial` is. Few forms need them.
    curvatures: OnceLock<Vec<Curvature>>,
    element: Element,
}

/// The part of a patch that makes one batch.
pub(super) struct BatchCells<'a> {
    pub cells: &'a [u32],
    /// The dofs of one cell after another.
    pub dofs: &'a [u32],
    /// Their part of `Patch::beyond`.
    pub beyond: &'a [u32],
    /// That of the patch, if it is made of facets.
    pub side: Option<u8>,
}

impl Patch {
    fn new(space: &Space, list: Arc<CellList>, over: CellPart, rule: Quadrature) -> Self {
        let trial: Vec<Jet> = rule.points.iter().flat_map(|&point| space.element.shapes(point)).collect();
        Self {
            list,
            over,
            beyond: Vec::new(),
            test_sums: vec![1.0; rule.len()],
            rule,
            test: trial.clone(),
            trial,
            curvatures: OnceLock::new(),
            element: space.element,
        }
    }

    /// Over the inside of these cells.
    fn of_cells(space: &Space, cells: Vec<u32>, rule: Quadrature) -> Self {
        Self::new(space, CellList::new(cells, &space.dofs), CellPart::Inside, rule)
    }

    fn of_all_cells(space: &Space, rule: Quadrature) -> Self {
        Self::new(space, space.all_cells.clone(), CellPart::Inside, rule)
    }

    #[inline]
    pub fn cells_of_batch(&self, batch_index: usize) -> BatchCells<'_> {
        let per_cell = self.element.len();
        let start = batch_index * BATCH;
        let end = self.list.cells.len().min(start + BATCH);
        BatchCells {
            cells: &self.list.cells[start..end],
            dofs: &self.list.dofs[start * per_cell..end * per_cell],
            beyond: self.beyond.get(start * per_cell..end * per_cell).unwrap_or_default(),
            side: self.over.side(),
        }
    }

    /// On each cell of the batch, target += factor × this `part` of the trial function `local` at this `point`.
    #[inline]
    pub fn add_trial(
        &self,
        batch: &Batch,
        point: usize,
        local: usize,
        part: Part,
        factors: &[f64],
        target: &mut [f64],
    ) {
        let index = point * self.element.len() + local;
        let Some(axes) = part.two_axes() else {
            return batch.add_shape(point, self.trial[index], part, factors, target);
        };
        let curvatures = self.curvatures.get_or_init(|| self.element.curvatures(&self.rule.points));
        batch.add_second_derivative(point, self.trial[index], curvatures[index], axes, factors, target);
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Domain {
    pub(super) space: Arc<Space>,
    pub(super) patches: Arc<[Patch]>,
}

impl Domain {
    fn new(space: &Arc<Space>, patches: impl IntoIterator<Item = Patch>) -> Self {
        Self { space: space.clone(), patches: patches.into_iter().collect() }
    }

    /// All the cells, with one rule.
    pub fn with_rule(space: &Arc<Space>, rule: Quadrature) -> Self {
        Self::new(space, [Patch::of_all_cells(space, rule)])
    }

    /// These cells, with one rule.
    pub fn of_some_cells(space: &Arc<Space>, cells: &[u32], rule: Quadrature) -> Self {
        Self::new(space, [Patch::of_cells(space, cells.to_vec(), rule)])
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
                patches.push(Patch::of_cells(space, vec![cell as u32], rule.on_pieces(&cuts)));
            }
        }
        patches.push(Patch::of_cells(space, uncut, rule));
        Self::new(space, patches)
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
        let mut patch = Patch::of_all_cells(space, rule);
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
        Self::new(space, [patch])
    }

    pub fn facets(space: &Arc<Space>, facets: &[Facet]) -> Self {
        Self::new(space, sides(space).map(|side| facet_patch(space, side, facets.iter().copied())))
    }

    /// The first facets of these pairs. A form there is tested with the jump: φ on the first side less φ on the second.
    pub fn across(space: &Arc<Space>, pairs: &[FacetPair]) -> Self {
        Self::new(space, sides(space).map(|side| interface_patch(space, side, pairs)))
    }

    /// An integral over these is the sum of the values there.
    pub fn points(space: &Arc<Space>, points: &[Location]) -> Self {
        let patch = |&Location { cell, reference }: &Location| {
            Patch::new(space, CellList::new(vec![cell as u32], &space.dofs), CellPart::Point, Quadrature::at(reference))
        };
        Self::new(space, points.iter().map(patch))
    }

    /// Whether it is made of facets or points.
    pub fn is_boundary(&self) -> bool {
        self.patches.iter().any(|patch| patch.over != CellPart::Inside)
    }

    pub(super) fn is_interface(&self) -> bool {
        self.patches.iter().any(|patch| !patch.beyond.is_empty())
    }
}

fn sides(space: &Space) -> std::ops::Range<u8> {
    0..space.mesh.reference.facets().len() as u8
}

/// Of those `facets` that are this side of their cells.
fn facet_patch(space: &Space, side: u8, facets: impl Iterator<Item = Facet>) -> Patch {
    let cells = facets.filter(|facet| facet.side == side).map(|facet| facet.cell).collect();
    let rule = Quadrature::on_facet(space.mesh.reference, usize::from(side), space.element.degree() + 2);
    Patch::new(space, CellList::new(cells, &space.dofs), CellPart::Side(side), rule)
}

/// Of those `pairs` whose first facet is this side of its cell.
fn interface_patch(space: &Space, side: u8, pairs: &[FacetPair]) -> Patch {
    let mut patch = facet_patch(space, side, pairs.iter().map(|pair| pair.first));
    patch.beyond.clone_from(&patch.list.dofs);
    let on_facet = &space.dofs.cells.on_sides[usize::from(side)];
    let of_side = pairs.iter().filter(|pair| pair.first.side == side);
    for (&pair, dofs) in of_side.zip(patch.beyond.chunks_exact_mut(space.element.len())) {
        for (&local, [_, beyond]) in on_facet.iter().zip(space.dofs.cells.on_pair(pair)) {
            dofs[local] = beyond;
        }
    }
    patch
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
