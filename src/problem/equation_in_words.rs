//! An unknown's equation in symbols, and what each of them stands for.

use super::equation::Terms;
use super::subproblem::Subproblem;
use super::unknown::{NamedIntegral, Over};
use crate::fem::integral::Reach;
use crate::format::short;

/// Writes out one set of terms.
struct Bracket<'a> {
    terms: &'a Terms,
    /// Of the unknown that they act on.
    name: &'a str,
    /// The subscript of its symbols.
    mark: String,
    /// What the capacity multiplies; `None` in a steady problem.
    rate: Option<String>,
}

impl Bracket<'_> {
    /// The terms in u that are there, each with its sign.
    fn summands(&self) -> Vec<String> {
        let Self { terms, name, mark, rate } = self;
        let mut summands = Vec::new();
        if let Some(rate) = rate
            && !terms.capacity.is_zero()
        {
            summands.push(format!("+ c{mark} {rate}"));
        }
        if !terms.diffusion.is_zero() {
            summands.push(format!("− ∇·(A{mark}∇{name})"));
        }
        if !terms.velocity.is_zero() {
            summands.push(format!("+ b{mark}·∇{name}"));
        }
        if !terms.reaction.is_zero() {
            summands.push(format!("+ r{mark} {name}"));
        }
        summands
    }

    fn summands_with_source(&self) -> Vec<String> {
        let mut summands = self.summands();
        if !self.terms.source.is_zero() {
            summands.push(format!("− f{}", self.mark));
        }
        summands
    }

    /// What each of its symbols stands for.
    fn definitions(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for (symbol, coefficient) in ["c", "A", "b", "r", "f"].into_iter().zip(self.terms.all()) {
            let is_used = symbol != "c" || self.rate.is_some();
            if is_used && !coefficient.is_zero() {
                lines.push(format!("{symbol}{} = {}", self.mark, coefficient.text));
            }
        }
        lines
    }
}

/// The sum of terms that each begin with a sign and a blank.
fn joined(summands: &[String]) -> String {
    let sum = summands.join(" ");
    if sum.is_empty() {
        return "0".into();
    }
    match sum.strip_prefix("+ ") {
        Some(without_sign) => without_sign.to_owned(),
        None => sum.replacen("− ", "−", 1),
    }
}

pub(super) fn subscript(number: usize) -> String {
    const DIGITS: [char; 10] = ['₀', '₁', '₂', '₃', '₄', '₅', '₆', '₇', '₈', '₉'];
    number.to_string().bytes().map(|digit| DIGITS[usize::from(digit - b'0')]).collect()
}

impl Subproblem<'_> {
    /// Of what a term acts `on`.
    fn name_of(&self, on: Option<usize>) -> &str {
        match on {
            Some(link) => &self.unknowns[self.links[link].source].name,
            None => &self.unknown.name,
        }
    }

    /// The equation in symbols, and then what they stand for. Its memory terms are numbered on from `terms_before`.
    pub(super) fn equation_lines(&self, terms_before: usize) -> Vec<String> {
        let equation = self.equation;
        let name = self.name_of(None);
        let rate = match equation.fractional_order {
            Some(order) => format!("D^{} {name}", short(order)),
            None => format!("∂{name}/∂t"),
        };
        let own_rate = if self.time.is_some() { Some(rate.clone()) } else { None };
        let own = Bracket { terms: &equation.terms, name, mark: String::new(), rate: own_rate };
        let mut summands = own.summands();
        let mut lines = own.definitions();
        if equation.fractional_order.is_some() {
            lines.push(format!("{rate} is the Caputo derivative in time"));
        }

        for (index, terms) in equation.couplings.iter().enumerate() {
            let name = self.name_of(terms.on);
            let bracket = Bracket { terms, name, mark: "′".repeat(index + 1), rate: Some(format!("∂{name}/∂t")) };
            summands.extend(bracket.summands_with_source());
            lines.extend(bracket.definitions());
        }
        for (index, term) in equation.memory.iter().enumerate() {
            let name = self.name_of(term.terms.on);
            let mark = subscript(terms_before + index + 1);
            let bracket =
                Bracket { terms: &term.terms, name, mark: mark.clone(), rate: Some(format!("∂{name}/∂s")) };
            summands.push(format!("+ ∫₀ᵗ k{mark}(t,s) [{}] ds", joined(&bracket.summands_with_source())));
            lines.push(format!("k{mark} = {}", term.kernel.text));
            lines.extend(bracket.definitions());
        }
        for term in &equation.integrals {
            let (integral, symbol) = if term.reach == Reach::Volterra { ("∫ˣ", "ν") } else { ("∫", "κ") };
            summands.push(format!("+ {integral} {symbol}(x,ξ) {}(ξ) dξ", self.name_of(term.on)));
            lines.push(format!("{symbol} = {}", term.kernel.text));
        }

        let right_side = if equation.terms.source.is_zero() { "0" } else { "f" };
        lines.insert(0, format!("{} = {right_side}", joined(&summands)));
        lines
    }
}

/// `number` is that of its kernel among those in time, if it runs over the past.
pub(super) fn integral_in_words(name: &str, integral: &NamedIntegral, number: usize) -> Vec<String> {
    let of = &integral.of.text;
    let kind = if integral.is_number { "a number" } else { "a field" };
    let over = match &integral.over {
        Over::Mesh => "the mesh",
        Over::Region(name) | Over::Boundary(name) => name,
        Over::Time => "the past",
    };
    let is_in_time = integral.over == Over::Time;
    let symbol = if is_in_time { format!("k{}", subscript(number)) } else { "κ".to_owned() };
    let formula = match &integral.kernel {
        None if is_in_time => format!("∫₀ᵗ ({of}) ds"),
        Some(_) if is_in_time => format!("∫₀ᵗ {symbol}(t,s)·({of}) ds"),
        None => format!("∫ ({of}) dx"),
        Some(_) => format!("∫ {symbol}(x,ξ)·({of}) dξ"),
    };
    let mut lines = vec![format!("{name} = {formula} over {over}, {kind}")];
    if let Some(kernel) = &integral.kernel {
        lines.push(format!("{symbol} = {}", kernel.text));
    }
    lines
}
