//! What each command does.

use std::ops::ControlFlow;

use clap::CommandFactory;
use pide2d::{Problem, ProblemBuilder, Run, Study, Vary};
use serde_json::json;

use crate::arguments::{self, Arguments, Common};
use crate::signals::Signals;
use crate::{BAD_INPUT, FAILED, Failure, terminal};

/// Under `ulimit -v` each thread needs its share, since the allocator and faer reserve address space for every one.
fn default_threads() -> Option<usize> {
    let limits = std::fs::read_to_string("/proc/self/limits").ok()?;
    let limit: usize = limits.split_once("Max address space")?.1.split_whitespace().next()?.parse().ok()?;
    Some((limit / 500_000_000).clamp(1, std::thread::available_parallelism().ok()?.get()))
}

fn start_threads(threads: &arguments::Threads) -> Result<(), Failure> {
    let threads = threads.count.map(usize::from).or_else(default_threads).unwrap_or(0);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build_global();
    pool.map_err(|error| {
        Failure(format!("cannot start threads: {error}\nhelp: use fewer --threads, or raise the memory limit"), FAILED)
    })
}

/// Builds the problem, and shows its warnings.
fn load(common: &Common) -> Result<Problem, Failure> {
    if common.overrides.mesh.len() > 1 {
        return Err(Failure(
            "--mesh is given more than once\nhelp: only `pide2d study` takes a sequence of meshes".into(),
            BAD_INPUT,
        ));
    }
    start_threads(&common.threads)?;
    let problem = common.builder().build()?;
    terminal::warn(problem.warnings());
    Ok(problem)
}

/// Prints a result as JSON, as text, or not at all.
fn show(json: bool, quiet: bool, value: &impl serde::Serialize, text: impl FnOnce() -> String) -> Result<(), Failure> {
    match (json, quiet) {
        (true, _) => terminal::print(&serde_json::to_string_pretty(value).unwrap_or_default()),
        (false, false) => terminal::print(&text()),
        (false, true) => Ok(()),
    }
}

pub fn solve(
    arguments::Solve { common, resume, checkpoint_every }: &arguments::Solve,
    signals: &Signals,
) -> Result<(), Failure> {
    let problem = load(common)?;
    let (folder, run) = (common.folder(problem.name()), Run::new(&problem).resume(*resume));
    let run = checkpoint_every.iter().copied().fold(run, Run::checkpoint_every);
    let run = folder.iter().fold(run, Run::output);
    let (bar, mut warned) = (terminal::progress(problem.steps(), "steps", common.quiet), None);
    if problem.steps() > 0 && folder.is_some() {
        signals.defer();
    }
    let outcome = run.solve_observed(|step| {
        bar.set_position(step.number() as u64);
        warned.get_or_insert_with(|| {
            bar.suspend(|| terminal::warn(step.warnings()));
            bar.reset_eta();
            problem.warnings().len() + step.warnings().len()
        });
        if signals.arrived() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    bar.finish_and_clear();
    let solution = outcome?;
    let summary = solution.summary();
    terminal::warn(summary.warnings.get(warned.unwrap_or(0)..).unwrap_or_default());
    show(common.json, common.quiet, summary, || match &folder {
        Some(folder) => format!(
            "{summary}\nreport    {}\nopen      {}",
            folder.join("report.html").display(),
            folder.join("solution.pvd").display()
        ),
        None => summary.to_string(),
    })
}

pub fn check(common: &Common) -> Result<(), Failure> {
    let problem = load(common)?;
    let text = problem.to_string();
    let (mesh, warnings) = (problem.mesh().summary(), problem.warnings());
    let value = json!({ "description": text, "mesh": mesh, "steps": problem.steps(), "warnings": warnings });
    show(common.json, common.quiet, &value, || text)
}

pub fn study(arguments::Study { common, levels, vary, sweep, shard, .. }: &arguments::Study) -> Result<(), Failure> {
    start_threads(&common.threads)?;
    let problem = common.builder();
    let folder = common.folder(&format!("{}-study", problem.name()?));
    let vary = match vary {
        arguments::Vary::Both => Vary::Both,
        arguments::Vary::Space => Vary::Space,
        arguments::Vary::Time => Vary::Time,
    };
    let mut study = Study::new(problem).vary(vary).meshes(&common.overrides.mesh);
    study = levels.iter().copied().fold(study, Study::levels);
    study = sweep.iter().fold(study, |study, (key, values)| study.sweep(key, values));
    study = shard.iter().fold(study, |study, &(index, count)| study.shard(index, count));
    study = folder.iter().fold(study, Study::output);

    let bar = terminal::progress(0, "runs", common.quiet);
    let outcome = study.run_observed(|progress| {
        bar.set_length(progress.total as u64);
        bar.set_position(progress.done as u64);
    });
    bar.finish_and_clear();
    let results = outcome?;
    terminal::warn(&results.warnings());
    show(common.json, common.quiet, &results, || match (&folder, shard) {
        (Some(folder), Some(_)) => format!(
            "saved {} runs in {}; the same command without --shard gathers them",
            results.summaries().count(),
            folder.display()
        ),
        (Some(folder), None) => format!(
            "{results}\n\ntables  {}\nopen    {}",
            folder.join("study.{csv,json,tex,svg}").display(),
            folder.join("report.html").display()
        ),
        (None, _) => results.to_string(),
    })?;
    match results.failures() {
        failures if failures.is_empty() => Ok(()),
        failures => Err(Failure(format!("some runs failed\n{}", failures.join("\n")), FAILED)),
    }
}

pub fn mesh(
    arguments::Mesh { source, resolution, output, json, quiet, threads }: &arguments::Mesh,
) -> Result<(), Failure> {
    start_threads(threads)?;
    let is_problem = source.to_lowercase().ends_with(".toml");
    let builder =
        if is_problem { ProblemBuilder::from_file(source) } else { ProblemBuilder::from_toml("").mesh_source(source) };
    let mesh = resolution.apply(builder).build_mesh()?;
    terminal::warn(mesh.warnings());
    output.iter().try_for_each(|path| mesh.save(path))?;
    let (summary, written) =
        (mesh.summary(), output.as_ref().map(|path| format!("\nwrote           {}", path.display())));
    let has_other_groups =
        summary.regions.len() > 1 || summary.boundaries.keys().any(|name| name != "dirichlet" && name != "neumann");
    if has_other_groups && output.as_ref().is_some_and(|path| path.is_dir()) {
        terminal::warn(&[
            "c4n/n4e/dir keeps no regions, and no boundary groups but `dirichlet` and `neumann`; .msh keeps them all"
                .into(),
        ]);
    }
    show(*json, *quiet, &json!({ "mesh": summary, "warnings": mesh.warnings() }), || {
        format!("{summary}{}", written.unwrap_or_default())
    })
}

pub fn completions(shell: clap_complete::Shell) -> Result<(), Failure> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "pide2d", &mut script);
    terminal::print(String::from_utf8_lossy(&script).trim_end())
}
