//! The same equation on another mesh, or with other steps.

use std::sync::Arc;

use super::asked_times::AskedTime;
use super::boundary::Condition;
use super::definition::Problem;
use super::fingerprint::{hash_mesh, hash_steps};
use crate::error::Result;
use crate::mesh::{EdgeShape, LocalMesh, Locator, Mesh};
use crate::time::TimeGrid;

impl Problem {
    /// On a local refinement of its own mesh.
    pub(crate) fn refined_to(&self, local: &LocalMesh) -> Self {
        self.on_mesh(local.to_mesh(&self.mesh), Some(local))
    }

    /// With its curved edges followed, or taken as straight.
    pub(crate) fn with_outline(&self, outline: EdgeShape) -> Result<Self> {
        Ok(self.on_mesh(self.mesh.with_outline(outline)?, None))
    }

    /// Without a `refinement`, the mesh has the same cells.
    fn on_mesh(&self, mesh: Mesh, refinement: Option<&LocalMesh>) -> Self {
        let mut problem = self.clone();
        if let Some(local) = refinement {
            for entry in problem.unknowns.iter_mut().flat_map(|unknown| &mut unknown.boundaries) {
                entry.facets = local.parts_of(&entry.facets);
                if let Condition::Joint(joint) = &mut entry.condition {
                    joint.pairs = local.parts_of_pairs(&joint.pairs);
                }
            }
            for source in problem.unknowns.iter_mut().filter_map(|unknown| unknown.facet_source.as_mut()) {
                source.facets = local.parts_of(&source.facets);
            }
        }
        if !problem.spots_mut().is_empty() {
            let locator = Locator::new(&mesh);
            for spot in problem.spots_mut() {
                spot.location = locator.nearest(spot.point);
            }
        }
        problem.fingerprint.mesh = hash_mesh(&mesh);
        problem.mesh = Arc::new(mesh);
        problem.move_spots_to_first_sides();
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
