//! Finite elements: shape functions, quadrature, spaces, and assembly on lines and triangles alike.

mod assembly;
mod domain;
mod element;
mod field;
pub(crate) mod integral;
mod rule;
mod space;
mod sweep;

pub(crate) use assembly::{BilinearForm, MatrixAssembly, VectorAssembly};
pub(crate) use domain::{Domain, LoadRule};
pub(crate) use element::Element;
pub(crate) use field::Field;
pub(crate) use rule::Rule;
pub(crate) use space::{Nodes, Space};
pub(crate) use sweep::{NotFinite, State, Sweep};
