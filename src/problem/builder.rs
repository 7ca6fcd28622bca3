//! Collects a problem's text and overrides, and reads them in order into a `Problem`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use xxhash_rust::xxh3::Xxh3;

use super::coefficient::Reader;
use super::document::Node;
use super::mesh_source::{MeshSource, SHAPES, no_mesh};
use super::names::Names;
use super::section::{EQUATION, MEMORY, MESH, OUTPUT, TIME, TOP};
use super::{Equation, Fingerprint, Output, Problem, SpaceSettings, Time, boundary, checks, manufactured, size};
use crate::error::{Error, Result, short};
use crate::mesh::{BYTES_PER_CELL, Mesh};
use crate::{limits, text};

/// A problem file, or the built-in problem, with changes to its keys.
///
/// ```
/// let problem = pide2d::ProblemBuilder::built_in().mesh_source("lshape").set("time.steps", 10).build()?;
/// assert_eq!(problem.steps(), 10);
/// # Ok::<(), pide2d::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct ProblemBuilder {
    source: Source,
    overrides: Vec<(String, String)>,
    mesh: Option<Arc<Mesh>>,
    /// For a study: more refinements, and a factor on the number of steps.
    pub(crate) extra_refinements: usize,
    pub(crate) step_factor: f64,
}

#[derive(Clone, Debug)]
enum Source {
    File(PathBuf),
    Text(String),
    BuiltIn,
}

/// Modelled on Reddy et al. (2020). On a line, the factors in y go and the source changes.
const BUILT_IN: &str = r#"
[equation]
diffusion = 1
source = "(1 - 2*t)*pi^2*exp(-pi^2*t)*sin(pi*x)*sin(pi*y)"
exact = "exp(-pi^2*t)*sin(pi*x)*sin(pi*y)"
[[memory]]
kernel = "-exp(-pi^2*(t-s))"
diffusion = 1
[boundary.all]
dirichlet = "exact"
[time]
end = 0.1
steps = 40
"#;

impl ProblemBuilder {
    fn new(source: Source) -> Self {
        Self { source, overrides: Vec::new(), mesh: None, extra_refinements: 0, step_factor: 1.0 }
    }

    /// Starts from a problem file, whose paths are relative to its folder.
    pub fn from_file(path: impl AsRef<Path>) -> Self {
        Self::new(Source::File(path.as_ref().to_owned()))
    }

    /// Starts from the text of a problem file, whose paths are relative to the current folder.
    pub fn from_toml(text: impl Into<String>) -> Self {
        Self::new(Source::Text(text.into()))
    }

    /// Starts from the built-in problem, which holds on any mesh and needs to be given one.
    pub fn built_in() -> Self {
        Self::new(Source::BuiltIn)
    }

    /// Overrides a parameter, or a dotted key such as `time.steps`. The value is read as TOML, or else as text.
    pub fn set(mut self, key: impl Into<String>, value: impl std::fmt::Display) -> Self {
        self.overrides.push((key.into(), value.to_string()));
        self
    }

    /// Overrides the mesh by a Gmsh file, a folder of c4n/n4e/dir, or the name of a shape.
    pub fn mesh_source(mut self, source: &str) -> Self {
        let looks_like_a_path = Path::new(source).exists() || source.contains(['.', '/', '\\']);
        let is_shape = SHAPES.iter().any(|shape| shape.0 == source) && !Path::new(source).is_file();
        self.mesh = None;
        // First, so that the keys of a shape may be set before or after it.
        self.overrides.retain(|(key, _)| key != "mesh.file" && key != "mesh.shape");
        self.overrides
            .insert(0, (if looks_like_a_path && !is_shape { "mesh.file" } else { "mesh.shape" }.into(), source.into()));
        self
    }

    /// Uses this mesh in place of any file or shape. `mesh.refine` still applies.
    pub fn mesh(mut self, mesh: Mesh) -> Self {
        self.mesh = Some(Arc::new(mesh));
        self
    }

    /// Reads or makes only the mesh.
    ///
    /// # Errors
    /// If the problem's text, its parameters or its mesh cannot be used.
    pub fn build_mesh(&self) -> Result<Mesh> {
        let root = self.document(2)?;
        let names = Names::new(&root, self.folder())?;
        self.make_mesh(&root, &names, SpaceSettings::read(&root, &names)?.degree, [BYTES_PER_CELL; 2])
    }

