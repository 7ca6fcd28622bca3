//! What the conditions of a problem ask of the numbering.

use crate::expr::Expr;
use crate::mesh::{Facet, FacetPair, Location};

#[derive(Clone, Default, PartialEq)]
pub(crate) struct Layout {
    /// The nodes on these have given values, and so have the vertices at these.
    pub fixed_facets: Vec<Facet>,
    pub fixed_points: Vec<Location>,
    pub seams: Vec<Seam>,
    /// Whether all the nodes share one dof. The shape functions of a cell sum to 1, so the space then holds the
    /// constants, and its one test function is 1.
    pub is_number: bool,
}

/// An interface, or two periodic sides. Each side has nodes of its own.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Seam {
    /// The caller's number for it.
    pub entry: usize,
    pub pairs: Vec<FacetPair>,
    /// At equilibrium, u on the second side is partition·(u on the first) + offset. Both are taken on the first.
    pub partition: Expr,
    pub offset: Expr,
    /// Whether its sides are always at equilibrium.
    pub is_tied: bool,
}
