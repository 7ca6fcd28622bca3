//! The products A·U of the latest two solutions, for every matrix A that acts on u. Keeping them pays where
//! there is a memory term.
//!
//! A step starts from the residual at Uₙ₋₁, or with `bdf2` on the line through it and Uₙ₋₂. So one product with A
//! serves both the history and the next step, and the memory term costs no product of its own.

use std::sync::Arc;

use super::operator::Operator;
use crate::linalg::{Matrix, Sum};

/// A combination of the latest solution and the one before, whose products are at hand.
#[derive(Clone, Copy)]
pub(super) struct CachedCombination<'a> {
    pub products: &'a CachedProducts,
    pub weights: [f64; 2],
}

pub(super) struct CachedProducts {
    products: Vec<CachedProduct>,
}

struct CachedProduct {
    matrix: Arc<Matrix>,
    /// The product with the solution that `advance` last got.
    latest: Vec<f64>,
    /// The product with the one before.
    before: Vec<f64>,
}

impl CachedProducts {
    /// For the separated matrices of these operators, each once. `u` is the latest solution, and `before` the one
    /// before it, if the products with that are needed.
    pub fn new(operators: &[&Operator], u: &[f64], before: Option<&[f64]>) -> Self {
        let mut products: Vec<CachedProduct> = Vec::new();
        for matrix in operators.iter().flat_map(|operator| operator.separated_matrices()) {
            if !products.iter().any(|known| Arc::ptr_eq(&known.matrix, matrix)) {
                let zeros = vec![0.0; u.len()];
                products.push(CachedProduct { matrix: matrix.clone(), latest: zeros.clone(), before: zeros });
            }
        }
        let mut cached = Self { products };
        if let Some(before) = before {
            cached.advance(before);
        }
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

    /// Adds the product of a matrix that is kept here with this combination of the latest solution and the one before.
    pub fn add_product<'a>(&'a self, matrix: &Matrix, [of_latest, of_before]: [f64; 2], sum: &mut Sum<'a>) {
        if let Some(cached) = self.products.iter().find(|cached| std::ptr::eq(&*cached.matrix, matrix)) {
            sum.add(of_latest, &cached.latest);
            sum.add(of_before, &cached.before);
        }
    }

    /// Stores G of such a combination, for a linear operator whose matrices are all kept here.
    pub fn evaluate(&self, operator: &Operator, weights: [f64; 2], target: &mut [f64]) {
        let mut sum = Sum::default();
        for part in operator.linear_part() {
            self.add_product(part.matrix, weights.map(|weight| part.scale * weight), &mut sum);
        }
        operator.add_loads(-1.0, &mut sum);
        sum.store(target);
    }
}
