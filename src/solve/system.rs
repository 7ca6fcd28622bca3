//! The equations of a stage in one step, or in a steady problem, in the vector V of all its members.
//!
//! Its linear part has the matrix S + K, where S is sparse and K holds the integral terms in space. It is always solved
//! for a correction of some V, from the residual there.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use super::block::Block;
use super::gauge::Gauge;
use super::linked_values::LinkedValue;
use super::links::{Links, StepLinks};
use super::products::CachedCombination;
use super::stage::{ByMember, Stage};
use crate::error::Result;
use crate::fem::{Bonds, Field};
use crate::linalg::{Amount, Extent, Matrix, ScaledMatrix, Solver, Sum, add_scaled};

#[derive(Clone)]
pub(super) struct System<'a> {
    /// One for each member.
    pub blocks: Vec<Block<'a>>,
    pub stage: &'a Stage,
    pub links: &'a StepLinks,
}

/// Minus the left side of a system. In the fixed and the tied rows, that is what flows out. A leader's row includes
/// those of its followers.
#[derive(Default)]
pub(super) struct Residual {
    pub rows: Vec<f64>,
    /// For each member, the sum of its rows of K V.
    nonlocal_uptakes: ByMember<Amount>,
}

impl Residual {
    pub fn zeros(length: usize) -> Self {
        Self { rows: vec![0.0; length], ..Self::default() }
    }
}

/// A solution V = base + correction. The two are kept apart, since a flux may hang on digits that their sum loses.
pub(super) struct Root<'a> {
    pub base: &'a [f64],
    pub correction: &'a [f64],
    /// At V. Only its fixed and tied rows have a meaning.
    pub residual: &'a Residual,
}

/// One member's part of a root.
pub(super) struct OwnRoot<'a> {
    pub v: Cow<'a, [f64]>,
    pub base: Cow<'a, [f64]>,
    pub correction: Cow<'a, [f64]>,
    pub residual: Cow<'a, [f64]>,
    pub nonlocal_uptake: Amount,
    /// At V.
    pub links: Vec<Arc<Field>>,
}

/// The row of a Dirichlet value that uses links: V − value = 0.
pub(super) struct ValueRow {
    pub entry: usize,
    pub value: f64,
    pub slopes: Vec<EntrySlope>,
}

/// The derivative of such a value by one entry of V.
pub(super) struct EntrySlope {
    pub entry: usize,
    pub slope: f64,
}

/// The member that a link moves with.
pub(super) struct Mover {
    pub member: usize,
    /// The derivative of the link by that member's V.
    pub slope: f64,
}

impl<'a> System<'a> {
    pub fn is_nonlinear(&self) -> bool {
        self.blocks.iter().any(Block::is_nonlinear)
    }

