//! Time stepping. `stepper.rs` has the step; the other files have what it is made of.

mod checkpoint;
mod derivative;
mod evolution;
mod jumps;
mod ledger;
mod linear_step;
mod memory_flux;
mod nonlinear_step;
mod projection;
mod stability;
mod start;
mod state;
mod step_solver;
mod stepper;
mod upwind_terms;
mod watch;

pub(crate) use checkpoint::SavedState;
pub(crate) use ledger::FluxRow;
pub(crate) use stepper::Stepper;
