//! The surplus of a richer run, as errors in the cells of the problem's own mesh.

use super::surplus::Surplus;
use crate::fem::Space;
use crate::linalg::add_scaled;

/// The error at a point, as a multiple of the surplus's root mean square in its cell.
pub(super) const PEAK_OVER_SURPLUS: f64 = 4.0;

/// What each cell adds to the errors, all relative to u's scale.
#[derive(Clone)]
pub(super) struct CellErrors {
    /// To the square of the energy norm, which the errors of integrals and fluxes go by.
    pub energy: Vec<f64>,
    /// To the mean square over the domain, summed over the checked times.
    pub mean_square: Vec<f64>,
    /// The root mean square within the cell, at the worst of those times.
    pub local: Vec<f64>,
    /// What share that is of the same for one degree less.
    pub fall_with_degree: Vec<f64>,
}

impl CellErrors {
    /// For `count` cells, of which `parent` tells the one that holds each of the `space`'s own.
    pub fn new(surplus: &Surplus, space: &Space, count: usize, parent: impl Fn(usize) -> usize) -> Self {
        let mesh = &space.mesh;
        let centroid = mesh.reference.centroid();
        let dimension = mesh.reference.dimension() as f64;
        let measures: Vec<f64> = (0..mesh.cell_count()).map(|cell| space.mapping.weight(cell, centroid, 1.0)).collect();
        let whole: f64 = measures.iter().sum();
        let diagonal = mesh.bounds().diagonal();
        let zeros = || vec![0.0; count];
        let mut errors = Self { energy: zeros(), mean_square: zeros(), local: zeros(), fall_with_degree: zeros() };
        for (cell, measure) in measures.iter().enumerate() {
            let size = (mesh.cell_measure(cell) / mesh.reference.measure()).powf(1.0 / dimension);
            let parent = parent(cell);
            errors.energy[parent] += surplus.over_run[cell] * measure / whole * (diagonal / size).powi(2);
            errors.mean_square[parent] += surplus.when_checked[cell] * measure / whole;
            let local = surplus.at_worst[cell].sqrt();
            if local > errors.local[parent] {
                errors.local[parent] = local;
                errors.fall_with_degree[parent] = (surplus.at_worst[cell] / surplus.with_top_degree[cell]).sqrt();
            }
        }
        errors
    }

    /// Of several fields, each relative to its own scale.
    pub fn together(of_fields: &[Self]) -> Self {
        let mut together = of_fields[0].clone();
        for field in &of_fields[1..] {
            add_scaled(&mut together.energy, 1.0, &field.energy);
            add_scaled(&mut together.mean_square, 1.0, &field.mean_square);
            for (cell, &local) in field.local.iter().enumerate() {
                if local > together.local[cell] {
                    together.local[cell] = local;
                    together.fall_with_degree[cell] = field.fall_with_degree[cell];
                }
            }
        }
        together
    }
}
