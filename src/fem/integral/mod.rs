//! Integral terms over the domain: ∫ κ(x,ξ) u(ξ) dξ, tested by the shape functions.
//!
//! The point x is called the target, and ξ the source.

mod block;
mod features;
mod kernel;
mod line;
mod near;
mod operator;
mod samples;

pub(crate) use kernel::{Reach, SpaceKernel};
pub(crate) use line::LineIntegral;
pub(crate) use operator::{IntegralOperator, MOST_RANK};
