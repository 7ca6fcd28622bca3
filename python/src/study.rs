//! A refinement study.

use std::path::PathBuf;

use pide2d::{Study, StudyResults, Vary};
use pyo3::prelude::*;

use crate::errors::{InputError, json};
use crate::recipe::Recipe;
use crate::worker::{Caller, Worker};

/// The attributes of a Python `StudyOptions`.
#[derive(FromPyObject)]
pub struct StudyOptions {
    levels: Option<usize>,
    vary: String,
    /// Each key, with its values as text.
    sweeps: Vec<(String, Vec<String>)>,
    meshes: Vec<String>,
    estimate: bool,
    output: Option<PathBuf>,
    threads: Option<usize>,
}

fn vary_named(name: &str) -> PyResult<Vary> {
    match name {
        "both" => Ok(Vary::Both),
        "space" => Ok(Vary::Space),
        "time" => Ok(Vary::Time),
        _ => Err(InputError::new_err(format!("`vary` must be one of both, space, time, but is `{name}`"))),
    }
}

/// Returns the text of `study.json`, the study's warnings, and why each run that failed did so.
#[pyfunction]
pub fn run_study(
    py: Python<'_>,
    recipe: Recipe<'_>,
    options: StudyOptions,
) -> PyResult<(String, Vec<String>, Vec<String>)> {
    let StudyOptions { levels, vary, sweeps, meshes, estimate, output, threads } = options;
    let vary = vary_named(&vary)?;
    let ingredients = recipe.ingredients();
    let worker = Worker { threads, writes_files: output.is_some() };
    let job = move |caller: &Caller<(), StudyResults>| {
        let mut study = Study::new(ingredients.into_builder()?).vary(vary).meshes(meshes).estimate(estimate);
        if let Some(levels) = levels {
            study = study.levels(levels);
        }
        for (key, values) in sweeps {
            study = study.sweep(key, values);
        }
        if let Some(folder) = output {
            study = study.output(folder);
        }
        study.stop_on(caller.stop.clone()).run()
    };
    let results = worker.run_with_news(py, job, |()| Ok(()))?;
    Ok((json(&results)?, results.warnings(), results.failures()))
}
