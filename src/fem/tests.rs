use std::f64::consts::PI;
use std::sync::Arc;

use super::*;
use crate::expr::{Expr, Var};
use crate::linalg::{Matrix, add_scaled, largest};
use crate::mesh::{Cuts, Interval, Mesh, Polygon, Shape};

fn meshes() -> [Arc<Mesh>; 2] {
    let interval = Shape::Interval(Interval {
        from: 0.0,
        to: 1.0,
        cells: 5,
        layer_width: None,
        grading: 1.5,
        cells_per_original: 1,
    });
    let square = Shape::Polygon(Polygon::rectangle([[0.0, 0.0], [1.0, 1.0]], 0.3));
    [interval, square].map(|shape| Arc::new(shape.mesh(&Cuts::default(), false).unwrap()))
}

/// The numbering, the constraints and the assembly ask the element for all that depends on it, so they also serve
/// degrees that no problem may ask for.
#[test]
fn poisson_s_equation_gives_any_polynomial_of_the_element_s_degree() {
    for mesh in meshes() {
        for degree in 1..=4 {
            let element = Element::Lagrange { cell: mesh.reference, degree };
            let space = Arc::new(Space::new(
                &mesh,
                Symmetry::Planar,
                element,
                Layout { fixed_facets: mesh.outer.clone(), ..Layout::default() },
            ));
            let slope_in_y = if mesh.is_line() { 0 } else { 2 };
            let exact = Expr::parsed(&format!("(0.3 + x - {slope_in_y}*y)^{degree}"));
            let second = |var: Var| exact.derivative(var).derivative(var);

            let cells = Domain::cells(&space, 0);
            let identity = [1.0, 0.0, 0.0, 1.0].map(Expr::from);
            let form = BilinearForm::transport(&identity, &[Expr::default(), Expr::default()], &Expr::default());
            let mut matrix = Matrix::zeros(&space.pattern());
            MatrixAssembly::new(&cells, &form, Reuse::Seldom)
                .add_to(&SweepInput::at_time(0.0), 1.0, &mut matrix)
                .unwrap();
            let load = VectorAssembly::load(&cells, &-(second(Var::X) + second(Var::Y))).unwrap();

            let nodes = space.nodes();
            let condition = DirichletCondition { entry: 0, facets: &mesh.outer, points: Vec::new(), value: &exact };
            let mut constraints = Constraints::new(&space, &nodes, &[condition]);
            let mut u = space.zeros();
            assert!(constraints.impose(0.0, &mut u).is_ok());
            let mut solver = constraints.solver(&space.pattern());
            solver.refactor(&[matrix.scaled(1.0)]).unwrap();
            solver.solve(&load, &mut u).unwrap();

            add_scaled(&mut u, -1.0, &nodes.values(&exact, 0.0));
            assert!(largest(&u) < 1e-12, "{element:?}: {:e}", largest(&u));
        }
    }
}

#[test]
fn a_body_of_revolution_has_its_volume_and_its_surface() {
    let [_, square] = meshes();
    let element = Element::Lagrange { cell: square.reference, degree: 1 };
    let space = Arc::new(Space::new(&square, Symmetry::Axial, element, Layout::default()));
    let integral = |domain: Domain, formula: Expr| {
        Sweep::new(&domain, &[formula], Reuse::Seldom).integral(&SweepInput::at_time(0.0)).unwrap().net
    };
    let position_along_normal = Expr::from(Var::X) * Var::NormalX + Expr::from(Var::Y) * Var::NormalY;
    // A cylinder of radius 1 and height 1. By Gauss's theorem, the last integral is three times its volume.
    assert!((integral(Domain::cells(&space, 0), 1.0.into()) - PI).abs() < 1e-13);
    assert!((integral(Domain::facets(&space, &square.outer), 1.0.into()) - 4.0 * PI).abs() < 1e-13);
    assert!((integral(Domain::facets(&space, &square.outer), position_along_normal) - 3.0 * PI).abs() < 1e-13);
}
