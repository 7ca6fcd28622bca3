//! The command line.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Args, CommandFactory, Parser, Subcommand, ValueEnum, ValueHint};
use pide2d::ProblemBuilder;

use super::failure::Failure;

const EXAMPLES: &str = "\
Examples:
  pide2d --mesh lshape --scheme cn           the built-in problem, with no file at all
  pide2d example tablet                      write out tablet.toml to start from
  pide2d example two-materials               the same for a Gmsh mesh with regions
  pide2d mesh part.msh                       list the groups of a Gmsh mesh
  pide2d check tablet.toml                   show the equation as it was understood
  pide2d tablet.toml --set D=0.2 --refine 1  solve; then open out/tablet/solution.pvd in ParaView
  pide2d tablet.toml --accuracy 1e-4         refine until every result is that accurate
  pide2d study tablet.toml --levels 3        a convergence table

Exit status: 0 done, 2 bad input, 1 the computation or a write failed, 130 interrupted.";

const STUDY_EXAMPLES: &str = "\
Examples:
  pide2d study --mesh lshape --levels 4
  pide2d study heat.toml --vary time --sweep time.scheme=be,cn,bdf2
  pide2d study heat.toml --mesh coarse.msh medium.msh fine.msh    or --mesh L*.msh";

const MESH_EXAMPLES: &str = "\
Examples:
  pide2d mesh part.msh
  pide2d mesh disk --size 0.05 -o disk.msh
  pide2d mesh part.msh --refine 1 -o arrays/";

const SCHEMA_EXAMPLE: &str = "\
Example:
  pide2d schema > pide2d.schema.json    then start a problem file with the line  #:schema ./pide2d.schema.json";

/// Solves heat and diffusion equations with memory, Fredholm and Volterra terms, by finite elements on lines and
/// triangles, and writes a time series for ParaView.
#[derive(Parser)]
#[command(name = "pide2d", version, after_help = EXAMPLES)]
#[command(args_conflicts_with_subcommands = true, arg_required_else_help = true, args_override_self = true)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub solve: SolveArguments,
}

