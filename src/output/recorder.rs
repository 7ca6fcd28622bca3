//! Everything that one run writes into its folder.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use vtkio::IOBuffer;

use super::archive::{ArchiveReader, ArchiveWriter};
use super::blueprint_file;
use super::folder::Folder;
use super::frame::{COMPONENTS, FrameContents};
use super::grid::Grid;
use super::report::{self, Picture, RunPage, Snapshot};
use super::series::{self, FrameSeries};
use super::step_log::{self, StepLog};
use super::vtu::{ArrayLabel, Template};
use crate::accuracy::Round;
use crate::error::{Advice, Error, Result};
use crate::fem::Space;
use crate::format::in_full;
use crate::measure::{Measures, Summary, TimeSummary};
use crate::mesh::msh;
use crate::problem::{Fingerprint, Frames, Problem};
use crate::solve::{FluxRow, Moment, SavedState, Stepper};

const CHECKPOINT: &str = "checkpoint.bin";
const SUMMARY: &str = "summary.json";
const PROFILE: &str = "profile.csv";
/// A later run may take it as its mesh, so only another run to an accuracy replaces it.
const REFINED_MESH: &str = "refined.msh";
/// All but the frames and those of a run to an accuracy.
const FILES: [&str; 6] = [series::INDEX, step_log::NAME, CHECKPOINT, SUMMARY, report::NAME, PROFILE];
/// The steps that the report shows as fields, and as points of its curves.
const SNAPSHOTS: Frames = Frames::AtMost(40);
const CURVE_POINTS: Frames = Frames::AtMost(1000);

/// What is recorded, and where.
#[derive(Clone)]
pub(crate) struct Recording<'a> {
    pub problem: &'a Problem,
    pub measures: &'a Measures<'a>,
    pub space: Arc<Space>,
    pub folder: Arc<Folder>,
}

pub(crate) struct Recorder<'a> {
    recording: Recording<'a>,
    grid: Grid,
    contents: FrameContents,
    series: FrameSeries,
    log: StepLog,
    /// For the report.
    picture: Picture,
    snapshots: Vec<Snapshot>,
}

/// A checkpoint's header. `history.csv` follows it, and then the stepper's arrays.
#[derive(Serialize, Deserialize)]
struct Checkpoint {
    fingerprint: Fingerprint,
    progress: SavedState,
    /// Their times.
    frames: Vec<f64>,
    snapshots: Vec<Snapshot>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    times: Vec<TimeSummary>,
}

/// What a folder's checkpoint is of.
pub(crate) struct StoredRun {
    pub fingerprint: Fingerprint,
    pub step: usize,
    pub is_of_first_release: bool,
}

/// What had been recorded when a recorder starts.
struct Recorded {
    frame_times: Vec<f64>,
    /// The text of `history.csv`.
    log: Vec<u8>,
    snapshots: Vec<Snapshot>,
    /// See `SavedState::lacks_ledger`.
    lacks_ledger: bool,
}

impl<'a> Recorder<'a> {
    /// Refuses a folder in which this run would replace someone else's file.
    pub fn check(problem: &Problem, folder: &Folder) -> Result<()> {
        folder.require_free(FILES.into_iter().filter(|&name| name != PROFILE || problem.mesh.is_line()))?;
        if problem.accuracy.is_some() {
            folder.require_free([REFINED_MESH, blueprint_file::NAME])?;
        }
        let frames = (0..=problem.steps()).filter(|&step| problem.has_frame_at(step)).count();
        folder.require_free((0..frames).map(series::frame_name))
    }

    /// `None` if the folder has no checkpoint that can be read.
    pub fn stored(folder: &Folder) -> Option<StoredRun> {
        let (Checkpoint { fingerprint, progress, .. }, _) = ArchiveReader::open(&folder.path_of(CHECKPOINT)).ok()?;
        Some(StoredRun { fingerprint, step: progress.step(), is_of_first_release: progress.is_of_first_release() })
    }

    /// Clears away an earlier run.
    pub fn start(recording: &Recording<'a>) -> Result<Self> {
        let folder = &recording.folder;
        folder.create()?;
        // The index goes first, so that it never lists a frame that is gone.
        folder.remove(|name| name == series::INDEX)?;
        folder.remove(|name| FILES.contains(&name) || series::frame_number(name).is_some())?;
        let log = step_log::header(&recording.measures.columns()).into_bytes();
        Self::new(recording, Recorded { frame_times: Vec::new(), log, snapshots: Vec::new(), lacks_ledger: false })
    }

    /// Puts the folder and a new stepper back to where the checkpoint was written, with the results at the `times`
    /// before that.
    pub fn resume(recording: &Recording<'a>, stepper: &mut Stepper, times: &mut Vec<TimeSummary>) -> Result<Self> {
        let folder = &recording.folder;
        let path = folder.path_of(CHECKPOINT);
        let explain = |error: Error| {
            error.during(format!("cannot resume from the checkpoint {}", path.display())).cure(Advice::StartAgain)
        };
        let recorded = read_checkpoint(recording, &path, stepper, times).map_err(explain)?;
        series::write_index(folder, &recorded.frame_times)?;
        folder.remove(|name| series::frame_number(name).is_some_and(|frame| frame >= recorded.frame_times.len()))?;
        let lacks_ledger = recorded.lacks_ledger;
        let mut recorder = Self::new(recording, recorded)?;
        if lacks_ledger {
            let rows = recorder.log.rows(|step| step > 0)?;
            let columns = recording.measures.outflow_columns();
            let outflows: Vec<&[f64]> = rows.iter().map(|row| row.get(columns.clone()).unwrap_or_default()).collect();
            recorder.revise(&stepper.rebook(&outflows).map_err(explain)?)?;
        }
        Ok(recorder)
    }

