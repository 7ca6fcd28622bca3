//! Time stepping. `stepper.rs` has the step; the other files have what it is made of.

mod checkpoint;
mod derivative;
mod evolution;
mod linear_step;
mod nonlinear_step;
mod products;
mod stability;
mod state;
mod step_solver;
mod stepper;
mod watch;

pub(crate) use checkpoint::SavedState;
pub(crate) use stepper::Stepper;
