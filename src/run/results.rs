//! What a run shows: each step to its observer, and the solution at its end.

use super::chronicle::{Chronicle, NamedField};
use crate::fem::Field;
use crate::measure::{Measures, Summary, TimeSummary};
use crate::mesh::{Locator, Mesh};
use crate::problem::Problem;
use crate::solve::Moment;

/// The solution after one step, as an observer sees it. With several fields, u is the first.
pub struct Step<'a> {
    pub(super) problem: &'a Problem,
    pub(super) measures: &'a Measures<'a>,
    /// One for each field.
    pub(super) moments: &'a [&'a Moment],
    pub(super) warnings: &'a [String],
}

/// The solution at the final time. With several fields, u is the first.
#[derive(Clone, Debug)]
pub struct Solution {
    summary: Summary,
    /// The fields, and then the integrals that are fields.
    fields: Vec<NamedField>,
    /// Empty unless the run was asked to keep it.
    chronicle: Chronicle,
}

/// One field at one time: an unknown, or an entry of `[integrals]` that varies in space.
#[derive(Clone, Copy, Debug)]
pub struct FieldValues<'a> {
    name: &'a str,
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
        self.fields().into_iter().find(|field| field.name == name)
    }

    /// All the unknowns, and then the entries of `[integrals]` that are fields.
    pub fn fields(&self) -> Vec<FieldValues<'_>> {
        let named = Moment::named_fields(self.problem, self.moments).into_iter();
        named.map(|(name, field)| FieldValues { name, field }).collect()
    }

    /// The results in numbers, with no estimates. The start has no `outflow`, and the second step revises that of the
    /// first.
    pub fn summary(&self) -> TimeSummary {
        self.measures.at_time(self.moments)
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
    pub(super) fn new(problem: &Problem, summary: Summary, last: &[&Moment], chronicle: Chronicle) -> Self {
        Self { summary, fields: NamedField::all(problem, last), chronicle }
    }

    /// The summary, and each field with its name.
    pub(crate) fn into_parts(self) -> (Summary, Vec<(String, Field)>) {
        (self.summary, self.fields.into_iter().map(|NamedField { name, field }| (name, field)).collect())
    }

    fn first(&self) -> FieldValues<'_> {
        FieldValues::of(&self.fields[0])
    }

    /// The unknown of this name, or the entry of `[integrals]` that is a field.
    pub fn field(&self, name: &str) -> Option<FieldValues<'_>> {
        self.fields().into_iter().find(|field| field.name == name)
    }

    /// All the unknowns, and then the entries of `[integrals]` that are fields.
    pub fn fields(&self) -> Vec<FieldValues<'_>> {
        self.fields.iter().map(FieldValues::of).collect()
    }

    /// The same at the `time` of one of [`Summary::times`]. `None` for any other time, for one before the checkpoint
    /// that the run resumed from, and without [`Run::keep_history`](crate::Run::keep_history).
    pub fn fields_at(&self, time: f64) -> Option<Vec<FieldValues<'_>>> {
        let kept = self.chronicle.at_asked_times.iter().find(|kept| kept.time == time)?;
        Some(kept.fields.iter().map(FieldValues::of).collect())
    }

    /// The heading and the numbers of each column of `history.csv`. There are none without
    /// [`Run::keep_history`](crate::Run::keep_history).
    pub fn history(&self) -> impl Iterator<Item = (&str, &[f64])> {
        self.chronicle.columns.iter().map(|column| (column.name.as_str(), column.values.as_slice()))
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

impl<'a> FieldValues<'a> {
    fn of(named: &'a NamedField) -> Self {
        Self { name: &named.name, field: &named.field }
    }

    /// `u`, or that of its `[field.NAME]` or its entry of `[integrals]`.
    pub fn name(&self) -> &'a str {
        self.name
    }

    /// For each cell, the x and y of this point of the reference cell, and the cell's own value there. So it follows
    /// curves, high degrees and jumps. The corners of a cell are (0, 0), (1, 0) and in a triangle (0, 1).
    pub fn in_each_cell(&self, reference: [f64; 2]) -> Vec<([f64; 2], f64)> {
        let space = &self.field.space;
        let sample = |cell: usize| (space.mapping.point(cell, reference), self.field.in_cell(cell, reference));
        (0..space.mesh.cell_count()).map(sample).collect()
    }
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
