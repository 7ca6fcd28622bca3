//! The products A·Uₙ, kept from step to step where the equation and a memory term share the matrix A.
//!
//! A step then solves for Vₙ − Uₙ₋₁, whose right side needs no product with a capacity. So the one product with A serves
//! both the history and the next step, and the memory term costs no product of its own.

use std::sync::Arc;

use crate::linalg::{Matrix, Sum};
use crate::solve::operator::Operator;

struct Image {
    matrix: Arc<Matrix>,
    latest: Vec<f64>,
    before: Vec<f64>,
}

pub(super) struct Images(Vec<Image>);

impl Images {
    /// For the matrices of these operators, if they are fewer than the `products` that a step would take without them.
    pub fn new<'a>(operators: impl Iterator<Item = &'a Operator>, products: usize, u: &[f64]) -> Option<Self> {
        let mut matrices: Vec<&Arc<Matrix>> = Vec::new();
        for matrix in operators.flat_map(Operator::fixed_matrices) {
            matrices.extend((!matrices.iter().any(|known| Arc::ptr_eq(known, matrix))).then_some(matrix));
        }
        let image = |&matrix: &&Arc<Matrix>| Image {
            matrix: matrix.clone(),
            latest: matrix.times(u),
            before: vec![0.0; u.len()],
        };
        (matrices.len() < products).then(|| Self(matrices.iter().map(image).collect()))
    }

    pub fn advance(&mut self, u: &[f64]) {
        for image in &mut self.0 {
            std::mem::swap(&mut image.latest, &mut image.before);
            Sum::default().add_product(1.0, &image.matrix, u).store(&mut image.latest);
        }
    }

    /// Adds the operator's product with this combination of the latest solution and the one before.
    pub fn add_product<'a>(&'a self, operator: &Operator, [of_latest, of_before]: [f64; 2], sum: &mut Sum<'a>) {
        for (factor, matrix) in operator.matrices() {
            for image in self.0.iter().filter(|image| std::ptr::eq(&*image.matrix, matrix)) {
                sum.add(factor * of_latest, &image.latest).add(factor * of_before, &image.before);
            }
        }
    }
}
