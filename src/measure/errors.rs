//! Norms of the error against an exact solution. Each is NaN where that solution has no value.

use std::sync::Arc;

use crate::expr::{Expr, Program, Var};
use crate::fem::{Domain, Field, Reuse, Sites, Space, Sweep, SweepInput};
use crate::linalg::largest;
use crate::mesh::Mesh;
use crate::problem::{Method, Subproblem};
use crate::solve::Moment;

/// Error norms use a rule this many degrees above the equation's, so that its own error does not show in them.
pub(super) const EXTRA_DEGREES: usize = 4;

pub(super) struct ErrorMeter<'a> {
    problem: Subproblem<'a>,
    exact: &'a Expr,
    /// The same, ready for every step.
    exact_program: Program,
    /// The cells, with the finer rule.
    domain: Domain,
    /// Each in the zone of its first cell, or on an interface on the side whose value it has.
    vertices: Sites,
}

/// (u − exact)², where `u` is the variable for a field or for its derivative.
pub(super) fn squared_error(u: Var, exact: &Expr) -> Expr {
    (Expr::from(u) - exact).pow(2.0)
}

fn vertex_sites(mesh: &Mesh, space: &Space) -> Sites {
    if !space.inner_pairs.is_empty() {
        let vertex_dofs = &space.dofs.of_nodes()[..mesh.points.len()];
        return space.nodes().pick(vertex_dofs.iter().map(|&dof| dof as usize));
    }
    let mut zones = vec![0; mesh.points.len()];
    // Backwards, so that a vertex's first cell has the last word.
    for cell in (0..mesh.cell_count()).rev() {
        for &vertex in mesh.cell(cell) {
            zones[vertex as usize] = space.zones[cell];
        }
    }
    let mut sites = Sites::default();
    for (&point, zone) in mesh.points.iter().zip(zones) {
        sites.push(point, zone);
    }
    sites
}

impl<'a> ErrorMeter<'a> {
    pub fn new(problem: Subproblem<'a>, space: &Arc<Space>, exact: &'a Expr) -> Self {
        Self {
            problem,
            exact,
            exact_program: Program::of(exact),
            domain: Domain::cells(space, EXTRA_DEGREES),
            vertices: vertex_sites(&problem.whole.mesh, space),
        }
    }

    /// The field less `exact`, at each vertex.
    fn vertex_errors(&self, field: &Field, exact: &Program, time: f64) -> Vec<f64> {
        let mut errors = exact.values(&self.vertices.inputs(time), self.vertices.len());
        for (vertex, error) in errors.iter_mut().enumerate() {
            *error = field.at_vertex(vertex) - *error;
        }
        errors
    }

    /// The square root of a formula's integral.
    fn root_of_integral(&self, formula: Expr, field: &Field, time: f64) -> f64 {
        let sweep = Sweep::new(&self.domain, &[formula], Reuse::Seldom);
        sweep.integral(&SweepInput::with_u(time, &field.values)).map_or(f64::NAN, |square| square.net.sqrt())
    }

    pub fn at_vertices(&self, moment: &Moment) -> f64 {
        largest(&self.vertex_errors(&moment.field, &self.exact_program, moment.time))
    }

    /// Each norm that the method has, with its name.
    pub fn norms(&self, moment: &Moment) -> Vec<(&'static str, f64)> {
        let field = &moment.field;
        let time = moment.time;
        let in_gradient = squared_error(Var::Ux, &self.exact.derivative(Var::X))
            + squared_error(Var::Uy, &self.exact.derivative(Var::Y));
        let mut norms = vec![
            ("l2", self.root_of_integral(squared_error(Var::U, self.exact), field, time)),
            ("h1", self.root_of_integral(in_gradient, field, time)),
            ("max", self.at_vertices(moment)),
        ];
        if let Some(flux) = &field.flux {
            let exact_flux = -(self.problem.equation.terms.diffusion.expr() * self.exact.derivative(Var::X));
            norms.push(("flux_l2", self.root_of_integral(squared_error(Var::U, &exact_flux), flux, time)));
            norms.push(("flux_max", largest(&self.vertex_errors(flux, &Program::of(&exact_flux), time))));
        }
        if self.problem.space.method == Method::LdgCfem {
            let layer = self.problem.layer_cells();
            norms.push(("layer_l2", self.l2_over(&layer, field, time)));
            norms.push(("layer_max", self.max_over(&layer, field, time)));
        }
        norms
    }

    fn l2_over(&self, cells: &[usize], field: &Field, time: f64) -> f64 {
        let mesh = &self.problem.mesh;
        let mut means = vec![f64::NAN; mesh.cell_count()];
        let sweep = Sweep::new(&self.domain, &[squared_error(Var::U, self.exact)], Reuse::Seldom);
        // A failure leaves NaN.
        sweep.for_each_mean(&SweepInput::with_u(time, &field.values), |cell, _, mean| means[cell] = mean).ok();
        let mut integral = 0.0;
        for &cell in cells {
            integral += means[cell] * mesh.cell_measure(cell);
        }
        integral.sqrt()
    }

    fn max_over(&self, cells: &[usize], field: &Field, time: f64) -> f64 {
        let errors = self.vertex_errors(field, &self.exact_program, time);
        let vertices = cells.iter().flat_map(|&cell| self.problem.mesh.cell(cell));
        largest(&vertices.map(|&vertex| errors[vertex as usize]).collect::<Vec<_>>())
    }
}
