//! A problem, once it has been read.

use std::sync::Arc;

use super::accuracy_settings::AccuracySettings;
use super::coefficient::Coefficient;
use super::equation::MemoryTerm;
use super::fingerprint::Fingerprint;
use super::link::{Link, LinkKind};
use super::output_settings::OutputSettings;
use super::space_settings::SpaceSettings;
use super::spot::Spot;
use super::tables::MeasuredTable;
use super::time_settings::TimeSettings;
use super::unknown::Unknown;
use crate::fem::{Mapping, Symmetry};
use crate::memory::MemoryRule;
use crate::mesh::Mesh;
use crate::warning::Warnings;

/// An equation with its mesh, boundary conditions and scheme, checked and ready to solve.
///
/// It displays as the equation was understood, with its size, and a plot of each table and kernel.
#[derive(Clone, Debug)]
pub struct Problem {
    pub(crate) name: String,
    pub(crate) title: Option<String>,
    /// Each parameter's name, and its value as it was written.
    pub(super) parameters: Vec<(String, String)>,
    pub(super) tables: Vec<Arc<MeasuredTable>>,
    pub(crate) mesh: Arc<Mesh>,
    pub(crate) symmetry: Symmetry,
    /// The fields, the named integrals, and the integrands that those need.
    pub(crate) unknowns: Vec<Unknown>,
    pub(crate) links: Vec<Link>,
    /// Whether the file has `[field.NAME]`, and not `[equation]`.
    pub(crate) has_named_fields: bool,
    /// `None` for a steady problem.
    pub(crate) time: Option<TimeSettings>,
    pub(crate) space: SpaceSettings,
    pub(crate) output: OutputSettings,
    pub(crate) accuracy: Option<AccuracySettings>,
    /// Whether `curved = false` makes the straight cells the domain itself, and not only stand for it.
    pub(crate) is_straight_by_choice: bool,
    pub(crate) warnings: Warnings,
    pub(crate) fingerprint: Fingerprint,
    /// The time that reading and checking took, nearly all of it for the mesh.
    pub(crate) seconds: f64,
}

impl Problem {
    /// The problem file's stem, or else the mesh's.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The mesh, after any uniform refinement. With `[accuracy]`, it is only where the run starts.
    pub fn mesh(&self) -> &Mesh {
        &self.mesh
    }

    /// The names of the unknowns, in the order of the file: `u`, or those of the `[field.NAME]` sections.
    pub fn field_names(&self) -> Vec<&str> {
        self.fields().map(|field| field.unknown.name.as_str()).collect()
    }

    /// The number of time steps; 0 for a steady problem. With `[accuracy]`, it is only where the run starts.
    pub fn steps(&self) -> usize {
        self.time.as_ref().map_or(0, |time| time.grid.steps())
    }

    /// What is known before solving to deserve a look. A summary's warnings begin with these.
    pub fn warnings(&self) -> &[String] {
        self.warnings.sentences()
    }

    /// 0 for a steady problem.
    pub(crate) fn longest_step(&self) -> f64 {
        self.time.as_ref().map_or(0.0, |time| time.grid.longest_step_up_to(time.grid.steps()))
    }

    /// Whether the field after this step is written.
    pub(crate) fn has_frame_at(&self, step: usize) -> bool {
        self.output.frames.includes(step, self.steps()) || self.asked_time_at(step).is_some()
    }

    /// The one of `[output] times` at which this step ends.
    pub(crate) fn asked_time_at(&self, step: usize) -> Option<f64> {
        let asked = &self.time.as_ref()?.asked;
        Some(asked[asked.binary_search_by_key(&step, |asked| asked.step).ok()?].time)
    }

    pub(crate) fn title_or_name(&self) -> &str {
        self.title.as_ref().unwrap_or(&self.name)
    }

    pub(crate) fn mapping(&self) -> Mapping {
        Mapping::new(&self.mesh, self.symmetry)
    }

    /// Those of the probes, the Physical Points and the point sources.
    pub(super) fn spots_mut(&mut self) -> Vec<&mut Spot> {
        let mut spots: Vec<&mut Spot> = self.output.probes.iter_mut().map(|probe| &mut probe.spot).collect();
        for unknown in &mut self.unknowns {
            spots.extend(unknown.boundaries.iter_mut().flat_map(|entry| &mut entry.points));
            spots.extend(unknown.point_sources.iter_mut().flat_map(|source| &mut source.spots));
        }
        spots
    }

    /// A point on an interface belongs to its first region.
    pub(super) fn move_spots_to_first_sides(&mut self) {
        let mesh = self.mesh.clone();
        let inner = self.inner_pairs();
        for spot in self.spots_mut() {
            spot.location = mesh.on_first_side(&inner, spot.point, spot.location);
        }
    }

    /// Whether any coefficient uses the solution. In a coupled problem, a source that is linear in it does not count.
    pub(crate) fn is_nonlinear(&self) -> bool {
        if !self.is_coupled() {
            return self.unknowns[0].coefficients().any(Coefficient::is_nonlinear);
        }
        self.unknowns.iter().any(|unknown| !unknown.is_linear())
    }

    /// The least order of any time derivative, if that is fractional.
    pub(crate) fn fractional_order(&self) -> Option<f64> {
        self.unknowns.iter().filter_map(|unknown| unknown.equation.fractional_order).reduce(f64::min)
    }

    /// Those of all the unknowns, and so the integrals over the past too.
    pub(crate) fn memory_terms(&self) -> impl Iterator<Item = &MemoryTerm> {
        self.unknowns.iter().flat_map(|unknown| &unknown.equation.memory)
    }

    /// Whether any of those is summed by a rule of order 1.
    pub(crate) fn has_first_order_rule(&self, time: &TimeSettings) -> bool {
        self.memory_terms().any(|term| matches!(term.rule(time.rule), MemoryRule::Left | MemoryRule::Right))
    }

    /// The lag of each delay, with the unknown that it delays.
    pub(crate) fn delays(&self) -> impl Iterator<Item = (f64, &Unknown)> {
        self.links.iter().filter_map(|link| match link.kind {
            LinkKind::Delayed { lag, .. } => Some((lag, &self.unknowns[link.source])),
            _ => None,
        })
    }
}
