//! From a value of the problem file, or a table of them by region, to a `Coefficient`.

use super::coefficient::{Coefficient, Rank};
use super::names::Names;
use super::node::{Node, Value};
use crate::error::{Error, Result};
use crate::expr::{Expr, Var};
use crate::mesh::{Group, Mesh, Zones};

/// What a table by region means on the cells that it does not name.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Elsewhere {
    Refused,
    Zero,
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
