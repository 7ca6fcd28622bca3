//! The equation and its memory, Fredholm and Volterra terms.

use super::coefficient::{Coefficient, CoefficientReader, Elsewhere, Rank};
use super::keys::{EQUATION, MEMORY};
use super::node::Node;
use crate::error::Result;
use crate::expr::{Expr, Var};
use crate::fem::BilinearForm;
use crate::fem::integral::Reach;
use crate::memory::MemoryRule;

/// c ∂u/∂t − ∇·(A∇u) + b·∇u + r u − f. In a memory term too, `Var::T` is the time at which u is taken.
#[derive(Clone, Debug)]
pub(crate) struct Terms {
    pub capacity: Coefficient,
    pub diffusion: Coefficient,
    pub velocity: Coefficient,
    pub reaction: Coefficient,
    pub source: Coefficient,
}

/// ∫₀ᵗ kernel(t,s)·terms(s) ds.
#[derive(Clone, Debug)]
pub(crate) struct MemoryTerm {
    pub kernel: Coefficient,
    pub terms: Terms,
}

/// ∫ kernel(x,ξ)·u(ξ) dξ.
#[derive(Clone, Debug)]
pub(crate) struct IntegralTerm {
    pub kernel: Coefficient,
    pub reach: Reach,
}

#[derive(Clone, Debug)]
pub(crate) struct Equation {
    pub terms: Terms,
    /// α, where ∂u/∂t is a Caputo derivative; strictly between 0 and 1.
    pub fractional_order: Option<f64>,
    pub exact: Option<Coefficient>,
    /// Where Newton's method starts on a steady problem.
    pub guess: Option<Coefficient>,
    /// Whether the source is to be derived from `exact`.
    pub is_manufactured: bool,
    pub memory: Vec<MemoryTerm>,
    /// At most one Fredholm and one Volterra term: the sums of those given.
    pub integrals: Vec<IntegralTerm>,
}

impl Terms {
    /// Those of `[equation]`. A manufactured source is zero until it is derived.
    fn of_equation(section: &Node, reader: &CoefficientReader) -> Result<Self> {
        Self::read(section, 1.0, |key, node, rank| {
            if key == "source" && node.is_word("manufactured") {
                return Ok(Coefficient::of(node, vec![Expr::default()]));
            }
            reader.by_region(node, rank, &[Var::X, Var::Y, Var::T, Var::U], Elsewhere::Refused)
        })
    }

    /// Those of a `[[memory]]`, which are written in s.
    fn of_memory(section: &Node, reader: &CoefficientReader) -> Result<Self> {
        Self::read(section, 0.0, |_, node, rank| {
            let in_s = reader.by_region(node, rank, &[Var::X, Var::Y, Var::S, Var::U], Elsewhere::Zero)?;
            Ok(in_s.map(|entry| entry.rename(Var::S, Var::T)))
        })
    }

    fn read(
        section: &Node,
        default_capacity: f64,
        read: impl Fn(&str, &Node, Rank) -> Result<Coefficient>,
    ) -> Result<Self> {
        let coefficient = |key: &str, rank: Rank, default: f64| match section.get(key) {
            Some(node) => read(key, node, rank),
            None => Ok(Coefficient::constant(key, rank, default)),
        };
        Ok(Self {
            capacity: coefficient("capacity", Rank::Scalar, default_capacity)?,
            diffusion: coefficient("diffusion", Rank::Matrix, 0.0)?,
            velocity: coefficient("velocity", Rank::Vector, 0.0)?,
            reaction: coefficient("reaction", Rank::Scalar, 0.0)?,
            source: coefficient("source", Rank::Scalar, 0.0)?,
        })
    }

    pub fn all(&self) -> [&Coefficient; 5] {
        [&self.capacity, &self.diffusion, &self.velocity, &self.reaction, &self.source]
    }

    pub fn all_but_capacity(&self) -> [&Coefficient; 4] {
        [&self.diffusion, &self.velocity, &self.reaction, &self.source]
    }

    /// Whether there is any term but the capacity's.
    pub fn acts_on_values(&self) -> bool {
        self.all_but_capacity().iter().any(|coefficient| !coefficient.is_zero())
    }

    /// The weak form of −∇·(A∇u) + b·∇u + r u.
    pub fn form(&self) -> BilinearForm {
        BilinearForm::transport(&self.diffusion.entries, &self.velocity.entries, self.reaction.expr())
    }

    /// −A∇u.
    pub fn flux(&self) -> [Expr; 2] {
        self.diffusion_times(&[Var::Ux, Var::Uy].map(Expr::from)).map(|component| -component)
    }

    /// A·vector.
    pub fn diffusion_times(&self, [x, y]: &[Expr; 2]) -> [Expr; 2] {
        let a = &self.diffusion.entries;
        [&a[0] * x + &a[1] * y, &a[2] * x + &a[3] * y]
    }
}

impl MemoryTerm {
    fn read(section: &Node, reader: &CoefficientReader) -> Result<Self> {
        let kernel = reader.plain(section.require("kernel", "\"exp(-(t-s))\"")?, &[Var::T, Var::S])?;
        if section.entries().len() == 1 {
            let cure = format!("add one or more of {}; for example diffusion = 1", MEMORY[1..].join(", "));
            return Err(section.fail("this memory term has only a kernel, so it acts on nothing").cure(cure));
        }
        Ok(Self { kernel, terms: Terms::of_memory(section, reader)? })
    }

