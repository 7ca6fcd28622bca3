//! What every method ends in: a function on the mesh.

use std::sync::Arc;

use super::Space;
use crate::mesh::Point;

#[derive(Clone, Debug)]
pub(crate) struct Field {
    pub space: Arc<Space>,
    pub values: Vec<f64>,
    /// For a discontinuous method, its own single value at each vertex.
    pub traces: Option<Vec<f64>>,
    /// −A∇u, where the method solves for it.
    pub flux: Option<Box<Field>>,
}

impl Field {
    pub fn new(space: &Arc<Space>, values: Vec<f64>) -> Self {
        Self { space: space.clone(), values, traces: None, flux: None }
    }

    /// The value of one cell's polynomial, and its derivatives along the reference axes.
    pub fn in_cell(&self, cell: usize, reference: Point) -> [f64; 3] {
        let terms = self.space.element.shapes(reference).into_iter().zip(self.space.unknowns(cell));
        terms.fold([0.0; 3], |sum, (shape, &unknown)| {
            [0, 1, 2].map(|k| sum[k] + shape[k] * self.values[unknown as usize])
        })
    }

    /// The value at a point of a cell; at a vertex, the trace if there is one.
    pub fn value(&self, cell: usize, reference: Point) -> f64 {
        match &self.traces {
            Some(traces) if (reference[0] - 0.5).abs() > 0.5 - 1e-9 => {
                traces[self.space.mesh.cell(cell)[usize::from(reference[0] > 0.5)] as usize]
            }
            _ => self.in_cell(cell, reference)[0],
        }
    }

    pub fn at_vertex(&self, vertex: usize) -> f64 {
        self.traces.as_ref().map_or_else(|| self.values[self.space.natural[vertex] as usize], |traces| traces[vertex])
    }
}
