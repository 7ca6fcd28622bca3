//! The equation and its couplings and its memory, Fredholm and Volterra terms.

use super::coefficient::{Coefficient, Rank};
use super::coefficient_reader::{CoefficientReader, Elsewhere};
use super::field_sections::FieldSection;
use super::keys::{COUPLING, MEMORY};
use super::link::{Link, LinkKind};
use super::node::Node;
use crate::error::{Place, Result};
use crate::expr::{Expr, Var};
use crate::fem::integral::Reach;
use crate::fem::{BilinearForm, Part};
use crate::memory::MemoryRule;

/// c ∂u/∂t − ∇·(A∇u) + b·∇u + r u − f. In a memory term too, `Var::T` is the time at which u is taken.
#[derive(Clone, Debug)]
pub(crate) struct Terms {
    pub capacity: Coefficient,
    pub diffusion: Coefficient,
    pub velocity: Coefficient,
    pub reaction: Coefficient,
    pub source: Coefficient,
    /// The link that they act on in the place of u.
    pub on: Option<usize>,
    /// The link of that one's rate, if the capacity needs it.
    pub rate: Option<usize>,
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
    /// The link that it acts on in the place of u.
    pub on: Option<usize>,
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
    /// Terms on other unknowns.
    pub couplings: Vec<Terms>,
    pub memory: Vec<MemoryTerm>,
    /// At most one Fredholm and one Volterra term on each unknown: the sums of those given.
    pub integrals: Vec<IntegralTerm>,
    /// Of its section.
    pub place: Place,
}

impl Terms {
    pub(super) fn zero(key: &str) -> Self {
        let zero = |rank: Rank| Coefficient::constant(key, rank, 0.0);
        Self {
            capacity: zero(Rank::Scalar),
            diffusion: zero(Rank::Matrix),
            velocity: zero(Rank::Vector),
            reaction: zero(Rank::Scalar),
            source: zero(Rank::Scalar),
            on: None,
            rate: None,
        }
    }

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
        let terms = Self::read(section, 0.0, |_, node, rank| {
            let in_s = reader.by_region(node, rank, &[Var::X, Var::Y, Var::S, Var::U], Elsewhere::Zero)?;
            Ok(in_s.map(|entry| entry.rename(Var::S, Var::T)))
        })?;
        terms.acting_on(section, reader, LinkKind::Increment)
    }

    fn of_coupling(section: &Node, reader: &CoefficientReader) -> Result<Self> {
        let on = section.require("on", "\"NAME\", the other field")?;
        if reader.names.other_unknown(on)?.is_none() {
            return Err(on.fail("a coupling acts on another field").cure("give these terms as the field's own keys"));
        }
        refuse_empty_bracket(section, "this coupling has only `on`")?;
        let allowed = [Var::X, Var::Y, Var::T, Var::U];
        let terms = Self::read(section, 0.0, |_, node, rank| reader.by_region(node, rank, &allowed, Elsewhere::Zero))?;
        terms.acting_on(section, reader, LinkKind::Rate)
    }

    /// With the section's `on`. A capacity then acts on a link of this `kind`.
    fn acting_on(mut self, section: &Node, reader: &CoefficientReader, kind: LinkKind) -> Result<Self> {
        self.on = section.read_or("on", None, |node| reader.names.other_unknown(node))?;
        if let Some(source) = self.on
            && let Some(node) = section.get("capacity")
        {
            if !reader.names.is_field(source) {
                let cure = "act on a field that equals it: capacity = 0, reaction = 1, and the integral as its source";
                return Err(node.fail("a capacity cannot act on an integral").cure(cure));
            }
            self.rate = Some(reader.names.link(Link { source, kind }, node)?);
        }
        Ok(self)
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
            on: None,
            rate: None,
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

    pub(super) fn has_derivative_in_space(&self) -> bool {
        !self.diffusion.is_zero() || !self.velocity.is_zero()
    }

    /// The weak form of −∇·(A∇u) + b·∇u + r u.
    pub fn form(&self) -> BilinearForm {
        BilinearForm::transport(&self.diffusion.entries, &self.velocity.entries, self.reaction.expr())
    }

    /// −A∇u.
    pub fn flux(&self) -> [Expr; 2] {
        let gradient = [Part::ByX, Part::ByY].map(|part| part.of(self.on).into());
        self.diffusion_times(&gradient).map(|component| -component)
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
        refuse_empty_bracket(section, "this memory term has only a kernel")?;
        Ok(Self { kernel, terms: Terms::of_memory(section, reader)? })
    }

    pub fn has_flux(&self) -> bool {
        !self.terms.diffusion.is_zero()
    }

    /// Whether it acts on u, with an A that stays the same throughout the run.
    pub fn has_constant_diffusion(&self) -> bool {
        self.terms.on.is_none() && !self.terms.diffusion.uses(Var::T) && !self.terms.diffusion.is_nonlinear()
    }

    /// The rule that integrates it, where the problem asks for `requested`. A capacity always takes the product rule,
    /// and the rest of its term with it.
    pub fn rule(&self, requested: MemoryRule) -> MemoryRule {
        if self.terms.capacity.is_zero() { requested } else { MemoryRule::Product }
    }
}

