//! The runs of a study, known and checked before any is done.

use super::{Study, Vary};
use crate::error::{Error, Result};
use crate::limits;
use crate::mesh::MeshSummary;
use crate::problem::{Problem, ProblemBuilder, Row, Scheme};

const DEFAULT_LEVELS: usize = 4;

pub(super) struct Plan {
    pub title: String,
    /// The first problem in words.
    pub description: Vec<Row>,
    pub series: Vec<SeriesPlan>,
}

#[derive(Default)]
pub(super) struct SeriesPlan {
    /// The swept keys and their values.
    pub settings: Vec<(String, String)>,
    pub jobs: Vec<Job>,
    /// `Space` for a steady problem.
    pub vary: Vary,
    pub has_layer: bool,
    /// The orders in L2 that a smooth solution has, in space and in time.
    pub expected: (f64, Option<f64>),
}

pub(super) struct Job {
    pub problem: ProblemBuilder,
    /// Estimates, for sharing the machine. The work is in cells times steps.
    pub work: f64,
    pub bytes: f64,
}

/// A level's problem, and how many times the first level's cells it has.
type Level = (ProblemBuilder, f64);

type OwnMesh<'a> = (&'a str, MeshSummary);

impl Plan {
    pub fn new(study: &Study) -> Result<Self> {
        let (levels, meshes) = (level_count(study)?, own_meshes(study)?);
        let coarsest = meshes.first().map(|mesh| mesh.0).or(study.meshes.first().map(String::as_str));
        let (mut series, mut first, mut refusal) = (Vec::new(), None, None);
        for settings in combinations(&study.sweeps, levels)? {
            let base = coarsest.into_iter().fold(study.problem.clone(), ProblemBuilder::mesh_source);
            let base = settings.iter().fold(base, |base, (key, value)| base.set(key, value));
            series.push(match base.build() {
                Ok(problem) => {
                    first.get_or_insert_with(|| {
                        (problem.title.clone().unwrap_or_else(|| problem.name.clone()), problem.description())
                    });
                    SeriesPlan { settings, ..SeriesPlan::new(study.vary, &meshes, &base, &problem, levels)? }
                }
                // Each of these runs will fail with this error, and be marked.
                Err(error) => {
                    refusal.get_or_insert(error);
                    let job = |level: usize| Job { problem: refined(&base, study.vary, level), work: 1.0, bytes: 0.0 };
                    SeriesPlan {
                        settings,
                        jobs: (0..levels).map(job).collect(),
                        vary: study.vary,
                        ..SeriesPlan::default()
                    }
                }
            });
        }
        let (title, description) =
            first.ok_or_else(|| refusal.unwrap_or_else(|| Error::input("the study has no runs")))?;
        Ok(Self { title, description, series })
    }
}

fn level_count(study: &Study) -> Result<usize> {
    match (study.levels, study.meshes.len()) {
        (Some(0), _) => Err(Error::input("a study needs at least 1 level").cure("three or more show an order")),
        (levels, 0 | 1) => Ok(levels.unwrap_or(DEFAULT_LEVELS)),
        (_, _) if study.vary == Vary::Time => {
            Err(Error::input("a study in time alone takes one mesh").cure("give --mesh once, or leave out --vary time"))
        }
        (Some(levels), meshes) if levels != meshes => {
            Err(Error::input(format!("the {meshes} meshes are the levels, so there cannot be {levels}"))
                .cure("leave out --levels"))
        }
        (_, meshes) => Ok(meshes),
    }
}

/// Every choice of one value for each key; the last key changes fastest.
fn combinations(sweeps: &[(String, Vec<String>)], levels: usize) -> Result<Vec<Vec<(String, String)>>> {
    let runs = sweeps.iter().fold(levels as f64, |runs, sweep| runs * sweep.1.len() as f64);
    if runs > limits::STUDY_RUNS as f64 {
        return Err(Error::input(format!("the study has {runs} runs, and the limit is {}", limits::STUDY_RUNS))
            .cure("split it, or use fewer levels"));
    }
    let mut all = vec![Vec::new()];
    for (index, (key, values)) in sweeps.iter().enumerate() {
        if sweeps[..index].iter().any(|earlier| earlier.0 == *key) {
            return Err(Error::input(format!("`{key}` is swept twice"))
                .cure(format!("list all its values at once: --sweep {key}=A,B,C")));
        }
        let extended = |chosen: &Vec<(String, String)>| {
            values.iter().map(|value| [&chosen[..], &[(key.clone(), value.clone())]].concat()).collect::<Vec<_>>()
        };
        all = all.iter().flat_map(extended).collect();
    }
    Ok(all)
}

