//! A problem, once it has been read.

use std::sync::Arc;

use super::accuracy_settings::AccuracySettings;
use super::boundary::Boundary;
use super::coefficient::Coefficient;
use super::equation::Equation;
use super::fingerprint::Fingerprint;
use super::output_settings::OutputSettings;
use super::space_settings::SpaceSettings;
use super::tables::MeasuredTable;
use super::time_settings::TimeSettings;
use crate::fem::{Mapping, Symmetry};
use crate::mesh::{Facet, Mesh};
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
    pub(crate) equation: Equation,
    /// In the order of the file.
    pub(crate) boundaries: Vec<Boundary>,
    pub(crate) facet_source: Option<FacetSource>,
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

/// What a manufactured solution needs where its flux jumps between regions.
#[derive(Clone, Debug)]
pub(crate) struct FacetSource {
    /// Both sides of each facet between two zones.
    pub facets: Vec<Facet>,
    /// Into the cell on that side.
    pub inflow: Coefficient,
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

    /// Those that have a Dirichlet value.
    pub(crate) fn fixed_facets(&self) -> Vec<Facet> {
        let fixed = self.boundaries.iter().filter(|entry| entry.dirichlet().is_some());
        fixed.flat_map(|entry| &entry.facets).copied().collect()
    }

    /// All that may use u: those of the equation, of its memory terms and of its flux boundaries.
    pub(crate) fn coefficients(&self) -> impl Iterator<Item = &Coefficient> {
        let flux_data = self.boundaries.iter().filter_map(Boundary::flux).flat_map(|data| data.all());
        self.equation.coefficients().chain(flux_data)
    }

    pub(crate) fn is_nonlinear(&self) -> bool {
        self.coefficients().any(Coefficient::is_nonlinear)
    }
}
