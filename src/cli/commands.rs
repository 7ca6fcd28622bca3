//! What each command does.

use std::ops::ControlFlow;

use clap::CommandFactory;
use pide2d::{Estimate, Problem, ProblemBuilder, Run, Study, Vary};
use serde_json::json;

use super::arguments::{Arguments, Common, MeshArguments, SolveArguments, StudyArguments, Threads, VaryArgument};
use super::failure::Failure;
use super::run_display::RunDisplay;
use super::signals::Signals;
use super::terminal;

/// The allocator and faer reserve address space for every thread. This many bytes cover that.
const ADDRESS_SPACE_PER_THREAD: usize = 500_000_000;

/// As many as `ulimit -v` and `-d` have room for; `None` without those limits.
fn threads_within_limit() -> Option<usize> {
    let limits = std::fs::read_to_string("/proc/self/limits").ok()?;
    let limit_after = |label: &str| limits.split_once(label)?.1.split_whitespace().next()?.parse::<usize>().ok();
    let limit = ["Max address space", "Max data size"].into_iter().filter_map(limit_after).min()?;
    Some((limit / ADDRESS_SPACE_PER_THREAD).clamp(1, std::thread::available_parallelism().ok()?.get()))
}

fn start_threads(threads: &Threads) -> Result<(), Failure> {
    // For 0, rayon takes one for each core.
    let count = threads.count.map(usize::from).or_else(threads_within_limit).unwrap_or(0);
    rayon::ThreadPoolBuilder::new().num_threads(count).use_current_thread().build_global().map_err(|error| {
        Failure::failed(format!("cannot start threads: {error}\nhelp: use fewer --threads, or raise the memory limit"))
    })
}

/// Builds the problem, and shows its warnings.
fn load(common: &Common) -> Result<Problem, Failure> {
    if common.overrides.mesh.len() > 1 {
        return Err(Failure::bad_input(
            "--mesh is given more than one mesh",
            "only `pide2d study` takes a sequence of meshes",
        ));
    }
    start_threads(&common.threads)?;
    let problem = common.builder().build()?;
    terminal::warn(problem.warnings());
    Ok(problem)
}

/// Prints a result as JSON, as text, or not at all.
fn show(json: bool, quiet: bool, value: &impl serde::Serialize, text: &str) -> Result<(), Failure> {
    if json {
        terminal::print(&serde_json::to_string_pretty(value).unwrap_or_default())
    } else if quiet {
        Ok(())
    } else {
        terminal::print(text)
    }
}