    pub fn bonds(&self) -> Bonds<'a> {
        match self.stage.joined {
            Some(_) => Bonds { ties: &self.stage.ties, offsets: &self.stage.offsets, length: self.stage.len() },
            None => self.blocks[0].constraints.bonds(),
        }
    }

    pub fn solver(&self) -> Solver {
        self.stage.solver(self.bonds().ties)
    }

    /// Lets a solver that iterates on several unknowns measure each against its own size: that in `v`, and its extent
    /// in the run so far.
    pub fn tell_units(&self, so_far: &[Extent], v: &[f64], solver: &mut Solver) {
        if self.stage.joined.is_some() && solver.iterates() {
            solver.set_units(&Gauge::new(self.stage, so_far, v, solver.influences()).units());
        }
    }

    /// `None` if the link stays as it is while this system is solved.
    pub fn mover(&self, links: &Links, link: usize) -> Option<Mover> {
        let slope = links.slope(link);
        if slope == 0.0 {
            return None;
        }
        let member = self.stage.member(links.source(link))?;
        Some(Mover { member, slope })
    }

    /// The values of the links that the equations read, where the members have these `parts` of V.
    pub fn imposed_links_at(&self, parts: &[Cow<[f64]>]) -> Vec<Arc<Field>> {
        self.links_at(&self.links.imposed, parts)
    }

    fn links_at(&self, links: &Links, parts: &[Cow<[f64]>]) -> Vec<Arc<Field>> {
        let mut values = links.values.clone();
        for (&unknown, part) in self.stage.members.iter().zip(parts) {
            links.follow(unknown, part, &mut values);
        }
        values
    }

    /// The terms of S.
    pub fn matrices(&self) -> Vec<ScaledMatrix<'a>> {
        let mut matrices = Vec::new();
        for (member, block) in self.blocks.iter().enumerate() {
            matrices.extend(block.matrices().into_iter().map(|part| self.stage.place([member, member], part)));
            for (link, part) in block.linked_matrices() {
                if let Some(mover) = self.mover(&self.links.imposed, link) {
                    let by_mover = part.matrix.scaled(mover.slope * part.scale);
                    matrices.push(self.stage.place([member, mover.member], by_mover));
                }
            }
        }
        matrices
    }

    /// The same system with each member's past summed into `storage`, for one whose residual is needed many times.
    pub fn with_past_in<'s>(&'s self, storage: &'s mut [Vec<f64>]) -> System<'s> {
        let mut system: System<'s> = self.clone();
        for (block, storage) in system.blocks.iter_mut().zip(storage) {
            let mut past = Sum::default();
            block.add_past(1.0, &mut past);
            past.store(storage);
            block.histories = &[];
            block.known = Some(storage);
        }
        system
    }

    pub fn residual(&self, v: &[f64], target: &mut Residual) -> Result<()> {
        self.residual_with(|_| None, v, target)
    }

    /// The same, where a member's products with its part of `v` may be `cached`.
    pub fn residual_with<'c>(
        &self,
        cached: impl Fn(usize) -> Option<CachedCombination<'c>>,
        v: &[f64],
        target: &mut Residual,
    ) -> Result<()> {
        let parts = self.stage.split(v);
        let links = self.imposed_links_at(&parts);
        target.nonlocal_uptakes.clear();
        for (member, (block, part)) in self.blocks.iter().zip(&parts).enumerate() {
            let uptake = match &self.stage.joined {
                Some(joined) => {
                    let mut rows = vec![0.0; part.len()];
                    let uptake = block.residual(cached(member), part, &links, &mut rows)?;
                    joined.store_part(member, &rows, &mut target.rows);
                    uptake
                }
                None => block.residual(cached(member), part, &links, &mut target.rows)?,
            };
            target.nonlocal_uptakes.push(uptake);
        }
        self.bonds().ties.gather(&mut target.rows);
        for ValueRow { entry, value, .. } in self.value_rows(&parts)? {
            target.rows[entry] = value - v[entry];
        }
        Ok(())
    }

    /// Where the members have these `parts` of V.
    pub fn value_rows(&self, parts: &[Cow<[f64]>]) -> Result<Vec<ValueRow>> {
        let Some(joined) = &self.stage.joined else { return Ok(Vec::new()) };
        if joined.ties.replaced_rows.is_empty() {
            return Ok(Vec::new());
        }
        let links = self.links.for_values();
        let values = self.links_at(links, parts);
        let mut rows = Vec::new();
        for (block, entries) in self.blocks.iter().zip(&joined.entries) {
            for LinkedValue { dof, value, slopes: by_links } in block.linked_values.evaluate(&values)? {
                let mut slopes = Vec::new();
                for by_link in by_links {
                    if let Some(mover) = self.mover(links, by_link.link) {
                        let entry = joined.entries[mover.member][by_link.dof] as usize;
                        slopes.push(EntrySlope { entry, slope: block.theta * by_link.slope * mover.slope });
                    }
                }
                let of_previous = block.previous.get(dof).map_or(0.0, |previous| (1.0 - block.theta) * previous);
                rows.push(ValueRow { entry: entries[dof] as usize, value: block.theta * value + of_previous, slopes });
            }
        }
        Ok(rows)
    }

    /// Brings the fixed and tied rows of a residual to what they are after a `correction` that this solver found.
    pub fn correct_fixed_rows(&self, solver: &Solver, correction: &[f64], residual: &mut Residual) {
        solver.subtract_in_given_rows(correction, &mut residual.rows);
        let Some(coupling) = &self.stage.coupling else { return };
        let parts = self.stage.split(correction);
        let mut products = Vec::new();
        for (member, uptake) in residual.nonlocal_uptakes.iter_mut().enumerate() {
            let product = coupling.product(member, &parts).unwrap_or_else(|| vec![0.0; parts[member].len()]);
            *uptake += Amount::sum_of(&product);
            products.push(product);
        }
        let mut product = self.stage.join(products).into_owned();
        self.bonds().ties.gather(&mut product);
        add_scaled(&mut residual.rows, -1.0, &product);
    }

    /// Each member's part of the solution `v` of this `root`.
    pub fn split_root<'r>(&self, root: &Root<'r>, v: &'r [f64]) -> Result<ByMember<OwnRoot<'r>>> {
        let parts = self.stage.split(v);
        let links = self.imposed_links_at(&parts);
        let mut bases = self.stage.split(root.base);
        let mut corrections = self.stage.split(root.correction);
        let mut residuals = self.stage.split(&root.residual.rows);

        let mut roots = ByMember::new();
        for (member, (block, v)) in self.blocks.iter().zip(parts).enumerate() {
            let mut own = OwnRoot {
                v,
                base: std::mem::take(&mut bases[member]),
                correction: std::mem::take(&mut corrections[member]),
                residual: std::mem::take(&mut residuals[member]),
                nonlocal_uptake: root.residual.nonlocal_uptakes[member],
                links: links.clone(),
            };
            // The rows of such values have made way for those values, but they are the flux.
            if !block.linked_values.is_empty() {
                block.residual(None, &own.v, &links, own.residual.to_mut())?;
                block.constraints.ties().gather(own.residual.to_mut());
            }
            roots.push(own);
        }
        Ok(roots)
    }

    /// Factors the derivative by V, which for a linear system is S.
    pub fn factor_jacobian(&self, v: &[f64], solver: &mut Solver) -> Result<()> {
        let nonlinear = self.nonlinear_jacobian(v)?;
        let mut matrices: Vec<ScaledMatrix> = self.matrices();
        matrices.push(nonlinear.scaled(1.0));
        solver.refactor(&matrices)
    }

    /// What the nonlinear terms, and the Dirichlet values that use links, add to S in that derivative.
    pub fn nonlinear_jacobian(&self, v: &[f64]) -> Result<Matrix> {
        let parts = self.stage.split(v);
        let links = self.imposed_links_at(&parts);
        let mut by_members: BTreeMap<[usize; 2], Matrix> = BTreeMap::new();
        for (member, block) in self.blocks.iter().enumerate() {
            by_members.insert([member, member], block.nonlinear_jacobian(&parts[member], &links)?);
            block.for_each_link_derivative(&parts[member], &links, |link, assemble| {
                let Some(mover) = self.mover(&self.links.imposed, link) else { return Ok(()) };
                let members = [member, mover.member];
                let matrix = by_members.entry(members).or_insert_with(|| self.zero_block(members));
                assemble(mover.slope, matrix)
            })?;
        }
        if self.stage.joined.is_none()
            && let Some((_, only)) = by_members.pop_first()
        {
            return Ok(only);
        }

        let blocks = by_members.iter().map(|(&members, block)| self.stage.place(members, block.scaled(1.0)));
        let mut jacobian = self.stage.matrix_of(blocks);
        for ValueRow { entry, slopes, .. } in self.value_rows(&parts)? {
            jacobian.add(entry, entry, 1.0);
            for EntrySlope { entry: column, slope } in slopes {
                jacobian.add(entry, column, -slope);
            }
        }
        Ok(jacobian)
    }

    /// With the rows of one member and the columns of another.
    pub fn zero_block(&self, members: [usize; 2]) -> Matrix {
        let [rows, columns] = members.map(|member| self.stage.members[member]);
        Matrix::zeros(&self.stage.spaces.pattern(rows, columns))
    }
}
