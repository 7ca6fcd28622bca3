//! Norms of the difference between two fields on different meshes.

use rayon::prelude::*;

use crate::fem::Field;
use crate::linalg::largest;
use crate::mesh::{Location, Locator};

/// The integrals of the square of a function, and of that of its gradient.
#[derive(Default)]
struct Squares {
    of_value: f64,
    of_gradient: f64,
}

/// The L2 norm and H1 seminorm of `fine` − `coarse` over the fine mesh, and its largest value at the coarse vertices;
/// each with its name.
pub(crate) fn difference_norms(fine: &Field, coarse: &Field) -> [(&'static str, f64); 3] {
    let mapping = &fine.space.mapping;
    let rule = fine.space.quadrature(0);
    let (in_fine, in_coarse) = rayon::join(|| Locator::new(&fine.space.mesh), || Locator::new(&coarse.space.mesh));

    let on_cell = |cell: usize| {
        let mut squares = Squares::default();
        for (reference, weight) in rule.iter() {
            let weight = mapping.weight(cell, reference, weight);
            let (value, gradient) = fine.with_gradient(Location { cell, reference });
            let (other_value, other_gradient) = coarse.with_gradient(in_coarse.nearest(mapping.point(cell, reference)));
            squares.of_value += weight * (value - other_value).powi(2);
            for axis in 0..2 {
                squares.of_gradient += weight * (gradient[axis] - other_gradient[axis]).powi(2);
            }
        }
        squares
    };
    // Collected first, so that the sums do not depend on the number of threads.
    let by_cell: Vec<Squares> = (0..fine.space.mesh.cell_count()).into_par_iter().map(on_cell).collect();
    let l2 = by_cell.iter().map(|squares| squares.of_value).sum::<f64>().sqrt();
    let h1 = by_cell.iter().map(|squares| squares.of_gradient).sum::<f64>().sqrt();

    let vertices = &coarse.space.mesh.points;
    let at_vertex = |vertex: usize| {
        let point = vertices[vertex];
        let on_first_side = |field: &Field, locator: &Locator| {
            field.value(field.space.mesh.on_first_side(&field.space.inner_pairs, point, locator.nearest(point)))
        };
        let of_coarse = if coarse.space.inner_pairs.is_empty() {
            coarse.at_vertex(vertex)
        } else {
            on_first_side(coarse, &in_coarse)
        };
        on_first_side(fine, &in_fine) - of_coarse
    };
    let at_vertices: Vec<f64> = (0..vertices.len()).into_par_iter().map(at_vertex).collect();
    [("l2", l2), ("h1", h1), ("max", largest(&at_vertices))]
}
