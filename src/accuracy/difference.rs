//! The root mean square of the difference between two runs' fields.

use std::sync::Arc;

use rayon::prelude::*;

use super::reading::FieldReading;
use crate::fem::{Field, Quadrature, Space};
use crate::linalg::largest;
use crate::mesh::{Mesh, Point};
use crate::solve::Moment;

/// Cells whose squares one task sums. The sums do not depend on the number of threads.
const CELLS_PER_SUM: usize = 256;

/// How the cells of a finer mesh lie in those of a coarser one.
pub(super) struct Nesting {
    /// It has the cells of the coarser run, though perhaps with curves that the run did not follow.
    pub coarser: Arc<Mesh>,
    pub parents: Vec<u32>,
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
    let size =
        |(a, b): (&Moment, &Moment)| largest(&a.field.values).max(largest(&b.field.values)).max(f64::MIN_POSITIVE);
    let units: Vec<f64> = fine.moments.iter().zip(&coarse.moments).map(size).collect();

    // The measure, and then the integral of the square at each time.
    let integrate = |cells: &[usize]| {
        let mut sums = vec![0.0; 1 + fine.moments.len()];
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
                sums[0] += weight;
                for (time, (a, b)) in fine.moments.iter().zip(&coarse.moments).enumerate() {
                    let difference = value_in(&a.field, cell, &fine_shapes[point]) - value_in(&b.field, parent, shapes);
                    sums[1 + time] += weight * (difference / units[time]).powi(2);
                }
            }
        }
        sums
    };
    let cells: Vec<usize> = (0..fine_space.mesh.cell_count()).collect();
    let parts: Vec<Vec<f64>> = cells.par_chunks(CELLS_PER_SUM).map(integrate).collect();
    let total = |index: usize| parts.iter().map(|sums| sums[index]).sum::<f64>();
    units.iter().enumerate().map(|(time, unit)| unit * (total(1 + time) / total(0)).sqrt()).collect()
}
