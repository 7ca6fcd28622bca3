use std::f64::consts::PI;

use super::*;
use crate::linalg::noise;

fn lshape() -> Mesh {
    Shape::Polygon(Polygon::lshape(0.5)).mesh(&Cuts::default(), false).unwrap()
}

/// With its curves, by a rule that is exact for them.
fn area(mesh: &Mesh, cell: usize) -> f64 {
    let map = mesh.cell_map(cell);
    let rule = crate::fem::Quadrature::triangle(16);
    rule.iter().map(|(point, weight)| weight * map.jacobian(point).determinant() / 2.0).sum()
}

fn assert_conforming(mesh: &Mesh) {
    let mut unpaired: Vec<Facet> = FacetIndex::new(mesh).unpaired().iter().map(|views| views[0].facet()).collect();
    let mut outer = mesh.outer.clone();
    unpaired.sort_unstable();
    outer.sort_unstable();
    assert_eq!(unpaired, outer);
}

#[test]
fn bisection_keeps_the_mesh_conforming_with_its_groups_and_its_angles() {
    let original = lshape();
    let mut local = LocalMesh::new(&original);
    for pass in 0..12 {
        let demand = |cell: usize| if noise(1000 * pass + cell) * (local.cell_count() as f64) < 5.0 { 5_u8 } else { 0 };
        local = local.refined((0..local.cell_count()).map(demand).collect());
    }
    let mesh = local.to_mesh(&original);
    assert_conforming(&mesh);
    let [before, after] = [original.summary(), mesh.summary()];
    assert!(after.cells > 20 * before.cells && after.smallest_angle.unwrap() >= before.smallest_angle.unwrap() / 2.0);
    assert!((after.regions["domain"] - 3.0).abs() < 1e-12 && (after.boundaries["wall"] - 8.0).abs() < 1e-12);
}

#[test]
fn a_fitted_mesh_follows_circles_and_lines_and_stays_so_when_bisected() {
    let original = Shape::Polygon(Polygon::lshape(0.1)).mesh(&Cuts::default(), false).unwrap();
    let circle = |[x, y]: Point| (x + 0.4).hypot(y - 0.3) - 0.37;
    // It passes next to the wall, whose vertices cannot move.
    let line = |[x, _]: Point| x + 0.999;
    let mut pinned = vec![false; original.points.len()];
    for &facet in &original.outer {
        pinned[original.facet_vertices(facet)[0] as usize] = true;
    }
    let levels: [&dyn Fn(Point) -> f64; 2] = [&circle, &line];
    let fitted = LocalMesh::new(&original).fitted_to(&levels, &pinned);
    for local in [fitted.refined(vec![3_u8; fitted.cell_count()]), fitted] {
        let mesh = local.to_mesh(&original);
        assert_conforming(&mesh);
        let area_below = |level: &dyn Fn(Point) -> f64| -> f64 {
            let is_below = |&cell: &usize| level(mesh.cell_map(cell).point(mesh.reference.centroid())) < 0.0;
            (0..mesh.cell_count()).filter(is_below).map(|cell| area(&mesh, cell)).sum()
        };
        assert!((area_below(&circle) - PI * 0.37 * 0.37).abs() < 1e-9);
        assert!((area_below(&line) - 0.002).abs() < 1e-12 && (area_below(&|_| -1.0) - 3.0).abs() < 1e-12);
    }
}
