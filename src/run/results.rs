//! What a run shows: each step to its observer, and the solution at its end.

use crate::fem::Field;
use crate::measure::Summary;
use crate::mesh::{Locator, Mesh};
use crate::problem::Problem;
use crate::solve::Moment;

/// The solution after one step, as an observer sees it. With several fields, u is the first.
pub struct Step<'a> {
    pub(super) problem: &'a Problem,
    /// One for each field.
    pub(super) moments: &'a [&'a Moment],
    pub(super) warnings: &'a [String],
}

/// The solution at the final time. With several fields, u is the first.
#[derive(Clone, Debug)]
pub struct Solution {
    pub(crate) summary: Summary,
    /// Each with its name: the fields, and then the integrals that are fields.
    pub(crate) fields: Vec<(String, Field)>,
}

/// One field at one time: an unknown, or an entry of `[integrals]` that varies in space.
#[derive(Clone, Copy, Debug)]
pub struct FieldValues<'a> {
    field: &'a Field,
}

impl Step<'_> {
    /// 0 at the start, and [`last_number`](Self::last_number) at the end.
    pub fn number(&self) -> usize {
        self.moments[0].step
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
        self.moments[0].time
    }

    /// u at the probe of this name, if the problem has one.
    pub fn probe(&self, name: &str) -> Option<f64> {
        let probe = self.problem.output.probes.iter().find(|probe| probe.name == name)?;
        Some(self.moments[0].field.value(probe.spot.location))
    }

    /// u at each vertex of [`mesh`](Self::mesh); on an interface, that of the first region.
    pub fn vertex_values(&self) -> Vec<f64> {
        self.moments[0].field.vertex_values()
    }

    /// The unknown of this name, or the entry of `[integrals]` that is a field.
    pub fn field(&self, name: &str) -> Option<FieldValues<'_>> {
        let (_, field) = Moment::named_fields(self.problem, self.moments).into_iter().find(|(own, _)| *own == name)?;
        Some(FieldValues { field })
    }

    /// The entry of `[integrals]` of this name, if it is a number.
    pub fn integral(&self, name: &str) -> Option<f64> {
        Some(self.moments[0].number(&self.problem.numbers().find(|number| number.unknown.name == name)?))
    }

    /// What the solver found before the first step, beyond [`Problem::warnings`].
    pub fn warnings(&self) -> &[String] {
        self.warnings
    }
}

impl Solution {
    /// From the `last` moment of each field.
    pub(super) fn new(problem: &Problem, summary: Summary, last: &[Moment]) -> Self {
        let moments: Vec<&Moment> = last.iter().collect();
        let named = Moment::named_fields(problem, &moments).into_iter();
        Self { summary, fields: named.map(|(name, field)| (name.to_owned(), field.clone())).collect() }
    }

    fn first(&self) -> FieldValues<'_> {
        FieldValues { field: &self.fields[0].1 }
    }

    /// The unknown of this name, or the entry of `[integrals]` that is a field.
    pub fn field(&self, name: &str) -> Option<FieldValues<'_>> {
        self.fields.iter().find(|(own, _)| own == name).map(|(_, field)| FieldValues { field })
    }

    /// The result in numbers.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// The mesh that it was solved on. It is [`Problem::mesh`], unless `[accuracy]` has refined that.
    pub fn mesh(&self) -> &Mesh {
        &self.first().field.space.mesh
    }

    /// u at each vertex of [`mesh`](Self::mesh); on an interface, that of the first region.
    pub fn vertex_values(&self) -> Vec<f64> {
        self.first().vertex_values()
    }

    /// u at each of these points, or `None` outside the mesh. On a line mesh y is 0. On an interface, it is
    /// that of the first region.
    pub fn values_at(&self, points: &[[f64; 2]]) -> Vec<Option<f64>> {
        self.first().values_at(points)
    }
}

impl FieldValues<'_> {
    /// As [`Solution::vertex_values`].
    pub fn vertex_values(&self) -> Vec<f64> {
        self.field.vertex_values()
    }

    /// As [`Solution::values_at`].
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
