//! Every formula that a run samples, with where and how it does so.

use super::boundary::{Boundary, Condition};
use super::coefficient::Coefficient;
use super::definition::Problem;
use super::spot::Spot;
use super::subproblem::Subproblem;
use crate::expr::{Expr, Op, Var, Vars};
use crate::mesh::Facet;

#[derive(Clone)]
pub(crate) struct Datum<'a> {
    /// In the problem file.
    pub key: &'a str,
    pub formula: Expr,
    pub support: Support<'a>,
    /// Whether it is taken at the nodes and at the ends of steps, instead of being integrated.
    pub is_interpolated: bool,
    /// Whether it is a value of u, of which only differences count.
    pub has_level: bool,
}

#[derive(Clone, Copy)]
pub(crate) enum Support<'a> {
    Cells,
    Facets(&'a [Facet]),
}

impl<'a> Datum<'a> {
    fn integrated(coefficient: &'a Coefficient, support: Support<'a>) -> Self {
        let formula = coefficient.expr().clone();
        Self { key: &coefficient.key, formula, support, is_interpolated: false, has_level: false }
    }

    fn interpolated(coefficient: &'a Coefficient, support: Support<'a>) -> Self {
        Self { is_interpolated: true, has_level: true, ..Self::integrated(coefficient, support) }
    }

    /// The formulas in t that it is at these points, each once.
    fn at_each(&self, spots: &[Spot]) -> Vec<Self> {
        let mut data: Vec<Self> = Vec::new();
        for &Spot { point: [x, y], .. } in spots {
            let formula = self.formula.substitute(&[(Var::X, x.into()), (Var::Y, y.into())]);
            if formula.uses(Var::T) && data.iter().all(|known| known.formula != formula) {
                data.push(Self { formula, support: Support::Cells, ..*self });
            }
        }
        data
    }
}

fn data_of(entry: &Boundary) -> Vec<Datum<'_>> {
    let support = Support::Facets(&entry.facets);
    match &entry.condition {
        Condition::Dirichlet(value) => vec![Datum::interpolated(value, support)],
        Condition::Flux(flux) => vec![
            Datum::integrated(&flux.neumann, support),
            Datum::integrated(&flux.transfer, support),
            Datum { has_level: true, ..Datum::integrated(&flux.ambient, support) },
        ],
        Condition::Joint(joint) => {
            let datum =
                |coefficient| Datum { is_interpolated: joint.is_tied(), ..Datum::integrated(coefficient, support) };
            joint.coefficients().map(datum).collect()
        }
    }
}

/// Those of κ(x,ξ) in x alone or in ξ alone, all as formulas in x.
fn parts_in_one_place(kernel: &Expr) -> Vec<Expr> {
    let mut parts = Vec::new();
    for other_place in [[Var::Xi, Var::Eta], [Var::X, Var::Y]] {
        for part in kernel.parts_without(Vars::of(&other_place)) {
            let part = part.substitute(&[(Var::Xi, Var::X.into()), (Var::Eta, Var::Y.into())]);
            if part.constant().is_none() && !parts.contains(&part) {
                parts.push(part);
            }
        }
    }
    parts
}

impl Problem {
    /// The kernels are integrated with care of their own. Only the parts of one in space that depend on a single place
    /// count here.
    pub(crate) fn data(&self) -> Vec<Datum<'_>> {
        let mut data: Vec<Datum> = self.subproblems().flat_map(|problem| problem.own_data()).collect();
        for (lag, unknown) in self.delays() {
            let repeats_initial = unknown.past.text == unknown.initial.text && !unknown.past.uses(Var::T);
            if repeats_initial {
                continue;
            }
            let earlier = Expr::call(Op::Min, vec![Expr::from(Var::T) - lag, 0.0.into()]);
            let formula = unknown.past.expr().substitute(&[(Var::T, earlier)]);
            data.push(Datum { formula, ..Datum::interpolated(&unknown.past, Support::Cells) });
        }
        data
    }
}

impl<'a> Subproblem<'a> {
    fn own_data(&self) -> Vec<Datum<'a>> {
        let mut data: Vec<Datum> = Vec::new();
        for coefficient in self.equation.coefficients() {
            for (index, entry) in coefficient.entries.iter().enumerate() {
                if !coefficient.entries[..index].contains(entry) {
                    data.push(Datum { formula: entry.clone(), ..Datum::integrated(coefficient, Support::Cells) });
                }
            }
        }
        // A thin layer that hardly conducts is a small dip in the diffusion, but a high peak in the resistance.
        let diffusion = &self.equation.terms.diffusion;
        if diffusion.expr().vars().intersects(Vars::of(&[Var::X, Var::Y])) {
            let mut ones = vec![(Var::U, Expr::from(1.0))];
            for link in diffusion.vars().links() {
                ones.push((Var::linked(link), 1.0.into()));
            }
            let resistance = Expr::from(1.0) / diffusion.least_eigenvalue().substitute(&ones);
            data.push(Datum { formula: resistance, ..Datum::integrated(diffusion, Support::Cells) });
        }
        for term in &self.equation.integrals {
            for formula in parts_in_one_place(term.kernel.expr()) {
                data.push(Datum { formula, ..Datum::integrated(&term.kernel, Support::Cells) });
            }
        }
        if self.time.is_some() {
            let formula = self.unknown.initial.expr().substitute(&[(Var::T, 0.0.into())]);
            data.push(Datum { formula, ..Datum::interpolated(&self.unknown.initial, Support::Cells) });
        }
        for entry in self.boundaries {
            let of_entry = data_of(entry);
            if entry.facets.is_empty() {
                for datum in &of_entry {
                    data.extend(datum.at_each(&entry.points));
                }
            } else {
                data.extend(of_entry);
            }
        }
        for source in self.point_sources {
            data.extend(Datum::integrated(&source.rate, Support::Cells).at_each(&source.spots));
        }
        data
    }
}