impl IntegralTerm {
    /// The sum of the terms of this reach on each unknown.
    fn read(parts: &Node, reader: &CoefficientReader, reach: Reach) -> Result<Vec<Self>> {
        let name = if reach == Reach::Volterra { "volterra" } else { "fredholm" };
        let mut sums: Vec<Self> = Vec::new();
        for section in parts.repeated(name, &["kernel", "on"])? {
            if reach == Reach::Volterra && !reader.mesh.is_line() {
                let cure = "on triangles, use [[fredholm]] or [[memory]]";
                return Err(section.fail("a Volterra term needs a line mesh").cure(cure));
            }
            let node = section.require("kernel", "\"exp(-(x-xi)^2)\"")?;
            let kernel = reader.plain(node, &[Var::X, Var::Y, Var::Xi, Var::Eta, Var::T])?;
            let on = section.read_or("on", None, |node| reader.names.other_unknown(node))?;
            match sums.iter_mut().find(|sum| sum.on == on) {
                Some(Self { kernel: sum, .. }) => {
                    sum.entries = vec![sum.expr() + kernel.expr()];
                    sum.text = format!("{} + {}", sum.text, kernel.text);
                }
                None => sums.push(Self { kernel, reach, on }),
            }
        }
        Ok(sums)
    }
}

impl Equation {
    /// With nothing but these.
    pub(super) fn of_terms(terms: Terms, place: &Place) -> Self {
        Self {
            terms,
            fractional_order: None,
            exact: None,
            guess: None,
            is_manufactured: false,
            couplings: Vec::new(),
            memory: Vec::new(),
            integrals: Vec::new(),
            place: place.clone(),
        }
    }

    pub(super) fn read(root: &Node, field: FieldSection, reader: &CoefficientReader) -> Result<Self> {
        let section = field.terms;
        refuse_misplaced_keys(root, field)?;
        let function =
            |node: &Node| reader.by_region(node, Rank::Scalar, &[Var::X, Var::Y, Var::T], Elsewhere::Refused);
        let manufactured_source = section.get("source").filter(|node| node.is_word("manufactured"));
        let terms = Terms::of_equation(section, reader)?;
        let mut equation = Self {
            fractional_order: section.read_or("fractional_order", None, |node| fractional_order(node, reader))?,
            exact: section.get("exact").map(function).transpose()?,
            guess: section.get("guess").map(function).transpose()?,
            is_manufactured: manufactured_source.is_some(),
            ..Self::of_terms(terms, &section.key_place)
        };
        for term in section.repeated("coupling", COUPLING)? {
            equation.couplings.push(Terms::of_coupling(term, reader)?);
        }
        for term in field.parts.repeated("memory", MEMORY)? {
            equation.memory.push(MemoryTerm::read(term, reader)?);
        }
        for reach in [Reach::Fredholm, Reach::Volterra] {
            equation.integrals.extend(IntegralTerm::read(field.parts, reader, reach)?);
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
            let path: Vec<&str> = node.key.split('.').take(2).collect();
            let section = if path[0] == "field" { path.join(".") } else { "equation".into() };
            return Err(node.fail(cause).cure(format!("add exact = \"...\" to [{section}]")));
        };
        Ok(Coefficient::of(node, exact.entries.clone()))
    }

    /// Its own terms, and then those of each coupling.
    pub fn present_terms(&self) -> impl Iterator<Item = &Terms> {
        std::iter::once(&self.terms).chain(&self.couplings)
    }

    /// Those, and then those of each memory term.
    pub fn all_terms(&self) -> impl Iterator<Item = &Terms> {
        self.present_terms().chain(self.memory.iter().map(|term| &term.terms))
    }

    /// The flux without that of the memory: −A∇u, and the same of each coupling.
    pub fn flux(&self) -> [Expr; 2] {
        let mut along_x = Vec::new();
        let mut along_y = Vec::new();
        for terms in self.present_terms() {
            let [x, y] = terms.flux();
            along_x.push(x);
            along_y.push(y);
        }
        [Expr::sum(&along_x), Expr::sum(&along_y)]
    }

    /// Those of all its terms, without the kernels.
    pub fn coefficients(&self) -> impl Iterator<Item = &Coefficient> {
        self.all_terms().flat_map(Terms::all)
    }
}

/// `cause` says what the section has.
fn refuse_empty_bracket(section: &Node, cause: &str) -> Result<()> {
    let keys: Vec<&str> = COUPLING.iter().copied().filter(|&key| key != "on").collect();
    if keys.iter().any(|key| section.has(key)) {
        return Ok(());
    }
    let cure = format!("add one or more of {}; for example diffusion = 1", keys.join(", "));
    Err(section.fail(format!("{cause}, so it acts on nothing")).cure(cure))
}

/// Refuses what a steady problem cannot have, and what only a steady one can.
fn refuse_misplaced_keys(root: &Node, field: FieldSection) -> Result<()> {
    let FieldSection { terms, parts, start, .. } = field;
    if root.has("time") {
        let Some(node) = terms.get("guess") else { return Ok(()) };
        return Err(node.fail("`guess` is for steady problems").cure(format!("give `initial` in [{}]", start.key)));
    }
    let mut in_time = Vec::new();
    if let Some(capacity) = terms.get("capacity") {
        // A constraint among several fields is written the same way in time and without.
        let is_constraint = root.has("field") && capacity.to_string() == "0";
        if !is_constraint {
            in_time.push(Some(capacity));
        }
    }
    in_time.extend([terms.get("fractional_order"), parts.get("memory"), start.get("initial"), start.get("past")]);
    for coupling in terms.repeated("coupling", COUPLING)? {
        in_time.push(coupling.get("capacity"));
    }
    let Some(node) = in_time.into_iter().flatten().next() else { return Ok(()) };
    let cause = format!("`{}` has no meaning in a steady problem", node.key);
    Err(node.fail(cause).cure("add [time], with end and steps"))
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
