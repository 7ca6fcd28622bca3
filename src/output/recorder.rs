//! Everything that one run writes into its folder.

use std::io::Write;
use std::sync::Arc;

use vtkio::IOBuffer;

use super::checkpoint::{self, Recorded};
use super::folder::Folder;
use super::frame::{COMPONENTS, FrameContents};
use super::grid::Grid;
use super::report::{self, Picture, RunPage, Snapshot};
use super::series::{self, FrameSeries};
use super::step_log::{self, StepLog};
use super::vtu::{ArrayLabel, Template};
use crate::accuracy::Round;
use crate::error::{Error, Result};
use crate::format::in_full;
use crate::measure::{Measures, Summary};
use crate::mesh::msh;
use crate::problem::{Frames, Problem};
use crate::solve::{FluxRow, Moment, Spaces, Stepper};

const SUMMARY: &str = "summary.json";
const PROFILE: &str = "profile.csv";
/// A later run may take it as its mesh, so only another run to an accuracy replaces it.
const REFINED_MESH: &str = "refined.msh";
/// All but the frames and those of a run to an accuracy.
const FILES: [&str; 6] = [series::INDEX, step_log::NAME, checkpoint::STATE, SUMMARY, report::NAME, PROFILE];
/// The steps that the report shows as fields, and as points of its curves.
const SNAPSHOTS: Frames = Frames::AtMost(40);
const CURVE_POINTS: Frames = Frames::AtMost(1000);

/// What is recorded, and where.
#[derive(Clone)]
pub(crate) struct Recording<'a> {
    pub problem: &'a Problem,
    pub measures: &'a Measures<'a>,
    pub spaces: Spaces,
    pub folder: Arc<Folder>,
}

pub(crate) struct Recorder<'a> {
    recording: Recording<'a>,
    grid: Grid,
    contents: FrameContents<'a>,
    series: FrameSeries,
    log: StepLog,
    /// For the report.
    picture: Picture,
    /// For one time after another, those of all the fields.
    snapshots: Vec<Snapshot>,
}

impl<'a> Recorder<'a> {
    /// Refuses a folder in which this run would replace someone else's file.
    pub fn check(problem: &Problem, folder: &Folder) -> Result<()> {
        folder.require_free(FILES.into_iter().filter(|&name| name != PROFILE || problem.mesh.is_line()))?;
        if problem.accuracy.is_some() {
            folder.require_free([REFINED_MESH, checkpoint::ROUNDS])?;
        }
        let frames = (0..=problem.steps()).filter(|&step| problem.has_frame_at(step)).count();
        folder.require_free((0..frames).map(series::frame_name))
    }

    /// Clears away an earlier run.
    pub fn start(recording: &Recording<'a>) -> Result<Self> {
        let folder = &recording.folder;
        folder.create()?;
        // The index goes first, so that it never lists a frame that is gone.
        folder.remove(|name| name == series::INDEX)?;
        folder.remove(|name| FILES.contains(&name) || series::frame_number(name).is_some())?;
        let log = step_log::header(&recording.measures.columns()).into_bytes();
        Self::new(recording, Recorded { log, ..Recorded::default() })
    }

    /// Puts the folder back to where a checkpoint was written, from which the stepper has been restored.
    pub fn resume(recording: &Recording<'a>, recorded: Recorded, stepper: &mut Stepper) -> Result<Self> {
        let folder = &recording.folder;
        for name in (0..recorded.frame_times.len()).map(series::frame_name) {
            if !folder.path_of(&name).is_file() {
                return Err(Error::input(format!("its frame {name} is gone")));
            }
        }
        series::write_index(folder, &recorded.frame_times)?;
        folder.remove(|name| series::frame_number(name).is_some_and(|frame| frame >= recorded.frame_times.len()))?;
        let lacks_ledger = recorded.lacks_ledger;
        let mut recorder = Self::new(recording, recorded)?;
        if lacks_ledger {
            let rows = recorder.log.rows(|step| step > 0)?;
            let columns = recording.measures.outflow_columns(0);
            let outflows: Vec<&[f64]> = rows.iter().map(|row| row.get(columns.clone()).unwrap_or_default()).collect();
            recorder.revise(0, &stepper.rebook(&outflows)?)?;
        }
        Ok(recorder)
    }

