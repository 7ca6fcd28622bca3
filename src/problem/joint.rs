//! The law that joins two sides: those of an interface, or of a periodic cell.

use super::coefficient::{Coefficient, Rank};
use crate::expr::{Expr, Var};
use crate::mesh::FacetPair;

#[derive(Clone, Debug)]
pub(crate) struct Joint {
    /// Its outflow goes from their first facets to their second.
    pub pairs: Vec<FacetPair>,
    pub(super) kind: JointKind,
    /// At equilibrium, u on the second side is partition·(u on the first) + offset.
    pub partition: Coefficient,
    pub offset: Coefficient,
    /// `None` where the sides are always at equilibrium.
    pub conductance: Option<Coefficient>,
    /// For a manufactured solution: what flows across beyond the conductance's part.
    pub given_flux: Expr,
    /// For the same: the part of `FacetSource` that goes from the first side to the second, and is no outflow.
    pub moved_source: Expr,
}

#[derive(Clone, Debug)]
pub(super) enum JointKind {
    Interface { regions: [String; 2] },
    Periodic { partner: String },
}

impl Joint {
    /// With u continuous across it.
    pub(super) fn new(key: &str, kind: JointKind, pairs: Vec<FacetPair>) -> Self {
        Self {
            pairs,
            kind,
            partition: Coefficient::constant(key, Rank::Scalar, 1.0),
            offset: Coefficient::constant(key, Rank::Scalar, 0.0),
            conductance: None,
            given_flux: Expr::default(),
            moved_source: Expr::default(),
        }
    }

    pub fn is_periodic(&self) -> bool {
        matches!(self.kind, JointKind::Periodic { .. })
    }

    pub fn is_tied(&self) -> bool {
        self.conductance.is_none()
    }

    pub fn coefficients(&self) -> impl Iterator<Item = &Coefficient> {
        [&self.partition, &self.offset].into_iter().chain(&self.conductance)
    }

    /// conductance·(u₁ − u₂/partition); 0 without a conductance.
    pub fn exchange(&self) -> Expr {
        let conductance = match &self.conductance {
            Some(conductance) => conductance.expr().clone(),
            None => Expr::default(),
        };
        conductance * (Expr::from(Var::U) - Expr::from(Var::Beyond) / self.partition.expr())
    }
}
