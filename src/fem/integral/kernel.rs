//! A kernel κ(x,ξ) in space.

use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::expr::{Expr, Inputs, Program, Values, Var};
use crate::fem::sites::Sites;
use crate::mesh::Point;

/// Values of a kernel below which a second thread costs more than it saves.
const VALUES_PER_TASK: usize = 20_000;

/// Over what an integral term runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reach {
    /// The whole mesh.
    Fredholm,
    /// A line from its left end to x. The kernel is never evaluated beyond.
    Volterra,
}

/// One of a kernel's two points, held fixed while the other varies.
#[derive(Clone, Copy)]
pub(crate) enum Held {
    Target(Point),
    Source(Point),
}

#[derive(Debug)]
pub(crate) struct SpaceKernel {
    expr: Expr,
    program: Program,
}

impl SpaceKernel {
    pub fn new(expr: &Expr) -> Self {
        Self { expr: expr.clone(), program: Program::of(expr) }
    }

    /// κ between the held point and each of the others, which have these x and y.
    pub(super) fn evaluate(&self, held: Held, [x, y]: [&[f64]; 2], values: &mut [f64]) {
        let (point, held_vars, other_vars) = match held {
            Held::Target(point) => (point, [Var::X, Var::Y], [Var::Xi, Var::Eta]),
            Held::Source(point) => (point, [Var::Xi, Var::Eta], [Var::X, Var::Y]),
        };
        let mut inputs = Inputs::default();
        for (axis, column) in [x, y].into_iter().enumerate() {
            inputs.set_value(held_vars[axis], point[axis]);
            inputs.set_column(other_vars[axis], column);
        }
        self.program.evaluate(&inputs, values);
    }

    /// κ between one target and all these sources.
    pub fn row(&self, target: Point, sources: &Sites) -> Vec<f64> {
        let mut values = vec![0.0; sources.len()];
        self.evaluate(Held::Target(target), [&sources.x, &sources.y], &mut values);
        values
    }

    /// κ between all these targets and sources, source after source.
    pub fn entries(&self, targets: &Sites, sources: &Sites) -> Vec<f64> {
        let height = targets.len().max(1);
        let mut entries = vec![0.0; targets.len() * sources.len()];
        let columns = entries.par_chunks_mut(height).enumerate().with_min_len(1 + VALUES_PER_TASK / height);
        columns
            .for_each(|(at, column)| self.evaluate(Held::Source(sources.point(at)), [&targets.x, &targets.y], column));
        entries
    }

    /// The error for a kernel that is not finite between these two points.
    pub(super) fn not_finite(&self, held: Held, other: Point) -> Error {
        let ([x, y], [xi, eta]) = match held {
            Held::Target(target) => (target, other),
            Held::Source(source) => (other, source),
        };
        let values = Values::of(&[(Var::X, x), (Var::Y, y), (Var::Xi, xi), (Var::Eta, eta)]);
        let place = values.shown(self.expr.vars());
        match self.expr.complaint(&values) {
            Some(complaint) => complaint.during(format!("the kernel has no value at {place}")),
            None => Error::input(format!("the kernel is not finite at {place}")),
        }
    }

    pub(super) fn refuse_pole_on_diagonal(&self, sites: &Sites) -> Result<()> {
        let on_diagonal = self.expr.substitute(&[(Var::Xi, Var::X.into()), (Var::Eta, Var::Y.into())]);
        let Some(at) = sites.values(&on_diagonal, 0.0).iter().position(|value| !value.is_finite()) else {
            return Ok(());
        };
        let context = "a Fredholm kernel that is singular at xi = x cannot be integrated here";
        let cure = "such kernels work on line meshes with load = \"gauss\"; otherwise bound the kernel, as in \
                    1/sqrt(r^2 + 0.01^2)";
        Err(self.not_finite(Held::Target(sites.point(at)), sites.point(at)).during(context).cure(cure))
    }
}
