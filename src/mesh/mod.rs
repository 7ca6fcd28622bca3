//! Meshes of lines or triangles with named groups: read, write, generate and refine them.

mod affine;
pub(crate) mod arrays;
mod bisection;
mod curves;
mod delaunay;
mod draft;
mod edges;
mod facets;
mod fitting;
mod freefem;
mod geometry;
mod groups;
mod hanging;
mod load;
mod local;
mod locate;
pub(crate) mod msh;
mod polygon;
mod reference;
mod refine;
mod seams;
mod shapes;
mod simplices;
mod summary;
#[cfg(test)]
mod tests;

pub(crate) use affine::Jacobian;
pub(crate) use bisection::Demand;
pub(crate) use edges::Edges;
pub(crate) use facets::FacetIndex;
pub(crate) use geometry::{Bounds, Point, between, difference, distance};
pub(crate) use groups::{Facet, Group, Zones};
pub(crate) use local::LocalMesh;
pub(crate) use locate::{Location, Locator};
pub(crate) use msh::SIGNATURE;
pub(crate) use polygon::Polygon;
pub(crate) use reference::ReferenceCell;
pub(crate) use refine::EdgeShape;
pub(crate) use shapes::{Interval, Shape};
pub use simplices::Mesh;
pub(crate) use simplices::{BYTES_PER_CELL, CELLS_PER_TASK};
pub use summary::MeshSummary;
