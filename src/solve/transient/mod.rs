//! Time stepping. `stepper.rs` has the step; the other files have what it is made of.

mod checkpoint;
mod delays;
mod derivative;
mod evolution;
mod first_instant;
mod growth_watch;
mod jumps;
mod ledger;
mod linear_step;
mod memory_flux;
mod nonlinear_step;
mod opening;
mod projection;
mod settling;
mod stability;
mod stage_stepper;
mod start;
mod state;
mod step_links;
mod step_solver;
mod stepper;
mod track;
mod upwind_terms;
mod watch;

pub(crate) use checkpoint::SavedState;
pub(crate) use ledger::FluxRow;
pub(crate) use stepper::Stepper;
