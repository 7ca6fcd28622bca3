//! The runs of a study, known and checked before any is done.

use super::expected::ExpectedOrders;
use super::options::{Study, SweptKey, Vary};
use crate::error::{Advice, Error, Result};
use crate::format::Fact;
use crate::limits;
use crate::mesh::MeshSummary;
use crate::problem::{Chart, Problem, ProblemBuilder};
use crate::text::{decimal_comma_error, has_leading_zero, parse_number};

const DEFAULT_LEVELS: usize = 4;
/// Assembling and factoring cost about this many steps, so that no run counts as fewer.
const SETUP_STEPS: f64 = 10.0;

pub(super) struct Plan {
    /// Those of the first problem that could be read.
    pub title: String,
    pub description: Vec<Fact>,
    pub charts: Vec<Chart>,
    pub series: Vec<SeriesPlan>,
}

/// The value that a swept key has in one series.
#[derive(Clone, Debug)]
pub(super) struct Setting {
    pub key: String,
    pub value: String,
}

#[derive(Default)]
pub(super) struct SeriesPlan {
    pub settings: Vec<Setting>,
    /// One for each level.
    pub jobs: Vec<Job>,
    /// `Space` for a steady problem.
    pub vary: Vary,
    /// Whether the meshes are layer meshes, whose orders are in ln N / N.
    pub has_layer: bool,
    /// Whether the meshes are the user's own, so that the longest edge and the mean size have different ratios.
    pub has_own_meshes: bool,
    pub expected: ExpectedOrders,
}

pub(super) struct Job {
    pub problem: ProblemBuilder,
    /// For sharing the machine: about the entries of the cells' matrices, times the steps.
    pub work: f64,
    /// The memory that it is expected to take.
    pub bytes: f64,
}

/// One of the user's own sequence of meshes.
struct OwnMesh<'a> {
    source: &'a str,
    summary: MeshSummary,
}

/// How the levels of each series follow from its first.
struct Ladder<'a> {
    levels: usize,
    /// Whether that is only the default.
    has_default_levels: bool,
    vary: Vary,
    /// Coarsest first. If there are none, the first level's mesh is refined.
    meshes: Vec<OwnMesh<'a>>,
}

impl Plan {
    /// It reads the files of every series, and the jobs keep what they held.
    pub fn new(study: &Study) -> Result<Self> {
        let mut problem = study.problem.clone().keep_files(study.problem.kept_files());
        let ladder = Ladder {
            levels: level_count(study)?,
            has_default_levels: study.levels.is_none() && study.meshes.len() < 2,
            vary: study.vary,
            meshes: own_meshes(study, &problem)?,
        };
        if let Some(coarsest) = ladder.meshes.first() {
            problem = problem.mesh_source(coarsest.source);
        } else if let Some(only) = study.meshes.first() {
            problem = problem.mesh_source(only);
        }

        let mut plan = Self { title: String::new(), description: Vec::new(), charts: Vec::new(), series: Vec::new() };
        let mut first_refusal = None;
        for settings in combinations(&study.sweeps, ladder.levels)? {
            let mut base = problem.clone();
            for Setting { key, value } in &settings {
                base = base.set(key, value);
            }
            let series = match base.build() {
                Ok(first) => {
                    if plan.description.is_empty() {
                        plan.title = first.title_or_name().to_owned();
                        plan.description = first.description();
                        plan.charts = first.charts();
                    }
                    ladder.series(&base, &first)?
                }
                Err(error) => {
                    first_refusal.get_or_insert(error);
                    ladder.failing_series(&base)
                }
            };
            plan.series.push(SeriesPlan { settings, ..series });
        }
        if plan.description.is_empty() {
            return Err(first_refusal.unwrap_or_else(|| Error::input("the study has no runs")));
        }
        Ok(plan)
    }
}

fn level_count(study: &Study) -> Result<usize> {
    if study.levels == Some(0) {
        return Err(Error::input("a study needs at least 1 level").cure("three or more show an order"));
    }
    let meshes = study.meshes.len();
    if meshes < 2 {
        return Ok(study.levels.unwrap_or(DEFAULT_LEVELS));
    }
    if study.vary == Vary::Time {
        return Err(Error::input("a study in time alone takes one mesh").cure(Advice::GiveOneMesh));
    }
    if let Some(levels) = study.levels
        && levels != meshes
    {
        let cause = format!("the {meshes} meshes are the levels, so there cannot be {levels}");
        return Err(Error::input(cause).cure(Advice::DoNotCountLevels));
    }
    Ok(meshes)
}

/// Every choice of one value for each key; the last key changes fastest.
fn combinations(sweeps: &[SweptKey], levels: usize) -> Result<Vec<Vec<Setting>>> {
    let runs = levels as f64 * sweeps.iter().map(|sweep| sweep.values.len() as f64).product::<f64>();
    if runs > limits::STUDY_RUNS as f64 {
        let cause = format!("the study has {runs} runs, and the limit is {}", limits::STUDY_RUNS);
        return Err(Error::input(cause).cure("split it, or use fewer levels"));
    }
    let mut all: Vec<Vec<Setting>> = vec![Vec::new()];
    for (index, SweptKey { key, values }) in sweeps.iter().enumerate() {
        if sweeps[..index].iter().any(|earlier| earlier.key == *key) {
            return Err(Error::input(format!("`{key}` is swept twice")).cure(Advice::SweepOnce { key: key.clone() }));
        }
        for [whole, rest] in values.array_windows() {
            let are_numbers = parse_number(whole).is_some() && parse_number(rest).is_some();
            if are_numbers && has_leading_zero(rest) && !has_leading_zero(whole) {
                return Err(decimal_comma_error(whole, rest).during(format!("in the sweep of `{key}`")));
            }
        }
        for so_far in std::mem::take(&mut all) {
            for value in values {
                let mut settings = so_far.clone();
                settings.push(Setting { key: key.clone(), value: value.clone() });
                all.push(settings);
            }
        }
    }
    Ok(all)
}

