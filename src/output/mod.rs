//! Files: VTK series, CSV, JSON, plots, reports and checkpoints.

mod archive;
mod axis;
mod checkpoint;
pub(crate) mod escape;
mod folder;
mod frame;
mod grid;
mod mesh_file;
pub(crate) mod plot;
mod recorder;
pub(crate) mod report;
mod series;
mod step_log;
mod vtu;

pub(crate) use archive::{ArchiveReader, ArchiveWriter};
pub(crate) use checkpoint::{Checkpoints, Recorded};
pub(crate) use folder::{Access, Folder};
pub(crate) use recorder::{Recorder, Recording};
