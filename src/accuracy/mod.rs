//! How far a run is off the equation's own solution, and the mesh and the steps that bring it within a tolerance.
//!
//! Errors are found by comparing whole runs: with one degree more for the mesh, and with halved steps for time. That
//! sees what has built up and travelled. Local indicators only say where to refine. `adaptation.rs` has the rounds.

mod adaptation;
mod assessment;
mod companion;
mod demand;
mod difference;
mod estimate;
mod extrapolation;
mod marking;
mod preparation;
mod quantities;
mod reading;
mod roughness;
mod step_errors;
mod step_plan;
mod surplus;
mod trial;
mod trouble_spots;

pub use adaptation::Round;
pub(crate) use adaptation::{Adaptation, Blueprint};
pub(crate) use assessment::Assessment;
pub(crate) use estimate::{estimate, is_small};
pub(crate) use reading::Reading;
