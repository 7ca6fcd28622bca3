//! The runs of a study, known and checked before any is done.

use super::{Study, Vary};
use crate::error::{Error, Result};
use crate::limits;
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

impl Plan {
    pub fn new(study: &Study) -> Result<Self> {
        let levels = level_count(study)?;
        let (mut series, mut first, mut refusal) = (Vec::new(), None, None);
        for settings in combinations(&study.sweeps, levels)? {
            let base = study
                .meshes
                .first()
                .map_or_else(|| study.problem.clone(), |mesh| study.problem.clone().mesh_source(mesh));
            let base = settings.iter().fold(base, |base, (key, value)| base.set(key, value));
            series.push(match base.build() {
                Ok(problem) => {
                    first.get_or_insert_with(|| {
                        (problem.title.clone().unwrap_or_else(|| problem.name.clone()), problem.description())
                    });
                    SeriesPlan { settings, ..SeriesPlan::new(study, &base, &problem, levels)? }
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
    problem.level =
        (if vary == Vary::Time { 0 } else { level }, if vary == Vary::Space { 1.0 } else { (level as f64).exp2() });
    problem
}

/// The user's own meshes, with the steps in the real ratio of their longest edges.
fn own_meshes(sources: &[String], base: &ProblemBuilder, vary: Vary, first: &Problem) -> Result<Vec<Level>> {
    let first = first.mesh.summary();
    let level = |source: &String| {
        let mut problem = base.clone().mesh_source(source);
        let mesh = problem.build_mesh()?.summary();
        if mesh.dimension != first.dimension {
            return Err(Error::input(format!("{source} and {} differ in dimension", sources[0]))
                .cure("give meshes of one domain"));
        }
        problem.level.1 = if vary == Vary::Both { first.h / mesh.h } else { 1.0 };
        Ok((problem, mesh.cells as f64 / first.cells as f64))
    };
    sources.iter().map(level).collect()
}

impl SeriesPlan {
    fn new(study: &Study, base: &ProblemBuilder, first: &Problem, levels: usize) -> Result<Self> {
        let vary = match (&first.time, study.vary) {
            (None, Vary::Time) => {
                return Err(Error::input("a steady problem has no time step to vary").cure("leave out --vary"));
            }
            (None, _) => Vary::Space,
            (_, vary) => vary,
        };
        let uniform = |level: usize| {
            let problem = refined(base, vary, level);
            let growth = ((first.mesh.dimension * problem.level.0) as f64).exp2();
            (problem, growth)
        };
        let levels = if study.meshes.len() > 1 {
            own_meshes(&study.meshes, base, vary, first)?
        } else {
            (0..levels).map(uniform).collect()
        };
        let job = |(index, (problem, growth)): (usize, Level)| {
            let (cells, steps) = (first.mesh.cell_count() as f64 * growth, first.steps() as f64 * problem.level.1);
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
