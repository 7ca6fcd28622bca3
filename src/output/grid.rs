//! A space as points and cells to draw, and a field's values on them.

use std::sync::Arc;

use crate::fem::{Element, Field, Sites, Space};
use crate::mesh::{Point, ReferenceCell};

/// A discontinuous cell is cut into as many pieces as its degree, and up to this many times as many while the whole
/// mesh has fewer than `MOST_PIECES`. That looks smooth.
const PIECES_PER_DEGREE: usize = 6;
const MOST_PIECES: usize = 20_000;

/// Continuous elements are drawn as they are. A discontinuous cell has its own points, and is cut into straight pieces.
pub(super) struct Grid {
    pub space: Arc<Space>,
    pub points: Sites,
    /// Where formulas are taken for them, if that is elsewhere; see `Space::nodes`.
    own_sides: Option<Sites>,
    /// What each drawn cell is.
    pub element: Element,
    /// The points of one drawn cell after another.
    pub connectivity: Vec<u32>,
    /// The drawn cells in each cell of the mesh.
    pub pieces: usize,
}

impl Grid {
    pub fn new(space: &Arc<Space>) -> Self {
        if space.element.is_continuous() { Self::of_nodes(space) } else { Self::of_pieces(space) }
    }

    /// The points are the nodes, in their natural order.
    fn of_nodes(space: &Arc<Space>) -> Self {
        let mut point_of_dof = vec![0; space.len()];
        for (point, &dof) in space.dofs.of_nodes().iter().enumerate() {
            point_of_dof[dof as usize] = point as u32;
        }
        let in_natural_order = |nodes: Sites| nodes.pick(space.dofs.of_nodes().iter().map(|&dof| dof as usize));
        Self {
            space: space.clone(),
            points: in_natural_order(space.exact_nodes()),
            own_sides: if space.inner_pairs.is_empty() { None } else { Some(in_natural_order(space.nodes())) },
            element: space.element,
            connectivity: space.dofs.of_all_cells().iter().map(|&dof| point_of_dof[dof as usize]).collect(),
            pieces: 1,
        }
    }

    fn of_pieces(space: &Arc<Space>) -> Self {
        let degree = space.element.degree();
        let cells = space.mesh.cell_count();
        let mut grid = Self {
            space: space.clone(),
            points: Sites::default(),
            own_sides: None,
            element: Element::Lagrange { cell: ReferenceCell::Line, degree: 1 },
            connectivity: Vec::new(),
            pieces: if degree < 2 { 1 } else { (MOST_PIECES / cells).clamp(degree, PIECES_PER_DEGREE * degree) },
        };
        for (cell, &zone) in space.zones.iter().enumerate() {
            for piece in 0..grid.pieces {
                let point = grid.points.len() as u32;
                grid.connectivity.extend([point, point + 1]);
                grid.points.push(space.mapping.point(cell, grid.reference(piece as f64)), zone);
            }
            // The vertex itself, so that it is where the next cell begins.
            grid.points.push(space.mesh.point(space.mesh.cell(cell)[1]), zone);
        }
        grid
    }

    /// Where formulas are taken for its points.
    pub fn sites(&self) -> &Sites {
        self.own_sides.as_ref().unwrap_or(&self.points)
    }

    /// The reference point that lies this many pieces into a line cell.
    pub fn reference(&self, pieces: f64) -> Point {
        [pieces / self.pieces as f64, 0.0]
    }

    pub fn cell_count(&self) -> usize {
        self.connectivity.len() / self.element.len()
    }

    /// The field at each point.
    pub fn values(&self, field: &Field) -> Vec<f64> {
        if !Arc::ptr_eq(&self.space, &field.space) {
            return self.space.dofs.in_natural_order(&field.values_in(&self.space));
        }
        if self.space.element.is_continuous() {
            return self.space.dofs.in_natural_order(&field.values);
        }
        let mut values = Vec::with_capacity(self.points.len());
        for cell in 0..self.space.mesh.cell_count() {
            values.extend((0..=self.pieces).map(|piece| field.in_cell(cell, self.reference(piece as f64))));
        }
        values
    }

    /// The number of each drawn cell's most specific region, or 0. That is its smallest one, and of equals the first.
    pub fn regions(&self) -> Vec<i32> {
        let mut by_size: Vec<_> = self.space.mesh.regions.iter().collect();
        by_size.sort_by_key(|region| region.members.len());
        let mut numbers = vec![0; self.cell_count()];
        for region in by_size.into_iter().rev() {
            let number = i32::try_from(region.number).unwrap_or(i32::MAX);
            for &cell in &region.members {
                numbers[cell as usize * self.pieces..][..self.pieces].fill(number);
            }
        }
        numbers
    }

    /// The points of a line mesh from left to right.
    pub fn left_to_right(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.points.len()).collect();
        order.sort_by(|&a, &b| self.sites().x[a].total_cmp(&self.sites().x[b]));
        order
    }
}
