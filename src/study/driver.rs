//! Drives a study: plans it, does its runs, analyses them, and writes its files.

use std::sync::Arc;

use super::execute::{Duty, Execution, Outcome, StudyProgress};
use super::options::{Shard, Study};
use super::plan::Plan;
use super::results::StudyResults;
use super::{analysis, files, saved};
use crate::error::{Advice, Error, ErrorKind, Result};
use crate::output::{Access, Folder};

impl Study {
    /// Does the runs, on as many threads as the current rayon pool has. It reads each file once, before the first run.
    ///
    /// # Errors
    /// If the study cannot be set up, every run is refused as bad input, its files cannot be written, or it is
    /// [asked to stop](Self::stop_on). A failed run is marked in the results instead.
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
            let access = if self.shard.is_some() { Access::Shared } else { Access::Exclusive };
            let opened = Folder::open(path, access)?;
            opened.require_free(files::NAMES)?;
            folder = Some(Arc::new(opened));
        }

        // A shard has only some of the runs, and writes no tables.
        let mut for_tables = if self.shard.is_none() { folder.clone() } else { None };
        let execution = Execution { study: self, plan: &plan, folder, observer: &observer };
        let mut outcomes = execution.first_outcomes();

        // The tables of what there is come first, in case this process is killed before it has done the rest.
        if let Some(folder) = &for_tables
            && saved::has_any(folder)
        {
            outcomes = execution.advance(outcomes, Duty::Gather);
            if outcomes.iter().any(Outcome::is_done) && outcomes.iter().any(Outcome::is_unfinished) {
                files::write(&plan, &analysis::analyse(&plan, &outcomes), folder)?;
            }
        }
        outcomes = execution.advance(outcomes, Duty::Compute);

        let is_refused =
            |outcome: &Outcome| matches!(outcome, Outcome::Failed(error) if error.kind() == ErrorKind::Input);
        if outcomes.iter().all(is_refused)
            && let Some(Outcome::Failed(first)) = outcomes.first()
        {
            return Err(first.clone());
        }

        let results = analysis::analyse(&plan, &outcomes);
        let is_interrupted = outcomes.iter().any(Outcome::is_unfinished);
        if is_interrupted && !outcomes.iter().any(Outcome::is_done) {
            for_tables = None;
        }
        if let Some(folder) = &for_tables {
            files::write(&plan, &results, folder)?;
        }
        if is_interrupted {
            return Err(self.interrupted(execution.progress(&outcomes), for_tables.is_some()));
        }
        Ok(results)
    }

    fn interrupted(&self, StudyProgress { done, total, .. }: StudyProgress, has_tables: bool) -> Error {
        let tables = if has_tables { ", which are in the tables" } else { "" };
        let error = Error::new(ErrorKind::Interrupted, format!("interrupted after {done} of {total} runs{tables}"));
        match &self.folder {
            Some(path) => error.cure(Advice::GoOnWithStudy(path.clone())),
            None => error,
        }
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
