//! From a problem file and its overrides to a validated [`Problem`].

mod boundary;
mod builder;
mod checks;
mod coefficient;
mod computed;
mod definition;
mod describe;
mod document;
mod equation;
mod exact_integrals;
mod fingerprint;
mod first_order;
mod input_files;
mod inspection;
mod keys;
mod manufactured;
mod mesh_source;
mod names;
mod node;
mod output_settings;
mod overrides;
mod repair;
mod size;
mod space_settings;
mod time_settings;

pub(crate) use boundary::{Condition, FluxData};
pub use builder::ProblemBuilder;
pub(crate) use coefficient::Coefficient;
pub use definition::Problem;
pub(crate) use equation::{MemoryTerm, Terms};
pub(crate) use fingerprint::Fingerprint;
pub(crate) use output_settings::Frames;
pub(crate) use space_settings::Method;
pub(crate) use time_settings::TimeSettings;