    /// Reads and checks everything, and solves nothing.
    ///
    /// # Errors
    /// Of the kind [`ErrorKind::Input`](crate::ErrorKind::Input), with the place, the cause and the cure.
    pub fn build(&self) -> Result<Problem> {
        let start = std::time::Instant::now();
        let mut root = self.document(2)?;
        let mut names = Names::new(&root, self.folder())?;
        let space = SpaceSettings::read(&root, &names)?;
        root.section("equation", EQUATION).and(root.section("output", OUTPUT)).and(root.repeated("memory", MEMORY))?;
        root.section("time", TIME)?.map(|section| Time::check_early(section, &names)).transpose()?;
        let mesh = self.make_mesh(
            &root,
            &names,
            space.degree,
            [1, 2].map(|dimension| size::least_bytes_per_cell(dimension, &space)),
        )?;
        if mesh.dimension == 1 && matches!(self.source, Source::BuiltIn) {
            root = self.document(1)?;
        }
        names.dimension = mesh.dimension;
        let axisymmetric = axisymmetric(&root, &mesh)?;

        let mut warnings = mesh.warnings.clone();
        let unsorted = names.tables.iter().filter(|table| table.1.was_unsorted);
        warnings
            .extend(unsorted.map(|(name, _)| format!("the rows of table `{name}` were not in order, and were sorted")));
        let reader = Reader { names: &names, mesh: &mesh, zones: mesh.zones() };
        let equation = Equation::read(&root, &reader)?;
        let boundaries = boundary::read(&root, &reader, &equation, &mut warnings)?;
        let time = root
            .section("time", TIME)?
            .map(|section| Time::read(section, &reader, &equation, self.step_factor, &mut warnings))
            .transpose()?;
        let mut problem = Problem {
            name: self.name_in(&root),
            title: root.get("title").map(Node::text).transpose()?.map(String::from),
            parameters: root
                .get("parameters")
                .iter()
                .flat_map(|table| table.entries())
                .map(|(name, node)| (name.clone(), node.to_string()))
                .collect(),
            output: Output::read(&root, &reader)?,
            fingerprint: fingerprint(&root, &names, &mesh, axisymmetric, time.as_ref()),
            mesh: Arc::new(mesh),
            axisymmetric,
            equation,
            boundaries,
            interfaces: None,
            time,
            space,
            warnings,
            seconds: 0.0,
        };
        checks::check(&mut problem)?;
        manufactured::derive(&mut problem)?;
        problem.seconds = start.elapsed().as_secs_f64();
        Ok(problem)
    }

    /// What [`Problem::name`] will be.
    ///
    /// # Errors
    /// If the problem's text cannot be read.
    pub fn name(&self) -> Result<String> {
        Ok(self.name_in(&self.document(2)?))
    }

    fn folder(&self) -> &Path {
        if let Source::File(path) = &self.source { path.parent().unwrap_or(Path::new("")) } else { Path::new("") }
    }

    fn name_in(&self, root: &Node) -> String {
        let mesh = root
            .get("mesh")
            .and_then(|mesh| mesh.get("file").or(mesh.get("shape")))
            .map(|node| PathBuf::from(node.to_string()));
        let path = if let Source::File(path) = &self.source { Some(path.clone()) } else { mesh };
        let stem = path.as_deref().and_then(Path::file_stem).map(|stem| stem.to_string_lossy().into_owned());
        stem.filter(|stem| !stem.trim_matches('.').is_empty()).unwrap_or_else(|| "problem".into())
    }

