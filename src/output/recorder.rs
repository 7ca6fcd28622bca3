//! Everything that one run writes into its folder.

use std::io::Write;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::grid::{Derived, Grid};
use super::report::{self, Picture, Snapshot};
use super::series::{self, Series};
use super::step_log::{self, StepLog};
use super::vtu::{Gap, Template};
use super::{Folder, archive, in_full, to_json};
use crate::error::{Error, Result};
use crate::fem::Space;
use crate::measure::{Measures, Summary};
use crate::problem::{Fingerprint, Frames, Problem};
use crate::solve::Moment;

const CHECKPOINT: &str = "checkpoint.bin";
const SUMMARY: &str = "summary.json";
const PROFILE: &str = "profile.csv";
const FILES: [&str; 6] = [series::INDEX, step_log::NAME, CHECKPOINT, SUMMARY, report::NAME, PROFILE];
/// The steps that the report shows as fields, and as points of its curves.
const SNAPSHOTS: Frames = Frames::AtMost(40);
const CURVE_POINTS: Frames = Frames::AtMost(1000);

pub(crate) struct Recorder<'a> {
    problem: &'a Problem,
    measures: &'a Measures<'a>,
    folder: Arc<Folder>,
    grid: Grid,
    derived: Derived,
    series: Series,
    log: StepLog,
    picture: Picture,
    snapshots: Vec<Snapshot>,
}

/// A checkpoint's header. `history.csv` follows it, and then the solver's arrays.
#[derive(Serialize, Deserialize)]
struct Checkpoint<Progress> {
    fingerprint: Fingerprint,
    progress: Progress,
    frames: Vec<f64>,
    snapshots: Vec<Snapshot>,
}

impl<'a> Recorder<'a> {
    /// Refuses a folder in which this run would replace someone else's file.
    pub fn check(problem: &Problem, folder: &Folder) -> Result<()> {
        let frames =
            (0..=problem.steps()).filter(|&step| problem.output.frames.includes(step, problem.steps())).count();
        let others = FILES.into_iter().filter(|&name| name != PROFILE || problem.mesh.dimension == 1);
        folder.require_free(others.map(String::from).chain((0..frames).map(series::frame_name)))
    }

    /// Clears away an earlier run.
    pub fn start(
        problem: &'a Problem,
        measures: &'a Measures<'a>,
        space: &Arc<Space>,
        folder: &Arc<Folder>,
    ) -> Result<Self> {
        folder.create()?;
        // The index goes first, so that it never lists a frame that is gone.
        folder.remove(|name| name == series::INDEX)?;
        folder.remove(|name| FILES.contains(&name) || series::frame_number(name).is_some())?;
        Self::new(problem, measures, space, folder, Vec::new(), step_log::header(&measures.columns()).as_bytes())
    }

    fn new(
        problem: &'a Problem,
        measures: &'a Measures<'a>,
        space: &Arc<Space>,
        folder: &Arc<Folder>,
        frames: Vec<f64>,
        log: &[u8],
    ) -> Result<Self> {
        let (grid, derived) = (Grid::new(space), Derived::new(problem, space));
        let at_points: Vec<Gap> = derived.point_names().iter().map(|&name| (name, 1)).collect();
        let (template, picture) = rayon::join(
            || Template::new(&grid, &at_points, &[("flux", 3)], problem.output.compress),
            || Picture::new(&grid),
        );
        let template = template.map_err(|error| Error::write(&folder.path_of(series::INDEX), &error))?;
        let (series, log) = (Series::new(folder, template, frames), StepLog::new(folder, log)?);
        Ok(Self {
            problem,
            measures,
            folder: folder.clone(),
            grid,
            derived,
            series,
            log,
            picture,
            snapshots: Vec::new(),
        })
    }

