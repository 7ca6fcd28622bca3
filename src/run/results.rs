//! What a run shows: each step to its observer, and the solution at its end.

use crate::fem::Field;
use crate::measure::Summary;
use crate::mesh::{Locator, Mesh};
use crate::problem::Problem;
use crate::solve::Moment;

/// The solution after one step, as an observer sees it.
pub struct Step<'a> {
    pub(super) problem: &'a Problem,
    pub(super) moment: &'a Moment,
    pub(super) warnings: &'a [String],
}

/// The solution at the final time.
#[derive(Clone, Debug)]
pub struct Solution {
    pub(crate) summary: Summary,
    pub(crate) field: Field,
}

impl Step<'_> {
    /// 0 at the start, and [`last_number`](Self::last_number) at the end.
    pub fn number(&self) -> usize {
        self.moment.step
    }

    /// The number of steps in this run. It is [`Problem::steps`], unless `[accuracy]` has chosen them.
    pub fn last_number(&self) -> usize {
        self.problem.steps()
    }

    /// The mesh of this run. It is [`Problem::mesh`], unless `[accuracy]` has refined that.
    pub fn mesh(&self) -> &Mesh {
        &self.problem.mesh
    }

    /// The time that this step reached.
    pub fn time(&self) -> f64 {
        self.moment.time
    }

    /// u at the probe of this name, if the problem has one.
    pub fn probe(&self, name: &str) -> Option<f64> {
        let probe = self.problem.output.probes.iter().find(|probe| probe.name == name)?;
        Some(self.moment.field.value(probe.spot.location))
    }

    /// u at each vertex of [`mesh`](Self::mesh); on an interface, that of the first region.
    pub fn vertex_values(&self) -> Vec<f64> {
        self.moment.field.vertex_values()
    }

    /// What the solver found before the first step, beyond [`Problem::warnings`].
    pub fn warnings(&self) -> &[String] {
        self.warnings
    }
}

impl Solution {
    /// The result in numbers.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// The mesh that it was solved on. It is [`Problem::mesh`], unless `[accuracy]` has refined that.
    pub fn mesh(&self) -> &Mesh {
        &self.field.space.mesh
    }

    /// u at each vertex of [`mesh`](Self::mesh); on an interface, that of the first region.
    pub fn vertex_values(&self) -> Vec<f64> {
        self.field.vertex_values()
    }

    /// u at each of these points, or `None` outside the mesh. On a line mesh y is 0. On an interface, it is
    /// that of the first region.
    pub fn values_at(&self, points: &[[f64; 2]]) -> Vec<Option<f64>> {
        let space = &self.field.space;
        let locator = Locator::new(&space.mesh);
        let value_at = |&point: &[f64; 2]| {
            let location = space.mesh.on_first_side(&space.inner_pairs, point, locator.find(point)?);
            Some(self.field.value(location))
        };
        points.iter().map(value_at).collect()
    }
}
