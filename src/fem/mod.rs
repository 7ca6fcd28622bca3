//! Finite elements: shape functions, quadrature, spaces, and assembly on lines and triangles alike.

mod assembly;
mod batch;
mod bonds;
mod cell_nodes;
mod constraints;
mod dofs;
mod domain;
mod element;
mod field;
mod form;
pub(crate) mod integral;
mod layout;
mod mapping;
mod matrix_store;
mod quadrature;
mod row_scales;
mod sites;
mod space;
mod sweep;
mod sweep_input;
#[cfg(test)]
mod tests;
mod tie_fluxes;
mod tie_forest;
mod tie_rules;

pub(crate) use assembly::{MatrixAssembly, VectorAssembly, shape_integrals};
pub(crate) use bonds::Bonds;
pub(crate) use constraints::{Constraints, DirichletCondition};
pub(crate) use dofs::common_order;
pub(crate) use domain::{Domain, LoadRule};
pub(crate) use element::Element;
pub(crate) use field::Field;
pub(crate) use form::{BilinearForm, LinearForm, Part};
pub(crate) use layout::{Layout, Seam};
pub(crate) use mapping::{MappedRule, Mapping, Symmetry};
pub(crate) use matrix_store::MatrixStore;
pub(crate) use quadrature::Quadrature;
pub(crate) use sites::{NotFinite, Sites};
pub(crate) use space::Space;
pub(crate) use sweep::{Reuse, Sweep};
pub(crate) use sweep_input::SweepInput;
