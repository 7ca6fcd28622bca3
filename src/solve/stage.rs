//! Some unknowns that are solved together, and the vector that holds them all.

use std::borrow::Cow;
use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use super::block::Block;
use super::integral_terms::IntegralTerms;
use super::joined::Joined;
use super::spaces::Spaces;
use crate::fem::Constraints;
use crate::linalg::{Coupling, Extent, Matrix, Pattern, ScaledMatrix, Solver, Ties, add_scaled};

/// One for each member of a stage.
pub(super) type ByMember<T> = SmallVec<[T; 4]>;

pub(super) struct Stage {
    /// Among the problem's unknowns, rising.
    pub members: Vec<usize>,
    pub spaces: Spaces,
    pub pattern: Pattern,
    /// `None` where the vector is that of the one member, as it is.
    pub joined: Option<Arc<Joined>>,
    /// Those of all the members, if they are joined.
    pub ties: Ties,
    /// Of those ties.
    pub offsets: Vec<f64>,
    /// The Fredholm and Volterra terms that act on members.
    pub coupling: Option<Arc<StageCoupling>>,
}

impl Stage {
    /// From a block of each member.
    pub fn new(blocks: &[Block], spaces: &Spaces) -> Self {
        let is_plain = blocks.len() == 1 && blocks[0].linked_values.is_empty();
        let joined = if is_plain { None } else { Some(Arc::new(Joined::new(blocks, spaces))) };
        let coupling = StageCoupling {
            terms: blocks.iter().map(|block| block.integral_terms.cloned()).collect(),
            links: blocks.iter().map(|block| block.problem.unknown.link).collect(),
            joined: joined.clone(),
        };
        let mut stage = Self {
            members: blocks.iter().map(|block| block.problem.index).collect(),
            spaces: spaces.clone(),
            pattern: joined.as_ref().map_or(blocks[0].pattern, |joined| &joined.pattern).clone(),
            ties: joined.as_ref().map(|joined| joined.ties.clone()).unwrap_or_default(),
            offsets: Vec::new(),
            joined,
            coupling: if coupling.stand_in().is_empty() { None } else { Some(Arc::new(coupling)) },
        };
        stage.take_ties(blocks.iter().map(|block| block.constraints));
        stage
    }

    /// Takes the factors and the offsets that the members' ties have now.
    pub fn take_ties<'a>(&mut self, of_members: impl Iterator<Item = &'a Constraints>) {
        if self.joined.is_none() {
            return;
        }
        self.ties.factors.clear();
        self.offsets.clear();
        for constraints in of_members {
            self.ties.factors.extend(&constraints.ties().factors);
            self.offsets.extend(constraints.bonds().offsets);
        }
    }

    pub fn len(&self) -> usize {
        self.pattern.size()
    }

    /// The place of an unknown among the members.
    pub fn member(&self, unknown: usize) -> Option<usize> {
        self.members.binary_search(&unknown).ok()
    }

    /// For its free entries, which follow these `ties`.
    pub fn solver(&self, ties: &Ties) -> Solver {
        let coupling = self.coupling.clone().map(|coupling| coupling as Arc<dyn Coupling>);
        let mut solver = Solver::new(&self.pattern, ties.free, coupling);
        solver.set_ties(ties);
        if let Some(joined) = &self.joined {
            solver.set_grouping(&joined.grouping);
        }
        solver
    }

    /// Each member's own vector.
    pub fn split<'v>(&self, vector: &'v [f64]) -> ByMember<Cow<'v, [f64]>> {
        match &self.joined {
            Some(joined) => (0..self.members.len()).map(|member| Cow::Owned(joined.part(member, vector))).collect(),
            None => smallvec![Cow::Borrowed(vector)],
        }
    }

    /// The same without a copy.
    pub fn split_owned(&self, vector: Vec<f64>) -> ByMember<Vec<f64>> {
        match &self.joined {
            Some(joined) => (0..self.members.len()).map(|member| joined.part(member, &vector)).collect(),
            None => smallvec![vector],
        }
    }

    /// The inverse of `split`.
    pub fn join<'v, Part: Into<Cow<'v, [f64]>>>(&self, parts: impl IntoIterator<Item = Part>) -> Cow<'v, [f64]> {
        let mut parts = parts.into_iter().map(Into::into);
        let Some(joined) = &self.joined else { return parts.next().unwrap_or_default() };
        let mut vector = vec![0.0; self.len()];
        for (member, part) in parts.enumerate() {
            joined.store_part(member, &part, &mut vector);
        }
        Cow::Owned(vector)
    }

    pub fn extents(&self, vector: &[f64]) -> ByMember<Extent> {
        self.split(vector).iter().map(|part| Extent::of(part)).collect()
    }

    /// A block of these members, as a term of the stage's matrix.
    pub fn place<'a>(&'a self, members: [usize; 2], block: ScaledMatrix<'a>) -> ScaledMatrix<'a> {
        self.joined.as_ref().map_or(block, |joined| joined.place(members, block))
    }

    /// The sum of such blocks.
    pub fn matrix_of<'a>(&self, terms: impl IntoIterator<Item = ScaledMatrix<'a>>) -> Matrix {
        let mut matrix = Matrix::zeros(&self.pattern);
        matrix.set_to_sum(terms);
        matrix
    }
}

/// K, on a stage's vector.
pub(super) struct StageCoupling {
    /// Of each member.
    terms: Vec<Option<Arc<IntegralTerms>>>,
    /// The link that each member is.
    links: Vec<usize>,
    joined: Option<Arc<Joined>>,
}

impl StageCoupling {
    /// The member that a term of this one acts `on`, if it is one.
    fn operand(&self, member: usize, on: Option<usize>) -> Option<usize> {
        on.map_or(Some(member), |link| self.links.iter().position(|&known| known == link))
    }

    /// One member's rows of K x, from each member's part of x.
    pub fn product(&self, member: usize, parts: &[impl AsRef<[f64]>]) -> Option<Vec<f64>> {
        let terms = self.terms[member].as_ref()?;
        let mut product = vec![0.0; parts[member].as_ref().len()];
        terms.add_product(1.0, &|on| Some(parts[self.operand(member, on)?].as_ref()), &mut product);
        Some(product)
    }
}

impl Coupling for StageCoupling {
    fn add_product(&self, scale: f64, x: &[f64], target: &mut [f64]) {
        let Some(joined) = &self.joined else {
            for terms in self.terms.iter().flatten() {
                terms.add_product(scale, &|on| if on.is_none() { Some(x) } else { None }, target);
            }
            return;
        };
        let parts: Vec<Vec<f64>> = (0..self.terms.len()).map(|member| joined.part(member, x)).collect();
        let mut whole = vec![0.0; x.len()];
        for member in 0..parts.len() {
            if let Some(product) = self.product(member, &parts) {
                joined.store_part(member, &product, &mut whole);
            }
        }
        for &row in &joined.ties.replaced_rows {
            whole[row as usize] = 0.0;
        }
        add_scaled(target, scale, &whole);
    }

    fn stand_in(&self) -> Vec<ScaledMatrix<'_>> {
        let mut blocks = Vec::new();
        for (member, terms) in self.terms.iter().enumerate() {
            for (on, block) in terms.iter().flat_map(|terms| terms.stand_ins()) {
                let Some(operand) = self.operand(member, on) else { continue };
                blocks.push(self.joined.as_ref().map_or(block, |joined| joined.place([member, operand], block)));
            }
        }
        blocks
    }
}
