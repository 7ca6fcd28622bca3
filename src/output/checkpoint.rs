//! What an unfinished run keeps in order to go on: its state in time, and its round of refinement.

use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::archive::{ArchiveReader, ArchiveWriter};
use super::folder::Folder;
use super::report::Snapshot;
use crate::accuracy::Blueprint;
use crate::error::{Advice, Error, Result};
use crate::measure::Tally;
use crate::problem::{Fingerprint, Problem};
use crate::solve::{SavedState, Stepper};

pub(super) const STATE: &str = "checkpoint.bin";
pub(super) const ROUNDS: &str = "rounds.bin";

/// Those of one run.
#[derive(Clone, Debug)]
pub(crate) struct Checkpoints {
    folder: Arc<Folder>,
    /// Of their names. It sets the runs of a study apart, and is empty for a run that has the folder to itself.
    prefix: String,
}

/// The header of `STATE`. `history.csv` follows it, and then the stepper's arrays.
#[derive(Serialize, Deserialize)]
struct StoredState {
    fingerprint: Fingerprint,
    progress: SavedState,
    /// Their times.
    frames: Vec<f64>,
    snapshots: Vec<Snapshot>,
    #[serde(flatten)]
    tally: Tally,
}

#[derive(Serialize, Deserialize)]
struct StoredRounds<B> {
    /// Of the problem as it was given.
    fingerprint: Fingerprint,
    blueprint: B,
}

/// What a stored state is of.
pub(crate) struct StoredRun {
    pub fingerprint: Fingerprint,
    pub progress: SavedState,
}

/// What has been written of a run's results; nothing, for a run that writes none.
#[derive(Default)]
pub(crate) struct Recorded {
    pub(super) frame_times: Vec<f64>,
    /// The text of `history.csv`.
    pub(super) log: Vec<u8>,
    pub(super) snapshots: Vec<Snapshot>,
    /// See `SavedState::lacks_ledger`.
    pub(super) lacks_ledger: bool,
}

impl Checkpoints {
    pub fn new(folder: &Arc<Folder>, prefix: &str) -> Self {
        Self { folder: folder.clone(), prefix: prefix.to_owned() }
    }

    fn name(&self, kind: &str) -> String {
        format!("{}{kind}", self.prefix)
    }

    fn path(&self, kind: &str) -> PathBuf {
        self.folder.path_of(&self.name(kind))
    }

    /// Returns its path.
    pub fn write_state(
        &self,
        problem: &Problem,
        stepper: &Stepper,
        tally: &Tally,
        recorded: Recorded,
    ) -> Result<PathBuf> {
        let header = StoredState {
            fingerprint: problem.fingerprint.clone(),
            progress: stepper.saved_state(),
            frames: recorded.frame_times,
            snapshots: recorded.snapshots,
            tally: tally.clone(),
        };
        self.folder.write(&self.name(STATE), |out| {
            let mut archive = ArchiveWriter::new(out, &header)?;
            archive.bytes(&recorded.log)?;
            for array in stepper.saved_arrays() {
                archive.numbers(&array)?;
            }
            archive.finish()
        })?;
        Ok(self.path(STATE))
    }

    /// `None` if there is no state that can be read.
    pub fn stored(&self) -> Option<StoredRun> {
        let (StoredState { fingerprint, progress, .. }, _) = ArchiveReader::open(&self.path(STATE)).ok()?;
        Some(StoredRun { fingerprint, progress })
    }

    /// Puts a new stepper and its tally back to where the state was written.
    pub fn read_state(&self, problem: &Problem, stepper: &mut Stepper, tally: &mut Tally) -> Result<Recorded> {
        let (stored, mut parts): (StoredState, _) = ArchiveReader::open(&self.path(STATE))?;
        stored.fingerprint.require_same(&problem.fingerprint)?;
        *tally = stored.tally;
        let log = parts.bytes()?;
        stepper.restore(&stored.progress, &mut || parts.numbers())?;
        let lacks_ledger = stored.progress.lacks_ledger();
        Ok(Recorded { frame_times: stored.frames, log, snapshots: stored.snapshots, lacks_ledger })
    }

    pub fn explain_state(&self, error: Error) -> Error {
        error
            .during(format!("cannot resume from the checkpoint {}", self.path(STATE).display()))
            .cure(Advice::StartAgain)
    }

    /// Returns its path.
    pub fn write_rounds(&self, problem: &Problem, blueprint: &Blueprint) -> Result<PathBuf> {
        let stored = StoredRounds { fingerprint: problem.fingerprint.clone(), blueprint };
        self.folder.write(&self.name(ROUNDS), |out| ArchiveWriter::new(out, &stored)?.finish())?;
        Ok(self.path(ROUNDS))
    }

    /// `None` if there is no such file, as after a run that was killed in its first rounds.
    pub fn read_rounds(&self, problem: &Problem) -> Result<Option<Blueprint>> {
        if !self.path(ROUNDS).exists() {
            return Ok(None);
        }
        let (stored, _): (StoredRounds<Blueprint>, _) = ArchiveReader::open(&self.path(ROUNDS))?;
        stored.fingerprint.require_same(&problem.fingerprint)?;
        Ok(Some(stored.blueprint))
    }

    pub fn explain_rounds(&self, error: Error) -> Error {
        error.during(format!("cannot resume from {}", self.path(ROUNDS).display())).cure(Advice::StartAgain)
    }

    /// Once the run's result is safe.
    pub fn discard(&self) -> Result<()> {
        self.folder.discard(&self.name(STATE))?;
        self.folder.discard(&self.name(ROUNDS))
    }
}
