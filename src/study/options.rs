//! What a study is asked to do.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use crate::problem::ProblemBuilder;
use crate::run::CHECKPOINT_INTERVAL;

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
    pub(super) problem: ProblemBuilder,
    /// `None` leaves it to the meshes, or to the default.
    pub(super) levels: Option<usize>,
    pub(super) vary: Vary,
    pub(super) sweeps: Vec<SweptKey>,
    /// Their sources.
    pub(super) meshes: Vec<String>,
    pub(super) folder: Option<PathBuf>,
    pub(super) shard: Option<Shard>,
    pub(super) estimates: bool,
    pub(super) checkpoint_interval: Duration,
    pub(super) stop: Arc<AtomicBool>,
}

#[derive(Clone, Debug)]
pub(super) struct SweptKey {
    pub key: String,
    pub values: Vec<String>,
}

/// One of `count` shares of a study's runs.
#[derive(Clone, Copy, Debug)]
pub(super) struct Shard {
    /// From 1.
    pub index: usize,
    pub count: usize,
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
            estimates: false,
            checkpoint_interval: CHECKPOINT_INTERVAL,
            stop: Arc::default(),
        }
    }

    /// The runs in each series; 4 unless set. Each halves the edges and the time step of the one before. A
    /// problem with `[accuracy]` refines itself, and so has one level.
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
        let values = values.into_iter().map(|value| value.to_string()).collect();
        self.sweeps.push(SweptKey { key: key.into(), values });
        self
    }

    /// Takes these meshes, as [`ProblemBuilder::mesh_source`] does, for the levels, in the order of their longest
    /// edges.
    pub fn meshes(mut self, sources: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.meshes = sources.into_iter().map(Into::into).collect();
        self
    }

    /// Whether each run estimates its own errors, as [`Estimate::Always`](crate::Estimate::Always) does.
    pub fn estimate(mut self, estimate: bool) -> Self {
        self.estimates = estimate;
        self
    }

    /// Saves each run and then the tables in this folder, and reuses the runs that it holds.
    pub fn output(mut self, folder: impl Into<PathBuf>) -> Self {
        self.folder = Some(folder.into());
        self
    }

    /// The time between the checkpoints of a run in the output folder; two minutes unless set.
    pub fn checkpoint_every(mut self, interval: Duration) -> Self {
        self.checkpoint_interval = interval;
        self
    }

    /// Once this flag is set, the runs that are under way write their checkpoints, and no other starts. The study then
    /// writes the tables of those that have ended, and ends with [`ErrorKind::Interrupted`](crate::ErrorKind).
    pub fn stop_on(mut self, flag: Arc<AtomicBool>) -> Self {
        self.stop = flag;
        self
    }

    /// Does only share `index` of `count`, counted from 1, and writes no tables. It needs an output folder.
    pub fn shard(mut self, index: usize, count: usize) -> Self {
        self.shard = Some(Shard { index, count });
        self
    }
}
