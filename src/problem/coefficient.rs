//! A scalar, vector or matrix of formulas, perhaps by region, that remembers where it was written.

use super::node::Node;
use crate::error::{Error, Place};
use crate::expr::{Expr, Unary, Values, Var, Vars};
use crate::format::short;

/// The root in an eigenvalue is made smaller by this share, so that rounding cannot make a zero negative.
const ROOT_ROUNDING: f64 = 1e-13;

#[derive(Clone, Debug)]
pub(crate) struct Coefficient {
    /// One formula, a vector's two, or a matrix's four by rows. On a line, only the first is not zero.
    pub entries: Vec<Expr>,
    /// Its dotted key, and its value as it was written.
    pub key: String,
    pub text: String,
    pub place: Place,
    /// How u and the links that it uses were written.
    pub(super) solution_names: Vec<(String, Var)>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rank {
    Scalar,
    Vector,
    Matrix,
}

impl Rank {
    pub fn entry_count(self) -> usize {
        match self {
            Self::Scalar => 1,
            Self::Vector => 2,
            Self::Matrix => 4,
        }
    }

    pub fn zeros(self) -> Vec<Expr> {
        vec![Expr::default(); self.entry_count()]
    }
}

impl Coefficient {
    /// One that was not written, with this value in every entry.
    pub(super) fn constant(key: &str, rank: Rank, value: f64) -> Self {
        let entries = vec![value.into(); rank.entry_count()];
        Self { entries, key: key.into(), text: short(value), place: Place::named(key), solution_names: Vec::new() }
    }

    pub(super) fn of(node: &Node, entries: Vec<Expr>) -> Self {
        Self {
            entries,
            key: node.key.clone(),
            text: node.to_string(),
            place: node.place.clone(),
            solution_names: Vec::new(),
        }
    }

    /// The formula of a scalar, or of any coefficient on a line.
    pub fn expr(&self) -> &Expr {
        &self.entries[0]
    }

    pub fn is_zero(&self) -> bool {
        self.entries.iter().all(Expr::is_zero)
    }

    pub fn uses(&self, var: Var) -> bool {
        self.entries.iter().any(|entry| entry.uses(var))
    }

    pub fn vars(&self) -> Vars {
        self.entries.iter().fold(Vars::NONE, |vars, entry| vars.union(entry.vars()))
    }

    /// Whether it uses u or a link.
    pub fn is_nonlinear(&self) -> bool {
        self.vars().intersects(Vars::SOLUTION)
    }

    pub fn is_linked(&self) -> bool {
        self.vars().intersects(Vars::LINKS)
    }

    /// Whether this capacity is the slope of an enthalpy that is not linear in u.
    pub fn has_enthalpy(&self) -> bool {
        self.uses(Var::U) && !self.is_linked()
    }

    pub(super) fn map(&self, change: impl Fn(&Expr) -> Expr) -> Self {
        Self { entries: self.entries.iter().map(change).collect(), ..self.clone() }
    }

    /// That of a matrix's symmetric part; a scalar's own value.
    pub fn least_eigenvalue(&self) -> Expr {
        let [a, b, c, d] = &self.entries[..] else { return self.expr().clone() };
        let is_scalar = b.is_zero() && c.is_zero() && (d.is_zero() || a == d);
        if is_scalar {
            return a.clone();
        }
        let root = ((a - d).pow(2.0) + (b + c).pow(2.0)).unary(Unary::Sqrt) * (1.0 - ROOT_ROUNDING);
        (a + d - root) * 0.5
    }

    /// As in ` at x = 0.5, t = 2`, for the variables that it uses; empty for a constant.
    pub(super) fn shown_at(&self, values: &Values) -> String {
        let mut vars = self.vars();
        if vars.contains(Var::Zone) {
            vars = vars.with(Var::X);
        }
        // Where u has such a value is as much the cause as the value.
        if self.is_nonlinear() {
            vars = vars.with(Var::X);
            if values.get(Var::Y) != 0.0 {
                vars = vars.with(Var::Y);
            }
        }
        let mut shown = Vec::new();
        for (name, var) in Var::NAMED {
            if var != Var::U && vars.contains(var) {
                shown.push(format!("{name} = {}", short(values.get(var))));
            }
        }
        for (name, var) in &self.solution_names {
            shown.push(format!("{name} = {}", short(values.get(*var))));
        }
        if shown.is_empty() { String::new() } else { format!(" at {}", shown.join(", ")) }
    }

    /// The error for a term that is not finite at these values, which names the one of `suspects` that is not.
    pub fn blame<'a>(suspects: impl IntoIterator<Item = &'a Self>, values: &Values) -> Error {
        let suspects: Vec<&Self> = suspects.into_iter().collect();
        for suspect in &suspects {
            if suspect.entries.iter().any(|entry| !entry.evaluate(values).is_finite()) {
                return suspect.not_finite(values);
            }
        }
        // Each is finite by itself, so the fault lies in a product or a derivative.
        match suspects.into_iter().max_by_key(|suspect| (suspect.is_nonlinear(), !suspect.is_zero())) {
            Some(likeliest) => {
                let at = likeliest.shown_at(values);
                Error::computation(format!("a term with `{}`, or its derivative, is not finite{at}", likeliest.key))
            }
            None => Error::computation("a term is not finite"),
        }
    }

    /// The name of u or of a link that is negative in these values, and whose opposite would give it a value.
    fn has_value_only_above(&self, values: &Values) -> Option<&str> {
        for (name, var) in &self.solution_names {
            let mut mirrored = values.clone();
            mirrored.set(*var, -values.get(*var));
            if values.get(*var) < 0.0 && self.entries.iter().all(|entry| entry.evaluate(&mirrored).is_finite()) {
                return Some(name);
            }
        }
        None
    }

    fn not_finite(&self, values: &Values) -> Error {
        let key = &self.key;
        let at = self.shown_at(values);
        let error = if let Some(complaint) = self.entries.iter().find_map(|entry| entry.complaint(values)) {
            complaint.during(format!("`{key}` has no value{at}"))
        } else if let Some(name) = self.has_value_only_above(values) {
            let cure = format!(
                "the solution dips below 0 there, as it may at a front; write max({name}, 0) for {name} in this formula"
            );
            Error::input(format!("`{key}` has no value{at}")).cure(cure)
        } else {
            let cure = "look for a division by zero, an overflow, or the root or logarithm of a negative number";
            Error::input(format!("`{key}` is not finite{at}")).cure(cure)
        };
        error.at(&self.place)
    }
}
