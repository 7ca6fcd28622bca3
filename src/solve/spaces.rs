//! The space that each unknown and each method works in, and how many values are solved for there.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use crate::fem::{Element, Layout, Space};
use crate::linalg::Pattern;
use crate::problem::{Method, Problem, Subproblem};

/// One for each of a problem's unknowns. Those with the same conditions share theirs, and so their matrices.
#[derive(Clone)]
pub(crate) struct Spaces {
    of_unknowns: Vec<Arc<Space>>,
    /// By the unknowns of the rows and of the columns.
    patterns: Arc<Mutex<HashMap<[usize; 2], Pattern>>>,
}

impl Spaces {
    pub fn new(whole: &Problem) -> Self {
        let mut of_unknowns: Vec<Arc<Space>> = Vec::new();
        let mut layouts = Vec::new();
        for problem in whole.subproblems() {
            let layout = problem.layout();
            let space = match layouts.iter().position(|known| *known == layout) {
                Some(earlier) => of_unknowns[earlier].clone(),
                None => space_with(whole, layout.clone()),
            };
            of_unknowns.push(space);
            layouts.push(layout);
        }
        Self { of_unknowns, patterns: Arc::default() }
    }

    pub fn of(&self, unknown: usize) -> &Arc<Space> {
        &self.of_unknowns[unknown]
    }

    /// One in which every unknown can be drawn.
    pub fn common(&self, problem: &Problem) -> Arc<Space> {
        let layout = problem.loose_layout();
        let is_alone = self.of_unknowns.iter().all(|space| space.is_number() || Arc::ptr_eq(space, self.of(0)));
        if is_alone || layout.seams.is_empty() { self.of(0).clone() } else { space_with(problem, layout) }
    }

    /// That of a term in the equation of one unknown which acts on another.
    pub(super) fn pattern(&self, rows: usize, columns: usize) -> Pattern {
        let patterns = || self.patterns.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = patterns().get(&[rows, columns]) {
            return known.clone();
        }
        let [test, trial] = [self.of(rows), self.of(columns)];
        let pattern = if Arc::ptr_eq(test, trial) { test.matrices().pattern.clone() } else { test.pattern_with(trial) };
        patterns().insert([rows, columns], pattern.clone());
        pattern
    }
}

/// The space in which the method's result lies.
pub(crate) fn make_space(problem: &Subproblem) -> Arc<Space> {
    space_with(problem, problem.layout())
}

fn space_with(problem: &Problem, layout: Layout) -> Arc<Space> {
    let degree = problem.space.degree;
    let element = match problem.space.method {
        Method::Galerkin => Element::Lagrange { cell: problem.mesh.reference, degree },
        Method::Hdg | Method::Cpg | Method::Dg | Method::LdgCfem => Element::Legendre { degree },
    };
    Arc::new(Space::new(&problem.mesh, problem.symmetry, element, layout))
}

/// Of all the fields: without the Dirichlet values, and for HDG only its traces.
pub(crate) fn unknown_count(problem: &Problem, spaces: &Spaces) -> usize {
    problem.fields().map(|field| unknowns_of_field(&field, spaces.of(field.index))).sum()
}

fn unknowns_of_field(problem: &Subproblem, space: &Space) -> usize {
    match problem.space.method {
        Method::Galerkin | Method::Dg => space.dofs.free_count(),
        Method::Hdg => problem.mesh.points.len().saturating_sub(problem.fixed_facets().len()),
        // A continuous cell has one value from the cell before.
        Method::Cpg | Method::LdgCfem => {
            space.len() - problem.continuous_cells().iter().filter(|&&is_continuous| is_continuous).count()
        }
    }
}
