//! A scalar, vector or matrix of formulas, perhaps by region, that remembers where it was written.

use super::names::Names;
use super::node::{Node, Value};
use crate::error::{Error, Place, Result};
use crate::expr::{Expr, Unary, Values, Var, Vars};
use crate::format::short;
use crate::mesh::{Group, Mesh, Zones};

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
    solution_names: Vec<(String, Var)>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rank {
    Scalar,
    Vector,
    Matrix,
}

impl Rank {
    fn entry_count(self) -> usize {
        match self {
            Self::Scalar => 1,
            Self::Vector => 2,
            Self::Matrix => 4,
        }
    }

    fn zeros(self) -> Vec<Expr> {
        vec![Expr::default(); self.entry_count()]
    }
}

/// What a table by region means on the cells that it does not name.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Elsewhere {
    Refused,
    Zero,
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

/// Reads coefficients on one mesh.
pub(super) struct CoefficientReader<'a> {
    pub names: &'a Names,
    pub mesh: &'a Mesh,
    pub zones: Zones,
}

impl CoefficientReader<'_> {
    /// One formula for the whole mesh.
    pub fn plain(&self, node: &Node, allowed: &[Var]) -> Result<Coefficient> {
        Ok(self.coefficient(node, vec![self.names.formula(node, allowed)?]))
    }

    fn coefficient(&self, node: &Node, entries: Vec<Expr>) -> Coefficient {
        let coefficient = Coefficient::of(node, entries);
        Coefficient { solution_names: self.names.of_solution(coefficient.vars()), ..coefficient }
    }

    /// A value, or a table of them by region, which becomes a formula in the zone.
    pub fn by_region(&self, node: &Node, rank: Rank, allowed: &[Var], elsewhere: Elsewhere) -> Result<Coefficient> {
        let Value::Table(entries) = &node.value else {
            return Ok(self.coefficient(node, self.tensor(node, rank, allowed)?));
        };
        let regions = &self.mesh.regions;
        let mut of_region: Vec<Option<Vec<Expr>>> = vec![None; regions.len()];
        for (name, entry) in entries {
            let Some(region) = Group::find(regions, name) else {
                return Err(Error::input(format!("the mesh has no region `{name}`"))
                    .at(&entry.key_place)
                    .suggest(name, regions.iter().map(|region| &region.name))
                    .cure("it has no regions at all: give one value, or add physical groups to the mesh"));
            };
            let earlier = of_region[region].replace(self.tensor(entry, rank, allowed)?);
            if earlier.is_some() {
                return Err(entry.fail(format!("`{}` names region `{}` twice", node.key, regions[region].name)));
            }
        }

        // For each entry of the tensor, its formula from each zone's number on.
        let mut pieces = vec![Vec::new(); rank.entry_count()];
        for (zone, zone_regions) in self.zones.groups.iter().enumerate() {
            let value = self.value_on_zone(node, zone_regions, &of_region, elsewhere)?.unwrap_or_else(|| rank.zeros());
            for (of_entry, formula) in pieces.iter_mut().zip(value) {
                of_entry.push((zone as f64, formula));
            }
        }
        let formulas = pieces.iter().map(|of_entry| Expr::from(Var::Zone).piecewise(of_entry)).collect();
        Ok(self.coefficient(node, formulas))
    }

    /// The value of the one region of a zone that has one. `None` if none has, and that means zero.
    fn value_on_zone(
        &self,
        node: &Node,
        zone_regions: &[usize],
        of_region: &[Option<Vec<Expr>>],
        elsewhere: Elsewhere,
    ) -> Result<Option<Vec<Expr>>> {
        let key = &node.key;
        let name_of = |region: usize| &self.mesh.regions[region].name;
        let with_value: Vec<usize> =
            zone_regions.iter().copied().filter(|&region| of_region[region].is_some()).collect();
        if let [region] = with_value[..] {
            return Ok(of_region[region].clone());
        }
        if let [first, second, ..] = with_value[..] {
            let [first, second] = [first, second].map(name_of);
            let cause = format!("regions `{first}` and `{second}` overlap, so `{key}` has two values on some cells");
            return Err(node.fail(cause).cure("name only regions that share no cell"));
        }
        if elsewhere == Elsewhere::Zero {
            return Ok(None);
        }
        if let Some(&region) = zone_regions.first() {
            let cause = format!("`{key}` has no value on region `{}`", name_of(region));
            return Err(node.fail(cause).cure("give a value for every region, even if it is 0"));
        }
        let cause = format!("`{key}` has no value on the cells that are in no region");
        Err(node.fail(cause).cure("put every surface of the mesh into a physical group"))
    }

    /// The entries of one value. A single formula stands for that times the identity, or for a vector on a line.
    fn tensor(&self, node: &Node, rank: Rank, allowed: &[Var]) -> Result<Vec<Expr>> {
        let is_line = self.mesh.is_line();
        let wanted = match rank {
            Rank::Vector if !is_line => "a vector [bx, by]",
            Rank::Matrix if !is_line => "a number, a formula or a matrix [[a, b], [c, d]]",
            _ => "a number or a formula",
        };
        let is_row =
            |node: &Node| matches!(&node.value, Value::List(items) if items.len() == self.mesh.reference.dimension());
        let mut entries = rank.zeros();
        match (&node.value, rank) {
            (Value::List(items), Rank::Vector) if is_row(node) => {
                for (entry, item) in entries.iter_mut().zip(items) {
                    *entry = self.names.formula(item, allowed)?;
                }
            }
            (Value::List(rows), Rank::Matrix) if is_row(node) && rows.iter().all(is_row) => {
                for (of_row, row) in entries.chunks_mut(2).zip(rows) {
                    of_row.clone_from_slice(&self.tensor(row, Rank::Vector, allowed)?);
                }
            }
            (Value::List(_), _) => return Err(node.expected(wanted)),
            _ => {
                entries[0] = self.names.formula(node, allowed)?;
                if !is_line && rank == Rank::Matrix {
                    entries[3] = entries[0].clone();
                }
                if !is_line && rank == Rank::Vector && !entries[0].is_zero() {
                    return Err(node.expected(wanted));
                }
            }
        }
        Ok(entries)
    }
}
