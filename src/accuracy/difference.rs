//! The root mean square of the difference between two runs' fields.

use std::sync::Arc;

use rayon::prelude::*;

use super::reading::FieldReading;
use crate::fem::{Field, Quadrature, Space};
use crate::linalg::largest;
use crate::mesh::{Mesh, Point};

/// Cells whose squares one task sums. The sums do not depend on the number of threads.
const CELLS_PER_SUM: usize = 256;

/// How the cells of a finer mesh lie in those of a coarser one.
pub(super) struct Nesting {
    /// It has the cells of the coarser run, though perhaps with curves that the run did not follow.
    pub coarser: Arc<Mesh>,
    /// For each finer cell, the coarser one that holds it.
    pub parents: Vec<u32>,
}

/// Over some cells.
struct SquareIntegrals {
    measure: f64,
    /// Of the square of the difference, at each time.
    of_squares: Vec<f64>,
}

fn shape_values(space: &Space, reference: Point) -> Vec<f64> {
    space.element.shapes(reference).iter().map(|shape| shape.value).collect()
}

fn value_in(field: &Field, cell: usize, shapes: &[f64]) -> f64 {
    field.space.dofs.of_cell(cell).iter().zip(shapes).map(|(&dof, shape)| field.values[dof as usize] * shape).sum()
}

/// At each of the readings' times. Without a `nesting`, both have the same cells.
pub(super) fn root_mean_squares(fine: &FieldReading, coarse: &FieldReading, nesting: Option<&Nesting>) -> Vec<f64> {
    let [fine_space, coarse_space] = [fine, coarse].map(|reading| &*reading.moments[0].field.space);
    let mapping = &fine_space.mapping;
    let degree = fine_space.element.degree();
    let rule = if fine_space.mesh.is_line() { Quadrature::gauss(degree + 2) } else { fine_space.quadrature(0) };
    let [fine_shapes, coarse_shapes] = [fine_space, coarse_space]
        .map(|space| rule.points.iter().map(|&reference| shape_values(space, reference)).collect::<Vec<_>>());

    // The squares stay in range whatever the size of u.
    let mut units = Vec::new();
    for (a, b) in fine.moments.iter().zip(&coarse.moments) {
        units.push(largest(&a.field.values).max(largest(&b.field.values)).max(f64::MIN_POSITIVE));
    }

    let integrate = |cells: &[usize]| {
        let mut integrals = SquareIntegrals { measure: 0.0, of_squares: vec![0.0; units.len()] };
        for &cell in cells {
            for (point, (reference, weight)) in rule.iter().enumerate() {
                let weight = mapping.weight(cell, reference, weight);
                let in_parent;
                let (parent, shapes) = match nesting {
                    Some(Nesting { coarser, parents }) => {
                        let parent = parents[cell] as usize;
                        let there = coarser.cell_map(parent).reference(mapping.point(cell, reference));
                        in_parent = shape_values(coarse_space, there);
                        (parent, &in_parent)
                    }
                    None => (cell, &coarse_shapes[point]),
                };
                integrals.measure += weight;
                for (time, (a, b)) in fine.moments.iter().zip(&coarse.moments).enumerate() {
                    let difference = value_in(&a.field, cell, &fine_shapes[point]) - value_in(&b.field, parent, shapes);
                    integrals.of_squares[time] += weight * (difference / units[time]).powi(2);
                }
            }
        }
        integrals
    };
    let cells: Vec<usize> = (0..fine_space.mesh.cell_count()).collect();
    let parts: Vec<SquareIntegrals> = cells.par_chunks(CELLS_PER_SUM).map(integrate).collect();
    let measure: f64 = parts.iter().map(|part| part.measure).sum();
    let mut roots = Vec::new();
    for (time, unit) in units.iter().enumerate() {
        let of_square: f64 = parts.iter().map(|part| part.of_squares[time]).sum();
        roots.push(unit * (of_square / measure).sqrt());
    }
    roots
}