    fn document(&self, dimension: usize) -> Result<Node> {
        let mut root = match &self.source {
            Source::File(path) => Node::parse(&path.display().to_string(), &read_problem_file(path)?)?,
            Source::Text(text) => Node::parse("problem", &text::decode(text.as_bytes()))?,
            Source::BuiltIn if dimension == 2 => Node::parse("built-in problem", BUILT_IN)?,
            Source::BuiltIn => {
                Node::parse("built-in problem", &BUILT_IN.replace("*sin(pi*y)", "").replace("(1 - 2*t)", "-t"))?
            }
        };
        self.overrides.iter().try_for_each(|(key, value)| root.set(key, value))?;
        let time = |key: &str| root.get("time").and_then(|time| time.get(key));
        if matches!(self.source, Source::BuiltIn) && time("quadrature").is_none() {
            root.set(
                "time.quadrature",
                if time("scheme").is_some_and(|scheme| scheme.is_word("be")) { "right" } else { "trapezoid" },
            )?;
        }
        root.with_keys(TOP)?;
        Ok(root)
    }

    fn make_mesh(&self, root: &Node, names: &Names, degree: usize, bytes_per_cell: [f64; 2]) -> Result<Mesh> {
        let empty = Node::parse("problem", "")?;
        let section = root.section("mesh", MESH)?.or(self.mesh.as_ref().map(|_| &empty)).ok_or_else(no_mesh)?;
        MeshSource { section, names, degree, extra_refinements: self.extra_refinements, bytes_per_cell }
            .mesh(self.mesh.as_deref())
    }
}

fn read_problem_file(path: &Path) -> Result<String> {
    let name = path.display();
    if path.is_dir() || path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("msh")) {
        return Err(
            Error::input(format!("{name} is not a problem file")).cure(format!("if it is a mesh, write --mesh {name}"))
        );
    }
    if path.metadata().is_ok_and(|file| file.len() > limits::PROBLEM_FILE_BYTES) {
        return Err(Error::input(format!("{name} is too large for a problem file: the limit is 1 MiB"))
            .cure("move data into [tables]"));
    }
    text::read(path)
}

fn axisymmetric(root: &Node, mesh: &Mesh) -> Result<bool> {
    let Some(node) = root.get("mesh").and_then(|section| section.get("axisymmetric")) else { return Ok(false) };
    let [[least, _], [most, _]] = mesh.extent();
    if node.flag()? && least < -1e-10 * (most - least) {
        return Err(node
            .fail(format!(
                "x is the radius of an axisymmetric problem, but the mesh reaches x = {}, which is negative",
                short(least)
            ))
            .cure("mesh only the half with x >= 0, with the axis at x = 0"));
    }
    node.flag()
}

/// Stored checkpoints and studies are matched by this, so what goes into it must not change.
fn fingerprint(root: &Node, names: &Names, mesh: &Mesh, axisymmetric: bool, time: Option<&Time>) -> Fingerprint {
    let add_numbers =
        |hasher: &mut Xxh3, numbers: &[f64]| numbers.iter().for_each(|number| hasher.update(&number.to_le_bytes()));
    let mut of_problem = Xxh3::new();
    for (name, node) in TOP
        .iter()
        .filter(|name| !["title", "mesh", "tables"].contains(name))
        .filter_map(|name| Some((name, root.get(name)?)))
    {
        of_problem.update(format!("{name}={}", node.canonical()).as_bytes());
    }
    for (name, table) in &names.tables {
        of_problem.update(name.as_bytes());
        add_numbers(&mut of_problem, &[&table.knots[..], &table.values].concat());
    }
    add_numbers(&mut of_problem, &[f64::from(u8::from(axisymmetric)), time.map_or(0, |time| time.grid.steps) as f64]);

    let mut of_mesh = Xxh3::new();
    add_numbers(&mut of_mesh, mesh.points.as_flattened());
    let mut add_list = |name: String, numbers: &mut dyn Iterator<Item = u32>| {
        of_mesh.update(name.as_bytes());
        of_mesh.update(&numbers.flat_map(u32::to_le_bytes).collect::<Vec<u8>>());
    };
    add_list(String::new(), &mut mesh.cells.iter().copied());
    mesh.regions.iter().for_each(|group| {
        add_list(format!("region {} {}", group.number, group.name), &mut group.members.iter().copied())
    });
    for group in &mesh.boundaries {
        add_list(
            format!("boundary {} {}", group.number, group.name),
            &mut group.members.iter().flat_map(|&facet| mesh.facet_vertices(facet)),
        );
    }
    let [problem, mesh] = [of_problem, of_mesh].map(|hasher| format!("{:016x}", hasher.digest()));
    Fingerprint { problem, mesh }
}
