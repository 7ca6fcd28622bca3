//! A scalar, vector or matrix of formulas, perhaps by region, that remembers where it was written.

use super::document::{Node, Value};
use super::names::Names;
use crate::error::{Error, Place, Result, short};
use crate::expr::{Expr, Values, Var};
use crate::mesh::{Group, Mesh, Zones};

#[derive(Clone, Debug)]
pub(crate) struct Coefficient {
    /// One formula, a vector's two, or a matrix's four by rows. On a line, only the first is not zero.
    pub entries: Vec<Expr>,
    pub key: String,
    /// As it was written.
    pub text: String,
    pub place: Place,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rank {
    Scalar = 1,
    Vector = 2,
    Matrix = 4,
}

impl Coefficient {
    pub(super) fn constant(key: &str, rank: Rank, value: f64) -> Self {
        Self {
            entries: vec![value.into(); rank as usize],
            key: key.into(),
            text: short(value),
            place: Place::named(key),
        }
    }

    pub(super) fn of(node: &Node, entries: Vec<Expr>) -> Self {
        Self { entries, key: node.key.clone(), text: node.to_string(), place: node.place.clone() }
    }

    /// The formula of a scalar.
    pub fn expr(&self) -> &Expr {
        &self.entries[0]
    }

    pub fn is_zero(&self) -> bool {
        self.entries.iter().all(Expr::is_zero)
    }

    pub fn uses(&self, var: Var) -> bool {
        self.entries.iter().any(|entry| entry.uses(var))
    }

    pub fn is_nonlinear(&self) -> bool {
        self.uses(Var::U)
    }

    pub fn map(&self, change: impl Fn(&Expr) -> Expr) -> Self {
        Self { entries: self.entries.iter().map(change).collect(), ..self.clone() }
    }

    pub(super) fn shown_at(&self, values: &Values) -> String {
        let used = Var::NAMED.iter().filter(|named| self.uses(named.1) || named.1 == Var::X && self.uses(Var::Zone));
        let shown: Vec<String> = used.map(|(name, var)| format!("{name} = {}", short(values.get(*var)))).collect();
        if shown.is_empty() { String::new() } else { format!(" at {}", shown.join(", ")) }
    }

    /// The error for a value that is not finite here, which names the one of `suspects` that has none.
    pub fn blame<'a>(suspects: impl IntoIterator<Item = &'a Self> + Clone, values: &Values) -> Error {
        let guilty = |suspect: &&Self| suspect.entries.iter().any(|entry| !entry.evaluate(values).is_finite());
        let Some(found) = suspects.clone().into_iter().find(guilty) else {
            let first = suspects.into_iter().max_by_key(|suspect| (suspect.is_nonlinear(), !suspect.is_zero()));
            let (key, at) = first.map_or_else(Default::default, |first| (first.key.clone(), first.shown_at(values)));
            return Error::computation(format!("a term with `{key}`, or its derivative, is not finite{at}"));
        };
        let error = match found.entries.iter().find_map(|entry| entry.complaint(values)) {
            Some(complaint) => {
                Error::input(format!("`{}` has no value{}: {complaint}", found.key, found.shown_at(values)))
                    .cure("extend the table, shorten the run, or continue the table with if(...)")
            }
            None => Error::input(format!("`{}` is not finite{}", found.key, found.shown_at(values)))
                .cure("look for a division by zero, an overflow, or the root or logarithm of a negative number"),
        };
        error.at(&found.place)
    }
}

/// Reads coefficients on one mesh.
pub(super) struct Reader<'a> {
    pub names: &'a Names,
    pub mesh: &'a Mesh,
    pub zones: Zones,
}

