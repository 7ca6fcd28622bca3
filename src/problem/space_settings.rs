//! The section `[space]`.

use super::keys::SPACE;
use super::names::Names;
use super::node::Node;
use crate::error::{Place, Result};
use crate::fem::{Element, LoadRule};
use crate::limits;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    /// Continuous elements, on any mesh and for any equation. The others are for steady linear problems on lines.
    Galerkin,
    /// Hybridizable discontinuous Galerkin, for second-order equations.
    Hdg,
    /// For first-order equations: continuous Petrov–Galerkin, upwind discontinuous Galerkin, and the first in a layer
    /// with the second outside it.
    Cpg,
    Dg,
    LdgCfem,
}

impl Method {
    const ALL: [Self; 5] = [Self::Galerkin, Self::Hdg, Self::Cpg, Self::Dg, Self::LdgCfem];

    /// As the problem file has it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Galerkin => "galerkin",
            Self::Hdg => "hdg",
            Self::Cpg => "cpg",
            Self::Dg => "dg",
            Self::LdgCfem => "ldg-cfem",
        }
    }
}

/// What the equation is tested with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Advection {
    /// The shape functions.
    Galerkin,
    /// Streamline upwind Petrov–Galerkin: φ + τ b·∇φ.
    Supg,
}

impl Advection {
    fn name(self) -> &'static str {
        match self {
            Self::Galerkin => "galerkin",
            Self::Supg => "supg",
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct SpaceSettings {
    pub method: Method,
    pub degree: usize,
    /// Otherwise `[accuracy]` chooses it.
    pub is_degree_given: bool,
    pub load: LoadRule,
    pub advection: Advection,
    /// HDG's τ.
    pub stabilization: f64,
    /// Where the method was chosen.
    pub place: Place,
}

impl SpaceSettings {
    pub(super) fn read(root: &Node, names: &Names) -> Result<Self> {
        let section = root.section_or_empty("space", SPACE)?;
        let method = section.read_or("method", Method::Galerkin, |node| node.choice(&Method::ALL, Method::name))?;
        Ok(Self {
            method,
            degree: section.read_or("degree", 1, |node| read_degree(node, names, method))?,
            is_degree_given: section.has("degree"),
            load: section.read_or("load", LoadRule::Gauss, |node| read_load(node, method))?,
            advection: section.read_or("advection", Advection::Galerkin, |node| read_advection(node, method))?,
            stabilization: section.read_or("stabilization", 1.0, |node| names.positive(node))?,
            place: section.get("method").or(section.get("advection")).unwrap_or(root).place.clone(),
        })
    }
}

fn read_degree(node: &Node, names: &Names, method: Method) -> Result<usize> {
    let degree = names.count(node, 0, limits::LINE_DEGREE)?;
    let most = Element::MOST_LAGRANGE_DEGREE;
    if method == Method::Galerkin && !(1..=most).contains(&degree) {
        let cause = format!("galerkin has degrees 1 to {most}, and {most} is its limit");
        return Err(node.fail(cause).cure("on a line mesh, hdg, cpg, dg and ldg-cfem have other degrees"));
    }
    if matches!(method, Method::Cpg | Method::LdgCfem) && degree == 0 {
        return Err(node.expected("at least 1 with this method").cure("dg and hdg have degree 0"));
    }
    Ok(degree)
}

fn read_load(node: &Node, method: Method) -> Result<LoadRule> {
    let load = node.choice(&LoadRule::ALL, LoadRule::name)?;
    if load != LoadRule::Gauss && method != Method::Galerkin {
        return Err(node.fail("only galerkin has this load").cure("use load = \"gauss\", or method = \"galerkin\""));
    }
    Ok(load)
}

fn read_advection(node: &Node, method: Method) -> Result<Advection> {
    let advection = node.choice(&[Advection::Galerkin, Advection::Supg], Advection::name)?;
    if advection == Advection::Supg && method != Method::Galerkin {
        let cause = format!("supg is for galerkin, and {} cannot take it", method.name());
        return Err(node.fail(cause).cure("leave out `advection`, or use method = \"galerkin\""));
    }
    Ok(advection)
}