    /// Replaces a field's fluxes in the first rows of the history.
    pub fn revise(&mut self, field: usize, rows: &[FluxRow]) -> Result<()> {
        if rows.is_empty() {
            return Ok(());
        }
        let numbers: Vec<Vec<f64>> = rows.iter().map(|row| [&row.outflow[..], &row.released].concat()).collect();
        self.log.revise(&self.recording.folder, self.recording.measures.outflow_columns(field).start, &numbers)
    }

    fn new(recording: &Recording<'a>, recorded: Recorded) -> Result<Self> {
        let Recording { problem, spaces, folder, .. } = recording;
        let grid = Grid::new(&spaces.common(problem));
        let contents = FrameContents::new(problem, spaces);
        let labels = |names: &[String], components: usize| -> Vec<ArrayLabel> {
            names.iter().map(|name| ArrayLabel { name: name.clone(), components }).collect()
        };
        let at_points = labels(&contents.point_names, 1);
        let on_cells = labels(&contents.cell_names, COMPONENTS);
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

    /// Those of the history so far.
    pub fn rows(&mut self) -> Result<Vec<Vec<f64>>> {
        self.log.rows(|_| true)
    }

    /// `row` is what `Measures::row` gives for these moments.
    pub fn record(&mut self, moments: &[&Moment], row: &[f64]) -> Result<()> {
        let &Moment { step, time, .. } = moments[0];
        let problem = self.recording.problem;
        self.log.add(step, row)?;
        if SNAPSHOTS.includes(step, problem.steps()) {
            for (_, field) in Moment::named_fields(problem, moments) {
                self.snapshots.push(self.picture.snapshot(time, &self.grid.values(field)));
            }
        }
        if problem.has_frame_at(step) {
            let (at_points, on_cells) = rayon::join(
                || self.contents.at_points(&self.grid, moments),
                || self.contents.on_cells(&self.grid, moments),
            );
            let mut arrays: Vec<IOBuffer> = at_points.into_iter().map(IOBuffer::from).collect();
            arrays.extend(on_cells.into_iter().map(IOBuffer::from));
            self.series.add(time, arrays)?;
        }
        Ok(())
    }

    /// For a checkpoint. It waits for the frames.
    pub fn recorded(&mut self) -> Result<Recorded> {
        self.series.flush()?;
        let frame_times = self.series.times.clone();
        Ok(Recorded { frame_times, log: self.log.text()?, snapshots: self.snapshots.clone(), lacks_ledger: false })
    }

    /// Waits for the frames, and writes a mesh that was refined, and the profile of a line mesh.
    pub fn finish_fields(&mut self, last: &[&Moment]) -> Result<()> {
        self.series.flush()?;
        if self.recording.problem.accuracy.is_some() {
            self.recording.folder.write(REFINED_MESH, |out| msh::write(&self.recording.problem.mesh, out))?;
        }
        if !self.recording.problem.mesh.is_line() {
            return Ok(());
        }
        let mut names = self.contents.point_names.clone();
        let mut columns = self.contents.at_points(&self.grid, last);
        if let Some(flux) = &last[0].field.flux {
            names.push("flux".into());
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
            measures,
            rows: self.log.rows(|step| CURVE_POINTS.includes(step, summary.steps))?,
        };
        folder.write_text(report::NAME, &page.html())?;
        folder.write_json(SUMMARY, summary)?;
        folder.remove(|name| name == checkpoint::STATE || name == checkpoint::ROUNDS)
    }
}