impl Reader<'_> {
    /// One formula for the whole mesh.
    pub fn plain(&self, node: &Node, allowed: &[Var]) -> Result<Coefficient> {
        Ok(Coefficient::of(node, vec![self.names.formula(node, allowed)?]))
    }

    /// A value, or a table of them by region. If it need not `cover` every cell, the rest is 0.
    pub fn by_region(&self, node: &Node, rank: Rank, allowed: &[Var], cover: bool) -> Result<Coefficient> {
        let Value::Table(entries) = &node.value else {
            return Ok(Coefficient::of(node, self.tensor(node, rank, allowed)?));
        };
        let regions = &self.mesh.regions;
        let mut given: Vec<Option<Vec<Expr>>> = vec![None; regions.len()];
        for (name, entry) in entries {
            let region = Group::find(regions, name).ok_or_else(|| {
                Error::input(format!("the mesh has no region `{name}`"))
                    .at(&entry.key_place)
                    .suggest(name, regions.iter().map(|region| &region.name))
                    .cure("it has no regions at all: give one value, or add physical groups to the mesh")
            })?;
            if given[region].replace(self.tensor(entry, rank, allowed)?).is_some() {
                return Err(entry.fail(format!("`{}` names region `{}` twice", node.key, regions[region].name)));
            }
        }
        let zero = vec![Expr::default(); rank as usize];
        let value_of = |set: &Vec<usize>| {
            let named: Vec<_> =
                set.iter().filter_map(|&region| Some((&regions[region].name, given[region].as_ref()?))).collect();
            match (&named[..], set.first()) {
                ([(_, value)], _) => Ok(*value),
                ([(first, _), (second, _), ..], _) => Err(node
                    .fail(format!(
                        "regions `{first}` and `{second}` overlap, so `{}` has two values on some cells",
                        node.key
                    ))
                    .cure("name only regions that share no cell")),
                ([], _) if !cover => Ok(&zero),
                ([], Some(&region)) => Err(node
                    .fail(format!("`{}` has no value on region `{}`", node.key, regions[region].name))
                    .cure("give a value for every region, even if it is 0")),
                ([], None) => Err(node
                    .fail(format!("`{}` has no value on the cells that are in no region", node.key))
                    .cure("put every surface of the mesh into a physical group")),
            }
        };
        let values = self.zones.regions.iter().map(value_of).collect::<Result<Vec<_>>>()?;
        let entry = |index: usize| {
            let pieces: Vec<(f64, Expr)> =
                (0..).zip(&values).map(|(zone, value)| (f64::from(zone), value[index].clone())).collect();
            Expr::from(Var::Zone).piecewise(&pieces)
        };
        Ok(Coefficient::of(node, (0..rank as usize).map(entry).collect()))
    }

    fn tensor(&self, node: &Node, rank: Rank, allowed: &[Var]) -> Result<Vec<Expr>> {
        let (dimension, mut entries) = (self.mesh.dimension, vec![Expr::default(); rank as usize]);
        let wanted = match (rank, dimension) {
            (Rank::Vector, 2) => "a vector [bx, by]",
            (Rank::Matrix, 2) => "a number, a formula or a matrix [[a, b], [c, d]]",
            _ => "a number or a formula",
        };
        let is_row = |node: &Node| matches!(&node.value, Value::List(items) if items.len() == dimension);
        match (&node.value, rank) {
            (Value::List(items), Rank::Vector) if is_row(node) => {
                for (entry, item) in entries.iter_mut().zip(items) {
                    *entry = self.names.formula(item, allowed)?;
                }
            }
            (Value::List(rows), Rank::Matrix) if is_row(node) && rows.iter().all(is_row) => {
                for (entries, row) in entries.chunks_mut(2).zip(rows) {
                    entries.clone_from_slice(&self.tensor(row, Rank::Vector, allowed)?);
                }
            }
            (Value::List(_), _) => return Err(node.expected(wanted)),
            _ => {
                entries[0] = self.names.formula(node, allowed)?;
                match rank {
                    Rank::Matrix if dimension == 2 => entries[3] = entries[0].clone(),
                    Rank::Vector if dimension == 2 && !entries[0].is_zero() => return Err(node.expected(wanted)),
                    _ => {}
                }
            }
        }
        Ok(entries)
    }
}
