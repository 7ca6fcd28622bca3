//! The program and the library, used as a user would. One binary, since each would link faer anew.

mod accuracy;
mod content;
mod curves;
mod examples;
mod fluxes;
mod formulas;
mod harness;
mod inputs;
mod lines;
mod meshes;
mod models;
mod newton;
mod orders;
mod output;
mod properties;
mod reference;
#[cfg(unix)]
mod stopping;
mod studies;
mod tables;
