//! A space as points and cells to draw, and a field's values on them.

use std::sync::Arc;

use crate::expr::{Expr, Program, Var};
use crate::fem::{Domain, Field, Nodes, Space, State, Sweep};
use crate::problem::Problem;

/// Continuous elements are drawn as they are. A discontinuous cell has its own points, and is cut into `pieces`.
pub(super) struct Grid {
    pub space: Arc<Space>,
    pub nodes: Nodes,
    /// `width` points for each drawn cell.
    pub connectivity: Vec<u32>,
    pub width: usize,
    pieces: usize,
}

impl Grid {
    pub fn new(space: &Arc<Space>) -> Self {
        let (mesh, space) = (&space.mesh, space.clone());
        if space.is_continuous() {
            let mut point_of = vec![0; space.len()];
            space.natural.iter().zip(0..).for_each(|(&unknown, point)| point_of[unknown as usize] = point);
            let connectivity = (0..mesh.cell_count())
                .flat_map(|cell| space.unknowns(cell))
                .map(|&unknown| point_of[unknown as usize])
                .collect();
            let nodes = space.nodes().pick(space.natural.iter().map(|&unknown| unknown as usize));
            return Self { nodes, connectivity, width: space.element.len(), pieces: 1, space };
        }
        let degree = space.element.degree();
        let pieces = if degree < 2 { 1 } else { (20_000 / mesh.cell_count()).clamp(degree, 6 * degree) };
        let (mut nodes, mut connectivity) = (Nodes::default(), Vec::new());
        for cell in 0..mesh.cell_count() {
            connectivity.extend((nodes.len() as u32..).take(pieces).flat_map(|point| [point, point + 1]));
            (0..pieces)
                .for_each(|k| nodes.push(mesh.point_in(cell, [k as f64 / pieces as f64, 0.0]), space.zones[cell]));
            nodes.push(mesh.points[mesh.cell(cell)[1] as usize], space.zones[cell]);
        }
        Self { space, nodes, connectivity, width: 2, pieces }
    }

    pub fn cell_count(&self) -> usize {
        self.connectivity.len() / self.width
    }

    /// The field at each point.
    pub fn values(&self, field: &Field) -> Vec<f64> {
        if self.space.is_continuous() {
            return self.space.to_natural(&field.values);
        }
        let at = |point: usize| {
            field.in_cell(point / (self.pieces + 1), [(point % (self.pieces + 1)) as f64 / self.pieces as f64, 0.0])[0]
        };
        (0..self.nodes.len()).map(at).collect()
    }

    /// The number of each drawn cell's first region, or 0.
    pub fn regions(&self) -> Vec<i32> {
        let mut numbers = vec![0; self.cell_count()];
        for region in self.space.mesh.regions.iter().rev() {
            let number = i32::try_from(region.number).unwrap_or(i32::MAX);
            region.members.iter().for_each(|&cell| numbers[cell as usize * self.pieces..][..self.pieces].fill(number));
        }
        numbers
    }

    /// The points of a line mesh from left to right.
    pub fn left_to_right(&self) -> Vec<usize> {
        let mut points: Vec<usize> = (0..self.nodes.len()).collect();
        points.sort_by(|&a, &b| self.nodes.x[a].total_cmp(&self.nodes.x[b]));
        points
    }
}

/// What a frame shows besides u.
pub(super) struct Derived {
    exact: Option<Program>,
    flux: Sweep,
}

impl Derived {
    pub fn new(problem: &Problem, space: &Arc<Space>) -> Self {
        let flux = problem.equation.terms.flux(&[Var::Ux, Var::Uy].map(Expr::from)).map(|part| -part);
        let exact = problem.equation.exact.as_ref().map(|exact| Program::of(exact.expr()));
        Self { exact, flux: Sweep::repeated(&Domain::centroids(space), &flux) }
    }

    pub fn point_names(&self) -> &'static [&'static str] {
        if self.exact.is_some() { &["u", "exact", "error"] } else { &["u"] }
    }

    /// The arrays of `point_names`.
    pub fn at_points(&self, grid: &Grid, field: &Field, time: f64) -> Vec<Vec<f64>> {
        let u = grid.values(field);
        let Some(exact) = &self.exact else { return vec![u] };
        let exact = exact.values(&grid.nodes.inputs(time), u.len());
        let error = u.iter().zip(&exact).map(|(u, exact)| u - exact).collect();
        vec![u, exact, error]
    }

    /// −A∇u at the middle of each drawn cell, with three components; NaN if A has no value at this time.
    /// In double precision it would be two fifths of a frame.
    pub fn flux(&self, grid: &Grid, field: &Field, time: f64) -> Vec<f32> {
        let (pieces, mut flux) = (grid.pieces, vec![0.0; 3 * grid.cell_count()]);
        if let Some(own) = &field.flux {
            let middle = |piece: usize| [((piece % pieces) as f64 + 0.5) / pieces as f64, 0.0];
            (0..grid.cell_count())
                .for_each(|piece| flux[3 * piece] = own.in_cell(piece / pieces, middle(piece))[0] as f32);
            return flux;
        }
        let store = |cell: usize, axis: usize, value: f64| {
            (0..pieces).for_each(|k| flux[3 * (cell * pieces + k) + axis] = value as f32)
        };
        if self.flux.for_each_mean(&State { time, u: &field.values, rate: &[] }, store).is_err() {
            flux.fill(f32::NAN);
        }
        flux
    }
}
