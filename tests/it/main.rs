//! The program and the library, used as a user would. One binary, since each would link faer anew.

mod accuracy;
mod content;
mod curves;
mod delays;
mod examples;
mod fields;
mod fluxes;
mod formulas;
mod harness;
mod inputs;
mod integrals;
mod interfaces;
mod library;
mod lines;
mod meshes;
mod models;
mod newton;
mod orders;
mod output;
mod periodic;
mod points;
mod properties;
mod reference;
mod regions;
mod released_api;
mod schema;
#[cfg(unix)]
mod stopping;
mod studies;
mod tables;
mod upwinding;
