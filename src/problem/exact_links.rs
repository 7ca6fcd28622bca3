//! What formulas become on the exact solution: each field is its `exact`, and the delays and integrals follow.

use std::cell::RefCell;

use super::definition::Problem;
use super::exact_integrals::ExactIntegrals;
use super::link::{Link, LinkKind};
use super::subproblem::Subproblem;
use super::unknown::{NamedIntegral, Over, Unknown};
use crate::error::{Error, Result};
use crate::expr::{Expr, Var, Vars};
use crate::fem::Part;
use crate::fem::integral::Reach;

pub(super) struct ExactLinks<'a> {
    problem: &'a Problem,
    pub integrals: ExactIntegrals<'a>,
    /// The parts of links so far.
    known: RefCell<Vec<(Var, Expr)>>,
}

/// The derivative along an axis of a formula in the place and the links, which are up to first derivatives.
pub(super) fn derivative_along(formula: &Expr, axis: usize) -> Expr {
    let mut terms = vec![formula.derivative([Var::X, Var::Y][axis])];
    for var in formula.linked_vars() {
        let next = match Part::in_var(var) {
            Some(Part::ByX) => [Part::ByXX, Part::ByXY],
            Some(Part::ByY) => [Part::ByXY, Part::ByYY],
            _ => [Part::ByX, Part::ByY],
        };
        terms.push(formula.derivative(var) * next[axis].of(var.link()));
    }
    Expr::sum(&terms)
}

fn differentiated(formula: &Expr, part: Part) -> Expr {
    let axes: &[usize] = match part {
        Part::Value | Part::Beyond => &[],
        Part::ByX => &[0],
        Part::ByY => &[1],
        Part::ByXX => &[0, 0],
        Part::ByXY => &[0, 1],
        Part::ByYY => &[1, 1],
    };
    let mut derivative = formula.clone();
    for &axis in axes {
        derivative = derivative_along(&derivative, axis);
    }
    derivative
}

fn exact_of(field: &Unknown) -> Result<&Expr> {
    let Some(exact) = &field.equation.exact else {
        let name = &field.name;
        let cause = format!("the data cannot be derived without the exact solution of `{name}`");
        return Err(Error::input(cause).cure(format!("add exact = \"...\" to [field.{name}]")));
    };
    Ok(exact.expr())
}

impl<'a> ExactLinks<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        Self { problem, integrals: ExactIntegrals::new(problem), known: RefCell::default() }
    }

    /// The formula with no links left.
    pub fn resolve(&self, formula: &Expr) -> Result<Expr> {
        let mut replacements = Vec::new();
        for var in formula.linked_vars() {
            let Some(link) = var.link() else { continue };
            let Some(part) = Part::in_var(var) else { continue };
            let value = match self.known_value(var) {
                Some(value) => value,
                None => self.of_link(self.problem.links[link], part)?,
            };
            self.known.borrow_mut().push((var, value.clone()));
            replacements.push((var, value));
        }
        Ok(formula.substitute(&replacements))
    }

    fn known_value(&self, var: Var) -> Option<Expr> {
        let known = self.known.borrow();
        let (_, value) = known.iter().find(|(other, _)| *other == var)?;
        Some(value.clone())
    }

    fn of_link(&self, link: Link, part: Part) -> Result<Expr> {
        let source = self.problem.subproblem(link.source);
        if let Some(integral) = source.unknown.integral() {
            return self.of_integral(&source, integral, part);
        }
        let exact = exact_of(source.unknown)?;
        let value = match link.kind {
            LinkKind::Itself => exact.clone(),
            LinkKind::Rate | LinkKind::Increment => exact.derivative(Var::T),
            LinkKind::Delayed { lag, .. } => {
                let with_past = Expr::from(0.0).less(Var::T).select(exact, source.unknown.past.expr());
                with_past.substitute(&[(Var::T, Expr::from(Var::T) - lag)])
            }
        };
        Ok(differentiated(&value, part))
    }

    fn of_integral(&self, problem: &Subproblem, integral: &NamedIntegral, part: Part) -> Result<Expr> {
        if integral.is_number && part != Part::Value {
            return Ok(Expr::default());
        }
        let of = integral.of.expr();
        let refuse = |cause: &str| {
            let cause = format!("the data cannot be derived through `{}`, {cause}", problem.unknown.name);
            Err(Error::input(cause).cure("write the source out"))
        };
        match (&integral.over, &integral.kernel) {
            (Over::Time, _) => {
                let kernel = problem.equation.memory[0].kernel.expr();
                self.integrals.over_time(kernel, &self.resolve(&differentiated(of, part))?)
            }
            (_, None) => self.integrals.total(problem, &self.resolve(of)?),
            (Over::Boundary(_), Some(_)) => refuse("which has a kernel over a boundary"),
            (_, Some(kernel)) => {
                let is_rough = match part {
                    Part::Value => false,
                    Part::ByX | Part::ByY => kernel.expr().jumps_with(Vars::of(&[Var::X, Var::Y])),
                    _ => kernel.expr().bends_with(Var::X) || kernel.expr().bends_with(Var::Y),
                };
                if is_rough {
                    return refuse("whose kernel is not smooth enough to be differentiated");
                }
                self.integrals.over_space(&differentiated(kernel.expr(), part), &self.resolve(of)?, Reach::Fredholm)
            }
        }
    }
}
