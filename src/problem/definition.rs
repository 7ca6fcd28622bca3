//! A problem, once it has been read.

use std::sync::Arc;

use super::accuracy_settings::AccuracySettings;
use super::boundary::Boundary;
use super::coefficient::Coefficient;
use super::equation::Equation;
use super::fingerprint::Fingerprint;
use super::joint::Joint;
use super::output_settings::OutputSettings;
use super::point_source::PointSource;
use super::space_settings::SpaceSettings;
use super::spot::Spot;
use super::tables::MeasuredTable;
use super::time_settings::TimeSettings;
use crate::fem::{DirichletCondition, Layout, Mapping, Seam, Symmetry};
use crate::mesh::{Facet, FacetPair, Mesh};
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
    /// In the order of the file, and then the interfaces.
    pub(crate) boundaries: Vec<Boundary>,
    pub(crate) point_sources: Vec<PointSource>,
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
    /// Both sides of each facet between two zones, or of a joint.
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

    /// Each with the number of its entry.
    pub(crate) fn joints(&self) -> impl Iterator<Item = (usize, &Joint)> {
        self.boundaries.iter().enumerate().filter_map(|(index, entry)| Some((index, entry.joint()?)))
    }

    pub(crate) fn layout(&self) -> Layout {
        let fixed = self.boundaries.iter().filter(|entry| entry.dirichlet().is_some());
        let seam = |(entry, joint): (usize, &Joint)| Seam {
            entry,
            pairs: joint.pairs.clone(),
            partition: joint.partition.expr().clone(),
            offset: joint.offset.expr().clone(),
            is_tied: joint.is_tied(),
        };
        Layout {
            fixed_facets: self.fixed_facets(),
            fixed_points: fixed.flat_map(|entry| Spot::locations(&entry.points)).collect(),
            seams: self.joints().map(seam).collect(),
        }
    }

    pub(crate) fn dirichlet_conditions(&self) -> Vec<DirichletCondition<'_>> {
        let mut conditions = Vec::new();
        for (entry, boundary) in self.boundaries.iter().enumerate() {
            if let Some(value) = boundary.dirichlet() {
                let points = Spot::locations(&boundary.points);
                conditions.push(DirichletCondition { entry, facets: &boundary.facets, points, value: value.expr() });
            }
        }
        conditions
    }

    /// The points at which something is given to enter, and u has no bound: all among triangles, and on a line the
    /// centre of a cylinder or a ball.
    pub(crate) fn singular_sources(&self) -> Vec<Spot> {
        let has_inflow = |entry: &&Boundary| entry.flux().is_some_and(|data| !data.neumann.is_zero());
        let of_entries = self.boundaries.iter().filter(has_inflow).flat_map(|entry| &entry.points);
        let of_sources =
            self.point_sources.iter().filter(|source| !source.rate.is_zero()).flat_map(|source| &source.spots);
        let is_singular = |spot: &Spot| !self.mesh.is_line() || self.symmetry.weight(spot.point[0]) == 0.0;
        of_entries.chain(of_sources).copied().filter(is_singular).collect()
    }

    /// Whether u goes like 1/r at one of those, and not only like ln r: at the centre of a ball, or on the axis of a
    /// body of revolution.
    pub(crate) fn has_source_in_space(&self) -> bool {
        let is_cylinder = self.mesh.is_line() && self.symmetry == Symmetry::Axial;
        !is_cylinder && self.singular_sources().iter().any(|spot| self.symmetry.weight(spot.point[0]) == 0.0)
    }

    /// Those of the probes, the Physical Points and the point sources.
    pub(super) fn spots_mut(&mut self) -> impl Iterator<Item = &mut Spot> {
        let of_probes = self.output.probes.iter_mut().map(|probe| &mut probe.spot);
        let of_entries = self.boundaries.iter_mut().flat_map(|entry| &mut entry.points);
        of_probes.chain(of_entries).chain(self.point_sources.iter_mut().flat_map(|source| &mut source.spots))
    }

    /// A point on an interface belongs to its first region.
    pub(super) fn move_spots_to_first_sides(&mut self) {
        let mesh = self.mesh.clone();
        let pairs = self.joints().flat_map(|(_, joint)| joint.pairs.iter().copied());
        let inner: Vec<FacetPair> = pairs.filter(|&pair| mesh.is_inner_pair(pair)).collect();
        for spot in self.spots_mut() {
            spot.location = mesh.on_first_side(&inner, spot.point, spot.location);
        }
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
