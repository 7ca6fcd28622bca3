//! What a method on lines must provide.

use crate::fem::Field;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum BoundaryData {
    Given,
    /// Zeros in their place, which makes a solve linear in its source.
    Zero,
}

impl BoundaryData {
    pub fn of(self, given: f64) -> f64 {
        if self == Self::Given { given } else { 0.0 }
    }
}

pub(super) struct LineSolution {
    pub field: Field,
    /// For each vertex, the diffusive flux out of the cells into it.
    pub into_vertices: Vec<f64>,
}

/// A direct solver for the differential part of an equation.
pub(super) trait DirectPart {
    /// Turns the moments of a source into the coefficients of u.
    fn solve(&mut self, entries: &mut [f64], data: BoundaryData);

    /// The whole solution for these moments and the given boundary data.
    fn finish(&mut self, moments: Vec<f64>) -> LineSolution;
}