pub fn solve(arguments: &SolveArguments, signals: &Signals) -> Result<(), Failure> {
    let common = &arguments.common;
    let problem = load(common)?;
    let folder = common.folder(problem.name());
    let estimate = match (arguments.estimate, arguments.no_estimate) {
        (_, true) => Estimate::Never,
        (true, _) => Estimate::Always,
        _ => Estimate::IfSmall,
    };
    let mut run = Run::new(&problem).resume(arguments.resume).estimate(estimate);
    if let Some(interval) = arguments.checkpoint_every {
        run = run.checkpoint_every(interval);
    }
    if let Some(folder) = &folder {
        run = run.output(folder);
        if problem.steps() > 0 {
            signals.defer();
        }
    }

    let mut display = RunDisplay::new(common.quiet);
    let outcome = run.solve_with_progress(|progress| {
        display.show(&progress);
        if signals.arrived() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    display.clear_bar();

    let solution = outcome?;
    let summary = solution.summary();
    terminal::warn(&summary.warnings);
    let mut text = summary.to_string();
    if summary.estimates.is_none() && estimate == Estimate::IfSmall {
        text += "\naccuracy  not estimated; --estimate does so, in a few times as long";
    }
    if let Some(folder) = &folder {
        if summary.accuracy.as_ref().is_some_and(|accuracy| accuracy.asked.is_some()) {
            text += &format!("\nrefined   {}", folder.join("refined.msh").display());
        }
        text += &format!("\nreport    {}", folder.join("report.html").display());
        text += &format!("\nopen      {}", folder.join("solution.pvd").display());
    }
    show(common.json, common.quiet, summary, &text)
}

pub fn check(common: &Common) -> Result<(), Failure> {
    let problem = load(common)?;
    let text = problem.to_string();
    let value = json!({
        "description": text,
        "mesh": problem.mesh().summary(),
        "steps": problem.steps(),
        "warnings": problem.warnings(),
    });
    show(common.json, common.quiet, &value, &text)
}

pub fn study(arguments: &StudyArguments, signals: &Signals) -> Result<(), Failure> {
    let common = &arguments.common;
    start_threads(&common.threads)?;
    let problem = common.builder();
    let folder = common.folder(&format!("{}-study", problem.name()?));
    let mut study = configured_study(problem, arguments).stop_on(signals.flag());
    if let Some(folder) = &folder {
        study = study.output(folder);
    }

    let bar = terminal::progress(0, "runs", common.quiet);
    let outcome = study.run_observed(|progress| {
        if folder.is_some() && progress.stops_promptly {
            signals.defer();
        }
        bar.set_length(progress.total as u64);
        bar.set_position(progress.done as u64);
    });
    bar.finish_and_clear();

    let results = outcome?;
    terminal::warn(&results.warnings());
    let text = match &folder {
        Some(folder) if arguments.shard.is_some() => {
            let count = results.summaries().count();
            format!("saved {count} runs in {}; the same command without --shard gathers them", folder.display())
        }
        Some(folder) => {
            let tables = folder.join("study.{csv,json,tex,svg}");
            format!("{results}\n\ntables  {}\nopen    {}", tables.display(), folder.join("report.html").display())
        }
        None => results.to_string(),
    };
    show(common.json, common.quiet, &results, &text)?;
    let failures = results.failures();
    if !failures.is_empty() {
        return Err(Failure::failed(format!("some runs failed\n{}", failures.join("\n"))));
    }
    Ok(())
}

fn configured_study(problem: ProblemBuilder, arguments: &StudyArguments) -> Study {
    let vary = match arguments.vary {
        VaryArgument::Both => Vary::Both,
        VaryArgument::Space => Vary::Space,
        VaryArgument::Time => Vary::Time,
    };
    let mut study =
        Study::new(problem).vary(vary).estimate(arguments.estimate).meshes(&arguments.common.overrides.mesh);
    if let Some(levels) = arguments.levels {
        study = study.levels(levels);
    }
    if let Some(interval) = arguments.checkpoint_every {
        study = study.checkpoint_every(interval);
    }
    for (key, values) in &arguments.sweep {
        study = study.sweep(key, values);
    }
    if let Some((index, count)) = arguments.shard {
        study = study.shard(index, count);
    }
    study
}

pub fn mesh(arguments: &MeshArguments) -> Result<(), Failure> {
    start_threads(&arguments.threads)?;
    let source = &arguments.source;
    let is_problem = source.to_lowercase().ends_with(".toml");
    let builder =
        if is_problem { ProblemBuilder::from_file(source) } else { ProblemBuilder::from_toml("").mesh_source(source) };
    let mesh = arguments.resolution.apply(builder).build_mesh()?;
    terminal::warn(mesh.warnings());

    let summary = mesh.summary();
    let mut text = summary.to_string();
    if let Some(path) = &arguments.output {
        mesh.save(path)?;
        text += &format!("\nwrote           {}", path.display());
        let has_other_groups =
            summary.regions.len() > 1 || summary.boundaries.keys().any(|name| name != "dirichlet" && name != "neumann");
        if path.is_dir() && has_other_groups {
            let warning = "c4n/n4e/dir keeps no regions, and no boundary groups but `dirichlet` and `neumann`; .msh \
                           keeps them all";
            terminal::warn(&[warning.into()]);
        }
    }
    show(arguments.json, arguments.quiet, &json!({ "mesh": summary, "warnings": mesh.warnings() }), &text)
}

pub fn schema() -> Result<(), Failure> {
    terminal::print(include_str!("../../docs/problem.schema.json").trim_end())
}

pub fn completions(shell: clap_complete::Shell) -> Result<(), Failure> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "pide2d", &mut script);
    terminal::print(String::from_utf8_lossy(&script).trim_end())
}
