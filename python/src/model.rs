//! A checked problem, and how it is solved.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;

use pide2d::{Estimate, Problem, Progress, Run};
use pyo3::prelude::*;

use crate::recipe::Recipe;
use crate::solution::Solution;
use crate::step::StepCopy;
use crate::worker::{Caller, Worker};

/// A problem that has been read and checked.
#[pyclass(frozen, module = "pide2d._native")]
pub struct Model {
    problem: Arc<Problem>,
    /// All that it was made from.
    files: BTreeMap<PathBuf, Vec<u8>>,
}

/// The attributes of a Python `RunOptions`.
#[derive(FromPyObject)]
pub struct RunOptions {
    output: Option<PathBuf>,
    resume: bool,
    estimate: bool,
    threads: Option<usize>,
}

#[pymethods]
impl Model {
    #[new]
    fn new(py: Python<'_>, recipe: Recipe<'_>) -> PyResult<Self> {
        let ingredients = recipe.ingredients();
        Worker::default().run(py, move || {
            let builder = ingredients.into_builder()?;
            Ok(Self { problem: Arc::new(builder.build()?), files: builder.kept_files() })
        })
    }

    /// The contents of each file that it read, by its path.
    fn files(&self) -> BTreeMap<OsString, &[u8]> {
        self.files.iter().map(|(path, bytes)| (path.clone().into_os_string(), bytes.as_slice())).collect()
    }

    /// What is known before solving to deserve a look.
    fn warnings(&self) -> &[String] {
        self.problem.warnings()
    }

    /// What `pide2d check` prints.
    fn description(&self, py: Python<'_>) -> PyResult<String> {
        let problem = self.problem.clone();
        Worker::default().run(py, move || Ok(problem.to_string()))
    }

    /// Solves it, and calls `on_step` with the keyword arguments of a `Step`.
    #[pyo3(signature = (options, on_step))]
    fn solve(&self, py: Python<'_>, options: RunOptions, on_step: Option<Bound<'_, PyAny>>) -> PyResult<Solution> {
        let worker = Worker { threads: options.threads, writes_files: options.output.is_some() };
        let problem = self.problem.clone();
        let tells_steps = on_step.is_some();
        let job = move |caller: &Caller<StepCopy, pide2d::Solution>| {
            options.run_of(&problem).solve_with_progress(|progress| {
                if tells_steps && let Progress::Step(step) = progress {
                    caller.tell(StepCopy::of(step));
                }
                if caller.asks_to_stop() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            })
        };
        let listen = |step: StepCopy| {
            if let Some(on_step) = &on_step {
                on_step.call((), Some(&step.into_arguments(py)?))?;
            }
            Ok(())
        };
        Ok(Solution::new(worker.run_with_news(py, job, listen)?))
    }
}

impl RunOptions {
    fn run_of(self, problem: &Problem) -> Run<'_> {
        let estimate = if self.estimate { Estimate::Always } else { Estimate::Never };
        let run = Run::new(problem).keep_history(true).resume(self.resume).estimate(estimate);
        match self.output {
            Some(folder) => run.output(folder),
            None => run,
        }
    }
}