    pub fn has_flux(&self) -> bool {
        !self.terms.diffusion.is_zero()
    }

    /// Whether its A stays the same throughout the run.
    pub fn has_constant_diffusion(&self) -> bool {
        !self.terms.diffusion.uses(Var::T) && !self.terms.diffusion.is_nonlinear()
    }

    /// The rule that integrates it, where the problem asks for `requested`. A capacity always takes the product rule,
    /// and the rest of its term with it.
    pub fn rule(&self, requested: MemoryRule) -> MemoryRule {
        if self.terms.capacity.is_zero() { requested } else { MemoryRule::Product }
    }
}

impl IntegralTerm {
    /// The sum of the terms of this reach, if there are any.
    fn read(root: &Node, reader: &CoefficientReader, reach: Reach) -> Result<Option<Self>> {
        let name = if reach == Reach::Volterra { "volterra" } else { "fredholm" };
        let mut sum: Option<Coefficient> = None;
        for section in root.repeated(name, &["kernel"])? {
            if reach == Reach::Volterra && !reader.mesh.is_line() {
                let cure = "on triangles, use [[fredholm]] or [[memory]]";
                return Err(section.fail("a Volterra term needs a line mesh").cure(cure));
            }
            let node = section.require("kernel", "\"exp(-(x-xi)^2)\"")?;
            let kernel = reader.plain(node, &[Var::X, Var::Y, Var::Xi, Var::Eta])?;
            if let Some(sum) = &mut sum {
                sum.entries = vec![sum.expr() + kernel.expr()];
                sum.text = format!("{} + {}", sum.text, kernel.text);
            } else {
                sum = Some(kernel);
            }
        }
        Ok(sum.map(|kernel| Self { kernel, reach }))
    }
}

impl Equation {
    pub(super) fn read(root: &Node, reader: &CoefficientReader) -> Result<Self> {
        let section = root.section_or_empty("equation", EQUATION)?;
        refuse_misplaced_keys(root, section)?;
        let function =
            |node: &Node| reader.by_region(node, Rank::Scalar, &[Var::X, Var::Y, Var::T], Elsewhere::Refused);
        let manufactured_source = section.get("source").filter(|node| node.is_word("manufactured"));
        let mut equation = Self {
            terms: Terms::of_equation(section, reader)?,
            fractional_order: section.read_or("fractional_order", None, |node| fractional_order(node, reader))?,
            exact: section.get("exact").map(function).transpose()?,
            guess: section.get("guess").map(function).transpose()?,
            is_manufactured: manufactured_source.is_some(),
            memory: Vec::new(),
            integrals: Vec::new(),
        };
        for term in root.repeated("memory", MEMORY)? {
            equation.memory.push(MemoryTerm::read(term, reader)?);
        }
        for reach in [Reach::Fredholm, Reach::Volterra] {
            if let Some(term) = IntegralTerm::read(root, reader, reach)? {
                equation.integrals.push(term);
            }
        }
        if let Some(node) = manufactured_source {
            equation.exact_as(node)?;
        }
        Ok(equation)
    }

    /// The exact solution as the value of `node`, which refers to it.
    pub(super) fn exact_as(&self, node: &Node) -> Result<Coefficient> {
        let Some(exact) = &self.exact else {
            let cause = format!("`{}` needs the exact solution", node.key);
            return Err(node.fail(cause).cure("add exact = \"...\" to [equation]"));
        };
        Ok(Coefficient::of(node, exact.entries.clone()))
    }

    /// Its own terms, and then those of each memory term.
    pub fn all_terms(&self) -> impl Iterator<Item = &Terms> {
        std::iter::once(&self.terms).chain(self.memory.iter().map(|term| &term.terms))
    }

    /// Those of all its terms, without the kernels.
    pub fn coefficients(&self) -> impl Iterator<Item = &Coefficient> {
        self.all_terms().flat_map(Terms::all)
    }
}

/// Refuses what a steady problem cannot have, and what only a steady one can.
fn refuse_misplaced_keys(root: &Node, section: &Node) -> Result<()> {
    if root.has("time") {
        if let Some(node) = section.get("guess") {
            return Err(node.fail("`guess` is for steady problems").cure("give `initial` in [time]"));
        }
    } else if let Some(node) = section.get("capacity").or(section.get("fractional_order")).or(root.get("memory")) {
        let cause = format!("`{}` has no meaning in a steady problem", node.key);
        return Err(node.fail(cause).cure("add [time], with end and steps"));
    }
    Ok(())
}

/// `None` for order 1, the ordinary derivative, so that a sweep may end there.
fn fractional_order(node: &Node, reader: &CoefficientReader) -> Result<Option<f64>> {
    let order = reader.names.number(node)?;
    if order <= 0.0 || order > 1.0 {
        let cure = "for an order between 1 and 2, integrate once: a memory term with a power kernel";
        return Err(node.expected("above 0 and at most 1").cure(cure));
    }
    Ok(if order == 1.0 { None } else { Some(order) })
}