/// Coarsest first; none unless there are several.
fn own_meshes<'a>(study: &'a Study, problem: &ProblemBuilder) -> Result<Vec<OwnMesh<'a>>> {
    if study.meshes.len() < 2 {
        return Ok(Vec::new());
    }
    if let Some(sweep) = study.sweeps.iter().find(|sweep| ["mesh.file", "mesh.shape"].contains(&sweep.key.as_str())) {
        let cause = format!("the meshes are the levels, so `{}` cannot be swept too", sweep.key);
        return Err(Error::input(cause).cure("give one of the two"));
    }
    let mut meshes = Vec::new();
    for source in &study.meshes {
        meshes.push(OwnMesh { source, summary: problem.clone().mesh_source(source).build_mesh()?.summary() });
    }
    meshes.sort_by(|a, b| b.summary.h.total_cmp(&a.summary.h));
    for [coarse, fine] in meshes.array_windows() {
        if coarse.summary.dimension != fine.summary.dimension || coarse.summary.h == fine.summary.h {
            let cause =
                format!("{} and {} differ in dimension, or have the same longest edge", coarse.source, fine.source);
            return Err(Error::input(cause).cure("give ever finer meshes of one domain"));
        }
    }
    Ok(meshes)
}

/// The problem with its edges, its steps or both halved `level` times.
fn refined(base: &ProblemBuilder, vary: Vary, level: usize) -> ProblemBuilder {
    let mut problem = base.clone();
    problem.extra_refinements = if vary == Vary::Time { 0 } else { level };
    problem.step_factor = if vary == Vary::Space { 1.0 } else { (level as f64).exp2() };
    problem
}

impl Ladder<'_> {
    /// `first` is what `base` builds.
    fn series(&self, base: &ProblemBuilder, first: &Problem) -> Result<SeriesPlan> {
        if first.time.is_none() && self.vary == Vary::Time {
            return Err(Error::input("a steady problem has no time step to vary").cure(Advice::DoNotVary));
        }
        let vary = if first.time.is_none() { Vary::Space } else { self.vary };
        let mut jobs = Vec::new();
        for level in 0..self.levels_of(first)? {
            let job = self.job(base, first, vary, level);
            jobs.push(job.map_err(|error| error.during(format!("at level {}", level + 1)))?);
        }
        Ok(SeriesPlan {
            settings: Vec::new(),
            jobs,
            vary,
            has_layer: first.mesh.is_line() && vary != Vary::Time && first.mesh.region_named("layer").is_some(),
            has_own_meshes: !self.meshes.is_empty(),
            expected: ExpectedOrders::of(first),
        })
    }

    fn levels_of(&self, problem: &Problem) -> Result<usize> {
        match problem.accuracy {
            None => Ok(self.levels),
            Some(_) if self.has_default_levels || self.levels == 1 => Ok(1),
            Some(_) => Err(Error::input("with [accuracy] each run refines itself, so its levels would show no order")
                .cure("remove [accuracy] for a convergence table; with it, a study takes only sweeps")),
        }
    }

    fn job(&self, base: &ProblemBuilder, first: &Problem, vary: Vary, level: usize) -> Result<Job> {
        let mut problem;
        let growth;
        if let Some(mesh) = self.meshes.get(level) {
            let coarsest = &self.meshes[0].summary;
            problem = base.clone().mesh_source(mesh.source);
            // The steps follow the real ratio of the longest edges.
            problem.step_factor = if vary == Vary::Both { coarsest.h / mesh.summary.h } else { 1.0 };
            growth = mesh.summary.cells as f64 / coarsest.cells as f64;
        } else {
            problem = refined(base, vary, level);
            growth = first.mesh.reference.growth(problem.extra_refinements);
        }
        let cells = first.mesh.cell_count() as f64 * growth;
        let steps = first.steps() as f64 * problem.step_factor;
        let bytes = first.expected_bytes_at(cells, steps);
        limits::require_steps(steps)?;
        limits::require_cells(cells, bytes / cells)?;
        let work = cells * steps.max(SETUP_STEPS) * (first.space.degree + 1).pow(2) as f64;
        Ok(Job { problem, work, bytes })
    }

    /// For a problem that cannot be built. Each of its runs will fail with that error, and be marked.
    fn failing_series(&self, base: &ProblemBuilder) -> SeriesPlan {
        let job = |level: usize| Job { problem: refined(base, self.vary, level), work: 1.0, bytes: 0.0 };
        SeriesPlan { jobs: (0..self.levels).map(job).collect(), vary: self.vary, ..SeriesPlan::default() }
    }
}
