//! A study's finished runs, into its folder and back.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::fem::Field;
use crate::measure::Summary;
use crate::output::{ArchiveReader, ArchiveWriter, Checkpoints, Folder};
use crate::problem::{Fingerprint, Problem};
use crate::solve::{NUMERICS, make_space};

const PREFIX: &str = "run-";

pub(super) struct Finished {
    pub summary: Summary,
    /// Each with its name; kept only where there is no exact solution, so that errors must be estimated from them.
    pub fields: Vec<(String, Field)>,
    pub origin: Origin,
}

/// Where a finished run came from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Origin {
    Computed,
    /// It was found in the folder.
    Reused,
    /// It was found there as a release with other numerics had saved it, and so was computed again.
    Outdated,
}

/// A saved run's header. If it has fields, the values and the traces of each follow.
#[derive(Serialize, Deserialize)]
struct SavedRun {
    fingerprint: Fingerprint,
    summary: Summary,
    /// The `NUMERICS` of the release that saved it.
    #[serde(default)]
    numerics: u32,
}

/// Whether errors will be estimated from the fields of successive levels.
pub(super) fn needs_field(problem: &Problem) -> bool {
    problem.fields().all(|field| field.equation.exact.is_none()) && problem.accuracy.is_none()
}

fn stem(problem: &Problem) -> String {
    format!("{PREFIX}{}-{}", problem.fingerprint.problem, problem.fingerprint.mesh)
}

fn file_name(problem: &Problem) -> String {
    format!("{}.bin", stem(problem))
}

/// Those of this run while it is unfinished.
pub(super) fn checkpoints(problem: &Problem, folder: &Arc<Folder>) -> Checkpoints {
    Checkpoints::new(folder, &format!("{}.", stem(problem)))
}

/// Of this study or of another.
pub(super) fn has_any(folder: &Folder) -> bool {
    folder.holds(|name| name.starts_with(PREFIX))
}

pub(super) fn save(problem: &Problem, finished: &Finished, folder: &Folder) -> Result<()> {
    let header =
        SavedRun { fingerprint: problem.fingerprint.clone(), summary: finished.summary.clone(), numerics: NUMERICS };
    folder.write(&file_name(problem), |out| {
        let mut archive = ArchiveWriter::new(out, &header)?;
        for (_, field) in &finished.fields {
            archive.numbers(&field.space.dofs.in_natural_order(&field.values))?;
            archive.numbers(field.traces.as_deref().unwrap_or_default())?;
        }
        archive.finish()
    })
}

/// `None` also for a damaged file, whose run is then done again.
pub(super) fn load(problem: &Problem, folder: &Folder) -> Option<Finished> {
    let (SavedRun { fingerprint, summary, numerics }, mut parts) =
        ArchiveReader::open(&folder.path_of(&file_name(problem))).ok()?;
    if fingerprint != problem.fingerprint {
        return None;
    }
    let origin = if numerics != NUMERICS {
        Origin::Outdated
    } else if summary.mesh.h_mean == 0.0 {
        // It was saved before the tables had that size, the longest step and the error over time.
        Origin::Computed
    } else {
        Origin::Reused
    };
    let mut fields = Vec::new();
    if !needs_field(problem) {
        return Some(Finished { summary, fields, origin });
    }
    for own in problem.fields() {
        let space = make_space(&own);
        let values = parts.numbers().ok()?;
        let mut field = Field::new(&space, space.dofs.in_dof_order(&values)?);
        let traces = parts.numbers().ok()?;
        if traces.len() == problem.mesh.points.len() {
            field.traces = Some(traces);
        }
        fields.push((own.unknown.name.clone(), field));
    }
    Some(Finished { summary, fields, origin })
}