    /// Replaces the fluxes of the first rows of the history.
    pub fn revise(&mut self, rows: &[FluxRow]) -> Result<()> {
        if rows.is_empty() {
            return Ok(());
        }
        let numbers: Vec<Vec<f64>> = rows.iter().map(|row| [&row.outflow[..], &row.released].concat()).collect();
        self.log.revise(&self.recording.folder, self.recording.measures.outflow_columns().start, &numbers)
    }

    fn new(recording: &Recording<'a>, recorded: Recorded) -> Result<Self> {
        let Recording { problem, space, folder, .. } = recording;
        let grid = Grid::new(space);
        let contents = FrameContents::new(problem, space);
        let at_points: Vec<ArrayLabel> =
            contents.point_names().iter().map(|&name| ArrayLabel { name, components: 1 }).collect();
        let on_cells = [ArrayLabel { name: "flux", components: COMPONENTS }];
        let (template, picture) = rayon::join(
            || Template::new(&grid, &at_points, &on_cells, problem.output.compress),
            || Picture::new(&grid),
        );
        let template = template.map_err(|error| Error::write(&folder.path_of(series::INDEX), &error))?;
        Ok(Self {
            recording: recording.clone(),
            grid,
            contents,
            series: FrameSeries::new(folder, template, recorded.frame_times),
            log: StepLog::new(folder, &recorded.log)?,
            picture,
            snapshots: recorded.snapshots,
        })
    }

    pub fn record(&mut self, moment: &Moment) -> Result<()> {
        let &Moment { step, time, ref field, .. } = moment;
        let problem = self.recording.problem;
        self.log.add(step, &self.recording.measures.row(moment))?;
        if SNAPSHOTS.includes(step, problem.steps()) {
            self.snapshots.push(self.picture.snapshot(time, &self.grid.values(field)));
        }
        if problem.has_frame_at(step) {
            let (at_points, flux) = rayon::join(
                || self.contents.at_points(&self.grid, field, time),
                || self.contents.flux(&self.grid, field, time),
            );
            let mut arrays: Vec<IOBuffer> = at_points.into_iter().map(IOBuffer::from).collect();
            arrays.push(flux.into());
            self.series.add(time, arrays)?;
        }
        Ok(())
    }

    /// Returns the checkpoint's path.
    pub fn checkpoint(&mut self, stepper: &Stepper, times: &[TimeSummary]) -> Result<PathBuf> {
        self.series.flush()?;
        let log = self.log.text()?;
        let header = Checkpoint {
            fingerprint: self.recording.problem.fingerprint.clone(),
            progress: stepper.saved_state(),
            frames: self.series.times.clone(),
            snapshots: self.snapshots.clone(),
            times: times.to_vec(),
        };
        self.recording.folder.write(CHECKPOINT, |out| {
            let mut archive = ArchiveWriter::new(out, &header)?;
            archive.bytes(&log)?;
            for array in stepper.saved_arrays() {
                archive.numbers(&array)?;
            }
            archive.finish()
        })?;
        Ok(self.recording.folder.path_of(CHECKPOINT))
    }

    /// Waits for the frames, and writes a mesh that was refined, and the profile of a line mesh.
    pub fn finish_fields(&mut self, last: &Moment) -> Result<()> {
        self.series.flush()?;
        if self.recording.problem.accuracy.is_some() {
            self.recording.folder.write(REFINED_MESH, |out| msh::write(&self.recording.problem.mesh, out))?;
        }
        if !self.recording.problem.mesh.is_line() {
            return Ok(());
        }
        let mut names = self.contents.point_names().to_vec();
        let mut columns = self.contents.at_points(&self.grid, &last.field, last.time);
        if let Some(flux) = &last.field.flux {
            names.push("flux");
            columns.push(self.grid.values(flux));
        }
        self.recording.folder.write(PROFILE, |out| {
            writeln!(out, "x,{}", names.join(","))?;
            for point in self.grid.left_to_right() {
                write!(out, "{}", in_full(self.grid.points.x[point]))?;
                for column in &columns {
                    write!(out, ",{}", in_full(column[point]))?;
                }
                writeln!(out)?;
            }
            Ok(())
        })
    }

    /// Writes the report and then the summary, which marks the run as complete.
    pub fn finish(mut self, summary: &Summary, rounds: &[Round]) -> Result<()> {
        let Recording { problem, measures, folder, .. } = &self.recording;
        let page = RunPage {
            problem,
            summary,
            rounds,
            picture: &self.picture,
            snapshots: &self.snapshots,
            columns: measures.columns(),
            rows: self.log.rows(|step| CURVE_POINTS.includes(step, summary.steps))?,
        };
        folder.write_text(report::NAME, &page.html())?;
        folder.write_json(SUMMARY, summary)?;
        folder.remove(|name| name == CHECKPOINT || name == blueprint_file::NAME)
    }
}

/// Gives the stepper its part, and returns the recorder's.
fn read_checkpoint(
    recording: &Recording,
    path: &Path,
    stepper: &mut Stepper,
    times: &mut Vec<TimeSummary>,
) -> Result<Recorded> {
    let (Checkpoint { fingerprint, progress, frames, snapshots, times: stored_times }, mut parts) =
        ArchiveReader::open(path)?;
    fingerprint.require_same(&recording.problem.fingerprint)?;
    *times = stored_times;
    for name in (0..frames.len()).map(series::frame_name) {
        if !recording.folder.path_of(&name).is_file() {
            return Err(Error::input(format!("its frame {name} is gone")));
        }
    }
    let log = parts.bytes()?;
    stepper.restore(&progress, &mut || parts.numbers())?;
    Ok(Recorded { frame_times: frames, log, snapshots, lacks_ledger: progress.lacks_ledger() })
}
