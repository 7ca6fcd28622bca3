//! Many runs of one problem, and from them orders and tables.

mod analysis;
mod execute;
mod files;
mod notes;
mod plan;
mod results;
mod table;

use std::path::PathBuf;

pub use results::StudyResults;

use crate::error::{Error, ErrorKind, Result};
use crate::output::{Access, Folder};
use crate::problem::ProblemBuilder;

/// What a study refines from one level to the next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Vary {
    /// The mesh, and the time step in proportion to it.
    #[default]
    Both,
    /// The mesh alone.
    Space,
    /// The time step alone.
    Time,
}

/// How far a study has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct StudyProgress {
    /// The runs that have ended, or were found in the folder.
    pub done: usize,
    /// All the runs of the study, or of its shard.
    pub total: usize,
}

/// A refinement study: one series of runs for each combination of swept values.
///
/// ```
/// let problem = pide2d::ProblemBuilder::built_in().mesh_source("interval").set("time.steps", 10);
/// let results = pide2d::Study::new(problem).levels(3).sweep("time.scheme", ["be", "cn"]).run()?;
/// assert_eq!(results.summaries().count(), 6);
/// # Ok::<(), pide2d::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Study {
    problem: ProblemBuilder,
    levels: Option<usize>,
    vary: Vary,
    sweeps: Vec<(String, Vec<String>)>,
    meshes: Vec<String>,
    folder: Option<PathBuf>,
    shard: Option<(usize, usize)>,
}

impl Study {
    /// A study whose first level is `problem` as it stands.
    pub fn new(problem: ProblemBuilder) -> Self {
        Self {
            problem,
            levels: None,
            vary: Vary::default(),
            sweeps: Vec::new(),
            meshes: Vec::new(),
            folder: None,
            shard: None,
        }
    }

    /// The runs in each series; 4 unless set. Each halves the edges and the time step of the one before.
    pub fn levels(mut self, levels: usize) -> Self {
        self.levels = Some(levels);
        self
    }

    /// What to refine.
    pub fn vary(mut self, vary: Vary) -> Self {
        self.vary = vary;
        self
    }

    /// Repeats the study for each value of a key, as [`ProblemBuilder::set`] takes them.
    pub fn sweep(mut self, key: impl Into<String>, values: impl IntoIterator<Item = impl ToString>) -> Self {
        self.sweeps.push((key.into(), values.into_iter().map(|value| value.to_string()).collect()));
        self
    }

    /// Takes these meshes, as [`ProblemBuilder::mesh_source`] does, for the levels, in the order of their longest edges.
    pub fn meshes(mut self, sources: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.meshes = sources.into_iter().map(Into::into).collect();
        self
    }

    /// Saves each run and then the tables in this folder, and reuses the runs that it holds.
    pub fn output(mut self, folder: impl Into<PathBuf>) -> Self {
        self.folder = Some(folder.into());
        self
    }

    /// Does only share `index` of `count`, counted from 1, and writes no tables. It needs an output folder.
    pub fn shard(mut self, index: usize, count: usize) -> Self {
        self.shard = Some((index, count));
        self
    }

    /// Does the runs, on as many threads as the current rayon pool has.
    ///
    /// # Errors
    /// If the study cannot be set up, every run is refused as bad input, or its files cannot be written. A failed run is marked in the results instead.
    pub fn run(&self) -> Result<StudyResults> {
        self.run_observed(|_| {})
    }

    /// As [`run`](Self::run), and calls `observer` at the start and after each run.
    ///
    /// # Errors
    /// As [`run`](Self::run).
    pub fn run_observed(&self, observer: impl Fn(StudyProgress) + Sync) -> Result<StudyResults> {
        let access = match self.shard {
            Some((index, count)) if index == 0 || index > count => {
                return Err(
                    Error::input(format!("there is no shard {index} of {count}")).cure("write I/N, with I from 1 to N")
                );
            }
            Some(_) if self.folder.is_none() => {
                return Err(Error::input("a shard needs a folder to save its runs in").cure("leave out --no-output"));
            }
            Some(_) => Access::Shared,
            None => Access::Exclusive,
        };
        let plan = plan::Plan::new(self)?;
        let folder = self.folder.as_ref().map(|path| Folder::open(path, access)).transpose()?;
        folder.iter().try_for_each(|folder| folder.require_free(files::NAMES))?;
        let outcomes = execute::run_all(&plan, self.shard.unwrap_or((1, 1)), folder.as_ref(), &observer);
        let refusals = outcomes
            .iter()
            .map(|outcome| outcome.as_ref()?.as_ref().err().filter(|error| error.kind() == ErrorKind::Input));
        if let Some(&[first, ..]) = refusals.collect::<Option<Vec<_>>>().as_deref() {
            return Err(first.clone());
        }
        let results = analysis::analyse(&plan, outcomes);
        if let Some(folder) = folder.filter(|_| self.shard.is_none()) {
            files::write(&plan, &results, &folder)?;
        }
        Ok(results)
    }
}