#[derive(Subcommand)]
pub enum Command {
    /// Show the equation as it was understood, and its size; solve nothing
    Check(Common),
    /// Solve on a sequence of refinements, and tabulate errors and orders
    #[command(after_help = STUDY_EXAMPLES)]
    Study(StudyArguments),
    /// Describe, make or convert a mesh
    #[command(after_help = MESH_EXAMPLES)]
    Mesh(MeshArguments),
    /// List the examples, or write one out with the files that it needs
    Example {
        /// The example to write out as NAME.toml
        name: Option<String>,
        /// The folder to write into
        #[arg(short, long, value_name = "DIR", default_value = ".", requires = "name")]
        output: PathBuf,
    },
    /// Print the JSON Schema of a problem file, with which editors complete and check it
    #[command(after_help = SCHEMA_EXAMPLE)]
    Schema,
    /// Print the script that completes these commands in a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
pub struct SolveArguments {
    #[command(flatten)]
    pub common: Common,
    /// Estimate the error of each result, which a small run does unasked
    #[arg(long, overrides_with = "no_estimate", help_heading = "Running")]
    pub estimate: bool,
    /// Estimate no errors
    #[arg(long, help_heading = "Running")]
    pub no_estimate: bool,
    /// Go on from the checkpoint that the same command left in the folder
    #[arg(long, conflicts_with = "no_output", help_heading = "Running")]
    pub resume: bool,
    /// The time between checkpoints [default: 120]
    #[arg(long, value_name = "SECONDS", value_parser = seconds, help_heading = "Running")]
    pub checkpoint_every: Option<std::time::Duration>,
}

#[derive(Args)]
pub struct Common {
    /// The problem file; without one, the built-in problem is solved on --mesh
    #[arg(value_name = "PROBLEM.toml", value_hint = ValueHint::FilePath)]
    pub problem: Option<PathBuf>,
    #[command(flatten)]
    pub overrides: Overrides,
    /// The folder to write into [default: out/NAME, and for a study out/NAME-study]
    #[arg(short, long, value_name = "DIR", value_hint = ValueHint::DirPath, help_heading = "Running")]
    pub output: Option<PathBuf>,
    /// Write no files
    #[arg(long, help_heading = "Running")]
    pub no_output: bool,
    /// Print the results as JSON
    #[arg(long, help_heading = "Running")]
    pub json: bool,
    /// Print no progress and no readable summary; warnings, errors and --json remain
    #[arg(short, long, help_heading = "Running")]
    pub quiet: bool,
    #[command(flatten)]
    pub threads: Threads,
}

#[derive(Args)]
pub struct Threads {
    /// The number of threads [default: one for each core]
    #[arg(long = "threads", value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    #[arg(help_heading = "Running")]
    pub count: Option<u16>,
}

#[derive(Args)]
#[command(next_help_heading = "Overrides of the problem file")]
pub struct Overrides {
    /// Refine the mesh and the steps until every result is within this share of its scale, as in 1e-4
    #[arg(long, value_name = "SHARE", allow_hyphen_values = true)]
    accuracy: Option<String>,
    /// A Gmsh or FreeFEM file, a folder of c4n/n4e/dir, or a shape: interval, rectangle, lshape, disk
    #[arg(long, value_hint = ValueHint::AnyPath)]
    pub mesh: Vec<String>,
    #[command(flatten)]
    resolution: Resolution,
    /// The time stepping: be, cn or bdf2
    #[arg(long)]
    scheme: Option<String>,
    /// The rule for memory terms: product, left, right or trapezoid
    #[arg(long, value_name = "RULE")]
    quadrature: Option<String>,
    /// The number of time steps
    #[arg(long, value_name = "N", conflicts_with = "dt", allow_negative_numbers = true)]
    steps: Option<String>,
    /// The time step
    #[arg(long, allow_negative_numbers = true)]
    dt: Option<String>,
    /// The final time
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    end: Option<String>,
    /// galerkin; on line meshes also hdg, cpg, dg or ldg-cfem
    #[arg(long)]
    method: Option<String>,
    /// The polynomial degree
    #[arg(long, value_name = "P", allow_negative_numbers = true)]
    degree: Option<String>,
}

#[derive(Args)]
pub struct Resolution {
    /// The edge length that a shape's mesh aims at
    #[arg(long, value_name = "H", allow_negative_numbers = true)]
    size: Option<String>,
    /// The number of uniform refinements
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    refine: Option<String>,
    /// A parameter or any dotted key, as in --set eps=1e-8 --set mesh.cells=64
    #[arg(long, value_name = "KEY=VALUE", value_parser = key_and_value)]
    set: Vec<(String, String)>,
}

#[derive(Args)]
pub struct StudyArguments {
    #[command(flatten)]
    pub common: Common,
    /// The runs in each series [default: 4, or one for each --mesh if there are several]
    #[arg(long, value_name = "N", help_heading = "Study")]
    pub levels: Option<usize>,
    /// What to refine
    #[arg(long, value_enum, default_value = "both", help_heading = "Study")]
    pub vary: VaryArgument,
    /// Repeat the study for each value of a parameter or dotted key
    #[arg(long, value_name = "KEY=A,B", value_parser = sweep, help_heading = "Study")]
    pub sweep: Vec<(String, Vec<String>)>,
    /// Estimate the errors of each run on its own, for study.json
    #[arg(long, help_heading = "Study")]
    pub estimate: bool,
    /// Do only share I of N; the same command without --shard then gathers them
    #[arg(long, value_name = "I/N", value_parser = shard, help_heading = "Study")]
    pub shard: Option<(usize, usize)>,
    /// The time between the checkpoints of a run [default: 120]
    #[arg(long, value_name = "SECONDS", value_parser = seconds, help_heading = "Study")]
    pub checkpoint_every: Option<std::time::Duration>,
    /// Changes nothing: a study always goes on from the runs in its folder
    #[arg(long, hide = true)]
    resume: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum VaryArgument {
    Both,
    Space,
    Time,
}

#[derive(Args)]
pub struct MeshArguments {
    /// A Gmsh or FreeFEM file, a folder of c4n/n4e/dir, a shape, or a problem file
    #[arg(value_hint = ValueHint::AnyPath)]
    pub source: String,
    #[command(flatten)]
    pub resolution: Resolution,
    /// Write it as .msh (Gmsh 4.1), as .vtu, or into a folder as c4n/n4e/dir
    #[arg(short, long, value_name = "FILE", value_hint = ValueHint::AnyPath)]
    pub output: Option<PathBuf>,
    /// Print the description as JSON
    #[arg(long)]
    pub json: bool,
    /// Print no readable description
    #[arg(short, long)]
    pub quiet: bool,
    #[command(flatten)]
    pub threads: Threads,
}

/// clap would take a misspelt command for the problem file.
pub fn refuse_misspelt_command(words: &[OsString]) -> Result<(), Failure> {
    let word = words.get(1).cloned().unwrap_or_default().into_string().unwrap_or_default();
    let may_be_command =
        word != "help" && word.chars().all(char::is_alphabetic) && !std::path::Path::new(&word).is_file();
    if may_be_command && ["run", "solve"].contains(&word.as_str()) {
        let rest: Vec<String> = words.iter().skip(2).map(|word| word.to_string_lossy().into_owned()).collect();
        let rest = if rest.is_empty() { "PROBLEM.toml".to_owned() } else { rest.join(" ") };
        let cure = format!("solving needs none: write `pide2d {rest}`");
        return Err(Failure::bad_input(&format!("there is no command `{word}`"), &cure));
    }
    let command = Arguments::command();
    let distances =
        command.get_subcommands().map(|known| (strsim::damerau_levenshtein(known.get_name(), &word), known.get_name()));
    if may_be_command && let Some((1 | 2, nearest)) = distances.min() {
        return Err(Failure::bad_input(
            &format!("there is no command or file `{word}`"),
            &format!("did you mean `{nearest}`?"),
        ));
    }
    Ok(())
}

fn key_and_value(text: &str) -> Result<(String, String), String> {
    let (key, value) = text.split_once('=').ok_or("write KEY=VALUE, as in time.steps=200")?;
    Ok((key.trim().into(), value.into()))
}

/// Commas within brackets or quotes belong to a value.
fn sweep(text: &str) -> Result<(String, Vec<String>), String> {
    let (key, list) = text.split_once('=').ok_or("write KEY=A,B, as in time.scheme=be,cn")?;
    let mut depth = 0;
    let mut is_quoted = false;
    let values = list.split(|c| {
        match c {
            '"' => is_quoted = !is_quoted,
            '(' | '[' | '{' => depth += 1,
            ')' | ']' | '}' => depth -= 1,
            _ => {}
        }
        c == ',' && depth == 0 && !is_quoted
    });
    let values: Vec<String> = values.map(|value| value.trim().into()).collect();
    if values.iter().any(String::is_empty) {
        Err("a value is empty; write KEY=A,B".into())
    } else {
        Ok((key.trim().into(), values))
    }
}

fn shard(text: &str) -> Result<(usize, usize), String> {
    if let Some((index, count)) = text.split_once('/')
        && let (Ok(index), Ok(count)) = (index.parse(), count.parse())
    {
        return Ok((index, count));
    }
    Err("write I/N, as in 2/8".into())
}

fn seconds(text: &str) -> Result<std::time::Duration, String> {
    let seconds = text.parse().unwrap_or(f64::NAN);
    std::time::Duration::try_from_secs_f64(seconds).map_err(|_| "give a number of seconds, 0 or more".into())
}

/// Sets each key whose option is given.
fn with_options(mut problem: ProblemBuilder, options: &[(&str, &Option<String>)]) -> ProblemBuilder {
    for &(key, option) in options {
        if let Some(value) = option {
            problem = problem.set(key, value);
        }
    }
    problem
}

impl Resolution {
    pub fn apply(&self, problem: ProblemBuilder) -> ProblemBuilder {
        let mut problem = with_options(problem, &[("mesh.size", &self.size), ("mesh.refine", &self.refine)]);
        for (key, value) in &self.set {
            problem = problem.set(key, value);
        }
        problem
    }
}

impl Common {
    /// The problem with its overrides, on the first mesh that is given.
    pub fn builder(&self) -> ProblemBuilder {
        let Overrides { accuracy, mesh, resolution, scheme, quadrature, steps, dt, end, method, degree } =
            &self.overrides;
        let mut problem = match &self.problem {
            Some(path) => ProblemBuilder::from_file(path),
            None => ProblemBuilder::built_in(),
        };
        if let Some(source) = mesh.first() {
            problem = problem.mesh_source(source);
        }
        let options = [
            ("accuracy.relative", accuracy),
            ("time.scheme", scheme),
            ("time.quadrature", quadrature),
            ("time.steps", steps),
            ("time.dt", dt),
            ("time.end", end),
            ("space.method", method),
            ("space.degree", degree),
        ];
        resolution.apply(with_options(problem, &options))
    }

    /// Where to write, if anywhere.
    pub fn folder(&self, name: &str) -> Option<PathBuf> {
        if self.no_output {
            return None;
        }
        Some(self.output.clone().unwrap_or_else(|| PathBuf::from("out").join(name)))
    }
}
