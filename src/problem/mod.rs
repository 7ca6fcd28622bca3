//! From a problem file and its overrides to a validated [`Problem`].

mod boundary;
mod builder;
mod checks;
mod coefficient;
mod describe;
mod document;
mod equation;
mod exact_integrals;
mod manufactured;
mod mesh_source;
mod names;
mod repair;
mod section;
mod settings;
mod size;

use std::path::Path;
use std::sync::Arc;

pub(crate) use boundary::Boundary;
pub use builder::ProblemBuilder;
pub(crate) use checks::least_eigenvalue;
pub(crate) use coefficient::Coefficient;
pub(crate) use describe::Row;
pub(crate) use equation::{Equation, Terms};
pub(crate) use settings::{Frames, Method, Output, Scheme, SpaceSettings, Time};

use crate::error::Result;
use crate::mesh::{Facet, Mesh};

/// An equation with its mesh, boundary conditions and scheme, checked and ready to solve.
///
/// It displays as the equation was understood, with its size.
#[derive(Clone, Debug)]
pub struct Problem {
    pub(crate) name: String,
    pub(crate) title: Option<String>,
    /// Each parameter as it was written.
    parameters: Vec<(String, String)>,
    pub(crate) mesh: Arc<Mesh>,
    pub(crate) axisymmetric: bool,
    pub(crate) equation: Equation,
    pub(crate) boundaries: Vec<Boundary>,
    /// Both sides of the facets between regions, and the flux with which a manufactured solution leaves each.
    pub(crate) interfaces: Option<(Vec<Facet>, Coefficient)>,
    pub(crate) time: Option<Time>,
    pub(crate) space: SpaceSettings,
    pub(crate) output: Output,
    pub(crate) warnings: Vec<String>,
    /// A hash of all that the results depend on: the keys, the mesh and the tables.
    pub(crate) fingerprint: Fingerprint,
    /// The time that reading and checking took, nearly all of it for the mesh.
    pub(crate) seconds: f64,
}

/// Hashes of the keys and tables, and of the mesh.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Fingerprint {
    pub problem: String,
    pub mesh: String,
}

impl Problem {
    /// Reads and checks a problem file. [`ProblemBuilder`] can change its keys first.
    ///
    /// # Errors
    /// If the file, its mesh or its tables cannot be read or do not make a problem.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        ProblemBuilder::from_file(path).build()
    }

    /// The problem file's stem, or else the mesh's.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The mesh, after any refinement.
    pub fn mesh(&self) -> &Mesh {
        &self.mesh
    }

    /// The number of time steps; 0 for a steady problem.
    pub fn steps(&self) -> usize {
        self.time.as_ref().map_or(0, |time| time.grid.steps)
    }

    /// What is known before solving to deserve a look. A summary's warnings begin with these.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    pub(crate) fn fixed_facets(&self) -> Vec<Facet> {
        self.boundaries
            .iter()
            .filter(|entry| entry.dirichlet.is_some())
            .flat_map(|entry| &entry.facets)
            .copied()
            .collect()
    }

    pub(crate) fn is_nonlinear(&self) -> bool {
        let flux_data = self.boundaries.iter().flat_map(Boundary::flux_data);
        self.equation.coefficients().chain(flux_data).any(Coefficient::is_nonlinear)
    }

    /// Whether this is a steady problem on a line with a first derivative and no second.
    pub(crate) fn is_first_order(&self) -> bool {
        let terms = &self.equation.terms;
        self.time.is_none() && self.mesh.dimension == 1 && terms.diffusion.is_zero() && !terms.velocity.is_zero()
    }
}
