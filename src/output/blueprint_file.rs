//! The mesh and the steps that a run to an accuracy has come to, into its folder and back.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::archive::{ArchiveReader, ArchiveWriter};
use super::folder::Folder;
use crate::accuracy::Blueprint;
use crate::error::{Advice, Error, Result};
use crate::problem::{Fingerprint, Problem};

pub(super) const NAME: &str = "rounds.bin";

#[derive(Serialize, Deserialize)]
struct StoredRounds<B> {
    /// Of the problem as it was given.
    fingerprint: Fingerprint,
    blueprint: B,
}

/// Returns the file's path.
pub(crate) fn write(folder: &Folder, problem: &Problem, blueprint: &Blueprint) -> Result<PathBuf> {
    let stored = StoredRounds { fingerprint: problem.fingerprint.clone(), blueprint };
    folder.write(NAME, |out| ArchiveWriter::new(out, &stored)?.finish())?;
    Ok(folder.path_of(NAME))
}

/// `None` if there is no such file, as after a run that was killed in its first rounds.
pub(crate) fn read(folder: &Folder, problem: &Problem) -> Result<Option<Blueprint>> {
    let path = folder.path_of(NAME);
    if !path.exists() {
        return Ok(None);
    }
    let (stored, _): (StoredRounds<Blueprint>, _) =
        ArchiveReader::open(&path).map_err(|error| explain(folder, error))?;
    stored.fingerprint.require_same(&problem.fingerprint).map_err(|error| explain(folder, error))?;
    Ok(Some(stored.blueprint))
}

pub(crate) fn explain(folder: &Folder, error: Error) -> Error {
    error.during(format!("cannot resume from {}", folder.path_of(NAME).display())).cure(Advice::StartAgain)
}
