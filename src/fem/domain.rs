//! Where and how to integrate: cells or facets, each with a rule and the shape functions at its points.

use std::sync::Arc;

use super::element::Shape;
use super::space::CellList;
use super::{Rule, Space};
use crate::mesh::{Facet, Point, between};

/// How a source is tested.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LoadRule {
    Gauss,
    /// By its value at each cell's centroid.
    Centroid,
    /// By its interpolant, integrated exactly.
    Nodal,
}

/// Cells that share one rule, over their insides or over one of their sides.
#[derive(Debug)]
pub(super) struct Patch {
    pub list: Arc<CellList>,
    pub side: Option<u8>,
    pub rule: Rule,
    /// For each point, each shape function.
    pub trial: Vec<Shape>,
    /// The same, but for the nodal rule.
    pub test: Vec<Shape>,
}

#[derive(Clone, Debug)]
pub(crate) struct Domain {
    pub(super) space: Arc<Space>,
    pub(super) patches: Arc<[Patch]>,
}

/// A line cell is cut towards a neighbour that is this many times shorter.
const ABRUPT: f64 = 8.0;

impl Patch {
    fn new(space: &Space, list: Arc<CellList>, side: Option<u8>, rule: Rule) -> Self {
        let trial: Vec<Shape> = rule.points.iter().flat_map(|&point| space.element.shapes(point)).collect();
        Self { list, side, rule, test: trial.clone(), trial }
    }
}

impl Domain {
    /// All the cells, with one rule.
    pub fn with_rule(space: &Arc<Space>, rule: Rule) -> Self {
        Self { space: space.clone(), patches: [Patch::new(space, space.all_cells.clone(), None, rule)].into() }
    }

    /// All the cells, by `Space::rule`. The first coarse cell after a layer is cut, or its points would miss the tail.
    pub fn cells(space: &Arc<Space>, extra_degrees: usize) -> Self {
        let (mesh, rule) = (&space.mesh, space.rule(extra_degrees));
        if mesh.dimension == 2 {
            return Self::with_rule(space, rule);
        }
        let (mut patches, mut plain) = (Vec::new(), Vec::new());
        for cell in 0..mesh.cell_count() {
            let doublings = |neighbour: usize| {
                let share =
                    (neighbour < mesh.cell_count()).then(|| mesh.cell_measure(neighbour) / mesh.cell_measure(cell));
                let first = share.filter(|share| share * ABRUPT < 1.0);
                std::iter::successors(first, |cut| Some(2.0 * cut)).take_while(|&cut| cut < 0.5)
            };
            let mut cuts: Vec<f64> =
                doublings(cell.wrapping_sub(1)).chain(doublings(cell + 1).map(|cut| 1.0 - cut)).collect();
            if cuts.is_empty() {
                plain.push(cell as u32);
                continue;
            }
            cuts.extend([0.0, 0.5, 1.0]);
            cuts.sort_by(f64::total_cmp);
            patches.push(Patch::new(space, space.list(vec![cell as u32]), None, rule.repeated(&cuts)));
        }
        patches.push(Patch::new(space, space.list(plain), None, rule));
        Self { space: space.clone(), patches: patches.into() }
    }

    pub fn centroids(space: &Arc<Space>) -> Self {
        Self::with_rule(space, Rule::centroid(space.mesh.dimension))
    }

    /// All the cells, for a source.
    pub fn for_load(space: &Arc<Space>, load: LoadRule) -> Self {
        match load {
            LoadRule::Gauss => Self::cells(space, 0),
            LoadRule::Centroid => Self::centroids(space),
            LoadRule::Nodal => Self::nodal(space),
        }
    }

    /// The rule whose points are the nodes, where node m is tested by the mass matrix's row ∫φₘφᵢ.
    fn nodal(space: &Arc<Space>) -> Self {
        let (size, rule) = (space.element.len(), space.element.nodes().into_iter().map(|node| (node, 1.0)).collect());
        let mut patch = Patch::new(space, space.all_cells.clone(), None, rule);
        patch.test.fill([0.0; 3]);
        for (point, weight) in space.rule(0).nodes() {
            let shapes = space.element.shapes(point);
            (0..size * size).for_each(|at| patch.test[at][0] += weight * shapes[at / size][0] * shapes[at % size][0]);
        }
        Self { space: space.clone(), patches: [patch].into() }
    }

    pub fn facets(space: &Arc<Space>, facets: &[Facet]) -> Self {
        const CORNERS: [Point; 3] = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]];
        let patch = |side: usize| {
            let cells = facets.iter().filter(|facet| usize::from(facet.side) == side).map(|facet| facet.cell).collect();
            let on_side =
                |(point, weight): (Point, f64)| (between(CORNERS[side], CORNERS[(side + 1) % 3], point[0]), weight);
            let rule = match space.mesh.dimension {
                1 => [(CORNERS[side], 1.0)].into_iter().collect(),
                _ => Rule::gauss(space.element.degree() + 2).nodes().map(on_side).collect(),
            };
            Patch::new(space, space.list(cells), Some(side as u8), rule)
        };
        Self { space: space.clone(), patches: (0..=space.mesh.dimension).map(patch).collect() }
    }

    pub fn is_boundary(&self) -> bool {
        self.patches.iter().any(|patch| patch.side.is_some())
    }
}
