//! Norms of the error against an exact solution, and of the difference between two fields.

use std::f64::consts::TAU;
use std::sync::Arc;

use rayon::prelude::*;

use crate::expr::{Expr, Program, Var};
use crate::fem::{Domain, Field, Nodes, Space, State, Sweep};
use crate::mesh::{Locator, Point, cross};
use crate::problem::{Method, Problem};
use crate::solve::Moment;

/// Error norms use a rule this many degrees above the equation's.
const EXTRA_DEGREES: usize = 4;

pub(super) struct Errors<'a> {
    problem: &'a Problem,
    exact: &'a Expr,
    domain: Domain,
    squared_error: Sweep,
    vertices: Nodes,
    program: Program,
}

/// −A∇u of the exact solution, along x.
fn exact_flux(problem: &Problem, exact: &Expr) -> Expr {
    -(problem.equation.terms.diffusion.expr() * exact.derivative(Var::X))
}

fn squared_error(exact: &Expr) -> Expr {
    (Expr::from(Var::U) - exact).pow(2.0)
}

/// NaN if a formula is not finite.
fn norm(sweep: &Sweep, field: &Field, time: f64) -> f64 {
    sweep.integral(&State { time, u: &field.values, rate: &[] }).map_or(f64::NAN, f64::sqrt)
}

impl<'a> Errors<'a> {
    pub fn new(problem: &'a Problem, space: &Arc<Space>, exact: &'a Expr) -> Self {
        let (mesh, domain) = (&problem.mesh, Domain::cells(space, EXTRA_DEGREES));
        let (mut zones, mut vertices) = (vec![0; mesh.points.len()], Nodes::default());
        (0..mesh.cell_count())
            .rev()
            .for_each(|cell| mesh.cell(cell).iter().for_each(|&vertex| zones[vertex as usize] = space.zones[cell]));
        mesh.points.iter().zip(zones).for_each(|(&point, zone)| vertices.push(point, zone));
        Self {
            problem,
            exact,
            squared_error: Sweep::new(&domain, &[squared_error(exact)]),
            domain,
            vertices,
            program: Program::of(exact),
        }
    }

    fn largest_among(&self, vertices: impl Iterator<Item = usize>, field: &Field, exact: &Program, time: f64) -> f64 {
        let values = exact.values(&self.vertices.inputs(time), self.vertices.len());
        vertices.map(|vertex| (field.at_vertex(vertex) - values[vertex]).abs()).max_by(f64::total_cmp).unwrap_or(0.0)
    }

    pub fn at_vertices(&self, Moment { field, time, .. }: &Moment) -> f64 {
        self.largest_among(0..self.vertices.len(), field, &self.program, *time)
    }

    pub fn all(&self, moment: &Moment) -> Vec<(&'static str, f64)> {
        let (Moment { field, time, .. }, mesh) = (moment, &self.problem.mesh);
        let integrated = |formula: Expr, field: &Field| norm(&Sweep::new(&self.domain, &[formula]), field, *time);
        let along = |slope: Var, axis: Var| (Expr::from(slope) - self.exact.derivative(axis)).pow(2.0);
        let (l2, max) = (norm(&self.squared_error, field, *time), self.at_vertices(moment));
        let mut errors =
            vec![("l2", l2), ("h1", integrated(along(Var::Ux, Var::X) + along(Var::Uy, Var::Y), field)), ("max", max)];
        if let Some(flux) = &field.flux {
            let exact = exact_flux(self.problem, self.exact);
            errors.push(("flux_l2", integrated(squared_error(&exact), flux)));
            errors.push(("flux_max", self.largest_among(0..self.vertices.len(), flux, &Program::of(&exact), *time)));
        }
        if self.problem.space.method == Method::LdgCfem {
            let (layer, mut means) = (self.problem.layer_cells(), vec![f64::NAN; mesh.cell_count()]);
            let state = State { time: *time, u: &field.values, rate: &[] };
            self.squared_error.for_each_mean(&state, |cell, _, mean| means[cell] = mean).ok();
            errors.push((
                "layer_l2",
                layer.iter().map(|&cell| means[cell] * mesh.cell_measure(cell)).sum::<f64>().abs().sqrt(),
            ));
            errors.push((
                "layer_max",
                self.largest_among(layer.iter().flat_map(|&cell| [cell, cell + 1]), field, &self.program, *time),
            ));
        }
        errors
    }
}

/// The value and the gradient.
fn jet(field: &Field, cell: usize, reference: Point) -> [f64; 3] {
    let ([value, along_first, along_second], (_, [first, second])) =
        (field.in_cell(cell, reference), field.space.mesh.frame(cell));
    let area = cross(first, second);
    [
        value,
        (along_first * second[1] - along_second * first[1]) / area,
        (along_second * first[0] - along_first * second[0]) / area,
    ]
}

/// The L2 norm and H1 seminorm of `fine` − `coarse` over the fine mesh, and its largest value at the coarse vertices.
pub(crate) fn difference_norms(fine: &Field, coarse: &Field) -> [(&'static str, f64); 3] {
    let (mesh, coarse_mesh, rule) = (&fine.space.mesh, &coarse.space.mesh, fine.space.rule(0));
    let (in_fine, in_coarse) = rayon::join(|| Locator::new(mesh), || Locator::new(coarse_mesh));
    let on_cell = |cell: usize| {
        rule.nodes().fold([0.0; 2], |[l2, h1], (reference, weight)| {
            let point = mesh.point_in(cell, reference);
            let other = in_coarse.nearest(point);
            let (own, other) = (jet(fine, cell, reference), jet(coarse, other.cell, other.reference));
            let weight = weight * mesh.cell_measure(cell) * if fine.space.axisymmetric { TAU * point[0] } else { 1.0 };
            let [value, by_x, by_y] = [0, 1, 2].map(|part| weight * (own[part] - other[part]).powi(2));
            [l2 + value, h1 + by_x + by_y]
        })
    };
    let squares: Vec<[f64; 2]> = (0..mesh.cell_count()).into_par_iter().map(on_cell).collect();
    let at_vertex = |(vertex, &point): (usize, &Point)| {
        let location = in_fine.nearest(point);
        (fine.value(location.cell, location.reference) - coarse.at_vertex(vertex)).abs()
    };
    let [l2, h1] = [0, 1].map(|norm| squares.iter().map(|square| square[norm]).sum::<f64>().sqrt());
    [("l2", l2), ("h1", h1), ("max", coarse_mesh.points.par_iter().enumerate().map(at_vertex).reduce(|| 0.0, f64::max))]
}
