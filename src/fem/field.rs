//! What every method ends in: a function on the mesh.

use std::sync::Arc;

use super::element::Jet;
use super::space::Space;
use crate::mesh::{Location, Point};

/// A point this near the end of a line cell, as a share of its length, counts as that vertex.
const AT_VERTEX: f64 = 1e-9;

#[derive(Clone, Debug)]
pub(crate) struct Field {
    pub space: Arc<Space>,
    /// One for each dof.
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

    fn jet(&self, cell: usize, reference: Point) -> Jet {
        let mut sum = Jet::default();
        for (shape, &dof) in self.space.element.shapes(reference).iter().zip(self.space.dofs.of_cell(cell)) {
            let coefficient = self.values[dof as usize];
            sum.value += shape.value * coefficient;
            sum.slope[0] += shape.slope[0] * coefficient;
            sum.slope[1] += shape.slope[1] * coefficient;
        }
        sum
    }

    /// The value of one cell's polynomial.
    pub fn in_cell(&self, cell: usize, reference: Point) -> f64 {
        self.jet(cell, reference).value
    }

    /// The value and the gradient of one cell's polynomial.
    pub fn with_gradient(&self, Location { cell, reference }: Location) -> (f64, Point) {
        let jet = self.jet(cell, reference);
        (jet.value, self.space.mapping.jacobian(cell, reference).gradient(jet.slope))
    }

    /// The value at a point; at a vertex, the trace if there is one.
    pub fn value(&self, Location { cell, reference }: Location) -> f64 {
        if let Some(traces) = &self.traces {
            let vertices = self.space.mesh.cell(cell);
            if reference[0] < AT_VERTEX {
                return traces[vertices[0] as usize];
            }
            if reference[0] > 1.0 - AT_VERTEX {
                return traces[vertices[1] as usize];
            }
        }
        self.in_cell(cell, reference)
    }

    pub fn at_vertex(&self, vertex: usize) -> f64 {
        match &self.traces {
            Some(traces) => traces[vertex],
            None if self.space.is_number() => self.values[0],
            None => self.values[self.space.dofs.of_nodes()[vertex] as usize],
        }
    }

    /// Its values at the dofs of a space that has the same cells and element, and may jump wherever it does.
    pub fn values_in(&self, space: &Space) -> Vec<f64> {
        let mut values = space.zeros();
        for (&target, &own) in space.dofs.of_all_cells().iter().zip(self.space.dofs.of_all_cells()) {
            values[target as usize] = self.values[own as usize];
        }
        values
    }

    pub fn vertex_values(&self) -> Vec<f64> {
        (0..self.space.mesh.points.len()).map(|vertex| self.at_vertex(vertex)).collect()
    }
}
