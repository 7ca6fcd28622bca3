//! The products A·U of the latest two solutions, for every matrix A that acts on u. Keeping them pays where the
//! equation and a memory term share one.
//!
//! A step then solves for Vₙ − Uₙ₋₁, whose right side needs no product with a capacity. So the one product with A
//! serves both the history and the next step, and the memory term costs no product of its own.

use std::sync::Arc;

use crate::linalg::{Matrix, Sum};
use crate::solve::operator::Operator;

pub(super) struct CachedProducts {
    products: Vec<CachedProduct>,
}

struct CachedProduct {
    matrix: Arc<Matrix>,
    /// The product with the solution that `advance` last got, and with the one before.
    latest: Vec<f64>,
    before: Vec<f64>,
}

impl CachedProducts {
    /// The separated matrices of these operators, each once.
    pub fn distinct_matrices<'a>(operators: impl Iterator<Item = &'a Operator>) -> Vec<Arc<Matrix>> {
        let mut matrices = Vec::new();
        for matrix in operators.flat_map(Operator::separated_matrices) {
            if !matrices.iter().any(|known| Arc::ptr_eq(known, matrix)) {
                matrices.push(matrix.clone());
            }
        }
        matrices
    }

    /// `u` is the latest solution.
    pub fn new(matrices: Vec<Arc<Matrix>>, u: &[f64]) -> Self {
        let empty =
            |matrix: Arc<Matrix>| CachedProduct { matrix, latest: vec![0.0; u.len()], before: vec![0.0; u.len()] };
        let mut cached = Self { products: matrices.into_iter().map(empty).collect() };
        cached.advance(u);
        cached
    }

    /// Makes `u` the latest solution.
    pub fn advance(&mut self, u: &[f64]) {
        for CachedProduct { matrix, latest, before } in &mut self.products {
            std::mem::swap(latest, before);
            Sum::default().add_product(1.0, matrix, u).store(latest);
        }
    }

    /// Adds the product of an operator, whose matrices are all kept here, with this combination of the latest solution
    /// and the one before.
    pub fn add_product<'a>(&'a self, operator: &Operator, [of_latest, of_before]: [f64; 2], sum: &mut Sum<'a>) {
        for part in operator.linear_part() {
            if let Some(cached) = self.products.iter().find(|cached| std::ptr::eq(&*cached.matrix, part.matrix)) {
                sum.add(part.scale * of_latest, &cached.latest);
                sum.add(part.scale * of_before, &cached.before);
            }
        }
    }
}
