//! Drives a study: plans it, does its runs, analyses them, and writes its files.

use super::execute::{self, Outcome, StudyProgress};
use super::options::{Shard, Study};
use super::plan::Plan;
use super::results::StudyResults;
use super::{analysis, files};
use crate::error::{Advice, Error, ErrorKind, Result};
use crate::output::{Access, Folder};

impl Study {
    /// Does the runs, on as many threads as the current rayon pool has. It reads each file once, before the first run.
    ///
    /// # Errors
    /// If the study cannot be set up, every run is refused as bad input, or its files cannot be written. A failed run
    /// is marked in the results instead.
    pub fn run(&self) -> Result<StudyResults> {
        self.run_observed(|_| {})
    }

    /// As [`run`](Self::run), and calls `observer` at the start and after each run.
    ///
    /// # Errors
    /// As [`run`](Self::run).
    pub fn run_observed(&self, observer: impl Fn(StudyProgress) + Sync) -> Result<StudyResults> {
        self.check_shard()?;
        let plan = Plan::new(self)?;
        let mut folder = None;
        if let Some(path) = &self.folder {
            let opened = Folder::open(path, if self.shard.is_some() { Access::Shared } else { Access::Exclusive })?;
            opened.require_free(files::NAMES)?;
            folder = Some(opened);
        }

        let shard = self.shard.unwrap_or(Shard { index: 1, count: 1 });
        let outcomes = execute::run_all(&plan, shard, folder.as_ref(), &observer);
        let is_refused =
            |outcome: &Outcome| matches!(outcome, Outcome::Failed(error) if error.kind() == ErrorKind::Input);
        if outcomes.iter().all(is_refused)
            && let Some(Outcome::Failed(first)) = outcomes.first()
        {
            return Err(first.clone());
        }

        let results = analysis::analyse(&plan, outcomes);
        if self.shard.is_none()
            && let Some(folder) = &folder
        {
            files::write(&plan, &results, folder)?;
        }
        Ok(results)
    }

    fn check_shard(&self) -> Result<()> {
        let Some(Shard { index, count }) = self.shard else { return Ok(()) };
        if !(1..=count).contains(&index) {
            return Err(Error::input(format!("there is no shard {index} of {count}")).cure(Advice::CountShardsFromOne));
        }
        if self.folder.is_none() {
            return Err(Error::input("a shard needs a folder to save its runs in").cure(Advice::KeepTheOutput));
        }
        Ok(())
    }
}