    /// Puts the folder back to where the checkpoint was written, and gives `take_up` the state and the arrays in it.
    pub fn resume<Progress: DeserializeOwned>(
        problem: &'a Problem,
        measures: &'a Measures<'a>,
        space: &Arc<Space>,
        folder: &Arc<Folder>,
        take_up: impl FnOnce(Progress, &mut dyn FnMut() -> Result<Vec<f64>>) -> Result<()>,
    ) -> Result<Self> {
        let path = folder.path_of(CHECKPOINT);
        let restore = || {
            let (Checkpoint { fingerprint, progress, frames, snapshots }, mut parts) = archive::Reader::open(&path)?;
            if fingerprint != problem.fingerprint {
                let what = if fingerprint.mesh == problem.fingerprint.mesh {
                    "problem, with its options and tables,"
                } else {
                    "mesh"
                };
                return Err(Error::input(format!("the {what} has changed since it was written"))
                    .cure("repeat the first command exactly, or leave out --resume to start again"));
            }
            if let Some(lost) = (0..frames.len()).map(series::frame_name).find(|name| !folder.path_of(name).is_file()) {
                return Err(Error::input(format!("its frame {lost} is gone")));
            }
            let log = parts.bytes()?;
            take_up(progress, &mut || parts.numbers())?;
            Ok((frames, snapshots, log))
        };
        let (frames, snapshots, log) = restore().map_err(|error| {
            error
                .during(format!("cannot resume from the checkpoint {}", path.display()))
                .cure("leave out --resume to start again")
        })?;
        series::write_index(folder, &frames)?;
        folder.remove(|name| series::frame_number(name).is_some_and(|frame| frame >= frames.len()))?;
        Ok(Self { snapshots, ..Self::new(problem, measures, space, folder, frames, &log)? })
    }

    pub fn record(&mut self, moment: &Moment) -> Result<()> {
        let (Moment { step, time, field, .. }, steps) = (moment, self.problem.steps());
        self.log.add(*step, &self.measures.row(moment))?;
        if SNAPSHOTS.includes(*step, steps) {
            self.snapshots.push(self.picture.snapshot(*time, &self.grid.values(field)));
        }
        if self.problem.output.frames.includes(*step, steps) {
            let (at_points, flux) = rayon::join(
                || self.derived.at_points(&self.grid, field, *time),
                || self.derived.flux(&self.grid, field, *time),
            );
            self.series.add(*time, at_points.into_iter().map(Into::into).chain([flux.into()]).collect())?;
        }
        Ok(())
    }

    /// Returns the checkpoint's path.
    pub fn checkpoint(
        &mut self,
        (progress, mut arrays): (impl Serialize, impl Iterator<Item = Vec<f64>>),
    ) -> Result<std::path::PathBuf> {
        self.series.flush()?;
        let log = self.log.text()?;
        let header = Checkpoint {
            fingerprint: self.problem.fingerprint.clone(),
            progress,
            frames: self.series.times.clone(),
            snapshots: self.snapshots.clone(),
        };
        self.folder.write(CHECKPOINT, |out| {
            let mut archive = archive::Writer::new(out, &header)?;
            archive.bytes(&log)?;
            arrays.try_for_each(|array| archive.numbers(&array))?;
            archive.finish()
        })?;
        Ok(self.folder.path_of(CHECKPOINT))
    }

    /// Waits for the frames, and writes the profile of a line mesh.
    pub fn finish_fields(&mut self, last: &Moment) -> Result<()> {
        self.series.flush()?;
        if self.problem.mesh.dimension > 1 {
            return Ok(());
        }
        let (mut names, mut columns) =
            (self.derived.point_names().to_vec(), self.derived.at_points(&self.grid, &last.field, last.time));
        if let Some(flux) = &last.field.flux {
            names.push("flux");
            columns.push(self.grid.values(flux));
        }
        self.folder.write(PROFILE, |out| {
            writeln!(out, "x,{}", names.join(","))?;
            self.grid.left_to_right().into_iter().try_for_each(|point| {
                write!(out, "{}", in_full(self.grid.nodes.x[point]))?;
                columns.iter().try_for_each(|column| write!(out, ",{}", in_full(column[point])))?;
                writeln!(out)
            })
        })
    }

    /// Writes the report and then the summary, which marks the run as complete.
    pub fn finish(mut self, summary: &Summary) -> Result<()> {
        let rows = self.log.rows(|step| CURVE_POINTS.includes(step, summary.steps))?;
        let page =
            report::of_run(self.problem, summary, &self.picture, &self.snapshots, &self.measures.columns(), &rows);
        self.folder.write_text(report::NAME, &page)?;
        self.folder.write_text(SUMMARY, &to_json(summary))?;
        self.folder.remove(|name| name == CHECKPOINT)
    }
}
