//! Files: VTK series, CSV, JSON, plots, reports and checkpoints.

pub(crate) mod archive;
pub(crate) mod escape;
mod folder;
mod grid;
mod mesh_file;
pub(crate) mod plot;
mod recorder;
pub(crate) mod report;
mod series;
mod step_log;
mod vtu;

pub(crate) use folder::{Access, Folder};
pub(crate) use recorder::Recorder;

/// The shortest text that reads back as the same number.
pub(crate) fn in_full(value: f64) -> String {
    format!("{:?}", value + 0.0)
}

pub(crate) fn to_json(value: &impl serde::Serialize) -> String {
    serde_json::to_string_pretty(value).unwrap_or_default() + "\n"
}
