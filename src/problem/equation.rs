//! The equation and its memory, Fredholm and Volterra terms.

use super::coefficient::{Coefficient, Rank, Reader};
use super::document::Node;
use super::section::{EQUATION, MEMORY};
use crate::error::Result;
use crate::expr::{Expr, Var};

/// c ∂u/∂t − ∇·(A∇u) + b·∇u + r u − f. In a memory term too, `Var::T` is the time at which u is taken.
#[derive(Clone, Debug)]
pub(crate) struct Terms {
    pub capacity: Coefficient,
    pub diffusion: Coefficient,
    pub velocity: Coefficient,
    pub reaction: Coefficient,
    pub source: Coefficient,
}

#[derive(Clone, Debug)]
pub(crate) struct MemoryTerm {
    pub kernel: Coefficient,
    pub terms: Terms,
}

#[derive(Clone, Debug)]
pub(crate) struct IntegralTerm {
    pub kernel: Coefficient,
    pub volterra: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Equation {
    pub terms: Terms,
    pub fractional_order: Option<f64>,
    pub exact: Option<Coefficient>,
    /// Where Newton's method starts on a steady problem.
    pub guess: Option<Coefficient>,
    pub is_manufactured: bool,
    pub memory: Vec<MemoryTerm>,
    /// At most one Fredholm and one Volterra term: the sums of those given.
    pub integrals: Vec<IntegralTerm>,
}

impl Terms {
    fn read(section: Option<&Node>, reader: &Reader, time: Var) -> Result<Self> {
        let is_memory = time == Var::S;
        let read = |key: &str, rank: Rank, default: f64| match section.and_then(|section| section.get(key)) {
            Some(node) if is_memory || key != "source" || !node.is_word("manufactured") => {
                let coefficient = reader.by_region(node, rank, &[Var::X, Var::Y, time, Var::U], !is_memory)?;
                Ok(coefficient.map(|entry| entry.rename(time, Var::T)))
            }
            Some(node) => Ok(Coefficient::of(node, vec![Expr::default()])),
            None => Ok::<_, crate::error::Error>(Coefficient::constant(key, rank, default)),
        };
        Ok(Self {
            capacity: read("capacity", Rank::Scalar, if is_memory { 0.0 } else { 1.0 })?,
            diffusion: read("diffusion", Rank::Matrix, 0.0)?,
            velocity: read("velocity", Rank::Vector, 0.0)?,
            reaction: read("reaction", Rank::Scalar, 0.0)?,
            source: read("source", Rank::Scalar, 0.0)?,
        })
    }

    pub fn all(&self) -> [&Coefficient; 5] {
        [&self.capacity, &self.diffusion, &self.velocity, &self.reaction, &self.source]
    }

    /// Whether there is any term but the capacity's.
    pub fn acts_on_values(&self) -> bool {
        !self.all()[1..].iter().all(|coefficient| coefficient.is_zero())
    }

    /// A·gradient.
    pub fn flux(&self, gradient: &[Expr; 2]) -> [Expr; 2] {
        [0, 2].map(|row| &self.diffusion.entries[row] * &gradient[0] + &self.diffusion.entries[row + 1] * &gradient[1])
    }
}

impl Equation {
    pub(super) fn read(root: &Node, reader: &Reader) -> Result<Self> {
        let section = root.section("equation", EQUATION)?;
        let get = |key: &str| section.and_then(|section| section.get(key));
        let timed = [get("capacity"), get("fractional_order"), root.get("memory")];
        if let Some(node) = timed.into_iter().flatten().next().filter(|_| root.get("time").is_none()) {
            return Err(node
                .fail(format!("`{}` has no meaning in a steady problem", node.key))
                .cure("add [time], with end and steps"));
        }
        if let Some(node) = get("guess").filter(|_| root.get("time").is_some()) {
            return Err(node.fail("`guess` is for steady problems").cure("give `initial` in [time]"));
        }
        let field = |key: &str| {
            get(key).map(|node| reader.by_region(node, Rank::Scalar, &[Var::X, Var::Y, Var::T], true)).transpose()
        };
        let equation = Self {
            terms: Terms::read(section, reader, Var::T)?,
            fractional_order: get("fractional_order").map(|node| fractional_order(node, reader)).transpose()?.flatten(),
            exact: field("exact")?,
            guess: field("guess")?,
            is_manufactured: get("source").is_some_and(|node| node.is_word("manufactured")),
            memory: root
                .repeated("memory", MEMORY)?
                .into_iter()
                .map(|term| memory_term(term, reader))
                .collect::<Result<_>>()?,
            integrals: [false, true]
                .iter()
                .filter_map(|&volterra| integral_term(root, reader, volterra).transpose())
                .collect::<Result<_>>()?,
        };
        if let Some(node) = get("source").filter(|_| equation.is_manufactured) {
            equation.exact_for(node)?;
        }
        Ok(equation)
    }

    /// The exact solution, which `node` refers to.
    pub(super) fn exact_for(&self, node: &Node) -> Result<&Coefficient> {
        let missing =
            || node.fail(format!("`{}` needs the exact solution", node.key)).cure("add exact = \"...\" to [equation]");
        self.exact.as_ref().ok_or_else(missing)
    }

    /// Those of the equation and of its memory terms, without the kernels.
    pub fn coefficients(&self) -> impl Iterator<Item = &Coefficient> {
        self.terms.all().into_iter().chain(self.memory.iter().flat_map(|term| term.terms.all()))
    }
}

/// `None` for order 1, the ordinary derivative, so that a sweep may end there.
fn fractional_order(node: &Node, reader: &Reader) -> Result<Option<f64>> {
    match reader.names.number(node)? {
        1.0 => Ok(None),
        order if order > 0.0 && order < 1.0 => Ok(Some(order)),
        _ => Err(node
            .expected("above 0 and at most 1")
            .cure("for an order between 1 and 2, integrate once: a memory term with a power kernel")),
    }
}

fn memory_term(term: &Node, reader: &Reader) -> Result<MemoryTerm> {
    let kernel = reader.plain(term.require("kernel", "\"exp(-(t-s))\"")?, &[Var::T, Var::S])?;
    if term.entries().len() == 1 {
        return Err(term
            .fail("this memory term has only a kernel, so it acts on nothing")
            .cure(format!("add one or more of {}; for example diffusion = 1", MEMORY[1..].join(", "))));
    }
    Ok(MemoryTerm { kernel, terms: Terms::read(Some(term), reader, Var::S)? })
}

fn integral_term(root: &Node, reader: &Reader, volterra: bool) -> Result<Option<IntegralTerm>> {
    let mut sum: Option<Coefficient> = None;
    for term in root.repeated(if volterra { "volterra" } else { "fredholm" }, &["kernel"])? {
        if volterra && reader.mesh.dimension == 2 {
            return Err(term
                .fail("a Volterra term needs a line mesh")
                .cure("on triangles, use [[fredholm]] or [[memory]]"));
        }
        let kernel =
            reader.plain(term.require("kernel", "\"exp(-(x-xi)^2)\"")?, &[Var::X, Var::Y, Var::Xi, Var::Eta])?;
        sum = Some(match sum {
            Some(sum) => {
                Coefficient { text: format!("{} + {}", sum.text, kernel.text), ..sum.map(|sum| sum + kernel.expr()) }
            }
            None => kernel,
        });
    }
    Ok(sum.map(|kernel| IntegralTerm { kernel, volterra }))
}
