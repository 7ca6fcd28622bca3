//! What a formula may read of the solution, besides its own u.

use crate::expr::Var;

/// What a `Var::Linked` stands for. The fields and the named integrals come first, each with its own number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Link {
    /// Among the unknowns.
    pub source: usize,
    pub kind: LinkKind,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum LinkKind {
    Itself,
    /// `clock` is the t or the s that it was written in.
    Delayed {
        lag: f64,
        clock: Var,
    },
    /// ∂/∂t, for a coupling's capacity.
    Rate,
    /// The change over a step, for a memory term's capacity.
    Increment,
}
