//! How far a run is off the equation's own solution, and the mesh and the steps that bring it within a tolerance.
//!
//! Errors are found by comparing whole runs: with one degree more for the mesh, and with halved steps for time. That
//! sees what has built up and travelled. Local indicators only say where to refine. `adaptation.rs` has the rounds.

mod adaptation;
mod assessment;
mod blueprint;
mod cell_errors;
mod companion;
mod demand;
mod difference;
mod errors;
mod estimate;
mod extrapolation;
mod faint_flux;
mod findings;
mod marking;
mod milestones;
mod next_round;
mod preparation;
mod quantities;
mod reading;
mod roughness;
mod round;
mod scales;
mod singular_run;
mod singularities;
mod step_errors;
mod step_meter;
mod step_plan;
mod surplus;
mod trial;
mod trouble_spots;

pub(crate) use adaptation::Adaptation;
pub(crate) use assessment::Assessment;
pub(crate) use blueprint::Blueprint;
pub(crate) use estimate::{estimate, is_small};
pub(crate) use reading::Reading;
pub use round::Round;
