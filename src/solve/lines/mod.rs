//! The discontinuous methods on lines. Each solves its differential part directly; GMRES adds the integral terms.
//!
//! A function is given by its Legendre coefficients on one cell after another, and a source by its moments: its
//! integrals against the same polynomials.

mod cells;
mod direct;
mod driver;
mod hdg;
mod marching;

pub(super) use driver::{march_from_left, solve};
