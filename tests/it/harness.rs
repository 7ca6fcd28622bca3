use std::fs;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::process::Command;

use base64::Engine;
use pide2d::{ErrorKind, ProblemBuilder, Run, Step, Summary};
use serde_json::Value;

pub const BINARY: &str = env!("CARGO_BIN_EXE_pide2d");

pub fn source(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub struct Outcome {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { status: output.status.code(), stdout, stderr }
    }

    #[track_caller]
    pub fn succeeds(self) -> Self {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn fails(self, status: i32, words: &str) -> Self {
        assert!(
            self.status == Some(status) && self.stderr.contains(words),
            "status {:?}: {}",
            self.status,
            self.stderr
        );
        self
    }

    #[track_caller]
    pub fn json(self) -> Value {
        serde_json::from_str(&self.succeeds().stdout).unwrap()
    }
}

/// The program in `folder`, with arguments that are separated by spaces.
pub fn command(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(BINARY);
    command.current_dir(folder).args(arguments.split_whitespace());
    command
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct File {
    pub name: String,
    pub contents: Vec<u8>,
}

pub struct Frame {
    pub time: f64,
    /// Of its `.vtu` file.
    pub text: String,
}

/// A temporary folder to work in.
pub struct Desk(tempfile::TempDir);

impl Desk {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With this text as `p.toml`.
    pub fn with(problem: &str) -> Self {
        let desk = Self::new();
        desk.write("p.toml", problem);
        desk
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn run(&self, arguments: &str) -> Outcome {
        Outcome::of(&mut command(self.0.path(), arguments))
    }

    /// Runs `p.toml` into `folder` up to this step.
    pub fn interrupt(&self, settings: &str, folder: &str, resume: bool, step: usize) {
        let problem = problem(&self.read("p.toml"), settings).build().unwrap();
        let stop = |now: &Step| if now.number() == step { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
        let error = Run::new(&problem).output(self.path(folder)).resume(resume).solve_observed(stop).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Interrupted, "{error}");
    }

    /// The files in a folder, by name.
    pub fn files(&self, folder: &str) -> Vec<File> {
        let mut files = Vec::new();
        for entry in fs::read_dir(self.path(folder)).unwrap() {
            let path = entry.unwrap().path();
            let name = path.file_name().unwrap().to_string_lossy().into_owned();
            files.push(File { name, contents: fs::read(path).unwrap() });
        }
        files.sort();
        files
    }

    /// The frames that the folder's `solution.pvd` lists.
    pub fn frames(&self, folder: &str) -> Vec<Frame> {
        let index = self.read(&format!("{folder}/solution.pvd"));
        let index = roxmltree::Document::parse(&index).unwrap();
        let frame = |node: roxmltree::Node| Frame {
            time: node.attribute("timestep").unwrap().parse().unwrap(),
            text: self.read(&format!("{folder}/{}", node.attribute("file").unwrap())),
        };
        index.descendants().filter(|node| node.has_tag_name("DataSet")).map(frame).collect()
    }

    /// One column of a CSV file without quotes.
    pub fn column(&self, file: &str, name: &str) -> Vec<f64> {
        let text = self.read(file);
        let index = text.lines().next().unwrap().split(',').position(|heading| heading == name).unwrap();
        text.lines().skip(1).map(|row| row.split(',').nth(index).unwrap().parse().unwrap_or(f64::NAN)).collect()
    }
}

/// An array of a `.vtu` file that is not compressed.
pub fn array(frame: &str, name: &str) -> Vec<f64> {
    let document = roxmltree::Document::parse(frame).unwrap();
    let node = document.descendants().find(|node| node.attribute("Name") == Some(name)).unwrap();
    let bytes = base64::engine::general_purpose::STANDARD.decode(node.text().unwrap()).unwrap();
    let (length, bytes) = bytes.split_first_chunk().unwrap();
    assert_eq!(u64::from_ne_bytes(*length), bytes.len() as u64);
    match node.attribute("type").unwrap() {
        "Float64" => bytes.as_chunks().0.iter().copied().map(f64::from_ne_bytes).collect(),
        "Float32" => bytes.as_chunks().0.iter().copied().map(f32::from_ne_bytes).map(f64::from).collect(),
        "Int32" => bytes.as_chunks().0.iter().copied().map(i32::from_ne_bytes).map(f64::from).collect(),
        _ => bytes.iter().copied().map(f64::from).collect(),
    }
}

/// A problem's text with `KEY=VALUE` settings that are separated by spaces.
pub fn problem(text: &str, settings: &str) -> ProblemBuilder {
    let pairs = settings.split_whitespace().map(|setting| setting.split_once('=').unwrap());
    pairs.fold(ProblemBuilder::from_toml(text), |problem, (key, value)| problem.set(key, value))
}

#[track_caller]
pub fn solve(text: &str, settings: &str) -> Summary {
    let solution = problem(text, settings).build().and_then(|problem| Run::new(&problem).solve());
    solution.unwrap_or_else(|error| panic!("{settings}: {error}")).summary().clone()
}

pub fn refusal(text: &str, settings: &str) -> String {
    problem(text, settings).build().and_then(|problem| Run::new(&problem).solve()).expect_err(settings).to_string()
}

/// Checks the orders of these norms between `key` = `coarse` and twice that.
#[track_caller]
pub fn assert_orders(text: &str, settings: &str, (key, coarse): (&str, usize), expected: &[(&str, f64)]) {
    let [first, second] = [coarse, 2 * coarse].map(|count| solve(text, &format!("{settings} {key}={count}")).errors);
    for &(norm, order) in expected {
        let found = (first[norm] / second[norm]).log2();
        assert!(
            (found - order).abs() < 0.1,
            "{settings}: {norm} has order {found:.3}, not {order}; error {:e}",
            second[norm]
        );
    }
}

#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        assert!((found - expected).abs() <= tolerance, "{found:e} is not {expected:e}");
    }
}

pub fn warns(summary: &Summary, words: &str) -> bool {
    summary.warnings.iter().any(|warning| warning.contains(words))
}
