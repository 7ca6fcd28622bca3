//! The same equation on another mesh, or with other steps.

use std::sync::Arc;

use super::asked_times::AskedTime;
use super::definition::Problem;
use super::fingerprint::{hash_mesh, hash_steps};
use crate::error::Result;
use crate::mesh::{EdgeShape, Facet, LocalMesh, Locator, Mesh};
use crate::time::TimeGrid;

impl Problem {
    /// On a local refinement of its own mesh.
    pub(crate) fn refined_to(&self, local: &LocalMesh) -> Self {
        self.on_mesh(local.to_mesh(&self.mesh), |facets| local.parts_of(facets))
    }

    /// With its curved edges followed, or taken as straight.
    pub(crate) fn with_outline(&self, outline: EdgeShape) -> Result<Self> {
        Ok(self.on_mesh(self.mesh.with_outline(outline)?, <[Facet]>::to_vec))
    }

    fn on_mesh(&self, mesh: Mesh, facets_in_it: impl Fn(&[Facet]) -> Vec<Facet>) -> Self {
        let mut problem = self.clone();
        for entry in &mut problem.boundaries {
            entry.facets = facets_in_it(&entry.facets);
        }
        if let Some(source) = &mut problem.facet_source {
            source.facets = facets_in_it(&source.facets);
        }
        if !problem.output.probes.is_empty() {
            let locator = Locator::new(&mesh);
            for probe in &mut problem.output.probes {
                probe.location = locator.nearest(probe.point);
            }
        }
        problem.fingerprint.mesh = hash_mesh(&mesh);
        problem.mesh = Arc::new(mesh);
        problem
    }

    /// For a run that is only compared with others, on the way to an accuracy. It iterates no further than that needs.
    pub(crate) fn for_comparison(&self) -> Self {
        /// Of the accuracy, for all steps together.
        const SHARE_FOR_ITERATIONS: f64 = 1e-3;
        let mut problem = self.clone();
        if let (Some(time), Some(accuracy)) = (&mut problem.time, &self.accuracy) {
            time.solver_tolerance = SHARE_FOR_ITERATIONS * accuracy.relative / time.grid.steps() as f64;
        }
        problem
    }

    /// The grid must have a step end at each time that is asked for. A steady problem stays as it is.
    pub(crate) fn with_steps(&self, grid: TimeGrid) -> Self {
        let mut problem = self.clone();
        if let Some(time) = &mut problem.time {
            for asked in &mut time.asked {
                *asked = AskedTime::on(&grid, asked.time);
            }
            problem.fingerprint.problem = hash_steps(&self.fingerprint.problem, &grid);
            time.grid = grid;
        }
        problem
    }
}