fn refined(base: &ProblemBuilder, vary: Vary, level: usize) -> ProblemBuilder {
    let mut problem = base.clone();
    problem.extra_refinements = if vary == Vary::Time { 0 } else { level };
    problem.step_factor = if vary == Vary::Space { 1.0 } else { (level as f64).exp2() };
    problem
}

/// The user's own sequence of meshes, coarsest first; empty if there is none.
fn own_meshes(study: &Study) -> Result<Vec<OwnMesh<'_>>> {
    if study.meshes.len() < 2 {
        return Ok(Vec::new());
    }
    if let Some((key, _)) = study.sweeps.iter().find(|sweep| ["mesh.file", "mesh.shape"].contains(&sweep.0.as_str())) {
        return Err(Error::input(format!("the meshes are the levels, so `{key}` cannot be swept too"))
            .cure("give one of the two"));
    }
    let summaries = study
        .meshes
        .iter()
        .map(|source| Ok((source.as_str(), study.problem.clone().mesh_source(source).build_mesh()?.summary())));
    let mut meshes = summaries.collect::<Result<Vec<OwnMesh>>>()?;
    meshes.sort_by(|a, b| b.1.h.total_cmp(&a.1.h));
    match meshes.windows(2).find(|pair| pair[0].1.dimension != pair[1].1.dimension || pair[0].1.h == pair[1].1.h) {
        Some([(first, _), (second, _)]) => {
            Err(Error::input(format!("{first} and {second} differ in dimension, or have the same longest edge"))
                .cure("give ever finer meshes of one domain"))
        }
        _ => Ok(meshes),
    }
}

impl SeriesPlan {
    fn new(vary: Vary, meshes: &[OwnMesh], base: &ProblemBuilder, first: &Problem, levels: usize) -> Result<Self> {
        let vary = match (&first.time, vary) {
            (None, Vary::Time) => {
                return Err(Error::input("a steady problem has no time step to vary").cure("leave out --vary"));
            }
            (None, _) => Vary::Space,
            (_, vary) => vary,
        };
        let uniform = |level: usize| {
            let problem = refined(base, vary, level);
            let growth = ((first.mesh.dimension * problem.extra_refinements) as f64).exp2();
            (problem, growth)
        };
        // The steps follow the real ratio of the longest edges.
        let on_own_mesh = |(source, mesh): &OwnMesh| {
            let mut problem = base.clone().mesh_source(source);
            problem.step_factor = if vary == Vary::Both { meshes[0].1.h / mesh.h } else { 1.0 };
            (problem, mesh.cells as f64 / meshes[0].1.cells as f64)
        };
        let levels: Vec<Level> = if meshes.is_empty() {
            (0..levels).map(uniform).collect()
        } else {
            meshes.iter().map(on_own_mesh).collect()
        };
        let job = |(index, (problem, growth)): (usize, Level)| {
            let (cells, steps) = (first.mesh.cell_count() as f64 * growth, first.steps() as f64 * problem.step_factor);
            let bytes = first.expected_bytes_at(cells, steps);
            let fits = limits::require_steps(steps).and_then(|()| limits::require_cells(cells, bytes / cells));
            fits.map_err(|error| error.during(format!("at level {}", index + 1)))?;
            Ok(Job { problem, work: cells * steps.max(10.0) * (first.space.degree + 1).pow(2) as f64, bytes })
        };
        let in_time = first.time.as_ref().map(|time| if time.scheme == Scheme::BackwardEuler { 1.0 } else { 2.0 });
        Ok(Self {
            settings: Vec::new(),
            jobs: levels.into_iter().enumerate().map(job).collect::<Result<_>>()?,
            vary,
            has_layer: first.mesh.dimension == 1
                && vary != Vary::Time
                && first.mesh.regions.iter().any(|region| region.name == "layer"),
            expected: (first.space.degree as f64 + 1.0, in_time),
        })
    }
}
